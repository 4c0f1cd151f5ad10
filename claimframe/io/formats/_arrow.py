"""Arrow tables as Polars frames, column by column, so that an odd one stops nothing else."""

from __future__ import annotations

import json
import re
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._source import Source

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_PERIOD_MONTHS = {"Y": 12, "A": 12, "Q": 3, "M": 1}


def from_arrow(table: Any, source: Source) -> Scan:
    """Return the columns that Polars can hold. The others are named as `unreadable`."""
    columns: dict[str, pl.Series] = {}
    unreadable = {}
    for at, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        name = f"{field.name} ({at + 1})" if field.name in columns else field.name
        series = _series(field, column)
        if series is None:
            unreadable[name] = f"the column {name!r} holds {field.type}, which cannot be used"
        else:
            columns[name] = series
    return Scan(pl.LazyFrame(columns), source, unreadable=unreadable)


def period_labels(ordinals: pl.Series, frequency: str) -> pl.Series | None:
    """Return pandas periods as labels that keep their length and their fiscal alignment.

    pandas counts periods from the one that ends in 1970, and names a year by its last month.
    """
    unit, _, ending = frequency.partition("-")
    distinct = ordinals.drop_nulls().unique()
    if unit == "D":
        labels = [f"{date(1970, 1, 1) + timedelta(ordinal)}" for ordinal in distinct]
    elif unit[:1] in _PERIOD_MONTHS and unit[1:] in ("", "E"):
        length = _PERIOD_MONTHS[unit[0]]
        first = 1969 * 12 + _MONTHS.index(ending or "DEC") + 1
        labels = [_label(first + ordinal * length, length) for ordinal in distinct]
    else:
        return None
    return ordinals.replace_strict(distinct, labels, default=None, return_dtype=pl.String)


def _label(start: int, length: int) -> str:
    year, month = divmod(start, 12)
    if length == 1:
        return f"{year}-{month + 1:02}"
    if month % length == 0:
        return str(year) if length == 12 else f"{year}Q{month // 3 + 1}"
    last_year, last_month = divmod(start + length - 1, 12)
    return f"{year}-{month + 1:02}..{last_year}-{last_month + 1:02}"


def _series(field: Any, column: Any) -> pl.Series | None:
    import pyarrow as pa

    extension, facts = _extension(field)
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array(
            [chunk.storage for chunk in column.chunks], column.type.storage_type
        )
    if not _is_held(column.type):
        return None
    try:
        if pa.types.is_decimal256(column.type):
            column = column.cast(pa.float64())
        if pa.types.is_timestamp(column.type) and re.match(r"[-+](?!00:00)", column.type.tz or ""):
            column = _in_local_time(column)
        series = pl.Series(pl.from_arrow(column, rechunk=False))
    except (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    if extension == b"pandas.period":
        return period_labels(series, json.loads(facts)["freq"])
    return series


def _in_local_time(column: Any) -> Any:
    """Add an offset such as +05:30, which neither Polars nor an older PyArrow takes as a zone."""
    import pyarrow as pa
    from pyarrow import compute

    offset = datetime.strptime(column.type.tz, "%z").utcoffset()
    in_utc = column.cast(pa.timestamp(column.type.unit))
    return compute.add(in_utc, pa.scalar(offset, pa.duration(column.type.unit)))


def _extension(field: Any) -> tuple[bytes | None, bytes]:
    """Return the name and the facts of an extension type, whether or not it is registered."""
    if hasattr(field.type, "__arrow_ext_serialize__"):
        return field.type.extension_name.encode(), field.type.__arrow_ext_serialize__()
    metadata = field.metadata or {}
    return metadata.get(b"ARROW:extension:name"), metadata.get(b"ARROW:extension:metadata", b"")


def _is_held(dtype: Any) -> bool:
    from pyarrow import types

    if types.is_interval(dtype) or types.is_union(dtype) or types.is_run_end_encoded(dtype):
        return False
    if types.is_dictionary(dtype):
        return not types.is_nested(dtype.value_type) and not hasattr(
            dtype.value_type, "storage_type"
        )
    return all(_is_held(dtype.field(at).type) for at in range(dtype.num_fields))
