"""A triangle from a long table with a row for each cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, keep_heap_warm
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._partition_log import decided
from claimframe._core._words import day_in_words
from claimframe.io._table import Table, read_table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._spark import is_spark
from claimframe.io.parsing._read_log import ReadLog, reads_files
from claimframe.io.parsing._source import Tabular
from claimframe.triangles.checks._diagonals import gaps_in_cells
from claimframe.triangles.checks._origins import RowCounts, late_start
from claimframe.triangles.checks._strays import check_dates
from claimframe.triangles.long._assembly import EXPOSURE, ROWS, assemble, finished
from claimframe.triangles.long._calendar import Axes, Role, place_rows
from claimframe.triangles.long._exposure import exposure_column, note_premium, read_exposure
from claimframe.triangles.long._ratios import check_for_ratios, in_money
from claimframe.triangles.long._stated import with_unit_found
from claimframe.triangles.periods._months import GRAIN_OF, end_date, first_days
from claimframe.triangles.periods._periods import When, read_one
from claimframe.triangles.periods._run_dates import DAYS_LATE, are_runs, usable_step
from claimframe.triangles.storage import _runs
from claimframe.triangles.storage._contents import Cells, Contents, check_names
from claimframe.triangles.storage._grid import Calendar
from claimframe.triangles.storage._reshape import as_of_moved
from claimframe.triangles.storage._runs import Regular


@dataclass(frozen=True, kw_only=True)
class LongTable:
    """The arguments of `Triangle.from_frame`.

    A table that `was_wide` has no ages beyond its last column. Its `titles` describe the amounts.
    """

    axes: Axes
    keys: list[str]
    values: list[str]
    cumulative: bool
    exposure: Tabular | None
    as_of: When | None
    stated: Basis
    strict: bool
    gaps: Literal["zero", "unknown"] | None = None
    ratios: bool | None = None
    was_wide: bool = False
    has_zeros: bool = False  # a sheet's gaps were stated to be 0, and have been filled
    titles: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_names(self.keys, self.values)
        if self.gaps is not None:
            check_choice("gaps", self.gaps, ["zero", "unknown"])
        if not isinstance(self.cumulative, bool | np.bool_):
            raise ClaimframeError(f"cumulative must be True or False, not {self.cumulative!r}.")


def development_column(names: Mapping[Role, str | None]) -> tuple[Role, str]:
    """Return the one of valuation, age and lag that was given, and its column."""
    given = [(role, name) for role, name in names.items() if name is not None]
    if len(given) != 1:
        raise ClaimframeError(
            "Give exactly one of valuation= (dates or periods), age= (months) and lag= (periods)."
        )
    return given[0]


@reads_files
def from_frame(data: Tabular, how: LongTable) -> Regular:
    """Do the work of `Triangle.from_frame`."""
    keep_heap_warm()
    axes = how.axes
    dates = [axes.origin, axes.development] if axes.role == "valuation" else [axes.origin]
    plan = Plan(how.values, dates)
    table, rows = read_table(data, plan, lambda whole: _load(whole, how), fetch=False)
    return regular(from_rows(table, rows, how), axes.grain, axes.step, strict=how.strict)


def regular(contents: Contents, grain: int | None, step: int | None, *, strict: bool) -> Regular:
    """Return the contents on the periods asked for, or on the shortest that the data fills."""
    calendar = contents.grid.calendar
    grain = grain or calendar.grain
    if calendar.step < grain:
        months = (
            _runs.run_months(contents) if contents.cumulative else _months_of_increments(contents)
        )
        usable = usable_step(months, calendar.step, grain)
        step = step or usable
        if not contents.cumulative and min(step, usable) > calendar.step:
            contents = _runs.only_at(contents, months, list(contents.values))
    return _runs.on_step(contents, grain, step or calendar.step, strict=strict)


def _months_of_increments(contents: Contents) -> Ints:
    """Return the months of the runs, if the increments are those from one run to the next."""
    cell, month = _runs.months_of_cells(contents.grid)
    has_moved = np.any([np.abs(one.cells[cell]) > 0 for one in contents.values.values()], axis=0)
    months = np.unique(month[has_moved])
    look_like_runs = len(months) and are_runs(first_days(months + 1) - 1, int(has_moved.sum()))
    return months if look_like_runs and contents.grid.calendar.as_of in months else months[:0]


def _load(whole: Table, how: LongTable) -> tuple[Table, pl.DataFrame]:
    """Read the columns that have a role. Spark first sums the rows that share a cell."""
    roles: dict[str, Any] = {
        "by": how.keys,
        "origin": how.axes.origin,
        how.axes.role: how.axes.development,
        "values": how.values,
        "exposure": exposure_column(whole, how.exposure),
    }
    if is_spark(whole.source.data):
        from claimframe.triangles.long._in_spark import summed_cells

        return summed_cells(whole, roles, how.values, ROWS).loaded()
    return whole.select(roles).loaded()


def from_rows(table: Table, rows: pl.DataFrame, how: LongTable) -> Contents:
    """Return the triangle of loaded rows, in the data's own grain and step."""
    calendar, origins, positions = place_rows(table, rows, how.axes)
    segments, segment = table.segments(rows, how.keys)
    column = exposure_column(table, how.exposure)
    cells = Cells(segment, origins, positions, _amounts(table, rows, how.values, column))
    if how.as_of is not None:
        calendar = _cut(calendar, cells, how, table.log)
    else:
        calendar = _without_blank_end(calendar, cells, how.values, table.log)
        _check_for_filler(calendar, cells, how, table.log)
    _check_dates(calendar, cells, how, table.log)
    if not (how.cumulative or how.was_wide or how.gaps):
        valued = cells.origin + calendar.age(cells.position) - 1
        remedy = "If the extract starts late, give gaps='unknown'. If not, give gaps='zero'."
        rows_by_cell = RowCounts.of_cells(segments, cells.segment, cells.origin, valued, calendar)
        for code in late_start(rows_by_cell, remedy):
            table.log.add(code)
    elif not (how.cumulative or how.gaps or how.has_zeros):
        _check_ages(calendar, cells, table.log)
    if how.gaps == "zero":
        zeros = {name: np.nan_to_num(cells.values[name]) for name in how.values}
        cells = replace(cells, values={**cells.values, **zeros})
    decided(
        as_of=end_date(calendar.as_of),
        grain=GRAIN_OF[calendar.grain],
        step=GRAIN_OF[calendar.step],
        year_end=calendar.year_end,
    )
    exposure = None
    if how.exposure is not None and column is None:
        exposure = read_exposure(how.exposure, calendar, segments, how.axes.origin, table.log)
    note_premium(column if exposure is None else exposure.column, how.stated.origin_kind, table.log)
    contents, notes = assemble(
        calendar,
        segments,
        cells,
        exposure,
        how.axes.origin,
        cumulative=bool(how.cumulative),
        run_to_as_of=not (how.cumulative or how.was_wide),
        absent={"zero": 0.0, "unknown": np.nan, None: None}[how.gaps],
    )
    counts = cells.values.get(ROWS)
    contents = replace(
        contents,
        stated=with_unit_found(how.stated, table.unit_of(how.values[0])),
        rows_read=rows.height if counts is None else int(counts.sum()),
    )
    is_settled = how.gaps == "zero" or how.has_zeros
    if not (is_settled or any(code.serious for code in table.log.remarks)):
        for code in gaps_in_cells(contents):
            table.log.add(code)
    if how.ratios:
        contents = in_money(contents, notes, table.log)
    elif how.ratios is None:
        check_for_ratios(contents, how.titles, table.log)
    return finished(contents, notes, table.log, titles=how.titles, strict=how.strict)


