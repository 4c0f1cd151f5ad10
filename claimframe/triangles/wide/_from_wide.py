"""A triangle from sheets that have an origin in each row and an age in each column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._segments import names_of
from claimframe.io._opening import open_sheets
from claimframe.io._table import open_table
from claimframe.io.formats._kinds import names_a_file
from claimframe.io.parsing._read_log import default_log, reads_files, remark
from claimframe.io.parsing._source import Data, Source, source_of
from claimframe.triangles.long._from_frame import LongTable, from_rows
from claimframe.triangles.long._placing import Axes, place_rows
from claimframe.triangles.periods._headers import month_of_label, unmarked
from claimframe.triangles.periods._months import (
    GRAIN_OF,
    MONTHS_IN,
    Grain,
    end_date,
    months_if_given,
    months_in,
    start_dates,
)
from claimframe.triangles.periods._periods import When, read_periods
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Calendar
from claimframe.triangles.storage._reshape import regrain
from claimframe.triangles.wide._cells import cells_of, refuse_factors
from claimframe.triangles.wide._future import past_cells
from claimframe.triangles.wide._layout import Layout, find_layout, refuse_missing


@dataclass(frozen=True, kw_only=True)
class Wide:
    """The arguments of `Triangle.from_wide`."""

    cumulative: bool
    value: str
    origin: str | None
    by: str | Sequence[str] | None
    exposure: Data
    columns: Literal["age", "lag", "valuation"] | None
    first_lag: int | None
    transposed: bool | None
    gaps: Literal["zero", "unknown"] | None
    sheets_as: Literal["segments", "values"] | None
    as_of: When | None
    grain: Grain | None
    step: Grain | None
    year_end: int | None
    strict: bool


@reads_files
def from_wide(data: Data, how: Wide) -> Contents:
    for name, choices in (
        ("columns", "age lag valuation"),
        ("gaps", "zero unknown"),
        ("sheets_as", "segments values"),
    ):
        if getattr(how, name) is not None:
            check_choice(name, getattr(how, name), choices.split())
    sheets, source, what = open_sheets(source_of(data), default_log())
    found = {
        sheet: find_layout(sheet, transposed=how.transposed, origin=how.origin, by=names_of(how.by))
        for sheet in sheets
    }
    layouts = [layout for layout in found.values() if layout]
    if any(layout.label is not None for layout in layouts) and source.sheet is None:
        layouts = [
            layout
            for layout in layouts
            if layout.label is not None and not (len(layouts) > 1 and _is_factors(layout))
        ] or layouts
    if not layouts or (source.sheet is not None and len(layouts) < len(sheets)):
        refuse_missing(
            next(sheet.what for sheet, layout in found.items() if not layout)
            if source.sheet
            else what
        )
    names = [layout.sheet.name for layout in layouts]
    if len(layouts) > 1 and how.sheets_as is None:
        raise ClaimframeError(
            f"{what} has a triangle on each of {names}. Choose one with sheet=, or take all with "
            "sheets_as='segments' or 'values'."
        )
    if idle := [sheet.name for sheet in sheets if sheet.name not in names]:
        remark(
            "sheets_skipped",
            f"Skipped the sheets {idle}, which hold no triangle of amounts. sheet= names those to "
            "read.",
        )

    is_column = how.exposure is False or (
        isinstance(how.exposure, str) and not names_a_file(how.exposure)
    )
    placed = [
        _placed(
            layout,
            source,
            how,
            how.exposure if is_column else None if how.exposure is None else False,
        )
        for layout in layouts
    ]
    _, keys, calendar = placed[0]
    if any(
        own != keys
        or (other.grain, other.step, other.year_end)
        != (calendar.grain, calendar.step, calendar.year_end)
        for _, own, other in placed
    ):
        raise ClaimframeError(
            f"The sheets {names} differ in their keys or in the lengths of their periods."
        )
    cells = pl.concat(
        [
            part[0].with_columns(pl.lit(name).alias("\0sheet"))
            for part, name in zip(placed, names, strict=True)
        ],
        how="diagonal_relaxed",
    )
    cells, as_of = past_cells(
        cells, keys, calendar, cumulative=how.cumulative, given_as_of=how.as_of, gaps=how.gaps
    )
    if how.as_of is None:
        _doubt_date(layouts[0], as_of)
    cells, values = _long(cells, keys, names, how)
    cells = cells.with_columns(start_dates("\0origin", cells["\0origin"].to_numpy()))
    exposure = (
        "\0exposure" if "\0exposure" in cells.columns else None if is_column else how.exposure
    )
    axes = Axes(
        origin="\0origin",
        development="\0age",
        role="age",
        grain=calendar.grain,
        step=calendar.step,
        year_end=calendar.year_end,
    )
    long = LongTable(
        axes=axes,
        keys=["sheet", *keys] if how.sheets_as == "segments" else keys,
        values=values,
        cumulative=how.cumulative,
        exposure=exposure,
        as_of=end_date(as_of),
        strict=how.strict,
        was_wide=True,
    )
    contents = from_rows(open_table(cells), cells, long)
    contents = regrain(
        contents,
        months_if_given("grain", how.grain) or calendar.grain,
        months_if_given("step", how.step) or calendar.step,
    )
    return replace(contents, origin_name="origin")


def _doubt_date(layout: Layout, as_of: int) -> None:
    """Warn if a title dates the triangle otherwise than its labels do."""
    for title in filter(None, layout.grid[: layout.header or 0].ravel()):
        stated = re.search(r"(?i)\bas (?:at|of) ([^()]*\d)", title)
        month = month_of_label(stated[1]) if stated else None
        if month and month[1] == "date" and month[0] != as_of:
            remark(
                "date_in_title",
                f"The title says {title!r}, but the labels make the triangle as of "
                f"{end_date(as_of)}. If the title is right, head the columns with their ages in "
                "months, such as 9, 21, 33.",
                serious=True,
            )


def _is_factors(layout: Layout) -> bool:
    return layout.steps[0].kind == "range" and min(step.start for step in layout.steps) > 0


def _placed(
    layout: Layout, source: Source, how: Wide, exposure: Any
) -> tuple[pl.DataFrame, list[str], Calendar]:
    """Return a sheet's cells with their origin month and age, its keys and calendar."""
    cells, keys = cells_of(layout, source, names_of(how.by), exposure)
    what, column = layout.sheet.what, cells["\0column"].to_numpy()
    if how.columns is None and (_is_factors(layout) or (how.cumulative and _falls_to_one(cells))):
        refuse_factors(what)
    if (
        layout.header is None
        and not layout.sheet.is_frame
        and (cells["\0amount"].fill_null(0) != 0).all()
    ):
        refuse_missing(what)  # a full block without labels may be anything
    if layout.is_turned and how.transposed is None:
        remark(
            "transposed", f"The origins run across {what}. transposed=False reads it the other way."
        )
    if not layout.sheet.is_frame:
        cells = replace(open_table(cells), untyped=True).keys(cells, keys)
    role, labels, grain, step = _development(layout, cells, how)
    rows = cells.select(origin="\0origin").with_columns(
        pl.Series(labels).gather(column).alias(role)
    )
    table = open_table(replace(source, data=rows), what)
    if role == "valuation":  # a square of calendar periods has cells from before each origin
        starts, ends = (
            read_periods(table, name, year_end=how.year_end) for name in ("origin", role)
        )
        is_early = ends.of_rows(rows, ends.end) < starts.of_rows(rows, starts.start)
        is_early &= np.nan_to_num(floats(cells["\0amount"])) == 0
        cells, rows = cells.filter(~is_early), rows.filter(~is_early)
        table = open_table(replace(source, data=rows), what)
    axes = Axes(
        origin="origin",
        development=role,
        role=role,
        first_lag=how.first_lag,
        grain=grain,
        step=step,
        year_end=how.year_end,
    )
    calendar, origins, positions = place_rows(table, rows, axes)
    placed = {"\0origin": origins, "\0age": calendar.age(positions)}
    return (
        cells.with_columns(pl.Series(name, values) for name, values in placed.items()),
        keys,
        calendar,
    )


