"""A regular triangle from loss runs that are not evenly spaced.

The runs lie on the finest step that their dates share, with unknown diagonals between them. The
triangle runs back from the latest, and each earlier diagonal that falls between two runs is
interpolated. So no method needs to know of it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import counted
from claimframe._core._notes import Code, Notes
from claimframe._core._words import day_in_words
from claimframe.triangles.periods._growth import shares_between
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Block, Grid, triangle_notes
from claimframe.triangles.storage._reshape import as_of_moved, cut, regrain

_DIFFERENCES = {"case": ("reported", "paid"), "open_count": ("reported_count", "closed_count")}
_FOR_YOUNGEST = "Use an expected loss ratio for it, or add earlier valuations at this age."
_COMPARED = 5  # origins, the youngest among them
_OUT_OF_LINE = 0.1


class Regular(NamedTuple):
    """A triangle's contents, and the runs themselves if any diagonal is interpolated."""

    contents: Contents
    runs: Contents | None = None


def months_of_cells(grid: Grid) -> tuple[Ints, Ints]:
    """Return the flat index and the month of valuation of every past cell."""
    row, position, cell = grid.past()
    return cell, grid.rows[1][row] + grid.calendar.age(position) - 1


def run_months(contents: Contents) -> Ints:
    """Return the months in which every value has a known cell. Values without any are ignored."""
    cell, month = months_of_cells(contents.grid)
    known = [
        np.bincount(month, ~np.isnan(amounts.cells[cell])) > 0
        for name, amounts in contents.values.items()
        if name not in contents.ratios
    ]
    return np.flatnonzero(np.all([months for months in known if months.any()] or known, axis=0))


def only_at(contents: Contents, months: Ints, names: list[str]) -> Contents:
    """Return the contents with the named values cumulative, and unknown outside these months."""
    cell, month = months_of_cells(contents.grid)
    between, values = cell[~np.isin(month, months)], dict(contents.values)
    for name in names:
        cells = values[name].flat(contents.grid, cumulative=True).copy()
        cells[between] = np.nan
        values[name] = Amounts(cells, cumulative=True)
    return replace(contents, values=values)


def on_step(contents: Contents, grain: int, step: int, *, strict: bool = False) -> Regular:
    """Return the contents on longer periods, as `regrain` does, interpolating between runs."""
    calendar = contents.grid.calendar
    has_runs = step > calendar.step and all(one.cumulative for one in contents.values.values())
    runs = run_months(contents) if has_runs else np.zeros(0, dtype=np.int64)
    between = _months_between(runs, calendar.as_of, step)
    if not len(between):
        return Regular(regrain(contents, grain, step))
    observed = regrain(contents, grain, calendar.step)
    regular = regrain(_filled(observed, runs, between, step), grain, step)
    return Regular(regular.reported(_notes(regular, runs, between), strict=strict), observed)


def cut_at_run(contents: Contents, observed: Contents | None, month: int) -> Regular:
    """Return the triangle as it stood at the end of a month, from the runs up to then."""
    calendar = contents.grid.calendar
    is_interpolated = (
        contents.notes is not None and "valuations_interpolated" in contents.notes["code"]
    )
    if not is_interpolated or month >= calendar.as_of:
        return Regular(cut(contents, month), observed)
    # A triangle that was worked out from another, such as a ceded one, no longer has the runs.
    runs = np.array([calendar.as_of]) if observed is None else run_months(observed)
    diagonal = calendar.cut(month).as_of
    if observed is None or month < runs[0] or (month == diagonal and month not in runs):
        finding = (
            f"There is no valuation at {day_in_words(end_date(diagonal))}. The latest amounts are "
            "interpolated, with the help of a later valuation."
        )
        remedy = "Give as_of the date of one of the data's valuations."
        code = Code("latest_interpolated", finding, serious=True, remedy=remedy)
        return Regular(cut(contents, month).warned(code), observed)
    run = int(runs[runs <= month][-1])
    earlier, observed = on_step(cut(observed, run), calendar.grain, calendar.step)
    return Regular(earlier if run == month else earlier.warned(as_of_moved(month, run)), observed)


def _months_between(runs: Ints, as_of: int, step: int) -> Ints:
    """Return the triangle's valuations that fall between two runs with none missing."""
    if len(runs) < 2:
        return runs[:0]
    wanted = np.setdiff1d(np.arange(as_of, runs[0] - step, -step), runs)
    wanted = wanted[wanted < runs[-1]]
    if not (wanted > runs[0]).any():
        return runs[:0]
    gaps = np.diff(runs, prepend=runs[0] - step)
    beside = np.maximum(np.append(step, gaps[:-1]), np.append(gaps[1:], step))
    lacks_a_run = gaps >= 2 * np.minimum(beside, step)
    return np.asarray(wanted[~lacks_a_run[np.searchsorted(runs, wanted)]])


