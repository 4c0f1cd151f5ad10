"""Reserves by maximum likelihood in the over-dispersed Poisson model."""

from __future__ import annotations

from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable, unfold
from claimframe._core._errors import check_number
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._development import cell_table
from claimframe.reserving.development._factors import (
    ONE_AGE,
    Developed,
    blank_estimates,
    check_triangle,
    read_latest,
)
from claimframe.reserving.development._overrides import excluded_cells
from claimframe.reserving.methods._poisson_kernel import Solution, parameter_variances, solve
from claimframe.reserving.results._estimate import Fit, Variances
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import start_dates
from claimframe.triangles.storage._grid import Block, triangle_notes

DISCONNECTED = Code(
    "not_connected",
    "The known increments do not link all ages through shared origins, so the model cannot be "
    "fitted.",
    serious=True,
)
NO_SOLUTION = Code(
    "no_positive_fit",
    "No positive means reproduce the sums by origin and by age; one of them may be negative. Try "
    "the chain ladder.",
    serious=True,
)
NO_INCREMENT = Code("no_increment", "The origin has no known increment to fit.", serious=True)
NEGATIVE = Code("negative_increment", "With a negative increment, the deviance is null.")
NO_FREEDOM = Code(
    "no_dispersion", "There are no more cells than parameters, so the dispersion is null."
)
NO_ERROR = Code(
    "needs_null_dispersion",
    "The errors are null for want of a dispersion. Give dispersion=.",
    serious=True,
)
NOTHING_YET = Code("growth_from_zero", "Nothing is expected by this age, so it has no factor.")


def poisson_ml(
    triangle: Triangle,
    value: str | None = None,
    *,
    dispersion: float | None = None,
    exclude: Data = None,
    strict: bool = False,
) -> Reserve:
    """Fit each increment's mean as an origin's level times an age's share.

    On a plain triangle the reserves equal the chain ladder's. With a hole or an excluded cell
    they differ, since every other increment still counts. The errors are the analytic
    prediction errors. `total` adds `dispersion, deviance, log_likelihood`.

    Args:
        triangle: The amounts or counts, cumulative or incremental.
        value: The value column, if there are several.
        dispersion: The variance over the mean; 1 for counts. By default Pearson's estimate, in
            which all-zero origins and ages count neither as cells nor as parameters.
        exclude: Increments to leave out of the fit: `(origin, age)` pairs, or a table with any
            of the keys, `origin`, `age` and `valuation`. They still count in `latest`.
        strict: Raise where there would be a warning.

    Examples:
        >>> cf.poisson_ml(cf.datasets.taylor_ashe()).total["dispersion"].round().item()
        52601.0
    """
    value = check_triangle(triangle, value)
    if dispersion is not None:
        dispersion = check_number("dispersion", dispersion, above=0)
    grid, notes = triangle._contents.grid, triangle_notes()
    cells = None if exclude is None else cell_table(exclude)
    excluded = None if cells is None else excluded_cells(grid, cells, notes, of_ratios=False)
    ages, rows = int(grid.ages.sum()), grid.row_starts[-1]
    factor, whole, gamma = np.empty((3, ages))
    latest, mu, reserve, process, parameter = np.empty((5, rows))
    totals = np.empty((4, len(grid.segments)))
    position = np.empty(rows, dtype=np.int64)
    state = Developed(
        triangle, value, None, grid.ages, grid.ages, blank_estimates(ages), factor, whole,
        position, latest, notes,
    )  # fmt: skip

    def work(block: Block) -> None:
        read_latest(state, block)
        y, known = _observed(state, block, excluded)
        found, at = solve(y, known), state.ages_of(block)
        means = found.mu[:, None] * found.gamma
        future = means * (np.arange(block.ages)[:, None] > position[block.rows][:, None])
        fitted = means * found.live
        phi, *likelihoods = _statistics(y, fitted, found)
        phi = phi if dispersion is None else np.full_like(phi, dispersion)
        by_origin, in_total = parameter_variances(fitted, future)

        unseen = ~known.any(axis=1)
        lost = unseen & (position[block.rows] < block.ages - 1)
        expected = np.where(lost, np.nan, future.sum(axis=1))
        reserve[block.rows], process[block.rows] = expected, _scaled(expected, phi)
        parameter[block.rows] = _scaled(np.where(lost, np.nan, by_origin), phi)
        in_total[lost.any(axis=0)] = np.nan
        totals[:, block.members] = _scaled(in_total, phi), phi, *likelihoods
        mu[block.rows], gamma[at] = np.where(unseen, np.nan, found.mu), found.gamma
        share = np.cumsum(found.gamma, axis=0)
        following = np.vstack([share[1:], share[-1:]])
        factor[at] = np.where(following == 0, 1.0, following / np.where(share == 0, np.nan, share))
        whole[at] = share[-1] / np.where(share == 0, np.nan, share)
        state.estimates.ratios[at[:-1]] = known[:, 1:].sum(axis=0)

        block.note(notes, DISCONNECTED, ~found.connected, "s")
        block.note(notes, NO_SOLUTION, found.connected & ~found.solved, "s")
        block.note(notes, NO_INCREMENT, unseen & found.solved, "os")
        block.note(notes, NEGATIVE, y < 0, "oas")
        block.note(notes, NOTHING_YET, share == 0, "as")
        block.note(notes, NO_FREEDOM, np.isnan(phi) & found.solved, "s")
        block.note(notes, NO_ERROR, np.isnan(phi) & (expected > 0).any(axis=0), "s")

    map_blocks(work, state.blocks)
    notes.add(ONE_AGE, np.flatnonzero(grid.ages == 1))
    variances = Variances(
        process, parameter, np.add.reduceat(process, grid.row_starts[:-1]), totals[0]
    )
    columns = dict(zip(("dispersion", "deviance", "log_likelihood"), totals[1:], strict=True))
    tables = {"parameters": partial(_parameters, state, mu, gamma)}
    until = partial(_variance_until, state, excluded, totals[1])
    fit = Fit(
        "poisson_ml", state, reserve, mu, variances, {}, columns, tables, variance_until=until
    )
    return Reserve(fit, strict=strict, dispersion=dispersion, exclude=cells)


