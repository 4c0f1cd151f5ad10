"""A year of a busy record whose losses or premium are missing, or are in another unit."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats, sums_by
from claimframe._core._notes import Code, Notes
from claimframe.losses._experience import Experience
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.triangles.periods._months import first_days

_ENOUGH = 10  # claims in a year, to judge it by
_BUSY = 20  # claims in a year, beside which an empty year is not by chance
_ALIKE = 3  # years whose counts differ by less are of the same book, from the same threshold
_OTHER_UNIT = 30
_NEARLY_A_YEAR = 345  # days
_MOST_CLAIMS = 100_000  # to look at, in whole segments

EMPTY = Code(
    "period_missing",
    "The year has no losses, while those beside it have about {size:,.0f} each. It counts as free "
    "of losses.",
    serious=True,
    remedy="Load its losses, or leave out its premium.",
)
ODD_LOSSES = Code(
    "period_out_of_scale",
    "The year's typical loss is {size:,.3g} times that of the years beside it.",
    serious=True,
    remedy="Check the unit and the currency of its losses.",
)
ODD_PREMIUM = Code(
    "period_out_of_scale",
    "The year's premium on level is {size:,.3g} times that of the years beside it, for about as "
    "many losses.",
    serious=True,
    remedy="Check the unit and the currency of its premium.",
)


def note_odd_years(record: Experience, premium: Floats, notes: Notes) -> None:
    """The claims are trended, and `premium` is on level. An event's claims come in a cluster."""
    claims, year = record.claims, record.years.labels
    if len(year) < 3 or "event" in claims.columns:
        return
    # A file that is missing, or in another unit, shows in the first segments as in all the others.
    first = max(len(claims.segments) * _MOST_CLAIMS // max(len(record.cell), 1), 1)
    rows = np.flatnonzero(claims.segment < first)
    rows = rows[claims.amount[rows] > 0]
    weight, premium = np.minimum(claims.weight[rows], 1), premium[:first]

    def sums(values: Floats | float) -> Floats:
        return sums_by(record.cell[rows], weight * values, premium.size).reshape(premium.shape)

    count = sums(1.0)
    if count.max(initial=0) < _ENOUGH:
        return
    beside = _beside(count)
    fewest, most = beside.min(axis=0), beside.max(axis=0)
    is_inside = (year > year[0]) & (year < year[-1]) & record.in_use[:first]
    with np.errstate(all="ignore"):
        is_small = premium * _ALIKE < _beside(premium).min(axis=0)
        is_empty = is_inside & (count == 0) & (fewest >= _BUSY) & (most < _ALIKE * fewest)
        note_sized(notes, EMPTY, is_empty & ~is_small, beside.mean(axis=0), year=year)

        fewest, most = np.minimum(fewest, count), np.maximum(most, count)
        is_judged = (fewest >= _ENOUGH) & (most < _ALIKE * fewest)
        logs = np.log(claims.amount[rows])
        mean, squares = sums(logs) / count, sums(logs**2) / count
        # Six standard errors of the difference, where the sizes vary widely.
        by_chance = 6 * np.sqrt(2 * (squares - mean**2).clip(0) / fewest)
        if claims.valued is not None:  # a history's last year may hold mere token reserves
            mean[:, -1] = np.maximum(mean[:, -1], mean[:, -2])
        checks = [(ODD_LOSSES, mean, by_chance), (ODD_PREMIUM, np.log(premium), 0)]
        for code, level, slack in checks:
            gap = level - _beside(level)
            is_odd = is_judged & _stands_out(gap, np.maximum(np.log(_OTHER_UNIT), slack))
            note_sized(notes, code, is_odd, np.exp(gap.mean(axis=0)), year=year)


def note_early_end(record: Experience, notes: Notes) -> None:
    """Warn if the losses stop within the last year, at a season when the other years had many."""
    claims, years = record.claims, record.years
    is_dated = claims.period_given or claims.valued or {"event", "inception"} & set(claims.columns)
    if is_dated or len(years.start) < 2 or not len(record.cell):
        return
    days, starts = claims.days("A year"), first_days(years.start)
    last_day = days.max() - starts[-1]
    if not 0 <= last_day < _NEARLY_A_YEAR:
        return
    is_last = years.of_claim == len(starts) - 1
    later = (days - starts[years.of_claim] > last_day + 1).sum()
    growth = is_last.sum() / max((~is_last).sum() - later, 1)
    missing = later * min(growth, 1 / (len(starts) - 1))  # no more than in an average year
    before, latest = np.nansum(record.premium[:, -2:], axis=0)
    is_for_part = latest < before * np.sqrt(last_day / 365)
    if missing >= _ENOUGH and not is_for_part:
        code = Code(
            "data_ends_early",
            f"The last {364 - last_day} days have no losses, where the other years suggest about "
            f"{missing:,.0f}. The year counts as whole, so the price may be too low.",
            serious=True,
            remedy="Give the loss table the period= that it covers.",
        )
        notes.add(code, np.arange(len(claims.segments)))


def _beside(yearly: Floats) -> Floats:
    """Return the figures of each year's two nearest years, `(2, segment, year)`."""
    year = np.arange(yearly.shape[1])
    before, after = year - 1, year + 1
    before[0], after[-1] = 2, year[-1] - 2
    return np.stack([yearly[:, before], yearly[:, after]])


def _stands_out(gap: Floats, limit: Floats) -> Flags:
    return np.asarray((gap > limit).all(axis=0) | (gap < -limit).all(axis=0))
