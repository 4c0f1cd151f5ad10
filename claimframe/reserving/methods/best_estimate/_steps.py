"""The steps from one age to the next that lie in a panel's past."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, unfold
from claimframe.reserving.methods.best_estimate._arithmetic import at_rows
from claimframe.reserving.methods.best_estimate._constants import DIAGONAL_DECAY
from claimframe.reserving.methods.best_estimate._panel import Panel


@dataclass(frozen=True, eq=False)
class PastSteps:
    """They are sorted by starting age and then by origin.

    An array "by step" has the shape `(step, segment)`, and one "by age" has a row for each age but
    the last. One "by cell" has a row for each past cell.
    """

    panel: Panel
    age: Ints
    origin: Ints
    counts: Ints  # by age

    @classmethod
    def of(cls, panel: Panel) -> PastSteps:
        counts = (panel.diagonal > np.arange(panel.ages - 1)[:, None]).sum(axis=1)
        return cls(panel, *unfold(counts), counts)

    @cached_property
    def spans(self) -> list[slice]:
        """The steps from each age."""
        return [slice(*pair) for pair in pairwise(starts_of(self.counts).tolist())]

    @cached_property
    def cells(self) -> PastSteps:
        """The past cells, in the same order: the first age's, and then the end of each step."""
        counts = np.append(len(self.panel.diagonal), self.counts)
        return PastSteps(self.panel, *unfold(counts), counts)

    @cached_property
    def years_ago(self) -> Floats:
        """How long before the latest valuation each step ended, `(step, 1)`."""
        periods = self.panel.diagonal[self.origin] - self.age - 1
        return np.asarray(periods[:, None] * self.panel.step_years)

    @cached_property
    def recency(self) -> Floats:
        """The weight of each step, `(step, 1)`."""
        return np.asarray(DIAGONAL_DECAY**self.years_ago)

    def starts(self, by_cell: Floats) -> Floats:
        return by_cell.take(starts_of(self.cells.counts)[self.age] + self.origin, axis=0)

    def ends(self, by_cell: Floats) -> Floats:
        return by_cell[len(self.panel.diagonal) :]

    def latest(self, by_cell: Floats, age: Ints) -> Floats:
        """Return each origin's cell at an age, `(origin, segment)`."""
        first = starts_of(self.cells.counts)[np.minimum(age, self.panel.diagonal[:, None])]
        return at_rows(by_cell, first + np.arange(len(age))[:, None])

    def running(self, by_cell: Floats, join: np.ufunc) -> Floats:
        """Return each origin's running sum or maximum."""
        running = by_cell.copy()
        for before, span in pairwise(self.cells.spans):
            join(running[before][: span.stop - span.start], running[span], out=running[span])
        return running

    def earlier(self, by_cell: Floats, steps: int = 1) -> Floats:
        """Return each origin's cell so many steps before, which is 0 before its start."""
        cells, earlier = self.cells, np.zeros_like(by_cell)
        first = starts_of(cells.counts)
        later = slice(first[min(steps, len(cells.counts))], None)
        earlier[later] = by_cell[first[cells.age[later] - steps] + cells.origin[later]]
        return earlier

    def changes(self, by_cell: Floats, steps: int = 1) -> Floats:
        return by_cell - self.earlier(by_cell, steps)

    def by_age(self, *factors: Floats | Flags) -> Floats:
        """Return the sums, over the steps from each age, of the product of arrays by step."""
        formula = ",".join(["is"] * len(factors)) + "->s"
        sums = np.empty((len(self.counts), max(factor.shape[1] for factor in factors)))
        for age, span in enumerate(self.spans):
            sums[age] = np.einsum(formula, *(factor[span] for factor in factors))
        return sums

    def of_pools(self, by_age: Floats) -> Floats:
        """Return the pools' values by age in a shape that broadcasts over arrays by step."""
        return self.panel.each(by_age)[self.age]
