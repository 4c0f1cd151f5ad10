"""The fit of a panel, in two rounds. The first finds the dispersion, by which the second weighs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._credibility import departure_of, dispersion_of
from claimframe.reserving.methods.best_estimate._history import History, Outcome
from claimframe.reserving.methods.best_estimate._large_claims import load_of
from claimframe.reserving.methods.best_estimate._panel import PastSteps, or_else
from claimframe.reserving.methods.best_estimate._prior import Prior, experience_of, prior_of
from claimframe.reserving.methods.best_estimate._projection import Dynamics, Position
from claimframe.reserving.methods.best_estimate._rules import Evidence, Rule, Target, evidence_of


@dataclass(frozen=True)
class Part:
    """The model of the next payment, or of the next case reserve.

    Attributes:
        movement: By age and pool. A step's variance is this × its volume × the `dispersion`.
        variance, credibility: By age and segment: of the multiple, and of the segment's own past.
        dispersion, freedom: By segment. The second is the residuals' degrees of freedom.
        residual: By step, after the multiple.
        inverse: By step: 1 over movement × volume, and 0 for a step that says nothing.
    """

    rule: Rule
    movement: Floats
    variance: Floats
    credibility: Floats
    dispersion: Floats
    freedom: Floats
    residual: Floats
    inverse: Floats


class _Earlier(NamedTuple):
    """What the second round needs of a part of the first, whose memory it can then reuse."""

    dispersion: Floats
    multiple: Floats


@dataclass(frozen=True)
class Model:
    """`weight` is that of a unit of each segment's money in its pool."""

    history: History
    prior: Prior
    weight: Floats
    evidence: Evidence
    payment: Part
    case: Part | None

    @property
    def thinness(self) -> Floats:
        """By segment: near 1 if an origin has few claims, and near 0 if it has many."""
        dispersion = self.payment.dispersion
        return ratio(dispersion, dispersion + self.prior.size / const.MOST_CLAIMS)

    def dynamics(self) -> Dynamics:
        """Return what a projection needs. It is small, and outlives the arrays by step."""
        steps, averages = self.history.steps, self.evidence.averages
        added, bears = self.history.large.added, np.where(steps.panel.has_peers, self.thinness, 1.0)
        load = load_of(steps, added, self.prior.ultimate, averages.payment, self.weight, bears)
        case = self.case.rule if self.case else None
        return Dynamics(steps.panel, averages, load, self.payment.rule, case)

    def position(self) -> Position:
        """A large claim that is open is still to be paid, so the case reserves are not capped."""
        history, prior, large = self.history, self.prior.ultimate, self.history.large.case
        case = None if history.latest_case is None else history.latest_case + large
        return Position(history.position, prior, prior + np.abs(large), history.latest_paid, case)


def fit_panel(history: History) -> Model:
    """Money counts in typical claims, so that no segment's figures depend on another's unit."""
    claims = const.MOST_CLAIMS * history.activity**const.SPARSE_POWER
    weight = ratio(claims, history.peak.mean(axis=0))
    losses, share = experience_of(history, weight)
    first = _round(history, prior_of(history, losses, share, weight, None), weight)

    claim, prior = first.payment.dispersion, first.prior
    weight = ratio(1.0, claim + prior.size / const.MOST_CLAIMS)  # one segment is only one example
    if not (panel := history.steps.panel).is_unpooled:
        # The first round's ultimates allow for each segment's own speed, which raw losses do not.
        position = replace(first.position(), case=history.latest_case)
        ultimate = or_else(history.latest_paid, 0.0) + first.dynamics().project(position).unpaid
        losses = np.where(panel.has_peers, ultimate * share, losses)
        prior = prior_of(history, losses, share, weight, claim)
    parts = [part for part in (first.payment, first.case) if part is not None]
    earlier = [_Earlier(part.dispersion, part.rule.multiple) for part in parts]
    del first, parts
    return _round(history, prior, weight, *earlier)


def _round(
    history: History,
    prior: Prior,
    weight: Floats,
    of_payment: _Earlier | None = None,
    of_case: _Earlier | None = None,
) -> Model:
    claim = None if of_payment is None else of_payment.dispersion
    evidence = evidence_of(history, prior.ultimate, weight, claim)
    size = prior.size / history.activity**const.SPARSE_POWER

    payment = _part(evidence, history.payment, size, of_payment)
    if of_payment is not None and not history.steps.panel.has_peers.all():
        payment = _with_trend(payment, evidence, history.payment.amount)
    case = None
    if history.next_case is not None:
        case = _part(evidence, history.next_case, size, of_case, is_case=True)
    return Model(history, prior, weight, evidence, payment, case)


