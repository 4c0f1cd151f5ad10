"""Reserves by maximum likelihood in the over-dispersed Poisson model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, unfold
from claimframe._core._errors import check_number
from claimframe._core._notes import Code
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
from claimframe.reserving.methods.poisson._likelihood import parameter_variances, solve, statistics
from claimframe.reserving.results._emergence import ByShares
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._tables import parameter_table
from claimframe.reserving.results._uncertainty import Uncertainty, dispersed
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

    latest, age_starts = latest_amounts(triangle, value, notes), starts_of(grid.ages)
    mu, reserve, parameter = np.empty((3, grid.row_starts[-1]))
    gamma, share, count = np.empty((3, age_starts[-1]))
    total_parameter, scale, deviance, likelihood = np.empty((4, len(grid.segments)))

    def fit(block: Block) -> None:
        rows, ages, members = block.rows, block.spread(age_starts, block.ages), block.members
        y, known = increments.of_block(block)
        solution, position = solve(y, known), latest.position[rows]
        means = solution.mu[:, None] * solution.gamma
        future = means * (np.arange(block.ages)[:, None] > position[:, None])
        fitted = means * solution.live
        scale[members], deviance[members], likelihood[members] = statistics(y, fitted, solution)
        parameter[rows], total_parameter[members] = parameter_variances(fitted, future)

        is_unseen = ~known.any(axis=1)
        is_lost = is_unseen & (position < block.ages - 1)
        mu[rows], gamma[ages] = np.where(is_unseen, np.nan, solution.mu), solution.gamma
        reserve[rows] = np.where(is_lost, np.nan, future.sum(axis=1))
        parameter[rows[is_lost]] = total_parameter[members[is_lost.any(axis=0)]] = np.nan
        summed = np.cumsum(solution.gamma, axis=0)
        share[ages] = np.where(summed == 0, 0.0, summed / summed[-1])
        count[ages[:-1]], count[ages[-1]] = known[:, 1:].sum(axis=0), 0

        block.note_segments(notes, DISCONNECTED, ~solution.connected)
        block.note_segments(notes, NO_SOLUTION, solution.connected & ~solution.solved)
        block.note_origins(notes, NO_INCREMENT, is_unseen & solution.solved)
        block.note_cells(notes, NEGATIVE, y < 0)
        if dispersion is None:
            block.note_segments(notes, NO_FREEDOM, np.isnan(scale[members]) & solution.solved)

    map_blocks(fit, list(grid.blocks()))
    if dispersion is not None:
        scale[:] = dispersion
    developed = Developed.implied(
        triangle, value, horizon=grid.ages, share=share, latest=latest, notes=notes
    )
    developed = replace(developed, averages=replace(developed.averages, ratios=count))
    developed.note_ages(NOTHING_YET, share == 0)
    developed.note_segments(NO_ERROR, np.isnan(scale) & developed.any_in_segment(reserve > 0))
    developed.note_segments(ONE_AGE, grid.ages == 1)
    note_immature_at_zero(developed, developed.latest == 0)
    note_missing_tail(developed)
    by_origin = dispersed(reserve, parameter, developed.over_origins(scale))
    errors = PoissonErrors(
        developed=developed,
        reserve=reserve,
        by_origin=by_origin,
        by_segment=dispersed(developed.by_segment(reserve), total_parameter, scale),
        increments=increments,
        dispersion=scale,
    )
    errors.note_if_smoothed()
    given = {"development": "by maximum likelihood", "dispersion": dispersion, "exclude": cells}
    estimate = Estimate(
        method="poisson_ml",
        description=Description(assumptions=given, rests_on_ratios=False),
        developed=developed,
        reserve=reserve,
        emergence=ByShares(developed, mu),
        uncertainty=errors,
        total_columns={"dispersion": scale, "deviance": deviance, "log_likelihood": likelihood},
        tables={"parameters": partial(_parameters, developed, mu, gamma)},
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


@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonErrors(Uncertainty):
    increments: Increments
    dispersion: Floats  # by segment

    def variance_until(self, ends: Ints) -> Floats:
        process, parameter = np.empty((2, len(self.dispersion)))

        def work(block: Block) -> None:
            solution, age = solve(*self.increments.of_block(block)), np.arange(block.ages)[:, None]
            means = solution.mu[:, None] * solution.gamma
            first, last = self.developed.position[block.rows] + 1, ends[block.rows]
            future = means * ((age >= first[:, None]) & (age <= last[:, None]))
            process[block.members] = future.sum(axis=(0, 1))
            parameter[block.members] = parameter_variances(means * solution.live, future)[1]

        map_blocks(work, self.developed.blocks)
        return dispersed(process, parameter, self.dispersion).whole


def _parameters(developed: Developed, mu: Floats, gamma: Floats) -> pl.DataFrame:
    grid = developed.grid
    segment, position = unfold(grid.ages)
    of_mu = {"origin": start_dates("origin", grid.rows[1]), "estimate": mu}
    of_gamma = {"age": grid.calendar.age(position), "estimate": gamma}
    return parameter_table(grid, {"mu": (grid.rows[0], of_mu), "gamma": (segment, of_gamma)})
