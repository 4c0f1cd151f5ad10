"""A pool's rule for each age: next amount = a × a priori ultimate + b × case reserve + c × paid.

There is one rule for the next payment and one for the next case reserve (Schnieper, 1991; Dahms,
2008). `b` and `c` start from Bornhuetter-Ferguson on reported amounts and a credibility blend on
paid amounts, and move as far as a ridge regression on the pool's past steps supports. `a` then
makes the rule reproduce the pool's past in total.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._history import History
from claimframe.reserving.methods.best_estimate._panel import PastSteps, or_else


@dataclass(frozen=True)
class Averages:
    """By age and pool, for each unit of a priori ultimate.

    Attributes:
        paid, case: At the start of the step.
        payment, next_case: In the step, and at its end.
        trace: A case reserve too small to show how case reserves run off.
        credibility_constant: By pool. Paid amounts get a weight of 50% at this ratio of paid to
            unpaid.
        steps_seen: How many steps from the age are known.
        last_age: By pool, the last position that an origin with claims or exposure has reached.
    """

    paid: Floats
    case: Floats
    payment: Floats
    next_case: Floats
    trace: Floats
    credibility_constant: Floats
    steps_seen: Floats
    last_age: Ints

    @cached_property
    def unpaid(self) -> Floats:
        """What is still to be paid or recovered from each age."""
        to_pay = np.cumsum(np.abs(self.payment)[::-1], axis=0)[::-1]
        left = np.maximum(to_pay + np.abs(self.next_case[-1:]), np.abs(self.next_case))
        return np.asarray(left + self.trace)

    @cached_property
    def case_basis(self) -> Floats:
        """What a case reserve turns into within a step: a payment, or the next case reserve."""
        turned = np.maximum(self.payment, 0.0) + np.maximum(self.next_case, 0.0)
        return np.asarray(turned + self.trace)

    @cached_property
    def paid_basis(self) -> Floats:
        """The chain ladder divides by the paid amount. Adding to it gives a credibility blend."""
        return np.maximum(self.paid_so_far + self.credibility_constant * self.unpaid, self.trace)

    @cached_property
    def paid_so_far(self) -> Floats:
        """Younger origins may have paid what the older ones, which set the average, had not."""
        payments = np.abs(self.payment)
        earlier: Floats = np.cumsum(payments, axis=0) - payments
        return np.maximum(self.paid, earlier)

    @cached_property
    def case_share(self) -> Floats:
        return np.asarray(np.maximum(self.case, 0.0) / self.case_basis)

    @cached_property
    def starting_weights(self) -> tuple[Floats, Floats]:
        """Of an unusual case reserve, and of an unusual paid amount for what that leaves."""
        return 1 / np.maximum(self.case_share, 1.0), np.maximum(1 - self.case_share, 0.0)

    @cached_property
    def volume_slopes(self) -> tuple[Floats, Floats]:
        """By how much an unusual case reserve, and an unusual paid amount, enlarge an origin."""
        on_case, on_paid = self.starting_weights
        return (
            on_case / np.maximum(self.case_basis, const.LEAST_MOVEMENT * self.unpaid),
            on_paid / self.paid_basis,
        )


@dataclass(frozen=True)
class Evidence:
    """Arrays by step.

    Attributes:
        case, paid: How far the starting amounts are above the pool's average. 0 if unknown.
        volume: The size of the origin, to which a step's variance is proportional.
    """

    steps: PastSteps
    averages: Averages
    prior: Floats
    case: Floats | None
    paid: Floats
    volume: Floats


def evidence_of(history: History, prior: Floats, weight: Floats, claim: Floats | None) -> Evidence:
    """Return the evidence for the a priori ultimates `(origin, segment)`.

    `weight` is that of a unit of each segment's money in its pool, and `claim` its typical claim,
    which the first round does without.
    """
    steps, panel = history.steps, history.steps.panel
    prior, counted = prior[steps.origin], steps.recency * history.payment.known
    whole = panel.total(steps.by_age(counted, prior) * weight)

    def average(amount: Floats, known: Floats = counted) -> Floats:
        if np.isnan(amount).any():
            amount, known = or_else(amount, 0.0), known * ~np.isnan(amount)
        basis = whole if known is counted else panel.total(steps.by_age(known, prior) * weight)
        return ratio(panel.total(steps.by_age(known, amount) * weight), basis, np.nan)

    def excess(amount: Floats, mean: Floats) -> Floats:
        return or_else(amount - steps.of_pools(mean) * prior, 0.0)

    paid, payment = average(history.paid), or_else(average(history.payment.amount), 0.0)
    case, next_case = np.zeros_like(paid), np.zeros_like(paid)
    if history.case is not None and history.next_case is not None:
        case = average(history.case)
        next_case = average(history.next_case.amount, steps.recency * history.next_case.known)
    _carry_over(paid, case, payment, next_case)
    paid_excess = excess(history.paid, paid)
    constant = np.full(len(panel.sizes), const.PAID_CREDIBILITY)
    trace = np.full(whole.shape, const.TRACE)
    if claim is not None:
        constant = _credibility_constant(history, prior, weight, paid, payment)
        trace = np.maximum(ratio(panel.total(weight * claim), panel.sizes * whole), const.TRACE)
    steps_seen = panel.total(steps.by_age(history.payment.known) + np.zeros(len(weight)))
    last_age = np.logical_or.accumulate(whole[::-1] > 0, axis=0).sum(axis=0)
    averages = Averages(paid, case, payment, next_case, trace, constant, steps_seen, last_age)

    case_slope, paid_slope = averages.volume_slopes
    indicated, case_excess = prior + steps.of_pools(paid_slope) * paid_excess, None
    if history.case is not None:
        case_excess = excess(history.case, case)
        indicated += steps.of_pools(case_slope) * case_excess
    volume = np.maximum(np.abs(indicated), prior)
    return Evidence(steps, averages, prior, case_excess, paid_excess, volume)


def _carry_over(paid: Floats, case: Floats, payment: Floats, next_case: Floats) -> None:
    """Fill each average that no origin shows from the age before. Payments use up case reserves."""
    for age in np.flatnonzero(np.isnan(paid + case + next_case).any(axis=1)):
        paid[age] = or_else(paid[age], paid[age - 1] + payment[age - 1] if age else 0.0)
        case[age] = or_else(case[age], next_case[age - 1] if age else 0.0)
        next_case[age] = or_else(next_case[age], np.maximum(case[age] - payment[age], 0.0))


def _credibility_constant(
    history: History, prior: Floats, weight: Floats, paid: Floats, payment: Floats
) -> Floats:
    """Return the credibility constant of paid amounts, after Bühlmann and Straub.

    The variance within origins shows in what the chain ladder missed, and that between them in the
    excess of the paid amounts. Their ratio is met half-way by the starting value.
    """
    steps, panel, to_date = history.steps, history.steps.panel, or_else(history.paid, 0.0)
    has_paid = np.abs(history.paid) + np.abs(history.payment.amount) > const.ROUNDING * prior
    counted = steps.recency * history.payment.known * has_paid
    missed = history.payment.amount - steps.of_pools(ratio(payment, paid)) * to_date
    excess, inverse = to_date - steps.of_pools(paid) * prior, ratio(counted * weight, prior)

    def by_age(*factors: Floats) -> Floats:
        return np.where((paid > 0) & (payment > 0), panel.total(steps.by_age(*factors)), 0.0)

    count, weights = by_age(np.sign(counted)), by_age(counted)
    whole = by_age(counted * weight, prior)
    misses = ratio(by_age(inverse, missed, missed), payment * (1 + payment / paid))
    within = ratio(misses.sum(axis=0), (weights - ratio(weights, count)).sum(axis=0))
    # An origin is part of its own prior, which hides about half of their difference.
    apart = 2 * ratio(by_age(inverse, excess, excess), paid) - weights * within
    between = ratio(apart.sum(axis=0), (whole * paid).sum(axis=0))
    found = np.minimum(ratio(within * weights.sum(axis=0), between * whole.sum(axis=0), 1.0), 1.0)
    found = np.where(count.sum(axis=0) >= const.FEW_STEPS, found, const.PAID_CREDIBILITY)
    return np.asarray(np.sqrt(found * const.PAID_CREDIBILITY))


@dataclass(frozen=True)
class Rule:
    """By age and pool: the `mean` for each unit of prior, and the three coefficients.

    `multiple` is by age and segment: what the segment's own past makes of the rule.
    """

    mean: Floats
    of_prior: Floats
    of_case: Floats
    of_paid: Floats
    multiple: Floats

    def expected(self, evidence: Evidence) -> Floats:
        """Return what the rule expects of each past step."""
        of_pools = evidence.steps.of_pools
        expected = of_pools(self.mean) * evidence.prior
        expected += of_pools(self.of_paid) * evidence.paid
        if evidence.case is not None:
            expected += of_pools(self.of_case) * evidence.case
        return expected


@dataclass(frozen=True)
class Target:
    """The payment or the next case reserve, and the multiples that weights of 1 stand for."""

    averages: Averages
    mean: Floats
    case_unit: Floats
    paid_unit: Floats

    @classmethod
    def of(cls, averages: Averages, *, is_case: bool) -> Target:
        """Where the past says little, a case reserve is kept."""
        mean = averages.next_case if is_case else averages.payment
        kept = np.maximum(mean, 0.0) + (averages.trace if is_case else 0.0)
        return cls(averages, mean, kept / averages.case_basis, mean / averages.paid_basis)

    def rule(self, on_case: Floats, on_paid: Floats) -> Rule:
        of_case, of_paid = on_case * self.case_unit, on_paid * self.paid_unit
        of_prior = self.mean - of_case * self.averages.case - of_paid * self.averages.paid
        return Rule(self.mean, of_prior, of_case, of_paid, np.ones_like(of_prior))

    def learned_rule(self, evidence: Evidence, residual: Floats, precision: Floats) -> Rule:
        """Return the rule after the regression.

        `residual` is what the starting rule left of each step. `precision` is 1 over its variance.
        """
        steps, averages, panel = evidence.steps, self.averages, evidence.steps.panel

        def summed(*factors: Floats, unit: Floats) -> Floats:
            return np.asarray(panel.total(steps.by_age(*factors)) * unit)

        weighted_paid = precision * evidence.paid
        paid_paid = summed(weighted_paid, evidence.paid, unit=self.paid_unit**2) + const.RIDGE
        paid_pull = summed(weighted_paid, residual, unit=self.paid_unit)
        on_case, on_paid = averages.starting_weights
        if evidence.case is not None:
            weighted_case = precision * evidence.case
            case_case = summed(weighted_case, evidence.case, unit=self.case_unit**2) + const.RIDGE
            both = summed(weighted_case, evidence.paid, unit=self.case_unit * self.paid_unit)
            case_pull = summed(weighted_case, residual, unit=self.case_unit)
            case_alone = np.maximum(case_case - both**2 / paid_paid, const.RIDGE)
            change = (case_pull - both * paid_pull / paid_paid) / case_alone
            learned = np.clip(on_case + change, 0.0, 1 / averages.case_share)
            paid_pull -= both * (learned - on_case)
            on_case = learned
        # Past this weight, which is the chain ladder's, a larger prior would lower the prediction.
        left = np.maximum(1 - on_case * averages.case_share, 0.0)
        most = left * averages.paid_basis / np.maximum(averages.paid_so_far, averages.trace)
        return self.rule(on_case, np.clip(on_paid + paid_pull / paid_paid, 0.0, most))
