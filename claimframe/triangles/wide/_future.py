"""Telling a wide triangle's future cells, its zeros and its unknown cells apart."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.periods._months import end_date
from claimframe.triangles.periods._periods import read_one
from claimframe.triangles.storage._grid import Calendar
from claimframe.triangles.wide._cells import AGE, AMOUNT, ORIGIN, TEXT
from claimframe.triangles.wide._layout import Wide

_MOST_STRAYS = 2
_LEAST_BLANKS = 3  # around stray increments, since a blank may also be no movement


def past_cells(
    cells: pl.DataFrame, keys: list[str], calendar: Calendar, how: Wide, log: ReadLog
) -> tuple[pl.DataFrame, int]:
    """Return the cells up to the latest valuation, with their dashes and blanks settled."""
    cumulative, gaps = how.cumulative, how.gaps
    row = Segments.of(cells, [*keys, ORIGIN])[1]
    order = np.lexsort([cells[AGE].to_numpy(), row])
    cells, row = cells[order], row[order]
    amount, origin = floats(cells[AMOUNT]), cells[ORIGIN].to_numpy()
    valued = origin + cells[AGE].to_numpy() - 1
    is_dash = cells[TEXT].str.contains(r"^\W*[-–—]+$").fill_null(False).to_numpy()
    if np.isnan(amount).all():
        raise ClaimframeError(
            "The triangle has no amounts. A workbook's formulas must have been calculated and "
            "saved."
        )
    before = np.where(np.diff(row, prepend=-1) == 0, np.roll(amount, 1), np.nan)
    as_of = _latest(amount, before, origin, valued, cumulative=cumulative)
    if how.as_of is not None:
        given = read_one(how.as_of, "as_of", year_end=calendar.year_end, plain=calendar.grain)
        as_of = int(given.end[0])
    elif (~np.isnan(amount[valued > as_of])).any():
        finding = f"The cells after {end_date(as_of)} only fill the square, and are left out."
        log.note("future_cells", finding, "as_of= sets the date.")
    if how.as_of is None and (diagonal := _overshot(cells, valued, as_of, cumulative=cumulative)):
        finding = (
            f"A stray amount lies past the diagonal of {end_date(diagonal)}, and sets the "
            f"valuation date to {end_date(as_of)}."
        )
        log.warn("stray_date", finding, "Move it if it is misplaced, or give as_of=.")

    is_gap = (is_dash | (cells[TEXT].is_null().to_numpy() & (gaps == "zero"))) & (valued <= as_of)
    is_zero = is_gap & (gaps != "unknown")
    if gaps is None:
        is_zero &= _may_be_zero(amount, row, valued, is_dash, cumulative=cumulative)
        if is_zero.any():
            finding = "Dashes in past cells are read as 0."
            log.note("dashes_as_zero", finding, "gaps='unknown' reads them as unknown.")
    cells = cells.with_columns(pl.Series(AMOUNT, np.where(is_zero, 0.0, amount), nan_to_null=True))
    # A column or a last row with nothing in it is only part of a template.
    has = cells[AMOUNT].is_not_null().to_numpy() & (valued <= as_of)
    kept = (valued <= as_of) & (cells[AGE].to_numpy() <= cells[AGE].to_numpy()[has].max(initial=0))
    if not kept.any():
        raise ClaimframeError("as_of is before the first amount, so the triangle would be empty.")
    as_read = np.argsort(order)
    return cells[as_read].filter(kept[as_read]), min(as_of, int(valued.max()))


def _latest(amount: Floats, before: Floats, origin: Ints, valued: Ints, *, cumulative: bool) -> int:
    """Return the latest valuation. Cells past it may hold zeros, or repeat the last amount."""
    filled, moved = ~np.isnan(amount), np.nan_to_num(amount) != 0
    newest = int(valued[origin == origin[filled].max()].min())  # the youngest origin's first cell
    later = filled & (valued > newest)
    only_repeat = later.sum() > 2 and (amount[later] == before[later]).all() and moved[later].any()
    if not moved.any() or (cumulative and only_repeat):
        return newest
    last, last_moved = int(valued[filled].max()), int(valued[moved].max())
    if cumulative:
        falls = filled & ~moved & (np.nan_to_num(before) != 0) & (valued > last_moved)
        return last_moved if falls.any() or later.any() else last
    return max(last_moved, newest) if later.any() else last


def _overshot(cells: pl.DataFrame, valued: Ints, as_of: int, *, cumulative: bool) -> int | None:
    """Return the youngest origin's first valuation, if past it a cell or two lie among blanks."""
    is_blank, origin = cells[AMOUNT].is_null().to_numpy(), cells[ORIGIN].to_numpy()
    newest = int(valued[origin == origin[~is_blank].max()].min())
    later = (valued > newest) & (valued <= as_of)
    strays, blanks = np.sum(later & ~is_blank), np.sum(later & is_blank)
    is_stray = 0 < strays <= _MOST_STRAYS and blanks >= (strays if cumulative else _LEAST_BLANKS)
    return newest if is_stray else None


def _may_be_zero(
    amount: Floats, row: Ints, valued: Ints, is_dash: Flags, *, cumulative: bool
) -> Flags:
    """A dash is 0, but not before a history that is cut off, nor after a running total."""
    moved = np.nan_to_num(amount) != 0
    is_early = is_dash & (valued < valued[moved].min(initial=1 << 40))
    possible = ~is_early if is_early.sum() > 2 and moved.any() else np.ones(len(row), dtype=bool)
    if not cumulative:
        return possible
    seen = np.cumsum(moved)
    return np.asarray(possible & (seen == (seen - moved)[np.searchsorted(row, row)]))
