"""A triangle as tables: long, wide, its latest diagonal, its link ratios, and as text."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import counted
from claimframe._core._text_tables import aligned, decimals_for, notes_line, rows_of, with_basis
from claimframe._core._words import DASH
from claimframe.triangles.periods._months import GRAIN_OF, end_date, period_label
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Block, Grid

_SHOWN = 12  # origins or ages, beyond which the middle is left out


def long_table(contents: Contents) -> pl.DataFrame:
    row, position, cell = contents.grid.past()
    columns = [nullable(name, contents.shown(name)[cell]) for name in contents.values]
    return contents.grid.label_cells(row, position, columns)


def wide_table(contents: Contents, name: str) -> pl.DataFrame:
    grid, cells = contents.grid, contents.shown(name)
    columns = []
    for position in range(int(grid.row_lengths.max())):
        past = position < grid.row_lengths
        values = np.where(past, cells[grid.row_cells + position * past], np.nan)
        columns.append(nullable(str(grid.calendar.age(np.array(position))), values))
    return grid.label_rows(slice(None), columns)


def latest_of(block: Block, cumulative: Floats, amounts: Amounts) -> tuple[Ints, Floats]:
    """Return the position and the amount of each origin's latest cell, each `(origin, segment)`.

    Of cumulative data this is the last known cell. Of incremental data it is the diagonal, and
    unknown if any increment is: going back to an earlier age would ignore the known later ones.
    """
    position = np.repeat(block.diagonal[:, None], cumulative.shape[2], axis=1)
    latest = cumulative[np.arange(len(position)), block.diagonal]
    if amounts.cumulative and (missing := np.isnan(latest)).any():
        origin, segment = np.nonzero(missing)
        rows = cumulative[origin, :, segment]
        last = np.where(np.isnan(rows), -1, np.arange(block.ages)).max(axis=1)
        position[missing] = np.where(last < 0, position[missing], last)
        latest[missing] = rows[np.arange(len(rows)), last]
    return position, latest


def latest_table(contents: Contents) -> pl.DataFrame:
    grid = contents.grid
    row, position, cell = grid.past()
    shown = {name: contents.shown(name) for name in contents.values}
    known = ~np.isnan([cells[cell] for cells in shown.values()]).all(axis=0)
    last = np.maximum.reduceat(np.where(known, position, -1), np.flatnonzero(position == 0))
    if not any(amounts.cumulative for amounts in contents.values.values()):
        last[:] = -1
    last = np.where(last < 0, grid.row_lengths - 1, last)
    columns = [nullable(name, cells[grid.row_cells + last]) for name, cells in shown.items()]
    return grid.label_cells(np.unique(row), last, columns)


def ratio_cells(grid: Grid) -> tuple[Ints, Ints, Ints]:
    """Return the row, position and flat index of each past cell that has a past successor."""
    row, position, cell = grid.past()
    starts = position < grid.row_lengths[row] - 1
    return row[starts], position[starts], cell[starts]


def link_ratio_table(grid: Grid, amounts: Amounts) -> pl.DataFrame:
    cells = amounts.flat(grid, cumulative=True)
    row, position, cell = ratio_cells(grid)
    with np.errstate(all="ignore"):
        ratio = nullable("ratio", cells[cell + 1] / cells[cell])
    return grid.label_rows(row, [pl.Series("age", grid.calendar.age(position), pl.Int32), ratio])


def heading(contents: Contents) -> str:
    calendar, segments = contents.grid.calendar, contents.grid.segments
    form = "cumulative" if contents.cumulative else "incremental"
    lengths: str = GRAIN_OF[calendar.grain]
    if calendar.step != calendar.grain:
        lengths += f" and {GRAIN_OF[calendar.step]}"
    text = f"Triangle of {form} {', '.join(contents.values)} by {lengths}"
    text = with_basis(f"{text}, as of {end_date(calendar.as_of)}", contents.basis)
    return text + (f", {counted(len(segments), 'segment')}" if segments.by else "")


def as_text(contents: Contents) -> str:
    """Return the first segment's first value as a triangle, and a word on the rest."""
    segments = contents.grid.segments
    lines = [heading(contents), _caption(contents), aligned(_first_rows(contents))]
    if len(segments) > 1:
        lines.append(f"and {counted(len(segments) - 1, 'more segment')}:")
        lines.append(aligned(rows_of(segments.keys[1:], 4), left=len(segments.by)))
    if contents.notes is not None:
        lines.append(notes_line(contents.notes))
    return "\n".join(filter(None, lines))


def as_html(contents: Contents) -> str:
    segments = contents.grid.segments
    parts = [_html_tables.paragraph(_caption(contents)), _html_tables.table(_first_rows(contents))]
    if len(segments) > 1:
        parts.append(_html_tables.paragraph(f"and {counted(len(segments) - 1, 'more segment')}:"))
        parts.append(_html_tables.frame_table(segments.keys[1:], len(segments.by), 4))
    if contents.notes is not None:
        parts.append(_html_tables.notes_table(contents.notes))
    return _html_tables.card(heading(contents), *parts)


def _caption(contents: Contents) -> str:
    name = next(iter(contents.values))
    segments = contents.grid.segments
    if segments.by:
        return f"{name} for {segments.title(0)}"
    return name if len(contents.values) > 1 else ""


def _first_rows(contents: Contents) -> list[list[str]]:
    grid, name = contents.grid, next(iter(contents.values))
    block = Block(grid, np.array([0]))
    cells = contents.values[name].of_block(block, cumulative=contents.cumulative)[:, :, 0]
    decimals = decimals_for(cells.ravel().tolist())

    def cell(origin: int | None, age: int | None) -> str:
        if origin is None or age is None:
            return "…" if origin is None or block.diagonal[origin] >= _SHOWN - 4 else ""
        if age > block.diagonal[origin]:
            return ""
        return DASH if np.isnan(cells[origin, age]) else f"{cells[origin, age]:z,.{decimals}f}"

    ages = _ends(block.ages)
    rows = [["", *("…" if a is None else str(grid.calendar.age(np.array(a))) for a in ages)]]
    for origin in _ends(len(cells)):
        start = None if origin is None else block.origin_months[origin]
        label = "…" if start is None else period_label(start, grid.calendar.grain)
        rows.append([label, *(cell(origin, age) for age in ages)])
    return rows


def _ends(count: int) -> list[int | None]:
    """Return the positions to show, with None where the middle is left out."""
    if count <= _SHOWN:
        return list(range(count))
    return [*range(_SHOWN - 4), None, *range(count - 3, count)]
