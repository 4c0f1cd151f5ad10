"""A history's cells as a triangle."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._basis import WHOLE_CLAIMS, Basis
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, Notes
from claimframe._core._words import day_in_words
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import day_of
from claimframe.losses.history._columns import COUNTS
from claimframe.losses.history._history import ORIGIN, VALUATION, History, Outline, moving_values
from claimframe.triangles import Triangle
from claimframe.triangles.long._from_transactions import Transactions, from_transactions
from claimframe.triangles.periods._months import (
    GRAIN_OF,
    Grain,
    end_date,
    first_days,
    longest_grain,
    month_of,
    months_in,
    months_of_days,
)
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid, triangle_notes
from claimframe.triangles.storage._runs import (
    Regular,
    months_of_cells,
    on_step,
    only_at,
    run_months,
)
from claimframe.triangles.storage._unrecorded import without_unrecorded

if TYPE_CHECKING:
    from claimframe.losses.history._in_spark import SparkHistory

STARTS_LATE = Code(
    "before_first_valuation",
    "The first valuation already holds older claims, so the cells before it are unknown.",
)
_MOST_NUMBERS = 300_000_000
_MANY_CLAIMS = 200
_SHOULD_BE_OPEN = 20  # claims of the latest year, by the share that earlier years had open
_ROUNDING = 1e-11  # of a cell's reported amount, which sums very many movements


def outline_by(outline: Outline, origin_kind: str, grain: int) -> Outline:
    """Return the outline for origins of another kind, if the history can tell each claim's."""
    valuations = outline.valuations
    if origin_kind == "accident":
        raise ClaimframeError(
            f"The history's dates are those of {outline.stated.origin_kind} periods. For accident "
            "periods, read it with the dates of loss as date=."
        )
    if origin_kind == "underwriting":
        if not valuations.inception_months:
            raise ClaimframeError(
                "A triangle by underwriting period needs each policy's first day. Read the "
                "history with inception=."
            )
        months = valuations.inception_months
    elif "reported_count" in outline.dated:
        months = 1
    else:
        runs = months_of_days(np.array(valuations.runs, dtype=np.int64))
        ends = np.arange(runs[0], runs[-1]) if len(runs) else runs
        ends = ends[(ends + 1 - outline.year_end) % grain == 0]
        starts_late = valuations.known_from or outline.stated.records_from
        if starts_late or not np.isin(ends, runs).all():
            raise ClaimframeError(
                "The valuations do not show in which period each claim was reported. Read the "
                "history with report_date=."
            )
        months = 1 if len(runs) else valuations.spacing
    return replace(outline, valuations=replace(valuations, date_months=months))


