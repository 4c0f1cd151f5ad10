"""Several files as one table: columns that were added or widened, and keys from their folders."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.io.parsing._scan import Scan

_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")


class Part(NamedTuple):
    """A file, or several with one schema, named by the first."""

    name: str
    scan: Scan
    schema: Mapping[str, pl.DataType]


def with_keys(scan: Scan, keys: pl.DataFrame, at: int) -> Scan:
    """Add the keys of one file's folders, but never in place of a column that it stores."""
    stored = {plain_name(name) for name in scan.frame.collect_schema()}
    added = [pl.lit(k[at], k.dtype).alias(k.name) for k in keys if plain_name(k.name) not in stored]
    return replace(scan, frame=scan.frame.with_columns(added)) if added else scan


def stack(parts: Sequence[Part], *, mixes_text: bool = False) -> Scan:
    """Return the parts one below the other. Only JSON `mixes_text` and numbers in a column."""
    if len(parts) == 1:
        return parts[0].scan
    _refuse_unrelated(parts)
    _refuse_units(parts)
    names = _spellings(parts)
    schemas = [{names[name]: dtype for name, dtype in part.schema.items()} for part in parts]
    dtypes: dict[str, pl.DataType] = {}
    unreadable = {name: why for part in parts for name, why in part.scan.unreadable.items()}
    incomplete = {}
    for name in dict.fromkeys(names.values()):
        by_part = [schema.get(name) for schema in schemas]
        lacking = [part.name for part, dtype in zip(parts, by_part, strict=True) if dtype is None]
        if lacking:
            incomplete[name] = lacking[0]
        common = _common_type([dtype for dtype in by_part if dtype is not None], mixes_text)
        if common is None:
            unreadable[name] = _disagreement(name, parts, by_part)
        elif name not in unreadable:
            dtypes[name] = common
    frames = [
        part.scan.frame.select(
            (pl.nth(list(schema).index(n)) if n in schema else pl.lit(None)).cast(dtype).alias(n)
            for n, dtype in dtypes.items()
        )
        for part, schema in zip(parts, schemas, strict=True)
    ]
    return replace(
        parts[0].scan,
        frame=pl.concat(frames),
        first_row=None,
        unreadable=unreadable,
        incomplete=incomplete,
        has_numbers=any(part.scan.has_numbers for part in parts),
    )


def _spellings(parts: Sequence[Part]) -> dict[str, str]:
    """Return for each name the first spelling of it, unless one file has several."""
    first: dict[str, str] = {}
    for part in parts:
        if len({plain_name(name) for name in part.schema}) < len(part.schema):
            return {name: name for part in parts for name in part.schema}
        first = {plain_name(name): name for name in part.schema} | first
    return {name: first[plain_name(name)] for part in parts for name in part.schema}


def _common_type(dtypes: Sequence[pl.DataType], mixes_text: bool) -> pl.DataType | None:
    """Return the type that holds all of these without changing what they mean, if there is one."""
    distinct = list(dict.fromkeys(dtype for dtype in dtypes if dtype != pl.Null)) or [pl.Null()]
    if len(distinct) == 1:
        return distinct[0]
    if all(dtype.is_integer() for dtype in distinct):
        return pl.Int128() if pl.UInt64 in distinct else pl.Int64()
    if all(dtype.is_numeric() for dtype in distinct):
        return pl.Float64()
    if mixes_text or all(dtype in (pl.String, pl.Categorical, pl.Enum) for dtype in distinct):
        return pl.String()
    zones = {getattr(dtype, "time_zone", None) for dtype in distinct}
    if all(dtype in (pl.Date, pl.Datetime) for dtype in distinct) and len(zones) == 1:
        return pl.Datetime("us", zones.pop())
    return None


def _disagreement(name: str, parts: Sequence[Part], dtypes: Sequence[pl.DataType | None]) -> str:
    files = {dtype: part.name for part, dtype in zip(parts[::-1], dtypes[::-1], strict=True)}
    found = [f"{dtype} in {files[dtype]!r}" for dtype in dict.fromkeys(dtypes) if dtype is not None]
    return (
        f"the column {name!r} is {' and '.join(found[:3])}. Files that are read together must "
        "agree on their columns and types, though they may add a column or widen a type"
    )


def _refuse_unrelated(parts: Sequence[Part]) -> None:
    """A file whose columns are mostly other ones holds another table."""
    widest = max(parts, key=lambda part: len(part.schema))
    known = {plain_name(name) for name in widest.schema}
    for part in parts:
        names = {plain_name(name) for name in part.schema}
        if not names <= known and 3 * len(names & known) < 2 * len(known):
            raise ClaimframeError(
                f"{widest.name!r} and {part.name!r} have different columns: only one of them has "
                f"{min(names ^ known)!r}. Files that are read together must hold one table."
            )


def _refuse_units(parts: Sequence[Part]) -> None:
    units = {part.scan.unit: part.name for part in parts if part.scan.unit}
    if len(units) > 1 and parts[0].scan.source.unit is None:
        stated = " and ".join(f"{name!r} in {unit}" for unit, name in units.items())
        raise ClaimframeError(f"The titles put {stated}. Convert the files to one unit.")


def keys_of(folders: Sequence[str]) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in folders)
    return {
        unquote(name): None if value in _NULLS else unquote(value)
        for name, equals, value in pairs
        if name and equals
    }


def key_table(folders: Sequence[Sequence[str]]) -> pl.DataFrame:
    """Return the keys of each file, in a row. Without any key there are no columns.

    A key is a number or a date only if that loses nothing and guesses nothing. So 01 and 001 stay
    apart, and 03-04-2021 stays text, which is read as any other date is.
    """
    rows = [keys_of(path) for path in folders]
    names = dict.fromkeys(name for row in rows for name in row)
    return pl.DataFrame([_typed(name, [row.get(name) for row in rows]) for name in names])


def _typed(name: str, values: list[str | None]) -> pl.Series:
    texts = pl.Series(name, values, pl.String)

    def all_match(pattern: str) -> bool:
        return any(values) and all(
            re.fullmatch(pattern, text) for text in values if text is not None
        )

    if all_match(r"0|-?[1-9]\d{0,17}"):
        return texts.cast(pl.Int64)
    if all_match(r"true|false"):
        return texts == "true"
    if all_match(r"\d{4}-\d\d-\d\d"):
        days = texts.str.to_date("%Y-%m-%d", strict=False)
        return days if days.count() == texts.count() else texts
    return texts
