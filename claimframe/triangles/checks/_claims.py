"""The checks of a listing of claims, and its size in a line."""

from __future__ import annotations

import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._errors import counted
from claimframe._core._segments import Segments
from claimframe._core._text_tables import cells_of
from claimframe.io._repeats import SEARCHED_ROWS, check_repeats
from claimframe.io._table import Table
from claimframe.io.parsing._sums import steps_in
from claimframe.triangles.checks._strays import check_loss_dates

_PROBES = 8
_LEAST_STEPS = 100  # of the amounts' precision, from which an equal sum is hardly chance


def claims_line(amounts: pl.Series, dates: pl.Series | None, segments: int) -> str:
    """Say in a line what a listing holds."""
    span = "" if dates is None else f" from {dates.min()!s} to {dates.max()!s}"
    total, largest = cells_of(pl.Series([amounts.sum(), amounts.max()], dtype=pl.Float64))
    return (
        f"Read {counted(len(amounts), 'claim')}{span}, in {counted(segments, 'segment')}. "
        f"Total {amounts.name} {total}; largest {largest}."
    )


def check_claims(
    table: Table, amounts: pl.Series, dates: pl.Series | None, segments: Segments
) -> None:
    """Put warnings on the table's log. `dates` are given if they set the period of observation."""
    table.check_keys(segments)
    counts = None
    if len(amounts) > SEARCHED_ROWS:  # in a doubled table, any amount comes an even number of times
        counts = [int((amounts == probe).sum()) for probe in amounts.head(_PROBES)]
    check_repeats(table, amounts, counts, [] if dates is None else [dates.name])
    if dates is not None:
        check_loss_dates(dates.to_physical().to_numpy(), dates.name, table.log)
    elif table.source.skip_totals:
        _check_for_total(amounts, table)


def _check_for_total(amounts: pl.Series, table: Table) -> None:
    """A grand total is half of the sum; with one level of subtotals a third, and so on."""
    largest, total = (float(figure or 0) for figure in (amounts.max(), amounts.sum()))  # type: ignore[arg-type]
    is_share = any(abs(total - parts * largest) <= 1e-9 * total for parts in (2, 3, 4))
    if len(amounts) < 4 or not is_share or (amounts == largest).sum() > 1:
        return
    is_known = any(code.name == "total_kept" for code in table.log.remarks)
    if steps_in(largest, floats(amounts)) >= _LEAST_STEPS and not is_known:
        finding = (
            f"The largest amount of {table.what}, {largest:,.0f}, adds up the others, and is read "
            "as a claim."
        )
        remedy = "Filter out the totals, or confirm it with skip_totals=False."
        table.log.warn("total_kept", finding, remedy)
