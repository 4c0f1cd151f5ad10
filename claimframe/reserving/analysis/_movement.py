"""From one valuation to the next: actual against expected, and the change in the ultimate."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe.reserving.development._factors import check_triangle
from claimframe.reserving.development._pattern import developed_at
from claimframe.reserving.results._estimate import Fit
from claimframe.reserving.results._reserve import Reserve, fit_of, null_note
from claimframe.reserving.results._tables import segment_pattern
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import end_date, start_dates
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._views import latest_of

_UNKNOWN = "An amount or a factor is null, or the later triangle lacks the origin."
_STALE = "The later triangle has no amount at its own date, so both figures stop at an earlier one."


def actual_vs_expected(fit: Reserve, later: Triangle) -> pl.DataFrame:
    """Return keys, `origin, latest, expected, actual, difference, note` for the fit's origins.

    `actual` is the change in each origin's latest amount, restatements included, and `expected`
    what the fit projected for the same time. Between its ages the pattern is interpolated.

    Examples:
        >>> raa = cf.datasets.raa()
        >>> cf.actual_vs_expected(cf.chain_ladder(raa.as_of(1989)), raa)["actual"].sum()
        15231.0
    """
    found = fit_of(fit)
    grid = found.developed.grid
    check_triangle(later, found.developed.value)
    if later._contents.grid.segments.by and later.by == grid.segments.by:
        grid.segments.require(
            later._contents.grid.segments.find(grid.segments.keys) >= 0, "The later triangle"
        )
    expected, actual, _, is_stale = _emerged(found, later, found.developed.value)
    numbers = {
        "latest": found.developed.latest,
        "expected": expected,
        "actual": actual,
        "difference": actual - expected,
    }
    columns = [nullable(*pair) for pair in numbers.items()]
    note = null_note(~np.isfinite(actual - expected), _UNKNOWN)
    return grid.label_rows(slice(None), [*columns, note.fill_null(null_note(is_stale, _STALE))])


def roll_forward(fit: Reserve, later: Reserve) -> pl.DataFrame:
    """Return keys, `origin, opening, experience, pattern, new_origins, closing, note`.

    The ultimate goes from `opening` to `closing` in three steps, which add up exactly.
    `experience` is the effect of the new amounts under the old assumptions, and `pattern` that of
    every change of assumption or method. An origin that has left the triangle is negative in
    `new_origins`.
    """
    old, new = fit_of(fit), fit_of(later)
    if old.developed.value != new.developed.value:
        raise ClaimframeError(
            f"One fit is of {fit.value!r} and the other of {later.value!r}. Use one value."
        )
    before, after = old.developed.grid, new.developed.grid
    expected, actual, share, _ = _emerged(old, later.triangle, later.value)
    with np.errstate(all="ignore"):
        experience = np.where(actual == expected, 0.0, (actual - expected) / share)
        if old.prior is not None:
            ultimate = old.prior
            for _ in range(old.iterations):
                to_come = np.where((share == 1) | (ultimate == 0), 0.0, (1 - share) * ultimate)
                ultimate = old.developed.latest + actual + to_come
            experience = ultimate - old.ultimate
    rows = _later_rows(before, after)
    stays, fresh = rows >= 0, np.delete(np.arange(len(new.reserve)), rows[rows >= 0])
    none = np.zeros(len(fresh))
    opening = np.append(old.ultimate, none)
    closing = np.append(np.where(stays, new.ultimate[rows], 0.0), new.ultimate[fresh])
    experience = np.append(np.where(stays, experience, 0.0), none)
    entered = np.append(np.where(stays, 0.0, -old.ultimate), new.ultimate[fresh])
    numbers = {
        "opening": opening,
        "experience": experience,
        "pattern": closing - opening - experience - entered,
    }
    numbers |= {"new_origins": entered, "closing": closing}

    segments, segment = before.segments, np.zeros(len(opening), dtype=np.int64)
    if segments.by:
        keys = [before.segments.keys[before.rows[0]], after.segments.keys[after.rows[0][fresh]]]
        segments, segment = Segments.of(pl.concat(keys, how="vertical_relaxed"), segments.by)
    origin = np.append(before.rows[1], after.rows[1][fresh])
    order = np.lexsort([origin, segment])
    columns = [nullable(name, column[order]) for name, column in numbers.items()]
    note = null_note(~np.isfinite(numbers["pattern"][order]), _UNKNOWN)
    return segments.label(segment[order], [start_dates("origin", origin[order]), *columns, note])


def _later_rows(before: Grid, after: Grid) -> Ints:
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


def _emerged(fit: Fit, later: Triangle, value: str) -> tuple[Floats, Floats, Floats, Flags]:
    """Return, for each row of the fit, the expected and actual change, the share developed,
    and whether the later triangle stops before its date while more was to come."""
    state, grid, amounts = fit.developed, later._contents.grid, later._contents.values[value]
    rows = _later_rows(state.grid, grid)
    position, latest = np.empty(grid.row_starts[-1], dtype=np.int64), np.empty(grid.row_starts[-1])
    for block in grid.blocks():
        position[block.rows], latest[block.rows] = latest_of(
            block, amounts.of_block(block, cumulative=True), amounts
        )
    ages, at = np.unique(grid.calendar.age(position[rows]), return_inverse=True)
    share = developed_at(segment_pattern(state), ages)[at, state.grid.rows[0]]
    with np.errstate(all="ignore"):
        whole = state.latest_to_ultimate
        basis = (
            np.where(state.latest == 0, 0.0, state.latest * whole)
            if fit.basis is None
            else fit.basis
        )
        gained = share - 1 / whole
        expected = np.where(
            (basis == 0) & (whole != 0), 0.0, basis * np.where(np.abs(gained) < 1e-15, 0.0, gained)
        )
    return (
        np.where(rows >= 0, expected, np.nan),
        np.where(rows >= 0, latest[rows], np.nan) - state.latest,
        share,
        (position[rows] < grid.calendar.diagonal(state.grid.rows[1])) & (share != 1),
    )
