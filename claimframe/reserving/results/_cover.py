"""Ceded reserves against the most that their treaty can pay."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe._core._notes import Code, Notes
from claimframe._core._sized_notes import Figures, note_figures
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._uncertainty import Level
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._grid import triangle_notes

ULTIMATE = Code(
    "beyond_cover",
    "The year's ultimate of {ultimate} is more than the {limit} that the treaty can pay, so "
    "the reserve is {excess} too high.",
    serious=True,
    remedy="Reserve the gross claims and cede the result with cf.ceded_losses, or book no more "
    "than the limit.",
)
QUANTILE = Code(
    "beyond_cover",
    "The range reaches a reserve of {highest}, but only {left} of the cover is left to pay.",
    serious=True,
    remedy="Cap the quantiles at the cover that is left.",
)

_MATERIAL = 0.005  # of the reserve
_ROUNDING = 1e-12


def note_beyond_cover(notes: Notes, developed: Developed, ultimates: Floats) -> None:
    """Warn of each treaty year whose ultimate is more than the treaty can pay."""
    if (limit := developed.basis.cover_limit) is None:
        return
    year, is_first = _treaty_years(developed)
    ultimate = sums_by(year, ultimates)[year]
    reserve = developed.by_segment(np.abs(np.nan_to_num(ultimates - developed.latest)))
    (segment, origin), excess = developed.grid.rows, ultimate - limit
    is_beyond = is_first & (excess > _MATERIAL * reserve[segment] + _ROUNDING * limit)
    figures: Figures = {"ultimate": ultimate, "limit": limit, "excess": excess}
    note_figures(notes, ULTIMATE, is_beyond, segment, figures, origin=first_days(origin))


def warn_of_points_beyond_cover(estimate: Estimate, points: Floats, level: Level) -> None:
    """Warn where a quantile `(row, p)` of the reserve is more than what is left of the cover."""
    left, grid = _cover_left(estimate, level), estimate.developed.grid
    if left is None:
        return
    highest = np.fmax.reduce(points, axis=1, initial=-np.inf)
    is_beyond = highest * (1 - _MATERIAL) > left + _ROUNDING * np.nansum(np.abs(estimate.ultimate))
    notes, segment = triangle_notes(), grid.rows[0] if level == "origin" else np.arange(len(left))
    note_figures(notes, QUANTILE, is_beyond, segment, {"highest": highest, "left": left})
    notes.report(grid.segments, strict=False, has_table=False)


def _cover_left(estimate: Estimate, level: Level) -> Floats | None:
    """Return the most that can still be paid for each origin, each segment or the book."""
    if estimate.parts is not None:
        parts, grouping = estimate.parts
        left = _cover_left(parts, level)
        if left is None or level == "book":
            return left
        return grouping.add_rows(left) if level == "origin" else grouping.add_segments(left)
    developed, limit = estimate.developed, estimate.developed.basis.cover_limit
    if limit is None:
        return None
    year, is_first = _treaty_years(developed)
    left = np.maximum(limit - sums_by(year, np.nan_to_num(developed.latest))[year], 0)
    if level == "origin":
        return left
    by_segment = developed.by_segment(left * is_first)
    return by_segment if level == "segment" else by_segment.sum(keepdims=True)


def _treaty_years(developed: Developed) -> tuple[Ints, Flags]:
    """Number each segment's years, whose origins share one limit, and flag their first rows."""
    segment, origin = developed.grid.rows
    year = (origin - developed.grid.calendar.year_end) // 12
    is_first = (np.diff(year, prepend=-1) != 0) | (np.diff(segment, prepend=-1) != 0)
    return np.cumsum(is_first) - 1, is_first
