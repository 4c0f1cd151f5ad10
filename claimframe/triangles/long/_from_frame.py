"""A triangle from a long table with a row for each cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import Code, Notes
from claimframe._core._partition_log import decided
from claimframe._core._segments import Segments, names_of
from claimframe.io._table import Table, open_table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data
from claimframe.triangles.long import _calendar as _axes
from claimframe.triangles.long import _exposure
from claimframe.triangles.periods._months import GRAIN_OF, Grain, end_date, longest_grain, months_in
from claimframe.triangles.periods._periods import When, read_one, read_periods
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
from claimframe.triangles.storage._reshape import AS_OF_MOVED, regrain

SUMMED = Code(
    "rows_summed",
    "Several rows share a cell and were summed. If a key column is missing, add it to by=; if "
    "the rows are duplicates, remove them.",
    serious=True,
)
FEWER_ROWS = Code(
    "fewer_rows",
    "Fewer rows were summed at one age than at the age before, so part of the cumulative amount "
    "may be missing there.",
    serious=True,
)
FUTURE_ZEROS = Code(
    "future_zeros",
    "Every amount at the latest valuation is 0. If those rows only fill the square, give the "
    "true date as as_of=.",
    serious=True,
)
_EXPOSURE = "\0\0exposure"
_ROWS = "\0\0rows"  # how many rows each one stands for, where Spark has summed them


@reads_files
def from_frame(
    data: Data,
    *,
    origin: str,
    development: dict[str, str | None],
    first_lag: int | None,
    values: str | Sequence[str],
    cumulative: bool,
    by: str | Sequence[str] | None,
    exposure: Data,
    as_of: When | None,
    grain: Grain | None,
    step: Grain | None,
    year_end: int | None,
    strict: bool,
    own_lengths: tuple[int, int] | None = None,
) -> Contents:
    """Do the work of `Triangle.from_frame`. `development` has valuation, age and lag.

    `own_lengths` are the grain and the step of a wide sheet, whose ages also end where it does.
    """
    keys, names = names_of(by), names_of(values, "values")
    check_names(keys, names)
    given = {role: name for role, name in development.items() if name is not None}
    if len(given) != 1:
        raise ClaimframeError(
            "Give exactly one of valuation= (dates or periods), age= (months) and lag= (periods)."
        )
    if not isinstance(cumulative, bool | np.bool_):
        raise ClaimframeError(f"cumulative must be True or False, not {cumulative!r}.")
    table = open_table(data, plan=Plan(names, [origin, given.get("valuation")]), fetch=False)
    column = _exposure.exposure_column(table, exposure)
    roles = {"by": keys, "origin": origin, **given, "values": names, "exposure": column}
    if is_spark(table.source.data):
        from claimframe.triangles.long._in_spark import summed_cells

        table, rows = summed_cells(table, roles, names, _ROWS).loaded()
    else:
        table, rows = table.select(roles).loaded()

    wanted = [None if g is None else months_in(n, g) for n, g in (("grain", grain), ("step", step))]
    calendar, origins, positions, remarks = place_rows(
        table, rows, origin, given, first_lag, *(own_lengths or (wanted[0], wanted[1])), year_end
    )
    if as_of is not None:
        cut = read_one(as_of, "as_of", year_end=calendar.year_end, plain=calendar.grain)
        calendar = calendar.cut(cut.end[0])
        remarks += [AS_OF_MOVED] if calendar.as_of != cut.end[0] else []
    segments, segment = Segments.of(table.keys(rows, keys), keys)
    amounts = {name: floats(table.amounts(rows, name)) for name in names}
    if column is not None:
        amounts[_EXPOSURE] = floats(table.amounts(rows, column))
    if _ROWS in rows.columns:
        amounts[_ROWS] = floats(rows[_ROWS])
    decided(
        as_of=end_date(calendar.as_of),
        grain=GRAIN_OF[calendar.grain],
        step=GRAIN_OF[calendar.step],
        year_end=calendar.year_end,
    )
    cells = Cells(segment, origins, positions, amounts)
    if as_of is None and _is_padded(calendar, cells, names, cumulative=bool(cumulative)):
        remarks.append(FUTURE_ZEROS)
    own_table = None if column is not None else exposure
    contents, notes = _assemble(
        calendar, segments, cells, bool(cumulative), own_table, origin, own_lengths is not None
    )
    for remark in remarks:
        notes.add(remark, np.arange(len(contents.grid.segments)))
    note_reading(notes, len(contents.grid.segments))
    notes.report(contents.grid.segments, strict=strict)
    to_grain = wanted[0] or calendar.grain
    return regrain(contents.noted(notes), to_grain, wanted[1] or calendar.step)


def place_rows(
    table: Table,
    rows: pl.DataFrame,
    origin: str,
    development: dict[str, str],
    first_lag: int | None,
    grain: int | None,
    step: int | None,
    year_end: int | None,
) -> tuple[Calendar, Ints, Ints, list[Code]]:
    """Return the data's own calendar, each row's origin month and position, and remarks."""
    [(role, name)] = development.items()
    dated = name if role == "valuation" else None
    remarks = []
    if year_end is not None:
        year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    elif year_end := _axes.split_year_end(table, origin, dated):
        remarks.append(_axes.ASSUMED_YEAR_END)
    periods = read_periods(table, origin, year_end=year_end, plain=grain or 12)
    length, year_end = _axes.origin_calendar(periods, year_end, grain)
    origins = periods.of_rows(rows, _narrow(periods.start - (periods.start - year_end) % length))

    if role == "valuation":
        dates = read_periods(table, name, year_end=year_end, plain=grain or 12)
        ends, moved = _axes.valuation_months(dates, length, year_end)
        remarks += [_axes.PERIOD_STARTS] if moved else []
        ages = dates.of_rows(rows, _narrow(ends + 1)) - origins
        if ages.min() < 1:
            table.refuse(
                pl.lit(pl.Series(ages < 1)),
                f"The valuation {name!r} is before the origin {origin!r}",
                "Correct the rows, or use lag= or age= if the column counts from the origin.",
            )
        spacing = longest_grain(ends, length)
        if dates.length.min() > 1 and (len(ends) == 1 or (step or 12) < spacing):
            spacing = min(spacing, int(dates.length.min()))
    elif role == "age":
        remedy = "age= is in months from the origin's start; use lag= for periods counted from 0."
        ages = _axes.whole_numbers(table, rows, name, 1, remedy)
        _axes.refuse_lags_as_ages(name, origins, ages, length)
        spacing = longest_grain(np.flatnonzero(np.bincount(ages)), length)
    else:
        spacing = step or length
        ages = (_lags(table, rows, name, first_lag, length) + 1) * spacing
    if step is not None and step < spacing:
        if np.ptp(origins + ages):
            raise ClaimframeError(
                f"step={GRAIN_OF[step]!r} is shorter than the time between the data's "
                f"valuations, a {GRAIN_OF[spacing]}. Leave step= out."
            )
        spacing = step
    calendar = Calendar(length, spacing, year_end, int((origins + ages).max()) - 1)
    return calendar, origins, (ages - 1) // spacing, remarks


def _narrow(months: Ints) -> Ints:
    """Months fit 32 bits, which halves the memory that every pass over the rows touches."""
    return months.astype(np.int32)


def _lags(table: Table, rows: pl.DataFrame, name: str, first_lag: int | None, grain: int) -> Ints:
    """Return the lags counted from 0."""
    if first_lag is not None:
        first_lag = check_whole("first_lag", first_lag, at_most=1)
    remedy = "lag= counts development periods from 0 or from 1, as first_lag= says."
    lags = _axes.whole_numbers(table, rows, name, first_lag or 0, remedy)
    first_lag = int(lags.min()) if first_lag is None else first_lag
    decided(first_lag=first_lag)
    if first_lag > 1:
        raise ClaimframeError(
            f"The smallest lag in {name!r} is {first_lag}, so it is unclear whether lags count "
            f"from 0 or from 1. Give first_lag=, or use age={name!r} if these are months."
        )
    return lags - first_lag


def _is_padded(calendar: Calendar, cells: Cells, names: list[str], *, cumulative: bool) -> bool:
    """Whether the youngest origin has later cells, and the latest valuation nothing but zeros."""
    youngest = cells.origin.max()
    if calendar.as_of < youngest + calendar.step:
        return False
    is_last = cells.origin + (cells.position + 1) * calendar.step > calendar.as_of
    is_square = cells.position[cells.origin == youngest].max() == cells.position.max()
    return bool(
        (cumulative or is_square)
        and all((cells.values[name][is_last] == 0).all() for name in names)
        and any(np.nan_to_num(cells.values[name]).any() for name in names)
        and youngest > cells.origin.min()
    )


def _assemble(
    calendar: Calendar,
    segments: Segments,
    cells: Cells,
    cumulative: bool,
    exposure: Data,
    origin_name: str,
    is_wide: bool,
) -> tuple[Contents, Notes]:
    """Return the contents, and the notes about its segments that are not yet among its own."""
    before, notes = triangle_notes(), triangle_notes()
    first, last = extents(len(segments), cells.segment, cells.origin)
    ages = (
        extents(len(segments), cells.segment, cells.position)[1] + 1
        if cumulative or is_wide
        else None
    )
    table = None
    if exposure is not None:
        table = _exposure.read_exposure(exposure, calendar, segments, origin_name)
        if ages is None:
            segments, first, last, moved = _exposure.add_claim_free(
                segments, first, last, table, before
            )
            cells = replace(cells, segment=moved[cells.segment])
    grid, renumbered = lay_out(calendar, segments, first, last, ages, before)
    cells, index = place(grid, renumbered, cells)
    counts = cells.values.get(_ROWS)
    repeats = _note_repeats(grid, index, counts, notes, cumulative=cumulative)
    values = {
        name: fill(grid, index, amounts, cumulative=cumulative, repeats=repeats)
        for name, amounts in cells.values.items()
        if name not in (_EXPOSURE, _ROWS)
    }
    exposures = None
    if table is not None:
        exposures = table.spread(grid, add_up=True)
        _exposure.note_unused(grid, table, notes)
    elif _EXPOSURE in cells.values:
        row = grid.row_of(cells.segment, cells.origin)
        exposures = _exposure.exposure_of_rows(
            grid, row, index, cells.values[_EXPOSURE], counts, notes, repeats=repeats
        )
    return Contents(grid, values, cumulative, exposures, origin_name).noted(before, segments), notes


def _note_repeats(
    grid: Grid, index: Ints, weights: Floats | None, notes: Notes, *, cumulative: bool
) -> bool:
    """Note the segments in which rows share a cell, and return whether there are any."""
    taken = np.zeros(grid.cell_starts[-1], dtype=bool)
    taken[index] = True
    if np.count_nonzero(taken) == (len(index) if weights is None else weights.sum()):
        return False
    counts = np.bincount(index, weights, minlength=len(taken))
    notes.add(SUMMED, np.flatnonzero(np.maximum.reduceat(counts, grid.cell_starts[:-1]) > 1))
    if cumulative:
        row, position, cell = grid.past()
        fewer = (position > 0) & (counts[cell] > 0) & (counts[cell] < counts[cell - 1])
        grid.note_rows(notes, FEWER_ROWS, np.unique(row[fewer]))
    return True
