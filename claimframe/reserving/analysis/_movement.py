"""From one valuation to the next: actual against expected, and the change in the ultimate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import warn
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.reserving.development._bases import other_amounts, value_basis
from claimframe.reserving.development._developed import (
    amounts_on_record,
    check_triangle,
    latest_amounts,
)
from claimframe.reserving.results._emergence import Outturn
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import Reserve, estimate_of, null_note
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import end_date, start_dates
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Grid

_UNKNOWN = "An amount or a factor is null, or the later triangle lacks the origin."
_STALE = "The later triangle has no amount at its own date, so both figures stop at an earlier one."
_GIVEN = (
    "The ultimate was given, so experience cannot move it. To follow a blend of methods, book it "
    "with cf.review or cf.blend_reserves."
)


def actual_vs_expected(fit: Reserve, later: Triangle) -> pl.DataFrame:
    """Return keys, `origin, latest, expected, actual, difference, note` for the fit's origins.

    Use it at a close, before refitting, to see where experience has surprised.
    `actual` is the change in each origin's latest amount, restatements included, and `expected`
    what the fit projected for the same time. Between its ages the pattern is interpolated, and a
    tail runs off as in `cash_flows`. Amounts are in the later triangle's unit.

    Examples:
        >>> raa = cf.datasets.raa()
        >>> cf.actual_vs_expected(cf.chain_ladder(raa.as_of(1989)), raa)["actual"].sum()
        15231.0
    """
    estimate = estimate_of(fit)
    grid = estimate.developed.grid
    check_triangle(later, estimate.developed.value)
    if later.by and later.by == grid.segments.by:
        is_there = later._contents.grid.segments.find(grid.segments.keys) >= 0
        grid.segments.require(is_there, "The later triangle")
    scale = _unit_scale(estimate, later)
    outturn = outturn_of(estimate, _scaled(later, 1 / scale))
    difference = outturn.actual - outturn.expected
    numbers = {
        "latest": estimate.developed.latest,
        "expected": outturn.expected,
        "actual": outturn.actual,
        "difference": difference,
    }
    later_calendar = later._contents.grid.calendar
    is_stale = outturn.age < later_calendar.age(later_calendar.diagonal(grid.rows[1]))
    note = null_note(~np.isfinite(difference), _UNKNOWN)
    note = note.fill_null(null_note(is_stale & (outturn.share != 1), _STALE))
    columns = [nullable(name, column * scale) for name, column in numbers.items()]
    return grid.label_rows(slice(None), [*columns, note])


def roll_forward(fit: Reserve, later: Reserve) -> pl.DataFrame:
    """Return keys, `origin, opening, experience, pattern, new_origins, closing, note`.

    Use it to explain the change in the ultimate between two valuations. It goes from `opening` to
    `closing` in three steps, which add up exactly. `experience` is the effect of the new amounts
    under the old assumptions, and `pattern` that of every change of assumption or method. An
    origin that has left the triangle is negative in `new_origins`.

    Examples:
        >>> raa = cf.datasets.raa()
        >>> moved = cf.roll_forward(cf.chain_ladder(raa.as_of(1989)), cf.chain_ladder(raa))
        >>> round(moved["experience"].sum()), round(moved["pattern"].sum())
        (-15574, 390)
    """
    old, new = estimate_of(fit), estimate_of(later)
    if fit.value != later.value:
        raise ClaimframeError(
            f"One fit is of {fit.value!r} and the other of {later.value!r}. Use one value."
        )
    before, after = old.developed.grid, new.developed.grid
    rows = later_rows(before, after)
    stays, scale = rows >= 0, _unit_scale(old, later.triangle)
    fresh, labels, order = both_grids(before, after, rows)
    zeros = np.zeros(len(fresh))
    opening = np.append(old.ultimate * scale, zeros)
    experience = np.append(np.where(stays, _experience(old, new, scale) * scale, 0.0), zeros)
    entered = np.append(np.where(stays, 0.0, -old.ultimate * scale), new.ultimate[fresh])
    closing = np.append(np.where(stays, new.ultimate[rows], 0.0), new.ultimate[fresh])
    numbers = {
        "opening": opening,
        "experience": experience,
        "pattern": closing - opening - experience - entered,
        "new_origins": entered,
        "closing": closing,
    }
    columns = [nullable(name, column[order]) for name, column in numbers.items()]
    note = null_note(~np.isfinite(numbers["pattern"][order]), _UNKNOWN)
    if old.method == "expected_loss":
        note = note.fill_null(null_note(numbers["pattern"][order] != 0, _GIVEN))
    check_not_reserved(before.segments.by, [*numbers, "note"])
    return labels.hstack([*columns, note])


def _unit_scale(estimate: Estimate, later: Triangle) -> float:
    """Return what turns the estimate into the later unit, and warn if they are of other claims."""
    developed = estimate.developed
    bases = {"the earlier reserve": developed.basis}
    bases["the later triangle"] = value_basis(later, developed.value)
    scale, differences = other_amounts(bases)
    warn(*differences)
    return scale


def _scaled(triangle: Triangle, scale: float) -> Triangle:
    if scale == 1:
        return triangle
    values = triangle._contents.values.items()
    scaled = {name: Amounts(amounts.cells * scale, amounts.cumulative) for name, amounts in values}
    return Triangle(replace(triangle._contents, values=scaled))


def both_grids(before: Grid, after: Grid, rows: Ints) -> tuple[Ints, pl.DataFrame, Ints]:
    """Return the later rows that are new, and the sorted keys and origins of both grids.

    `rows` are those of `later_rows`. The third result sorts the earlier rows followed by the new.
    """
    fresh = np.delete(np.arange(after.row_starts[-1]), rows[rows >= 0])
    segments, segment = before.segments, np.zeros(len(rows) + len(fresh), dtype=np.int64)
    if segments.by:
        keys = [before.segments.keys[before.rows[0]], after.segments.keys[after.rows[0][fresh]]]
        segments, segment = Segments.of(pl.concat(keys, how="vertical_relaxed"), segments.by)
    origin = np.append(before.rows[1], after.rows[1][fresh])
    order = np.lexsort([origin, segment])
    return fresh, segments.label(segment[order], [start_dates("origin", origin[order])]), order


def _experience(old: Estimate, new: Estimate, scale: float) -> Floats:
    """The experience of a sum is that of its parts, where both sums still have theirs."""
    if old.parts is not None and new.parts is not None:
        (old_parts, grouping), (new_parts, _) = old.parts, new.parts
        if old_parts.developed.triangle.by == new_parts.developed.triangle.by:
            stays = later_rows(old_parts.developed.grid, new_parts.developed.grid) >= 0
            return grouping.add_rows(np.where(stays, _experience(old_parts, new_parts, scale), 0.0))
    return experience_of(old, _scaled(new.developed.triangle, 1 / scale))


def experience_of(estimate: Estimate, later: Triangle) -> Floats:
    """Return the change in each ultimate that the later amounts bring under the old assumptions."""
    with np.errstate(all="ignore"):
        return estimate.emergence.experience(outturn_of(estimate, later))


def later_rows(before: Grid, after: Grid) -> Ints:
    """Return each earlier row's place in the later grid, or −1."""
    ours, theirs = before.calendar, after.calendar
    if before.segments.by != after.segments.by:
        raise ClaimframeError(f"The keys differ: {before.segments.by} and {after.segments.by}.")
    if ours.grain != theirs.grain or (ours.year_end - theirs.year_end) % ours.grain:
        raise ClaimframeError(
            "The two triangles have different origin periods. Regrain one of them."
        )
    if theirs.as_of < ours.as_of:
        raise ClaimframeError(
            f"The second is as of {end_date(theirs.as_of)}, before the first at "
            f"{end_date(ours.as_of)}. Give the earlier one first."
        )
    number = after.segments.find_segments(before.segments)
    return after.row_of(number[before.rows[0]], before.rows[1])


def outturn_of(estimate: Estimate, later: Triangle) -> Outturn:
    """Return what the later triangle shows for each row of the estimate, and what was expected."""
    if estimate.no_outturn:
        raise ClaimframeError(estimate.no_outturn)
    developed, later_grid = estimate.developed, later._contents.grid
    rows = later_rows(developed.grid, later_grid)
    latest = latest_amounts(later, developed.value)
    age = later_grid.calendar.age(latest.position[rows])
    actual = latest.amount[rows] - developed.latest
    if later.basis.records_from and later.basis.records_from == developed.basis.records_from:
        before, after = (
            amounts_on_record(one, developed.value) for one in (developed.triangle, later)
        )
        actual = after[later_grid.row_cells + latest.position][rows]
        actual -= before[developed.grid.row_cells + developed.position]
    expected, share = estimate.emergence.expected(later, age)
    return Outturn(
        later=later,
        later_rows=rows,
        age=age,
        share=share,
        expected=np.where(rows >= 0, expected, np.nan),
        actual=np.where(rows >= 0, actual, np.nan),
    )
