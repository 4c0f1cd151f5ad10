"""A pool's past steps, as averages for each unit of a priori ultimate and departures from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.methods.best_estimate._arithmetic import or_else, ratio
from claimframe.reserving.methods.best_estimate._constants import (
    FEW_STEPS,
    LEAST_MOVEMENT,
    PAID_CREDIBILITY,
    TRACE,
)
from claimframe.reserving.methods.best_estimate._history import History
from claimframe.reserving.methods.best_estimate._steps import PastSteps


@dataclass(frozen=True, kw_only=True)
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
            on_case / np.maximum(self.case_basis, LEAST_MOVEMENT * self.unpaid),
            on_paid / self.paid_basis,
        )

    def movement(self, mean: Floats, step_years: float) -> Floats:
        """Return the size to which the variance of a payment or case reserve is proportional."""
        return np.maximum(np.abs(mean), LEAST_MOVEMENT * step_years * self.unpaid)


@dataclass(frozen=True, kw_only=True)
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
    constant, trace = np.full(len(panel.sizes), PAID_CREDIBILITY), np.full(whole.shape, TRACE)
    if claim is not None:
        missed = excess(history.payment.amount, payment)
        missed -= steps.of_pools(ratio(payment, paid)) * paid_excess
        counted = counted * weight * ((history.paid != 0) | (history.payment.amount != 0))
        counted[np.isnan(history.paid)] = 0.0
        constant = _credibility_constant(steps, prior, counted, paid, payment, paid_excess, missed)
        trace = np.maximum(ratio(panel.total(weight * claim), panel.sizes * whole), TRACE)
    averages = Averages(
        paid=paid,
        case=case,
        payment=payment,
        next_case=next_case,
        trace=trace,
        credibility_constant=constant,
        steps_seen=panel.total(steps.by_age(history.payment.known) + np.zeros(len(weight))),
        last_age=np.logical_or.accumulate(whole[::-1] > 0, axis=0).sum(axis=0),
    )

    case_slope, paid_slope = averages.volume_slopes
    indicated, case_excess = prior + steps.of_pools(paid_slope) * paid_excess, None
    if history.case is not None:
        case_excess = excess(history.case, case)
        indicated += steps.of_pools(case_slope) * case_excess
    return Evidence(
        steps=steps,
        averages=averages,
        prior=prior,
        case=case_excess,
        paid=paid_excess,
        volume=np.maximum(np.abs(indicated), prior),
    )


def _carry_over(paid: Floats, case: Floats, payment: Floats, next_case: Floats) -> None:
    """Fill each average that no origin shows from the age before. Payments use up case reserves."""
    for age in np.flatnonzero(np.isnan(paid + case + next_case).any(axis=1)):
        paid[age] = or_else(paid[age], paid[age - 1] + payment[age - 1] if age else 0.0)
        case[age] = or_else(case[age], next_case[age - 1] if age else 0.0)
        next_case[age] = or_else(next_case[age], np.maximum(case[age] - payment[age], 0.0))


def _credibility_constant(
    steps: PastSteps,
    prior: Floats,
    weight: Floats,
    paid: Floats,
    payment: Floats,
    excess: Floats,
    missed: Floats,
) -> Floats:
    """Return the credibility constant of paid amounts, after Bühlmann and Straub.

    The variance within origins shows in what the chain ladder `missed`, and that between them in
    the `excess` of the paid amounts. Their ratio is met half-way by the starting value.
    """
    panel, inverse = steps.panel, ratio(weight, prior)
    is_used = (paid > 0) & (payment > 0)

    def by_age(*factors: Floats) -> Floats:
        return np.where(is_used, panel.total(steps.by_age(*factors)), 0.0)

    count, weights, whole = by_age(np.sign(weight)), by_age(weight), by_age(weight, prior)
    freedom = (weights - ratio(weights, count)).sum(axis=0)
    misses = ratio(by_age(inverse, missed, missed), payment * (1 + payment / paid))
    within = ratio(misses.sum(axis=0), freedom)
    # An origin is part of its own prior, which hides about half of their difference.
    apart = 2 * ratio(by_age(inverse, excess, excess), paid) - weights * within
    between = ratio(apart.sum(axis=0), (whole * paid).sum(axis=0))
    found = np.minimum(ratio(within * weights.sum(axis=0), between * whole.sum(axis=0), 1.0), 1.0)
    found = np.where(count.sum(axis=0) >= FEW_STEPS, found, PAID_CREDIBILITY)
    return np.asarray(np.sqrt(found * PAID_CREDIBILITY))
