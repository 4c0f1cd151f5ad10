"""An account of a triangle: its size in a line, a row for each segment, and its odd cells."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import counted
from claimframe._core._notes import Code, Notes
from claimframe._core._text_tables import cells_of
from claimframe.triangles.periods._months import end_date, period_label, start_dates
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import triangle_notes
from claimframe.triangles.storage._views import latest_of

UNKNOWN = Code(
    "unknown_cells", "Some past cells are unknown.", remedy="gaps='zero' reads them as 0."
)
NEGATIVE = Code("negative_cumulative", "A cumulative amount is below 0.")
LIFTS_FACTOR = Code(
    "ratio_from_zero",
    "An amount grows from 0. That raises the volume-weighted factor of this age, and so the "
    "reserves of younger origins.",
    remedy="Development(exclude=) leaves it out.",
)


def read_lines(contents: Contents) -> list[str]:
    """Say in two lines what a triangle holds."""
    grid, calendar = contents.grid, contents.grid.calendar
    first = int(grid.first.min())
    last = int((grid.first + (grid.origins - 1) * calendar.grain).max())
    origins = counted((last - first) // calendar.grain + 1, "origin")
    origins += f" ({period_label(first, calendar.grain)} to {period_label(last, calendar.grain)})"
    youngest, oldest = calendar.age(np.array([0, grid.ages.max() - 1]))
    ages = f"{counted(int(grid.ages.max()), 'age')} ({youngest} to {oldest} months)"
    size = f"{origins}, {ages}, {counted(len(grid.segments), 'segment')}"
    rows = "" if contents.rows_read is None else f" {counted(contents.rows_read, 'row')}"
    totals = pl.Series([np.nansum(_latest(contents, name)) for name in contents.values])
    latest = (
        f"{name} {total}" for name, total in zip(contents.values, cells_of(totals), strict=True)
    )
    unit = f", in {contents.unit}" if contents.unit else ""
    return [
        f"Read{rows}: {size}.",
        f"Latest total, as of {end_date(calendar.as_of)}: {'; '.join(latest)}{unit}.",
    ]


def segments_of(contents: Contents) -> pl.DataFrame:
    """Return keys, `value, first_origin, origins, ages, unknown_cells, latest` and `exposure`."""
    grid = contents.grid
    row, _, cell = grid.past()
    everyone, tables = np.arange(len(grid.segments)), []
    for name, amounts in contents.values.items():
        unknown = np.bincount(grid.rows[0][row], np.isnan(amounts.cells[cell]))
        columns = [
            pl.Series("value", [name] * len(everyone)),
            start_dates("first_origin", grid.first),
            pl.Series("origins", grid.origins, pl.Int64),
            pl.Series("ages", grid.ages, pl.Int64),
            pl.Series("unknown_cells", unknown).cast(pl.Int64),
            nullable("latest", np.add.reduceat(_latest(contents, name), grid.row_starts[:-1])),
        ]
        if contents.exposure is not None:
            exposure = np.add.reduceat(contents.exposure, grid.row_starts[:-1])
            columns.append(nullable("exposure", exposure))
        tables.append(grid.segments.label(everyone, columns))
    return pl.concat(tables)[np.argsort(np.tile(everyone, len(tables)), kind="stable")]


def odd_cells(contents: Contents) -> Notes:
    """Return notes on the cells that the methods will have to work around."""
    notes = triangle_notes()
    for block in contents.grid.blocks():
        for amounts in contents.values.values():
            is_unknown = np.isnan(block.take(amounts.cells)) & block.is_past
            block.note_segments(notes, UNKNOWN, np.asarray(is_unknown.any(axis=(0, 1))))
            cells = amounts.of_block(block, cumulative=True)
            block.note_origins(notes, NEGATIVE, np.asarray((cells < 0).any(axis=1)))
            block.note_cells(notes, LIFTS_FACTOR, (cells[:, :-1] == 0) & (cells[:, 1:] > 0))
    return notes


def _latest(contents: Contents, name: str) -> Floats:
    amounts, latest = contents.values[name], np.empty(contents.grid.row_starts[-1])
    for block in contents.grid.blocks():
        cells = amounts.of_block(block, cumulative=True)
        latest[block.rows] = latest_of(block, cells, amounts)[1]
    return latest