def _observed(state: Developed, block: Block, excluded: Flags | None) -> tuple[Floats, Flags]:
    y = state.amounts.of_block(block, cumulative=False)
    known = ~np.isnan(y) if excluded is None else ~np.isnan(y) & ~block.take(excluded).astype(bool)
    y[~known] = 0.0
    return y, known


def _variance_until(
    state: Developed, excluded: Flags | None, dispersion: Floats, ends: Ints
) -> Floats:
    """Return each segment's variance if its origins develop only to these positions."""
    variance = np.empty(len(dispersion))

    def work(block: Block) -> None:
        found, age = solve(*_observed(state, block, excluded)), np.arange(block.ages)[:, None]
        means = found.mu[:, None] * found.gamma
        future = means * (
            (age > state.position[block.rows][:, None]) & (age <= ends[block.rows][:, None])
        )
        variance[block.members] = (
            future.sum(axis=(0, 1)) + parameter_variances(means * found.live, future)[1]
        )

    map_blocks(work, state.blocks)
    return _scaled(variance, dispersion)


def _scaled(variance: Floats, dispersion: Floats) -> Floats:
    return np.where(variance == 0, 0.0, variance * dispersion)


def _statistics(y: Floats, fitted: Floats, found: Solution) -> tuple[Floats, Floats, Floats]:
    """Return Pearson's dispersion, the deviance and the Poisson log-likelihood."""
    from scipy.special import gammaln

    live = found.live
    parameters = live.any(axis=1).sum(axis=0) + live.any(axis=0).sum(axis=0) - 1
    freedom = np.where(live.any(axis=(0, 1)), live.sum(axis=(0, 1)) - parameters, 0)
    somewhere = live.any(axis=2)
    y, mean = y[somewhere], np.where(live[somewhere], fitted[somewhere], 1.0)
    gap = np.where(live[somewhere], y - mean, 0.0)
    pearson = np.where(freedom > 0, (gap * gap / mean).sum(axis=0) / freedom, np.nan)
    size = np.where(y > 0, y, 1.0)
    deviance = np.maximum(2 * (y * np.log(size / mean) - gap).sum(axis=0), 0.0)
    saturated = (y * np.log(size) - y - gammaln(size + 1)).sum(axis=0)
    deviance[(y < 0).any(axis=0) | ~found.solved] = np.nan
    return np.where(found.solved, pearson, np.nan), deviance, saturated - deviance / 2


def _parameters(state: Developed, mu: Floats, gamma: Floats) -> pl.DataFrame:
    grid = state.grid
    segment, position = unfold(grid.ages)
    levels = pl.DataFrame([start_dates("origin", grid.rows[1]), nullable("estimate", mu)])
    shares = pl.DataFrame(
        [pl.Series("age", grid.calendar.age(position), pl.Int32), nullable("estimate", gamma)]
    )
    named = [
        frame.with_columns(parameter=pl.lit(name))
        for name, frame in (("mu", levels), ("gamma", shares))
    ]
    both = pl.concat(named, how="diagonal").select("parameter", "origin", "age", "estimate")
    owners = np.concatenate([grid.rows[0], segment])
    order = np.argsort(owners, kind="stable")
    return grid.segments.label(owners[order], both[order].get_columns())
