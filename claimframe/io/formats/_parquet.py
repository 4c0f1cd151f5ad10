"""Parquet and IPC files, which are scanned lazily, and together where their schemas agree."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any
from urllib.parse import unquote

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.io.formats._faults import is_storage_fault
from claimframe.io.formats._frames import from_arrow
from claimframe.io.formats._kinds import Kind
from claimframe.io.formats._listing import Found
from claimframe.io.formats._stack import key_table, keys_of, row_count, stack, with_keys
from claimframe.io.formats._stores import Place, StorePath, scan_places, size_of
from claimframe.io.parsing._clock import with_zone
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._source import Source

# What in a footer shows a column that Polars cannot hold, or would hold as bare numbers: a period
# or an interval of pandas, and Parquet's own interval, which is declared as 12 fixed bytes.
_NEEDS_ARROW = re.compile(rb"period\[|interval\[|pandas\.(period|interval)|\x15\x0e\x15\x18")
_FOOTER_BYTES = 1 << 16
_THREADS = 8  # they mostly wait for the disk or the store


def scan_typed(found: Sequence[Found], kind: Kind, source: Source) -> Scan:
    files = [entry.file for entry in found]
    with ThreadPoolExecutor(_THREADS) as pool:
        each: Any = pool.map if len(files) > 1 else map  # one file starts no thread
        footers = list(each(footer_of, files))
        schemas = list(each(partial(_schema_of, kind), files, footers))
    in_utc = [_times_in_utc(footer, source) if kind == "parquet" else [] for footer in footers]
    keys = key_table([entry.folders for entry in found])
    is_uniform = all(schema == schemas[0] for schema in schemas) and not any(in_utc)
    if schemas[0] and is_uniform and keys.width and _polars_finds(keys, found, schemas[0]):
        scan = Scan(
            scan_places(kind, files, hive_partitioning=True, hive_schema=keys.schema), source
        )
    else:
        # Files that follow one another with the same schema and keys are scanned as one.
        likeness = [
            at if schema is None else (list(schema.items()), in_utc[at], keys[at : at + 1].rows())
            for at, schema in enumerate(schemas)
        ]
        scans = {}
        for _, (at, *others) in groupby(range(len(files)), likeness.__getitem__):
            if schemas[at] is None:
                scan = _through_arrow(files[at], str(files[at]), kind, source)
            else:
                scan = Scan(scan_places(kind, files[at : at + 1 + len(others)]), source)
            scan = replace(scan, frame=with_zone(scan.frame, in_utc[at], "UTC"))
            scans[str(files[at])] = with_keys(scan, keys, at)
        scan = stack(scans)
    if len(files) == 1:
        return replace(scan, frame=_with_pandas_index(scan.frame, footers[0]))

    def rows_by_file() -> dict[str, int]:
        return {str(one.file): row_count(scan_typed([one], kind, source).frame) for one in found}

    return replace(scan, find_fault=partial(_first_damaged, kind, files), rows_by_file=rows_by_file)


def scan_unpacked(content: bytes, name: str, source: Source) -> Scan:
    """Return a Parquet file that was compressed as a whole, by the rules of any other."""
    footer = content[-8 - int.from_bytes(content[-8:-4], "little") : -8]
    if _NEEDS_ARROW.search(footer):
        scan = _through_arrow(io.BytesIO(content), name, "parquet", source)
    else:
        scan = Scan(pl.read_parquet(content).lazy(), source)
    frame = with_zone(scan.frame, _times_in_utc(footer, source), "UTC")
    return replace(scan, frame=_with_pandas_index(frame, footer))


def footer_of(file: Place) -> bytes:
    """Return the footer of a Parquet or IPC file, which describes its columns."""
    size = size_of(file)
    with file.open("rb") as handle:
        handle.seek(max(size - _FOOTER_BYTES, 0))
        end = handle.read()
        trailer = 8 if end.endswith(b"PAR1") else 10
        length = trailer + int.from_bytes(end[-trailer : -trailer + 4], "little")
        if not end.endswith((b"PAR1", b"ARROW1")) or length > size:
            raise ClaimframeError(
                f"Cannot read {str(file)!r}: it is damaged, or still being written."
            )
        if length > len(end):
            handle.seek(size - length)
            end = handle.read()
    return end[-length:-trailer]


def without_rows(footer: bytes) -> io.BytesIO:
    """Return a Parquet footer as a file, from which a library can read the metadata."""
    return io.BytesIO(b"PAR1%b%bPAR1" % (footer, len(footer).to_bytes(4, "little")))


def _times_in_utc(footer: bytes, source: Source) -> list[str]:
    """Return the columns of Spark's INT96 timestamps, which are in UTC without saying so.

    They matter only if `timezone=` asks for another zone.
    """
    if source.timezone is None:
        return []
    from pyarrow import parquet

    columns = parquet.read_metadata(without_rows(footer)).schema
    return [column.path for column in columns if column.physical_type == "INT96"]


def _schema_of(kind: Kind, file: Place, footer: bytes) -> pl.Schema | None:
    """Return a file's schema, or None if it must be read through PyArrow."""
    try:
        return None if _NEEDS_ARROW.search(footer) else scan_places(kind, [file]).collect_schema()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def _polars_finds(keys: pl.DataFrame, found: Sequence[Found], stored: pl.Schema) -> bool:
    """Whether Polars would find exactly these keys. It is faster, but reads the whole path."""
    if {plain_name(name) for name in keys.columns} & {plain_name(name) for name in stored}:
        return False
    for entry in found:
        folders = re.split(r"[/\\]", str(entry.file))[:-1]
        whole = [unquote(folder.partition("=")[0]) for folder in folders if "=" in folder]
        is_plain = not re.search(r"=(NULL)?[/\\]|=[^/\\]*[=%]", str(entry.file))
        if not is_plain or not whole == list(keys_of(entry.folders)) == keys.columns:
            return False
    return True


