"""A period of observation for each segment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles.periods._periods import read_periods


def is_table(period: object) -> bool:
    """Tell a table of periods from `(start, end)`, and from a year given by mistake."""
    if isinstance(period, str):
        return not period[:4].isdigit() or "." in period
    return not (period is None or isinstance(period, Sequence | int))


def read_own_periods(data: Data, by: list[str], year_end: int) -> pl.DataFrame:
    """Return keys, `start` and `end` as dates, from such a table or `{key: (start, end)}`."""
    if isinstance(data, Mapping) and not {"start", "end"} <= set(data):
        data = _as_table(data, by)
    table = open_table(data, "period=")
    keys = [key for key in by if table.find(key)]
    table, rows = table.select({"by": keys, "start": "start", "end": "end"}).loaded()
    starts = read_periods(table, "start", year_end=year_end)
    ends = read_periods(table, "end", year_end=year_end)
    first, last = starts.expression(starts.first_day), ends.expression(ends.last_day)
    table.refuse(last < first, "The period ends before it starts", "Correct it.")
    is_repeated = pl.struct(keys).is_duplicated() if keys else pl.int_range(pl.len()) > 0
    table.refuse(is_repeated, "A segment has several periods", "Keep one, or add its keys to by=.")
    return table.keys(rows, keys).with_columns(start=first.cast(pl.Date), end=last.cast(pl.Date))


def _as_table(periods: Mapping[Any, Any], by: list[str]) -> pl.DataFrame:
    rows = []
    for key, period in periods.items():
        values = key if isinstance(key, tuple) else (key,)
        is_pair = isinstance(period, tuple | list) and len(period) == 2
        if len(values) != len(by) or not is_pair:
            raise ClaimframeError(
                f"A dict for period= gives (start, end) for each value of the keys {by}, not "
                f"{period!r} for {key!r}."
            )
        rows.append([*values, *map(str, period)])
    return pl.DataFrame(rows, [*by, "start", "end"], orient="row", infer_schema_length=None)
