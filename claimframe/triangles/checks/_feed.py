"""Faults of a feed: periods that are missing or doubled, and a start after the oldest losses.

The checks count rows. They judge only a book or a segment that is busy, and compare each period
with the same one a year earlier too, so that small, seasonal and run-off books stay quiet.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._words import day_in_words
from claimframe.triangles.periods._months import (
    day_of,
    end_date,
    first_days,
    longest_grain,
    months_of_days,
    period_of_days,
)

MONTH, ROWS, LAST_DAY, IS_DOUBLED = (f"\0{name}" for name in ("month", "rows", "last", "doubled"))
MOST_SEGMENTS = 500  # a book with more is judged only as a whole
_BUSY = 20  # rows that were to be expected, so that none at all is no chance
_VERY_BUSY = 100  # from which a small share of them is no chance either
_SMALL_SHARE = 0.2
_FALL = 0.65  # of the rows before, in a book that otherwise never falls to less than
_STEADY = 0.8
_PERIODS_BEFORE = 3
_DAYS_SHORT = 14  # by which the last period may end earlier than the others, for holidays
_LOOKS_DOUBLED = 1.3
_CELLS_LACKING = 2.5  # early cells that should have rows, from which a start is late
_OLDER_ROWS = 10  # or one such cell, and so many rows of its origin in the first period

# Given some months, returns keys, `MONTH` and `IS_DOUBLED`, as `doubled_months` does.
Confirm = Callable[[list[int]], pl.DataFrame]


def monthly_rows(rows: pl.LazyFrame, keys: Sequence[str], day: pl.Expr) -> pl.LazyFrame:
    """Return keys, `MONTH`, `ROWS` and `LAST_DAY`. The `day` counts from 1970."""
    month = period_of_days(day).alias(MONTH)
    return rows.group_by(*keys, month).agg(pl.len().alias(ROWS), day.max().alias(LAST_DAY))


def doubled_months(
    rows: pl.LazyFrame, keys: Sequence[str], day: pl.Expr, months: list[int]
) -> pl.LazyFrame:
    """Return whether each row of a segment in these months comes an even number of times."""
    dated = rows.with_columns(period_of_days(day).alias(MONTH)).filter(pl.col(MONTH).is_in(months))
    times = dated.group_by(dated.collect_schema().names()).len(ROWS)
    return times.group_by(*keys, MONTH).agg((pl.col(ROWS) % 2 == 0).all().alias(IS_DOUBLED))


@dataclass(frozen=True, eq=False)
class _Periods:
    """Arrays are `(series, period)`. The first series is the book, and the rest its segments."""

    segments: Segments
    ends: Ints  # each period's last month
    rows: Floats
    days_short: Floats  # from the last row to the period's end

    def a_year_off(self, values: Floats) -> Floats:
        """Return the values of a year earlier, or else of a year later, or else NaN."""
        found = np.full(values.shape, np.nan)
        for months in (12, -12):
            has_one = np.isin(self.ends + months, self.ends)
            found[:, has_one] = values[:, np.searchsorted(self.ends, self.ends[has_one] + months)]
        return found

    def whose(self, series: int) -> str:
        return f"The segment {self.segments.name(series - 1)}" if series else "The data"

    def start(self, period: int) -> int:
        """Return a period's first month."""
        return int(self.ends[period - 1] + 1 if period else self.ends[0])

    def span(self, first: int, last: int) -> str:
        start = day_in_words(day_of(first_days(self.start(first)).item()))
        return f"from {start} to {day_in_words(end_date(self.ends[last]))}"


