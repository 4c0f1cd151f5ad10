"""Paths, folders and globs: finding the files and choosing their reader."""

from __future__ import annotations

import glob
import re
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError, nearest
from claimframe._core._segments import names_of
from claimframe.io.formats._csv import scan_text
from claimframe.io.formats._csv_fast import Plan, scan_fast
from claimframe.io.formats._encoding import read_bytes, read_text
from claimframe.io.formats._excel import read_sheets
from claimframe.io.formats._json import read_json
from claimframe.io.formats._parquet import first_fault, partitions, scan_typed
from claimframe.io.parsing._read_log import remark
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._tidy import Scan, is_datum, tidy_sheet

_SIGNATURES = {b"PAR1": "parquet", b"ARROW1": "ipc", b"\xff\xff\xff\xff": "stream"}
_SIGNATURES |= {b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook"}
_SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".parq": "parquet"}
_SUFFIXES |= {".arrow": "ipc", ".ipc": "ipc", ".feather": "ipc"}
_SUFFIXES |= {".json": "json", ".jsonl": "json", ".ndjson": "json"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".gz"}
_WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_KNOWN_SUFFIXES = {*_SUFFIXES, *_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES, ""}


def scan_files(paths: list[str], source: Source, plan: Plan | None) -> Scan:
    """Return the files as one table."""
    if "://" in paths[0]:
        return Scan(_scan_remote(paths, source), source)
    files = [file for path in paths for file in find_files(path)]
    kind = kind_of(files[0])
    other = next((f for f in files if f.suffix != files[0].suffix and kind_of(f) != kind), None)
    if other is not None:
        raise ClaimframeError(
            f"{files[0].name!r} and {other.name!r} are different kinds of file. "
            f"Name one kind with a pattern such as '*{files[0].suffix}'."
        )
    if source.sheet is not None and kind != "workbook":
        raise ClaimframeError(f"{files[0].name!r} is no workbook, so sheet= does not apply.")
    if kind in ("parquet", "ipc") and files[0].suffix != ".gz":
        reader = partial(pl.scan_parquet if kind == "parquet" else pl.scan_ipc, glob=False)
        return Scan(
            scan_typed(reader, files), source, find_fault=partial(first_fault, reader, files)
        )
    hive = all(map(partitions, files))
    scans = [_scan(file, kind, source, plan if len(files) == 1 else None) for file in files]
    frames = [
        _with_partitions(scan.frame, file) if hive else scan.frame
        for scan, file in zip(scans, files, strict=True)
    ]
    if len(files) == 1:
        return replace(scans[0], frame=frames[0])
    return replace(scans[0], frame=_stack(frames, files, relaxed=kind == "json"), first_row=None)


def _scan(file: Path, kind: str, source: Source, plan: Plan | None) -> Scan:
    if kind == "text":
        return (plan and scan_fast(file, source, plan)) or scan_text(file, source)
    if kind == "json":
        return Scan(
            read_json(read_text(file, source.encoding), repr(file.name)).lazy(),
            source,
            has_numbers=True,
        )
    if kind != "workbook":
        readers = {"parquet": pl.read_parquet, "ipc": pl.read_ipc, "stream": pl.read_ipc_stream}
        return Scan(readers[kind](read_bytes(file)).lazy(), source)
    sheets = workbook_sheets(file, source)
    tables = [
        sheet for sheet in sheets if sheet.cells.height > 1 and sheet.cells.width > 1
    ] or sheets
    tables = [
        sheet for sheet in tables if any(map(is_datum, sheet.cells.head(300).to_numpy().ravel()))
    ] or tables
    if len(tables) > 1:
        raise ClaimframeError(
            f"{file.name!r} has tables on {[sheet.name for sheet in tables]}. Choose one with "
            "cf.Source(path, sheet=...); on the command line, --sheet."
        )
    if len(sheets) > 1:
        remark("sheets_skipped", f"Only {tables[0].what} holds a table. sheet= names another.")
    return tidy_sheet(tables[0], replace(source, separator=None))


