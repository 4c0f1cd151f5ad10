"""A diagonal's amounts, or a year's exposure, on another scale than the rest: a unit, or a sign.

One claim or one storm moves a cell or two. A fault of the feed moves nearly every cell of its
diagonal, and that is what is looked for, in values that seldom fall, as payments do.
"""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._notes import Code
from claimframe._core._words import amount_in_words, day_in_words
from claimframe.triangles.checks._diagonals import first_segments
from claimframe.triangles.periods._months import end_date, period_label
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Block, Grid

_JUDGED_APART = 50  # segments; more are judged together
_TIMES = 3  # by which a cell, and its diagonal's total, must differ from the earlier ones
_MOST_CELLS = 0.8  # the share of the diagonal's cells that must
_LEAST_CHANCE = 0.1  # that a cell differs so much of itself
_FALSE_ALARMS = 1e-5  # in a triangle
_SELDOM_FALLS = 0.1
_ANOTHER_UNIT = 70  # times the exposure of the years beside it: cents make 100


def out_of_scale(contents: Contents) -> list[Code]:
    """Return a warning for the first such diagonal. All the rising amounts must show it."""
    grid, names = first_segments(contents.grid), [n for n in contents.values if "count" not in n]
    for block in islice(grid.blocks(), _JUDGED_APART):
        is_apart = len(grid.segments) <= _JUDGED_APART
        moves = {n: contents.values[n].of_block(block, cumulative=False) for n in names}
        moves = {n: m if is_apart else m.sum(axis=2, keepdims=True) for n, m in moves.items()}
        rising = [n for n in names if _seldom_falls(block, moves[n])]
        if not rising or len(block.origin_months) < 4:
            continue
        is_odd, moved, usual = zip(*(_diagonals(block, moves[n]) for n in rising), strict=True)
        for diagonal, series in np.argwhere(np.all(is_odd, axis=0))[:1]:
            month = int(block.origin_months[0] + grid.calendar.age(diagonal) - 1)
            is_named = is_apart and len(grid.segments) > 1
            whose = f" of {grid.segments.name(block.members[series])}" if is_named else ""
            now, before = (amount_in_words(sums[0][diagonal, series]) for sums in (moved, usual))
            finding = (
                f"In the step to {day_in_words(end_date(month))}, {rising[0]!r}{whose} moves by "
                f"{now} in origins for which about {before} is usual, and nearly all of them are "
                "that far out."
            )
            remedy = "Check the unit, the sign and the dates of that step's amounts."
            return [Code("period_out_of_scale", finding, serious=True, remedy=remedy)]
    return _exposure_out_of_scale(contents, grid)


def _exposure_out_of_scale(contents: Contents, grid: Grid) -> list[Code]:
    """Warn of an origin whose exposure is far from that of the two nearest years.

    Those two must be alike, and all three alike in their first amounts.
    """
    if contents.exposure is None:
        return []
    (segment, origin), year = grid.rows, 12 // grid.calendar.grain
    row = np.flatnonzero(grid.origins[segment] >= 3 * year)
    place = row - grid.row_starts[segment[row]]
    is_first, is_last = place < year, place + year >= grid.origins[segment[row]]
    rows = row + year * np.array([0 * row, np.where(is_first, 2, -1), np.where(is_last, -2, 1)])
    cells = grid.cell_starts[segment[row]] + (rows - row + place) * grid.ages[segment[row]]
    exposure, amounts = contents.exposure[rows], next(iter(contents.values.values())).cells[cells]
    least, most = exposure[1:].min(axis=0), exposure[1:].max(axis=0)
    is_odd = (exposure[0] > _ANOTHER_UNIT * most) | (_ANOTHER_UNIT * exposure[0] < least)
    is_odd &= (exposure[0] > 0) & (most < 2 * least)
    is_odd &= amounts.max(axis=0) < _TIMES * amounts.min(axis=0)
    for at in np.flatnonzero(is_odd)[:1]:
        whose = f" of {grid.segments.name(segment[row[at]])}" if len(grid.segments) > 1 else ""
        finding = (
            f"The exposure{whose} in {period_label(origin[row[at]], grid.calendar.grain)} is "
            f"{amount_in_words(exposure[0, at])}, and about {amount_in_words(most[at])} in the "
            "years beside it, whose losses are like its own."
        )
        remedy = "Check the unit of that exposure."
        return [Code("period_out_of_scale", finding, serious=True, remedy=remedy)]
    return []


def _seldom_falls(block: Block, moves: Floats) -> bool:
    """The diagonal with the most falls does not count, since it may be the faulty one."""
    falls = np.bincount(_diagonal_of(block, moves).ravel(), (moves < 0).sum(axis=2).ravel())
    return bool(falls.sum() - falls.max() <= _SELDOM_FALLS * (moves > 0).sum())


def _diagonal_of(block: Block, moves: Floats) -> Ints:
    calendar, (origins, ages, _) = block.grid.calendar, moves.shape
    return np.add.outer(np.arange(origins) * calendar.grain // calendar.step, np.arange(ages))


def _diagonals(block: Block, moves: Floats) -> tuple[Flags, Floats, Floats]:
    """Return whether each `(diagonal, series)` is out of scale, its total, and the usual one.

    A cell is set beside those of its age in the two origins before it, and in that of a year
    before, for the seasons. The first age is left out, since it follows the volume of business.
    """
    calendar = block.grid.calendar
    origins, ages, count = moves.shape
    lags = sorted({1, 2, 12 // calendar.grain})
    padded = np.concatenate([np.full((lags[-1], ages, count), np.nan), moves])
    earlier = np.stack([padded[lags[-1] - lag :][:origins] for lag in lags])
    least, most = earlier.min(axis=0), earlier.max(axis=0)
    is_judged = (least > 0) & np.isfinite(moves) & (np.arange(ages) > 0)[:, None]
    diagonal = _diagonal_of(block, moves)
    place = diagonal[:, :, None] * count + np.arange(count)

    def sums(values: Floats | Flags, where: Flags = is_judged) -> Floats:
        length = (int(diagonal.max()) + 1) * count
        return np.bincount(place[where], values[where], length).reshape(-1, count).astype(float)

    cells, moved, low, high = sums(is_judged), sums(moves), sums(least), sums(most)
    is_odd = np.zeros(cells.shape, dtype=bool)
    for far, is_total_far in (
        (sums(moves * _TIMES < least), moved * _TIMES < low),
        (sums(moves > _TIMES * most), moved > _TIMES * high),
    ):
        chance = (far.sum(axis=0) - far) / (cells.sum(axis=0) - cells).clip(1)
        for at in map(tuple, np.argwhere(is_total_far & (far >= _MOST_CELLS * cells))):
            # At most the chance that so many of its cells are so far out.
            odds = math.log(math.comb(int(cells[at]), int(far[at])))
            floor = _LEAST_CHANCE / 2 if moved[at] < -low[at] else _LEAST_CHANCE  # a deep fall
            odds += far[at] * math.log(max(chance[at], floor))
            is_odd[at] = odds < math.log(_FALSE_ALARMS / np.count_nonzero(cells))
    has_moved = sums(np.abs(moves), np.isfinite(moves)) > 0  # or else the period is missing
    return is_odd & has_moved, moved, (low + high) / 2