def _filled(contents: Contents, runs: Ints, between: Ints, step: int) -> Contents:
    grid, given = contents.grid, {name: one.cells for name, one in contents.values.items()}
    filled = {name: cells.copy() for name, cells in given.items()}
    runs = np.append(runs[0] - step, runs)  # an origin that starts after this was at 0 there
    for block in grid.blocks():
        for cells in filled.values():
            block.put(cells, _interpolated(block, block.take(cells), runs, between))
    for name, (whole, part) in _DIFFERENCES.items():
        if {name, whole, part} <= set(given):
            difference = given[whole] - given[part]
            is_known = ~np.isnan(difference + given[name])
            if np.allclose(given[name][is_known], difference[is_known], atol=1e-6):
                filled[name] = np.where(is_known, given[name], filled[whole] - filled[part])
    values = {name: Amounts(cells, cumulative=True) for name, cells in filled.items()}
    return replace(contents, values=values)


def _interpolated(block: Block, cells: Floats, runs: Ints, between: Ints) -> Floats:
    """Fill the cumulative `cells` of the months `between`, each from its origin's two runs."""
    calendar, starts = block.grid.calendar, block.origin_months[:, None]
    ages, wanted = (runs + 1 - starts).clip(0), (between + 1 - starts).clip(0)
    position = (ages - 1) // calendar.step
    at_runs = np.take_along_axis(cells, position.clip(0, block.ages - 1)[:, :, None], axis=1)
    at_runs[position >= block.ages] = np.nan
    at_runs[ages == 0] = 0.0
    moved, interval = np.diff(at_runs, axis=1), np.searchsorted(runs, between) - 1
    shares = shares_between(ages, moved, calendar.grain, wanted, interval)
    amounts = at_runs[:, interval] + shares * moved[:, interval]

    target = (wanted - 1) // calendar.step
    origin, date = np.nonzero((wanted > 0) & (target < block.ages))
    known = cells[origin, target[origin, date]]  # counts by date of report need no run
    cells[origin, target[origin, date]] = np.where(np.isnan(known), amounts[origin, date], known)
    return cells


def _notes(contents: Contents, runs: Ints, between: Ints) -> Notes:
    notes, grid, calendar = triangle_notes(), contents.grid, contents.grid.calendar
    finding = (
        f"The valuations are not evenly spaced. To give the earlier diagonals the ages of the "
        f"latest, {counted(len(between), 'diagonal')} had to be interpolated between valuations, "
        f"the last at {day_in_words(end_date(between[-1]))}. That smooths the link ratios, so "
        "standard errors are somewhat low."
    )
    notes.add(Code("valuations_interpolated", finding), np.arange(len(grid.segments)))
    ages = runs + 1 - calendar.origin_of(runs)  # of the youngest origin at each run
    youngest = calendar.origin_of(runs[-1:])
    # Earlier runs of the same origin show nothing of how others stood at its age.
    earlier = ages[runs < youngest] if runs[0] < youngest else ages[:-1]
    if 2 * ages[-1] <= earlier.min():
        finding = (
            f"This origin is {counted(int(ages[-1]), 'month')} old, and no earlier one was valued "
            f"before {earlier.min()} months. Its development to that age rests on a fitted curve."
        )
        code = Code("young_origin_interpolated", finding, serious=True, remedy=_FOR_YOUNGEST)
        grid.note_rows(notes, code, np.flatnonzero(grid.rows[1] == youngest))
    elif ages[-1] < max(earlier.min(), calendar.grain):
        _note_youngest_out_of_line(contents, notes)
    return notes


def _note_youngest_out_of_line(contents: Contents, notes: Notes) -> None:
    """Warn where the one observed amount at the first age breaks the run of the fitted ones."""
    grid = contents.grid
    last = grid.row_starts[1:] - 1
    last = last[(grid.origins >= _COMPARED) & (grid.calendar.diagonal(grid.rows[1][last]) == 0)]
    rows = last - np.arange(_COMPARED)[::-1, None]
    for name in (n for n in contents.values if n not in _DIFFERENCES and not n.endswith("_count")):
        first = contents.values[name].cells[grid.row_cells[rows]]
        excess = _excess_of_last(first)
        if contents.exposure is not None:  # a change in volume explains it
            excess *= _excess_of_last(first / contents.exposure[rows].clip(1e-300)) != 0
        for size in np.unique(excess[excess != 0].round(1)):
            finding = (
                f"This origin's {name} amount is about {abs(size):.0%} "
                f"{'above' if size > 0 else 'below'} the trend of the earlier ones at its age. "
                "Those are interpolated, so its first factor may be that far off."
            )
            code = Code("young_origin_interpolated", finding, serious=True, remedy=_FOR_YOUNGEST)
            grid.note_rows(notes, code, last[excess.round(1) == size])


def _excess_of_last(amounts: Floats) -> Floats:
    """Return by what share the last row leaves the others' trend, or 0 if chance explains it."""
    with np.errstate(all="ignore"):
        growth = np.diff(np.log(amounts), axis=0)
        jump, spread = growth[-1] - growth[:-1].mean(axis=0), growth[:-1].std(axis=0, ddof=1)
        return np.where(np.abs(jump) > np.maximum(_OUT_OF_LINE, 4 * spread), np.expm1(jump), 0.0)
