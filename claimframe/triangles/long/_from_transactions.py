"""A triangle from dated transactions, which are first summed into cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._basis import Basis
from claimframe._core._notes import Code
from claimframe._core._partition_log import decided
from claimframe._core._segments import Segments
from claimframe._core._words import day_in_words
from claimframe.io._repeats import SEARCHED_ROWS, check_repeats
from claimframe.io._table import Table, read_table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import ReadLog, reads_files
from claimframe.io.parsing._source import Tabular
from claimframe.triangles.checks import _feed
from claimframe.triangles.checks._origins import RowCounts
from claimframe.triangles.checks._sample import MOST_SEGMENTS
from claimframe.triangles.checks._strays import check_dates
from claimframe.triangles.long import _exposure
from claimframe.triangles.long._assembly import assemble, finished
from claimframe.triangles.long._cell_sums import COUNT, FROM, LEAST, MOST, UNTIL, Summing
from claimframe.triangles.long._stated import with_unit_found
from claimframe.triangles.periods._months import (
    GRAIN_OF,
    day_of,
    end_date,
    first_days,
    months_of_days,
    start_dates,
)
from claimframe.triangles.periods._periods import When, read_one, read_periods
from claimframe.triangles.periods._run_dates import are_runs, runs_of_movements
from claimframe.triangles.storage._contents import Cells, Contents, check_names
from claimframe.triangles.storage._grid import Calendar
from claimframe.triangles.storage._seasons import months_gone, seasons_of
from claimframe.triangles.storage._unrecorded import without_unrecorded

_ROWS_ALWAYS_COUNTED = 200_000
_SMOOTH = 0.04  # the break in the trend of yearly rows that half a month without rows makes
_DAYS_QUIET = 14
_ROUNDS = 40


@dataclass(frozen=True, kw_only=True)
class Transactions:
    """The arguments of `Triangle.from_transactions`, with the lengths in months.

    Rows that `are_cells` have been summed already, and were checked as a feed before that.
    `by_month` then gives their amounts to date by month of loss.
    """

    origin: str
    valuation: str
    keys: list[str]
    values: list[str]
    exposure: Tabular | None
    grain: int
    step: int
    year_end: int
    as_of: When | None
    stated: Basis
    strict: bool
    are_cells: bool = False
    by_month: Callable[[], pl.DataFrame] | None = None


@reads_files
def from_transactions(data: Tabular, how: Transactions) -> Contents:
    """Do the work of `Triangle.from_transactions`."""
    check_names(how.keys, how.values)
    plan = Plan(how.values, [how.origin, how.valuation])
    table, job, sums = read_table(data, plan, lambda whole: _sum(whole, how), fetch=False)
    monthly, sums = sums, job.of_origins(sums) if job.by_month else sums
    until = sums[UNTIL].to_numpy().astype(np.int64)
    last_months = months_of_days(until)
    calendar, valued = _valuations(job, until, last_months, table.log)
    decided(as_of=end_date(calendar.as_of))

    segments, segment = table.segments(sums, how.keys)
    origins = calendar.origin_of(sums[FROM].to_numpy().astype(np.int64))
    check_dates(origins, last_months, table.log, is_cut=how.as_of is not None)
    positions = calendar.diagonal(origins) - (calendar.as_of - valued) // calendar.step
    amounts = {name: floats(sums[name]) for name in how.values}
    cells = Cells(segment, origins, positions, amounts)
    if not how.are_cells:
        counts = _row_counts(sums, segments, cells, calendar)
        for code in _feed_faults(table, replace(job, calendar=calendar), sums, counts, how):
            table.log.add(code)
    exposure = None
    if job.exposure is not None:
        cells = replace(cells, values=amounts | {n: floats(sums[n]) for n in (LEAST, MOST)})
    elif how.exposure is not None:
        exposure = _exposure.read_exposure(how.exposure, calendar, segments, how.origin, table.log)
    name = job.exposure if exposure is None else exposure.column
    _exposure.note_premium(name, how.stated.origin_kind, table.log)
    contents, notes = assemble(
        calendar, segments, cells, exposure, how.origin, are_transactions=True
    )
    stated = with_unit_found(how.stated, table.unit_of(how.values[0]))
    contents = replace(contents, stated=stated, rows_read=int(sums[COUNT].sum()))
    if months_gone(calendar) and (how.by_month or job.by_month):
        monthly = how.by_month() if how.by_month else _to_date(table, job, monthly)
        contents = replace(contents, seasons=seasons_of(monthly, how.keys, how.values))
    contents = without_unrecorded(contents, notes)
    for name in how.values:
        table.note_unit(name)
    return finished(contents, notes, table.log, strict=how.strict)


def _sum(table: Table, how: Transactions) -> tuple[Table, Summing, pl.DataFrame]:
    """Sum the rows into cells, which end at `as_of`, or else are the steps of the year."""
    calendar = Calendar(how.grain, how.step, how.year_end, as_of=how.year_end - 1)
    last_day = None
    if how.as_of is not None:
        cut = read_one(how.as_of, "as_of", year_end=how.year_end, plain=how.grain)
        calendar = replace(calendar, as_of=int(cut.end[0]))
        last_day = int(cut.last_day[0])
    column = _exposure.exposure_column(table, how.exposure)
    may_be_running = how.step < how.grain == 12 if last_day is None else months_gone(calendar) > 0
    by_month = may_be_running and not how.are_cells
    job = Summing(
        how.keys, how.origin, how.valuation, how.values, column, calendar, last_day, by_month
    )
    if is_spark(table.source.data):
        from claimframe.triangles.long._in_spark import summed_transactions

        sums = summed_transactions(table, job)
    else:
        sums = job.sums(table.select(job.roles))
    counts = sums[COUNT].to_numpy()
    of_large = counts if counts.sum() > SEARCHED_ROWS else None
    check_repeats(table, sums[how.values[0]], of_large, [how.origin, how.valuation])
    return table, job, sums


def _to_date(table: Table, job: Summing, monthly: pl.DataFrame) -> pl.DataFrame:
    """Return the past sums, with their keys and the month of loss as `origin`."""
    if job.last_day is not None:
        monthly = monthly.filter(pl.col(UNTIL) <= job.last_day)
    origin = start_dates("origin", monthly[FROM].to_numpy())
    return table.keys(monthly, job.keys).with_columns(origin, pl.col(job.values).fill_nan(0))


def _valuations(job: Summing, until: Ints, valued: Ints, log: ReadLog) -> tuple[Calendar, Ints]:
    """Return the calendar with its `as_of`, and each cell's month, from its last day and month."""
    calendar = job.calendar
    if job.last_day is None:
        calendar = calendar.cut(int(valued.max()) + calendar.step - 1)
        is_whole = calendar.as_of == valued.max()
    else:
        is_whole = job.last_day == first_days(calendar.as_of + 1) - 1
        valued = np.where(until > job.last_day, calendar.as_of + 1, valued)
    end, step = day_in_words(end_date(calendar.as_of)), GRAIN_OF[calendar.step]
    if not is_whole:
        last_day = day_in_words(day_of(int(until.max()) if job.last_day is None else job.last_day))
        finding = f"The transactions stop on {last_day}, but the {step} to {end} counts as whole."
        remedy = "Give the date at which the data was cut, a month's end, as as_of=."
        log.warn("part_period", finding, remedy)
    if valued.max() <= calendar.as_of - calendar.step:
        finding = f"No transaction falls in the {step} to {end}, so all its cells are 0."
        log.warn("empty_last_step", finding, "Check as_of=, and that the latest data has arrived.")
    return calendar, valued


