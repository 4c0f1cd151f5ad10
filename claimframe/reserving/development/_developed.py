"""The factors and latest amounts that a method starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from claimframe._core._arrays import (
    Flags,
    Floats,
    Ints,
    divided,
    joined,
    scattered,
    starts_of,
    unfold,
)
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development._bases import pattern_basis, value_basis
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern, developed_at
from claimframe.reserving.development._ratios import Averages, powers_of
from claimframe.reserving.development._run_off import kept_by_tails, left_after, months_of_run_off
from claimframe.reserving.development._tail_curves import Curve, fit_curve, step_shares
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, Grid
from claimframe.triangles.storage._views import latest_of

UNKNOWN_CELLS = Code("unknown_cells", "The origin has unknown cells, whose ratios are not used.")
STALE = Code(
    "stale_latest",
    "The origin has no amount at the latest valuation. It is projected from its amount of "
    "{months:.0f} months earlier.",
    serious=True,
    remedy="Add its latest amount, even if that has not changed.",
)
NO_LATEST = Code(
    "unknown_latest",
    "The origin's amount to date is unknown.",
    serious=True,
    remedy="If it has no claims, give it a row with 0.",
)
BEFORE_RECORDS = Code(
    "before_records",
    "The origin began before the records, so its amount to date and its ultimate are unknown.",
)
ONE_AGE = Code(
    "one_age",
    "The segment has one age only, so no development is projected.",
    serious=True,
    remedy="Pool it with older segments, or give a cf.Pattern as development=.",
)


@dataclass(frozen=True)
class Latest:
    """Each origin's amount to date, and the position of its age among the ages."""

    position: Ints
    amount: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Developed:
    """A triangle with its development pattern, as flat arrays.

    Attributes:
        settings: How the factors were estimated.
        given: What the user gave as `development=`.
        horizon: By segment, the number of ages. The factor of the last one is the tail.
        data_ages: By segment, how many of those ages its own data or its pool's cover.
        averages: By segment and age, the data's own factors, before any selection.
        factor: By segment and age, the factor used.
        to_ultimate: By segment and age. It is infinite while nothing has developed.
        position: By row of the grid, the position of the latest amount among the ages.
        latest: By row of the grid.
        unsmoothed: By segment and age, the factors before a tail's curve replaced any.
        adjusted: The amounts whose link ratios were averaged, if they are not the value's own.
        tail_growth: For a method with a curve of its own, a block's growth past the last age by
            the end of each further step, `(step, segment)`.
        ends_in_tail: Whether the last factor may span many steps, and not only one.
    """

    triangle: Triangle
    value: str
    settings: Development = field(default_factory=Development)
    given: Development | Pattern | None = None
    horizon: Ints
    data_ages: Ints
    averages: Averages
    factor: Floats
    to_ultimate: Floats
    position: Ints
    latest: Floats
    notes: Notes
    unsmoothed: Floats | None = None
    adjusted: Amounts | None = None
    tail_growth: Callable[[Block], Floats] | None = None
    ends_in_tail: bool = True

    @classmethod
    def implied(
        cls,
        triangle: Triangle,
        value: str,
        *,
        horizon: Ints,
        share: Floats,
        latest: Latest,
        notes: Notes,
    ) -> Developed:
        """Return the record of a method that finds each age's share developed in its own way."""
        following = np.roll(share, -1)
        following[starts_of(horizon)[1:] - 1] = 1.0
        factor = np.where(share == 0, np.nan, divided(following, share))
        return cls(
            triangle=triangle,
            value=value,
            horizon=horizon,
            data_ages=horizon,
            averages=Averages.blank(len(share)),
            factor=np.where((share == 0) & (following == 0), 1.0, factor),
            to_ultimate=divided(1, share),
            position=latest.position,
            latest=latest.amount,
            notes=notes,
        )

    @property
    def grid(self) -> Grid:
        return self.triangle._contents.grid

    @property
    def amounts(self) -> Amounts:
        return self.triangle._contents.values[self.value]

    @property
    def ratio_amounts(self) -> Amounts:
        """The amounts whose link ratios were averaged."""
        return self.amounts if self.adjusted is None else self.adjusted

    def alpha(self, block: Block) -> int | Ints:
        """Return the power of its starting amount by which a link ratio is weighted.

        It is `(age, 1)` if the ages differ in it. The tail has that of the age before.
        """
        steps = int(self.horizon[block.members[0]]) - 1
        ages = self.grid.calendar.age(np.minimum(np.arange(steps + 1), steps - 1))
        return powers_of([self.settings._average_at(age) for age in ages])

    def tail_curve(self, block: Block) -> Curve:
        """Return the curve that gave the fitted tails of a block."""
        factor = self.factor if self.unsmoothed is None else self.unsmoothed
        return fit_curve(self.settings._tail, factor[self.ages_of(block)], self.grid.calendar)

    def tail_shares(self, block: Block) -> Floats:
        """Return the share of the tail in each step after the last age, `(step, segment)`."""
        if self.tail_growth is not None:
            return step_shares(self.tail_growth(block))
        if self.settings._tail.curve:
            return step_shares(np.cumprod(self.tail_curve(block).beyond(), axis=0) - 1)
        whole = self.to_ultimate[self.ages_of(block)]
        if not self.ends_in_tail or (whole[-1] == 1).all():
            return np.ones((1, 1))
        calendar, last = self.grid.calendar, np.full(len(block.members), len(whole) - 1)
        kept = kept_by_tails(calendar.age(np.arange(len(whole))), whole, last)
        left = left_after(months_of_run_off(kept, calendar.step)[:, None], kept)
        return -np.diff(left, axis=0, prepend=1.0)

    @property
    def tail_factor(self) -> Floats:
        """By segment, the factor from its last age to ultimate."""
        return self.factor[self.age_starts[1:] - 1]

    @property
    def basis(self) -> Basis:
        return value_basis(self.triangle, self.value)

    def share_at(self, age: Ints) -> Floats:
        """Return each row's share developed at an age in months, which need not be the grid's."""
        ages, at = np.unique(age, return_inverse=True)
        share = developed_at(self.segment_pattern, ages)[at, self.grid.rows[0]]
        steps = (age - self.grid.calendar.first_age) / self.grid.calendar.step
        for block in self.blocks if self.tail_growth or self.settings._tail.curve else ():
            with np.errstate(all="ignore"):
                shares, tail = self.tail_shares(block), 1 - 1 / self.tail_factor[block.members]
            into_tail = steps[block.rows] - (self.horizon[block.members] - 1)
            passed = np.clip(into_tail[:, None] - np.arange(len(shares))[:, None], 0, 1)
            along_curve = 1 - tail * (1 - (passed * shares).sum(axis=1))
            share[block.rows] = np.where(into_tail > 0, along_curve, share[block.rows])
        return share

    @cached_property
    def age_starts(self) -> Ints:
        return starts_of(self.horizon)

    @cached_property
    def blocks(self) -> list[Block]:
        return list(self.grid.blocks(self.horizon))

    @cached_property
    def latest_to_ultimate(self) -> Floats:
        """For each row, the factor from its latest age to ultimate."""
        at: Ints = np.repeat(self.age_starts[:-1], self.grid.origins) + self.position
        return self.to_ultimate[at]

    @cached_property
    def share_to_come(self) -> Floats:
        """For each row, the share of the ultimate that has yet to develop."""
        return 1 - divided(1, self.latest_to_ultimate)

    @property
    def ladder_ultimate(self) -> Floats:
        """For each row, the latest amount times its factor to ultimate. 0 stays 0."""
        with np.errstate(all="ignore"):
            return np.where(self.latest == 0, 0.0, self.latest * self.latest_to_ultimate)

    @cached_property
    def segment_pattern(self) -> Pattern:
        """The factors as a pattern with all of the triangle's keys."""
        segment, position = unfold(self.horizon)
        matrix = np.ones((self.horizon.max(), len(self.horizon)))
        from_nothing = np.isinf(self.to_ultimate) & np.isnan(self.factor)
        matrix[position, segment] = np.where(from_nothing, np.inf, self.factor)
        ages = self.grid.calendar.age(np.arange(len(matrix)))
        basis = pattern_basis(self.basis)
        return Pattern(self.grid.segments, ages, matrix, self.horizon, self.ends_in_tail, basis)

    def ages_of(self, block: Block) -> Ints:
        """Return the indices `(age, segment)` of a block in the arrays by age."""
        return block.spread(self.age_starts, int(self.horizon[block.members[0]]))

    def by_row(self, work: Callable[[Block], Floats]) -> Floats:
        """Return `work` of every block, which is `(origin, segment)`, as one array by row."""
        return scattered(map_blocks(work, self.blocks), [block.rows for block in self.blocks])

    def by_segment(self, by_row: Floats) -> Floats:
        """Return the sums over each segment's origins."""
        return np.add.reduceat(by_row, self.grid.row_starts[:-1])

    def any_in_segment(self, by_row: Flags) -> Flags:
        return np.logical_or.reduceat(by_row, self.grid.row_starts[:-1])

    def over_origins(self, by_segment: Floats) -> Floats:
        """Return each segment's figure in each of its rows."""
        return np.repeat(by_segment, self.grid.origins)

    @cached_property
    def is_ahead(self) -> Flags:
        """By segment and age, whether any origin has yet to develop from that age."""
        youngest = np.minimum.reduceat(self.position, self.grid.row_starts[:-1])
        starts = np.repeat(self.age_starts[:-1] + youngest, self.horizon)
        return np.arange(len(starts)) >= starts

    def has_note(self, code: str) -> bool:
        """Whether the triangle came with this note."""
        notes = self.triangle._contents.notes
        return notes is not None and code in notes["code"]

    def note_ages(self, code: Code, where: Flags, **figures: Floats | Ints) -> None:
        if where.any():
            segment, position = unfold(self.horizon)
            note_figures(
                self.notes, code, where, segment, figures, age=self.grid.calendar.age(position)
            )

    def note_ages_ahead(self, code: Code, where: Flags, **figures: Floats | Ints) -> None:
        """Warn at the ages that an origin has yet to pass. At the others it is only a note."""
        if where.any():
            self.note_ages(code, where & self.is_ahead, **figures)
            self.note_ages(replace(code, serious=False), where & ~self.is_ahead, **figures)

    def note_rows(self, code: Code, where: Flags, **figures: Floats | Ints) -> None:
        if where.any():
            segment, origin = self.grid.rows
            note_figures(self.notes, code, where, segment, figures, origin=first_days(origin))

    def note_segments(self, code: Code, where: Flags, **figures: Floats | Ints) -> None:
        note_figures(self.notes, code, where, np.arange(len(where)), figures)


