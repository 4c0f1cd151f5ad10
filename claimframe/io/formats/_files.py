"""Paths, folders and globs: choosing the reader for their files."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import names_of
from claimframe.io.formats._csv import scan_text
from claimframe.io.formats._csv_fast import Plan, scan_fast
from claimframe.io.formats._delta import scan_delta
from claimframe.io.formats._encoding import read_text
from claimframe.io.formats._excel import read_sheets
from claimframe.io.formats._json import read_json
from claimframe.io.formats._kinds import Kind, kind_by_name, kind_of
from claimframe.io.formats._lakehouse import is_delta
from claimframe.io.formats._listing import Found, list_files
from claimframe.io.formats._packing import PACKED_SUFFIXES, is_packed, read_bytes
from claimframe.io.formats._parquet import scan_typed, scan_unpacked
from claimframe.io.formats._stack import key_table, stack, with_keys
from claimframe.io.formats._stores import Place, ends_of, place_of, size_of
from claimframe.io.parsing._columns import SAMPLE_ROWS, is_datum
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._tidy import tidy_sheet

_COMPARED_BYTES = 1 << 16


def scan_files(paths: Sequence[str], source: Source, plan: Plan | None, log: ReadLog) -> Scan:
    """Return the files as one table."""
    places = places_of(paths, source)
    if places is None:
        return _scan_unlisted(paths, source, log)
    if is_delta(places):
        return Scan(scan_delta(places[0]), source)
    found = list_files(places, log)
    files = [entry.file for entry in found]
    kind = _one_kind(files)
    if source.sheet is not None and kind != "workbook":
        raise ClaimframeError(f"{files[0].name!r} is no workbook, so sheet= does not apply.")
    _note_copies(found, log)
    wrapped = (file for file in files if len(files) == 1 or file.name.endswith(PACKED_SUFFIXES))
    if kind in ("parquet", "ipc") and not any(map(is_packed, wrapped)):
        return scan_typed(found, kind, source)
    keys = key_table([entry.folders for entry in found])
    scans = {}
    for at, file in enumerate(files):
        scan = _scan(file, kind, source, plan if len(files) == 1 else None, log)
        scans[str(file)] = with_keys(scan, keys, at)
    return stack(scans, mixes_text=kind not in ("parquet", "ipc", "stream"))


def places_of(paths: Sequence[str], source: Source) -> list[Place] | None:
    """Return the places, or None if one is an address that only Polars can open."""
    places = [place_of(path, source.storage_options) for path in paths]
    return None if None in places else [place for place in places if place is not None]


def workbook_sheets(file: Place, source: Source) -> list[Sheet]:
    sheets = read_sheets(read_bytes(file), repr(file.name), names_of(source.sheet, "sheet"))
    return [replace(sheet, source=source) for sheet in sheets]


def _one_kind(files: Sequence[Place]) -> Kind:
    """Files that are named like the first are not opened for this."""
    kind, claimed = kind_of(files[0]), kind_by_name(files[0].name)
    for file in files[1:]:
        if (claimed is None or kind_by_name(file.name) != claimed) and kind_of(file) != kind:
            raise ClaimframeError(
                f"{files[0].name!r} and {file.name!r} are different kinds of file. "
                f"Name one kind with a pattern such as '*{Path(files[0].name).suffix}'."
            )
    return kind


def _note_copies(found: Sequence[Found], log: ReadLog) -> None:
    """Warn of two files in one folder that have the same size, start and end."""
    by_size: dict[object, list[Place]] = {}
    for entry in found if len(found) > 1 else ():
        keys = tuple(folder for folder in entry.folders if "=" in folder)
        by_size.setdefault((keys, size_of(entry.file)), []).append(entry.file)
    for files in (alike for alike in by_size.values() if len(alike) > 1):
        seen: dict[bytes, Place] = {}
        for file in files:
            ends = b"".join(ends_of(file, _COMPARED_BYTES))
            first = seen.setdefault(ends, file)
            if first is not file and _has_rows(file, ends):
                finding = (
                    f"{str(first)!r} and {str(file)!r} are copies of one another, and both are "
                    "counted."
                )
                log.warn("file_repeated", finding, "Remove one.")
                return


def _has_rows(file: Place, ends: bytes) -> bool:
    """Spark writes a file for an empty partition too, and all of those are alike."""
    if ends.startswith(b"PAR1") and size_of(file) < _COMPARED_BYTES:
        from pyarrow import parquet

        return bool(parquet.read_metadata(io.BytesIO(read_bytes(file))).num_rows)
    return len(read_bytes(file, _COMPARED_BYTES).strip().splitlines()) > 1


def _scan(file: Place, kind: Kind, source: Source, plan: Plan | None, log: ReadLog) -> Scan:
    if kind == "text":
        fast = scan_fast(file, source, plan, log) if plan and isinstance(file, Path) else None
        return fast or scan_text(file, source, log)
    if kind == "json":
        frame = read_json(read_text(file, source.encoding, log), repr(file.name))
        return Scan(frame.lazy(), source)
    if kind == "workbook":
        sheets = workbook_sheets(file, replace(source, separator=None))
        return tidy_sheet(_sheet_with_table(sheets, file.name, log), log)
    content = read_bytes(file)
    if kind == "parquet":
        return scan_unpacked(content, file.name, source)
    return Scan((pl.read_ipc if kind == "ipc" else pl.read_ipc_stream)(content).lazy(), source)


def _sheet_with_table(sheets: list[Sheet], name: str, log: ReadLog) -> Sheet:
    blocks = [sheet for sheet in sheets if min(sheet.cells.shape) > 1] or sheets
    samples = {sheet: sheet.cells.head(SAMPLE_ROWS).to_numpy().ravel() for sheet in blocks}
    tables = [sheet for sheet, cells in samples.items() if any(map(is_datum, cells))] or blocks
    if len(tables) > 1:
        raise ClaimframeError(
            f"{name!r} has tables on {[sheet.name for sheet in tables]}. Choose one with "
            "cf.Source(path, sheet=...); on the command line, --sheet."
        )
    if len(sheets) > 1:
        log.note("sheets_skipped", f"Only {tables[0].what} holds a table.", "sheet= names another.")
    return tables[0]


def _scan_unlisted(paths: Sequence[str], source: Source, log: ReadLog) -> Scan:
    """Leave it to Polars to find and open the files, such as those on the web."""
    kind = kind_by_name(paths[0].partition("?")[0])
    if kind not in (None, "parquet", "ipc"):
        raise ClaimframeError(
            f"{paths[0]!r} is neither on a disk nor in a store. Download it, or pass a frame of "
            "it, such as pl.scan_csv(...)."
        )
    if kind is None or any("*" in path for path in paths):
        finding = (
            f"The files of {paths[0]!r} cannot be listed, so unfinished or replaced ones may be "
            "among those read."
        )
        log.warn("folder_unchecked", finding, "Name the files, or pass a frame.")
    reader = pl.scan_ipc if kind == "ipc" else pl.scan_parquet
    options = dict(source.storage_options or {}) or None
    return Scan(reader(list(paths), storage_options=options), source)
