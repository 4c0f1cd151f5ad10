"""How a best estimate emerges: its patterns, the tails fitted to them, and its projections."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, ratio, scattered, starts_of
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Notes
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed, Latest, latest_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import given_tails
from claimframe.reserving.development._tail_curves import with_curve
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._fitted import Fits, Fitted
from claimframe.reserving.methods.best_estimate._panel import or_else
from claimframe.reserving.methods.best_estimate._projection import Future
from claimframe.reserving.results import _tables
from claimframe.reserving.results._emergence import Emergence, Listed, Outturn, listing_starts
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block


@dataclass(frozen=True, eq=False)
class RunOff:
    """The case reserves of the last age are paid on at the pace at which they were last paid.

    It is a `Developed.tail_growth`. `kept` is, by segment, the share that stays unpaid in a year.
    """

    kept: Floats
    step: int

    def __call__(self, block: Block) -> Floats:
        kept = self.kept[block.members]
        years = np.log(const.LAST_SHARE) / np.log(max(kept.max(), const.LAST_SHARE))
        steps = np.arange(1, np.ceil(years * 12 / self.step) + 1)[:, None]
        paid: Floats = 1 - kept ** (steps * self.step / 12)
        return np.minimum(paid, 1 - const.LAST_SHARE)


@dataclass(frozen=True, eq=False)
class Patterns:
    """`horizon` is by segment and `position` by row. `tails` are factors by segment."""

    fits: Fits
    triangle: Triangle
    settings: Development
    horizon: Ints
    position: Ints
    notes: Notes

    def of_paid(self, value: str, latest: Floats, tails: Floats) -> Developed:
        developed = self._developed(value, latest, tails, lambda fit: _shares(fit.pattern, 0))
        has_case = any(fit.dynamics.case for fit in self.fits.panels)
        if not has_case or self.settings._tail.curve:
            return developed
        kept = self.fits.by_segment(_kept_in_last_year)
        return replace(developed, tail_growth=RunOff(kept, developed.grid.calendar.step))

    def of_reported(self, value: str, latest: Floats, tails: Floats) -> Developed:
        return self._developed(value, latest, tails, lambda fit: _shares(fit.pattern, 1))

    def tail_factors(self, value: str) -> Floats:
        """A curve is fitted to the pool's paid and case amounts. Where none fits, the tail is 1."""
        tail, ones = self.settings._tail, np.ones(len(self.horizon))
        if not tail.curve:
            return given_tails(self.triangle, value, self.settings)
        if tail.from_age:
            raise ClaimframeError("best_estimate has no factors for from_age= to replace. Omit it.")
        pools = self._of_pools(value, ones)

        def work(block: Block) -> Floats:
            factors = pools.factor[pools.ages_of(block)]
            return np.asarray(with_curve(tail, factors, block, self.notes)[-1])

        members = [block.members for block in pools.blocks]
        return or_else(scattered(map_blocks(work, pools.blocks), members), 1.0)

    def tail_table(self, value: str, tails: Floats) -> pl.DataFrame:
        return _tables.tail(self._of_pools(value, tails))

    def _of_pools(self, value: str, tails: Floats) -> Developed:
        latest = np.zeros(len(self.position))
        return self._developed(value, latest, tails, lambda fit: _shares(fit.pool_pattern, 1))

    def _developed(
        self, value: str, latest: Floats, tails: Floats, shares: Callable[[Fitted], Floats]
    ) -> Developed:
        share = self.fits.by_age(shares, starts_of(self.horizon)) / np.repeat(tails, self.horizon)
        developed = Developed.implied(
            self.triangle,
            value,
            horizon=self.horizon,
            share=share,
            latest=Latest(self.position, latest),
            notes=self.notes,
        )
        return replace(developed, settings=self.settings)


def _shares(pattern: Future, of_case: float) -> Floats:
    """Return the shares `(age, segment)` of a typical origin's paid and case at the last age."""
    amounts = (pattern.to_come + of_case * pattern.case)[:, 0]
    shares = ratio(amounts, pattern.unpaid, 1.0)
    return np.where(shares > 0, shares, np.maximum.accumulate(np.maximum(shares, 0.0), axis=0))


def _kept_in_last_year(fit: Fitted) -> Floats:
    """Return the share of a typical origin's unpaid amount that a late year leaves unpaid."""
    paid, left = fit.pattern.to_come[:, 0], fit.pattern.case[-1, 0]
    step = fit.panel.grid.calendar.step
    steps = min(const.PACE_YEARS * 12 // step, len(paid) - 1)
    if not steps:
        return np.zeros(len(left))
    left = np.maximum(left, 0.0)
    kept = ratio(left, left + np.maximum(paid[-1] - paid[-1 - steps], 0.0))
    return np.minimum(kept ** (12 / (steps * step)), const.SLOWEST_RUN_OFF)


@dataclass(frozen=True, eq=False)
class Rolled(Emergence):
    """`whole` is all that is to come for each row. The list is made when it is first needed."""

    fits: Fits
    whole: Floats

    def _amounts(self, fit: Fitted) -> Floats:
        """Return what is to come by each age, `(age, origin, segment)`."""
        future = fit.projected()
        return np.asarray(future.to_come + future.case - future.case[0])

    @cached_property
    def _listed(self) -> Listed:
        starts = listing_starts(self.developed.horizon, self.developed.grid.rows[0])
        amounts = np.empty(starts[-1])
        amounts[starts[1:] - 1] = self.whole
        for fit in self.fits.panels:
            present = fit.panel.rows >= 0
            places = starts[fit.panel.rows[present]] + np.arange(fit.panel.ages)[:, None]
            amounts[places] = (self._amounts(fit) * fit.sign)[:, present]
        return Listed(self.developed, amounts)

    def to_come(self, block: Block) -> Floats:
        return self._listed.to_come(block)


@dataclass(frozen=True, eq=False)
class RolledPaid(Rolled):
    """`tail` is the factor of each row."""

    reported: Rolled | None
    tail: Floats

    def _amounts(self, fit: Fitted) -> Floats:
        return fit.projected().to_come

    def experience(self, outturn: Outturn) -> Floats:
        """Carry the surprises in the paid amount and the case reserve on by the same rules."""
        calendar, last = self.developed.grid.calendar, self.developed.horizon - 1
        age = np.rint((outturn.age - calendar.first_age) / calendar.step).astype(np.int64)
        if calendar.first_age < calendar.step:  # the slopes of the first months hold only there
            age = np.maximum(age, outturn.age > calendar.first_age)
        is_in_tail = age > last[self.developed.grid.rows[0]]
        paid = outturn.actual - outturn.expected
        case = self._reported_surprise(outturn) - paid
        case = np.where(np.isnan(case), 0.0, case)

        def effect(fit: Fitted) -> Floats:
            panel, slopes = fit.panel, fit.dynamics.sensitivity()
            at = np.clip(age[panel.rows], 0, panel.ages - 1)
            on_paid, on_case = (np.take_along_axis(slope[:, 0], at, axis=0) for slope in slopes[:2])
            return np.asarray(on_paid * panel.take(paid) + on_case * panel.take(case))

        return np.where(is_in_tail, 1.0, self.tail) * self.fits.by_row(effect)

    def _reported_surprise(self, outturn: Outturn) -> Floats:
        if self.reported is None or self.reported.developed.value not in outturn.later.values:
            return np.full(len(self.whole), np.nan)
        developed = self.reported.developed
        later = latest_amounts(outturn.later, developed.value).amount[outturn.later_rows]
        return later - developed.latest - self.reported.expected(outturn.later, outturn.age)[0]
