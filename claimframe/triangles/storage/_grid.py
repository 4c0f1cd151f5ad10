"""Where a triangle's cells lie.

Each segment is a rectangle of its own origins by its own ages. The rectangles lie end to end in
one flat array, so a long segment pads no short one. An unknown cell and a future cell both hold
NaN; the grid tells them apart. The kernels see a `Block`: segments of one shape, as an array
`(origin, age, segment)`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claimframe._core._arrays import Flags, Floats, Ints, Record, starts_of, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.triangles.periods._months import (
    GRAIN_OF,
    end_date,
    end_dates,
    first_days,
    start_dates,
)

MAX_STEPS = 1_200
MAX_CELLS = 200_000_000
_BLOCK_CELLS = 1 << 19  # 4 MB an array: within the cache, yet long enough to hide Python


def triangle_notes() -> Notes:
    return Notes({"origin": pl.Date, "age": pl.Int32})


@dataclass(frozen=True)
class Calendar:
    """The lengths of origins and of development steps, and the last month, all in months.

    Origins start in the month after `year_end`, and every `grain` months from there. Valuations
    are at the end of `as_of`, and every `step` months before it.
    """

    grain: int
    step: int
    year_end: int
    as_of: int

    def __post_init__(self) -> None:
        if self.step > self.grain:
            raise ClaimframeError(
                f"step={GRAIN_OF[self.step]!r} is longer than grain={GRAIN_OF[self.grain]!r}, so "
                "the origins would share no ages. Make the step at most as long as the grain."
            )

    @property
    def first_age(self) -> int:
        return (self.as_of - self.year_end) % self.step + 1

    def origin_of(self, months: Ints) -> Ints:
        """Return the first month of the origin that holds each month."""
        return months - (months - self.year_end) % self.grain

    def diagonal(self, origins: Ints) -> Ints:
        """Return the position of each origin's latest valuation among the ages."""
        return (self.as_of - origins) // self.step

    def age(self, positions: Ints) -> Ints:
        return self.first_age + positions * self.step

    def cut(self, month: int) -> Calendar:
        """Return the calendar whose `as_of` is its last valuation up to this month."""
        return replace(self, as_of=int(month - (month - self.as_of) % self.step))


