"""Ratios that show how claims are reserved and settled, and shifts in them along the diagonals.

A change of practice strikes every open origin in the same calendar period. So each cell is set
against the origin before it at the same age, in logs. (The run-off of case reserves is a change
already, of the same claims, and so is the sharpest test.) Each change is scored by Student's t
against the same age's on earlier diagonals, and a diagonal's scores are combined by Stouffer's
method, weighted by the root of what is open at each age.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, divided, nullable, sums_by
from claimframe._core._parallel import map_blocks
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._scope import beside, messages_at
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.storage._grid import Block, Grid

_LEAST_EARLIER = 3  # changes at an age, by which to judge the next
_LEAST_AGES = 2
_LEAST_SCORE = 3.0
_LEAST_CHANGE = 0.1
_LEAST_SPREAD = 0.01  # so that a tiny change in a nearly constant ratio is no shift
_COUNTS = ("reported_count", "closed_count", "open_count")
_RATIOS = {
    "paid_to_reported": ("paid", "reported"),
    "case_run_off": ("run_off", "opening_case"),
    "average_case": ("case", "open_count"),
    "closure_rate": ("closed_count", "reported_count"),
    "paid_severity": ("paid", "closed_count"),
    "reported_severity": ("reported", "reported_count"),
    "paid_loss_ratio": ("paid", "exposure"),
    "reported_loss_ratio": ("reported", "exposure"),
}
# The ratio that is tested for each measure, and what weighs its ages. Odds move alike at all ages,
# where a share near 1 could hardly move.
_TESTED = {
    "paid_to_reported": ("case", "paid", "case"),
    "case_run_off": ("run_off", "opening_case", "opening_case"),
    "average_case": ("case", "open_count", "open_count"),
    "closure_rate": ("closed_count", "open_count", "open_count"),
}
_SHIFTS = pl.Schema(
    {"valuation": date, "measure": str, "change": float, "score": float, "message": str}
)
_SENTENCES = {
    "paid_to_reported": "case reserves are {change} against payments",
    "case_run_off": "opening case reserves ran off {change}",
    "average_case": "the average case reserve is {change}",
    "closure_rate": "closed claims are {change} against open ones",
}


@dataclass(frozen=True)
class Diagnosis:
    """`found` is `shifts` without the keys. `segment` and `month` place each of its rows."""

    table: pl.DataFrame
    shifts: pl.DataFrame
    found: pl.DataFrame
    segment: Ints
    month: Ints


def diagnose(inputs: Inputs) -> Diagnosis:
    grid, contents = inputs.grid, inputs.triangle._contents
    counts = {name: name for name in _COUNTS if name in contents.values}
    cells = {
        role: contents.values[value].flat(grid, cumulative=True)
        for role, value in (inputs.values | counts).items()
    }
    if contents.exposure is not None:
        cells["exposure"] = np.repeat(contents.exposure, grid.ages[grid.rows[0]])
    if "reported" in cells:
        cells["case"] = cells["reported"] - cells["paid"]
        cells["opening_case"] = _one_age_before(grid, cells["case"])
        cells["run_off"] = cells["reported"] - _one_age_before(grid, cells["paid"])
    if {"reported_count", "closed_count"} <= cells.keys():
        cells.setdefault("open_count", cells["reported_count"] - cells["closed_count"])

    found, segment, month = _shifts(grid, cells)
    row, position, cell = grid.past()
    columns = [
        nullable(name, divided(cells[top][cell], cells[bottom][cell]))
        for name, (top, bottom) in _RATIOS.items()
        if top in cells and bottom in cells
    ]
    valued = grid.rows[1][row] + grid.calendar.age(position) - 1
    diagonal = (grid.rows[0][row] << 20) + valued
    note = messages_at(diagonal, (segment << 20) + month, found["message"])
    table = grid.label_cells(row, position, beside(grid.segments, [*columns, note]))
    shifts = grid.segments.label(segment, beside(grid.segments, found))
    return Diagnosis(table, shifts, found, segment, month)


def _one_age_before(grid: Grid, cells: Floats) -> Floats:
    before = np.roll(cells, 1)
    before[grid.row_cells] = np.nan
    return before


def _shifts(grid: Grid, cells: Mapping[str, Floats]) -> tuple[pl.DataFrame, Ints, Ints]:
    found: list[tuple[int, int, str, float, float]] = []
    for measure, names in _TESTED.items():
        if set(names) <= cells.keys():
            top, bottom, size = (cells[name] for name in names)
            work = partial(_of_block, top, bottom, size, is_change=measure == "case_run_off")
            for of_block in map_blocks(work, list(grid.blocks())):
                found += [(s, m, measure, change, score) for s, m, change, score in of_block]
    found.sort()
    segment, month = (np.array([shift[at] for shift in found], dtype=np.int64) for at in (0, 1))
    rows = [(end_date(shift[1]), *shift[2:], _sentence(*shift[1:4])) for shift in found]
    return pl.DataFrame(rows, schema=_SHIFTS, orient="row"), segment, month


def _sentence(month: int, measure: str, change: float) -> str:
    moved = f"{abs(change):.0%} {'higher' if change > 0 else 'lower'}"
    what = _SENTENCES[measure].format(change=moved)
    return f"At {end_date(month)}, {what} than the earlier diagonals would suggest."


def _of_block(
    top: Floats, bottom: Floats, size: Floats, block: Block, *, is_change: bool
) -> list[tuple[int, int, float, float]]:
    """Return the segment, the month, the change and the score of each shifted diagonal."""
    above, below = block.take(top), block.take(bottom)
    logs = np.where((above > 0) & (below > 0), np.log(above / below), np.nan)
    surprise, score = _scored(logs if is_change else np.diff(logs, axis=0, prepend=np.nan))
    is_scored = np.isfinite(score)
    typical = np.nansum(np.abs(block.take(size)), axis=0) / block.is_past.sum(axis=0)
    weight = np.where(is_scored, np.sqrt(typical), 0.0)

    calendar, count = block.grid.calendar, len(block.members)
    valued = block.origin_months[:, None] + calendar.age(np.arange(block.ages)) - 1
    months, diagonal = np.unique(valued.ravel(), return_inverse=True)
    place = (diagonal[:, None] * count + np.arange(count)).ravel()

    def along(terms: Floats) -> Floats:
        return sums_by(place, np.where(is_scored, terms, 0.0).ravel(), len(months) * count)

    combined = along(weight * score) / np.sqrt(along(weight**2))
    change = np.expm1(along(weight**2 * surprise) / along(weight**2))
    is_shift = (np.abs(combined) >= _LEAST_SCORE) & (change * np.sign(combined) >= _LEAST_CHANGE)
    at = np.flatnonzero(is_shift & (along(np.ones(score.shape)) >= _LEAST_AGES))
    found = block.members[at % count], months[at // count], change[at], combined[at]
    return list(zip(*(column.tolist() for column in found), strict=True))


def _scored(changes: Floats) -> tuple[Floats, Floats]:
    """Return each change less the mean of the earlier ones at its age, and its normal score."""
    from scipy.special import ndtri, stdtr

    is_known = np.isfinite(changes)
    known = np.where(is_known, changes, 0.0)
    count, total, squares = (np.cumsum(a, axis=0) - a for a in (is_known * 1.0, known, known**2))
    mean = total / count
    spread = np.sqrt(np.maximum((squares - total * mean) / (count - 1), _LEAST_SPREAD**2))
    surprise, score = changes - mean, np.full(changes.shape, np.nan)
    can = is_known & (count >= _LEAST_EARLIER)
    t = (surprise / (spread * np.sqrt(1 + 1 / count)))[can]
    score[can] = -np.sign(t) * ndtri(np.maximum(stdtr(count[can] - 1, -np.abs(t)), 1e-15))
    return surprise, score
