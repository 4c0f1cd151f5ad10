"""The variance of what is still to come, split by who shares it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, ratio, sums_by
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._model import Model, Part
from claimframe.reserving.methods.best_estimate._panel import at_rows
from claimframe.reserving.methods.best_estimate._projection import Dynamics, Future, Position


@dataclass(frozen=True)
class Errors:
    """The errors of origins, or of segments' totals.

    Attributes:
        process: The variance from chance.
        own: The variance of estimates and drift that are the segment's alone.
        pool, book: Standard deviations, shared in full with the pool and with every segment. The
            second is negative for a pool that is written in negative amounts.
        gross: The amount to come, with recoveries counted as positive.
    """

    process: Floats
    own: Floats
    pool: Floats
    book: Floats
    gross: Floats

    @property
    def parameter(self) -> Floats:
        return self.own + self.pool**2 + self.book**2

    @property
    def whole(self) -> Floats:
        return self.process + self.parameter

    def added(self, group: Ints, count: int, pool: Ints) -> Errors:
        """Return the errors of sums. A group has at most one term of each segment."""
        pairs, pair = np.unique(pool * count + group, return_inverse=True)
        shared = sums_by(pairs % count, sums_by(pair, self.pool) ** 2, count)
        sums = {name: sums_by(group, part, count) for name, part in vars(self).items()}
        return Errors(**sums | {"pool": np.sqrt(shared)})

    def with_tail(self, factor: Floats, extra: Floats, error: Floats, variance: Floats) -> Errors:
        """Return them after a tail, which adds `extra` with a shared `error` and some chance."""
        process, pool = self.process * factor**2 + variance, np.hypot(self.pool * factor, error)
        gross = self.gross + np.abs(extra)
        return Errors(process, self.own * factor**2, pool, self.book * factor, gross)


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """What the residuals say about future errors. Arrays are by age and segment, or by segment.

    Attributes:
        payment, case, both: The variances of a step, and their covariance, for a unit of volume.
        of_rules: The variances of the segment's multiple and of the pool's rule, one after the
            other, as the inverse of the volume that would give them.
        gain: The weight that one more step would get in each rule.
        unseen_claim: The size of a claim that may yet come, though the past does not show one.
        drift, pool_drift: The relative error, for each square root of a year ahead, from changes
            that the past does not show: in inflation, in settlement, in the courts.
    """

    payment: Floats
    case: Floats
    both: Floats
    of_rules: Floats
    gain: Floats
    unseen_claim: Floats
    drift: Floats
    pool_drift: Floats


def scatter_of(model: Model) -> Scatter:
    history, part = model.history, model.payment
    steps, panel = history.steps, history.steps.panel
    widened = 1 + const.FEW_RESIDUALS / (part.freedom + 1)
    unsmoothed = const.SMOOTHING if history.is_smoothed else 1.0
    widened = widened * unsmoothed

    def products(one: Part, other: Part) -> Floats:
        weight = np.sqrt(one.inverse * other.inverse)
        sums = np.einsum("is,is,is->s", one.residual, other.residual, weight)
        return panel.total(ratio(sums, np.sqrt(one.dispersion * other.dispersion)))

    # Chance allows in full for the large claims that the reserve does not.
    added = steps.ends(history.large.added)
    squares = np.einsum("is,is,is->s", added, added, part.inverse)
    dispersion = part.dispersion + ratio(squares, part.freedom + const.FEW_STEPS * panel.has_peers)
    payment = panel.each(part.movement) * dispersion * widened
    case = both = np.zeros_like(payment)
    if model.case is not None:
        case = panel.each(model.case.movement) * model.case.dispersion * widened
        whole = np.sqrt(products(part, part) * products(model.case, model.case)) + const.FEW_STEPS
        both = panel.each(products(part, model.case) / whole) * np.sqrt(payment * case)

    counted = steps.recency * (history.payment.known > 0)
    volume = steps.by_age(counted, model.evidence.volume)
    spread = steps.by_age(counted**2, model.evidence.volume)
    in_claims = ratio(1.0, part.dispersion)
    of_pool = ratio(panel.total(spread * in_claims), panel.total(volume * in_claims) ** 2)
    of_multiple = part.variance * panel.each(part.rule.mean**2 / part.movement)
    drift = np.full(len(in_claims), const.PAID_DRIFT)
    if history.latest_case is not None:
        drift[~np.isnan(history.latest_case).all(axis=0)] = 1.0
    return Scatter(
        payment=payment,
        case=case,
        both=both,
        of_rules=ratio(np.array(np.broadcast_arrays(of_multiple, panel.each(of_pool))), dispersion),
        gain=1 / (1 + const.DIAGONAL_DECAY * steps.by_age(steps.recency)),
        unseen_claim=const.UNSEEN_CLAIM * model.prior.size * (1 / history.activity - 1),
        drift=const.DRIFT * drift * np.minimum(model.thinness * unsmoothed, 1) ** const.DRIFT_POWER,
        pool_drift=const.POOL_DRIFT * drift,
    )


def errors_of(
    dynamics: Dynamics,
    scatter: Scatter,
    position: Position,
    future: Future,
    ends: Ints | None = None,
    *,
    one_year: bool = False,
) -> tuple[Errors, Errors]:
    """Return the errors by origin and by segment.

    They are those of the ultimate, of the paid amounts at the ages `ends`, or of the ultimate as
    it will be estimated in a year.
    """
    panel, (by_paid, by_case, by_prior) = dynamics.panel, dynamics.sensitivity(ends)
    volume, last = dynamics.volume(position), panel.ages - 1
    process, gross, timed = (np.zeros_like(volume) for _ in range(3))
    of_rows, of_totals = np.zeros((2, *volume.shape)), np.zeros((2, volume.shape[1]))
    horizon = 1.0 if one_year else np.inf
    for age in range(last):
        rows = position.rows_that_move(age)
        moves = position.age[rows] <= age
        years = np.abs(age + 0.5 - position.age[rows]) * panel.step_years
        on_paid, on_case = by_paid[age + 1], by_case[age + 1]
        if ends is not None:
            moves, on_paid, on_case = moves & (age < ends[rows]), on_paid[rows], on_case[rows]
        unit = on_paid**2 * scatter.payment[age] + on_case**2 * scatter.case[age]
        unit = np.maximum(unit + 2 * on_paid * on_case * scatter.both[age], 0.0)
        exposed, error = volume[rows] * moves, np.sqrt(unit * scatter.of_rules[:, age, None])
        # An error in a rule is the same for all of the origins that it is applied to.
        of_rows[:, rows] += (exposed * error) ** 2
        of_totals += (exposed * error).sum(axis=1) ** 2
        if one_year:  # of the later steps, only what next year teaches about their rule counts
            later = exposed * (years > horizon)
            unlearned = later * error * np.sqrt(1 - scatter.gain[age])
            of_rows[:, rows] -= unlearned**2
            of_totals -= unlearned.sum(axis=1) ** 2
            exposed = exposed - later
        process[rows] += exposed * unit
        payment = np.abs(future.to_come[age + 1, rows] - future.to_come[age, rows]) * moves
        gross[rows] += payment
        timed[rows] += payment * np.sqrt(np.minimum(years, horizon))
    if ends is None:
        left = np.abs(future.case[-1])
        gross += left
        timed += left * np.sqrt(np.clip((last - position.age) * panel.step_years, 1.0, horizon))
    unreported = np.abs(np.take_along_axis(by_prior, position.age[None], axis=0)[0])
    until = np.full(position.age.shape, last) if ends is None else ends
    if one_year:
        timed *= const.ONE_YEAR_DRIFT
        until = np.minimum(position.age + panel.per_year, last)
        unreported -= np.abs(at_rows(by_prior[:, 0], until))
    # A sparse segment may report a claim even at ages where its rules expect none.
    late = const.ORIGIN_DECAY ** ((np.arange(panel.ages) + 1) * panel.step_years)
    unreported = np.maximum(unreported, late[position.age] - late[np.minimum(until, last)])
    process += scatter.unseen_claim * unreported * position.prior

    def with_drift(process: Floats, of_rules: Floats, gross: Floats, timed: Floats) -> Errors:
        shared = scatter.pool_drift * timed
        alone = of_rules[0] + (scatter.drift * timed) ** 2
        pool = np.sqrt(of_rules[1] + (1 - const.POOL_CORRELATION) * shared**2)
        return Errors(process, alone, pool, np.sqrt(const.POOL_CORRELATION) * shared, gross)

    totals = with_drift(process.sum(axis=0), of_totals, gross.sum(axis=0), timed.sum(axis=0))
    return with_drift(process, of_rows, gross, timed), totals
