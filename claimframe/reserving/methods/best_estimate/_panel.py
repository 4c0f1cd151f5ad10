"""The model's arrays: whole pools side by side, their past steps, and look-ups."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, unfold
from claimframe._core._errors import ClaimframeError
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import MAX_CELLS, Block, Grid

_PANEL_CELLS = 1 << 18  # small pools share a panel up to this size, which stays in the cache


@dataclass(frozen=True, eq=False)
class Panel:
    """Pools of one shape. Arrays end in an axis of segments, sorted by pool, or in one of pools.

    Attributes:
        members: The segments' numbers in the grid.
        sizes: The number of segments in each pool.
        origin_months: The first month of each origin.
        ages: The number of ages.
    """

    grid: Grid
    members: Ints
    sizes: Ints
    origin_months: Ints
    ages: int

    @property
    def is_unpooled(self) -> bool:
        return len(self.sizes) == len(self.members)

    @property
    def step_years(self) -> float:
        return self.grid.calendar.step / 12

    @property
    def per_year(self) -> int:
        return 12 // self.grid.calendar.step

    @cached_property
    def origin_years(self) -> Floats:
        return np.asarray((self.origin_months - self.origin_months[0]) / 12)

    @cached_property
    def peers(self) -> Ints:
        """By segment, the number of segments in its pool."""
        return np.repeat(self.sizes, self.sizes)

    @cached_property
    def has_peers(self) -> Flags:
        return self.peers > 1

    @cached_property
    def diagonal(self) -> Ints:
        """For each origin, the position of the valuation among the ages. It may pass the last."""
        return self.grid.calendar.diagonal(self.origin_months)

    @cached_property
    def rows(self) -> Ints:
        """The grid's rows `(origin, segment)`, with −1 outside a segment's own origins."""
        return self.grid.row_of(self.members, self.origin_months[:, None])

    def total(self, by_segment: Floats) -> Floats:
        """Return the sums over each pool's segments."""
        if self.is_unpooled:
            return by_segment
        return np.add.reduceat(by_segment, starts_of(self.sizes)[:-1], axis=-1)

    def each(self, by_pool: Floats) -> Floats:
        """Return a pool's values in a shape that broadcasts over its segments."""
        if self.is_unpooled or len(self.sizes) == 1:
            return by_pool
        return np.repeat(by_pool, self.sizes, axis=-1)

    def take(self, by_row: Floats) -> Floats:
        """Return values by row of the grid as `(origin, segment)`."""
        return np.where(self.rows >= 0, by_row[self.rows], np.nan)

    def put(self, by_row: Floats, values: Floats | Ints) -> None:
        present = ... if self.rows.min() >= 0 else self.rows >= 0
        by_row[self.rows[present]] = values[present]

    def cells(self, amounts: Amounts, *, cumulative: bool) -> Floats:
        """Return the amounts `(origin, age, segment)`, with NaN outside a segment's own."""
        grid, members = self.grid, self.members
        shape = (len(self.origin_months), self.ages, len(members))
        kinds = (grid.first[members] * 2048 + grid.origins[members]) * 2048 + grid.ages[members]
        if (kinds == kinds[0]).all() and (np.diff(members) > 0).all():
            return amounts.of_block(Block(grid, members), cumulative=cumulative)
        cells = np.full(shape, np.nan)
        order = np.lexsort([members, kinds])
        for columns in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            block = Block(grid, members[columns])
            first = int(np.searchsorted(self.origin_months, block.origin_months[0]))
            origins = slice(first, first + len(block.origin_months))
            cells[origins, : block.ages, columns] = amounts.of_block(block, cumulative=cumulative)
        return cells


def panels_of(grid: Grid, pools: Grid, pool_of_segment: Ints) -> list[Panel]:
    """Share the pools out. `pools` is the grid that spans each of them."""
    sizes = np.bincount(pool_of_segment)
    cells = sizes * pools.origins * pools.ages
    if cells.max() > MAX_CELLS // 4:
        largest = int(cells.argmax())
        raise ClaimframeError(
            f"A pool of {sizes[largest]:,} segments, {pools.origins[largest]:,} origins and "
            f"{pools.ages[largest]:,} ages has {cells[largest]:,} cells, and the limit is "
            f"{MAX_CELLS // 4:,}. Pool by more keys, or use a longer grain or step."
        )
    by_pool, starts = np.argsort(pool_of_segment, kind="stable"), starts_of(sizes)
    panels = []
    for block in pools.blocks():
        share = np.cumsum(cells[block.members]) // _PANEL_CELLS
        for together in np.split(block.members, np.flatnonzero(np.diff(share)) + 1):
            counts = sizes[together]
            places = np.repeat(starts[together] - starts_of(counts)[:-1], counts)
            members = by_pool[places + np.arange(counts.sum())]
            panels.append(Panel(grid, members, counts, block.origin_months, block.ages))
    return panels