def _row_counts(
    sums: pl.DataFrame, segments: Segments, cells: Cells, calendar: Calendar
) -> RowCounts:
    """Return the rows of the past cells. A book of many segments is counted as a whole."""
    segment, origin, position = cells.segment, cells.origin, cells.position
    rows = floats(sums[COUNT])
    if len(segments) > MOST_SEGMENTS:
        first, ages = int(origin.min()), int(position.max()) + 1
        rows = np.bincount((origin - first) * ages + position, rows)
        origin, position = np.divmod(np.flatnonzero(rows), ages)
        segment, origin, rows = np.zeros_like(origin), origin + first, rows[rows > 0]
    valued = origin + calendar.age(position) - 1
    past = valued <= calendar.as_of
    columns = segment[past], origin[past], valued[past], rows[past]
    return RowCounts(segments, *columns, calendar.grain, calendar.step)


def _feed_faults(
    table: Table, job: Summing, sums: pl.DataFrame, counts: RowCounts, how: Transactions
) -> list[Code]:
    """Return the warnings of a feed. A large table is counted by month only for a reason."""
    keys, found = job.keys if len(counts.segments) <= MOST_SEGMENTS else [], []
    if (
        counts.rows.sum() <= _ROWS_ALWAYS_COUNTED
        or _has_odd_step(counts)
        or _has_odd_sums(job, sums, keys)
    ):
        monthly, confirm, are_days = _by_month(table, job, keys)
        found = _feed.feed_faults(monthly, job.last_day, _feed.unless_known(confirm, table.log))
        found += _uneven_runs(monthly, job.calendar.as_of) if are_days else []
    return counts.faults(found, may_start_late=how.stated.records_from is None)


