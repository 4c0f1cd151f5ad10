"""Several files as one table: columns that were added or widened, and keys from their folders."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from urllib.parse import unquote

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.io.parsing._keys import iso_dates
from claimframe.io.parsing._scan import Scan

_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")


def with_keys(scan: Scan, keys: pl.DataFrame, at: int) -> Scan:
    """Add the keys of one file's folders, but never in place of a column that it stores."""
    stored = {plain_name(name) for name in scan.frame.collect_schema()}
    added = [pl.lit(k[at], k.dtype).alias(k.name) for k in keys if plain_name(k.name) not in stored]
    return replace(scan, frame=scan.frame.with_columns(added)) if added else scan


def stack(scans: Mapping[str, Scan], *, mixes_text: bool = False) -> Scan:
    """Return the files, given by their names, one below the other.

    With `mixes_text`, a column may be text in one file and numbers in another.
    """
    first = next(iter(scans.values()))
    if len(scans) == 1:
        return first
    schemas = _respelled({file: scan.frame.collect_schema() for file, scan in scans.items()})
    units = {scan.unit: file for file, scan in scans.items() if scan.unit}
    if len(units) > 1 and first.source.unit is None:
        stated = " and ".join(f"{file!r} in {unit}" for unit, file in units.items())
        raise ClaimframeError(f"The titles put {stated}. Convert the files to one unit.")
    unreadable = {name: why for scan in scans.values() for name, why in scan.unreadable.items()}
    dtypes, incomplete = dict[str, pl.DataType](), dict[str, str]()
    for name in dict.fromkeys(name for schema in schemas.values() for name in schema):
        first_with: dict[pl.DataType, str] = {}
        for file, schema in schemas.items():
            if name in schema:
                first_with.setdefault(schema[name], file)
            else:
                incomplete.setdefault(name, file)
        if (common := _common_type(list(first_with), mixes_text)) is None:
            found = [f"{dtype} in {file!r}" for dtype, file in first_with.items()]
            unreadable[name] = (
                f"the column {name!r} is {' and '.join(found[:3])}. Files that are read together "
                "must agree on their columns and types, but may add a column or widen a type"
            )
        elif name not in unreadable:
            dtypes[name] = common
    frame = pl.concat(
        scans[file].frame.select(
            (pl.nth(list(schema).index(n)) if n in schema else pl.lit(None)).cast(dtype).alias(n)
            for n, dtype in dtypes.items()
        )
        for file, schema in schemas.items()
    )
    return replace(
        first,
        frame=frame,
        first_row=None,
        unreadable=unreadable,
        incomplete=incomplete,
        has_numbers=any(scan.has_numbers for scan in scans.values()),
        rows_by_file=lambda: {file: row_count(scan.frame) for file, scan in scans.items()},
    )


def row_count(frame: pl.LazyFrame) -> int:
    return int(frame.select(pl.len()).collect().item())


def _respelled(schemas: dict[str, pl.Schema]) -> dict[str, pl.Schema]:
    """Spell each column as its first file does, unless a file has it in several spellings.

    A file whose columns are mostly other ones holds another table, and is refused.
    """
    plain = {file: set(map(plain_name, schema)) for file, schema in schemas.items()}
    widest = max(schemas, key=lambda file: len(schemas[file]))
    known = plain[widest]
    for file, names in plain.items():
        if not names <= known and 3 * len(names & known) < 2 * len(known):
            raise ClaimframeError(
                f"{widest!r} and {file!r} have different columns: only one of them has "
                f"{min(names ^ known)!r}. Files that are read together must hold one table."
            )
    if any(len(plain[file]) < len(schema) for file, schema in schemas.items()):
        return schemas
    first = {plain_name(name): name for schema in reversed(schemas.values()) for name in schema}
    return {
        file: pl.Schema({first[plain_name(name)]: dtype for name, dtype in schema.items()})
        for file, schema in schemas.items()
    }


def _common_type(dtypes: Sequence[pl.DataType], mixes_text: bool) -> pl.DataType | None:
    """Return the type that holds all of these without changing what they mean, if there is one."""
    distinct = [dtype for dtype in dtypes if dtype != pl.Null] or [pl.Null()]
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


def keys_of(folders: Sequence[str]) -> dict[str, str | None]:
    """Return the keys that folders such as line=motor give."""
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
    return pl.DataFrame(
        [_typed(pl.Series(n, [row.get(n) for row in rows], pl.String)) for n in names]
    )


def _typed(texts: pl.Series) -> pl.Series:
    if not texts.count():
        return texts
    if texts.str.contains(r"^(0|-?[1-9]\d{0,17})$").all():
        return texts.cast(pl.Int64)
    if texts.str.contains(r"^(true|false)$").all():
        return texts == "true"
    return iso_dates(texts)