def _falls_to_one(cells: pl.DataFrame) -> bool:
    medians = floats(
        cells.group_by("\0column")
        .agg(pl.col("\0amount").median())
        .sort("\0column")
        .drop_nulls()["\0amount"]
    )
    return bool(
        len(medians) > 2
        and 0.9 < medians[-1] < 1.2
        and medians[-1] * 1.02 < medians[0] == medians.max() < 100
        and medians.min() > 0.8
    )


def _development(
    layout: Layout, cells: pl.DataFrame, how: Wide
) -> tuple[Any, list[Any], int | None, int | None]:
    """Return what the columns are, their labels as that, and the grain and step if known."""
    first, numbers = layout.steps[0], np.array([step.number for step in layout.steps])
    grain, step = (
        None if g is None else months_in(n, g)
        for n, g in (("grain", how.grain), ("step", how.step))
    )
    if (first.kind == "period") != (how.columns == "valuation") and how.columns is not None:
        raise ClaimframeError(
            f"columns={how.columns!r} does not fit labels such as "
            f"{layout.heading(layout.columns[0])!r}."
        )
    if first.kind == "period":
        assert layout.header is not None
        labels = [
            unmarked(label).lower().removeprefix("as at ").removeprefix("as of ")
            for label in layout.grid[layout.header, layout.columns]
        ]
        return "valuation", labels, grain, step
    spacing = (
        int(np.gcd.reduce(np.diff(numbers)))
        if len(numbers) > 1
        else (int(numbers[0]) if numbers[0] in (3, 6, 12) else 1)
    )
    role = how.columns or (
        "age"
        if (first.unit == "month" or (first.unit is None and (spacing > 1 or numbers.min() > 2)))
        else "lag"
    )
    months = sorted({found for found in map(month_of_label, cells["\0origin"].unique()) if found})
    is_plain = layout.label is None or months[0][1] == "plain"
    stairs = _stairs(cells)
    if role == "age":
        numbers = numbers + (spacing if numbers.min() == 0 else 0)
        grain = grain or (spacing * stairs if is_plain and spacing * stairs in GRAIN_OF else None)
        return role, numbers.tolist(), grain, step
    if step is None and first.unit in ("quarter", "year"):
        step = MONTHS_IN[first.unit]  # type: ignore[index]
        grain = grain or (step * stairs if is_plain and step * stairs in GRAIN_OF else None)
    elif step is None and stairs > 1:
        length = grain or (
            12
            if is_plain or len(months) < 2
            else int(np.diff([month for month, _ in months]).min())
        )
        if length % stairs == 0 and length // stairs in GRAIN_OF:
            step = length // stairs
            remark(
                "step_inferred",
                f"Each origin has {stairs} more cells than the next, so a column is a "
                f"{GRAIN_OF[length // stairs]}. step= sets it.",
            )
    if how.columns is None:
        remark(
            "lags_inferred",
            f"The columns count periods from {numbers.min()}. columns='age' reads them as months.",
        )
    return role, numbers.tolist(), grain, step


