"""What the residuals say about future errors: noise by age, the rules' errors, and shocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe.reserving.methods.best_estimate._arithmetic import ROUNDING, nearby, ratio
from claimframe.reserving.methods.best_estimate._model import Model, Part

SHAPE_STEPS = 10.0  # that an age is as noisy as the others counts as so many steps
SHAPE_DECAY = 0.3  # the weight of the steps from an age one year away
OWN_SHOCK = 0.046  # a year's relative surprise beyond chance, before any data: of a segment...
POOL_SHOCK = 0.02  # ...and of a whole pool
STEADY = 0.08  # a segment whose yearly payments vary less than this by chance has smaller shocks
SHOCK_YEARS = 2.0  # these count as so many years
CASE_SHIFT = 0.1  # of the case reserves
LARGE_IN_ONE_YEAR = 0.15
LARGE_IN_TWO_YEARS = 0.25

# Residuals understate the errors to come. Back-tests of real triangles show by how much.
FEW_RESIDUALS = 12.0  # variances grow by this over the degrees of freedom
ALONE = 2.0  # the error of rules that rest on one triangle, whose a priori ultimates do too
DRIFT = 2.4  # times the yearly shock, where case reserves are known...
PAID_DRIFT = 3.5  # ...and where a change in the speed of settlement cannot be seen


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """Arrays by age and segment, and then by segment.

    Attributes:
        payment, case, both: The variances of a step, and their covariance, for a unit of volume.
        own_error, pool_error: The variance of the segment's multiple and of the pool's rule, as
            the inverse of the volume that would give it.
        larger_claim: By how much the pool's typical claim exceeds the segment's. One may yet come.
        own_drift, pool_drift: The relative error, for each square root of a year ahead, from
            changes that the past does not show: of inflation, of settlement, of the law.
    """

    payment: Floats
    case: Floats
    both: Floats
    own_error: Floats
    pool_error: Floats
    larger_claim: Floats
    own_drift: Floats
    pool_drift: Floats


def scatter_of(model: Model) -> Scatter:
    steps, panel = model.history.steps, model.history.steps.panel

    def around(*factors: Floats) -> Floats:
        return nearby(panel.total(steps.by_age(*factors)), SHAPE_DECAY**panel.step_years)

    def scores(part: Part) -> Floats:
        return np.asarray(part.residual * np.sqrt(ratio(part.inverse, part.noise)))

    def variance(part: Part, score: Floats) -> tuple[Floats, Floats]:
        squares, count = around(score, score), around(np.sign(part.inverse))
        usual = ratio(squares.sum(axis=0), count.sum(axis=0))
        shape = (ratio(squares, usual) + SHAPE_STEPS) / (count + SHAPE_STEPS)
        return panel.each(shape * part.movement) * part.noise, squares

    paid_score = scores(model.payment)
    payment, paid_squares = variance(model.payment, paid_score)
    case = both = np.zeros_like(payment)
    if model.case is not None:
        case_score = scores(model.case)
        case, case_squares = variance(model.case, case_score)
        products = around(paid_score, case_score)
        correlation = products / (np.sqrt(paid_squares * case_squares) + SHAPE_STEPS)
        both = panel.each(correlation) * np.sqrt(payment * case)
    own_error, pool_error = _errors_of_rules(model)
    own_drift, pool_drift = _drifts(model, payment)
    noise, freedom = model.payment.noise, model.payment.freedom
    usual_noise = panel.each(ratio(panel.total(noise * freedom), panel.total(freedom)))
    doubt = 1 + FEW_RESIDUALS / (freedom + 1)
    return Scatter(
        payment=payment * doubt,
        case=case * doubt,
        both=both * doubt,
        own_error=own_error,
        pool_error=pool_error,
        larger_claim=np.maximum(usual_noise - noise, 0.0),
        own_drift=own_drift,
        pool_drift=pool_drift,
    )


def _errors_of_rules(model: Model) -> tuple[Floats, Floats]:
    steps, panel, part = model.history.steps, model.history.steps.panel, model.payment
    counted = model.recency * (model.history.payment.known > 0)
    volume = steps.by_age(counted, model.evidence.volume)
    spread = steps.by_age(counted**2, model.evidence.volume)
    in_claims = ratio(np.ones_like(part.noise), part.noise)
    of_pool = ratio(panel.total(spread * in_claims), panel.total(volume * in_claims) ** 2)
    of_multiple = part.departure.variance * panel.each(part.rule.mean**2 / part.movement)
    of_pool = panel.each(of_pool) * np.where(panel.has_peers, 1.0, ALONE)
    return of_multiple * in_claims, of_pool * in_claims


def _drifts(model: Model, variance: Floats) -> tuple[Floats, Floats]:
    """Return the drifts, which grow with the shocks that whole diagonals have shown."""
    steps, panel, part = model.history.steps, model.history.steps.panel, model.payment
    known, amount = model.history.payment.known, model.history.payment.amount
    surprise = steps.by_period(part.residual * known)
    expected = steps.by_period(np.abs(amount - part.residual) * known)
    expected[expected < ROUNDING * expected.max(axis=0)] = 0.0
    chance = steps.by_period(variance[steps.age] * model.evidence.volume * known)
    by_chance = np.sqrt(
        ratio(chance.sum(axis=0), (expected**2).sum(axis=0), 1.0) * panel.step_years
    )
    steadiness = np.clip(np.sqrt(by_chance / STEADY), 0.5, 1.0)
    own = _shock(surprise, expected, chance, OWN_SHOCK * steadiness, panel.step_years)
    shared = np.full(len(own), POOL_SHOCK)
    if not panel.is_unpooled:
        weight = ratio(np.ones_like(part.noise), part.noise)
        surprise, expected = panel.total(surprise * weight), panel.total(expected * weight)
        chance = panel.total(chance * weight**2)
        learned = panel.each(_shock(surprise, expected, chance, shared[:1], panel.step_years))
        shared = np.where(panel.has_peers, learned, shared)
    drift = np.full(len(own), PAID_DRIFT)
    if model.history.latest_case is not None:
        drift[~np.isnan(model.history.latest_case).all(axis=0)] = DRIFT
    return drift * own, drift * shared


def _shock(
    surprise: Floats, expected: Floats, chance: Floats, start: Floats, step: float
) -> Floats:
    """Return the standard deviation of a year's relative surprise, beyond what chance explains."""
    per_year = round(1 / step)
    years = np.arange(0, len(surprise), per_year)
    if per_year > 1:
        surprise, expected, chance = (
            np.add.reduceat(own, years) for own in (surprise, expected, chance)
        )
    noise = ratio(chance, expected**2, np.inf)
    weight = (start**2 / (start**2 + noise)) ** 2
    excess = np.where(weight > 0, weight * ((surprise / expected) ** 2 - noise), 0.0)
    variance = (excess.sum(axis=0) + SHOCK_YEARS * start**2) / (weight.sum(axis=0) + SHOCK_YEARS)
    return np.asarray(np.sqrt(np.maximum(variance, start**2 / 4)))


