"""Faults of a feed by its dates of loss: a late start, a missing year, an early end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._words import day_in_words
from claimframe.triangles.checks._sample import BUSY, MOST_SEGMENTS, VERY_BUSY
from claimframe.triangles.periods._months import day_of, end_date, first_days
from claimframe.triangles.storage._grid import Calendar

_CELLS_LACKING = 2.5  # early cells that should have rows, from which a start is late
_OLDER_ROWS = 10  # or one such cell, and so many rows of its origin in the first period


class RowCounts(NamedTuple):
    """The cells that have rows: their origins' first months, their steps' last, and how many."""

    segments: Segments
    segment: Ints
    origin: Ints
    valued: Ints
    rows: Floats
    grain: int
    step: int

    @classmethod
    def of_cells(
        cls, segments: Segments, segment: Ints, origin: Ints, valued: Ints, calendar: Calendar
    ) -> RowCounts:
        """Count each cell as one row."""
        rows = np.ones(len(origin))
        return cls(segments, segment, origin, valued, rows, calendar.grain, calendar.step)

    def faults(self, of_months: list[Code], *, may_start_late: bool) -> list[Code]:
        """Return the warnings by date of loss, together with those by month of booking."""
        if not len(self.rows):
            return of_months
        remedy = "If the extract starts late, give its first date as records_from=."
        late = late_start(self, remedy) if may_start_late else []
        return late + _missing_years(self) + of_months or _stopped_origins(self)

    def whose(self, has_fault: Flags) -> str:
        if has_fault.sum() > 1 or len(has_fault) == 1:
            return "The data"
        return f"The segment {self.segments.name(int(has_fault.argmax()))}"


def late_start(cells: RowCounts, remedy: str) -> list[Code]:
    """Warn if older origins have rows from the data's first period on, and none before."""
    segments, segment, origin, *_ = cells
    series = [("The data", 0 * segment), ("", segment)]
    for whose, number in series[: 1 + (1 < len(segments) <= MOST_SEGMENTS)]:
        if late := _late_series(number, cells):
            at, first = late
            older = np.unique(origin[(number == at) & (origin < first)])
            finding = (
                f"{whose or 'The segment ' + segments.name(at)} has losses from {older[0] // 12} "
                f"on, but no movement before {day_in_words(day_of(first_days(first).item()))}. The "
                f"earlier movements of {counted(len(older), 'period')} of loss count as zero, "
                "which overstates the development factors."
            )
            return [Code("records_start_late", finding, serious=True, remedy=remedy)]
    return []