def feed_faults(
    monthly: pl.DataFrame, as_of: int | None, confirm: Confirm | None, runs: Sequence[int] = ()
) -> list[Code]:
    """Return warnings for the periods that have far too few rows, or every row twice.

    Args:
        monthly: As `monthly_rows` gives it. Tables of several parts of the rows may be stacked.
        as_of: The day at which the data was cut, if that is known.
        confirm: None if doubled rows do no harm.
        runs: The months of the loss runs. Without any, the periods are even.
    """
    periods = _periods(monthly, as_of, runs)
    if periods is None:
        return []
    expected = _expected(periods)
    if len(runs):  # a claim that is in a run and in a later one belongs in those between
        before = np.maximum.accumulate(periods.rows, axis=1)
        after = _most_from_then_on(periods.rows)
        expected = np.where(
            periods.rows == 0, np.fmax(expected, np.minimum(before, after)), expected
        )
    gaps = _gaps(periods, _thin_periods(periods, expected), expected, _SMALL_SHARE)
    if not gaps and not len(runs):
        gaps = _early_end(periods, expected) or _gaps(periods, *_sudden_falls(periods), _FALL)
    return gaps + ([] if confirm is None else _doubled(periods, confirm))


def still_runs(moved: pl.DataFrame, runs: Sequence[int]) -> list[Code]:
    """Warn of a loss run in which nothing moves. The table counts the claims that do as `ROWS`."""
    periods = _periods(moved, int(first_days(runs[-1] + 1)) - 1, runs)
    if periods is None:
        return []
    expected = _expected(periods)
    is_still = (periods.rows == 0) & (expected >= _BUSY)
    is_still[:, :2] = False  # the first run has all that came before it
    if not is_still.any():
        return []
    series = int(is_still.any(axis=1).argmax())
    run = int(np.flatnonzero(is_still[series])[-1])
    finding = (
        f"{periods.whose(series)} has no movement {periods.span(run, run)}, where about "
        f"{expected[series, run]:,.0f} claims usually move."
    )
    remedy = "Check that this loss run is not the one before it under a new date, or left blank."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]


def _periods(monthly: pl.DataFrame, as_of: int | None, runs: Sequence[int]) -> _Periods | None:
    month, last_day = (monthly[name].to_numpy().astype(np.int64) for name in (MONTH, LAST_DAY))
    last_whole = month.max() if as_of is None else months_of_days(np.array([as_of + 1]))[0] - 1
    ends = np.arange(month.min(), last_whole + 1, longest_grain(np.unique(month)))
    if len(runs):
        ends = np.array([run for run in runs if run <= last_whole])
    if len(ends) < 2:
        return None
    keys = [name for name in monthly.columns if name not in (MONTH, ROWS, LAST_DAY)]
    segments, segment = Segments.of(monthly, keys)
    period, shape = np.searchsorted(ends, month), (len(segments), len(ends) + 1)
    rows, last = np.zeros((2, *shape))
    np.add.at(rows, (segment, period), monthly[ROWS].to_numpy())
    np.maximum.at(last, (segment, period), last_day)
    if 1 < len(segments) <= MOST_SEGMENTS:
        rows, last = np.vstack([rows.sum(axis=0), rows]), np.vstack([last.max(axis=0), last])
    else:
        rows, last = rows.sum(axis=0, keepdims=True), last.max(axis=0, keepdims=True)
    return _Periods(segments, ends, rows[:, :-1], first_days(ends + 1) - 1 - last[:, :-1])


def _earlier(values: Floats) -> Floats:
    """Return the values of the few periods before each, `(lag, series, period)`."""
    padded = np.pad(values, [(0, 0), (_PERIODS_BEFORE, 0)], constant_values=np.nan)
    return np.stack([np.roll(padded, lag + 1, axis=1) for lag in range(_PERIODS_BEFORE)])[
        :, :, _PERIODS_BEFORE:
    ]


def _most_from_then_on(rows: Floats) -> Floats:
    return np.maximum.accumulate(rows[:, ::-1], axis=1)[:, ::-1]