def workbook_sheets(file: Path, source: Source) -> list[Sheet]:
    return read_sheets(read_bytes(file), repr(file.name), names_of(source.sheet, "sheet") or None)


def find_files(path: str) -> list[Path]:
    """Return the data files that a path, a folder or a glob stands for, in sorted order."""
    place = Path(path).expanduser()
    if place.is_file():
        return [place]
    if place.is_dir():
        visible = [
            file
            for file in sorted(place.rglob("*"))
            if file.is_file() and not any(map(_is_hidden, file.relative_to(place).parts))
        ]
        if files := [file for file in visible if file.suffix.lower() in _KNOWN_SUFFIXES]:
            return files
        raise ClaimframeError(f"The folder {path!r} holds no file of a kind that can be read.")
    matches = sorted(glob.glob(str(place), recursive=True))  # noqa: PTH207 (Path.glob is relative)
    found = [
        match
        for match in map(Path, matches)
        if not any(_is_hidden(part) for part in match.parts if part not in place.parts)
    ]
    if found:
        return list(dict.fromkeys(file for match in found for file in find_files(str(match))))
    if any(mark in path for mark in "*?["):
        raise ClaimframeError(f"No file matches {path!r}.")
    beside = [file.name for file in place.parent.iterdir()] if place.parent.is_dir() else []
    guess = nearest(place.name, beside).partition("The choices")[0]
    raise ClaimframeError(f"There is no file or folder {path!r}. {guess}".strip())


def names_a_file(text: str) -> bool:
    """Whether the text ends as the files do that can be read."""
    return text.lower().endswith(tuple(_KNOWN_SUFFIXES - {""}))


def would_find(path: str, file: Path) -> bool:
    """Whether a folder or a glob would stand for this file too, once it is written."""
    place, file = Path(path).expanduser().resolve(), file.resolve()
    if place.is_file() or file.suffix.lower() not in _KNOWN_SUFFIXES:
        return False
    if any(_is_hidden(part) for part in file.parts if part not in place.parts):
        return False
    if place.is_dir():
        return file.is_relative_to(place)
    if "**" in place.parts:
        return fnmatch(file.as_posix(), place.as_posix().replace("**/", "*"))
    return any(own.match(str(place)) for own in (file, *file.parents))


def _is_hidden(name: str) -> bool:
    """Whether this is a marker, a checksum or a lock file, such as Spark's _SUCCESS."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def kind_of(file: Path) -> str:
    """Tell the format by the first bytes, then by the suffix."""
    head = read_bytes(file, 64)
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    if re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*\{|\{\s*")', head):
        return "json"
    signed = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    return signed or _SUFFIXES.get(suffix, "text")


def _with_partitions(frame: pl.LazyFrame, file: Path) -> pl.LazyFrame:
    return frame.with_columns(
        pl.lit(value, dtype=pl.String).alias(name) for name, value in partitions(file).items()
    )


def _stack(frames: list[pl.LazyFrame], files: list[Path], *, relaxed: bool) -> pl.LazyFrame:
    columns = frames[0].collect_schema().names()
    for frame, file in zip(frames[1:], files[1:], strict=True):
        if differing := set(columns) ^ set(frame.collect_schema()):
            raise ClaimframeError(
                f"{files[0].name!r} and {file.name!r} have different columns: only one of them "
                f"has {min(differing)!r}. Files that are read together must agree."
            )
    return pl.concat(
        [frame.select(columns) for frame in frames],
        how="vertical_relaxed" if relaxed else "vertical",
    )


def _scan_remote(paths: list[str], source: Source) -> pl.LazyFrame:
    options: dict[str, Any] = {}
    if source.storage_options:
        options["storage_options"] = dict(source.storage_options)
    suffix = Path(paths[0]).suffix.lower()
    if suffix in _TEXT_SUFFIXES:
        raise ClaimframeError(
            f"{paths[0]!r} is a text file in an object store. Pass pl.scan_csv(...) of it instead."
        )
    scan = pl.scan_ipc if _SUFFIXES.get(suffix) == "ipc" else pl.scan_parquet
    return scan(paths if len(paths) > 1 else paths[0], **options)
