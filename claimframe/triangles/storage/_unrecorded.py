"""The cells from before an extract starts, which are unknown and not zero."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._words import day_in_words
from claimframe.triangles.periods._months import end_date, month_of
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents


def without_unrecorded(contents: Contents, notes: Notes, lost: Collection[str] = ()) -> Contents:
    """Return increments, which are unknown where their step starts before the records do.

    Of the values named in `lost`, the older origins' later increments are unknown too.
    """
    start, grid = contents.stated.records_from, contents.grid
    if start is None:
        return contents
    if start > end_date(grid.calendar.as_of):
        raise ClaimframeError(
            f"records_from= is {start}, after the last valuation on "
            f"{end_date(grid.calendar.as_of)}. Give the first date that the data covers."
        )
    row, position, cell = grid.past()
    origin, first_whole_month = grid.rows[1][row], month_of(start) + (start.day > 1)
    is_older = origin < first_whole_month
    if not is_older.any():
        return contents
    step_start = origin + grid.calendar.age(position) - grid.calendar.step
    is_unrecorded = is_older & (step_start < first_whole_month)
    values = {}
    for name, amounts in contents.values.items():
        cells = amounts.flat(grid, cumulative=False).copy()
        cells[cell[is_older if name in lost else is_unrecorded]] = np.nan
        values[name] = Amounts(cells, cumulative=False)
    finding = (
        f"Movements before {day_in_words(start)} are not on record, so the cumulative amounts of "
        "this origin are unknown."
    )
    remedy = "poisson_ml, best_estimate and review work from the later increments."
    grid.note_rows(notes, Code("before_records", finding, remedy=remedy), np.unique(row[is_older]))
    return replace(contents, values=values)