@dataclass(frozen=True, eq=False)
class PastSteps:
    """The steps from one age to the next, sorted by starting age and then by origin.

    An array "by step" has the shape `(step, segment)`, and one "by age" has a row for each age but
    the last. One "by cell" has a row for each past cell.
    """

    panel: Panel
    age: Ints
    origin: Ints
    counts: Ints  # by age

    @classmethod
    def of(cls, panel: Panel) -> PastSteps:
        counts = (panel.diagonal > np.arange(panel.ages - 1)[:, None]).sum(axis=1)
        return cls(panel, *unfold(counts), counts)

    @cached_property
    def spans(self) -> list[slice]:
        """The steps from each age."""
        return [slice(*pair) for pair in pairwise(starts_of(self.counts).tolist())]

    @cached_property
    def cells(self) -> PastSteps:
        """The past cells, in the same order: the first age's, and then the end of each step."""
        counts = np.append(len(self.panel.diagonal), self.counts)
        return PastSteps(self.panel, *unfold(counts), counts)

    @cached_property
    def years_ago(self) -> Floats:
        """How long before the latest valuation each step ended, `(step, 1)`."""
        periods = self.panel.diagonal[self.origin] - self.age - 1
        return np.asarray(periods[:, None] * self.panel.step_years)

    @cached_property
    def recency(self) -> Floats:
        """The weight of each step, `(step, 1)`."""
        return np.asarray(const.DIAGONAL_DECAY**self.years_ago)

    def starts(self, by_cell: Floats) -> Floats:
        return by_cell.take(starts_of(self.cells.counts)[self.age] + self.origin, axis=0)

    def ends(self, by_cell: Floats) -> Floats:
        return by_cell[len(self.panel.diagonal) :]

    def latest(self, by_cell: Floats, age: Ints) -> Floats:
        """Return each origin's cell at an age, `(origin, segment)`."""
        first = starts_of(self.cells.counts)[np.minimum(age, self.panel.diagonal[:, None])]
        return at_rows(by_cell, first + np.arange(len(age))[:, None])

    def running(self, by_cell: Floats, join: np.ufunc) -> Floats:
        """Return each origin's running sum or maximum."""
        running = by_cell.copy()
        for before, span in pairwise(self.cells.spans):
            join(running[before][: span.stop - span.start], running[span], out=running[span])
        return running

    def earlier(self, by_cell: Floats, steps: int = 1) -> Floats:
        """Return each origin's cell so many steps before, which is 0 before its start."""
        cells, earlier = self.cells, np.zeros_like(by_cell)
        first = starts_of(cells.counts)
        later = slice(first[min(steps, len(cells.counts))], None)
        earlier[later] = by_cell[first[cells.age[later] - steps] + cells.origin[later]]
        return earlier

    def changes(self, by_cell: Floats, steps: int = 1) -> Floats:
        return by_cell - self.earlier(by_cell, steps)

    def by_age(self, *factors: Floats | Flags) -> Floats:
        """Return the sums, over the steps from each age, of the product of arrays by step."""
        formula = ",".join(["is"] * len(factors)) + "->s"
        sums = np.empty((len(self.counts), max(factor.shape[1] for factor in factors)))
        for age, span in enumerate(self.spans):
            sums[age] = np.einsum(formula, *(factor[span] for factor in factors))
        return sums

    def of_pools(self, by_age: Floats) -> Floats:
        """Return the pools' values by age in a shape that broadcasts over arrays by step."""
        return self.panel.each(by_age)[self.age]


def or_else(amounts: Floats, otherwise: Floats | float) -> Floats:
    """Return the amounts, with a stand-in for those that are unknown."""
    is_unknown = np.isnan(amounts)
    return np.where(is_unknown, otherwise, amounts) if is_unknown.any() else amounts


def at_rows(table: Floats, rows: Ints) -> Floats:
    """Return a table `(row, segment)` at each segment's own rows, `(origin, segment)`."""
    if (rows == rows[:, :1]).all():
        return table[rows[:, 0]]
    return np.take_along_axis(table, rows, axis=0)
