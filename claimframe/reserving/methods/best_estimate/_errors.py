"""The variance of what is still to come, split by who shares it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe.reserving.methods.best_estimate._projection import Dynamics, Future, Position
from claimframe.reserving.methods.best_estimate._scatter import Scatter

BETWEEN_POOLS = 0.5  # the correlation of the pools' drifts, which one history is too short to show
MOST_RULE_ERROR = 0.5  # of the volume that a rule is applied to


@dataclass(frozen=True, kw_only=True)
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

    def added(self, group: Ints, count: int, pool: Ints) -> Errors:
        """Return the errors of sums. A group has at most one term of each segment."""
        pairs, pair = np.unique(pool * count + group, return_inverse=True)
        shared = sums_by(pairs % count, sums_by(pair, self.pool) ** 2, count)
        return Errors(
            process=sums_by(group, self.process, count),
            own=sums_by(group, self.own, count),
            pool=np.sqrt(shared),
            book=sums_by(group, self.book, count),
            gross=sums_by(group, self.gross, count),
        )

    def with_tail(self, factor: Floats, extra: Floats, error: Floats, variance: Floats) -> Errors:
        """Return them after a tail, which adds `extra` with a shared `error` and some chance."""
        return Errors(
            process=self.process * factor**2 + variance,
            own=self.own * factor**2,
            pool=np.hypot(self.pool * factor, error),
            book=self.book * factor,
            gross=self.gross + np.abs(extra),
        )


def errors_of(
    dynamics: Dynamics, scatter: Scatter, position: Position, future: Future, ends: Ints | None
) -> tuple[Errors, Errors]:
    """Return the errors by origin and by segment: of the ultimate, or of the paid at `ends`."""
    panel, slopes = dynamics.panel, dynamics.sensitivity(ends)
    volume, last = dynamics.volume(position), panel.ages - 1
    process, own, pool, gross, timed = (np.zeros_like(volume) for _ in range(5))
    own_total, pool_total = np.zeros(volume.shape[1]), np.zeros(volume.shape[1])
    for age in range(last):
        rows = position.rows_that_move(age)
        moves = position.age[rows] <= age
        on_paid, on_case = slopes.paid[age + 1], slopes.case[age + 1]
        if ends is not None:
            moves, on_paid, on_case = moves & (age < ends[rows]), on_paid[rows], on_case[rows]
        unit = on_paid**2 * scatter.payment[age] + on_case**2 * scatter.case[age]
        unit = np.maximum(unit + 2 * on_paid * on_case * scatter.both[age], 0.0)
        exposed = volume[rows] * moves
        process[rows] += exposed * unit
        # An error in a rule is the same for all of the origins that it is applied to.
        for by_origin, total, error in (
            (own, own_total, scatter.own_error),
            (pool, pool_total, scatter.pool_error),
        ):
            spread = exposed * np.minimum(np.sqrt(unit * error[age]), MOST_RULE_ERROR)
            by_origin[rows] += spread**2
            total += spread.sum(axis=0) ** 2
        payment = np.abs(future.to_come[age + 1, rows] - future.to_come[age, rows]) * moves
        gross[rows] += payment
        timed[rows] += payment * np.sqrt(np.abs(age + 0.5 - position.age[rows]) * panel.step_years)
    if ends is None:
        left = np.abs(future.case[-1])
        gross += left
        timed += left * np.sqrt(np.maximum((last - position.age) * panel.step_years, 1.0))
    unreported = np.abs(position.at_own_age(slopes.prior) * position.prior)
    process += scatter.larger_claim * unreported

    def with_drift(
        process: Floats, own: Floats, pool: Floats, gross: Floats, timed: Floats
    ) -> Errors:
        shared = scatter.pool_drift * timed
        return Errors(
            process=process,
            own=own + (scatter.own_drift * timed) ** 2,
            pool=np.sqrt(pool + (1 - BETWEEN_POOLS) * shared**2),
            book=np.sqrt(BETWEEN_POOLS) * shared,
            gross=gross,
        )

    totals = process.sum(axis=0), own_total, pool_total, gross.sum(axis=0), timed.sum(axis=0)
    return with_drift(process, own, pool, gross, timed), with_drift(*totals)
