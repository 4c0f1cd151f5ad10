"""Exposure, from a column that repeats on each row or from a table of its own."""

from __future__ import annotations

import re

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.io._table import Table
from claimframe.io.formats._listing import exists
from claimframe.io.parsing._keys import check_twins
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Tabular
from claimframe.triangles.periods._months import first_days, period_label
from claimframe.triangles.storage._by_origin import OriginTable, read_by_origin
from claimframe.triangles.storage._grid import Calendar, Grid
from claimframe.triangles.storage._join import stack_keys

VARIES = Code(
    "exposure_varies",
    "The exposure differs between the origin's ages. The latest one is used.",
    serious=True,
    remedy="Give each origin one exposure, in a table of its own if need be.",
)
UNUSED = Code(
    "exposure_unused",
    "The origin has exposure but no row of cumulative amounts, so it is not in the triangle.",
    serious=True,
    remedy="Add a row with 0 if it has no claims yet.",
)
KEY_UNMATCHED = Code(
    "exposure_key_unmatched",
    "The origin has no exposure. A row of exposure for its period has a key of no known segment.",
    serious=True,
    remedy="Correct that key if it is mistyped, or add the missing row.",
)
NO_CLAIMS = Code("no_claims", "The segment has exposure but no rows, so its amounts are all 0.")
_SAYS_WRITTEN = re.compile(r"(?i)written|(?<![a-z])[gn]?(wp|pw)(?![a-z])")
_SAYS_EARNED = re.compile(r"(?i)(?<!un)earned|(?<![a-z])[gn]?ep(?![a-z])")


def mismatched_premium(name: str, origin_kind: str | None) -> Code | None:
    """Return a note if a column's name says that it is the premium of another kind of origin."""
    if not (_SAYS_EARNED if origin_kind == "underwriting" else _SAYS_WRITTEN).search(name):
        return None
    kind = f"are {origin_kind}" if origin_kind else "are taken to be accident"
    finding = f"The exposure is {name!r}, but the origins {kind} periods."
    remedy = "Give earned premium for accident periods, and written premium for underwriting ones."
    return Code("exposure_of_other_periods", finding, remedy=remedy)


def note_premium(name: str | None, origin_kind: str | None, log: ReadLog) -> None:
    if code := mismatched_premium(name or "", origin_kind):
        log.add(code)


def exposure_column(table: Table, exposure: Tabular | None) -> str | None:
    """Return `exposure` if it names a column, and None if it is a table or the path of one."""
    if not isinstance(exposure, str):
        return None
    if table.find(exposure) is None and "." in exposure:
        if not exists(exposure):
            raise ClaimframeError(
                f"exposure={exposure!r} is neither a column of {table.what} nor a file. "
                f"{nearest(exposure, table.schema)}"
            )
        return None
    table.column(exposure, "exposure")
    return exposure


def read_exposure(
    data: Tabular, calendar: Calendar, segments: Segments, origin: str, log: ReadLog
) -> OriginTable:
    premium = ["premium", "earned_premium", "ep"]
    table = read_by_origin(
        data, "exposure", calendar, segments.by, origin_names=[origin], value_names=premium, log=log
    )
    table.require_keys(segments)
    check_twins(table.rows.select(key for key in segments.by if key in table.rows.columns), log)
    if (table.parts > 1).any():
        finding = (
            f"Each period of the exposure spans {table.parts.max()} origins, and is split evenly "
            "over them, even if the period has not ended."
        )
        remedy = "Give it by origin if it is uneven, or is only what has been earned so far."
        log.note("exposure_split", finding, remedy)
    return table


def add_claim_free(
    segments: Segments, first: Ints, last: Ints, exposure: OriginTable, notes: Notes
) -> tuple[Segments, Ints, Ints, Ints]:
    """Widen incremental data to the origins and segments that have exposure but no rows.

    Returns the segments, their first and last origins, and the old segments' new numbers.
    """
    assert exposure.origin is not None
    old = np.arange(len(segments))
    exposed = np.nan_to_num(exposure.amounts) != 0
    of_segment, of_row = segments.match(exposure.rows, exposure.what)
    if set(segments.by) <= set(exposure.rows.columns) and (new := exposed & (of_row < 0)).any():
        extra = exposure.rows.filter(new).select(segments.by)
        segments, number = Segments.of(stack_keys(segments.keys, extra), segments.by)
        old = number[: len(old)]
        notes.add(NO_CLAIMS, np.unique(number[len(old) :]))
        of_segment, of_row = segments.match(exposure.rows, None)
    low, high = np.full(len(segments), 1 << 40), np.full(len(segments), -1)
    low[old], high[old] = first, last
    exposed &= of_row >= 0
    owner = np.argsort(of_segment)[of_row[exposed]]
    np.minimum.at(low, owner, exposure.origin[exposed])
    np.maximum.at(high, owner, exposure.origin[exposed])
    return segments, low, high, old


