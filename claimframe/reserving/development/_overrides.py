"""Tables of exclusions and of selected factors, placed on a triangle's grid."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats, unfold
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.io._table import Table, open_table
from claimframe.reserving.development._pattern import key_columns
from claimframe.triangles.long._calendar import whole_numbers
from claimframe.triangles.periods._periods import read_periods
from claimframe.triangles.storage._by_origin import origin_months, pair_up
from claimframe.triangles.storage._grid import Calendar, Grid

EXCLUSION_UNUSED = Code("exclusion_unused", "A row of exclude= matches no cell of the segment.")
NOTHING_MATCHED = Code(
    "nothing_matched", "No row of exclude= or selected= matches the triangle.", serious=True
)
SELECTION_UNUSED = Code(
    "selection_unused", "The selected factor lies beyond the segment's ages, and is not used."
)
Given = tuple[Ints, Ints, Floats]  # factors by segment and position among the ages
_REMARKS = ("ratio", "used", "reason", "note", "comment")


def excluded_cells(grid: Grid, cells: pl.DataFrame, notes: Notes, *, of_ratios: bool) -> Flags:
    """Return a flag for each cell of the grid. A ratio is flagged at its starting cell."""
    table = open_table(cells, "exclude=")
    roles = {name: table.find(name) for name in [*grid.segments.by, "origin", "age", "valuation"]}
    others = [name for name in cells.columns if name not in {*roles.values(), *_REMARKS}]
    if len(others) == 1 and roles["origin"] is None and roles["valuation"] is None:
        roles["origin"] = others.pop()
    if others:
        raise ClaimframeError(
            f"exclude= has a column {others[0]!r}, which is no key of the triangle. "
            + nearest(others[0], roles)
        )
    rows = cells.select(pl.col(old).alias(new) for new, old in roles.items() if old)
    table, calendar = open_table(rows, "exclude="), grid.calendar

    given, segment = pair_up(*grid.segments.match(rows, None))
    if roles["origin"]:
        row = grid.row_of(segment, origin_months(table, rows, "origin", calendar)[0][given])
        pair = np.arange(len(row))
    else:
        pair, offset = unfold(grid.origins[segment])
        row = grid.row_starts[segment[pair]] + offset
    pair, row = pair[row >= 0], row[row >= 0]
    which, position = unfold(grid.row_lengths[row] - of_ratios)
    pair, row = pair[which], row[which]
    hit = np.ones(len(row), dtype=bool)
    if roles["age"]:
        hit &= position == age_positions(table, rows, calendar)[given[pair]]
    if roles["valuation"]:
        dates = read_periods(table, "valuation", year_end=calendar.year_end, plain=calendar.grain)
        month = grid.rows[1][row] + calendar.age(position + of_ratios) - 1
        hit &= month >= dates.of_rows(rows, dates.start)[given[pair]]
        hit &= month <= dates.of_rows(rows, dates.end)[given[pair]]

    excluded = np.zeros(grid.cell_starts[-1], dtype=bool)
    excluded[grid.row_cells[row[hit]] + position[hit]] = True
    if not hit.any():
        notes.add(NOTHING_MATCHED, np.arange(len(grid.segments)))
    else:
        notes.add(EXCLUSION_UNUSED, np.unique(np.delete(segment, pair[hit])))
    return excluded


def selections(
    grid: Grid, selected: pl.DataFrame, horizon: Ints, notes: Notes
) -> tuple[Given, Ints]:
    """Return the selections, and the horizon they extend."""
    rows = with_keys_of(grid.segments, selected, key_columns(selected), "selected=")
    table = open_table(rows, "selected=")
    table.refuse(
        pl.struct(*key_columns(rows), "age").is_duplicated(),
        "An age is selected twice",
        "Keep one row for each segment and age.",
    )
    given, segment = pair_up(*grid.segments.match(rows, None))
    position, factor = age_positions(table, rows, grid.calendar), floats(rows["factor"])
    known = ~np.isnan(factor[given])
    segment, position, factor = segment[known], position[given[known]], factor[given[known]]
    horizon = horizon.copy()
    while (adjoining := position == horizon[segment] - 1).any():
        horizon[segment[adjoining]] += 1
    used = position < horizon[segment] - 1
    notes.add(SELECTION_UNUSED, segment[~used], age=grid.calendar.age(position[~used]))
    notes.add(NOTHING_MATCHED, [] if used.any() else np.arange(len(grid.segments)))
    return (segment[used], position[used], factor[used]), horizon


def with_keys_of(
    segments: Segments, rows: pl.DataFrame, keys: list[str], what: str
) -> pl.DataFrame:
    """Return the rows with their key columns spelled as the triangle's, which must have them."""
    table = open_table(rows, what)
    spelled = {found: name for name in segments.by if (found := table.find(name))}
    if strange := [name for name in keys if name not in spelled]:
        raise ClaimframeError(
            f"{what} is by {strange[0]!r}, which is no key of the triangle. "
            + nearest(strange[0], segments.by)
        )
    return rows.rename(spelled)


def age_positions(table: Table, rows: pl.DataFrame, calendar: Calendar) -> Ints:
    ages = whole_numbers(table, rows, "age", 1, "Ages are in months: 12, 24, 36.")
    first, step = calendar.first_age, calendar.step
    table.refuse(
        (table.number("age") - first) % step != 0,
        "The age is none of the triangle's",
        f"Its ages are in months: {first}, {first + step}, {first + 2 * step} and so on.",
    )
    return (ages - first) // step
