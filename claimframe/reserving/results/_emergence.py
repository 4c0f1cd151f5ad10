"""How a reserve is expected to emerge: for projections, cash flows and the next valuation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, divided, starts_of, sums_by
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._run_off import between_ages
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, Grid
from claimframe.triangles.storage._views import ratio_cells


@dataclass(frozen=True, kw_only=True)
class Outturn:
    """What a later triangle shows for each row of an earlier estimate.

    Attributes:
        later_rows: The row's place in the later grid, or −1.
        age: The age of its later amount, in months.
        share: The share that the estimate's pattern has developed at that age.
        expected: The change in the amount to date that the estimate expected by then.
        actual: The change that happened.
    """

    later: Triangle
    later_rows: Ints
    age: Ints
    share: Floats
    expected: Floats
    actual: Floats


@dataclass(frozen=True, eq=False)
class Emergence(ABC):
    """Each method supplies one of these."""

    developed: Developed

    @abstractmethod
    def to_come(self, block: Block) -> Floats:
        """Return what is added to the latest amounts by each age, `(origin, age, segment)`.

        It is 0 up to an origin's latest age. There is one age more than the horizon, for the tail.
        """

    def in_tail(self, block: Block) -> Floats:
        """Return what is added after the last age, `(origin, segment)`."""
        return np.diff(self.to_come(block)[:, -2:], axis=1)[:, 0]

    def cumulative(self, block: Block, ultimate: Floats | None) -> Floats:
        """Return the past amounts and then the projected ones, in the shape of `to_come`."""
        developed = self.developed
        cells = developed.latest[block.rows][:, None] + self.to_come(block)
        if ultimate is not None:
            cells[:, -1] = ultimate[block.rows]
        is_past = np.arange(block.ages)[:, None] <= developed.position[block.rows][:, None]
        past = developed.amounts.of_block(block, cumulative=True)
        np.copyto(cells[:, : block.ages], past, where=is_past)
        return cells

    def by_age(self, age: Ints) -> Floats:
        """Return what is to come for each row by an age in months, which need not be the grid's."""
        developed, calendar = self.developed, self.developed.grid.calendar
        is_within, along_pattern = _steps_along_pattern(developed, age)

        def work(block: Block) -> Floats:
            to_come = self.to_come(block)
            ultimate = np.nan_to_num(developed.latest[block.rows]) + to_come[:, -1]
            steps = (age[block.rows] - calendar.first_age) / calendar.step
            steps[is_within[block.rows]] = along_pattern[block.rows][is_within[block.rows]]
            into_tail = int(np.ceil(steps.max())) - (to_come.shape[1] - 2)
            if into_tail > 0:
                to_come = _along_tail(to_come, developed.tail_shares(block)[:-1][:into_tail])
            return between_ages(to_come, steps, np.sign(ultimate) * ~is_within[block.rows])

        return developed.by_row(work)

    def expected(self, later: Triangle, age: Ints) -> tuple[Floats, Floats]:
        """Return what is to come by an age of a later triangle, and the share developed then."""
        developed, calendar = self.developed, self.developed.grid.calendar
        start = age - (age - calendar.first_age) % calendar.step
        part = _part_of_step(developed, later, start, age)

        def at_age(of: Callable[[Ints], Floats]) -> Floats:
            if np.isnan(part).all():
                return of(age)
            within = (1 - part) * of(start) + part * of(start + calendar.step)
            return np.where(np.isnan(part), of(age), within)

        return at_age(self.by_age), at_age(developed.share_at)

    def experience(self, outturn: Outturn) -> Floats:
        """Return the change in each ultimate that the outturn alone brings.

        By default a surprise is carried to ultimate, as in the chain ladder.
        """
        surprise = outturn.actual - outturn.expected
        return np.where(surprise == 0, 0.0, surprise / outturn.share)


