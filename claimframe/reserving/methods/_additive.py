"""The additive method, also called the incremental loss ratio method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, divided
from claimframe._core._errors import check_number
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._age_sums import AgeSums, Increments
from claimframe.reserving.development._developed import check_triangle
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._ratios import choose
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.methods._paid_and_case import times
from claimframe.reserving.methods._priors import exposure_of, note_exposure_to_date, prior_tables
from claimframe.reserving.results._emergence import Emergence, Outturn
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

NO_RATIO = Code(
    "no_incremental_ratio",
    "No origin with a known increment at this age has positive exposure, so it has no loss ratio.",
)
NOT_EXPOSED = Code(
    "zero_over_zero",
    "The origins of this age have no exposure and no increments, so its ratio is 0.",
)
UNFINISHED = Code(
    "development_unfinished",
    "No origin of this age has exposure, so development is taken to stop here. But the step "
    "before added {growth:.0%} of the amounts to date, so the reserve is too low.",
    serious=True,
    remedy="Give pool=, to borrow the later ages from other segments.",
)
NEEDS_RATIO = Code(
    "no_loss_ratio",
    "The origin's exposure is unknown, or an age to come has no loss ratio, so the reserve is "
    "null.",
    serious=True,
    remedy="Give every origin its exposure, or give pool=.",
)
_STILL_DEVELOPING = 0.05  # an age's share of the loss ratio up to it


def additive(
    triangle: Triangle,
    value: str | None = None,
    *,
    trend: float = 0.0,
    last: int | Mapping[int, int | None] | None = None,
    exclude: Data | None = None,
    pool: str | Sequence[str] | None = None,
    tail: float | Tail | None = None,
    strict: bool = False,
) -> Reserve:
    """Reserve each origin's exposure times the incremental loss ratios of the ages to come.

    Use it where early amounts are often 0 or say little about later ones, as in excess layers. An
    age's ratio is its increments over the exposure of the same origins. Source: Schmidt and Zocher
    (2008), *The Bornhuetter-Ferguson Principle*.

    Args:
        triangle: The amounts, with exposure.
        value: The value column, if there are several.
        trend: The yearly growth of the loss ratio from one origin to the next.
        last: Use only the latest so many steps of each age, as in `Development`.
        exclude: Steps to leave out, by their starting age, as in `Development`.
        pool: Estimate once for each value of these keys, as in `Development`.
        tail: The factor from the expected amount at the last age to ultimate.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` without errors, with `priors`. `factors` adds `incremental_loss_ratio`, of the
        step that ends at the age and at the level of the valuation's origin.

    Examples:
        >>> fit = cf.additive(cf.datasets.schedule_p().sum(), "paid")
        >>> fit.factors["incremental_loss_ratio"].round(3).to_list()[:3]
        [0.263, 0.228, 0.115]
    """
    value = check_triangle(triangle, value)
    growth = 1 + check_number("trend", trend, above=-1, below=1)
    settings = Development(last=last, exclude=exclude, pool=pool, tail=tail)
    data = Increments.of(triangle, value, settings, triangle_notes())
    grid = triangle._contents.grid
    years = (grid.rows[1] - grid.calendar.origin_of(np.array(grid.calendar.as_of))) / 12
    volume = exposure_of(triangle) * growth**years

    ratio, count, is_empty = _incremental_ratios(data, volume)
    to_date, to_come = _split(data.sums, ratio, data.tails(value))
    share = np.where(to_come == 0, 1.0, divided(to_date, to_date + to_come))
    developed = data.developed(share, count)
    latest_age = data.sums.starts[grid.rows[0]] + developed.position
    reserve = times(volume, to_come[latest_age])
    prior = times(volume, (to_date + to_come)[latest_age])

    added = np.roll(divided(ratio, np.abs(to_date)), 1)
    added[data.sums.starts[:-1]] = 0.0
    note_exposure_to_date(developed)
    developed.note_ages(NOT_EXPOSED, is_empty)
    developed.note_ages(UNFINISHED, is_empty & (added > _STILL_DEVELOPING), growth=added)
    developed.note_ages(NO_RATIO, np.isnan(ratio))
    developed.note_rows(NEEDS_RATIO, np.isnan(reserve))
    assumptions = {"trend": trend, "last": last, "exclude": exclude, "pool": pool, "tail": tail}
    estimate = Estimate(
        method="additive",
        description=Description(assumptions=assumptions, rests_on_ratios=False),
        developed=developed,
        reserve=reserve,
        emergence=ByIncrements(developed, volume, ratio, reserve),
        prior=prior,
        age_columns={"incremental_loss_ratio": ratio},
        tables=prior_tables(developed, prior),
    )
    return Reserve(estimate, strict=strict)


def _incremental_ratios(data: Increments, volume: Floats) -> tuple[Floats, Floats, Flags]:
    """Return the loss ratio of the step into each age, the count of steps out, and where 0/0."""
    first_age = data.sums.grid.calendar.age(np.zeros(1, dtype=np.int64))

    def terms(block: Block) -> list[Floats | Flags]:
        increments = data.source.amounts.of_block(block, cumulative=False)
        exposed = np.broadcast_to(volume[block.rows][:, None], increments.shape)
        first = choose(exposed[:, :1], increments[:, :1], None, data.settings, first_age).used
        later = data.source.chosen(block, exposed[:, 1:], increments[:, 1:]).used
        used = np.concatenate([first, later], axis=1)
        return [np.where(used, increments, 0.0), np.where(used, exposed, 0.0), used, later]

    increments, exposed, steps_in, steps_out = data.sums(terms)
    is_empty = (steps_in > 0) & (increments == 0) & (exposed <= 0)
    ratio = np.select([exposed > 0, is_empty], [divided(increments, exposed), 0.0], np.nan)
    return ratio, steps_out, is_empty


def _split(sums: AgeSums, ratio: Floats, tails: Floats) -> tuple[Floats, Floats]:
    """Return the loss ratio up to each age, and that of the ages after it with the tail."""
    to_date, to_come = np.zeros((2, len(ratio)))
    for block in sums.blocks:
        ages = block.spread(sums.starts, int(sums.horizon[block.members[0]]))
        to_date[ages] = np.cumsum(ratio[ages], axis=0)
        to_come[ages[:-1]] = np.cumsum(ratio[ages[:0:-1]], axis=0)[::-1]
        to_come[ages] += times(tails[ages] - 1, to_date[ages[-1]])
    return to_date, to_come


@dataclass(frozen=True, eq=False)
class ByIncrements(Emergence):
    """Each row's `volume` meets each age's `ratio`. The rest of the `reserve` is the tail."""

    volume: Floats
    ratio: Floats
    reserve: Floats

    def to_come(self, block: Block) -> Floats:
        ratio = self.ratio[self.developed.ages_of(block)]
        is_future = np.arange(len(ratio))[:, None] > self.developed.position[block.rows][:, None]
        summed = np.cumsum(np.where(is_future, ratio, 0.0), axis=1)
        by_last_age = times(self.volume[block.rows][:, None], summed)
        return np.concatenate([by_last_age, self.reserve[block.rows][:, None]], axis=1)

    def experience(self, outturn: Outturn) -> Floats:
        return outturn.actual - outturn.expected