def _expected(periods: _Periods) -> Floats:
    """Return a low estimate of each period's rows, which follows a book that is running off."""
    before = _earlier(periods.rows)
    decline = np.fmin(before[0] / before[1].clip(1), 1.0)
    least = np.nan_to_num(np.fmin.reduce(before) * decline)
    return np.asarray(np.fmin(least, periods.a_year_off(periods.rows)))


def _thin_periods(periods: _Periods, expected: Floats) -> Flags:
    is_thin = (expected >= _VERY_BUSY) & (periods.rows <= _SMALL_SHARE * expected)
    # From one quarter or year to the next, a short-tail book in run-off may fall that far.
    recovers = _most_from_then_on(periods.rows) >= expected / 2
    is_thin &= recovers | (np.diff(periods.ends).max() == 1)
    return np.asarray(is_thin | ((expected >= _BUSY) & (periods.rows == 0)))


def _gaps(periods: _Periods, starts_gap: Flags, expected: Floats, share: float) -> list[Code]:
    """Word the latest gap. It lasts while the rows are at most this share of the expected ones."""
    if not starts_gap.any():
        return []
    series = int(starts_gap.any(axis=1).argmax())
    first = int(np.flatnonzero(starts_gap[series])[-1])
    rows, usual = periods.rows[series], expected[series, first]
    last = first + int(np.append(rows[first:] > share * usual, True).argmax()) - 1
    found = int(rows[first : last + 1].sum())
    finding = (
        f"{periods.whose(series)} has {'only ' + counted(found, 'row') if found else 'no rows'} "
        f"{periods.span(first, last)}, where about {usual * (last + 1 - first):,.0f} are usual."
    )
    others = int((starts_gap[1:] if series else starts_gap[0]).sum()) - 1
    if others:
        finding += f" There {'is' if others == 1 else 'are'} {counted(others, 'more such gap')}."
    if last < len(rows) - 1:
        remedy = "Load the missing rows. Read segments apart if they are valued on different dates."
        return [Code("period_missing", finding, serious=True, remedy=remedy)]
    if series:
        remedy = "Load its latest rows, or filter it out if its business has gone."
        return [Code("segment_stops", finding, serious=True, remedy=remedy)]
    return [_ends_early(finding)]


def _sudden_falls(periods: _Periods) -> tuple[Flags, Floats]:
    """Return where a steady book's rows fall by a third or more at once, and the rows before.

    A book that starts to run off goes on falling, and a seasonal one falls every year.
    """
    before = _earlier(periods.rows).min(axis=0)
    share = periods.rows / before.clip(1)
    next_rows = np.pad(periods.rows[:, 1:], [(0, 0), (0, 1)], constant_values=np.inf)
    is_fall = (share <= _FALL) & (before >= _VERY_BUSY) & (next_rows >= _STEADY * periods.rows)
    is_alone = (share < _STEADY).sum(axis=1, keepdims=True) == 1
    is_long = periods.ends[-1] - periods.ends[0] >= 24 and len(periods.ends) >= 12
    return is_fall & is_alone & is_long, before


def _early_end(periods: _Periods, expected: Floats) -> list[Code]:
    """Look for rows that stop well within the last period."""
    short, usual = periods.days_short[0, -1], _earlier(periods.days_short)[:, 0, -1]
    lacking = short - np.nanmax([*usual, periods.a_year_off(periods.days_short)[0, -1]])
    if lacking < _DAYS_SHORT or expected[0, -1] * lacking / 31 < _BUSY or not periods.rows[0, -1]:
        return []
    end = first_days(periods.ends[-1:] + 1).item() - 1
    finding = (
        f"The data stops on {day_in_words(day_of(end - short))}, {short:.0f} days before the end "
        "of its last period."
    )
    return [_ends_early(finding)]


def _ends_early(finding: str) -> Code:
    remedy = "Wait for the latest rows, or give the date that the data reaches as as_of=."
    return Code("data_ends_early", finding, serious=True, remedy=remedy)