@dataclass(frozen=True, eq=False)
class ByFactors(Emergence):
    """The latest amounts grow by the age-to-age factors."""

    def to_come(self, block: Block) -> Floats:
        developed = self.developed
        factors = developed.factor[developed.ages_of(block)]
        into_age = np.vstack([np.ones(len(block.members)), factors])
        is_future = np.arange(len(into_age))[:, None] > developed.position[block.rows][:, None]
        growth = np.cumprod(np.where(is_future, into_age, 1.0), axis=1)
        latest = developed.latest[block.rows][:, None]
        return np.where(latest == 0, 0.0, latest * (growth - 1))


@dataclass(frozen=True, eq=False)
class ByShares(Emergence):
    """Each origin's `basis`, an ultimate, emerges as the share developed grows."""

    basis: Floats

    def to_come(self, block: Block) -> Floats:
        developed = self.developed
        position = developed.position[block.rows]
        shares = 1 / developed.to_ultimate[developed.ages_of(block)]
        shares = np.vstack([shares, np.ones(len(block.members))])
        gain = shares - np.take_along_axis(shares, position, axis=0)[:, None]
        basis = self.basis[block.rows][:, None]
        is_future = np.arange(len(shares))[:, None] > position[:, None]
        return np.where(is_future & (basis != 0), basis * gain, 0.0)


@dataclass(frozen=True, eq=False)
class Listed(Emergence):
    """The amounts to come are listed, row after row, each with its horizon and one more."""

    amounts: Floats

    @cached_property
    def _row_starts(self) -> Ints:
        return listing_starts(self.developed.horizon, self.developed.grid.rows[0])

    def places(self, block: Block) -> Ints:
        """Return the indices `(origin, age, segment)` of a block in such a list."""
        ages = np.arange(self.developed.horizon[block.members[0]] + 1)
        return np.asarray(self._row_starts[block.rows][:, None] + ages[:, None])

    def to_come(self, block: Block) -> Floats:
        return self.amounts[self.places(block)]


def listing_starts(horizon: Ints, segment_of_row: Ints) -> Ints:
    """Return where each row starts in the amounts of a `Listed` emergence, and then their count."""
    return starts_of(horizon[segment_of_row] + 1)


def listing(emergence: Emergence, ultimate: Floats | None = None) -> Floats:
    """Return the amounts to come, as `Listed` holds them. With `ultimate`, each row ends there."""
    developed = emergence.developed
    starts = listing_starts(developed.horizon, developed.grid.rows[0])
    listed = Listed(developed, np.empty(starts[-1]))

    def work(block: Block) -> None:
        listed.amounts[listed.places(block)] = emergence.to_come(block)

    map_blocks(work, developed.blocks)
    if ultimate is not None:
        last, rest = starts[1:] - 1, ultimate - developed.latest
        listed.amounts[last] = np.where(np.isnan(developed.latest), listed.amounts[last], rest)
    return listed.amounts


@dataclass(frozen=True, eq=False)
class ListedGrowth:
    """A `Developed.tail_growth` that is known for all segments, `(step, segment)`."""

    growth: Floats

    @classmethod
    def of(cls, developed: Developed) -> ListedGrowth:
        """List the share of its tail that each segment has reached by each step."""
        with np.errstate(all="ignore"):
            shares = [developed.tail_shares(block) for block in developed.blocks]
        steps = np.zeros((max(map(len, shares)), len(developed.horizon)))
        for block, of_block in zip(developed.blocks, shares, strict=True):
            steps[: len(of_block), block.members] = of_block
        return cls(np.cumsum(steps, axis=0))

    def __call__(self, block: Block) -> Floats:
        return self.growth[:, block.members]


