"""What is checked: busy books only, and of a large one a part, so that it costs no more time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Block, Grid

MOST_SEGMENTS = 500
BUSY = 20  # expected rows, from which an empty period cannot be chance
VERY_BUSY = 100  # from which a thin period cannot be chance either
_JUDGED_APART = 50  # segments; more are added up
_SELDOM_FALLS = 0.1


def first_segments(whole: Grid) -> Grid:
    """Return as much of the grid as is judged. Its cells lie where they do in the whole."""
    kept = np.arange(min(len(whole.segments), MOST_SEGMENTS))
    shape = whole.first[kept], whole.origins[kept], whole.ages[kept]
    return Grid(whole.calendar, whole.segments.take(kept), *shape)


@dataclass(frozen=True, eq=False)
class Payments:
    """A value that seldom falls, as payments do. Arrays are `(origin, age, series)`.

    A series is one of the block's segments, or in a large book their sum.
    """

    name: str
    block: Block
    moves: Floats
    totals: Floats
    were_totals: bool  # in the data as it was given
    exposure: Floats  # `(origin, series)`, and NaN without one

    @property
    def diagonal(self) -> Ints:
        """The number of each cell's diagonal, `(origin, age)`."""
        calendar, (origins, ages, _) = self.block.grid.calendar, self.moves.shape
        return np.add.outer(np.arange(origins) * calendar.grain // calendar.step, np.arange(ages))

    def by_diagonal(self, values: Floats | Flags, where: Flags) -> Floats:
        """Return the sums `(diagonal, series)` of some cells."""
        diagonal, count = self.diagonal, self.moves.shape[2]
        place = diagonal[:, :, None] * count + np.arange(count)
        sums = np.bincount(place[where], values[where], (int(diagonal.max()) + 1) * count)
        return sums.reshape(-1, count).astype(float)

    def title(self, series: int) -> str:
        segments = self.block.grid.segments
        is_named = 1 < len(segments) <= _JUDGED_APART
        return f"{self.name!r}" + f" of {segments.name(self.block.members[series])}" * is_named


def payments_of(contents: Contents) -> Iterator[list[Payments]]:
    """Yield the values that seldom fall, for each block of at least four origins that has any."""
    grid = first_segments(contents.grid)

    def judged(cells: Floats) -> Floats:
        return cells if len(grid.segments) <= _JUDGED_APART else cells.sum(axis=-1, keepdims=True)

    for block in islice(grid.blocks(), _JUDGED_APART):
        if len(block.origin_months) < 4:
            continue
        exposure = np.full(block.rows.shape, np.nan)
        if contents.exposure is not None:
            exposure = contents.exposure[block.rows]
        values = [
            Payments(
                name,
                block,
                judged(amounts.of_block(block, cumulative=False)),
                judged(amounts.of_block(block, cumulative=True)),
                amounts.cumulative,
                judged(exposure),
            )
            for name, amounts in contents.values.items()
            if "count" not in name
        ]
        if rising := list(filter(_seldom_falls, values)):
            yield rising


def _seldom_falls(value: Payments) -> bool:
    """The diagonal with the most falls does not count, since it may be the faulty one."""
    falls = np.bincount(value.diagonal.ravel(), (value.moves < 0).sum(axis=2).ravel())
    return bool(falls.sum() - falls.max() <= _SELDOM_FALLS * (value.moves > 0).sum())


def lagged(cells: Floats, lags: list[int]) -> Floats:
    """Return the rows that lie so many before each, `(lag, row, ...)`, or NaN."""
    padded = np.concatenate([np.full((lags[-1], *cells.shape[1:]), np.nan), cells])
    return np.stack([padded[lags[-1] - lag :][: len(cells)] for lag in lags])
