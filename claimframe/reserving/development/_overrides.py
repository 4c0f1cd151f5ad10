"""Exclusions, selected factors and given patterns, placed on a triangle's grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats, starts_of, unfold
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe._core._sized_notes import Figures, note_figures
from claimframe.io._table import Table, open_table
from claimframe.reserving.development._bases import note_other_development
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern, key_columns, on_calendar
from claimframe.triangles.long._calendar import whole_numbers
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._periods import read_periods
from claimframe.triangles.storage._by_origin import origin_months, pair_up
from claimframe.triangles.storage._grid import Calendar, Grid

EXCLUSION_UNUSED = Code("exclusion_unused", "An exclusion matches no cell of the segment.")
NOTHING_MATCHED = Code(
    "nothing_matched",
    "None of the exclusions, or none of the selected factors, matches the triangle.",
    serious=True,
    remedy="Check the keys, origins and ages in exclude= and selected=.",
)
SELECTION_UNUSED = Code(
    "selection_unused", "The selected factor lies beyond the segment's ages, and is not used."
)
INTERPOLATED = Code("pattern_interpolated", "The pattern is interpolated to the triangle's ages.")
PAST_PATTERN = Code(
    "beyond_pattern",
    "The origin is older than the pattern's last age. Its reserve is the part of the pattern's "
    "tail, if any, that has not yet run off.",
)
ENDS_EARLY = Code(
    "pattern_ends_early",
    "The pattern's last factor is {factor:.3f}, and the origin is older than its {age} "
    "months. The pattern does not say how the rest develops, so the reserve may be too low.",
    serious=True,
    remedy="Extend the pattern to the triangle's last age.",
)

_NEARLY_DEVELOPED = 0.9
_OTHER_STEP = "If the ages were chosen on other ones, say on which step: Development(step=...)."
_REMARKS = ("ratio", "used", "reason", "note", "comment")


@dataclass(frozen=True)
class GivenFactors:
    """Factors that replace the averages, at their places in the arrays by segment and age."""

    horizon: Ints  # by segment, the number of ages, which given factors can extend
    places: Ints
    factors: Floats


def excluded_cells(grid: Grid, cells: pl.DataFrame, notes: Notes, *, of_ratios: bool) -> Flags:
    """Return a flag for each cell of the grid. A ratio is flagged at its starting cell."""
    table = open_table(cells, "exclude=")
    roles = {name: table.find(name) for name in [*grid.segments.by, "origin", "age", "valuation"]}
    others = [name for name in cells.columns if name not in {*roles.values(), *_REMARKS}]
    if len(others) == 1 and roles["origin"] is None and roles["valuation"] is None:
        roles["origin"] = others.pop()
    if others:
        raise ClaimframeError(
            f"exclude= has a column {others[0]!r}, which is no key of the triangle. "
            + nearest(others[0], roles)
        )
    rows = cells.select(pl.col(old).alias(new) for new, old in roles.items() if old)
    table, calendar = open_table(rows, "exclude="), grid.calendar

    given, segment = pair_up(*grid.segments.match(rows, None))
    if roles["origin"]:
        row = grid.row_of(segment, origin_months(table, rows, "origin", calendar)[0][given])
        pair = np.arange(len(row))
    else:
        pair, offset = unfold(grid.origins[segment])
        row = grid.row_starts[segment[pair]] + offset
    pair, row = pair[row >= 0], row[row >= 0]
    which, position = unfold(grid.row_lengths[row] - of_ratios)
    pair, row = pair[which], row[which]
    hit = np.ones(len(row), dtype=bool)
    if roles["age"]:
        hit &= position == age_positions(table, rows, calendar)[given[pair]]
    if roles["valuation"]:
        dates = read_periods(table, "valuation", year_end=calendar.year_end, plain=calendar.grain)
        month = grid.rows[1][row] + calendar.age(position + of_ratios) - 1
        hit &= month >= dates.of_rows(rows, dates.start)[given[pair]]
        hit &= month <= dates.of_rows(rows, dates.end)[given[pair]]

    excluded = np.zeros(grid.cell_starts[-1], dtype=bool)
    excluded[grid.row_cells[row[hit]] + position[hit]] = True
    if not hit.any():
        notes.add(NOTHING_MATCHED, np.arange(len(grid.segments)))
    else:
        notes.add(EXCLUSION_UNUSED, np.unique(np.delete(segment, pair[hit])))
    return excluded


def selected_rows(grid: Grid, selected: pl.DataFrame) -> tuple[Table, pl.DataFrame, Ints, Ints]:
    """Return the checked table and its rows, and then each pair of a row and its segment."""
    rows = with_keys_of(grid.segments, selected, key_columns(selected), "selected=")
    table = open_table(rows, "selected=")
    table.refuse(
        pl.struct(*key_columns(rows), "age").is_duplicated(),
        "An age is selected twice",
        "Keep one row for each segment and age.",
    )
    return table, rows, *pair_up(*grid.segments.match(rows, None))


def from_selections(
    grid: Grid, selected: pl.DataFrame | None, horizon: Ints, notes: Notes
) -> GivenFactors:
    """Place the selected factors. Those that adjoin a segment's last age extend its horizon."""
    if selected is None:
        return GivenFactors(horizon, np.zeros(0, dtype=np.int64), np.zeros(0))
    table, rows, given, segment = selected_rows(grid, selected)
    position, factor = age_positions(table, rows, grid.calendar), floats(rows["factor"])
    known = ~np.isnan(factor[given])
    segment, position, factor = segment[known], position[given[known]], factor[given[known]]
    horizon = horizon.copy()
    while (adjoining := position == horizon[segment] - 1).any():
        horizon[segment[adjoining]] += 1
    used = position < horizon[segment] - 1
    notes.add(SELECTION_UNUSED, segment[~used], age=grid.calendar.age(position[~used]))
    notes.add(NOTHING_MATCHED, [] if used.any() else np.arange(len(grid.segments)))
    return GivenFactors(horizon, starts_of(horizon)[segment[used]] + position[used], factor[used])