def _doubled(periods: _Periods, confirm: Confirm) -> list[Code]:
    rows = periods.rows
    usual = np.fmax(periods.a_year_off(rows), np.fmin.reduce(_earlier(rows)))
    unusual = _LOOKS_DOUBLED * usual + 2 * np.sqrt(usual)  # two standard deviations of a count
    is_suspect = (rows >= np.maximum(unusual, _BUSY)) & (rows % 2 == 0)
    if not is_suspect.any():
        return []
    months = confirm(periods.ends[is_suspect.any(axis=0)].tolist())
    period = np.searchsorted(periods.ends, months[MONTH].to_numpy())
    is_single = ~months[IS_DOUBLED].to_numpy()
    is_suspect[0, period[is_single]] = False
    if len(rows) > 1:
        is_suspect[periods.segments.find(months)[is_single] + 1, period[is_single]] = False
    if not is_suspect.any():
        return []
    series = int(is_suspect.any(axis=1).argmax())
    doubled = np.flatnonzero(is_suspect[series])
    finding = (
        f"{periods.whose(series)} has every row twice {periods.span(doubled[-1], doubled[-1])}"
        + (f" and in {counted(len(doubled) - 1, 'earlier period')}" if len(doubled) > 1 else "")
        + f": {rows[series, doubled].sum() / 2:,.0f} rows too many."
    )
    remedy = "If they were loaded twice, remove the duplicates."
    return [Code("period_repeated", finding, serious=True, remedy=remedy)]


def late_start(
    segments: Segments,
    segment: Ints,
    origin: Ints,
    valued: Ints,
    rows: Floats,
    grain: int,
    step: int,
    remedy: str = "If the extract starts late, give its first date as records_from=.",
) -> list[Code]:
    """Return a warning if older origins have rows from the data's first period on, and none before.

    The arrays describe the cells that have rows: their origins' first months, the last months of
    their steps, and how many rows they have.
    """
    if not len(rows):
        return []
    series = [("The data", np.zeros(len(rows), dtype=np.int64))]
    if 1 < len(segments) <= MOST_SEGMENTS:
        series.append(("", segment))
    for whose, number in series:
        if late := _late_series(number, origin, valued, rows, grain, step):
            at, first = late
            oldest = day_of(first_days(origin[number == at].min()).item())
            finding = (
                f"{whose or 'The segment ' + segments.name(at)} has losses from {oldest.year} on, "
                f"but no movement before {day_in_words(day_of(first_days(first).item()))}. The "
                "earlier movements count as zero, which overstates the development factors."
            )
            return [Code("records_start_late", finding, serious=True, remedy=remedy)]
    return []


def missing_years(segments: Segments, segment: Ints, origin: Ints, rows: Floats) -> list[Code]:
    """Return a warning if a year of loss has no rows between two that have many."""
    if not len(rows):
        return []
    first = int(origin.min()) // 12
    shape = int(segment.max()) + 1, int(origin.max()) // 12 - first + 1
    counts = np.bincount(segment * shape[1] + origin // 12 - first, rows, shape[0] * shape[1])
    counts = counts.reshape(shape)
    beside = np.minimum(counts[:, :-2], counts[:, 2:])
    is_missing = (counts[:, 1:-1] == 0) & (beside >= _VERY_BUSY)
    if not is_missing.any():
        return []
    at, year = np.argwhere(is_missing)[0]
    is_general = is_missing[:, year].sum() > 1 or shape[0] == 1
    finding = (
        f"{'The data' if is_general else 'The segment ' + segments.name(at)} has no losses from "
        f"{first + year + 1}, though the years on either side have {beside[at, year]:,.0f} rows "
        "or more."
    )
    remedy = "Load the missing rows, unless no business was written for that year."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]


