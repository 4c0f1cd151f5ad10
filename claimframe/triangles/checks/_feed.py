"""Faults of a feed by its dates of booking: periods that are missing, doubled or in another unit.

The checks count rows. They judge only a book or a segment that is busy, and compare each period
with the same one a year earlier too, so that small, seasonal and run-off books stay quiet.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._words import amount_in_words, day_in_words
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.checks._sample import BUSY, MOST_SEGMENTS, VERY_BUSY, lagged
from claimframe.triangles.periods._months import (
    day_of,
    end_date,
    first_days,
    longest_grain,
    months_of_days,
    period_of_days,
)

MONTH, ROWS, LAST_DAY, IS_DOUBLED = (f"\0{name}" for name in ("month", "rows", "last", "doubled"))
PAYMENTS, LOG_SIZES = "\0payments", "\0sizes"  # the amounts above 0, and the sum of their logs
# Of a history: falls in a case reserve, claims' first rows, and those after their month of loss.
RELEASES, NEW_CLAIMS, LATE_CLAIMS = "\0releases", "\0new", "\0late"
_SMALL_SHARE = 0.2
_FALL = 0.65  # a fall to this share of the rows before is sudden
_STEADY = 0.8  # and a steady book never falls below this share
_DAYS_SHORT = 14  # by which the last period may end earlier than the others, for holidays
_LOOKS_DOUBLED = 1.3
_OTHER_SIZE = 3  # times the typical payment of the periods before
_SHIFT = 1.4  # or so many times, in a book whose typical payment is otherwise steady
_SPREAD = 2  # the standard deviation of the logs of payments, on the high side
_CHECK_AMOUNTS = "Check the unit, the sign and the column of the amounts from then on."
# The code, the words and the remedy for a period in which this figure is odd.
_ODD_CONTENTS = {
    PAYMENTS: ("period_out_of_scale", "{} amounts above 0", _CHECK_AMOUNTS),
    LOG_SIZES: ("period_out_of_scale", "a typical amount of {}", _CHECK_AMOUNTS),
    RELEASES: (
        "period_out_of_scale",
        "{} falls in a case reserve",
        "Check that the case reserves from then on are movements, with their signs.",
    ),
    NEW_CLAIMS: ("period_missing", "{} new claims", "Check for a join to an old list of claims."),
}

# Given some months, returns keys, `MONTH` and `IS_DOUBLED`, as `doubled_months` does.
Confirm = Callable[[list[int]], pl.DataFrame]


def monthly_rows(
    rows: pl.LazyFrame, keys: Sequence[str], day: pl.Expr, amount: pl.Expr
) -> pl.LazyFrame:
    """Return keys, `MONTH`, `ROWS`, `LAST_DAY`, `PAYMENTS` and `LOG_SIZES` of the amount."""
    is_payment = amount.fill_nan(0) > 0
    return rows.group_by(*keys, period_of_days(day).alias(MONTH)).agg(
        pl.len().alias(ROWS),
        day.max().alias(LAST_DAY),
        is_payment.sum().alias(PAYMENTS),
        pl.when(is_payment).then(amount).otherwise(1.0).log().sum().alias(LOG_SIZES),
    )


def doubled_months(
    rows: pl.LazyFrame, keys: Sequence[str], day: pl.Expr, months: list[int]
) -> pl.LazyFrame:
    """Return whether each row of a segment in these months comes an even number of times."""
    dated = rows.with_columns(period_of_days(day).alias(MONTH)).filter(pl.col(MONTH).is_in(months))
    times = dated.group_by(dated.collect_schema().names()).len(ROWS)
    return times.group_by(*keys, MONTH).agg((pl.col(ROWS) % 2 == 0).all().alias(IS_DOUBLED))


def unless_known(confirm: Confirm, log: ReadLog) -> Confirm | None:
    """Rows that are known to repeat need not be found again by their period."""
    return None if any(code.name == "rows_repeated" for code in log.remarks) else confirm


@dataclass(frozen=True, eq=False)
class _Periods:
    """Arrays are `(series, period)`. The first series is the book, and the rest its segments."""

    segments: Segments
    ends: Ints  # each period's last month
    rows: Floats
    others: dict[str, Floats]  # the payments and so on, or zeros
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
        monthly: As `monthly_rows` gives it, with or without the payments. Tables of several
            parts of the rows may be stacked.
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
    faults = gaps + ([] if confirm is None else _doubled(periods, confirm))
    return faults or list(islice(_odd_contents(periods), 1))


def still_runs(moved: pl.DataFrame, runs: Sequence[int]) -> list[Code]:
    """Warn of a loss run in which nothing moves. The table counts the claims that do as `ROWS`."""
    periods = _periods(moved, int(first_days(runs[-1] + 1)) - 1, runs)
    if periods is None:
        return []
    expected = _expected(periods)
    is_still = (periods.rows == 0) & (expected >= BUSY)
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
    month = monthly[MONTH].to_numpy().astype(np.int64)
    last_whole = month.max() if as_of is None else months_of_days(np.array([as_of + 1]))[0] - 1
    ends = np.arange(month.min(), last_whole + 1, longest_grain(np.unique(month)))
    if len(runs):
        ends = np.array([run for run in runs if run <= last_whole])
    if len(ends) < 2:
        return None
    keys = [name for name in monthly.columns if not name.startswith("\0")]
    segments, segment = Segments.of(monthly, keys)
    period, shape = np.searchsorted(ends, month), (len(segments), len(ends) + 1)

    def table(name: str, reduce: np.ufunc = np.add) -> Floats:
        cells = np.zeros(shape)
        if name in monthly.columns:
            reduce.at(cells, (segment, period), floats(monthly[name]))
        series = [reduce.reduce(cells), *(cells if 1 < len(cells) <= MOST_SEGMENTS else [])]
        return np.array(series)[:, :-1]

    days_short = first_days(ends + 1) - 1 - table(LAST_DAY, np.maximum)
    others = {n: table(n) for n in (PAYMENTS, LOG_SIZES, RELEASES, NEW_CLAIMS, LATE_CLAIMS)}
    return _Periods(segments, ends, table(ROWS), others, days_short)


def _earlier(values: Floats) -> Floats:
    """Return the values of the three periods before each, `(lag, series, period)`."""
    return lagged(values.T, [1, 2, 3]).transpose(0, 2, 1)


def _most_from_then_on(rows: Floats) -> Floats:
    return np.maximum.accumulate(rows[:, ::-1], axis=1)[:, ::-1]


def _expected(periods: _Periods) -> Floats:
    """Return a low estimate of each period's rows, which follows a book that is running off."""
    before = _earlier(periods.rows)
    decline = np.fmin(before[0] / before[1].clip(1), 1.0)
    least = np.nan_to_num(np.fmin.reduce(before) * decline)
    return np.asarray(np.fmin(least, periods.a_year_off(periods.rows)))


