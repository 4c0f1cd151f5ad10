"""From placed rows to a triangle's contents: the grid, its amounts, its exposure and its notes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.checks._form import check_form
from claimframe.triangles.checks._scale import out_of_scale
from claimframe.triangles.checks._total_segment import note_total_segments
from claimframe.triangles.long import _exposure
from claimframe.triangles.long._cell_sums import LEAST, MOST
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._by_origin import OriginTable
from claimframe.triangles.storage._contents import Cells, Contents, extents, fill, lay_out, place
from claimframe.triangles.storage._grid import Calendar, Grid, triangle_notes

SUMMED = Code(
    "rows_summed",
    "Several rows share a cell and were summed.",
    serious=True,
    remedy="If a key column is missing, add it to by=; if the rows are duplicates, remove them.",
)
FEWER_ROWS = Code(
    "fewer_rows",
    "Fewer rows were summed at one age than at the age before, so part of the cumulative amount "
    "may be missing there.",
    serious=True,
    remedy="Give each part a row at every age, or add the parts' key to by=.",
)
NULL_AMOUNT = Code(
    "null_amount",
    "A transaction has no amount, so its cell is unknown.",
    serious=True,
    remedy="Fill the nulls with 0 if they mean that.",
)
# Two columns that may travel among the values of the cells. No user's column has such a name.
EXPOSURE = "\0\0exposure"
ROWS = "\0\0rows"  # how many rows each one stands for, where Spark has summed them


def assemble(
    calendar: Calendar,
    segments: Segments,
    cells: Cells,
    table: OriginTable | None,
    origin_name: str,
    *,
    cumulative: bool = False,
    run_to_as_of: bool = True,
    are_transactions: bool = False,
    absent: float | None = None,
) -> tuple[Contents, Notes]:
    """Return the contents, and the notes on its segments that are still to be reported.

    `table` has the exposure. If the ages `run_to_as_of`, as those of increments in a long table do,
    a cell without a row is 0, or `absent`. Otherwise each segment ends at its own last age.
    Sums that `are_transactions` have a row for each cell, and every origin up to `as_of`.
    """
    before, notes = triangle_notes(), triangle_notes()
    first, last = extents(len(segments), cells.segment, cells.origin)
    ages = None
    if not run_to_as_of:
        ages = extents(len(segments), cells.segment, cells.position)[1] + 1
    elif table is not None:
        segments, first, last, moved = _exposure.add_claim_free(
            segments, first, last, table, before
        )
        cells = replace(cells, segment=moved[cells.segment])
    if are_transactions:
        last = np.full_like(last, calendar.as_of)
    grid, renumbered = lay_out(calendar, segments, first, last, ages, before)
    exposure = None
    if MOST in cells.values:  # rows after as_of show their origin's exposure too
        row = grid.row_of(renumbered[cells.segment], cells.origin)
        exposure = _exposure.of_transactions(grid, row, cells.values[LEAST], cells.values[MOST])
    cells, index = place(grid, renumbered, cells)

    counts = cells.values.get(ROWS)
    repeats = not are_transactions and _note_repeats(
        grid, index, counts, notes, cumulative=cumulative
    )
    filled = partial(fill, cumulative=cumulative, repeats=repeats, absent=absent)
    names = [name for name in cells.values if name not in (EXPOSURE, ROWS, LEAST, MOST)]
    values = {name: filled(grid, index, cells.values[name]) for name in names}
    if are_transactions:
        null = np.isnan([cells.values[name] for name in values]).any(axis=0)
        origin, age = first_days(cells.origin[null]), grid.calendar.age(cells.position[null])
        notes.add(NULL_AMOUNT, cells.segment[null], origin=origin, age=age)
    if table is not None:
        exposure = table.spread(grid, add_up=True)
        _exposure.note_unused(grid, table, exposure, notes)
    elif EXPOSURE in cells.values:
        row = (grid.row_starts[:-1] - grid.first // grid.calendar.grain).take(cells.segment)
        row += cells.origin // grid.calendar.grain
        exposure = _exposure.exposure_of_rows(
            grid, row, index, cells.values[EXPOSURE], counts, notes, repeats=repeats
        )
    contents = Contents(grid, values, cumulative, exposure, origin_name)
    return contents.noted(before, segments), notes


def finished(
    contents: Contents, notes: Notes, log: ReadLog, *, titles: Sequence[str] = (), strict: bool
) -> Contents:
    """Check the triangle as a whole, and warn of that, of the notes and of the log's remarks."""
    check_form(contents, titles, log)
    if not any(code.serious for code in log.remarks):
        for code in out_of_scale(contents):
            log.add(code)
    note_total_segments(contents, notes)
    log.add_to(notes, len(contents.grid.segments))
    return contents.reported(notes, strict=strict)


def _note_repeats(
    grid: Grid, index: Ints, weights: Floats | None, notes: Notes, *, cumulative: bool
) -> bool:
    """Note the segments in which rows share a cell, and return whether there are any."""
    if weights is None and (index[1:] > index[:-1]).all():  # as in sorted rows
        return False
    taken = np.zeros(grid.cell_starts[-1], dtype=bool)
    taken[index] = True
    if np.count_nonzero(taken) == (len(index) if weights is None else weights.sum()):
        return False
    counts = np.bincount(index, weights, minlength=len(taken))
    notes.add(SUMMED, np.flatnonzero(np.maximum.reduceat(counts, grid.cell_starts[:-1]) > 1))
    if cumulative:
        row, position, cell = grid.past()
        fewer = (position > 0) & (counts[cell] > 0) & (counts[cell] < counts[cell - 1])
        grid.note_rows(notes, FEWER_ROWS, np.unique(row[fewer]))
    return True
