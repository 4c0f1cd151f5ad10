"""A triangle from sheets that have an origin in each row and an age in each column.

The steps: list each sheet's readings (`_readings`), choose by the labels (`_choice`), account for
every other cell (`_account`), read the amounts (`_cells`), and date them (`_columns`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl
from numpy.typing import NDArray

from claimframe._core._errors import ClaimframeError
from claimframe.io._opening import name_of, open_sheets
from claimframe.io._table import open_table
from claimframe.io.parsing._keys import check_letters, typed_key
from claimframe.io.parsing._read_log import default_log, reads_files
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Source, Tabular, source_of
from claimframe.triangles.long._calendar import Axes
from claimframe.triangles.long._from_frame import LongTable, from_rows, regular
from claimframe.triangles.periods._months import end_date, start_dates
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
from claimframe.triangles.wide._choice import check_reading, find_layout
from claimframe.triangles.wide._columns import check_not_factors, past_cells, placed
from claimframe.triangles.wide._layout import Layout
from claimframe.triangles.wide._layout import Wide as Wide


@reads_files
def from_wide(data: Tabular | NDArray[Any], how: Wide) -> Regular:
    log = default_log()
    source = source_of(data)
    what = name_of(source.data)
    layouts = _layouts(open_sheets(source, log), what, how)
    cells, keys, calendar = _stacked(layouts)
    parts = [name for name in (SHEET, VALUE) if name in cells.columns]
    cells, as_of = past_cells(cells, [*parts, *keys], calendar, how, log)
    if how.as_of is None:
        check_date(layouts[0], as_of)
    percent_signs = ["%"] if cells[TEXT].str.ends_with("%").any() else []
    cells, keys, values = _long(cells, keys, how)

    lengths = {"grain": calendar.grain, "step": calendar.step, "year_end": calendar.year_end}
    long = LongTable(
        axes=Axes(origin=ORIGIN, development=AGE, role="age", **lengths),
        keys=keys,
        values=values,
        cumulative=how.cumulative,
        exposure=EXPOSURE if EXPOSURE in cells.columns else how.exposure_table,
        as_of=end_date(as_of),
        stated=how.stated,
        strict=how.strict,
        ratios=how.ratios,
        was_wide=True,
        has_zeros=how.gaps == "zero",
        titles=[*layouts[0].titles, *percent_signs],
    )
    unit = unit_in_titles(layouts) if source.unit is None else source.unit
    contents = from_rows(open_table(Source(cells, unit=unit), what), cells, long)
    rows_read = sum(len(layout.rows) for layout in layouts)
    contents = replace(contents, origin_name="origin", rows_read=rows_read)
    return regular(contents, how.grain, how.step, strict=how.strict)


def _layouts(sheets: list[Sheet], what: str, how: Wide) -> list[Layout]:
    """Return the triangles to read: those of the sheets that are named, or else those found."""
    found = {sheet: find_layout(sheet, how) for sheet in sheets}
    layouts = [layout for layout in found.values() if layout]
    are_named = sheets[0].source.sheet is not None
    if not layouts or (are_named and len(layouts) < len(sheets)):
        where = next(sheet.what for sheet in sheets if not found[sheet]) if are_named else what
        raise ClaimframeError(
            f"Found no triangle in {where}: that is, origins such as 2019, 2020 down one side, and "
            "ages such as 12, 24 along the other. For a block of amounts alone, give "
            "cf.Source(path, header=False). For a table with a row for each cell, use "
            "cf.Triangle.from_frame; on the command line, --origin, --valuation and --values."
        )
    if not are_named:
        layouts = [one for one in layouts if one.origins and not one.holds_factors] or layouts
    names = [layout.sheet.name for layout in layouts]
    if len(layouts) > 1 and how.sheets_as is None:
        raise ClaimframeError(
            f"{what} has a triangle on each of {names}. Choose one with sheet=, or take all with "
            "sheets_as='segments' or 'values'."
        )
    if idle := [sheet.name for sheet in sheets if sheet.name not in names]:
        finding = f"Skipped the sheets {idle}, which hold no triangle of amounts."
        default_log().note("sheets_skipped", finding, "sheet= names those to read.")
    return layouts


def _read(layout: Layout) -> tuple[pl.DataFrame, list[str], Calendar]:
    """Return a sheet's cells, its keys and its calendar."""
    layout = with_prior_rows(layout) if layout.how.prior_row else layout
    cells, keys = cells_of(layout)
    check_not_factors(layout, cells)
    check_reading(layout)
    check_form(layout)
    for name in (name for name in keys if cells[name].dtype == pl.String):
        check_letters(cells[name], layout.what, layout.log)
        if layout.sheet.typed is None:
            cells = cells.with_columns(typed_key(cells[name]))
    cells, calendar = placed(layout, cells)
    if layout.how.prior_row:
        cells, keys = with_prior_key(cells, keys)
    return cells.with_columns(pl.lit(layout.sheet.name).alias(SHEET)), keys, calendar


def _stacked(layouts: Sequence[Layout]) -> tuple[pl.DataFrame, list[str], Calendar]:
    tables, keys, calendars = zip(*map(_read, layouts), strict=True)
    shapes = [
        (names, replace(calendar, as_of=0), VALUE in cells)
        for cells, names, calendar in zip(tables, keys, calendars, strict=True)
    ]
    if any(shape != shapes[0] for shape in shapes):
        raise ClaimframeError(
            f"The sheets {[layout.sheet.name for layout in layouts]} differ in their keys or in "
            "the lengths of their periods."
        )
    return pl.concat(tables, how="diagonal_relaxed"), keys[0], calendars[0]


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
