"""A triangle from sheets that have an origin in each row and an age in each column.

The steps: list each sheet's readings (`_readings`), choose by the labels (`_choice`), account for
every other cell (`_account`), read the amounts (`_cells`), date them (`_columns`), and tell the
past from the future (`_future`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import polars as pl
from numpy.typing import NDArray

from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._segments import names_of
from claimframe.io._opening import Sheets, open_sheets
from claimframe.io._table import open_table
from claimframe.io.formats._kinds import names_a_file
from claimframe.io.parsing._keys import check_letters, typed_key
from claimframe.io.parsing._read_log import ReadLog, default_log, reads_files
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Source, Tabular, source_of
from claimframe.triangles.long._calendar import Axes
from claimframe.triangles.long._from_frame import LongTable, from_rows, regular
from claimframe.triangles.periods._months import end_date, start_dates
from claimframe.triangles.periods._periods import When, read_one
from claimframe.triangles.storage._grid import Calendar
from claimframe.triangles.storage._runs import Regular
from claimframe.triangles.wide._account import check_date, check_form, unit_in_titles
from claimframe.triangles.wide._cells import (
    AGE,
    AMOUNT,
    EXPOSURE,
    ORIGIN,
    SHEET,
    TEXT,
    VALUE,
    cells_of,
    with_prior_key,
    with_prior_rows,
)
from claimframe.triangles.wide._choice import (
    check_reading,
    find_layout,
    refuse_missing,
    without_total_row,
)
from claimframe.triangles.wide._columns import Timing, falls_to_one, placed, refuse_factors
from claimframe.triangles.wide._future import past_cells
from claimframe.triangles.wide._labels import (
    drop_shared_words,
    join_currencies,
    join_periods,
    name_years,
)
from claimframe.triangles.wide._layout import Layout
from claimframe.triangles.wide._readings import Given


@dataclass(frozen=True, kw_only=True)
class Wide(Timing):
    """The arguments of `Triangle.from_wide`."""

    cumulative: bool
    value: str
    origin: str | None
    by: str | Sequence[str] | None
    exposure: Tabular | Literal[False] | None
    transposed: bool | None
    gaps: Literal["zero", "unknown"] | None
    ratios: bool | None
    sheets_as: Literal["segments", "values"] | None
    prior_row: bool
    as_of: When | None
    stated: Basis
    strict: bool

    def __post_init__(self) -> None:
        for name, choices in (
            ("columns", ["age", "lag", "valuation"]),
            ("gaps", ["zero", "unknown"]),
            ("sheets_as", ["segments", "values"]),
        ):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)

    @property
    def exposure_column(self) -> str | Literal[False] | None:
        """The name of the premium's column; False if there is to be none; None to look for one."""
        if isinstance(self.exposure, str) and not names_a_file(self.exposure):
            return self.exposure
        return None if self.exposure is None else False

    def settled(self, source: Source) -> Given:
        return Given(
            header=source.header,
            row_names=source.row_names,
            transposed=self.transposed,
            origin=self.origin,
            by=names_of(self.by),
        )


class _Read(NamedTuple):
    """The cells of one sheet, or of all."""

    cells: pl.DataFrame
    keys: list[str]
    calendar: Calendar


@reads_files
def from_wide(data: Tabular | NDArray[Any], how: Wide) -> Regular:
    log = default_log()
    opened = open_sheets(source_of(data), log)
    layouts = _layouts(opened, how, log)
    cells, keys, calendar = _stacked([_read(layout, opened.source, how, log) for layout in layouts])
    parts = [name for name in (SHEET, VALUE) if name in cells.columns]
    cells, as_of = past_cells(
        cells,
        [*parts, *keys],
        calendar,
        log,
        cumulative=how.cumulative,
        given_as_of=how.as_of,
        gaps=how.gaps,
    )
    if how.as_of is None:
        check_date(layouts[0], as_of, log)
    percent_signs = ["%"] if cells[TEXT].str.ends_with("%").any() else []
    cells, keys, values = _long(cells, keys, how)

    exposure: Tabular | None = EXPOSURE if EXPOSURE in cells.columns else None
    if how.exposure is not False and how.exposure_column is False:
        exposure = how.exposure
    axes = Axes(
        origin=ORIGIN,
        development=AGE,
        role="age",
        grain=calendar.grain,
        step=calendar.step,
        year_end=calendar.year_end,
    )
    long = LongTable(
        axes=axes,
        keys=keys,
        values=values,
        cumulative=how.cumulative,
        exposure=exposure,
        as_of=end_date(as_of),
        stated=how.stated,
        strict=how.strict,
        ratios=how.ratios,
        was_wide=True,
        has_zeros=how.gaps == "zero",
        titles=[*layouts[0].titles, *percent_signs],
    )
    unit = unit_in_titles(layouts) if opened.source.unit is None else opened.source.unit
    contents = from_rows(open_table(Source(cells, unit=unit), opened.what), cells, long)
    rows_read = sum(len(layout.rows) for layout in layouts)
    contents = replace(contents, origin_name="origin", rows_read=rows_read)
    return regular(contents, how.grain, how.step, strict=how.strict)