def from_pattern(grid: Grid, basis: Basis, pattern: Pattern, notes: Notes) -> GivenFactors:
    """Place a pattern's factor at every age. The last one is what is left of its tail."""
    keys = with_keys_of(grid.segments, pattern._segments.keys, pattern.by, "The pattern")
    source = np.zeros(len(grid.segments), dtype=np.int64)
    if pattern.by:
        of_segment, of_row = grid.segments.match(keys, "The pattern")
        order = np.argsort(of_row)
        source = order[np.searchsorted(of_row[order], of_segment)]

    if basis.origin_kind == "underwriting" and pattern.basis.origin_kind is None:
        periods = replace(
            pattern.basis, origin_kind="underwriting", grain=pattern.basis.grain or basis.grain
        )
        pattern = replace(pattern, _basis=periods)
    factors, whole, lengths, interpolated = on_calendar(
        pattern, grid.calendar, int(grid.ages.max())
    )
    everywhere = np.arange(len(source))
    notes.add(INTERPOLATED, everywhere if interpolated else [])
    remedy = "To use it all the same, pass cf.Pattern.from_developed(pattern.to_frame())."
    note_other_development(notes, everywhere, "the pattern", pattern.basis, basis, remedy)
    of_row = source[grid.rows[0]]
    grid.note_rows(notes, PAST_PATTERN, np.flatnonzero(grid.row_lengths > lengths[of_row] + 1))
    _note_early_end(grid, pattern, of_row, notes)

    horizon = np.maximum(grid.ages, lengths[source])
    segment, position = unfold(horizon)
    given = factors[position, source[segment]]
    given[starts_of(horizon)[1:] - 1] = whole[horizon - 1, source]
    return GivenFactors(horizon, np.arange(len(given)), given)


def _note_early_end(grid: Grid, pattern: Pattern, of_row: Ints, notes: Notes) -> None:
    """Warn of the origins that lie past the end of a pattern that is far from finished."""
    last = pattern._lengths[of_row] - 1
    last_factor = pattern._factors[last, of_row]
    last_age = pattern._ages[last] if pattern._ends_in_tail else pattern._knots[last + 1]
    is_past = grid.calendar.age(grid.row_lengths - 1) > last_age
    is_cut_short, (segment, origin) = is_past & (last_factor > 1 / _NEARLY_DEVELOPED), grid.rows
    figures: Figures = {"factor": last_factor, "age": last_age}
    note_figures(notes, ENDS_EARLY, is_cut_short, segment, figures, origin=first_days(origin))


def with_keys_of(
    segments: Segments, rows: pl.DataFrame, keys: list[str], what: str
) -> pl.DataFrame:
    """Return the rows with their key columns spelled as the triangle's, which must have them."""
    table = open_table(rows, what)
    spelled = {found: name for name in segments.by if (found := table.find(name))}
    if strange := [name for name in keys if name not in spelled]:
        raise ClaimframeError(
            f"{what} is by {strange[0]!r}, which is no key of the triangle. "
            + nearest(strange[0], segments.by)
        )
    return rows.rename(spelled)


def check_named_ages(settings: Development, calendar: Calendar) -> None:
    """Refuse an assumption for an age that the triangle can never have."""
    tail, first, step = settings._tail, calendar.first_age, calendar.step
    named = {
        "average=": settings.average if isinstance(settings.average, Mapping) else (),
        "last=": settings.last if isinstance(settings.last, Mapping) else (),
        "The tail's ages=": tail.ages or (),
        "The tail's from_age=": [tail.from_age] if tail.curve and tail.from_age else (),
    }
    for what, ages in named.items():
        if strange := [age for age in ages if (age - first) % step]:
            raise ClaimframeError(
                f"{what} has {strange[0]}, which is none of the triangle's. Its ages are in "
                f"months: {first}, {first + step} and so on. {_OTHER_STEP}"
            )


def age_positions(table: Table, rows: pl.DataFrame, calendar: Calendar) -> Ints:
    ages = whole_numbers(table, rows, "age", 1, "Ages are in months: 12, 24, 36.")
    first, step = calendar.first_age, calendar.step
    table.refuse(
        (table.number("age") - first) % step != 0,
        "The age is none of the triangle's",
        f"Its ages are in months: {first}, {first + step}, {first + 2 * step} and so on. "
        + _OTHER_STEP,
    )
    return (ages - first) // step
