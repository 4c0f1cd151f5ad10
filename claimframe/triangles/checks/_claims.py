"""The checks of a listing of claims, and its size in a line."""

from __future__ import annotations

import polars as pl

from claimframe._core._errors import counted
from claimframe._core._segments import Segments
from claimframe._core._text_tables import cells_of
from claimframe.io._repeats import SEARCHED_ROWS, doubt_repeats
from claimframe.io._table import Table
from claimframe.triangles.checks._strays import doubt_loss_dates

_PROBES = 8


def claims_line(amounts: pl.Series, dates: pl.Series | None, segments: int) -> str:
    """Say in a line what a listing holds."""
    span = "" if dates is None else f" from {dates.min()!s} to {dates.max()!s}"
    total, largest = cells_of(pl.Series([amounts.sum(), amounts.max()], dtype=pl.Float64))
    return (
        f"Read {counted(len(amounts), 'claim')}{span}, in {counted(segments, 'segment')}. "
        f"Total {amounts.name} {total}; largest {largest}."
    )


def doubt_claims(
    table: Table, amounts: pl.Series, dates: pl.Series | None, segments: Segments
) -> None:
    """Put doubts on the table's log. `dates` are given if they set the period of observation."""
    table.check_keys(segments)
    counts = None
    if len(amounts) > SEARCHED_ROWS:  # in a doubled table, any amount comes an even number of times
        counts = [int((amounts == probe).sum()) for probe in amounts.head(_PROBES)]
    doubt_repeats(table, amounts, counts)
    if dates is not None:
        doubt_loss_dates(dates.to_physical().to_numpy(), dates.name, table.log)