def _stairs(cells: pl.DataFrame) -> int:
    """Return how many more columns an origin mostly fills than the next does."""
    rows = cells.group_by("\0origin", maintain_order=True).agg(
        pl.col("\0column").filter(pl.col("\0amount") != 0).max()
    )
    lengths = floats(rows["\0column"].drop_nulls())
    drops = np.abs(np.diff(lengths))
    if not len(drops := drops[drops > 0]):
        return 1
    usual = int(np.median(drops))
    return usual if np.mean(drops == usual) > 0.7 and lengths.max() >= usual * len(drops) else 1


def _long(
    cells: pl.DataFrame, keys: list[str], sheets: list[str], how: Wide
) -> tuple[pl.DataFrame, list[str]]:
    """Return a row for each cell, with the sheets as a key or as value columns."""
    places = [*keys, "\0origin", "\0age"]
    if how.sheets_as == "segments":
        return cells.rename({"\0sheet": "sheet", "\0amount": how.value}), [how.value]
    if how.sheets_as is None:
        return cells.rename({"\0amount": how.value}), [how.value]
    columns = [
        pl.col("\0amount").filter(pl.col("\0sheet") == name).first().alias(name) for name in sheets
    ]
    if "\0exposure" in cells.columns:
        columns.append(pl.col("\0exposure").drop_nulls().first())
    return cells.group_by(places).agg(columns), sheets
