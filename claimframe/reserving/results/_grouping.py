"""Where the segments and origins of a reserve go when it is summed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe.reserving.development._developed import Developed
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._reshape import summed_grid


@dataclass(frozen=True, eq=False)
class Grouping:
    """`grid` is that of the sums. Each segment and row of the `parts` has its place in it."""

    parts: Developed
    grid: Grid
    of_segment: Ints
    of_row: Ints

    @classmethod
    def of(cls, parts: Developed, by: Sequence[str]) -> Grouping:
        grid, of_segment = summed_grid(parts.grid, by)
        segment, origin = parts.grid.rows
        return cls(parts, grid, of_segment, grid.row_of(of_segment[segment], origin))

    def add_segments(self, by_segment: Floats) -> Floats:
        return sums_by(self.of_segment, by_segment, len(self.grid.segments))

    def add_rows(self, by_row: Floats) -> Floats:
        return sums_by(self.of_row, by_row, self.grid.row_starts[-1])

    def ends_of_parts(self, ends: Ints) -> Ints:
        """Return, for each row of the parts, the nearest position to its sum's that it has."""
        last = self.parts.horizon[self.parts.grid.rows[0]] - 1
        return np.clip(ends[self.of_row], self.parts.position, last)
