"""A triangle from dated transactions, which are first summed into cells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._basis import Basis
from claimframe._core._notes import Code, Notes
from claimframe._core._partition_log import decided
from claimframe._core._segments import Segments
from claimframe.io._repeats import SEARCHED_ROWS, doubt_repeats
from claimframe.io._table import Table, read_table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import ReadLog, reads_files
from claimframe.io.parsing._source import Tabular
from claimframe.triangles.checks._form import doubt_form
from claimframe.triangles.checks._strays import doubt_dates
from claimframe.triangles.checks._total_segment import note_total_segments
from claimframe.triangles.long import _exposure
from claimframe.triangles.long._assembly import reported
from claimframe.triangles.long._cell_sums import COUNT, FROM, LEAST, MOST, UNTIL, Summing
from claimframe.triangles.long._stated import with_unit_found
from claimframe.triangles.periods._months import end_date, first_days, period_of_days
from claimframe.triangles.periods._periods import When, read_one
from claimframe.triangles.storage._contents import (
    Cells,
    Contents,
    check_names,
    extents,
    fill,
    lay_out,
    place,
)
from claimframe.triangles.storage._grid import Calendar, Grid, triangle_notes
from claimframe.triangles.storage._unrecorded import without_unrecorded

PART_PERIOD = Code(
    "part_period",
    "The transactions stop before the end of the last step, which is treated as whole. Give the "
    "date at which the data was cut, a month's end, as as_of=.",
    serious=True,
)
EMPTY_STEP = Code(
    "empty_last_step",
    "No transaction falls in the last step before as_of, so all its cells are 0. Check the date, "
    "and that the latest data has arrived.",
    serious=True,
)
NULL_AMOUNT = Code(
    "null_amount",
    "A transaction has no amount, so its cell is unknown. Fill the nulls with 0 if they mean that.",
    serious=True,
)


@dataclass(frozen=True, kw_only=True)
class Transactions:
    """The arguments of `Triangle.from_transactions`, with the lengths in months."""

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


@reads_files
def from_transactions(data: Tabular, how: Transactions) -> Contents:
    """Do the work of `Triangle.from_transactions`."""
    check_names(how.keys, how.values)
    plan = Plan(how.values, [how.origin, how.valuation])
    table, job, sums = read_table(data, plan, lambda whole: _sum(whole, how), fetch=False)
    until = sums[UNTIL].to_numpy().astype(np.int64)
    last_months = _months(until)
    calendar, valued = _valuations(job, until, last_months, table.log)
    decided(as_of=end_date(calendar.as_of))

    segments, segment = table.segments(sums, how.keys)
    origins = calendar.origin_of(sums[FROM].to_numpy().astype(np.int64))
    doubt_dates(origins, last_months, table.log, is_cut=how.as_of is not None)
    positions = calendar.diagonal(origins) - (calendar.as_of - valued) // calendar.step
    cells = Cells(segment, origins, positions, {name: floats(sums[name]) for name in how.values})
    contents, notes = _assemble(calendar, segments, cells, sums, how, table.log)
    stated = with_unit_found(how.stated, table.unit_of(how.values[0]))
    contents = replace(contents, stated=stated, rows_read=int(sums[COUNT].sum()))
    contents = without_unrecorded(contents, notes)
    for name in how.values:
        table.note_unit(name)
    doubt_form(contents, (), table.log)
    note_total_segments(contents, notes)
    return reported(contents, notes, table.log, strict=how.strict)


def _sum(table: Table, how: Transactions) -> tuple[Table, Summing, pl.DataFrame]:
    """Sum the rows into cells, which end at `as_of`, or else are the steps of the year."""
    calendar = Calendar(how.grain, how.step, how.year_end, as_of=how.year_end - 1)
    last_day = None
    if how.as_of is not None:
        cut = read_one(how.as_of, "as_of", year_end=how.year_end, plain=how.grain)
        calendar = replace(calendar, as_of=int(cut.end[0]))
        last_day = int(cut.last_day[0])
    column = _exposure.exposure_column(table, how.exposure)
    job = Summing(how.keys, how.origin, how.valuation, how.values, column, calendar, last_day)
    if is_spark(table.source.data):
        from claimframe.triangles.long._in_spark import summed_transactions

        return table, job, summed_transactions(table, job)
    sums = job.sums(table.select(job.roles))
    counts = sums[COUNT].to_numpy()
    of_large = counts if counts.sum() > SEARCHED_ROWS else None
    doubt_repeats(table, sums[how.values[0]], of_large, [how.origin, how.valuation])
    return table, job, sums


def _valuations(job: Summing, until: Ints, valued: Ints, log: ReadLog) -> tuple[Calendar, Ints]:
    """Return the calendar with its `as_of`, and each cell's month, from its last day and month."""
    calendar = job.calendar
    if job.last_day is None:
        calendar = calendar.cut(int(valued.max()) + calendar.step - 1)
        is_whole = calendar.as_of == valued.max()
    else:
        is_whole = job.last_day == first_days(calendar.as_of + 1) - 1
        valued = np.where(until > job.last_day, calendar.as_of + 1, valued)
    if not is_whole:
        log.add(PART_PERIOD)
    if valued.max() <= calendar.as_of - calendar.step:
        log.add(EMPTY_STEP)
    return calendar, valued