def check_triangle(triangle: Triangle, value: str | None) -> str:
    """Return the value column to reserve."""
    if not isinstance(triangle, Triangle):
        raise ClaimframeError(
            f"Expected a Triangle, not a {type(triangle).__name__}. Build one with "
            "cf.Triangle.from_frame or cf.Triangle.from_transactions."
        )
    return triangle._value(value)


def read_latest(
    block: Block, cells: Floats, amounts: Amounts, notes: Notes, starts_late: bool = False
) -> Latest:
    """Return the latest of a block's cumulative cells, `(origin, segment)`, and note the holes.

    With `starts_late`, the triangle is known to lack the first movements of its older origins.
    """
    position, latest = latest_of(block, cells, amounts)
    future_cells = np.count_nonzero(~block.is_past) * len(block.members)
    if np.count_nonzero(np.isnan(cells)) > future_cells:
        is_early = np.isnan(cells[:, 0]) & starts_late
        has_holes = (np.isnan(cells) & block.is_past).any(axis=1) & ~is_early
        block.note_origins(notes, BEFORE_RECORDS, is_early & np.isnan(latest))
        block.note_origins(notes, UNKNOWN_CELLS, has_holes)
        months = (block.diagonal[:, None] - position) * block.grid.calendar.step
        origin = first_days(block.origin_months)[:, None]
        note_figures(notes, STALE, months > 0, block.members, {"months": months}, origin=origin)
        block.note_origins(notes, NO_LATEST, np.isnan(latest) & ~is_early)
    return Latest(position, latest)


