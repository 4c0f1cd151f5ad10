"""Reserves from a growth curve that is fitted to the increments (Clark, 2003)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_whole
from claimframe._core._notes import Code
from claimframe.reserving.development._developed import Developed, check_triangle, latest_amounts
from claimframe.reserving.methods._chain_ladder import note_immature_at_zero
from claimframe.reserving.methods._priors import (
    FromPrior,
    exposure_of,
    note_exposure_to_date,
    prior_tables,
)
from claimframe.reserving.methods.clark._fit import ClarkErrors, Fit
from claimframe.reserving.methods.clark._likelihood import CURVES, Curve
from claimframe.reserving.results._emergence import ByShares, Emergence
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._tables import parameter_table
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, Grid, triangle_notes

NO_CURVE = Code(
    "no_curve",
    "No growth curve fits, so the reserve is null. The amounts fall, do not level off, or "
    "have under three ages.",
    serious=True,
    remedy="Try the other curve, or cf.best_estimate.",
)
NO_LEVEL = Code(
    "no_prior",
    "The origin has no known exposure or increment, so its reserve is null.",
    serious=True,
    remedy="Give it one, or 0 if nothing was written.",
)
NO_ERROR = Code(
    "no_dispersion",
    "The increments are too few to determine the curve's errors, so those are null.",
    serious=True,
    remedy="Use a longer triangle, or cf.best_estimate.",
)
LARGE_TAIL = Code(
    "tail_large",
    "The curve has a tail of {tail:.2f} after the last age, so most of the ultimate lies "
    "beyond the data.",
    serious=True,
    remedy="Give max_age=, or try curve='weibull'.",
)
UNCERTAIN = Code(
    "curve_uncertain",
    "The standard error of {error} is larger than the ultimate of {ultimate}, so the data "
    "does not determine the curve.",
    serious=True,
    remedy="Use cf.best_estimate.",
)
_LONGEST = 1200  # months, over which a curve without end is paid out


def clark(
    triangle: Triangle,
    value: str | None = None,
    *,
    curve: Literal["loglogistic", "weibull"] = "loglogistic",
    method: Literal["ldf", "cape_cod"] = "ldf",
    max_age: int | None = None,
    strict: bool = False,
) -> Reserve:
    """Fit a smooth growth curve to the increments, and reserve along it, past the last age too.

    Use it where the age-to-age factors are too noisy to select, or a tail with errors is needed.
    Increments are over-dispersed Poisson, and the curve is read at the age less half an origin.
    Source: Clark (2003), *LDF Curve-Fitting and Stochastic Reserving*.

    Args:
        triangle: The amounts, with exposure for Cape Cod.
        value: The value column, if there are several.
        curve: `"loglogistic"` has a heavy tail, and `"weibull"` a light one.
        method: `"ldf"` gives each origin its own ultimate, and `"cape_cod"` all one loss ratio.
        max_age: The age in months at which development ends. By default it never does.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` with errors, and for Cape Cod with `priors`. `total` adds `dispersion`.
        `parameters` has the curve's `shape` and `scale`, and Cape Cod's `loss_ratio` without end.

    Examples:
        >>> fit = cf.clark(cf.datasets.taylor_ashe(), max_age=240)
        >>> fit.total.select("reserve", "std_error").cast(int).row(0)
        (28925037, 4851668)
    """
    value = check_triangle(triangle, value)
    check_choice("curve", curve, CURVES)
    check_choice("method", method, ["ldf", "cape_cod"])
    exposure = exposure_of(triangle) if method == "cape_cod" else None
    grid, notes, end = triangle._contents.grid, triangle_notes(), _end_age(triangle, max_age)
    growth = Curve(curve, grid.calendar.grain, triangle.basis.origin_kind)
    fit, latest = (
        Fit(growth, triangle, value, exposure, notes),
        latest_amounts(triangle, value, notes),
    )

    segment, (end_rest, end_gradient) = grid.rows[0], _cut_off(growth, fit.parameters, end)
    share = (1 - fit.rest) / np.repeat(1 - end_rest, grid.ages)
    developed = Developed.implied(
        triangle, value, horizon=grid.ages, share=share, latest=latest, notes=notes
    )
    developed = replace(developed, tail_growth=partial(_tail_growth, fit, end))
    reserve, by_origin, by_segment = fit.to_come(
        developed, end_rest[segment], end_gradient[:, segment]
    )
    expected = fit.mean * (1 - end_rest[segment])

    has_curve = ~np.isnan(fit.parameters[0])
    developed.note_segments(NO_CURVE, ~has_curve)
    developed.note_rows(NO_LEVEL, np.isnan(reserve) & has_curve[segment])
    error, ultimate = np.sqrt(by_segment.whole), developed.by_segment(developed.latest + reserve)
    developed.note_segments(NO_ERROR, np.isnan(error) & ~np.isnan(developed.by_segment(reserve)))
    developed.note_segments(UNCERTAIN, error > np.abs(ultimate), error=error, ultimate=ultimate)
    developed.note_segments(LARGE_TAIL, developed.tail_factor > 2, tail=developed.tail_factor)
    tables: dict[str, Callable[[], pl.DataFrame]] = {"parameters": partial(_parameters, grid, fit)}
    emergence: Emergence = ByShares(developed, expected)
    if exposure is None:
        note_immature_at_zero(developed, developed.latest == 0)
    else:
        note_exposure_to_date(developed)
        tables |= prior_tables(developed, expected)
        emergence = FromPrior(developed, expected, expected, developed.latest + reserve, 1)
    errors = ClarkErrors(
        developed=developed, reserve=reserve, by_origin=by_origin, by_segment=by_segment, fit=fit
    )
    errors.note_if_smoothed()
    estimate = Estimate(
        method="clark",
        description=Description.without_factors(curve=curve, ultimates=method, max_age=max_age),
        developed=developed,
        reserve=reserve,
        emergence=emergence,
        uncertainty=errors,
        prior=None if exposure is None else expected,
        total_columns={"dispersion": fit.dispersion},
        tables=tables,
    )
    return Reserve(estimate, strict=strict)


def _end_age(triangle: Triangle, max_age: int | None) -> int | None:
    if max_age is None:
        return None
    grid, max_age = triangle._contents.grid, check_whole("max_age", max_age, at_least=1)
    if max_age < (last := int(grid.calendar.age(grid.ages - 1).max())):
        raise ClaimframeError(
            f"max_age={max_age} is before the triangle's last age, {last}. It is in months."
        )
    return max_age


def _cut_off(curve: Curve, parameters: Floats, max_age: int | None) -> tuple[Floats, Floats]:
    """Return each segment's share of the curve that lies past `max_age`, and its gradient."""
    if max_age is None:
        return np.zeros(parameters.shape[1]), np.zeros(parameters.shape)
    growth = curve.at(parameters, np.array([max_age], dtype=np.float64))
    return growth.rest[0], growth.gradient[:, 0]


def _tail_growth(fit: Fit, max_age: int | None, block: Block) -> Floats:
    calendar, parameters = block.grid.calendar, fit.parameters[:, block.members]
    last = int(calendar.age(np.array(block.ages - 1)))
    end = min(max_age or np.inf, last + _LONGEST)
    months = np.minimum(np.arange(last, max(end, last + 1) + calendar.step, calendar.step), end)
    rest = fit.curve.at(parameters, months.astype(np.float64)).rest
    rest[-1] = _cut_off(fit.curve, parameters, max_age)[0]
    return np.asarray(rest[0] - rest[1:])


def _parameters(grid: Grid, fit: Fit) -> pl.DataFrame:
    a, b = fit.parameters
    estimates = {"shape": b, "scale": np.exp(-a / b)}
    if fit.exposure is not None:
        estimates["loss_ratio"] = fit.level[grid.row_starts[:-1]]
    parts = {name: (np.arange(len(a)), {"estimate": each}) for name, each in estimates.items()}
    return parameter_table(grid, parts)