def _through_arrow(file: Place | io.BytesIO, name: str, kind: Kind, source: Source) -> Scan:
    import pyarrow as pa
    from pyarrow import feather, parquet

    file = io.BytesIO(file.read_bytes()) if isinstance(file, StorePath) else file
    try:
        if kind == "parquet":
            with parquet.ParquetFile(file) as opened:
                table = opened.read()
        else:
            table = feather.read_table(file, memory_map=False)
        return from_arrow(table, source)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        if is_storage_fault(error):
            raise
        raise ClaimframeError(f"Cannot read {name!r}: it is damaged. {error}") from error


def _with_pandas_index(frame: pl.LazyFrame, footer: bytes) -> pl.LazyFrame:
    """Put a pandas index first. pandas stores it last, and one such as 2021 to 2023 not at all."""
    found = re.search(rb'\{"index_columns": (\[.*?\]), "column_indexes"', footer)
    try:
        levels = json.loads(found[1]) if found else []
    except ValueError:
        return frame
    names = frame.collect_schema().names()
    first = []
    for level in levels:
        if isinstance(level, str):
            first += [level] if level in names else []
        elif level["name"] not in names and (level["name"] is not None or level["start"] != 0):
            index = pl.int_range(pl.len()) * level["step"] + level["start"]
            first.append("index" if level["name"] is None else str(level["name"]))
            frame = frame if first[-1] in names else frame.with_columns(index.alias(first[-1]))
    return frame.select(pl.col(first), pl.exclude(first)) if first else frame


def _first_damaged(kind: Kind, files: Sequence[Place]) -> str | None:
    """After a query has failed, name the first file that cannot be read by itself."""
    for file in files:
        try:
            scan_places(kind, [file]).null_count().collect(engine="streaming")
        except (pl.exceptions.PolarsError, OSError):
            return f"{str(file)!r} is damaged, or still being written"
    return None