def _amounts(
    table: Table, rows: pl.DataFrame, values: list[str], exposure: str | None
) -> dict[str, Floats]:
    amounts = {name: floats(table.amounts(rows, name)) for name in values}
    if exposure is not None:
        amounts[EXPOSURE] = floats(table.amounts(rows, exposure))
    if ROWS in rows.columns:
        amounts[ROWS] = floats(rows[ROWS])
    return amounts


def _cut(calendar: Calendar, cells: Cells, how: LongTable, log: ReadLog) -> Calendar:
    """End the calendar at `as_of`. A date between two loss runs goes back to the earlier one."""
    assert how.as_of is not None
    when = read_one(how.as_of, "as_of", year_end=calendar.year_end, plain=calendar.grain)
    month = last = int(when.end[0])
    if month - calendar.as_of == 1 and 0 < when.day[0] <= DAYS_LATE:  # the last run was cut late
        return calendar
    if how.cumulative and calendar.step < calendar.grain and month < calendar.as_of:
        valued = cells.origin + calendar.age(cells.position) - 1
        last = int(valued[valued <= month].max(initial=0)) or month
    calendar = calendar.cut(last)
    if calendar.as_of != month:
        log.add(as_of_moved(month, calendar.as_of))
    return calendar


def _without_blank_end(
    calendar: Calendar, cells: Cells, values: list[str], log: ReadLog
) -> Calendar:
    """Date the triangle by its last amount. Rows with none may only fill the square."""
    if not np.isnan(cells.values[values[0]].sum()):
        return calendar
    is_known = ~np.isnan([cells.values[name] for name in values]).all(axis=0)
    if not is_known.any():
        return calendar
    as_of = int((cells.origin + calendar.age(cells.position))[is_known].max()) - 1
    if as_of == calendar.as_of:
        return calendar
    finding = f"The rows after {end_date(as_of)} have no amounts, and are left out."
    log.note("future_cells", finding, "as_of= sets the date.")
    return calendar.cut(as_of)


