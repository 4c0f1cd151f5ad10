"""Parquet and IPC files that are scanned as one table, perhaps from Hive folders."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

import polars as pl

Reader = Callable[..., pl.LazyFrame]


def scan_typed(reader: Reader, files: list[Path]) -> pl.LazyFrame:
    """A partition key is a number only if that loses nothing: 01 and 001 stay apart, as text."""
    names, keys = [str(file) for file in files], [partitions(file) for file in files]
    frame = reader(names, hive_partitioning=all(keys))
    if not all(keys):
        return frame
    schema, stored = (
        frame.collect_schema(),
        reader(names[0], hive_partitioning=False).collect_schema(),
    )
    types = {name: dtype for name, dtype in schema.items() if name in keys[0] or name not in stored}
    changed = {
        name: pl.String
        for name, dtype in types.items()
        if name not in stored
        and dtype.is_numeric()
        and not all(re.fullmatch(r"0|-?[1-9]\d{0,17}", key.get(name) or "0") for key in keys)
    }
    return reader(names, hive_partitioning=True, hive_schema=types | changed) if changed else frame


def partitions(file: Path) -> dict[str, str | None]:
    """Return the `name=value` folders that directly hold a file."""
    found: dict[str, str | None] = {}
    for folder in file.parents:
        name, equals, value = folder.name.partition("=")
        if not equals:
            break
        found[name] = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
    return found


def first_fault(reader: Reader, files: list[Path]) -> str | None:
    """After a scan has failed, name the first file that is damaged or unlike the first."""
    first = None
    for file in files if len(files) > 1 else ():
        try:
            schema = reader(str(file), hive_partitioning=False).collect_schema()
        except (pl.exceptions.PolarsError, OSError):
            return f"{str(file)!r} is damaged, or not whole yet"
        first = first or schema
        for name in dict.fromkeys([*first, *schema]):
            if first.get(name) != schema.get(name):
                return (
                    f"the column {name!r} is {first.get(name, 'absent')} in {str(files[0])!r} and "
                    f"{schema.get(name, 'absent')} in {str(file)!r}. Files that are read together "
                    "must agree on their columns and types; or pass pl.concat of their scans, with "
                    "how='diagonal_relaxed'"
                )
    return None
