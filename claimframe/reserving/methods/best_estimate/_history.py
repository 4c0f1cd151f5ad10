"""What a panel's segments have shown: each step from one age to the next, and where they stand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, unfold
from claimframe.reserving.methods.best_estimate._panel import Panel
from claimframe.triangles.storage._amounts import Amounts

_BRIDGE_WEIGHT = 1e-6  # of a step across a hole, so that it counts only where there is no other


@dataclass(frozen=True, eq=False)
class PastSteps:
    """The steps that lie in the past, sorted by starting age and then by origin.

    An array "by step" has the shape `(step, segment)`, and one "by age" has a row for each age but
    the last.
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
        starts = starts_of(self.counts).tolist()
        return [slice(*pair) for pair in pairwise(starts)]

    @cached_property
    def periods_ago(self) -> Ints:
        """For each step, how many valuations before the latest it ended."""
        return np.asarray(self.panel.diagonal[self.origin] - self.age - 1)

    def recency(self, decay: Floats) -> Floats:
        """Return each step's weight, for each of some yearly decays."""
        years = np.arange(self.periods_ago.max(initial=0) + 1) * self.panel.step_years
        return np.asarray(decay ** years[:, None])[self.periods_ago]

    def by_period(self, by_step: Floats) -> Floats:
        """Return the sums over the steps of each calendar period, the latest first."""
        sums = np.zeros((self.periods_ago.max(initial=0) + 1, by_step.shape[1]))
        for span in self.spans:
            sums[self.periods_ago[span]] += by_step[span]
        return sums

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


@dataclass(frozen=True)
class Outcome:
    """A payment or a closing case reserve, by step. Where it is unknown, `known` is 0 and it is."""

    amount: Floats
    known: Floats


@dataclass(frozen=True, kw_only=True)
class History:
    """Amounts are NaN where unknown. Without reported amounts, the case reserves are None.

    Attributes:
        paid, case: By step, at its start.
        position, latest_paid, latest_case: `(origin, segment)`. An origin that a segment does not
            have is at the last age.
        peak: `(origin, segment)`: the largest amount that the origin has shown, of either sign.
        sign: By segment. The model is one of positive amounts, so those of a pool that is written
            in negative ones, as ceded losses may be, have been multiplied by this −1.
    """

    steps: PastSteps
    paid: Floats
    case: Floats | None
    payment: Outcome
    next_case: Outcome | None
    position: Ints
    latest_paid: Floats
    latest_case: Floats | None
    peak: Floats
    sign: Floats


def history_of(
    panel: Panel, paid: Amounts, reported: Amounts | None, position: Ints, latest: Floats
) -> History:
    """Read a panel's amounts. The latest paid amounts and their positions are by row."""
    steps, latest_paid = PastSteps.of(panel), panel.take(latest)
    sign = _sign(panel, latest_paid)

    def cells_of(amounts: Amounts, *, cumulative: bool) -> Floats:
        cells = panel.cells(amounts, cumulative=cumulative)
        return cells * sign if (sign < 0).any() else cells

    at = np.where(panel.rows >= 0, position[panel.rows], panel.ages - 1)
    cells = cells_of(paid, cumulative=True)
    start, end, known = _ends(steps, cells)
    payment = end - start
    if not paid.cumulative and known.min(initial=1) < 1:  # an increment is known after a hole too
        payment = cells_of(paid, cumulative=False)[steps.origin, steps.age + 1]
        known = np.ones_like(payment)
    case = next_case = latest_case = None
    peak = np.fmax.reduce(np.abs(cells), axis=1, initial=0.0)
    if reported is not None:
        cases = cells_of(reported, cumulative=True)
        peak = np.fmax(peak, np.fmax.reduce(np.abs(cases), axis=1))
        cases -= cells
        case, closing, is_known = _ends(steps, cases)
        next_case = _outcome(closing, is_known)
        latest_case = np.take_along_axis(cases, at[:, None], axis=1)[:, 0]
    return History(
        steps=steps,
        paid=start,
        case=case,
        payment=_outcome(payment, known),
        next_case=next_case,
        position=at,
        latest_paid=latest_paid * sign,
        latest_case=latest_case,
        peak=peak,
        sign=sign,
    )


def _sign(panel: Panel, latest_paid: Floats) -> Floats:
    """Return −1 for the segments of a pool that is negative in total and in most of its origins."""
    total, majority = (
        panel.total(np.nansum(own, axis=0)) for own in (latest_paid, np.sign(latest_paid))
    )
    is_negative = panel.each(np.maximum(total, majority)) + np.zeros(len(panel.members)) < 0
    return np.where(is_negative, -1.0, 1.0)


def _outcome(amount: Floats, weight: Floats) -> Outcome:
    is_unknown = np.isnan(amount)
    if not is_unknown.any():
        return Outcome(amount, weight)
    return Outcome(np.where(is_unknown, 0.0, amount), np.where(is_unknown, 0.0, weight))


def _ends(steps: PastSteps, cells: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each step's starting and closing amount, and its weight."""
    start, end = cells[steps.origin, steps.age], cells[steps.origin, steps.age + 1]
    is_open = np.isnan(start) | np.isnan(end)
    if not is_open.any():
        return start, end, np.ones((len(start), 1))
    cells = _bridged(cells)
    start, end = cells[steps.origin, steps.age], cells[steps.origin, steps.age + 1]
    return start, end, np.where(is_open, _BRIDGE_WEIGHT, 1.0)


def _bridged(cells: Floats) -> Floats:
    """Return the cells with a straight line across each hole that has amounts on both sides."""
    age, count = np.arange(cells.shape[1])[:, None], cells.shape[1]
    is_known = ~np.isnan(cells)
    before = np.maximum.accumulate(np.where(is_known, age, 0), axis=1)
    after = np.minimum.accumulate(np.where(is_known, age, count - 1)[:, ::-1], axis=1)[:, ::-1]
    low, high = (np.take_along_axis(cells, side, axis=1) for side in (before, after))
    return np.asarray(low + (high - low) * (age - before) / np.maximum(after - before, 1))
