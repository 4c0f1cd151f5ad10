"""Gaps that show in the cells: no movement on a diagonal, a late start, no newest origin."""

from __future__ import annotations

from itertools import islice

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._words import amount_in_words, day_in_words
from claimframe.triangles.checks._feed import more_gaps
from claimframe.triangles.checks._origins import RowCounts, late_start
from claimframe.triangles.checks._sample import Payments, first_segments, lagged, payments_of
from claimframe.triangles.periods._months import end_date, period_label
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid

_BUSY = 5  # cells that move on a diagonal, from which a still one next cannot be chance
_STEADY_ORIGINS = 4  # that show a book was still being written
_MATERIAL = 0.05  # of the book
_LACKS_ITS_PAST = 1.3  # times the later origins' growth at the same age


def gaps_in_cells(contents: Contents) -> list[Code]:
    """Return the gaps in a table of cells, which has no rows to count."""
    late = (code for first, *_ in payments_of(contents) for code in _totals_start_late(first))
    return (_no_movement(contents) or list(islice(late, 1))) + _no_newest_origin(contents)


def _no_newest_origin(contents: Contents) -> list[Code]:
    """Note the segments that were steady until the last year, and have no origin in it.

    That is no warning, since a book's first year of run-off looks the same.
    """
    grid, calendar = first_segments(contents.grid), contents.grid.calendar
    lacking = grid.first + grid.origins * calendar.grain
    lacks = (lacking <= calendar.as_of) & (lacking > calendar.as_of - 12)
    lacks &= (grid.origins >= _STEADY_ORIGINS) & (grid.ages > calendar.diagonal(grid.first))
    if not lacks.any():
        return []
    name, amounts = next(iter(contents.values.items()))
    # What each segment's last origins had at the end of their own periods, the newest first.
    first = np.zeros((_STEADY_ORIGINS, len(lacks)))
    for block in grid.blocks():
        totals = amounts.of_block(block, cumulative=True)[::-1][:_STEADY_ORIGINS]
        position = min(calendar.grain // calendar.step, block.ages) - 1
        first[: len(totals), block.members] = np.nan_to_num(totals[:, position])
    if not lacks.all():  # among many small segments, some have no claims by chance
        lacks &= 2 * first.min(axis=0) > first.max(axis=0)
    sizes = first[:, lacks].sum(axis=1)
    if sizes.min() <= 0 or sizes[0] < max(0.7 * np.median(sizes), _MATERIAL * first[0].sum()):
        return []
    largest = int(np.where(lacks, first[0], -np.inf).argmax())
    whose, size = f"The segment {grid.segments.name(largest)}", first[0, largest]
    if lacks.all():
        whose, size = "The data", sizes[0]
    finding = (
        f"{whose} is valued at {day_in_words(end_date(calendar.as_of))}, but has no origin from "
        f"{period_label(lacking[largest], calendar.grain)} on, so none is reserved. The origin "
        f"before had {amount_in_words(size)} of {name!r} in its first period."
    )
    remedy = "Load its rows, unless it is in run-off. With a table as exposure=, this warns."
    return [Code("latest_origin_missing", finding, remedy=remedy)]


def _totals_start_late(value: Payments) -> list[Code]:
    """Warn of running totals that were added up from the start of an extract, and lack the rest.

    The older origins then start on one diagonal with what later ones pay in a single step, and
    in the next year they grow far faster than those do at the same age.
    """
    calendar, diagonal = value.block.grid.calendar, value.diagonal[:, :, None]
    start = np.where(value.totals > 0, diagonal, diagonal.max()).min(axis=(0, 1))
    year = 12 // calendar.step
    if not start.any() or value.block.ages <= 2 * year:
        return []
    totals, diagonal = value.totals[:, year:-year], diagonal[:, year:-year]
    growth, moves = value.totals[:, 2 * year :] - totals, value.moves[:, year:-year]
    is_known = (totals > 0) & np.isfinite(growth)
    is_later = is_known & (diagonal > start) & np.isfinite(moves)
    with np.errstate(all="ignore"):
        usual, usual_growth, usual_move = (
            np.where(is_later, cells, 0).sum(axis=0) / is_later.sum(axis=0)
            for cells in (totals, growth, moves)
        )
        grows_fast = growth / totals > _LACKS_ITS_PAST * usual_growth / usual
    is_first = is_known & (diagonal == start) & (usual_growth > 0)
    count, fast, had, should_have, one_step = (
        np.where(is_first, cells, 0).sum(axis=(0, 1))
        for cells in (1, grows_fast, totals, usual, usual_move)
    )
    has_zeros = (value.totals == 0).any(axis=(0, 1))  # a thin triangle may start slowly
    is_late = (count >= 2 + has_zeros) & (fast >= 0.8 * count) & (had < 0.7 * should_have)
    is_late &= (had < 1.5 * one_step) & (had > one_step / 2)
    # A book that grows by leaps looks the same. So it must be steady, and its cells alike.
    first_year = np.where(value.diagonal[:, :1] >= start, value.totals[:, year - 1], np.nan)
    is_late &= np.fmax.reduce(first_year) < 2 * np.fmin.reduce(first_year)
    for ours, theirs in ((growth, usual_growth), (totals, usual_move)):
        is_alike = is_first & (ours < 2 * theirs) & (theirs < 2 * ours)
        is_late &= is_alike.sum(axis=(0, 1)) >= 0.6 * count
    for series in np.flatnonzero(is_late)[:1]:
        day = end_date(value.block.origin_months[0] + calendar.age(start[series]) - 1)
        finding = (
            f"The running totals of {value.title(series)} start on {day_in_words(day)}, at "
            f"{amount_in_words(had[series])} for {counted(count[series], 'older origin')}. Later "
            f"origins had {amount_in_words(should_have[series])} at those ages. The totals seem "
            "to lack the earlier payments, which overstates the factors."
        )
        remedy = "Give the movements, with records_from=. gaps='zero' confirms the totals."
        return [Code("records_start_late", finding, serious=True, remedy=remedy)]
    return []


def _no_movement(contents: Contents) -> list[Code]:
    """Warn of cells that are given as if nothing had moved, in a triangle that is otherwise busy.

    Of a book of many segments, the first ones are judged together.
    """
    grid, calendar = first_segments(contents.grid), contents.grid.calendar
    row, position, cell = grid.past()
    moves = np.array(
        [
            one.cells[cell] - np.where(one.cumulative & (position > 0), one.cells[cell - 1], 0.0)
            for one in contents.values.values()
        ]
    )
    is_whole = len(grid.segments) == len(contents.grid.segments)
    segment, origin = grid.rows[0][row] * is_whole, grid.rows[1][row]
    valued = origin + calendar.age(position) - 1
    has_moved, is_still = (np.abs(moves) > 0).any(axis=0), (moves == 0).all(axis=0)
    if not has_moved.any():
        return []
    first = valued[has_moved].min()
    is_sudden = len(np.unique(origin[has_moved & (valued == first)])) >= _BUSY
    if is_sudden and is_still[valued < first].all():
        places = 0 * segment[has_moved], origin[has_moved], valued[has_moved]
        counts = RowCounts.of_cells(Segments(pl.DataFrame()), *places, calendar)
        remedy = "If the extract starts late, leave those cells blank and give gaps='unknown'."
        if late := late_start(counts, remedy):
            return late
    diagonal = (valued - valued.min()) // calendar.step
    size = int(segment.max()) + 1, int(diagonal.max()) + 1
    cells = np.array(
        [
            np.bincount(segment * size[1] + diagonal, flags, size[0] * size[1]).reshape(size)
            for flags in (has_moved, has_moved & (position > 0), is_still)
        ],
        dtype=np.int64,
    )
    whole_book, start = cells.sum(axis=1, keepdims=True), int(valued.min())
    return _first_gap(grid, cells, start) or _first_gap(grid, whole_book, start)


def _first_gap(grid: Grid, counts: Ints, first_month: int) -> list[Code]:
    """`counts` has the cells that move, those of them past their first age, and the still ones.

    Each of the three is `(segment, diagonal)`.
    """
    moving, developing, still = counts
    usual = np.nan_to_num(lagged(moving.T, [1, 2, 3]).min(axis=0).T)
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
    finding += more_gaps(int(is_gap.sum()) - 1)
    remedy = "Load that step's amounts, or give the date that the data reaches as as_of=."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]