def _refuse_too_large(cells: pl.DataFrame, outline: Outline, grain: int, step: int) -> None:
    """Refuse a triangle that would not fit in memory, before any of it is laid out."""
    starts = cells.group_by(outline.by or pl.lit(0)).agg(pl.col(ORIGIN).min())[ORIGIN]
    last = month_of(day_of(outline.valuations.last_day))
    months = (last - months_of_days(starts.to_physical().to_numpy())).clip(0)
    numbers = int((months // grain + 1) @ (months // step + 1)) * len(outline.values)
    if numbers > _MOST_NUMBERS:
        raise ClaimframeError(
            f"The triangle of {counted(len(starts), 'segment')} would hold {numbers:,} numbers, "
            f"{numbers * 8 / 1e9:,.1f} GB, and the limit is {_MOST_NUMBERS:,}. Use a longer grain= "
            "or step=, fewer keys with regroup(), or some of the segments with filter()."
        )


def triangle_of(
    history: History | SparkHistory,
    grain: Grain,
    step: Grain,
    exposure: Data | None,
    *,
    strict: bool,
) -> Triangle:
    outline = history.outline
    valuations = outline.valuations
    months = months_in("grain", grain)
    if months < valuations.date_months:
        raise ClaimframeError(
            f"grain={grain!r} is shorter than the periods that date the claims, each a "
            f"{GRAIN_OF[valuations.date_months]}. Use a longer grain, or give dates."
        )
    length = wanted = months_in("step", step)
    days = valuations.days(wanted, outline.year_end)
    runs = months_of_days(np.array(valuations.runs, dtype=np.int64))
    if len(runs) and not np.isin(days[days >= valuations.runs[0]], valuations.runs).all():
        length = longest_grain(runs, wanted)
        days = valuations.days(length, outline.year_end)
    cells = history.cells(months, days)
    _refuse_too_large(cells, outline, months, length)
    if not valuations.is_cut:  # so that the triangle sees how much of its last step is filled
        last_day = day_of(valuations.last_day)
        no_movement = pl.col(moving_values(outline.values)) * 0
        last = cells.head(1).with_columns(no_movement, pl.lit(last_day).alias(VALUATION))
        cells = pl.concat([cells, last]).with_columns(pl.col(VALUATION).clip(upper_bound=last_day))
    how = Transactions(
        origin="origin",
        valuation="valuation",
        keys=outline.by,
        values=moving_values(outline.values),
        exposure=exposure,
        grain=months,
        step=length,
        year_end=outline.year_end,
        as_of=day_of(valuations.last_day) if valuations.is_cut else None,
        stated=Basis(origin_kind=outline.stated.origin_kind),
        strict=strict,
        are_cells=True,
        by_month=lambda: history.cells(1, days[-1:]).rename({ORIGIN: "origin"}),
    )
    summed = from_transactions(cells.rename({ORIGIN: "origin", VALUATION: "valuation"}), how)
    return _completed(summed, outline, wanted, strict=strict)


def _completed(contents: Contents, outline: Outline, step: int, *, strict: bool) -> Triangle:
    """Return running totals, with the values that are differences, and unknown cells as such."""
    grid = contents.grid
    cells = {name: amounts.flat(grid, cumulative=True) for name, amounts in contents.values.items()}
    if "case" in outline.values:
        case = cells["reported"] - cells["paid"]
        is_settled = np.abs(case) <= _ROUNDING * np.abs(cells["reported"])
        cells["case"] = np.where(is_settled, 0.0, case)
        cells["reported"] = np.where(is_settled, cells["paid"], cells["reported"])
    if "open_count" in outline.values:
        cells["open_count"] = cells["reported_count"] - cells["closed_count"]

    notes = triangle_notes()
    if "open_count" in cells:
        for code in _only_open_or_closed(grid, cells["open_count"], cells["reported_count"]):
            notes.add(code, np.arange(len(grid.segments)))
    if outline.valuations.known_from is not None:
        cell, month = months_of_cells(grid)
        cell = cell[first_days(month + 1) <= outline.valuations.known_from]
        notes.add(STARTS_LATE, np.unique(np.searchsorted(grid.cell_starts, cell, "right") - 1))
        for name in set(outline.values) - set(outline.dated):
            cells[name][cell] = np.nan
    if step < outline.valuations.spacing:
        finding = (
            f"The claims are valued every {outline.valuations.spacing} months, but the step is "
            f"{counted(step, 'month')}. The cells between two valuations hold no information."
        )
        code = Code("step_without_valuation", finding, serious=True, remedy="Use a longer step=.")
        notes.add(code, np.arange(len(grid.segments)))
    values = {name: Amounts(cells[name], cumulative=True) for name in outline.values}
    contents = replace(
        contents, values=values, cumulative=True, stated=outline.stated, rows_read=None
    )
    earlier = triangle_notes()
    earlier.carry(outline.notes, grid.segments)
    contents, runs = _on_runs(contents.noted(earlier), outline, step, notes, strict=strict)
    contents = without_unrecorded(contents, notes, _needing_whole_claims(outline))
    return Triangle(
        contents.reported(notes, strict=strict), None if outline.stated.records_from else runs
    )


def _only_open_or_closed(grid: Grid, open_count: Floats, count: Floats) -> list[Code]:
    """Find an extract that was filtered by status. A young long-tail book may be all open."""
    last, origin = grid.row_cells + grid.row_lengths - 1, grid.rows[1]
    years_old = (grid.calendar.as_of - origin) // 12
    claims, still_open = (sums_by(years_old, cells[last], 4) for cells in (count, open_count))
    a_year_old = (grid.row_cells + 12 // grid.calendar.step - 1)[
        grid.row_lengths * grid.calendar.step > 12
    ]
    was_open = open_count[a_year_old].sum() / max(count[a_year_old].sum(), 1)
    if claims.sum() < _MANY_CLAIMS or not claims[:4].all():
        return []
    if (
        not still_open.any()
        and was_open * claims[0] > _SHOULD_BE_OPEN
        and 2 * claims[0] < claims[2:].max()
    ):
        status, others = "closed", "open"
    elif (still_open == claims).all() and 2 * claims[3] < claims[0]:
        status, others = "open", "closed"
    else:
        return []
    finding = (
        f"All {claims.sum():,.0f} claims are {status}. The latest year has {claims[0]:,.0f}, and "
        f"the third before it {claims[3]:,.0f}. The {others} claims seem to have been left out, "
        "which distorts the factors."
    )
    remedy = "Extract the claims whatever their status."
    return [Code("claims_of_one_status", finding, serious=status == "closed", remedy=remedy)]


def _on_runs(
    contents: Contents, outline: Outline, step: int, notes: Notes, *, strict: bool
) -> Regular:
    """Make the diagonals without a run unknown, or interpolate them if the runs are uneven."""
    if not outline.valuations.runs:
        return Regular(contents)
    runs = months_of_days(np.array(outline.valuations.runs))
    calendar = contents.grid.calendar
    undated = [name for name in outline.values if name not in outline.dated]
    known = runs
    if outline.valuations.known_from is None:  # a run before the first would have been empty
        empty = runs[0] - np.diff(runs[:2]).max(initial=step)
        known = np.append(np.arange(empty, contents.grid.first.min() - 1, -step), runs)
    regular = on_step(only_at(contents, known, undated), calendar.grain, step, strict=strict)
    expected = np.arange(calendar.as_of, runs[0], -step)
    missing = np.setdiff1d(expected, run_months(regular.contents))
    if len(missing) and step >= outline.valuations.spacing:
        finding = (
            f"No loss run gives the amounts at {day_in_words(end_date(missing[-1]))}"
            + (f" or at {counted(len(missing) - 1, 'earlier date')}" if len(missing) > 1 else "")
            + ". Those cells are unknown, and give no link ratios."
        )
        notes.add(Code("run_missing", finding), np.arange(len(contents.grid.segments)))
    return regular


def _needing_whole_claims(outline: Outline) -> list[str]:
    """Return the values whose increments cannot be told from a claim's later movements alone."""
    if outline.valuations.known_from is not None:  # the rows are positions
        return []
    if outline.stated.claim_part != WHOLE_CLAIMS:
        return outline.values
    return [name for name in COUNTS if name not in outline.dated]
