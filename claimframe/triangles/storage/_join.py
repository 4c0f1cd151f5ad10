"""Two triangles side by side, as one with the values of both."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import common, meet, require_same
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._segments import Segments, comparable
from claimframe.triangles.periods._months import GRAIN_OF, end_date, period_label
from claimframe.triangles.storage._contents import Contents, merge_notes
from claimframe.triangles.storage._grid import Grid, triangle_notes
from claimframe.triangles.storage._reshape import spanning

UNMATCHED = Code(
    "join_unmatched",
    "Only one of the joined triangles has this origin, so the other's amounts are unknown here.",
    serious=True,
    remedy="Filter both to the same segments and origins, or add the missing rows.",
)
_SHOULD_AGREE = ("cover", "claim_part", "threshold", "price_level")


def join(left: Contents, right: Contents) -> Contents:
    """Return the values of both on a grid that spans both, in the form of the left one."""
    _check_alike(left, right)
    bases = {"the first triangle": left.stated, "the second": right.stated}
    require_same(bases, ["unit", "origin_kind"])
    grid, *rows = _spanning(left.grid, right.grid)
    sides = _moved(left, grid, rows[0]), _moved(right, grid, rows[1])
    joined = replace(
        sides[0],
        values={**sides[0].values, **sides[1].values},
        ratios={**left.ratios, **right.ratios},
        exposure=_one_exposure(grid, sides[0].exposure, sides[1].exposure),
        stated=common(bases.values()),
    )
    if sides[1].notes is not None:
        joined = replace(joined, notes=merge_notes(joined.notes, sides[1].notes))
    notes = triangle_notes()
    grid.note_rows(notes, UNMATCHED, np.setxor1d(rows[0], rows[1]))
    for code in meet(bases, _SHOULD_AGREE):
        notes.add(code, np.arange(len(grid.segments)))
    return joined.reported(notes)


def stack_keys(ours: pl.DataFrame, extra: pl.DataFrame) -> pl.DataFrame:
    """Append key rows, in our dtypes where they fit."""
    columns = []
    for name, column in ours.to_dict().items():
        added = extra[name]
        if added.dtype != column.dtype:
            as_text = comparable(added, column.cast(pl.String))[0]
            added = as_text.cast(column.dtype, strict=False)
            is_kept = added.null_count() == as_text.null_count()
            if not (is_kept and comparable(added, as_text)[0].equals(as_text)):  # 007 is not 7
                added, column = comparable(extra[name], column)
        columns.append(pl.concat([column, added]))
    return pl.DataFrame(columns)


def _check_alike(left: Contents, right: Contents) -> None:
    if both := sorted(set(left.values) & set(right.values)):
        raise ClaimframeError(
            f"Both triangles have a value {both[0]!r}. Build them with different names, such as "
            "value='paid' and value='reported' for wide sheets."
        )
    ours, theirs = left.grid.calendar, right.grid.calendar
    terms = [
        ("keys", sorted(left.grid.segments.by), sorted(right.grid.segments.by), "sum(by=)"),
        ("grain", GRAIN_OF[ours.grain], GRAIN_OF[theirs.grain], "regrain(grain=)"),
        ("step", GRAIN_OF[ours.step], GRAIN_OF[theirs.step], "regrain(step=)"),
        ("year end", ours.year_end, theirs.year_end, "year_end="),
        ("date", end_date(ours.as_of), end_date(theirs.as_of), "as_of()"),
    ]
    for name, one, other, remedy in terms:
        if one != other:
            raise ClaimframeError(
                f"The triangles differ in their {name}: {one} and {other}. Align them with "
                f"{remedy} first."
            )


def _spanning(left: Grid, right: Grid) -> tuple[Grid, Ints, Ints]:
    """Return the grid that holds both, and the rows there of each."""
    segments, number = left.segments, np.zeros(2, dtype=np.int64)
    if segments.by:
        segments, number = Segments.of(stack_keys(segments.keys, right.segments.keys), segments.by)
    old = np.concatenate([left.rows[0], right.rows[0] + len(left.segments)])
    origin, ages = np.append(left.rows[1], right.rows[1]), np.append(left.ages, right.ages)
    grid = spanning(left.calendar, segments, number[old], origin, ages[old])
    rows = grid.row_of(number[old], origin)
    return grid, rows[: left.row_starts[-1]], rows[left.row_starts[-1] :]


def _moved(contents: Contents, grid: Grid, target: Ints) -> Contents:
    """Copy the contents into a larger grid, in which its rows have these numbers."""
    row, position, source = contents.grid.past()
    cell = grid.row_cells[target[row]] + position
    values = {name: one.moved(grid, source, cell) for name, one in contents.values.items()}
    exposure = None
    if contents.exposure is not None:
        exposure = np.full(grid.row_starts[-1], np.nan)
        exposure[target] = contents.exposure
    notes = contents.notes
    if notes is not None:
        segment = grid.segments.find(notes)
        rest = notes.drop(grid.segments.by).filter(segment >= 0)
        notes = grid.segments.label(segment[segment >= 0], rest.get_columns())
    return replace(contents, grid=grid, values=values, exposure=exposure, notes=notes)


def _one_exposure(grid: Grid, left: Floats | None, right: Floats | None) -> Floats | None:
    if left is None or right is None:
        return right if left is None else left
    differing = np.flatnonzero(np.abs(left - right) > 1e-9 * np.abs(left))
    if len(differing):
        row = differing[0]
        segment, origin = grid.rows
        raise ClaimframeError(
            f"The triangles give {period_label(origin[row], grid.calendar.grain)} of "
            f"{grid.segments.name(segment[row])} the exposures {left[row]:,g} and {right[row]:,g}. "
            "Build one of them without its exposure."
        )
    return np.where(np.isnan(left), right, left)
