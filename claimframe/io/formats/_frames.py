"""Arrow tables, pandas frames and plain Python containers, as Polars frames."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._source import Source

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_PERIOD_MONTHS = {"Y": 12, "A": 12, "Q": 3, "M": 1}


def scan_foreign(source: Source, what: str, *, with_index: bool = False) -> Scan:
    """Return pandas, Arrow, a dict of columns or a list of row dicts as a table.

    Named levels of a pandas index are columns, and so is an unnamed one `with_index`.
    """
    data: Any = source.data
    pandas = sys.modules.get("pandas")
    try:
        if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
            return Scan(_from_pandas(pandas.DataFrame(data), pandas, with_index).lazy(), source)
        if isinstance(data, pl.Series):
            return Scan(pl.DataFrame(data).lazy(), source)
        if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
            import pyarrow as pa

            return from_arrow(pa.table(data), source)
        if type(data).__module__.startswith("pyarrow") and hasattr(data, "to_table"):
            return from_arrow(data.to_table(), source)
        if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
            names = dict.fromkeys(name for row in data for name in row)
            data = {name: [row.get(name) for row in data] for name in names}
        if isinstance(data, Mapping):
            columns = {name: _with_offsets(values) for name, values in data.items()}
            return Scan(pl.DataFrame(columns, strict=False).lazy(), source)
    except (TypeError, ValueError) as error:
        raise ClaimframeError(f"Cannot read {what}: {error}") from error
    raise ClaimframeError(
        f"Cannot read {what} from a {type(data).__name__}. Give a Polars, pandas or Arrow "
        "frame, a dict of columns, or the path of a file or folder."
    )


def _with_offsets(values: Any) -> Any:
    """Write times with offsets as text. Polars would move them all to UTC, or to the first zone."""
    if not isinstance(values, list | tuple):
        return values
    first = next((value for value in values if value is not None), None)
    if not isinstance(first, datetime):
        return values
    zones = {str(value.tzinfo) for value in values if isinstance(value, datetime)}
    is_named = first.tzinfo is None or hasattr(first.tzinfo, "key") or zones == {"UTC"}
    if len(zones) == 1 and is_named:
        return values
    return [None if value is None else str(value) for value in values]


def _from_pandas(frame: Any, pandas: Any, with_index: bool) -> pl.DataFrame:
    index = frame.index
    is_counted = isinstance(index, pandas.RangeIndex) and index.start == 0
    named = []
    for at, name in enumerate(index.names):
        if name not in frame.columns if name is not None else with_index and not is_counted:
            unnamed = "" if index.nlevels == 1 else f"level {at + 1}"
            level = pandas.Series(index.get_level_values(at))
            named.append((unnamed if name is None else name, level))
    columns: dict[str, pl.Series] = {}
    for at, (name, column) in enumerate([*named, *frame.items()]):
        # A name of several levels is a tuple of plain values, as pandas writes it in Parquet.
        text = str(tuple(map(_plain, name)) if isinstance(name, tuple) else name)
        columns[f"{text} ({at + 1})" if text in columns else text] = _column(column, pandas)
    return pl.DataFrame([column.alias(name) for name, column in columns.items()])


def _plain(part: Any) -> object:
    part = part.item() if hasattr(part, "item") else part
    return part if isinstance(part, str | int | float) else str(part)


def _column(column: Any, pandas: Any) -> pl.Series:
    if isinstance(column.dtype, pandas.CategoricalDtype):
        labels = _column(pandas.Series(column.cat.categories), pandas)
        values = labels.gather(pl.Series(column.cat.codes.to_numpy()).replace(-1, None))
        return values.cast(pl.Enum(labels)) if labels.dtype == pl.String else values
    if isinstance(column.dtype, pandas.PeriodDtype):
        ordinals = pl.Series(column.array.asi8).replace(pandas.NaT.value, None)
        labels_or_none = period_labels(ordinals, column.array.freqstr)
        if labels_or_none is not None:
            return labels_or_none
        return _column(column.dt.end_time.dt.strftime("%Y-%m-%d"), pandas)
    if not _has_offsets(column) and not isinstance(column.dtype, pandas.IntervalDtype):
        import pyarrow as pa

        try:
            table = pa.table({"": pa.array(column, from_pandas=True)})
            converted = from_arrow(table, Source({})).frame.collect()
            if converted.width:
                return converted.to_series()
        except (TypeError, ValueError, NotImplementedError, OverflowError):
            pass
    # Numbers and text in one column, as a spreadsheet leaves them: the parsers read text.
    missing: Sequence[bool] = column.isna().to_list()
    texts = [None if gone else str(value) for value, gone in zip(column, missing, strict=True)]
    return pl.Series(texts, dtype=pl.String)


def _has_offsets(column: Any) -> bool:
    """Whether a column of objects holds times with zones, which may differ from row to row."""
    first = next(iter(column.head(1000).dropna()), None) if column.dtype == object else None
    return isinstance(first, datetime) and first.tzinfo is not None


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
        chunks = [chunk.storage for chunk in column.chunks]
        column = pa.chunked_array(chunks, column.type.storage_type)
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
        values = dtype.value_type
        return not types.is_nested(values) and not hasattr(values, "storage_type")
    return all(_is_held(dtype.field(at).type) for at in range(dtype.num_fields))
