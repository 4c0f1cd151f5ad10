"""Frames of other libraries, and plain Python containers, as Polars frames."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError


def from_foreign(data: Any, what: str, *, with_index: bool = False) -> pl.DataFrame:
    """Return pandas, Arrow, a dict of columns or a list of row dicts as a Polars frame."""
    pandas = sys.modules.get("pandas")
    try:
        if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
            return _from_pandas(pandas.DataFrame(data), pandas, with_index)
        if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
            return pl.DataFrame(data)
        if type(data).__module__.startswith("pyarrow") and hasattr(data, "to_table"):
            return pl.DataFrame(data.to_table())
        if isinstance(data, Mapping):
            return pl.DataFrame(dict(data), strict=False)
        if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
            return pl.DataFrame(data, strict=False, infer_schema_length=None)
    except (TypeError, ValueError) as error:
        raise ClaimframeError(f"Cannot read {what}: {error}") from error
    raise ClaimframeError(
        f"Cannot read {what} from a {type(data).__name__}. Give a Polars, pandas or Arrow "
        "frame, a dict of columns, or the path of a file or folder."
    )


def _from_pandas(frame: Any, pandas: Any, with_index: bool) -> pl.DataFrame:
    """Convert column by column. Named index levels are columns too, and an unnamed one if asked."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    named = [(name, pandas.Series(frame.index.get_level_values(name))) for name in levels]
    is_counted = isinstance(frame.index, pandas.RangeIndex) and frame.index.start == 0
    if with_index and frame.index.names == [None] and not is_counted:
        named.append(("", pandas.Series(frame.index)))
    named += list(frame.items())
    return pl.DataFrame([_column(column, pandas).alias(str(name)) for name, column in named])


def _column(column: Any, pandas: Any) -> pl.Series:
    if isinstance(column.dtype, pandas.CategoricalDtype):
        labels = _column(pandas.Series(column.cat.categories), pandas)
        values = labels.gather(pl.Series(column.cat.codes.to_numpy()).replace(-1, None))
        return values.cast(pl.Enum(labels)) if labels.dtype == pl.String else values
    if isinstance(column.dtype, pandas.PeriodDtype):
        codes, periods = pandas.factorize(column)
        labels = pl.Series([_period_label(period) for period in periods], dtype=pl.String)
        return labels.gather(pl.Series(codes).replace(-1, None))
    try:
        return pl.Series(pl.from_pandas(column.reset_index(drop=True).rename("")))
    except (TypeError, ValueError, NotImplementedError):
        # Numbers and text in one column, as a spreadsheet leaves them: the parsers read text.
        missing = column.isna().to_list()
        texts = [None if gone else str(value) for value, gone in zip(column, missing, strict=True)]
        return pl.Series(texts, dtype=pl.String)


def _period_label(period: Any) -> str:
    """Return a label that keeps the period's length and its fiscal alignment."""
    start, end = period.start_time, period.end_time
    months = (end.year - start.year) * 12 + end.month - start.month + 1
    if start.day != 1 or not end.is_month_end:
        return f"{end:%Y-%m-%d}"
    if months == 1:
        return f"{start:%Y-%m}"
    if months == 3 and start.month % 3 == 1:
        return f"{start.year}Q{start.quarter}"
    if months == 12 and start.month == 1:
        return str(start.year)
    return f"{start:%Y-%m}..{end:%Y-%m}"
