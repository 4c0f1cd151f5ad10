"""A triangle from dated transactions, which are first summed into cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import check_whole
from claimframe._core._notes import Code
from claimframe._core._partition_log import decided
from claimframe._core._segments import Segments, names_of
from claimframe.io._table import open_table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data
from claimframe.triangles.long import _exposure
from claimframe.triangles.long._cell_sums import FROM, LEAST, MOST, UNTIL, Summing
from claimframe.triangles.periods._months import (
    Grain,
    end_date,
    first_days,
    months_in,
    period_of_days,
)
from claimframe.triangles.periods._periods import (
    When,
    read_one,
)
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


@reads_files
def from_transactions(
    data: Data,
    *,
    origin: str,
    valuation: str,
    values: str | Sequence[str],
    by: str | Sequence[str] | None,
    exposure: Data,
    grain: Grain,
    step: Grain | None,
    year_end: int,
    as_of: When | None,
    strict: bool,
) -> Contents:
    """Do the work of `Triangle.from_transactions`."""
    keys, names = names_of(by), names_of(values, "values")
    check_names(keys, names)
    year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    length = months_in("grain", grain)
    calendar = Calendar(length, months_in("step", step or grain), year_end, year_end - 1)
    last_day = None
    if as_of is not None:
        cut = read_one(as_of, "as_of", year_end=year_end, plain=length)
        calendar, last_day = replace(calendar, as_of=int(cut.end[0])), int(cut.last_day[0])
    table = open_table(data, plan=Plan(names, [origin, valuation]), fetch=False)
    column = _exposure.exposure_column(table, exposure)
    job = Summing(keys, origin, valuation, names, column, calendar, last_day)
    if is_spark(table.source.data):
        from claimframe.triangles.long._in_spark import summed_transactions

        sums = summed_transactions(table, job)
    else:
        sums = job.sums(table.select(job.roles))
    until = sums[UNTIL].to_numpy().astype(np.int64)
    valued = _months(until)
    if last_day is None:
        calendar = calendar.cut(int(valued.max()) + calendar.step - 1)
        is_whole = calendar.as_of == valued.max()
    else:
        is_whole = last_day == first_days(calendar.as_of + 1) - 1
        valued = np.where(until > last_day, calendar.as_of + 1, valued)
    decided(as_of=end_date(calendar.as_of))
    origins = calendar.origin_of(_months(sums[FROM].to_numpy()))
    positions = calendar.diagonal(origins) - (calendar.as_of - valued) // calendar.step

    before, notes = triangle_notes(), triangle_notes()
    segments, segment = Segments.of(table.keys(sums, keys), keys)
    first, last = extents(len(segments), segment, origins)
    own = None
    if exposure is not None and column is None:
        own = _exposure.read_exposure(exposure, calendar, segments, origin)
        segments, first, last, moved = _exposure.add_claim_free(segments, first, last, own, before)
        segment = moved[segment]
    grid, renumbered = lay_out(
        calendar, segments, first, np.full_like(last, calendar.as_of), None, before
    )
    amounts = {name: floats(sums[name]) for name in names}
    cells, index = place(grid, renumbered, Cells(segment, origins, positions, amounts))
    filled = {
        name: fill(grid, index, summed, cumulative=False, repeats=False)
        for name, summed in cells.values.items()
    }
    exposures = own.spread(grid, add_up=True) if own is not None else None
    if column is not None:
        exposures = _repeated_exposure(grid, grid.row_of(renumbered[segment], origins), sums)

    unknown = np.isnan(list(cells.values.values())).any(axis=0)
    at = first_days(cells.origin[unknown]), calendar.age(cells.position[unknown])
    notes.add(NULL_AMOUNT, cells.segment[unknown], origin=at[0], age=at[1])
    notes.add(PART_PERIOD, [] if is_whole else np.arange(len(grid.segments)))
    if valued.max() <= calendar.as_of - calendar.step:
        notes.add(EMPTY_STEP, np.arange(len(grid.segments)))
    note_reading(notes, len(grid.segments))
    notes.report(grid.segments, strict=strict)
    return Contents(grid, filled, False, exposures, origin).noted(before, segments).noted(notes)


def _months(days: Ints) -> Ints:
    return pl.select(period_of_days(pl.lit(pl.Series(days, dtype=pl.Int64)))).to_series().to_numpy()


def _repeated_exposure(grid: Grid, row: Ints, sums: pl.DataFrame) -> Floats:
    """Return the one exposure that all the transactions of an origin carry."""
    least, most = np.full((2, grid.row_starts[-1] + 1), np.nan)  # the last takes the future rows
    np.fmin.at(least, row, floats(sums[LEAST]))
    np.fmax.at(most, row, floats(sums[MOST]))
    if (unclear := ((least < most) | np.isinf(most))[:-1]).any():
        _exposure.refuse_unclear(grid, np.flatnonzero(unclear))
    return np.asarray(most[:-1])
