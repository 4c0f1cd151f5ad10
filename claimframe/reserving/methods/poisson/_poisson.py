"""Reserves by maximum likelihood in the over-dispersed Poisson model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import (
    Flags,
    Floats,
    Ints,
    joined,
    nullable,
    scattered,
    starts_of,
    unfold,
)
from claimframe._core._errors import check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._developed import (
    ONE_AGE,
    Developed,
    check_triangle,
    latest_amounts,
)
from claimframe.reserving.development._development import cell_table
from claimframe.reserving.development._factors import note_missing_tail
from claimframe.reserving.development._overrides import excluded_cells
from claimframe.reserving.methods._chain_ladder import note_immature_at_zero
from claimframe.reserving.methods.poisson._likelihood import (
    Statistics,
    parameter_variances,
    solve,
    statistics,
)
from claimframe.reserving.results._emergence import ByShares
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._uncertainty import Uncertainty, Variance
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import start_dates
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, triangle_notes

DISCONNECTED = Code(
    "not_connected",
    "Some ages share no origin with the others among the known increments, so the model "
    "cannot be fitted.",
    serious=True,
    remedy="Fill in the unknown cells, exclude fewer, or use cf.clark.",
)
NO_SOLUTION = Code(
    "no_positive_fit",
    "The model cannot be fitted, because an origin's or an age's increments add up to less "
    "than 0, or nearly all are 0.",
    serious=True,
    remedy="Try cf.chain_ladder.",
)
NO_INCREMENT = Code(
    "no_increment",
    "The origin has no known increment to fit.",
    serious=True,
    remedy="Give it one, or 0 if it has no claims.",
)
NEGATIVE = Code("negative_increment", "With a negative increment, the deviance is null.")
NO_FREEDOM = Code(
    "no_dispersion", "There are no more cells than parameters, so the dispersion is null."
)
NO_ERROR = Code(
    "needs_null_dispersion",
    "The dispersion cannot be estimated, so the errors are null.",
    serious=True,
    remedy="Give dispersion=.",
)
NOTHING_YET = Code("growth_from_zero", "Nothing is expected by this age, so it has no factor.")


def poisson_ml(
    triangle: Triangle,
    value: str | None = None,
    *,
    dispersion: float | None = None,
    exclude: Data | None = None,
    strict: bool = False,
) -> Reserve:
    """Fit each increment's mean as an origin's level times an age's share.

    Use it for counts, for a triangle with holes, or for records that start after the oldest
    losses. On a plain triangle the reserves equal the chain ladder's.
    With a hole or an excluded cell they differ, since every other increment still
    counts. Source: Renshaw and Verrall (1998), *A Stochastic Model Underlying the Chain-Ladder
    Technique*.

    Args:
        triangle: The amounts or counts, cumulative or incremental.
        value: The value column, if there are several.
        dispersion: The variance over the mean; 1 for counts. By default Pearson's estimate, in
            which all-zero origins and ages count neither as cells nor as parameters.
        exclude: Increments to leave out of the fit: `(origin, age)` pairs, or a table with any
            of the keys, `origin`, `age` and `valuation`. They still count in `latest`.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` with the analytic prediction errors, and `parameters`. Its `total` adds
        `dispersion, deviance, log_likelihood`.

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
    increments = Increments(triangle._contents.values[value], excluded)

    blocks, latest = list(grid.blocks()), latest_amounts(triangle, value, notes)
    fits = map_blocks(
        lambda block: _fit(block, increments, latest.position[block.rows], dispersion, notes),
        blocks,
    )
    rows, members = [block.rows for block in blocks], [block.members for block in blocks]
    age_starts = starts_of(grid.ages)
    origins = joined([fit.origins for fit in fits], rows)
    ages = joined([fit.ages for fit in fits], [b.spread(age_starts, b.ages) for b in blocks])
    totals = joined([fit.statistics for fit in fits], members)
    total_parameter = scattered([fit.total_parameter for fit in fits], members)

    developed = Developed.implied(
        triangle, value, horizon=grid.ages, share=ages.share, latest=latest, notes=notes
    )
    developed.averages.ratios[:] = ages.next_known
    developed.note_segments(ONE_AGE, grid.ages == 1)
    note_immature_at_zero(developed, developed.latest == 0)
    note_missing_tail(developed)
    errors = PoissonErrors(
        developed=developed,
        reserve=origins.reserve,
        by_origin=Variance(origins.process, origins.parameter),
        by_segment=Variance(developed.by_segment(origins.process), total_parameter),
        increments=increments,
        dispersion=totals.dispersion,
    )
    errors.note_if_smoothed()
    given = {"development": "by maximum likelihood", "dispersion": dispersion, "exclude": cells}
    estimate = Estimate(
        method="poisson_ml",
        description=Description(assumptions=given, rests_on_ratios=False),
        developed=developed,
        reserve=origins.reserve,
        emergence=ByShares(developed, origins.mu),
        uncertainty=errors,
        total_columns=vars(totals),
        tables={"parameters": partial(_parameters, developed, origins.mu, ages.gamma)},
    )
    return Reserve(estimate, strict=strict)


@dataclass(frozen=True)
class Increments:
    amounts: Amounts
    excluded: Flags | None

    def of_block(self, block: Block) -> tuple[Floats, Flags]:
        """Return the increments, with 0 for those that do not count, and which do."""
        cells = self.amounts.of_block(block, cumulative=False)
        known = ~np.isnan(cells)
        if self.excluded is not None:
            known &= ~block.take(self.excluded).astype(bool)
        return np.where(known, cells, 0.0), known


@dataclass(frozen=True)
class _ByOrigin:
    mu: Floats
    reserve: Floats
    process: Floats
    parameter: Floats


@dataclass(frozen=True)
class _ByAge:
    gamma: Floats
    share: Floats
    next_known: Floats  # how many increments the next age has


@dataclass(frozen=True)
class _BlockFit:
    origins: _ByOrigin
    ages: _ByAge
    statistics: Statistics
    total_parameter: Floats


def _fit(
    block: Block, increments: Increments, position: Ints, dispersion: float | None, notes: Notes
) -> _BlockFit:
    y, known = increments.of_block(block)
    solution = solve(y, known)
    means = solution.mu[:, None] * solution.gamma
    future = means * (np.arange(block.ages)[:, None] > position[:, None])
    fitted = means * solution.live
    found = statistics(y, fitted, solution, dispersion)
    parameter, total_parameter = parameter_variances(fitted, future)

    is_unseen = ~known.any(axis=1)
    is_lost = is_unseen & (position < block.ages - 1)
    reserve = np.where(is_lost, np.nan, future.sum(axis=1))
    parameter[is_lost] = np.nan
    total_parameter[is_lost.any(axis=0)] = np.nan
    origins = _ByOrigin(
        mu=np.where(is_unseen, np.nan, solution.mu),
        reserve=reserve,
        process=_scaled(reserve, found.dispersion),
        parameter=_scaled(parameter, found.dispersion),
    )
    share = np.cumsum(solution.gamma, axis=0)
    share = np.where(share == 0, 0.0, share / share[-1])
    next_known = np.pad(known[:, 1:].sum(axis=0, dtype=np.float64), [(0, 1), (0, 0)])

    has_no_dispersion = np.isnan(found.dispersion)
    block.note_segments(notes, DISCONNECTED, ~solution.connected)
    block.note_segments(notes, NO_SOLUTION, solution.connected & ~solution.solved)
    block.note_origins(notes, NO_INCREMENT, is_unseen & solution.solved)
    block.note_cells(notes, NEGATIVE, y < 0)
    block.note_ages(notes, NOTHING_YET, share == 0)
    block.note_segments(notes, NO_FREEDOM, has_no_dispersion & solution.solved)
    block.note_segments(notes, NO_ERROR, has_no_dispersion & (reserve > 0).any(axis=0))
    ages = _ByAge(solution.gamma, share, next_known)
    return _BlockFit(origins, ages, found, _scaled(total_parameter, found.dispersion))


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonErrors(Uncertainty):
    increments: Increments
    dispersion: Floats  # by segment

    def variance_until(self, ends: Ints) -> Floats:
        def work(block: Block) -> Floats:
            solution, age = solve(*self.increments.of_block(block)), np.arange(block.ages)[:, None]
            means = solution.mu[:, None] * solution.gamma
            first, last = self.developed.position[block.rows] + 1, ends[block.rows]
            future = means * ((age >= first[:, None]) & (age <= last[:, None]))
            parameter = parameter_variances(means * solution.live, future)[1]
            return np.asarray(future.sum(axis=(0, 1)) + parameter)

        blocks = self.developed.blocks
        variance = scattered(map_blocks(work, blocks), [block.members for block in blocks])
        return _scaled(variance, self.dispersion)


def _scaled(variance: Floats, dispersion: Floats) -> Floats:
    return np.where(variance == 0, 0.0, variance * dispersion)


def _parameters(developed: Developed, mu: Floats, gamma: Floats) -> pl.DataFrame:
    grid = developed.grid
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