def _with_trend(part: Part, evidence: Evidence, actual: Floats) -> Part:
    """A segment without peers has no departure from them. Its multiples are those of its trend.

    That is the slope over time of actual over the chain ladder's expected, within each age, drawn
    toward 0 by credibility. It brings each rule from the middle of its steps up to today.
    """
    steps, averages = evidence.steps, evidence.averages
    ladder = ratio(averages.payment, averages.paid_so_far)
    surprise = part.residual - steps.of_pools(ladder - part.rule.of_paid) * evidence.paid
    counted = steps.recency * part.inverse * ratio(1.0, part.dispersion) * (actual - surprise)
    weight = counted * (actual - surprise)
    middle = ratio(steps.by_age(weight, steps.years_ago), steps.by_age(weight))
    later_by = middle[steps.age] - steps.years_ago
    pull = np.einsum("is,is,is->s", counted, later_by, surprise)
    spread = np.einsum("is,is,is->s", weight, later_by, later_by) + 1 / const.TREND_SPREAD**2
    multiple = np.where(steps.panel.has_peers, part.rule.multiple, np.exp(pull / spread * middle))
    return replace(part, rule=replace(part.rule, multiple=multiple))


def _part(
    evidence: Evidence,
    outcome: Outcome,
    size: Floats,
    earlier: _Earlier | None,
    is_case: bool = False,
) -> Part:
    steps, panel = evidence.steps, evidence.steps.panel
    target = Target.of(evidence.averages, is_case=is_case)
    least = const.LEAST_MOVEMENT * panel.step_years
    movement = np.maximum(np.abs(target.mean), least * evidence.averages.unpaid)
    scale = steps.of_pools(movement) * evidence.volume
    inverse = ratio(outcome.known, scale)
    count = steps.by_age(outcome.known, scale > 0)
    freedom = np.maximum(count - ratio(count, panel.each(panel.total(count))), 0.0).sum(axis=0)

    rule = target.rule(*evidence.averages.starting_weights)
    expected = rule.expected(evidence)
    if earlier is not None:
        dispersion = np.maximum(earlier.dispersion, const.ROUNDING * size)
        residual = outcome.amount - earlier.multiple[steps.age] * expected
        rule = target.learned_rule(evidence, residual, inverse * ratio(steps.recency, dispersion))
        expected = rule.expected(evidence)
    elif not panel.is_unpooled:
        squares = _within(steps, outcome.amount, expected, inverse, count)
        dispersion = dispersion_of(panel, *squares, size)

    residual = outcome.amount - expected
    variance, credibility = np.zeros(count.shape), np.ones(count.shape)
    if not panel.is_unpooled:
        # Where the pool recovers money, paying more than expected means recovering less.
        sign = np.where(panel.each(target.mean) < 0, -1.0, 1.0)
        counted = steps.recency * outcome.known
        chance = steps.by_age(counted**2, scale) * dispersion
        surprise, base = steps.by_age(counted, residual), sign * steps.by_age(counted, expected)
        departure, variance, credibility = departure_of(panel, surprise, base, chance)
        rule = replace(rule, multiple=np.maximum(1 + sign * departure, 0.0))
        residual = outcome.amount - rule.multiple[steps.age] * expected
    squared = np.einsum("is,is,is->s", residual, residual, inverse)
    dispersion = dispersion_of(panel, squared, freedom, size)
    dispersion = np.where(dispersion > const.ROUNDING * size, dispersion, 0.0)
    return Part(rule, movement, variance, credibility, dispersion, freedom, residual, inverse)


def _within(
    steps: PastSteps, amount: Floats, expected: Floats, inverse: Floats, count: Floats
) -> tuple[Floats, Floats]:
    """Return the squared residuals about each segment's own multiples, and their freedom.

    A steady segment with a pattern of its own must not look erratic.
    """
    weighted = expected * inverse
    whole, of_expected = steps.by_age(amount, amount, inverse), steps.by_age(weighted, expected)
    # Rounding must pass neither for an expected amount, nor for scatter about an exact fit.
    is_expected = of_expected > const.ROUNDING**2 * whole
    along = ratio(steps.by_age(weighted, amount) ** 2, of_expected * is_expected)
    has_scatter = (count > 1) & (whole - along > const.ROUNDING * whole)
    squares = np.where(has_scatter, whole - along, 0.0)
    return squares.sum(axis=0), np.maximum(count - 1, 0.0).sum(axis=0)
