"""Increments that are called cumulative, and running totals that are called increments."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats, Ints, unfold
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid

_SAMPLE_CELLS = 3000
_LEAST_PAIRS = 3
_DEEP_FALL = 0.6  # of the peak: savings and salvage seldom take a running total below this
# A balance, such as the case reserves, is rightly given as cumulative, and does fall.
_SAYS_BALANCE = re.compile(
    r"(?i)case|outstanding|reserv|unpaid|open|ibn|rbns|provision|rückstell|ratio|average|severity|"
    r"(\b|_)(o/?s|oslr)(\b|_)"
)


class _Moves(NamedTuple):
    """Age-to-age ratios: all of them, their median at each age, and those of the first age."""

    ratios: Floats
    medians: Floats
    first: Floats

    @property
    def look_incremental(self) -> bool:
        """Whether the amounts peak early and then fall away."""
        if len(self.ratios) < _LEAST_PAIRS:
            return False
        level = np.cumprod([1.0, *np.maximum(self.medians, 0)])
        is_low = level[level.argmax() :].min() <= _DEEP_FALL * level.max()
        is_low &= np.count_nonzero(self.medians < 0.9) >= min(len(self.medians) / 3, 3)
        falls, rises = np.mean(self.ratios < 0.9), np.mean(self.ratios >= 1)
        is_small = len(self.ratios) < 6 or len(self.medians) < 3
        return bool(is_low and falls >= 0.3 and (rises < 0.6 or is_small))

    @property
    def look_cumulative(self) -> bool:
        """Whether the amounts hardly ever fall, and level off after a rise."""
        if len(self.ratios) < _LEAST_PAIRS or len(self.medians) < 2:
            return False
        first, last = self.medians[0] - 1, np.median(self.medians[len(self.medians) // 2 :]) - 1
        levels_off = first > 0.02 and -0.05 <= last <= min(first / 2, 0.3)
        is_chance = len(self.ratios) < 6 and np.ptp(self.first) > 0.15 * self.medians[0]
        steady = (
            np.mean(self.ratios >= 0.9) if len(self.ratios) > 14 else np.all(self.ratios >= 0.95)
        )
        return bool(levels_off and not is_chance and steady >= 0.85)


def check_form(contents: Contents, titles: Sequence[str], log: ReadLog) -> None:
    """Judge the book as a whole, from a sample of its origins."""
    grid = contents.grid
    cells, positions = _sample(grid)
    moves = {
        name: _moves(amounts.cells[cells], amounts.cells[cells + 1], positions)
        for name, amounts in contents.values.items()
        if amounts.cumulative or name != "closed_count"  # closings rise with age at first
    }
    forms = {amounts.cumulative for amounts in contents.values.values()}
    if len(forms) > 1:  # the values were put together after reading
        return
    if forms == {True}:
        is_balance = any(map(_SAYS_BALANCE.search, titles))
        if is_balance or any(ratios.look_cumulative for ratios in moves.values()):
            return
        odd = [n for n in moves if moves[n].look_incremental and not _SAYS_BALANCE.search(n)]
        for name in odd[:1]:
            finding = (
                f"The amounts of {name!r} fall away with age, as increments do, but are read as "
                "cumulative."
            )
            remedy = (
                "Check cumulative=. If they are a balance, give them a name such as 'case' or "
                "'outstanding'."
            )
            log.warn("looks_incremental", finding, remedy)
        return
    for name, ratios in moves.items():
        months = (len(ratios.medians) + 1) * grid.calendar.step
        if ratios.look_cumulative and (months >= 36 or len(ratios.medians) > 5):
            finding = (
                f"The amounts of {name!r} look cumulative, since they rise and level off with age, "
                "but are added up as increments."
            )
            remedy = "If they are running totals, read them with cumulative=True."
            log.warn("looks_cumulative", finding, remedy)


def _sample(grid: Grid) -> tuple[Ints, Ints]:
    """Return the flat index and the position of past cells that have a past cell after them."""
    rows = int(grid.row_starts[-1])
    count = min(rows, max(2 * _SAMPLE_CELLS // int(grid.ages.max()), 20))
    chosen = np.arange(rows) if count == rows else np.random.default_rng(0).integers(0, rows, count)
    segment = np.searchsorted(grid.row_starts, chosen, side="right") - 1
    origin, ages = chosen - grid.row_starts[segment], grid.ages[segment]
    diagonal = grid.calendar.diagonal(grid.first[segment] + origin * grid.calendar.grain)
    row, position = unfold(np.minimum(diagonal, ages - 1))
    return (grid.cell_starts[segment] + origin * ages)[row] + position, position


def _moves(before: Floats, after: Floats, positions: Ints) -> _Moves:
    is_known = (before > 0) & ~np.isnan(after)
    with np.errstate(over="ignore"):
        ratios = np.minimum(after[is_known] / before[is_known], 1e3)
    positions = positions[is_known]
    counts = np.bincount(positions)
    counts = counts[counts > 0]
    ordered = ratios[np.lexsort([ratios, positions])]
    medians = ordered[np.cumsum(counts) - counts + counts // 2]
    return _Moves(ratios, medians[:100], ordered[: counts[:1].sum()])
