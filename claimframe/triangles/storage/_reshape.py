"""Triangles from triangles: an earlier valuation, fewer segments, sums, longer periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Ints, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._notes import Code, with_severity
from claimframe._core._segments import Segments
from claimframe._core._words import day_in_words
from claimframe.triangles.periods._months import GRAIN_OF, end_date
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents, extents, lay_out, merge_notes
from claimframe.triangles.storage._grid import Calendar, Grid, triangle_notes
from claimframe.triangles.storage._seasons import months_gone, seasons_of


def as_of_moved(asked: int, used: int) -> Code:
    finding = (
        f"The data has no valuation at {day_in_words(end_date(asked))}, so that of "
        f"{day_in_words(end_date(used))} is used."
    )
    remedy = "Give that date. If lags were valued in mid-year, give them as ages: 9, 21, 33."
    return Code("as_of_moved", finding, serious=True, remedy=remedy)


def cut(contents: Contents, month: int) -> Contents:
    """Return the triangle as it stood at the end of the month."""
    old = contents.grid
    if month >= old.calendar.as_of + old.calendar.step:
        raise ClaimframeError(
            f"The triangle is as of {end_date(old.calendar.as_of)}, and cannot be moved on to "
            f"{end_date(month)}. Build it again with a later as_of=."
        )
    calendar, gone = old.calendar.cut(month), triangle_notes()
    last = old.first + (old.origins - 1) * calendar.grain
    grid, renumbered = lay_out(calendar, old.segments, old.first, last, old.ages, gone)
    part = _part(contents, grid, np.flatnonzero(renumbered >= 0))
    if part.notes is not None:
        past = (pl.col("origin") <= end_date(calendar.as_of)).fill_null(True)
        part = replace(part, notes=part.notes.filter(past))
    part = part.noted(gone, old.segments)
    return part if calendar.as_of == month else part.warned(as_of_moved(month, calendar.as_of))


def keep(contents: Contents, predicates: Sequence[pl.Expr]) -> Contents:
    """Return the segments and origins for which all the predicates hold."""
    old = contents.grid
    if not predicates or not all(isinstance(predicate, pl.Expr) for predicate in predicates):
        raise ClaimframeError("filter takes Polars expressions, such as pl.col('line') == 'auto'.")
    known = [*old.segments.by, "origin"]
    for name in (name for predicate in predicates for name in predicate.meta.root_names()):
        if name not in known:
            raise ClaimframeError(
                f"filter chooses by keys and origin, not by {name!r}; as_of() cuts at a "
                f"valuation. {nearest(name, known)}"
            )
    try:
        rows = old.label_rows(slice(None), [pl.Series("\0row", np.arange(old.row_starts[-1]))])
        kept = rows.filter(*predicates)["\0row"].to_numpy()
    except pl.exceptions.PolarsError as error:
        raise ClaimframeError(f"Cannot apply the filter: {str(error).splitlines()[0]}") from error
    if not len(kept):
        raise ClaimframeError("The filter keeps no segment. Compare it with the triangle's keys.")
    segment, origin = old.rows
    first, last = extents(len(old.segments), segment[kept], origin[kept])
    members = np.flatnonzero(last >= 0)
    first, origins = first[members], (last - first)[members] // old.calendar.grain + 1
    if origins.sum() > len(kept):
        raise ClaimframeError(
            "The filter leaves a gap among the origins. To leave an origin out of the factors, "
            "use cf.Development(exclude=...)."
        )
    ages = np.minimum(old.ages[members], old.calendar.diagonal(first) + 1)
    part = _part(
        contents, Grid(old.calendar, old.segments.take(members), first, origins, ages), members
    )
    if part.seasons is not None:
        is_kept = part.grid.segments.find(part.seasons) >= 0
        part = replace(part, seasons=part.seasons.filter(is_kept))
    if part.notes is None:
        return part
    return replace(part, notes=part.notes.filter(part.grid.segments.find(part.notes) >= 0))


def _part(contents: Contents, grid: Grid, members: Ints) -> Contents:
    """Copy the cells of a smaller grid, whose segments had the numbers `members`."""
    segment, origin = grid.rows
    source_row = contents.grid.row_of(members[segment], origin)
    row, position, cell = grid.past()
    source = contents.grid.row_cells[source_row[row]] + position
    values = {name: one.moved(grid, source, cell) for name, one in contents.values.items()}
    exposure = None if contents.exposure is None else contents.exposure[source_row]
    return replace(contents, grid=grid, values=values, exposure=exposure)


def spanning(
    calendar: Calendar, segments: Segments, segment: Ints, origin: Ints, ages: Ints
) -> Grid:
    """Return the smallest grid that holds rows of these segments, origins and numbers of ages."""
    first, last = extents(len(segments), segment, origin)
    ages = extents(len(segments), segment, ages)[1]
    return Grid(calendar, segments, first, (last - first) // calendar.grain + 1, ages)


def summed_grid(old: Grid, by: Sequence[str]) -> tuple[Grid, Ints]:
    """Return the grid that spans each group of segments, and each segment's group."""
    for name in by:
        if name not in old.segments.by:
            raise ClaimframeError(f"{name!r} is not a key. {nearest(name, old.segments.by)}")
    segments, group = old.segments.grouped(by)
    ends = np.append(old.first, old.first + (old.origins - 1) * old.calendar.grain)
    return spanning(old.calendar, segments, np.tile(group, 2), ends, np.tile(old.ages, 2)), group


