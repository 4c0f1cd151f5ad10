"""Link ratios summed over the segments of a pool."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._partition_log import decided
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, Grid
from claimframe.triangles.storage._reshape import summed_grid
from claimframe.triangles.storage._views import ratio_cells


@dataclass(frozen=True, eq=False)
class Pools:
    """For each pool, origin and age: the summed start and end of the steps that are known.

    Summing step by step keeps what a summed triangle would lose to one segment's hole.
    """

    grid: Grid
    of_segment: Ints
    start: Floats
    end: Floats
    excluded: Flags  # every segment's ratio is
    of_ratio: Ints  # the pooled cell of each of `ratio_cells`

    def steps(self, block: Block) -> tuple[Floats, Floats, Flags]:
        start, end, excluded = (
            block.take(a)[:, :-1] for a in (self.start, self.end, self.excluded)
        )
        return start, end, excluded.astype(bool)


def pool(grid: Grid, amounts: Amounts, by: Sequence[str], excluded: Flags | None) -> Pools:
    decided(pool=tuple(by))
    pooled, group = summed_grid(grid, by)
    cells = amounts.flat(grid, cumulative=True)
    row, position, cell = ratio_cells(grid)
    segment, origin = grid.rows
    target = pooled.row_cells[pooled.row_of(group[segment], origin)][row] + position
    known = ~np.isnan(cells[cell] + cells[cell + 1])
    kept = known if excluded is None else known & ~excluded[cell]
    size = int(pooled.cell_starts[-1])
    present = np.bincount(target[known], minlength=size) > 0
    start, end = (
        np.where(present, np.bincount(target[kept], cells[cell[kept] + offset], size), np.nan)
        for offset in (0, 1)
    )
    return Pools(pooled, group, start, end, np.bincount(target[kept], minlength=size) == 0, target)
