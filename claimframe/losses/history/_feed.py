"""A history's rows counted by month, for the checks of a feed."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe.losses._claims import Claims
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._history import ORIGIN
from claimframe.losses.history._sorted_rows import SortedRows
from claimframe.losses.history._valuations import Valuations
from claimframe.triangles.checks._feed import (
    LAST_DAY,
    MONTH,
    MOST_SEGMENTS,
    ROWS,
    Confirm,
    doubled_months,
    feed_faults,
    late_start,
    missing_years,
)
from claimframe.triangles.periods._months import months_of_days
from claimframe.triangles.periods._run_dates import DAYS_LATE, months_of_runs

_MOST_CELLS = 10_000_000
_STEP = 3  # months, in which a late start is looked for


def rows_by_month(ordered: SortedRows, claims: Claims) -> pl.DataFrame:
    """Return keys, the quarter of loss `ORIGIN`, and `MONTH`, `ROWS` and `LAST_DAY`.

    A book of many segments is counted without its keys.
    """
    quarter = months_of_days(claims.days("A feed")) // _STEP
    month = months_of_days(ordered.day)
    first_quarter, first_month = int(quarter.min()), int(month.min())
    dates = int(np.ptp(quarter)) + 1, int(np.ptp(month)) + 1
    has_keys = len(claims.segments) <= min(MOST_SEGMENTS, _MOST_CELLS / (dates[0] * dates[1]))
    shape = len(claims.segments) if has_keys else 1, *dates
    of_claim = (claims.segment * has_keys * shape[1] + quarter - first_quarter) * shape[2]
    cell = (of_claim - first_month)[ordered.claim] + month
    rows = np.bincount(cell)
    last_day = np.full(len(rows), ordered.day.min())
    np.maximum.at(last_day, cell, ordered.day)
    filled = np.flatnonzero(rows)
    segment, quarter, month = np.unravel_index(filled, shape)
    columns = [
        pl.Series(ORIGIN, (quarter + first_quarter) * _STEP),
        pl.Series(MONTH, month + first_month),
        pl.Series(ROWS, rows[filled]),
        pl.Series(LAST_DAY, last_day[filled], pl.Int32),
    ]
    return claims.segments.label(segment, columns) if has_keys else pl.DataFrame(columns)


def confirmer(ordered: SortedRows, keys: list[str]) -> Confirm:
    def confirm(months: list[int]) -> pl.DataFrame:
        first = int(ordered.day.min())
        is_wanted = np.isin(months_of_days(np.arange(first, ordered.day.max() + 1)), months)
        places = np.flatnonzero(is_wanted[ordered.day - first])
        rows = ordered.rows[ordered.order[places]]
        rows = rows.with_columns(pl.Series(LAST_DAY, ordered.day[places]))
        return doubled_months(rows.lazy(), keys, pl.col(LAST_DAY), months).collect()

    return confirm


def faults_of(
    counted: pl.DataFrame, columns: Columns, valuations: Valuations, confirm: Confirm | None
) -> list[Code]:
    """Return the warnings for `rows_by_month` of the whole table, whose `valuations` are cut."""
    if columns.valuation is None:
        return []
    runs = months_of_days(np.array(valuations.runs, dtype=np.int64))
    if valuations.cut_on:
        days = counted[LAST_DAY].to_numpy()
        counted = counted.with_columns(pl.Series(MONTH, months_of_runs(days)))
    if len(runs) > 1 and valuations.runs[-1] - valuations.runs[-2] <= DAYS_LATE:
        runs = runs[:-1]  # as_of is a few days after the last run
    as_of = valuations.last_day if valuations.is_cut else None
    confirm = None if columns.cumulative else confirm
    faults = feed_faults(counted.drop(ORIGIN), as_of, confirm, runs.tolist())
    if columns.cumulative or valuations.known_from or columns.stated.records_from:
        return faults
    counted = counted.filter(pl.col(LAST_DAY) <= valuations.last_day)
    segments, segment = Segments.of(counted, [key for key in columns.by if key in counted.columns])
    valued = counted[MONTH].to_numpy() // _STEP * _STEP + _STEP - 1
    origin, rows = counted[ORIGIN].to_numpy(), floats(counted[ROWS])
    faults += missing_years(segments, segment, origin, rows)
    return late_start(segments, segment, origin, valued, rows, _STEP, _STEP) + faults