def _thin_periods(periods: _Periods, expected: Floats) -> Flags:
    is_thin = (expected >= VERY_BUSY) & (periods.rows <= _SMALL_SHARE * expected)
    # From one quarter or year to the next, a short-tail book in run-off may fall that far.
    recovers = _most_from_then_on(periods.rows) >= expected / 2
    is_thin &= recovers | (np.diff(periods.ends).max() == 1)
    return np.asarray(is_thin | ((expected >= BUSY) & (periods.rows == 0)))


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
    finding += more_gaps(others)
    if last < len(rows) - 1:
        remedy = "Load the missing rows. Read segments apart if they are valued on different dates."
        return [Code("period_missing", finding, serious=True, remedy=remedy)]
    if series:
        remedy = "Load its latest rows, or filter it out if its business has gone."
        return [Code("segment_stops", finding, serious=True, remedy=remedy)]
    return [_ends_early(finding)]


def more_gaps(count: int) -> str:
    return f" There {'is' if count == 1 else 'are'} {counted(count, 'more such gap')}." * (
        count > 0
    )


def _sudden_falls(periods: _Periods) -> tuple[Flags, Floats]:
    """Return where a steady book's rows fall by a third or more at once, and the rows before.

    A book that starts to run off goes on falling, and a seasonal one falls every year.
    """
    before = _earlier(periods.rows).min(axis=0)
    share = periods.rows / before.clip(1)
    next_rows = np.pad(periods.rows[:, 1:], [(0, 0), (0, 1)], constant_values=np.inf)
    is_fall = (share <= _FALL) & (before >= VERY_BUSY) & (next_rows >= _STEADY * periods.rows)
    is_dip = (share < _STEADY) & (before - periods.rows > 3 * np.sqrt(before))  # beyond chance
    is_alone = (is_dip.sum(axis=1, keepdims=True) == 1) & ~(periods.a_year_off(share) < _STEADY)
    is_long = periods.ends[-1] - periods.ends[0] >= 24 and len(periods.ends) >= 12
    return is_fall & is_alone & is_long, before


