"""`booked_triangle`: the amounts as each close booked them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._basis import common, meet, only, require_same
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._sized_notes import note_figures
from claimframe.finance._payments import inputs_of, states_of
from claimframe.io.saving._stored import FilePath
from claimframe.reserving import Review
from claimframe.reserving.analysis._movement import later_rows
from claimframe.reserving.judgement.review._currencies import rates_of, reporting_factor
from claimframe.triangles._triangle import Triangle, contents_of
from claimframe.triangles.periods._months import longest_grain
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid, triangle_notes

LEFT_UNPAID = Code(
    "left_unpaid",
    "Origins with {unpaid} unpaid are missing from a later review. From then on their ultimate is "
    "only their paid amount, so the reserve seems to have been released.",
    serious=True,
    remedy="Keep an origin in the review until it is settled.",
)
_STATED = ("origin_kind", "measure", "cover", "claim_part", "earned")


def booked_triangle(reviews: Iterable[Review | FilePath], *, strict: bool = False) -> Triangle:
    """Return a triangle of `ultimate`, `paid` and `ibnr`, as each close booked them.

    Use it to see how the estimates have held, and for the development tables of
    `cf.report(booked, path, form=...)`. Each review gives one diagonal, and a date without a review
    is null. The ultimate is paid plus unpaid, so with `earned=` it is that of incurred claims. All
    amounts are in the latest close's unit and at its exchange rates. There is no `ibnr` unless
    the reviews have reported amounts.

    Args:
        reviews: Reviews, or the files of saved ones, in any order.
        strict: Raise where there would be a warning.

    Examples:
        >>> raa = cf.datasets.raa()
        >>> booked = cf.booked_triangle(cf.review(raa.as_of(year)) for year in (1989, 1990))
        >>> booked.values
        ['ultimate', 'paid']
    """
    closes = _in_order(reviews)
    bases = {f"the review of {close.triangle.valuation}": close.basis for close in closes}
    units, rates = [c.basis.unit for c in closes], [states_of(c)[0].inputs.rates for c in closes]
    scales = [
        reporting_factor((u, units[-1]), r, rates[-1]) for u, r in zip(units, rates, strict=True)
    ]
    require_same(bases, ["measure", "cover", "origin_kind", *["unit"] * (None in scales)])
    grids = [contents_of(close.triangle).grid for close in closes]
    grid, notes = _grid_of_all(grids), triangle_notes()
    cells = {name: np.full(grid.cell_starts[-1], np.nan) for name in ("ultimate", "paid", "ibnr")}
    last = {name: np.full(grid.row_starts[-1], np.nan) for name in cells}
    left = np.zeros(len(grid.segments))
    for close, its_grid, scale in zip(closes, grids, scales, strict=True):
        rows, was = later_rows(its_grid, grid), last["ultimate"] - last["paid"]
        was[rows] = 0
        left += np.bincount(grid.rows[0], np.nan_to_num(was))
        last = {"ultimate": last["paid"].copy(), "paid": last["paid"], "ibnr": last["ibnr"] * 0}
        for name, amounts in _amounts(close, closes[-1]).items():
            last[name][rows] = amounts * (scale or 1.0)
        position = (its_grid.calendar.as_of - grid.rows[1]) // grid.calendar.step
        for name, amounts in last.items():
            cells[name][(grid.row_cells + position)[position >= 0]] = amounts[position >= 0]

    is_material = np.abs(left) > 1e-6 * np.bincount(grid.rows[0], np.nan_to_num(last["paid"]))
    note_figures(notes, LEFT_UNPAID, is_material, np.arange(len(left)), {"unpaid": left})
    for code in meet(bases, ["claim_part", "earned"], remedies={"earned": "Give all earned=True."}):
        notes.add(code, np.arange(len(left)))
    if np.isnan(cells["ibnr"]).all():
        del cells["ibnr"]
    stated = replace(only(common(bases.values()), _STATED), unit=closes[-1].basis.unit)
    values = {name: Amounts(amounts, True) for name, amounts in cells.items()}
    return Triangle(Contents(grid, values, True, stated=stated).reported(notes, strict=strict))


def _in_order(reviews: Iterable[Review | FilePath]) -> list[Review]:
    given = reviews.values() if isinstance(reviews, Mapping) else reviews
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    closes = [Review.load(one) if isinstance(one, str | os.PathLike) else one for one in listed]
    if not closes or not all(isinstance(close, Review) for close in closes):
        raise ClaimframeError("booked_triangle takes a list of reviews, or of their saved files.")
    closes.sort(key=lambda close: close.triangle.valuation)
    for one, other in pairwise(close.triangle for close in closes):
        if one.valuation == other.valuation:
            raise ClaimframeError(f"Two reviews are as of {one.valuation}. Keep the booked one.")
        if one.by != other.by:
            raise ClaimframeError(f"The keys of the reviews differ: {one.by} and {other.by}.")
    return closes


def _grid_of_all(grids: list[Grid]) -> Grid:
    """Return the grid that has every segment, origin and date of these."""
    latest = grids[-1]
    months = np.array([grid.calendar.as_of for grid in grids])
    calendar = replace(latest.calendar, step=longest_grain(months, latest.calendar.grain))
    segments, segment = latest.segments, np.zeros(len(grids), dtype=np.int64)
    if segments.by:
        keys = pl.concat([grid.segments.keys for grid in grids], how="vertical_relaxed")
        segments, segment = Segments.of(keys, segments.by)
    first, last = np.full(len(segments), calendar.as_of), np.zeros(len(segments), dtype=np.int64)
    np.minimum.at(first, segment, np.concatenate([grid.first for grid in grids]))
    ends = [grid.first + (grid.origins - 1) * grid.calendar.grain for grid in grids]
    np.maximum.at(last, segment, np.concatenate(ends))
    origins = (last - first) // calendar.grain + 1
    return Grid(calendar, segments, first, origins, calendar.diagonal(first) + 1)


def _amounts(close: Review, latest: Review) -> dict[str, Floats]:
    """Return a close's amounts by row at the latest rates. A dropped currency keeps its own."""
    now, tables = inputs_of(latest), []
    for state in states_of(close):
        inputs, rate = state.inputs, state.inputs.rate
        if now is not None and now.currency is not None and now.rates is not None:
            currencies = inputs.grid.segments.keys[now.currency]
            rate = rates_of(currencies, {**(inputs.rates or {}), **now.rates})[inputs.grid.rows[0]]
        paid = inputs.latest["paid"]
        amounts = {"ultimate": paid + state.unpaid, "paid": paid, "ibnr": state.ibnr}
        tables.append(pl.DataFrame({name: amount * rate for name, amount in amounts.items()}))
    return {column.name: floats(column) for column in pl.concat(tables)}
