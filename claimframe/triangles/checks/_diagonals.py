"""Faults of a feed that show in its cells: a diagonal, or the first few, on which nothing moves."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._words import day_in_words
from claimframe.triangles.checks._feed import MOST_SEGMENTS, late_start
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid

_BUSY = 5  # cells that move on a diagonal, so that none at all on its neighbour is no chance
_DIAGONALS_BEFORE = 3


def first_segments(whole: Grid) -> Grid:
    """Return as much of the grid as is judged. Its cells lie where they do in the whole."""
    kept = np.arange(min(len(whole.segments), MOST_SEGMENTS))
    shape = whole.first[kept], whole.origins[kept], whole.ages[kept]
    return Grid(whole.calendar, whole.segments.take(kept), *shape)


def still_diagonals(contents: Contents) -> list[Code]:
    """Warn of cells that are given as if nothing had moved, in a triangle that is otherwise busy.

    Of a book of many segments, the first ones are judged together.
    """
    whole, calendar = contents.grid, contents.grid.calendar
    grid = first_segments(whole)
    kept = np.arange(len(grid.segments))
    row, position, cell = grid.past()
    moves = np.array(
        [
            one.cells[cell] - np.where(one.cumulative & (position > 0), one.cells[cell - 1], 0.0)
            for one in contents.values.values()
        ]
    )
    segment, origin = grid.rows[0][row] * (len(whole.segments) == len(kept)), grid.rows[1][row]
    valued = origin + calendar.age(position) - 1
    has_moved, is_still = (np.abs(moves) > 0).any(axis=0), (moves == 0).all(axis=0)
    if not has_moved.any():
        return []
    first = valued[has_moved].min()
    is_sudden = len(np.unique(origin[has_moved & (valued == first)])) >= _BUSY
    if is_sudden and is_still[valued < first].all():
        places = 0 * segment[has_moved], origin[has_moved], valued[has_moved]
        remedy = "If the extract starts late, leave those cells blank and give gaps='unknown'."
        rows = np.ones(has_moved.sum())
        one = grid.segments.take(kept[:1])
        if late := late_start(one, *places, rows, calendar.grain, calendar.step, remedy):
            return late
    diagonal = (valued - valued.min()) // calendar.step
    size = int(segment.max()) + 1, int(diagonal.max()) + 1
    counts = np.array(
        [
            np.bincount(segment * size[1] + diagonal, flags, size[0] * size[1]).reshape(size)
            for flags in (has_moved, has_moved & (position > 0), is_still)
        ],
        dtype=np.int64,
    )
    whole_book, start = counts.sum(axis=1, keepdims=True), int(valued.min())
    return _first_gap(grid, counts, start) or _first_gap(grid, whole_book, start)


def _first_gap(grid: Grid, counts: Ints, first_month: int) -> list[Code]:
    """`counts` has the cells that move, those of them past their first age, and the still ones.

    Each of the three is `(segment, diagonal)`.
    """
    moving, developing, still = counts
    padded = np.pad(moving, [(0, 0), (_DIAGONALS_BEFORE, 0)])
    usual = np.min([padded[:, lag : lag + moving.shape[1]] for lag in range(_DIAGONALS_BEFORE)], 0)
    # Among many segments and diagonals, some will be empty by chance.
    is_gap = (developing == 0) & (still >= usual) & (usual >= _BUSY + np.log(len(moving)))
    if not is_gap.any():
        return []
    segment, diagonal = np.argwhere(is_gap)[0]
    whose = f"the segment {grid.segments.name(segment)}" if len(moving) > 1 else "the data"
    day = day_in_words(end_date(first_month + diagonal * grid.calendar.step))
    finding = (
        f"No amount of {whose} develops in the step to {day}, after at least "
        f"{counted(int(usual[segment, diagonal]), 'cell')} moved in each of the steps before."
    )
    if (others := int(is_gap.sum()) - 1) > 0:
        finding += f" There {'is' if others == 1 else 'are'} {counted(others, 'more such gap')}."
    remedy = "Load that step's amounts, or give the date that the data reaches as as_of=."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]
