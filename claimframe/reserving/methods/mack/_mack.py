"""The chain ladder with Mack's (1993, 1999) standard errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from claimframe._core._arrays import Floats, Ints, scattered, taken
from claimframe._core._errors import check_choice
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.methods._chain_ladder import ladder_reserve
from claimframe.reserving.methods.mack._factor_errors import factor_errors
from claimframe.reserving.methods.mack._variances import (
    FactorErrors,
    mack_variances,
    one_year_variances,
    variance_until,
)
from claimframe.reserving.results._emergence import ByFactors
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._uncertainty import Uncertainty, Variance
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block

NO_SIGMA = Code("no_sigma", "There are too few ratios to estimate the variability at this age.")
NO_ERROR = Code(
    "needs_null_sigma",
    "The variability is unknown at an age that the origin has yet to pass, so its error is null.",
    serious=True,
    remedy="Leave out fewer link ratios, pool the segment, or use cf.best_estimate.",
)
NEGATIVE = Code(
    "negative_latest", "The amount is negative. Its variance follows its absolute size."
)


def mack(
    triangle: Triangle,
    value: str | None = None,
    *,
    development: Development | Pattern | None = None,
    sigma: Literal["mack", "log_linear"] = "mack",
    strict: bool = False,
) -> Reserve:
    """Return the chain ladder with Mack's process and parameter errors.

    Use it for the standard measure of a chain ladder's uncertainty. The total's error allows for
    the factors that its origins share. Selected and given factors keep the sigmas and standard
    errors of the triangle's own averages. Source: Mack (1993, 1999), *ASTIN Bulletin*.

    Args:
        triangle: The amounts, cumulative or incremental.
        value: The value column, if there are several.
        development: How to estimate the factors, or a given pattern.
        sigma: How an age with one ratio gets its sigma: by Mack's rule from the two before it,
            or from a line through the logs of all positive sigmas.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` with errors. Its `factors` add `sigma` and `std_error`.

    Examples:
        >>> cf.mack(cf.datasets.taylor_ashe()).total["std_error"].round().item()
        2447095.0
    """
    check_choice("sigma", sigma, ["mack", "log_linear"])
    developed = develop(triangle, value, development, variance=True)
    reserve = ladder_reserve(developed)
    errors = _errors(developed, reserve, sigma)

    errors.note_if_smoothed()
    steps = errors.steps
    has_no_sigma = np.isnan(steps.sigma_squared + steps.factor_variance)
    developed.note_ages(NO_SIGMA, has_no_sigma & ~np.isnan(steps.factor))
    developed.note_rows(NO_ERROR, np.isnan(errors.by_origin.whole) & ~np.isnan(reserve))
    developed.note_rows(NEGATIVE, developed.latest < 0)
    estimate = Estimate(
        method="mack",
        description=Description.of_factors(developed, has_formulas=True, sigma=sigma),
        developed=developed,
        reserve=reserve,
        emergence=ByFactors(developed),
        uncertainty=errors,
        age_columns={
            "sigma": np.sqrt(steps.sigma_squared),
            "std_error": np.sqrt(steps.factor_variance),
        },
    )
    return Reserve(estimate, strict=strict)


@dataclass(frozen=True, eq=False, kw_only=True)
class MackErrors(Uncertainty):
    steps: FactorErrors  # flat, by segment and age

    def _inputs(self, block: Block) -> tuple[Floats, Ints, FactorErrors, int | Ints]:
        developed = self.developed
        steps = taken(self.steps, developed.ages_of(block))
        return *_latest(developed, block), steps, developed.alpha(block)

    def variance_until(self, ends: Ints) -> Floats:
        def work(block: Block) -> Floats:
            return variance_until(*self._inputs(block), ends[block.rows])

        blocks = self.developed.blocks
        return scattered(map_blocks(work, blocks), [block.members for block in blocks])

    def one_year(self) -> tuple[Floats, Floats]:
        blocks, steps_a_year = self.developed.blocks, 12 // self.developed.grid.calendar.step
        found = map_blocks(lambda b: one_year_variances(*self._inputs(b), steps_a_year), blocks)
        by_origin, by_segment = zip(*found, strict=True)
        return (
            scattered(by_origin, [block.rows for block in blocks]),
            scattered(by_segment, [block.members for block in blocks]),
        )


def _latest(developed: Developed, block: Block) -> tuple[Floats, Ints]:
    starts = developed.grid.row_starts
    return block.read(developed.latest, starts), block.read(developed.position, starts)


def _errors(developed: Developed, reserve: Floats, rule: str) -> MackErrors:
    grid = developed.grid
    steps = FactorErrors(*np.empty((3, len(developed.factor))))
    process, parameter = np.empty((2, len(reserve)))
    total_parameter = np.empty(len(grid.segments))

    def work(block: Block) -> None:
        errors = factor_errors(developed, block, rule, developed.notes)
        found = mack_variances(*_latest(developed, block), errors, developed.alpha(block))
        block.write_fields(steps, developed.age_starts, errors)
        block.write(process, grid.row_starts, found.process)
        block.write(parameter, grid.row_starts, found.parameter)
        total_parameter[block.members] = found.total_parameter

    map_blocks(work, developed.blocks)

    # An origin without a reserve has no error, and neither has a total that lacks an origin's.
    process[np.isnan(reserve)] = np.nan
    parameter[np.isnan(reserve)] = np.nan
    total_parameter[np.isnan(developed.by_segment(parameter))] = np.nan
    return MackErrors(
        developed=developed,
        reserve=reserve,
        by_origin=Variance(process, parameter),
        by_segment=Variance(developed.by_segment(process), total_parameter),
        steps=steps,
    )