def _check_dates(calendar: Calendar, cells: Cells, how: LongTable, log: ReadLog) -> None:
    if how.was_wide:  # its labels have been checked
        return
    valued = cells.position * calendar.step
    valued += cells.origin
    origins = cells.origin
    if how.as_of is None and valued.max() > calendar.as_of:
        origins, valued = origins[valued <= calendar.as_of], valued[valued <= calendar.as_of]
    valued += calendar.first_age - 1
    check_dates(origins, valued, log, is_cut=how.as_of is not None)


def _check_ages(calendar: Calendar, cells: Cells, log: ReadLog) -> None:
    """Warn of a sheet of increments that has no column for an age between two others."""
    ages = np.unique(cells.position)
    lacking = np.setdiff1d(np.arange(ages[0], ages[-1]), ages)
    if len(lacking):
        finding = (
            f"There is no column for the age of {calendar.age(lacking)[0]} months"
            + (f" or for {len(lacking) - 1} more" if len(lacking) > 1 else "")
            + ". Its increments count as 0."
        )
        log.warn("age_missing", finding, "Add the column, or confirm the zeros with gaps='zero'.")


def _check_for_filler(calendar: Calendar, cells: Cells, how: LongTable, log: ReadLog) -> None:
    remedy = "If the later rows only fill the square, give the true date as as_of=."
    if _is_padded(calendar, cells, how):
        finding = f"Every amount at {day_in_words(end_date(calendar.as_of))}, the last date, is 0."
        log.warn("future_zeros", finding, remedy)
    elif how.cumulative and _is_carried_forward(calendar, cells, how.values):
        finding = "No amount changes after the youngest origin's first period."
        log.warn("future_repeats", finding, remedy)


def _is_carried_forward(calendar: Calendar, cells: Cells, values: list[str]) -> bool:
    """Whether the amounts develop up to the diagonal of a square, and only repeat beyond it."""
    youngest = cells.origin.max()
    if calendar.as_of < youngest + 2 * calendar.grain or cells.origin.min() == youngest:
        return False
    origin = (youngest - cells.origin) // calendar.grain  # from the youngest
    shape = int(origin.max()) + 1, int(cells.position.max()) + 1
    cell = np.ravel_multi_index((origin, cells.position), shape)

    def summed(amounts: Floats) -> Floats:
        return np.bincount(cell, amounts, shape[0] * shape[1]).reshape(shape)

    sums = np.array([summed(cells.values[name]) for name in values])
    moves = ~np.isclose(sums[:, :, 1:], sums[:, :, :-1], rtol=1e-12, atol=0).all(axis=0)
    is_later = summed(1.0 * (cells.position * calendar.step >= (origin + 1) * calendar.grain)) > 0
    later = is_later[:, 1:]
    has_moved = (moves & (sums[0, :, 1:] != 0)).any()
    return bool(later.sum() > 2 and has_moved and not moves[later].any())


def _is_padded(calendar: Calendar, cells: Cells, how: LongTable) -> bool:
    """Whether the youngest origin has later cells, and the latest valuation nothing but zeros."""
    youngest = cells.origin.max()
    if calendar.as_of < youngest + calendar.step:
        return False
    is_last = cells.origin + (cells.position + 1) * calendar.step > calendar.as_of
    is_square = cells.position[cells.origin == youngest].max() == cells.position.max()
    return bool(
        (how.cumulative or is_square)
        and all((cells.values[name][is_last] == 0).all() for name in how.values)
        and any(np.nan_to_num(cells.values[name]).any() for name in how.values)
        and youngest > cells.origin.min()
    )
