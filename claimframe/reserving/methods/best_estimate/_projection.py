"""Paid amounts and case reserves, rolled forward from age to age."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._panel import Panel, at_rows, or_else
from claimframe.reserving.methods.best_estimate._rules import Averages, Rule


@dataclass(frozen=True)
class Position:
    """Where each origin stands, `(origin, segment)`. `age` is a position among the ages.

    `size` is at least the prior, and sets the limit of what is projected.
    """

    age: Ints
    prior: Floats
    size: Floats
    paid: Floats
    case: Floats | None

    def rows_that_move(self, age: int) -> slice:
        """Return the origins from the first that has yet to step from this age in any segment."""
        return slice(int(np.argmax(self.age.min(axis=1) <= age)), None)


@dataclass(frozen=True)
class Future:
    """Arrays `(age, origin, segment)`: the payments after the latest age, and the case reserve.

    Up to the latest age the first is 0, and the second is the latest case reserve. `kept` is
    `(origin, segment)`: the share of what the rules gave that is within the limit.
    """

    to_come: Floats
    case: Floats
    kept: Floats

    @property
    def unpaid(self) -> Floats:
        return np.asarray(self.to_come[-1] + self.case[-1])


@dataclass(frozen=True)
class Dynamics:
    """`load` is by age and segment: the payments on large claims, for each unit of prior."""

    panel: Panel
    averages: Averages
    load: Floats
    payment: Rule
    case: Rule | None

    def of_pool(self) -> Dynamics:
        """Return the pools' rules, without the multiples by which a segment departs from peers."""

        def shared(rule: Rule) -> Rule:
            return replace(rule, multiple=np.where(self.panel.has_peers, 1.0, rule.multiple))

        case = shared(self.case) if self.case else None
        return replace(self, payment=shared(self.payment), case=case)

    def filled(self, position: Position) -> tuple[Floats, Floats]:
        """Return the latest paid amounts and case reserves, the pool's average where unknown."""
        averages, paid = self.averages, position.paid
        case = np.zeros_like(paid) if position.case is None else position.case
        if np.isnan(paid).any():
            paid = or_else(paid, self.at(averages.paid, position.age, 1.0) * position.prior)
        if np.isnan(case).any():
            at_end = self.panel.each(averages.next_case[-1:].sum(axis=0))
            case = or_else(case, self.at(averages.case, position.age, at_end) * position.prior)
        return paid, case

    def at(self, by_age: Floats, age: Ints, at_end: Floats | float) -> Floats:
        """Return the pools' values at each origin's age. The last age has no step, and no value."""
        table = np.empty((self.panel.ages, age.shape[1]))
        table[:-1], table[-1] = self.panel.each(by_age), at_end
        return at_rows(table, age)

    def volume(self, position: Position) -> Floats:
        """Return the size of each origin, to which its variance is proportional."""
        averages, (paid, case) = self.averages, self.filled(position)
        of_case, of_paid = averages.volume_slopes
        of_prior = 1 - of_case * averages.case - of_paid * averages.paid
        indicated = self.at(of_prior, position.age, 1.0) * position.prior
        indicated += self.at(of_case, position.age, 0.0) * case
        indicated += self.at(of_paid, position.age, 0.0) * paid
        volume = np.maximum(np.abs(indicated), position.prior)
        return np.minimum(volume, const.MOST_MULTIPLE * position.size)

    def project(self, position: Position) -> Future:
        paid, case = self.filled(position)
        to_come = np.zeros((self.panel.ages, *paid.shape))
        cases = np.empty_like(to_come)
        cases[0], paid = case, paid.copy()
        for age in range(self.panel.ages - 1):
            to_come[age + 1], cases[age + 1] = to_come[age], cases[age]
            rows = position.rows_that_move(age)
            moves = position.age[rows] <= age
            state = position.prior[rows], np.maximum(paid[rows], 0.0), cases[age, rows]
            payment = moves * self._next(self.payment, age, *state)
            if self.case is not None:
                np.copyto(cases[age + 1, rows], self._next(self.case, age, *state), where=moves)
            to_come[age + 1, rows] += payment + moves * self.load[age] * position.prior[rows]
            paid[rows] += payment
        kept = self._within_limits(to_come[-1] + cases[-1], position.size, case)
        if (kept < 1).any():
            is_future = np.arange(len(cases))[:, None, None] > position.age
            to_come, cases = to_come * kept, np.where(is_future, cases * kept, cases)
        return Future(to_come=to_come, case=cases, kept=kept)

    def _within_limits(self, unpaid: Floats, size: Floats, case: Floats) -> Floats:
        """Return the share of each origin's unpaid amount that is kept.

        Rules that rest on one sparse triangle can compound. Such a segment's reserve is held to
        what its a priori ultimates and its case reserves come to.
        """
        unpaid, limit = np.abs(unpaid), const.MOST_MULTIPLE * size
        kept = np.where(unpaid > limit, limit / unpaid, 1.0)
        if self.panel.has_peers.all():
            return kept
        total, most = (unpaid * kept).sum(axis=0), (size + np.abs(case)).sum(axis=0)
        return kept * np.where((total > most) & ~self.panel.has_peers, most / total, 1.0)

    def _next(self, rule: Rule, age: int, prior: Floats, paid: Floats, case: Floats) -> Floats:
        """It is negative only if the pool's average is, or the origin's case reserve."""
        each = self.panel.each
        amount = each(rule.of_prior[age]) * prior + each(rule.of_paid[age]) * paid
        if self.case is not None:
            amount += each(rule.of_case[age]) * case
        if amount.min() < 0:
            amount[(amount < 0) & (case >= 0) & (each(rule.mean[age]) >= 0)] = 0.0
        return np.asarray(amount * rule.multiple[age])

    def sensitivity(self, ends: Ints | None = None) -> tuple[Floats, Floats, Floats]:
        """Return how the ultimate, or the paid amount at `ends`, moves with paid, case and prior.

        The arrays are `(age, origin, segment)`, with one origin if all are alike.
        """
        each, ages = self.panel.each, self.panel.ages
        shape = (ages, 1 if ends is None else len(ends), len(self.panel.members))
        paid, case, prior = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        if ends is None:
            paid[-1] = case[-1] = 1.0
        else:
            paid[:] = ends == np.arange(ages)[:, None, None]
        for age in range(ages - 2, -1, -1):
            paid[age] += paid[age + 1]
            prior[age] = prior[age + 1] + self.load[age] * (True if ends is None else age < ends)
            for rule, later in ((self.payment, paid), (self.case, case)):
                if rule is not None:
                    passed_on = later[age + 1] * rule.multiple[age]
                    paid[age] += passed_on * each(rule.of_paid[age])
                    case[age] += passed_on * each(rule.of_case[age])
                    prior[age] += passed_on * each(rule.of_prior[age])
        return paid, case, prior
