"""One value column of a triangle, cumulative or incremental."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.triangles.storage._grid import Block, Grid

# A payment and its reversal rarely cancel exactly in floating point, and a factor from what is
# left would be astronomic. A running sum this small beside the segment's largest increment is 0.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Amounts:
    """The cells in the form in which they were given, since converting loses known cells.

    A ratio cannot be converted by adding or subtracting, and so brings its `other_form` along.
    """

    cells: Floats
    cumulative: bool
    other_form: Floats | None = None

    def of_block(self, block: Block, *, cumulative: bool) -> Floats:
        """Return a fresh array `(origin, age, segment)` in the form asked for."""
        if cumulative != self.cumulative and self.other_form is not None:
            return block.take(self.other_form)
        cells = block.take(self.cells)
        if cumulative == self.cumulative:
            return cells
        if not cumulative:
            return np.diff(cells, axis=1, prepend=0.0)
        rounding = _ROUNDING * np.fmax.reduce(np.abs(cells), axis=(0, 1))
        running = np.cumsum(cells, axis=1)
        running[np.abs(running) <= rounding] = 0.0
        return running

    def moved(self, grid: Grid, source: Ints, target: Ints) -> Amounts:
        """Return some of the cells at their places in another grid."""
        cells = np.full(grid.cell_starts[-1], np.nan)
        cells[target] = self.cells[source]
        return Amounts(cells, self.cumulative)

    def flat(self, grid: Grid, *, cumulative: bool) -> Floats:
        """Return all cells in the form asked for."""
        if cumulative == self.cumulative:
            return self.cells
        cells = np.empty_like(self.cells)
        for block in grid.blocks():
            block.put(cells, self.of_block(block, cumulative=cumulative))
        return cells