def stopped_origins(
    segments: Segments,
    segment: Ints,
    origin: Ints,
    valued: Ints,
    rows: Floats,
    grain: int,
    step: int,
) -> list[Code]:
    """Warn of busy origins that have no rows in the last step, as when a file is cut short.

    The arrays are those of `late_start`. An origin should keep the share of its rows of the step
    before that the two origins before it kept at that age, and that of a year before.
    """
    if not len(rows):
        return []
    first, lags = int(origin.min()), sorted({1, 2, 12 // grain})
    back, place = (valued.max() - valued) // step, (origin - first) // grain
    shape = int(segment.max()) + 1, int(place.max()) + 1, lags[-1] * grain // step + 2
    is_recent = back < shape[2]
    counts = np.zeros(shape)
    np.add.at(counts, (segment[is_recent], place[is_recent], back[is_recent]), rows[is_recent])
    earlier = np.pad(counts, [(0, 0), (lags[-1], 0), (0, 0)])
    expected = counts[:, :, 1]
    for lag in lags:
        peer = earlier[:, lags[-1] - lag :, lag * grain // step :][:, : shape[1]]
        expected = np.minimum(expected, counts[:, :, 1] * peer[:, :, 0] / peer[:, :, 1].clip(1))
        expected = np.minimum(expected, peer[:, :, 0])
    has_stopped = (counts[:, :, 0] == 0) & (expected >= 2 * _BUSY)
    if not has_stopped.any():
        return []
    at = int(has_stopped.any(axis=1).argmax())
    is_general = has_stopped.any(axis=1).sum() > 1 or shape[0] == 1
    is_counted = has_stopped.any(axis=0) if is_general else has_stopped[at]
    oldest = day_of(first_days(first + int(is_counted.argmax()) * grain).item())
    periods = counted(int(is_counted.sum()), "period")
    finding = (
        f"{'The data' if is_general else 'The segment ' + segments.name(at)} has no rows in the "
        f"step to {day_in_words(end_date(int(valued.max())))} for {periods} of loss from "
        f"{day_in_words(oldest)} on, where at least {expected[has_stopped].sum():,.0f} are usual."
    )
    remedy = "Check that the latest file is whole, unless those claims were commuted or sold."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]


def _late_series(
    series: Ints, origin: Ints, valued: Ints, rows: Floats, grain: int, step: int
) -> tuple[int, int] | None:
    """Return a series that starts late, and its first month.

    It counts the cells before the start that would have rows, by how often the later origins have
    rows at those ages.
    """
    count = int(series.max()) + 1
    first = np.full(count, valued.max())
    np.minimum.at(first, series, valued)
    age = (valued - origin) // step
    is_older = (valued == first[series]) & (origin + grain <= first[series] - step + 1)
    if not is_older.any():
        return None
    is_whole = origin + grain > first[series] - step + 1
    filled, reached = np.zeros((2, count, int((valued.max() - origin.min()) // step) + 2))
    cells = np.unique((series * 2**16 + origin)[is_whole] * 2**16 + age[is_whole])
    np.add.at(filled, (cells >> 32, cells % 2**16), 1)
    origins = np.unique(cells >> 16)
    np.add.at(reached, (origins >> 16, (valued.max() - origins % 2**16) // step), 1)
    reached = reached[:, ::-1].cumsum(axis=1)[:, ::-1]
    should_have = (filled / reached.clip(1)).cumsum(axis=1)
    older = np.unique(series[is_older] * 2**16 + age[is_older])
    lacking = np.bincount(older >> 16, should_have[older >> 16, older % 2**16 - 1], count)
    older_rows = np.bincount(series[is_older], rows[is_older], count)
    margin = 1 + np.log(count)  # among many segments, some will look late by chance
    is_late = (lacking >= _CELLS_LACKING * margin) & (np.bincount(older >> 16, minlength=count) > 1)
    is_late |= (lacking >= 1) & (older_rows >= _OLDER_ROWS * margin)
    at = int(is_late.argmax())
    return (at, int(first[at]) - step + 1) if is_late.any() else None
