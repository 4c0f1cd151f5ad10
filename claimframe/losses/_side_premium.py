"""The premium of a net or a ceded history, as its triangle's exposure."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._notes import Code
from claimframe.triangles import Triangle
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid, triangle_notes

GROSS = "_gross"
SIDE = "_side"
YEAR = "_year"


def treaty_years(grid: Grid) -> Ints:
    """Return the calendar year in which each row's treaty year ends."""
    return np.asarray((grid.rows[1] - grid.calendar.year_end) // 12 + 1)


def with_side_premium(triangle: Triangle, premium: pl.DataFrame | None) -> Triangle:
    """Give a triangle its side's premium, if it has no exposure or has the gross premium.

    `premium` has keys, `YEAR`, `GROSS` and `SIDE`, from a cession that was given the premium.
    """
    cover = triangle.basis.cover
    if cover not in ("net", "ceded"):
        return triangle
    if premium is None or not set(triangle.by) <= set(premium.columns):
        return triangle._changed(partial(_noted, cover=cover), were_added=False)
    return triangle._changed(partial(_shared, premium=premium, cover=cover), were_added=False)


def _noted(contents: Contents, cover: str) -> Contents:
    if contents.exposure is None:
        return contents
    code = Code(
        "premium_as_given",
        f"The claims are {cover}, and the exposure is taken as it was given.",
        remedy="If it is the gross premium, give it to the cession as premium=, and the triangle "
        f"will have the {cover} premium.",
    )
    notes = triangle_notes()
    notes.add(code, np.arange(len(contents.grid.segments)))
    return contents.noted(notes)


def _shared(contents: Contents, premium: pl.DataFrame, cover: str) -> Contents:
    grid, given = contents.grid, contents.exposure
    gross, side, in_year = _by_row(grid, premium, given)
    if given is None:
        exposure = side * grid.calendar.grain / 12
        return contents if np.isnan(exposure).all() else replace(contents, exposure=exposure)
    # Any one year shows which premium was given. One that is not over may have only a part of it.
    is_gross = np.isclose(in_year, gross, rtol=1e-6) & ~np.isclose(side, gross, rtol=1e-6)
    if not is_gross.any():
        return contents if np.isclose(in_year, side, rtol=1e-6).any() else _noted(contents, cover)
    shares = np.divide(side, gross, out=np.ones(len(side)), where=gross != 0)
    return replace(contents, exposure=given * shares)


def _by_row(grid: Grid, premium: pl.DataFrame, given: Floats | None) -> list[Floats]:
    """Return the gross, the side's and the given premium of each row's whole year."""
    years = treaty_years(grid)
    first, span = int(years.min()), int(np.ptp(years)) + 1
    segment, year = grid.segments.find(premium), premium[YEAR].to_numpy() - first
    is_used = (segment >= 0) & (year >= 0) & (year < span)
    cell, size = (segment * span + year)[is_used], len(grid.segments) * span
    of_row = grid.rows[0] * span + years - first
    unknown = np.where(np.bincount(cell, minlength=size) > 0, 0.0, np.nan)
    sums = [sums_by(cell, floats(premium[name])[is_used], size) + unknown for name in (GROSS, SIDE)]
    sums.append(sums_by(of_row, np.zeros(len(years)) if given is None else given, size))
    return [column[of_row] for column in sums]