def _late_series(series: Ints, counts: RowCounts) -> tuple[int, int] | None:
    """Return a series that starts late, and its first month.

    The later origins show how often a cell of each age has rows. That gives the number of the older
    origins' cells that should have had rows before the start.
    """
    _, _, origin, valued, rows, grain, step = counts
    count = int(series.max()) + 1
    first = np.full(count, valued.max())
    np.minimum.at(first, series, valued)
    age = (valued - origin) // step
    is_older = (valued == first[series]) & (origin + grain <= first[series] - step + 1)
    if not is_older.any():
        return None
    is_whole = origin + grain > first[series] - step + 1
    filled, reached = np.zeros((2, count, int((valued.max() - origin.min()) // step) + 2))
    cells = np.unique((series * 2**16 + origin)[is_whole] * 2**16 + age[is_whole])
    np.add.at(filled, (cells >> 32, cells % 2**16), 1)
    origins = np.unique(cells >> 16)
    np.add.at(reached, (origins >> 16, (valued.max() - origins % 2**16) // step), 1)
    reached = reached[:, ::-1].cumsum(axis=1)[:, ::-1]
    should_have = (filled / reached.clip(1)).cumsum(axis=1)
    older = np.unique(series[is_older] * 2**16 + age[is_older])
    lacking = np.bincount(older >> 16, should_have[older >> 16, older % 2**16 - 1], count)
    older_rows = np.bincount(series[is_older], rows[is_older], count)
    margin = 1 + np.log(count)  # among many segments, some will look late by chance
    is_late = (lacking >= _CELLS_LACKING * margin) & (np.bincount(older >> 16, minlength=count) > 1)
    is_late |= (lacking >= 1) & (older_rows >= _OLDER_ROWS * margin)
    at = int(is_late.argmax())
    return (at, int(first[at]) - step + 1) if is_late.any() else None


def _missing_years(cells: RowCounts) -> list[Code]:
    """Warn of a year of loss that has no rows, between two that have many."""
    _, segment, origin, _, rows, *_ = cells
    first = int(origin.min()) // 12
    shape = int(segment.max()) + 1, int(origin.max()) // 12 - first + 1
    counts = np.bincount(segment * shape[1] + origin // 12 - first, rows, shape[0] * shape[1])
    counts = counts.reshape(shape)
    beside = np.minimum(counts[:, :-2], counts[:, 2:])
    is_missing = (counts[:, 1:-1] == 0) & (beside >= VERY_BUSY)
    if not is_missing.any():
        return []
    at, year = np.argwhere(is_missing)[0]
    finding = (
        f"{cells.whose(is_missing[:, year])} has no losses from {first + year + 1}, though the "
        f"years on either side have {beside[at, year]:,.0f} rows or more."
    )
    remedy = "Load the missing rows, unless no business was written for that year."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]


def _stopped_origins(cells: RowCounts) -> list[Code]:
    """Warn of busy origins that have no rows in the last step, as when a file is cut short.

    From one step to the next, an origin's rows should fall no faster than those of the two origins
    before it did at that age, or those of the origin a year before.
    """
    _, segment, origin, valued, rows, grain, step = cells
    first, lags = int(origin.min()), sorted({1, 2, 12 // grain})
    back, place = (valued.max() - valued) // step, (origin - first) // grain
    shape = int(segment.max()) + 1, int(place.max()) + 1, lags[-1] * grain // step + 2
    is_recent = back < shape[2]
    counts = np.zeros(shape)
    np.add.at(counts, (segment[is_recent], place[is_recent], back[is_recent]), rows[is_recent])
    earlier = np.pad(counts, [(0, 0), (lags[-1], 0), (0, 0)])
    expected = counts[:, :, 1]
    for lag in lags:
        peer = earlier[:, lags[-1] - lag :, lag * grain // step :][:, : shape[1]]
        expected = np.minimum(expected, counts[:, :, 1] * peer[:, :, 0] / peer[:, :, 1].clip(1))
        expected = np.minimum(expected, peer[:, :, 0])
    has_stopped = (counts[:, :, 0] == 0) & (expected >= 2 * BUSY)
    if not has_stopped.any():
        return []
    is_counted = has_stopped.any(axis=0)
    oldest = day_of(first_days(first + int(is_counted.argmax()) * grain).item())
    periods = counted(int(is_counted.sum()), "period")
    finding = (
        f"{cells.whose(has_stopped.any(axis=1))} has no rows in the "
        f"step to {day_in_words(end_date(int(valued.max())))} for {periods} of loss from "
        f"{day_in_words(oldest)} on, where at least {expected[has_stopped].sum():,.0f} are usual."
    )
    remedy = "Check that the latest file is whole, unless those claims were commuted or sold."
    return [Code("period_missing", finding, serious=True, remedy=remedy)]


def losses_end_early(origin: Ints, valued: Ints, rows: Floats, year_end: int) -> list[Code]:
    """Note a busy book whose losses stop within its last year, as when a file is cut short.

    The origins are quarters, and `valued` has each cell's month. A year without any losses is
    left to the methods, which warn of it.
    """
    last, lacking = int(valued.max()), int(origin.max()) + 3
    months = last + 1 - lacking
    if not 3 <= months < 12 or (lacking - year_end) % 12 == 0:
        return []
    usual = min(
        rows[(origin == lacking - back) & (valued <= last - back)].sum() for back in (6, 9, 12)
    )
    if usual < 2 * BUSY:
        return []
    finding = (
        f"The data has no losses after {day_in_words(end_date(lacking - 1))}, though it has "
        f"movements for {months} more months. About {usual:,.0f} rows are usual for the next "
        "quarter of loss."
    )
    remedy = "Check that the extract was not cut short, unless the business ended then."
    return [Code("latest_origin_missing", finding, remedy=remedy)]