def mixed_growth(parts: Iterable[tuple[Emergence, Floats | float]], group: Ints) -> ListedGrowth:
    """Weigh each part's timing by the size of its tail.

    A part comes with its weight by row. `group` is the segment that each of its own goes to.
    """
    whole = np.zeros((1, group.max() + 1))
    for emergence, weight in parts:
        developed = emergence.developed
        tail = developed.by_row(emergence.in_tail)
        size = developed.by_segment(np.nan_to_num(np.abs(tail * weight), posinf=0))
        steps = np.diff(ListedGrowth.of(developed).growth, axis=0, prepend=0.0) * size
        whole = np.pad(whole, [(0, max(len(steps) - len(whole), 0)), (0, 0)])
        np.add.at(whole[: len(steps)].T, group, steps.T)
    return ListedGrowth(np.cumsum(whole, axis=0))


def _steps_along_pattern(developed: Developed, age: Ints) -> tuple[Flags, Floats]:
    """Return the rows whose age lies within a step of the pattern, and its position.

    The fraction of such a step is that of its development.
    """
    calendar = developed.grid.calendar
    position, months = np.divmod(age - calendar.first_age, calendar.step)
    is_within = (months > 0) & (position < developed.horizon[developed.grid.rows[0]] - 1)
    is_within &= position >= 0
    if not is_within.any():
        return is_within, position * 1.0
    before, now, after = map(developed.share_at, (age - months, age, age - months + calendar.step))
    with np.errstate(all="ignore"):
        fraction = (now - before) / (after - before)
    return is_within & (fraction > 0) & (fraction < 1), position + fraction


def _part_of_step(developed: Developed, later: Triangle, start: Ints, age: Ints) -> Floats:
    """Return the part of its step's development that has come by each row's age, or NaN.

    The later triangle has the older origins at that age, and so shows how their steps divided.
    Unless it has the ends of those steps too, a restatement could pass for development, so only a
    step in which the amounts double is divided in this way.
    """
    grid, theirs = developed.grid, later._contents.grid
    step, segment = grid.calendar.step, grid.rows[0]
    months = (theirs.calendar.as_of - grid.calendar.as_of) % step
    if not months:
        return np.full(len(age), np.nan)
    row, position, cell = ratio_cells(grid)
    rows = theirs.row_of(theirs.segments.find_segments(grid.segments)[segment], grid.rows[1])[row]
    cells = later._contents.values[developed.value].flat(theirs, cumulative=True)
    found = (cells_at(theirs, rows, grid.calendar.age(position) + m) for m in (0, months, step))
    first, middle, last = (np.where(at >= 0, cells[at], np.nan) for at in found)
    if not (is_finer := theirs.calendar.step < step):
        first, last = developed.amounts.flat(grid, cumulative=True)[[cell, cell + 1],]
    is_known = np.isfinite(first + middle + last)
    place, size = (developed.age_starts[segment[row]] + position)[is_known], len(developed.factor)
    ours = np.minimum((start - grid.calendar.first_age) // step, developed.horizon[segment] - 1)
    first, middle, last = (
        sums_by(place, amounts[is_known], size)[developed.age_starts[segment] + ours]
        for amounts in (first, middle, last)
    )
    part = divided(middle - first, last - first)
    is_shown = (age - start == months) & (is_finer | (last > 2 * first))
    return np.where(is_shown & (part > 0) & (part < 1), part, np.nan)


def cells_at(grid: Grid, rows: Ints, age: Ints) -> Ints:
    """Return the cell of each of these rows at an age in months, or -1."""
    steps, rest = np.divmod(age - grid.calendar.first_age, grid.calendar.step)
    is_there = (rows >= 0) & (rest == 0) & (steps >= 0) & (steps < grid.row_lengths[rows])
    return np.where(is_there, grid.row_cells[rows] + steps, -1)


def _along_tail(to_come: Floats, shares: Floats) -> Floats:
    """Return `to_come` with ages before its last, in which these shares of the tail emerge."""
    before, whole = to_come[:, -2:-1], to_come[:, -1:]
    within = before + (whole - before) * np.cumsum(shares, axis=0)
    return np.concatenate([to_come[:, :-1], within, whole], axis=1)