@dataclass(frozen=True, eq=False)
class Grid:
    """For each segment: its first origin's month, and its numbers of origins and of ages."""

    calendar: Calendar
    segments: Segments
    first: Ints
    origins: Ints
    ages: Ints

    def __post_init__(self) -> None:
        steps = self.calendar.diagonal(self.first) + 1
        if steps.max() > MAX_STEPS or int(self.origins @ self.ages) > MAX_CELLS:
            longest = int(steps.argmax())
            raise ClaimframeError(
                f"The triangle would have {int(self.origins @ self.ages):,} cells, and "
                f"{self.segments.name(longest)} would run from "
                f"{end_date(self.first[longest]):%Y-%m} to {end_date(self.calendar.as_of):%Y-%m}, "
                f"{steps.max():,} steps. The limits are {MAX_CELLS:,} cells and {MAX_STEPS:,} "
                "steps. Look for a mistyped year, or use a longer grain or step."
            )

    @cached_property
    def cell_starts(self) -> Ints:
        return starts_of(self.origins * self.ages)

    @cached_property
    def row_starts(self) -> Ints:
        """Where each segment starts in an array with one element for each segment and origin."""
        return starts_of(self.origins)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The segment and the origin month of each element of such an array."""
        segment, position = unfold(self.origins)
        return segment, self.first[segment] + position * self.calendar.grain

    def row_of(self, segment: Ints, origin: Ints) -> Ints:
        """Return the row of each segment and origin month, or -1 if the grid has none."""
        position = (origin - self.first[segment]) // self.calendar.grain
        inside = (segment >= 0) & (position >= 0) & (position < self.origins[segment])
        return np.where(inside, self.row_starts[segment] + position, -1)

    @cached_property
    def row_cells(self) -> Ints:
        """The first cell of each row."""
        return starts_of(self.ages[self.rows[0]])[:-1]

    @cached_property
    def row_lengths(self) -> Ints:
        """The number of past cells in each row."""
        segment, origin = self.rows
        return np.minimum(self.calendar.diagonal(origin) + 1, self.ages[segment])

    def past(self) -> tuple[Ints, Ints, Ints]:
        """Return the row, the position among the ages and the flat index of every past cell."""
        row, position = unfold(self.row_lengths)
        return row, position, self.row_cells[row] + position

    def label_rows(self, rows: Ints | slice, columns: list[pl.Series]) -> pl.DataFrame:
        """Return a table of keys and origin, then the columns."""
        segment, origin = self.rows
        return self.segments.label(segment[rows], [start_dates("origin", origin[rows]), *columns])

    def label_cells(self, rows: Ints, positions: Ints, columns: list[pl.Series]) -> pl.DataFrame:
        """Return a table of keys, origin, age and valuation, then the columns."""
        age = self.calendar.age(positions)
        valuation = end_dates("valuation", self.rows[1][rows] + age - 1)
        return self.label_rows(rows, [pl.Series("age", age, dtype=pl.Int32), valuation, *columns])

    def note_rows(self, notes: Notes, code: Code, rows: Ints) -> None:
        segment, origin = self.rows
        notes.add(code, segment[rows], origin=first_days(origin[rows]))

    def blocks(self, alike: Ints | None = None) -> Iterator[Block]:
        """Yield the segments in blocks of one shape, which also agree in `alike`."""
        shape = (self.first * 2048 + self.origins) * 2048 + self.ages
        if alike is not None:
            shape = shape * 4096 + alike
        order = np.argsort(shape, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(shape[order])) + 1):
            size = max(1, _BLOCK_CELLS // int(self.origins[members[0]] * self.ages[members[0]]))
            for start in range(0, len(members), size):
                yield Block(self, members[start : start + size])


@dataclass(frozen=True, eq=False)
class Block:
    """Segments with the same origins and ages."""

    grid: Grid
    members: Ints

    @cached_property
    def origin_months(self) -> Ints:
        grid, one = self.grid, self.members[0]
        return np.asarray(grid.first[one] + np.arange(grid.origins[one]) * grid.calendar.grain)

    @property
    def ages(self) -> int:
        return int(self.grid.ages[self.members[0]])

    @cached_property
    def diagonal(self) -> Ints:
        """For each origin, the position of its last past cell."""
        return np.minimum(self.grid.calendar.diagonal(self.origin_months), self.ages - 1)

    @cached_property
    def is_past(self) -> Flags:
        """Shape `(origin, age, 1)`."""
        return (np.arange(self.ages) <= self.diagonal[:, None])[:, :, None]

    @cached_property
    def rows(self) -> Ints:
        """The grid's rows, shape `(origin, segment)`."""
        return self.spread(self.grid.row_starts, len(self.origin_months))

    def spread(self, starts: Ints, length: int) -> Ints:
        """Return the indices `(length, segment)` of the members' runs in a flat array."""
        return np.arange(length)[:, None] + starts[self.members]

    def take(self, flat: NDArray[Any]) -> Floats:
        """Return the members' cells, shape `(origin, age, segment)`."""
        cells = self.read(flat, self.grid.cell_starts)
        return cells.reshape(len(self.origin_months), self.ages, -1)

    def put(self, flat: Floats, cells: Floats) -> None:
        self.write(flat, self.grid.cell_starts, cells.reshape(-1, cells.shape[-1]))

    def read(self, flat: NDArray[Any], starts: Ints) -> NDArray[Any]:
        """Return the members' runs of one length in a flat array, `(length, segment)`."""
        runs, at = self._runs(flat, starts)
        return runs[at] if runs is flat else runs.copy()

    def write(self, flat: NDArray[Any], starts: Ints, values: NDArray[Any]) -> None:
        """Write `(length, segment)` at the start of the members' runs."""
        runs, at = self._runs(flat, starts, len(values))
        runs[at] = values

    def write_fields(self, whole: Record, starts: Ints, part: Record) -> None:
        """Write each array of the block's record into the same one of a record of flat arrays."""
        for name, values in vars(part).items():
            self.write(getattr(whole, name), starts, values)

    def _runs(
        self, flat: NDArray[Any], starts: Ints, length: int | None = None
    ) -> tuple[NDArray[Any], Ints | slice]:
        """Return an array and its index. Neighbours need only a view, which is much faster."""
        first, last = self.members[[0, -1]]
        if last - first == len(self.members) - 1:
            runs = flat[starts[first] : starts[last + 1]]
            return runs.reshape(len(self.members), -1).T, slice(length)
        return flat, self.spread(
            starts, starts[first + 1] - starts[first] if length is None else length
        )

    def note_segments(self, notes: Notes, code: Code, where: Flags) -> None:
        notes.add(code, self.members[where])

    def note_origins(self, notes: Notes, code: Code, where: Flags) -> None:
        """Record a note wherever a mask `(origin, segment)` holds."""
        if where.any():
            origin, segment = np.nonzero(where)
            notes.add(code, self.members[segment], origin=first_days(self.origin_months)[origin])

    def note_ages(self, notes: Notes, code: Code, where: Flags) -> None:
        """Record a note wherever a mask `(age, segment)` holds."""
        position, segment = np.nonzero(where)
        notes.add(code, self.members[segment], age=self.grid.calendar.age(position))

    def note_cells(self, notes: Notes, code: Code, where: Flags) -> None:
        """Record a note wherever a mask `(origin, age, segment)` holds."""
        if where.any():
            origin, position, segment = np.nonzero(where)
            days, ages = first_days(self.origin_months)[origin], self.grid.calendar.age(position)
            notes.add(code, self.members[segment], origin=days, age=ages)