class CaseShift(NamedTuple):
    """By segment."""

    share: Floats
    is_large: Flags


def case_shift(model: Model) -> CaseShift:
    """Return by what share of its case reserves each pool's reported amounts have lately run ahead.

    The surprises of the last year, and of the last two, are set against the earlier ones. Faster
    settlement cancels in the sum of payment and case reserve. It is 0 unless it is both large and
    beyond chance.
    """
    steps, panel, part = model.history.steps, model.history.steps.panel, model.case
    nothing = np.zeros(len(panel.members))
    if part is None or model.history.next_case is None:
        return CaseShift(nothing, nothing > 0)
    weight = model.history.next_case.known * ratio(np.ones_like(part.noise), part.noise)
    residual = (part.residual + model.payment.residual) * weight
    surprise, squares, expected = (
        panel.total(steps.by_period(own))
        for own in (residual, residual**2, np.abs(part.expected) * weight)
    )

    def shift_within(years: int) -> Floats:
        recent = years * round(1 / panel.step_years)
        scale = ratio(expected[:recent].sum(axis=0), expected[recent:].sum(axis=0))
        excess = surprise[:recent].sum(axis=0) - scale * surprise[recent:].sum(axis=0)
        late, early = squares[:recent].sum(axis=0), squares[recent:].sum(axis=0)
        if years == 1:
            # One diagonal has so few cells that a shift would swell its own yardstick, so chance is
            # judged by the earlier ones. The second test rules out a single large claim.
            is_no_chance = (excess**2 > 9 * scale * (1 + scale) * early) & (excess**2 > 2 * late)
        else:
            is_no_chance = excess**2 > 9 * (late + scale**2 * early)
        shift = ratio(excess, expected[:1].sum(axis=0))
        return np.where((np.abs(shift) > CASE_SHIFT) & is_no_chance & (scale > 0), shift, 0.0)

    sudden, gradual = shift_within(1), shift_within(2)
    larger = np.where(np.abs(sudden) > np.abs(gradual), sudden, gradual)
    is_large = (np.abs(sudden) > LARGE_IN_ONE_YEAR) | (np.abs(gradual) > LARGE_IN_TWO_YEARS)
    return CaseShift(
        panel.each(larger) + nothing, panel.each(is_large.astype(np.float64)) + nothing > 0
    )
