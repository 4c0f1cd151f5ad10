"""A segment that is the sum of the others, and so doubles the book."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._notes import Code, Notes
from claimframe.io.parsing._totals import says_total
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Block, Grid

TOTAL_SEGMENT = Code(
    "total_segment",
    "The segment is the sum of others, so the book's total counts them twice.",
    serious=True,
    remedy="Filter it out, or filter out its parts.",
)
_SMALL_BOOK = 200_000  # cells; beyond it, candidates are found from the first age alone
_MOST_PROVEN = 20
_LEAST_CELLS = 3
_ROUNDING = 0.005  # of a segment, where each cell is rounded to a whole number
_MOST_COMBINED = 14  # segments, of which every choice is tried


def note_total_segments(contents: Contents, notes: Notes) -> None:
    """Find candidates by the segments' sizes, and then compare them cell by cell."""
    grid, amounts = contents.grid, next(iter(contents.values.values()))
    if len(grid.segments) < 2:
        return
    sizes = _sizes(grid, amounts.cells)
    candidates = chain(_candidates(grid, sizes), _subtotals(grid, sizes))
    tried = islice(candidates, _MOST_PROVEN)
    for total in sorted(
        {whole for whole, parts in tried if _adds_up(grid, amounts.cells, whole, parts)}
    ):
        notes.add(TOTAL_SEGMENT, total)


def _sizes(grid: Grid, cells: Floats) -> Floats:
    if len(cells) <= _SMALL_BOOK:
        return np.add.reduceat(np.nan_to_num(cells), grid.cell_starts[:-1])
    first_age = cells[grid.row_cells] if np.ptp(grid.ages) else cells[:: grid.ages[0]]
    return np.add.reduceat(np.where(np.isnan(first_age), 0.0, first_age), grid.row_starts[:-1])


def _candidates(grid: Grid, sizes: Floats) -> Iterator[tuple[int, Ints]]:
    """Yield each segment that is half of the book, or of those that share all its keys but one."""
    by, seen = grid.segments.by, set()
    groupings = [[], *([other for other in by if other != key] for key in by if len(by) > 1)]
    for shared in groupings:
        group = grid.segments.grouped(shared)[1]
        rest = np.bincount(group, sizes)[group] - sizes
        is_half = (np.abs(rest - sizes) <= _ROUNDING * np.abs(sizes)) & (sizes != 0)
        has_parts = np.bincount(group, sizes != 0)[group] > 2
        for total in np.flatnonzero(is_half)[: 50 * _MOST_PROVEN].tolist():
            if total not in seen and (has_parts[total] or _says_total(grid, total)):
                seen.add(total)
                parts = np.flatnonzero(group == group[total])
                yield total, parts[parts != total]


def _subtotals(grid: Grid, sizes: Floats) -> Iterator[tuple[int, Ints]]:
    """In a small book, yield each segment that says "total" with the others nearest to its size."""
    if len(sizes) > _MOST_COMBINED:
        return
    named = [segment for segment in range(len(sizes)) if _says_total(grid, segment)]
    others = np.setdiff1d(np.flatnonzero(sizes), named)
    for total in named:
        choices = (np.arange(2 ** len(others))[:, None] >> np.arange(len(others))) % 2 == 1
        parts = others[choices[np.abs(choices @ sizes[others] - sizes[total]).argmin()]]
        if len(parts) > 1:
            yield total, parts


def _says_total(grid: Grid, segment: int) -> bool:
    return any(says_total(key) for key in grid.segments.keys.row(segment) if isinstance(key, str))


def _adds_up(grid: Grid, cells: Floats, total: int, parts: Ints) -> bool:
    members = np.append(parts, total)
    first = (grid.first[members] - grid.first[members].min()) // grid.calendar.grain
    shape = int((first + grid.origins[members]).max()), int(grid.ages[members].max())

    def spread(place: int) -> Floats:
        part = np.nan_to_num(Block(grid, members[place : place + 1]).take(cells)[:, :, 0])
        whole = np.zeros(shape)
        whole[first[place] : first[place] + len(part), : part.shape[1]] = part
        return whole

    whole = spread(len(parts))
    added = sum(map(spread, range(len(parts))), np.zeros(shape))
    misses, sizes = np.abs(added - whole), np.abs(whole)
    is_rounding = (misses <= len(parts) / 2 + 1e-6 * sizes).all()
    is_sum = is_rounding and misses.sum() <= _ROUNDING * sizes.sum()
    is_sum &= np.count_nonzero(whole) >= _LEAST_CELLS
    return bool(is_sum) and not _is_scaled_copy(grid, total, whole, spread(0))


def _is_scaled_copy(grid: Grid, total: int, whole: Floats, part: Floats) -> bool:
    """One triangle times 1, 2 and 3 adds up too. Such scenarios are numbered or lettered."""
    is_counted = all(
        isinstance(key, int | float) or len(str(key)) == 1 for key in grid.segments.keys.row(total)
    )
    return is_counted and np.allclose(part * whole.sum(), whole * part.sum())
