"""What a triangle holds, and its assembly from a list of cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_rows
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Calendar, Grid, triangle_notes

_AXES = ("origin", "age", "valuation", "exposure", "observed")
_RESULTS = (
    *("latest", "developed", "ultimate", "reserve", "std_error", "process_error"),
    *("parameter_error", "factor", "to_ultimate", "ratio", "ratios", "sigma", "code", "message"),
)

STARTS_LATER = Code(
    "starts_later", "The segment's first origin is after the valuation date, so it has no cells."
)


@dataclass(frozen=True, eq=False)
class Contents:
    """`cumulative` is the form shown. `exposure` has an element for each row of the grid.

    `ratios` names the values that must not be added up, each with the expression that makes it
    from the others, or None if that is lost. `rows_read` counts the rows of the input. `stated` has
    the parts of the basis that the calendar does not show. `seasons` is the table of `seasons_of`.
    """

    grid: Grid
    values: Mapping[str, Amounts]
    cumulative: bool
    exposure: Floats | None = None
    origin_name: str = "origin"  # the data's own word, which other tables may use too
    notes: pl.DataFrame | None = None
    ratios: Mapping[str, pl.Expr | None] = field(default_factory=dict)
    stated: Basis = field(default_factory=Basis)
    rows_read: int | None = None
    seasons: pl.DataFrame | None = None

    @property
    def basis(self) -> Basis:
        calendar = self.grid.calendar
        grain, step = int(calendar.grain), int(calendar.step)
        return replace(self.stated, valued=end_date(calendar.as_of), grain=grain, step=step)

    @property
    def unit(self) -> str | None:
        return self.stated.unit

    def noted(self, notes: Notes, segments: Segments | None = None) -> Contents:
        """Return the contents with these notes added."""
        if not notes:
            return self
        added = notes.to_frame(self.grid.segments if segments is None else segments)
        return replace(self, notes=merge_notes(self.notes, added))

    def warned(self, *codes: Code, strict: bool = False) -> Contents:
        """Return the contents with these notes on every segment, and warn of the serious ones."""
        notes = triangle_notes()
        for code in codes:
            notes.add(code, np.arange(len(self.grid.segments)))
        return self.reported(notes, strict=strict)

    def reported(self, notes: Notes, *, strict: bool = False) -> Contents:
        """Return the contents with these notes added, and warn of the serious ones."""
        notes.report(self.grid.segments, strict=strict)
        return self.noted(notes)

    def value_named(self, value: str | None) -> str:
        """Return the value column that a caller means. None means the only one."""
        names = list(self.values)
        if value is None and len(names) == 1:
            return names[0]
        if value is None:
            raise ClaimframeError(f"The triangle has several values. Name one of {names}.")
        if not isinstance(value, str) or value not in names:
            raise ClaimframeError(
                f"The triangle has no value {value!r}. {nearest(str(value), names)}"
            )
        return value

    def shown(self, name: str) -> Floats:
        return self.values[name].flat(self.grid, cumulative=self.cumulative)


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows of input, placed: segment number, origin month, and position among the ages."""

    segment: Ints
    origin: Ints
    position: Ints
    values: Mapping[str, Floats]


def merge_notes(earlier: pl.DataFrame | None, later: pl.DataFrame) -> pl.DataFrame:
    if earlier is None:
        return later
    both = pl.concat([earlier, later]).unique()
    keys = both.columns.index("origin")
    return both.sort(both.columns, nulls_last=[n < keys for n in range(both.width)])


def check_names(by: Sequence[str], values: Sequence[str]) -> None:
    """Refuse key and value names that would clash with each other or with a result column."""
    if not values:
        raise ClaimframeError("values= must name at least one column of amounts.")
    check_not_reserved(by, _AXES + _RESULTS)
    check_not_reserved(values, _AXES, "value")
    if both := set(by) & set(values):
        raise ClaimframeError(f"The column {min(both)!r} is both a key and a value. Choose one.")


def extents(count: int, segment: Ints, numbers: Ints) -> tuple[Ints, Ints]:
    """Return the least and the greatest number in each segment; far apart in one that has none."""
    least = most = numbers
    is_start = np.concatenate([[True], segment[1:] != segment[:-1]])
    if 4 * np.count_nonzero(is_start) <= len(segment):  # the rows of a segment lie together
        runs = np.flatnonzero(is_start)
        least, most = np.minimum.reduceat(numbers, runs), np.maximum.reduceat(numbers, runs)
        segment = segment[runs]
    # NumPy is fast only if the types agree.
    low, high = np.full((2, count), [[2**31 - 1], [-1]], dtype=numbers.dtype)
    np.minimum.at(low, segment, least)
    np.maximum.at(high, segment, most)
    return low.astype(np.int64), high.astype(np.int64)


def lay_out(
    calendar: Calendar, segments: Segments, first: Ints, last: Ints, ages: Ints | None, notes: Notes
) -> tuple[Grid, Ints]:
    """Return the grid of these first and last origins, as far as they are past.

    Without `ages`, every segment runs to `as_of`. Also returns each old segment's new number,
    which is -1 for one that has not started.
    """
    started = first <= calendar.as_of
    notes.add(STARTS_LATER, np.flatnonzero(~started))
    notes.announce(segments)
    if not started.any():
        raise ClaimframeError("as_of is before the first origin, so the triangle would be empty.")
    kept = np.flatnonzero(started)
    first, last = first[kept], np.minimum(last[kept], calendar.as_of)
    steps = calendar.diagonal(first) + 1
    grid = Grid(
        calendar,
        segments if started.all() else segments.take(kept),
        first,
        (last - first) // calendar.grain + 1,
        steps if ages is None else np.minimum(ages[kept], steps),
    )
    return grid, np.where(started, np.cumsum(started) - 1, -1)


def place(grid: Grid, renumbered: Ints, cells: Cells) -> tuple[Cells, Ints]:
    """Return the past cells, with the grid's segment numbers, and their flat indices."""
    calendar = grid.calendar
    past = cells.position * calendar.step <= calendar.as_of - cells.origin
    if not past.all():
        values = {name: column[past] for name, column in cells.values.items()}
        segment = renumbered[cells.segment[past]]
        cells = Cells(segment, cells.origin[past], cells.position[past], values)
    corner = grid.cell_starts[:-1] - grid.first // calendar.grain * grid.ages
    index, is_ragged = np.empty(len(cells.segment), dtype=np.int64), np.ptp(grid.ages) > 0

    def work(rows: slice) -> None:
        segment, within = cells.segment[rows], cells.origin[rows] // calendar.grain
        within *= grid.ages.take(segment) if is_ragged else int(grid.ages[0])
        within += cells.position[rows]
        np.add(corner.take(segment), within, out=index[rows])

    map_rows(work, len(index))
    return cells, index


def fill(
    grid: Grid,
    index: Ints,
    amounts: Floats,
    *,
    cumulative: bool,
    repeats: bool,
    absent: float | None = None,
) -> Amounts:
    """Return the amounts in their cells. By default an absent one is unknown if cumulative."""
    cells = np.full(grid.cell_starts[-1], np.nan)
    if absent == 0 or (absent is None and not cumulative):
        cells[grid.past()[2]] = 0.0
    if repeats:
        amounts = np.bincount(index, amounts, len(cells))[index]

    def work(rows: slice) -> None:
        cells[index[rows]] = amounts[rows]

    map_rows(work, len(index))
    return Amounts(cells, cumulative)
