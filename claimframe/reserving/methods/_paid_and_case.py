"""Paid amounts and case reserves projected together, each as a multiple of both."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Floats, Ints, taken
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed, latest_amounts
from claimframe.reserving.results._emergence import Emergence, Outturn
from claimframe.reserving.results._unpaid import note_unless_paid
from claimframe.triangles.storage._grid import Block

NO_REPORTED = Code(
    "unknown_reported",
    "The reported amount is unknown where the origin has its latest paid amount, so the "
    "reserve is null.",
    serious=True,
    remedy="Give both amounts at the same date.",
)


@dataclass(frozen=True)
class Multiples:
    """The step from each age: next paid = paid_of_paid × paid + paid_of_case × case, and so on.

    The arrays are flat by segment and age, or `(age, segment)`. The last step leads to ultimate.
    """

    paid_of_paid: Floats
    paid_of_case: Floats
    case_of_paid: Floats
    case_of_case: Floats


def roll(paid: Floats, case: Floats, position: Ints, steps: Multiples) -> tuple[Floats, Floats]:
    """Return both at every age and at ultimate, `(origin, age, segment)`.

    The others are `(origin, segment)`. Up to its `position`, an origin has its latest amounts.
    """
    all_paid, all_case = np.empty((2, len(steps.paid_of_paid) + 1, *paid.shape))
    all_paid[0], all_case[0] = paid, case
    has_nulls = any(np.isnan(term).any() for term in (*vars(steps).values(), paid, case))
    product = times if has_nulls else np.multiply
    for age in range(len(steps.paid_of_paid)):
        step, moves, paid, case = taken(steps, age), position <= age, all_paid[age], all_case[age]
        next_paid = product(step.paid_of_paid, paid) + product(step.paid_of_case, case)
        next_case = product(step.case_of_paid, paid) + product(step.case_of_case, case)
        all_paid[age + 1] = np.where(moves, next_paid, paid)
        all_case[age + 1] = np.where(moves, next_case, case)
    return all_paid.swapaxes(0, 1), all_case.swapaxes(0, 1)


def times(multiple: Floats, amount: Floats) -> Floats:
    """A product with 0 is 0, even if the other term is unknown."""
    return np.where((multiple == 0) | (amount == 0), 0.0, multiple * amount)


@dataclass(frozen=True, eq=False)
class PaidAndCase(Emergence):
    """The emergence of the paid amounts. `case` is by row, and `reported` names that value."""

    reported: str
    case: Floats
    steps: Multiples

    @classmethod
    def of(cls, developed: Developed, reported: str, steps: Multiples) -> PaidAndCase:
        note_unless_paid(developed)
        grid = developed.grid
        cells = developed.triangle._contents.values[reported].flat(grid, cumulative=True)
        latest = cells[grid.row_cells + developed.position]
        developed.note_rows(NO_REPORTED, np.isnan(latest) & ~np.isnan(developed.latest))
        return cls(developed, reported, latest - developed.latest, steps)

    def rolled(
        self, block: Block, paid: Floats, case: Floats, position: Ints
    ) -> tuple[Floats, Floats]:
        """Return `roll` of a block, from amounts and positions by row."""
        steps = taken(self.steps, self.developed.ages_of(block))
        return roll(paid[block.rows], case[block.rows], position[block.rows], steps)

    def _final(self, paid: Floats, case: Floats, position: Ints) -> tuple[Floats, Floats]:
        final = np.empty((2, len(paid)))

        def work(block: Block) -> None:
            final[:, block.rows] = [
                each[:, -1] for each in self.rolled(block, paid, case, position)
            ]

        map_blocks(work, self.developed.blocks)
        return final[0], final[1]

    def ultimates(self) -> tuple[Floats, Floats]:
        """Return the paid and the reported ultimates, by row."""
        paid, case = self._final(self.developed.latest, self.case, self.developed.position)
        return np.where(np.isnan(self.case), np.nan, paid), paid + case

    def to_come(self, block: Block) -> Floats:
        paid, _ = self.rolled(block, self.developed.latest, self.case, self.developed.position)
        return np.where(np.isnan(self.case[block.rows][:, None]), np.nan, paid - paid[:, :1])

    def of_reported(self) -> Emergence:
        """Return the emergence of the reported amounts."""
        latest = self.developed.latest + self.case
        return _Reported(replace(self.developed, value=self.reported, latest=latest), self)

    def experience(self, outturn: Outturn) -> Floats:
        """The surprises in both values are carried to ultimate, from the ages around their own."""
        developed, reported = self.developed, self.of_reported()
        later = latest_amounts(outturn.later, outturn.later._value(self.reported)).amount
        in_paid = outturn.actual - outturn.expected
        expected = reported.developed.latest + reported.by_age(outturn.age)
        in_case = later[outturn.later_rows] - expected - in_paid
        calendar, last = developed.grid.calendar, developed.horizon[developed.grid.rows[0]] - 1
        position, months = np.divmod(outturn.age - calendar.first_age, calendar.step)
        # Past the last age nothing develops, and a case reserve counts if the method pays it out.
        is_paid_out = self.steps.paid_of_case[developed.age_starts[1:] - 1] != 0
        settled = in_paid + np.where(is_paid_out[developed.grid.rows[0]], in_case, 0.0)
        before, after = (
            np.where(at > last, settled, self._final(in_paid, in_case, at)[0])
            for at in (position, position + (months > 0))
        )
        return np.asarray(before + (after - before) * months / calendar.step)


@dataclass(frozen=True, eq=False)
class _Reported(Emergence):
    both: PaidAndCase

    def to_come(self, block: Block) -> Floats:
        start = self.both.developed
        paid, case = self.both.rolled(block, start.latest, self.both.case, start.position)
        reported = paid + case
        return reported - reported[:, :1]