def _early_end(periods: _Periods, expected: Floats) -> list[Code]:
    """Look for rows that stop well within the last period."""
    short, usual = periods.days_short[0, -1], _earlier(periods.days_short)[:, 0, -1]
    lacking = short - np.nanmax([*usual, periods.a_year_off(periods.days_short)[0, -1]])
    if lacking < _DAYS_SHORT or expected[0, -1] * lacking / 31 < BUSY or not periods.rows[0, -1]:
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
    is_suspect = (rows >= np.maximum(unusual, BUSY)) & (rows % 2 == 0)
    if not is_suspect.any():
        return []
    months = confirm(periods.ends[is_suspect.any(axis=0)].tolist())
    period = np.searchsorted(periods.ends, months[MONTH].to_numpy())
    is_doubled = months[IS_DOUBLED].to_numpy()
    is_suspect[0, period[~is_doubled]] = False
    if (
        len(rows) > 1
    ):  # a claim that has changed its segment is counted in one, and found in another
        segment, is_confirmed = periods.segments.find(months), np.zeros_like(is_suspect[1:])
        for says in (True, False):
            at = (is_doubled == says) & (segment >= 0)
            is_confirmed[segment[at], period[at]] = says
        is_suspect[1:] &= is_confirmed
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


def _odd_contents(periods: _Periods) -> Iterator[Code]:
    """Warn of a period that has its rows, but not their usual amounts or claims."""
    has_rows = periods.rows > _STEADY * _expected(periods)

    def warnings(is_fault: Flags, kind: str, found: Floats, usual: Floats) -> Iterator[Code]:
        name, words, remedy = _ODD_CONTENTS[kind]
        is_fault[0] &= is_fault[1:].any(axis=1).sum() != 1  # one segment's fault is not the book's
        for series, first in np.argwhere(is_fault):
            ours, theirs = (amount_in_words(values[series, first]) for values in (found, usual))
            finding = (
                f"{periods.whose(series)} has {words.format(ours)} in its "
                f"{periods.rows[series, first]:,.0f} rows {periods.span(first, first)}. The usual "
                f"figure is about {theirs}."
            )
            yield Code(name, finding, serious=True, remedy=remedy)

    paying = replace(periods, rows=periods.others[PAYMENTS])
    expected = _expected(paying)
    is_low = _thin_periods(paying, expected) | (
        _sudden_falls(paying)[0] & (paying.rows < _FALL * expected)
    )
    yield from warnings(is_low & has_rows, PAYMENTS, paying.rows, expected)

    size = periods.others[LOG_SIZES] / np.where(paying.rows >= BUSY, paying.rows, np.nan)
    typical, before = np.exp(size), np.exp(_earlier(size)[0])
    is_odd = _has_other_size(paying, size)
    yield from warnings(is_odd, LOG_SIZES, typical, before)

    releasing = replace(periods, rows=periods.others[RELEASES])
    expected = _expected(releasing)
    is_low = _thin_periods(releasing, expected) & has_rows
    yield from warnings(is_low, RELEASES, releasing.rows, expected)

    # Even in the month after a book has stopped, its late reports still come.
    new, late = periods.others[NEW_CLAIMS], periods.others[LATE_CLAIMS]
    is_due = (_earlier(late).min(axis=0) >= BUSY) & (_earlier(new - late)[0] > 0)
    usual = _expected(replace(periods, rows=new))
    is_empty = (new == 0) & is_due & (usual >= BUSY) & (np.diff(periods.ends).max() == 1)
    yield from warnings(is_empty, NEW_CLAIMS, new, usual)


def _has_other_size(paying: _Periods, size: Floats) -> Flags:
    """Flag the periods with as many payments as before, whose mean logarithm has shifted.

    Neither a large claim nor a storm moves that mean far.
    """
    count, earlier, year_off = paying.rows, _earlier(size), paying.a_year_off(size)
    year_off[:, paying.ends < paying.ends[0] + 12] = np.nan
    low, high = np.fmin(earlier.min(axis=0), year_off), np.fmax(earlier.max(axis=0), year_off)
    shift = np.nan_to_num(np.fmax(low - size, size - high)) * np.isfinite(earlier).all(axis=0)
    margin = np.log(_OTHER_SIZE) + 3 * _SPREAD / np.sqrt(count.clip(1))
    fewest, most = _earlier(count).min(axis=0), _earlier(count).max(axis=0)
    is_far = (shift > margin) & (high - low < margin) & (count < 2 * most) & (2 * count > fewest)
    evidence = shift * np.sqrt(count)
    is_alone = (evidence > 2.5 * np.sort(evidence, axis=1)[:, [-2]]) & (evidence > 4 * _SPREAD)
    is_alone &= np.isfinite(size).sum(axis=1, keepdims=True) >= 24
    is_as_many = (_STEADY * count < most) & (count > _STEADY * fewest)
    return np.asarray(is_far | (is_alone & is_as_many & (shift > np.log(_SHIFT))))