def _layouts(opened: Sheets, how: Wide, log: ReadLog) -> list[Layout]:
    """Return the triangles to read: those of the sheets that are named, or else those found."""
    sheets, source, what = opened
    found = {sheet: _layout(sheet, source, how, log) for sheet in sheets}
    layouts = [layout for layout in found.values() if layout]
    if source.sheet is not None and len(layouts) < len(sheets):
        refuse_missing(next(sheet.what for sheet, layout in found.items() if not layout))
    if not layouts:
        refuse_missing(what)
    if source.sheet is None and len(layouts) > 1:
        labelled = [
            layout for layout in layouts if layout.label is not None and not layout.holds_factors
        ]
        layouts = labelled or layouts
    names = [layout.sheet.name for layout in layouts]
    if len(layouts) > 1 and how.sheets_as is None:
        raise ClaimframeError(
            f"{what} has a triangle on each of {names}. Choose one with sheet=, or take all with "
            "sheets_as='segments' or 'values'."
        )
    if idle := [sheet.name for sheet in sheets if sheet.name not in names]:
        finding = f"Skipped the sheets {idle}, which hold no triangle of amounts."
        log.note("sheets_skipped", finding, "sheet= names those to read.")
    return layouts


def _layout(sheet: Sheet, source: Source, how: Wide, log: ReadLog) -> Layout | None:
    grid = sheet.cells.to_numpy().astype(object)
    join_periods(grid)
    if not sheet.is_frame:
        join_currencies(grid)
    year = None
    if how.as_of is not None:
        month = int(read_one(how.as_of, "as_of", year_end=how.year_end).end[0])
        year = (month - (how.year_end or 12)) // 12 + 1
    if name_years(grid, year, sheet.what):
        finding = f"The origins of {sheet.what} count back from {year}, the year of the valuation."
        log.note("origins_counted_back", finding)
    layout = find_layout(sheet, grid, how.settled(source))
    if (layout is None or not layout.has_both_labels) and drop_shared_words(plain := grid.copy()):
        # Words that we do not know could number anything, so the amounts must show the stairs.
        other = find_layout(sheet, plain, how.settled(source))
        if other and other.has_both_labels and other.has_stairs:
            layout = other
    return layout and without_total_row(layout)


def _read(layout: Layout, source: Source, how: Wide, log: ReadLog) -> _Read:
    layout = with_prior_rows(layout) if how.prior_row else layout
    cells, keys = cells_of(layout, source, names_of(how.by), how.exposure_column, log)
    may_be_factors = how.cumulative and not how.ratios
    if how.columns is None and (layout.holds_factors or (may_be_factors and falls_to_one(cells))):
        refuse_factors(layout.sheet.what)
    check_reading(layout, how.settled(source), log, cumulative=how.cumulative)
    check_form(layout, log, cumulative=how.cumulative)
    for name in (name for name in keys if cells[name].dtype == pl.String):
        check_letters(cells[name], layout.sheet.what, log)
        if layout.sheet.typed is None:
            cells = cells.with_columns(typed_key(cells[name]))
    cells, calendar = placed(layout, cells, source, how, log)
    if how.prior_row:
        cells, keys = with_prior_key(cells, keys)
    return _Read(cells.with_columns(pl.lit(layout.sheet.name).alias(SHEET)), keys, calendar)


def _stacked(sheets: Sequence[_Read]) -> _Read:
    first = sheets[0]
    for sheet in sheets:
        is_alike = replace(sheet.calendar, as_of=first.calendar.as_of) == first.calendar
        if (
            sheet.keys != first.keys
            or not is_alike
            or (VALUE in sheet.cells) != (VALUE in first.cells)
        ):
            raise ClaimframeError(
                f"The sheets {[one.cells[SHEET][0] for one in sheets]} differ in their keys or in "
                "the lengths of their periods."
            )
    return first._replace(
        cells=pl.concat([sheet.cells for sheet in sheets], how="diagonal_relaxed")
    )


def _long(
    cells: pl.DataFrame, keys: list[str], how: Wide
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """Return a row for each cell, its keys and its values. Sheets become one or the other."""
    cells = cells.with_columns(start_dates(ORIGIN, cells[ORIGIN].to_numpy()))
    if how.sheets_as == "segments":
        cells, keys = cells.with_columns(sheet=SHEET), ["sheet", *keys]
    names = [SHEET] if how.sheets_as == "values" else []
    names += [VALUE] if VALUE in cells.columns else []
    if not names:
        return cells.rename({AMOUNT: how.value}), keys, [how.value]
    cells = cells.with_columns(pl.concat_str(names, separator=" ").alias(VALUE))
    values = cells[VALUE].unique(maintain_order=True).to_list()
    columns = [pl.col(AMOUNT).filter(pl.col(VALUE) == name).first().alias(name) for name in values]
    if EXPOSURE in cells.columns:
        columns.append(pl.col(EXPOSURE).drop_nulls().first())
    return cells.group_by(*keys, ORIGIN, AGE).agg(columns), keys, values
