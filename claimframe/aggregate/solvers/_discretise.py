"""A severity on the points 0, step, 2 × step, …, held as P(Y > each point)."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError, check_choice, check_number, check_whole
from claimframe.aggregate.model._inputs import severity_of
from claimframe.distributions import Discrete, Law
from claimframe.distributions.numerics._smooth import on_even_points

Discretisation: TypeAlias = Literal["rounding", "mean", "two_moments", "lower", "upper"]

MAX_POINTS = 1 << 24
FUZZ = 1e-12  # 3 × 0.1 must count as 0.3


def discretise(
    severity: Any, *, step: float, points: int, method: Discretisation = "rounding"
) -> pl.DataFrame:
    """Put a severity on a lattice, to see what `compound` with a `step` works from.

    Returns `amount, probability, sf` for each point. The last `sf` is the mass beyond the lattice.
    Matching moments locally is after Gerber (1982).

    Args:
        severity: A distribution, a fit or a `LossTable`.
        step: The distance between points.
        points: How many there are, from 0.
        method: `"rounding"` to the nearest point; `"mean"` and `"two_moments"` match so many
            moments locally, the second perhaps with negative masses; `"lower"` rounds amounts
            down and `"upper"` rounds them up, which bound every quantile.

    Examples:
        >>> lattice = cf.discretise(cf.Uniform(upper=10), step=2, points=4)
        >>> lattice["probability"].round(9).to_list(), lattice["sf"][-1]
        ([0.1, 0.2, 0.2, 0.2], 0.3)
    """
    law = severity_of(severity)
    step = check_number("step", step, above=0)
    points = check_whole("points", points, at_least=1, at_most=MAX_POINTS)
    check_choice("method", method, get_args(Discretisation))
    if law._chance_below_zero() > 1e-10:
        raise ClaimframeError(f"{law!r} can be negative, and a lattice starts at 0. Truncate it.")
    with np.errstate(all="ignore"):
        above = lattice_tails(law, step, points, method)
    amounts = np.arange(points) * step
    return pl.DataFrame({"amount": amounts, "probability": masses_of(above), "sf": above})


def masses_of(above: Floats) -> Floats:
    return np.asarray(np.append(1.0, above[:-1]) - above)


def lattice_tails(law: Law, step: float, points: int, method: str) -> Floats:
    if method == "two_moments":
        return _two_moments(law, step, points)
    if method == "mean":
        return np.minimum.accumulate(cell_means(law, step, points))
    first = {"rounding": 0.5, "lower": 1.0, "upper": 0.0}[method]
    if not len(law._atoms()[0]):
        return on_even_points(law._sf, first, points, step)
    fuzzed = step * (1 - FUZZ if method == "lower" else 1 + FUZZ)
    return law._sf((np.arange(points) + first) * fuzzed)


def cell_means(law: Law, step: float, points: int) -> Floats:
    """The mean of the survival function over each cell, which keeps the distribution's own mean.

    It is Simpson's rule less its leading error, a fourth difference. Where that difference is not
    small, or the function bends, the distribution's exact layer mean is taken.
    """
    if isinstance(law, Discrete):
        return _listed_cell_means(law, step, points)
    samples = law._sf(np.arange(-1, 2 * points + 2, dtype=float) * (step / 2))
    middle = samples[2:-1:2]
    edges = samples[1:-2:2] + samples[3::2]
    fourth = samples[:-4:2] + samples[4::2] - 4 * edges + 6 * middle
    means = (edges + 4 * middle) / 6 - fourth / 180
    rough = np.abs(fourth) > 1e-8 * middle + 1e-22 * samples[1]
    bends = law._bends()
    near = (bends[(bends > -step) & (bends < (points + 1) * step)] / step).astype(np.int64)
    rough[(near[:, None] + np.arange(-1, 2)).clip(0, points - 1)] = True
    cells = np.flatnonzero(rough)
    means[cells] = law._layer(cells.astype(float) * step, np.full(len(cells), step)) / step
    return np.maximum(means, 0)


def _listed_cell_means(law: Discrete, step: float, points: int) -> Floats:
    """An amount counts in full in the cells below it, and in its own by the share it covers."""
    first, last = law.values.searchsorted([0.0, points * step])
    position = law.values[first:last] / step
    cell = np.minimum(position.astype(np.int64), points - 1)
    shares = sums_by(cell, (position - cell) * law.probabilities[first:last], points)
    passed = first + np.bincount(cell, minlength=points).cumsum()
    return np.asarray(law._above[passed] + shares)


def _two_moments(law: Law, step: float, points: int) -> Floats:
    """Three points to each span of two steps, with the span's mass, mean and second moment."""
    spans = -(-points // 2)
    first = 2 * cell_means(law, 2 * step, spans)
    start, width = np.arange(spans, dtype=float) * 2 * step, np.full(spans, 2 * step)
    second = law._layer_moment(start, width, 2) / step**2
    return np.column_stack([3 * first - second, second - first]).ravel()[:points] / 2
