"""How a best estimate emerges, as paid amounts and as reported ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.development._developed import latest_amounts
from claimframe.reserving.methods.best_estimate._fitted import Fits, Fitted
from claimframe.reserving.results._emergence import Emergence, Listed, Outturn, listing_starts
from claimframe.triangles.storage._grid import Block


@dataclass(frozen=True, eq=False)
class Rolled(Emergence):
    """`whole` is all that is to come for each row. The list is made when it is first needed."""

    fits: Fits
    whole: Floats

    def _amounts(self, fit: Fitted) -> Floats:
        """Return what is to come by each age, `(age, origin, segment)`."""
        return np.asarray(fit.future.to_come + fit.future.case - fit.future.case[0])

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
        return fit.future.to_come

    def experience(self, outturn: Outturn) -> Floats:
        """Carry the surprises in the paid amount and the case reserve on by the same rules."""
        calendar, last = self.developed.grid.calendar, self.developed.horizon - 1
        age = np.rint((outturn.age - calendar.first_age) / calendar.step).astype(np.int64)
        is_in_tail = age > last[self.developed.grid.rows[0]]
        paid = outturn.actual - outturn.expected
        case = self._reported_surprise(outturn) - paid
        case = np.where(np.isnan(case), 0.0, case)

        def effect(fit: Fitted) -> Floats:
            panel, slopes = fit.panel, fit.dynamics.sensitivity()
            at = np.clip(age[panel.rows], 0, panel.ages - 1)
            on_paid, on_case = (
                np.take_along_axis(slope[:, 0], at, axis=0) for slope in (slopes.paid, slopes.case)
            )
            return np.asarray(on_paid * panel.take(paid) + on_case * panel.take(case))

        return np.where(is_in_tail, 1.0, self.tail) * self.fits.by_row(effect)

    def _reported_surprise(self, outturn: Outturn) -> Floats:
        if self.reported is None or self.reported.developed.value not in outturn.later.values:
            return np.full(len(self.whole), np.nan)
        developed = self.reported.developed
        later = latest_amounts(outturn.later, developed.value).amount[outturn.later_rows]
        return later - developed.latest - self.reported.by_age(outturn.age)