def note_unused(grid: Grid, exposure: OriginTable, spread: Floats, notes: Notes) -> None:
    """Note the past origins that have exposure but come after a segment's last row."""
    assert exposure.origin is not None
    of_segment, of_row = grid.segments.match(exposure.rows, None)
    segment = np.argsort(of_segment)[of_row]
    unused = (of_row >= 0) & (np.nan_to_num(exposure.amounts) != 0)
    unused &= exposure.origin >= (grid.first + grid.origins * grid.calendar.grain)[segment]
    unused &= exposure.origin <= grid.calendar.as_of
    notes.add(UNUSED, segment[unused], origin=first_days(exposure.origin[unused]))
    if (of_row < 0).any():  # a row with a mistyped key leaves a hole among a segment's origins
        has_some = np.bincount(grid.rows[0], ~np.isnan(spread))[grid.rows[0]] > 0
        is_hole = has_some & np.isnan(spread) & np.isin(grid.rows[1], exposure.origin[of_row < 0])
        grid.note_rows(notes, KEY_UNMATCHED, np.flatnonzero(is_hole))


def exposure_of_rows(
    grid: Grid,
    row: Ints,
    cell: Ints,
    amounts: Floats,
    weights: Floats | None,
    notes: Notes,
    *,
    repeats: bool,
) -> Floats:
    """Return each origin's exposure from the input rows, given their grid rows and cells.

    Rows that share a cell lack a key, so their exposures add up. It is never summed over ages.
    `weights` say how many rows each one stands for.
    """
    uneven = np.zeros(grid.row_starts[-1], dtype=bool)
    if repeats:
        known = ~np.isnan(amounts)
        row, cell, amounts = row[known], cell[known], amounts[known]
        weights = np.ones(len(cell)) if weights is None else weights[known]
        uneven = _varies(grid, row, sums_by(cell, weights)[cell])[0]
        if not uneven.any() or _varies(grid, row, amounts)[0].any():
            amounts = sums_by(cell, amounts * weights)[cell]
    varies, exposure = _varies(grid, row, amounts)
    if (varies & uneven).any():
        refuse_unclear(grid, np.flatnonzero(varies & uneven))
    if varies.any():  # the latest counts
        grid.note_rows(notes, VARIES, np.flatnonzero(varies))
        order = np.argsort(cell, kind="stable")
        order = order[~np.isnan(amounts[order])]
        exposure[row[order]] = amounts[order]
    return exposure


def of_transactions(grid: Grid, row: Ints, least_of_cell: Floats, most_of_cell: Floats) -> Floats:
    """Return the one exposure that all the transactions of an origin carry."""
    least, most = _range(grid, row, least_of_cell, most_of_cell)
    if (unclear := (least < most) | np.isinf(most)).any():
        refuse_unclear(grid, np.flatnonzero(unclear))
    return most


def _varies(grid: Grid, row: Ints, amounts: Floats) -> tuple[Flags, Floats]:
    """Return whether each origin's known amounts differ, and the largest."""
    least, most = _range(grid, row, amounts, amounts)
    return most - least > 1e-12 * np.abs(most), most


def _range(grid: Grid, row: Ints, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    least, most = (np.full(grid.row_starts[-1] + 1, np.nan) for _ in range(2))
    np.fmin.at(least, row, lows)
    np.fmax.at(most, row, highs)
    return least[:-1], most[:-1]  # the last has taken the future rows


def refuse_unclear(grid: Grid, rows: Ints) -> None:
    segment, origin = grid.rows
    raise ClaimframeError(
        f"The rows of {counted(len(rows), 'origin')} disagree on the exposure, such as "
        f"{period_label(origin[rows[0]], grid.calendar.grain)} of "
        f"{grid.segments.name(segment[rows[0]])}. Add the missing key to by=, or give exposure= "
        "as a table of its own, with a row for each segment and origin."
    )