def _assemble(
    calendar: Calendar,
    segments: Segments,
    cells: Cells,
    sums: pl.DataFrame,
    how: Transactions,
    log: ReadLog,
) -> tuple[Contents, Notes]:
    """Return the contents, and the notes about its segments that are not yet among its own."""
    before, notes = triangle_notes(), triangle_notes()
    first, last = extents(len(segments), cells.segment, cells.origin)
    table = None
    if how.exposure is not None and MOST not in sums.columns:
        table = _exposure.read_exposure(how.exposure, calendar, segments, how.origin, log)
        segments, first, last, moved = _exposure.add_claim_free(
            segments, first, last, table, before
        )
        cells = replace(cells, segment=moved[cells.segment])
    last = np.full_like(last, calendar.as_of)  # every origin since the first is in the triangle
    grid, renumbered = lay_out(calendar, segments, first, last, None, before)

    exposure = None
    if table is not None:
        exposure = table.spread(grid, add_up=True)
    elif MOST in sums.columns:
        row = grid.row_of(renumbered[cells.segment], cells.origin)
        exposure = _repeated_exposure(grid, row, sums)
    cells, index = place(grid, renumbered, cells)
    values = {
        name: fill(grid, index, summed, cumulative=False, repeats=False)
        for name, summed in cells.values.items()
    }
    unknown = np.isnan(list(cells.values.values())).any(axis=0)
    notes.add(
        NULL_AMOUNT,
        cells.segment[unknown],
        origin=first_days(cells.origin[unknown]),
        age=calendar.age(cells.position[unknown]),
    )
    return Contents(grid, values, False, exposure, how.origin).noted(before, segments), notes


def _months(days: Ints) -> Ints:
    """Look the months up, since there are far more cells than days."""
    first = int(days.min())
    every_day = pl.int_range(first, int(days.max()) + 1)
    months = pl.select(period_of_days(every_day).cast(pl.Int64)).to_series().to_numpy()
    return np.asarray(months[days - first])


def _repeated_exposure(grid: Grid, row: Ints, sums: pl.DataFrame) -> Floats:
    """Return the one exposure that all the transactions of an origin carry."""
    least, most = np.full((2, grid.row_starts[-1] + 1), np.nan)  # the last takes the future rows
    np.fmin.at(least, row, floats(sums[LEAST]))
    np.fmax.at(most, row, floats(sums[MOST]))
    if (unclear := ((least < most) | np.isinf(most))[:-1]).any():
        _exposure.refuse_unclear(grid, np.flatnonzero(unclear))
    return np.asarray(most[:-1])