def _by_month(
    table: Table, job: Summing, keys: list[str]
) -> tuple[pl.DataFrame, _feed.Confirm, bool]:
    """Also returns whether the valuations are days. A label such as 2023Q4 may be any day in it."""
    if is_spark(table.source.data):
        from claimframe.triangles.long._in_spark import monthly_in_spark

        return monthly_in_spark(table, job, keys)
    table = table.select(job.roles)
    day = job.days_of(table, job.valuation, is_origin=False)

    def confirm(months: list[int]) -> pl.DataFrame:
        return table.collect(_feed.doubled_months(table.frame, keys, day, months))

    are_days = table.schema[job.valuation].is_temporal() or bool(
        read_periods(table, job.valuation, year_end=job.calendar.year_end).day.all()
    )
    monthly = _feed.monthly_rows(table.frame, keys, day, table.number(job.values[0]))
    return table.collect(monthly), confirm, are_days


def _is_bent(by_step: Floats, most: float) -> bool:
    """Whether the later steps, which come first, break their trend. The early ones always do."""
    later = np.log(by_step[: max(2 * len(by_step) // 3, 3)].clip(1e-300))
    return len(later) < 3 or bool(np.abs(np.diff(later, 2)).max() > most)


def _has_odd_step(counts: RowCounts) -> bool:
    _, _, origin, valued, rows, _, step = counts
    back = (valued.max() - valued) // step
    by_step, smooth = np.bincount(back, rows), _SMOOTH * 12 / step
    if _is_bent(by_step, smooth):
        return True
    # The early steps grow as origins are added, so they are compared with what those foretell.
    expected = _rows_foretold(origin - origin.min(), (valued - origin) // step, back, rows)
    is_odd = np.abs(by_step - expected) > smooth / 4 * expected + 4 * np.sqrt(expected)
    return bool(is_odd[max(2 * len(by_step) // 3, 3) :].any())


def _has_odd_sums(job: Summing, sums: pl.DataFrame, keys: list[str]) -> bool:
    """Whether a segment's rows end early, or the mean amount of a row breaks its trend."""
    ends = sums.group_by(keys).agg(pl.max(UNTIL)) if keys else sums.select(pl.max(UNTIL))
    calendar = job.calendar
    if ends[UNTIL].to_numpy().min() < first_days(calendar.as_of + 1) - _DAYS_QUIET:
        return True
    back = (calendar.as_of - months_of_days(sums[UNTIL].to_numpy())) // calendar.step
    amounts, rows = (
        np.bincount(back[back >= 0], np.nan_to_num(floats(sums[name]))[back >= 0])
        for name in (job.values[0], COUNT)
    )
    return _is_bent(amounts / rows.clip(1), _SMOOTH * 18 / calendar.step)


def _rows_foretold(origin: Ints, position: Ints, back: Ints, counts: Floats) -> Floats:
    """Return the rows of each step `back`, as factors of origin times factors of age give them."""
    place = origin * (position.max() + 1) + position
    last_row = np.full(place.max() + 1, -1)
    last_row[place] = np.arange(len(place))
    at = last_row[last_row >= 0]
    margins = [(one[at], np.bincount(one, counts)[one[at]]) for one in (position, origin)]
    fitted = np.ones(len(at))
    for group, sums in margins * _ROUNDS:
        fitted *= sums / np.bincount(group, fitted)[group]
    return np.asarray(np.bincount(back[at], fitted))


def _uneven_runs(monthly: pl.DataFrame, as_of: int) -> list[Code]:
    """Warn of movements that are booked only at loss runs, the last of which breaks their step."""
    days = np.unique(monthly[_feed.LAST_DAY].to_numpy())
    months = months_of_days(days)
    days, months = days[months <= as_of], months[months <= as_of]
    are_month_ends = len(days) > 2 and (first_days(months + 1) - 1 == days).all()
    rows = int(monthly[_feed.ROWS].sum())
    if not (are_month_ends and are_runs(days, rows) and len(runs_of_movements(months))):
        return []
    finding = (
        f"The movements fall on only {len(days)} dates. The last, "
        f"{day_in_words(day_of(days[-1]))}, breaks their even spacing, so the diagonals cover "
        "unequal times."
    )
    remedy = "Read them with Triangle.from_frame(cumulative=False), or as a ClaimHistory."
    return [Code("uneven_valuations", finding, serious=True, remedy=remedy)]