def summed_basis(basis: Basis, group: Ints) -> Basis:
    """Return the basis of sums of segments, each of which had a cover of its own."""
    if basis.cover_limit is None:
        return basis
    return replace(basis, cover_limit=basis.cover_limit * int(np.bincount(group).max()))


def add_up(contents: Contents, by: Sequence[str]) -> Contents:
    """Return the sums over the keys that are not in `by`."""
    old = contents.grid
    grid, group = summed_grid(old, by)
    segment, origin = old.rows
    target = grid.row_of(group[segment], origin)
    row, position, _ = old.past()
    summed = _merge(contents, grid, target, position, np.ones(len(row), dtype=bool))
    summed = replace(summed, stated=summed_basis(contents.stated, group))
    if contents.seasons is not None:
        values = contents.seasons.columns[len(old.segments.by) + 1 :]
        summed = replace(summed, seasons=seasons_of(contents.seasons, by, values))
    if contents.notes is None:
        return summed
    notes = with_severity(
        contents.notes.select(*by, *contents.notes.columns[len(old.segments.by) :])
    )
    return replace(summed, notes=merge_notes(notes.clear(), notes))


def regrain(contents: Contents, grain: int, step: int) -> Contents:
    """Return the triangle with longer origins or steps, which still end at its `as_of`."""
    old = contents.grid
    if (grain, step) == (old.calendar.grain, old.calendar.step):
        return contents
    for name, new in {"grain": grain, "step": step}.items():
        if new < (present := getattr(old.calendar, name)):
            raise ClaimframeError(
                f"The triangle's {name} is a {GRAIN_OF[present]}, and cannot be split into "
                f"{GRAIN_OF[new]!r}. Build it again from finer data."
            )
    calendar = replace(old.calendar, grain=grain, step=step)
    segment, origin = old.rows
    row, position, _ = old.past()
    merged = calendar.origin_of(origin)
    months_back = calendar.as_of - (origin[row] + old.calendar.age(position) - 1)
    new_position = calendar.diagonal(merged[row]) - months_back // step
    ages = new_position[np.cumsum(old.row_lengths) - 1] + 1
    grid = spanning(calendar, old.segments, segment, merged, ages)
    if old.calendar.grain == 1 and months_gone(calendar):
        totals = [
            pl.Series(name, one.flat(old, cumulative=True)[old.row_cells + old.row_lengths - 1])
            for name, one in contents.values.items()
        ]
        monthly = old.label_rows(slice(None), totals)
        seasons = seasons_of(monthly, old.segments.by, list(contents.values))
        contents = replace(contents, seasons=seasons)
    is_valued = months_back % step == 0
    return _merge(contents, grid, grid.row_of(segment, merged), new_position, is_valued)


def _merge(contents: Contents, grid: Grid, target: Ints, position: Ints, valued: Flags) -> Contents:
    """Sum the past cells into another grid. A sum with an unknown part is unknown.

    `target` is each old row's new row. Each old past cell has a new `position`, and is `valued`
    at that position's own date or not: only then does a cumulative amount count.
    """
    old = contents.grid
    row, _, source = old.past()
    index = grid.row_cells[target[row]] + position
    # A row whose ages stop before as_of leaves the later sums of its new row unknown.
    known = np.zeros(grid.row_starts[-1], dtype=np.int64)
    known[target] = grid.row_lengths[target]
    final = np.cumsum(old.row_lengths) - 1
    short = old.row_lengths <= old.calendar.diagonal(old.rows[1])
    np.minimum.at(known, target[short], (position[final] + valued[final])[short])
    new_row, new_position, cell = grid.past()
    unknown = np.ones(grid.cell_starts[-1], dtype=bool)
    unknown[cell] = new_position >= known[new_row]
    vacant = cell[np.bincount(target, minlength=len(known))[new_row] == 0]

    def merged(amounts: Amounts) -> Amounts:
        used = valued if amounts.cumulative else slice(None)
        cells = sums_by(index[used], amounts.cells[source[used]], len(unknown))
        cells[unknown] = np.nan
        cells[vacant] = 0.0  # an origin between two segments' histories had no business
        return Amounts(cells, amounts.cumulative)

    exposure = contents.exposure
    if exposure is not None:
        exposure = sums_by(target, exposure, len(known))
    values = {name: merged(amounts) for name, amounts in contents.values.items()}
    return replace(contents, grid=grid, values=values, exposure=exposure)