def starts_late(triangle: Triangle) -> bool:
    return triangle._contents.stated.records_from is not None


def amounts_on_record(triangle: Triangle, value: str) -> Floats:
    """Return every cell's running total, counted from the start of the records if that is late."""
    grid, amounts = triangle._contents.grid, triangle._contents.values[value]
    if amounts.cumulative or not starts_late(triangle):
        return amounts.flat(grid, cumulative=True)
    cells = np.empty_like(amounts.cells)
    for block in grid.blocks():
        moves = amounts.of_block(block, cumulative=False)
        moves[np.logical_and.accumulate(np.isnan(moves), axis=1) & block.is_past] = 0.0
        block.put(cells, np.cumsum(moves, axis=1))
    return cells


def latest_amounts(triangle: Triangle, value: str, notes: Notes | None = None) -> Latest:
    """Return the latest amounts of a whole triangle, by row of its grid. `notes` get its holes."""
    amounts, blocks = triangle._contents.values[value], list(triangle._contents.grid.blocks())

    def work(block: Block) -> Latest:
        cells = amounts.of_block(block, cumulative=True)
        if notes is None:
            return Latest(*latest_of(block, cells, amounts))
        return read_latest(block, cells, amounts, notes, starts_late(triangle))

    return joined(map_blocks(work, blocks), [block.rows for block in blocks])
