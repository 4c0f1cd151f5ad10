"""The fit of a panel, in two rounds. The first finds the noise, by which the second weighs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.methods.best_estimate._arithmetic import ROUNDING, or_else, ratio
from claimframe.reserving.methods.best_estimate._averages import Evidence, evidence_of
from claimframe.reserving.methods.best_estimate._credibility import (
    Departure,
    departure_of,
    noise_of,
)
from claimframe.reserving.methods.best_estimate._history import History, Outcome, PastSteps
from claimframe.reserving.methods.best_estimate._prior import (
    Prior,
    experience_of,
    prior_of,
    size_weights,
)
from claimframe.reserving.methods.best_estimate._projection import Dynamics, OwnRule, Position
from claimframe.reserving.methods.best_estimate._recency import STARTING_DECAY, decay_of
from claimframe.reserving.methods.best_estimate._rules import Rule, Target
from claimframe.reserving.methods.best_estimate._trend import trend_multiples

OWN_DECAY = 0.8  # the weight, in a segment's departure, of a diagonal one year older
MOST_CLAIMS = 200.0  # that an origin counts for in its pool
FIRST_CLAIM = 0.01  # of an origin: the typical claim, until the first round has measured it


@dataclass(frozen=True, kw_only=True)
class Part:
    """The model of the next payment, or of the next case reserve.

    Attributes:
        movement: By age and pool. A step's variance is this × its volume × the segment's `noise`.
        multiple: By age and segment: what the segment's own past makes of the pool's rule.
        expected, residual: By step. The first is by the pool's rule, the second after the multiple.
        inverse: By step: 1 over movement × volume, and 0 for a step that says nothing.
        freedom: By segment, the residuals' degrees of freedom.
    """

    rule: Rule
    movement: Floats
    departure: Departure
    multiple: Floats
    noise: Floats
    expected: Floats
    residual: Floats
    inverse: Floats
    freedom: Floats


@dataclass(frozen=True, kw_only=True)
class Model:
    """`recency` is the weight of each step, and `decay` its yearly ratio in each pool."""

    history: History
    prior: Prior
    evidence: Evidence
    recency: Floats
    decay: Floats
    payment: Part
    case: Part | None

    def dynamics(self) -> Dynamics:
        """Return what a projection needs. It is small, and outlives the arrays by step."""
        return Dynamics(
            panel=self.history.steps.panel,
            averages=self.evidence.averages,
            payment=OwnRule(self.payment.rule, self.payment.multiple),
            case=OwnRule(self.case.rule, self.case.multiple) if self.case else None,
        )

    def position(self) -> Position:
        history = self.history
        return Position(
            age=history.position,
            prior=self.prior.ultimate,
            size=self.prior.ultimate,
            paid=history.latest_paid,
            case=history.latest_case,
        )


def fit_panel(history: History, exposure: Floats) -> Model:
    """`exposure` is `(origin, segment)`, and NaN where it is unknown."""
    panel = history.steps.panel
    experience = experience_of(history, exposure)
    weight = size_weights(history.peak.sum(axis=0))
    decay = np.full(len(panel.sizes), STARTING_DECAY)
    first = _round(history, prior_of(experience, weight, None), weight, decay, None)

    # The first round's ultimates allow for each segment's own speed, which raw losses do not.
    future = first.dynamics().project(first.position())
    ultimate = or_else(history.latest_paid, 0.0) + future.unpaid
    experience = replace(experience, losses=ultimate * experience.share)
    weight = _weights(first)
    prior = prior_of(experience, weight, first.payment.noise)
    return _with_trend(_round(history, prior, weight, _decay(first, weight), first))


def _with_trend(model: Model) -> Model:
    """A segment without peers has no departure from them. Its multiples are those of its trend.

    Known case reserves show such a change themselves, and the trend would count it twice.
    """
    steps, part = model.history.steps, model.payment
    if model.case is not None or steps.panel.has_peers.all():
        return model
    weight = model.recency * model.history.payment.known
    variance = ratio(part.noise, part.inverse)
    today = trend_multiples(steps, part.expected, part.residual, variance, weight)
    multiple = np.where(steps.panel.has_peers, part.multiple, today)
    return replace(model, payment=replace(part, multiple=multiple))


def _weights(first: Model) -> Floats:
    """Count money in typical claims. However many it has, one segment is only one example."""
    noise, size = first.payment.noise, first.prior.size
    return ratio(np.ones_like(noise), noise + size / MOST_CLAIMS)


def _decay(first: Model, weight: Floats) -> Floats:
    history, panel = first.history, first.history.steps.panel
    counted = weight * history.payment.known
    return decay_of(
        history.steps,
        panel.total(counted * (history.payment.amount - first.payment.expected)),
        panel.total(counted * first.evidence.volume),
        first.payment.movement,
    )


def _round(
    history: History, prior: Prior, weight: Floats, decay: Floats, first: Model | None
) -> Model:
    steps, panel = history.steps, history.steps.panel
    recency = panel.each(steps.recency(decay))
    claim = FIRST_CLAIM * prior.size if first is None else first.payment.noise
    evidence = evidence_of(history, prior.ultimate, recency * weight, claim)

    def part(outcome: Outcome, earlier: Part | None, *, is_case: bool) -> Part:
        target = Target.of(evidence.averages, is_case=is_case)
        return _part(evidence, target, outcome, prior.size, recency, earlier)

    payment = part(history.payment, first.payment if first else None, is_case=False)
    case = None
    if history.next_case is not None:
        case = part(history.next_case, first.case if first else None, is_case=True)
    return Model(
        history=history,
        prior=prior,
        evidence=evidence,
        recency=recency,
        decay=decay,
        payment=payment,
        case=case,
    )


def _part(
    evidence: Evidence,
    target: Target,
    outcome: Outcome,
    size: Floats,
    recency: Floats,
    earlier: Part | None,
) -> Part:
    steps, panel = evidence.steps, evidence.steps.panel
    movement = evidence.averages.movement(target.mean, panel.step_years)
    scale = steps.of_pools(movement) * evidence.volume
    inverse = ratio(outcome.known, scale)
    count = steps.by_age(outcome.known, scale > 0)
    freedom = np.maximum(count - ratio(count, panel.each(panel.total(count))), 0.0).sum(axis=0)

    rule = target.starting_rule()
    expected = rule.expected(evidence)
    if earlier is None:
        noise = noise_of(panel, *_within(steps, outcome.amount, expected, inverse, count), size)
    else:
        noise = np.maximum(earlier.noise, 1e-9 * size)
        residual = outcome.amount - earlier.multiple[steps.age] * expected
        rule = target.learned_rule(evidence, residual, inverse * ratio(recency, noise))
        expected = rule.expected(evidence)

    residual = outcome.amount - expected
    departure, multiple = Departure.none(count.shape), np.ones(count.shape)
    if not panel.is_unpooled:
        # Where the pool recovers money, paying more than expected means recovering less.
        sign = np.where(panel.each(target.mean) < 0, -1.0, 1.0)
        own = steps.recency(np.array([OWN_DECAY])) * outcome.known
        variance = steps.by_age(own**2, scale) * noise
        surprise, base = steps.by_age(own, residual), sign * steps.by_age(own, expected)
        departure = departure_of(panel, surprise, base, variance)
        multiple = np.maximum(1 + sign * departure.estimate, 0.0)
        residual = outcome.amount - multiple[steps.age] * expected
        spent = departure.credibility.sum(axis=0) * panel.has_peers
        freedom = np.maximum(freedom - spent / 2, freedom / 2)  # neighbouring ages share theirs
    noise = noise_of(panel, np.einsum("is,is,is->s", residual, residual, inverse), freedom, size)
    return Part(
        rule=rule,
        movement=movement,
        departure=departure,
        multiple=multiple,
        noise=np.where(noise > ROUNDING * size, noise, 0.0),
        expected=expected,
        residual=residual,
        inverse=inverse,
        freedom=freedom,
    )


def _within(
    steps: PastSteps, amount: Floats, expected: Floats, inverse: Floats, count: Floats
) -> tuple[Floats, Floats]:
    """Return the squared residuals about each segment's own multiples, and their freedom.

    A steady segment with a pattern of its own must not look noisy.
    """
    weighted = expected * inverse
    whole, of_expected = steps.by_age(amount, amount, inverse), steps.by_age(weighted, expected)
    # Rounding must pass neither for an expected amount, nor for scatter about an exact fit.
    is_expected = of_expected > ROUNDING**2 * whole
    along = ratio(steps.by_age(weighted, amount) ** 2, of_expected * is_expected)
    has_scatter = (count > 1) & (whole - along > ROUNDING * whole)
    squares = np.where(has_scatter, whole - along, 0.0)
    return squares.sum(axis=0), np.maximum(count - 1, 0.0).sum(axis=0)
