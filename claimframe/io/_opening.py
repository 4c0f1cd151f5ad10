"""From whatever a user passes to a scan of its table, or to the grids of its sheets."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._context import open_collector
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import refuse_fork
from claimframe._core._segments import names_of
from claimframe.io.formats._csv import scan_text, text_sheet
from claimframe.io.formats._csv_fast import Plan, scan_fast
from claimframe.io.formats._encoding import read_text
from claimframe.io.formats._excel import read_sheets
from claimframe.io.formats._faults import failure, is_storage_fault
from claimframe.io.formats._frames import scan_foreign
from claimframe.io.formats._json import read_json
from claimframe.io.formats._kinds import Kind, kind_by_name, kind_of
from claimframe.io.formats._lakehouse import is_delta, scan_delta
from claimframe.io.formats._listing import Found, list_files
from claimframe.io.formats._packing import PACKED_SUFFIXES, is_packed, read_bytes
from claimframe.io.formats._parquet import scan_typed, scan_unpacked
from claimframe.io.formats._spark import SessionTimes, fetched, is_spark
from claimframe.io.formats._stack import key_table, stack, with_keys
from claimframe.io.formats._stores import Place, ends_of, place_of, size_of
from claimframe.io.parsing._clock import with_zone
from claimframe.io.parsing._columns import SAMPLE_ROWS, is_datum
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sheet import Sheet, frame_sheet, sheet_of
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._tidy import tidy_sheet

_COMPARED_BYTES = 1 << 16


def open_scan(
    source: Source, what: str, log: ReadLog, plan: Plan | None = None, *, fetch: bool = True
) -> tuple[Scan, str]:
    """Return the table, and its name in messages. A path names itself."""
    data = source.data
    if isinstance(data, list | tuple) and not data:
        raise ClaimframeError(f"The list given as {what} is empty. It needs rows, or paths.")
    if paths := paths_in(data):
        what = name_of(data)
    elif is_spark(data):
        frame = fetched(data, rows=fetch, timezone=source.timezone)
        source = replace(source, data=frame) if fetch else source
        return Scan(frame.lazy(), source), "the Spark frame"
    elif isinstance(data, pl.DataFrame | pl.LazyFrame):
        times = open_collector(SessionTimes) if source.timezone else None
        rows = with_zone(data.lazy(), times.names, times.zone) if times else data.lazy()
        return Scan(rows, source), what
    with named_failures(what):
        return _scan_files(paths, source, plan, log) if paths else scan_foreign(source, what), what


def open_sheets(source: Source, log: ReadLog) -> list[Sheet]:
    """Return any data as grids of text."""
    refuse_fork()
    data: Any = source.data
    what = name_of(data)
    has_rows = isinstance(data, list | tuple) and data and not isinstance(data[0], Mapping)
    with named_failures(what):
        if paths := paths_in(data):
            sheets = list(_sheets_of_files(paths, source, what, log))
        elif has_rows or isinstance(data, np.ndarray):
            sheets = [_array_sheet(data, what, source)]
        elif isinstance(data, pl.DataFrame | pl.LazyFrame) or is_spark(data):
            sheets = [_scan_sheet(*open_scan(source, what, log))]
        else:
            sheets = [_scan_sheet(scan_foreign(source, what, with_index=True), what)]
    return [sheet.in_range() for sheet in sheets]


def _sheets_of_files(paths: list[str], source: Source, what: str, log: ReadLog) -> Iterator[Sheet]:
    places = _places_of(paths, source)
    files = [] if places is None or is_delta(places) else list_files(places, log)
    is_parted = any("=" in "".join(path) or file.name.startswith("part-") for file, path in files)
    if not files or is_parted:  # one table, however many files hold it
        sheet = _scan_sheet(_scan_files(paths, source, None, log), what)
        yield replace(sheet, name=PurePath(paths[0]).stem)
        return
    for file, _ in files:
        kind, stem = kind_of(file), PurePath(file.name).stem
        if kind == "workbook":
            sheets = _workbook_sheets(file, source)
        elif kind == "text" and source.sheet is None and kind_by_name(file.name) != "parquet":
            sheets = [text_sheet(file, source, log)]
        else:
            sheets = [_scan_sheet(_scan_files([str(file)], source, None, log), what)]
        for sheet in sheets:
            parts = [stem, sheet.name] if len(files) > 1 else [sheet.name or stem]
            yield replace(sheet, name=" ".join(filter(None, parts)))


def _scan_sheet(scan: Scan, what: str) -> Sheet:
    with named_failures(what, scan):
        rows = scan.frame.collect()
    if rows.is_empty():
        raise ClaimframeError(f"There are no rows in {what}. Check the path or the filter.")
    return frame_sheet(rows, what, scan.source)


def _array_sheet(rows: Any, what: str, source: Source) -> Sheet:
    if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        raise ClaimframeError("An array of amounts has a row for each origin.")
    records = [[_cell_text(cell) for cell in row] for row in rows]
    return replace(sheet_of(records, what, source), has_numbers=True, is_frame=True)


def _cell_text(cell: object) -> str:
    """Write the number 1.234 as 1.2340, so that its point is not taken for a thousands mark."""
    if cell is None or cell is np.ma.masked:
        return ""
    is_doubtful = not isinstance(cell, str) and str(cell)[-4:-3] == "." and "e" not in str(cell)
    return f"{cell}0" if is_doubtful else str(cell)


def paths_in(data: Any) -> list[str]:
    """Return the paths, if the data is one or a list of them."""
    paths = list(data) if isinstance(data, list | tuple) else [data]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return [os.fspath(path) for path in paths]
    return []


def name_of(data: Any) -> str:
    """Return what messages call the data."""
    paths = paths_in(data)
    return repr(paths[0]) + " and the other files" * (len(paths) > 1) if paths else "the data"


@contextmanager
def named_failures(what: str, scan: Scan | None = None) -> Iterator[None]:
    """Turn the failures of Polars and of the file system into our own error."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        named = failure(f"Cannot read {what}", error)
        if not is_storage_fault(error) and scan and scan.find_fault and (at := scan.find_fault()):
            named = ClaimframeError(f"Cannot read {what}: {at}.")
        elif isinstance(error, pl.exceptions.SchemaError):
            remedy = "Files that are read together must agree on their columns and types."
            named = ClaimframeError(f"{named} {remedy}")
        raise named from error


def _scan_files(paths: Sequence[str], source: Source, plan: Plan | None, log: ReadLog) -> Scan:
    """Return the files as one table."""
    places = _places_of(paths, source)
    if places is None:
        return _scan_unlisted(paths, source, log)
    if is_delta(places):
        return Scan(scan_delta(places[0]), source)
    found = list_files(places, log)
    files = [entry.file for entry in found]
    kind = _one_kind(files)
    if source.sheet is not None and kind != "workbook":
        raise ClaimframeError(f"{files[0].name!r} is not a workbook, so sheet= does not apply.")
    _note_copies(found, log)
    may_be_packed = (one for one in files if len(files) == 1 or one.name.endswith(PACKED_SUFFIXES))
    if kind in ("parquet", "ipc") and not any(map(is_packed, may_be_packed)):
        return scan_typed(found, kind, source)
    keys = key_table([entry.folders for entry in found])
    scans = {}
    for at, file in enumerate(files):
        scan = _scan_file(file, kind, source, plan if len(files) == 1 else None, log)
        scans[str(file)] = with_keys(scan, keys, at)
    return stack(scans, mixes_text=kind not in ("parquet", "ipc", "stream"))


def _places_of(paths: Sequence[str], source: Source) -> list[Place] | None:
    """Return the places, or None if one is an address that only Polars can open."""
    places = [place_of(path, source.storage_options) for path in paths]
    return None if None in places else [place for place in places if place is not None]


def _workbook_sheets(file: Place, source: Source) -> list[Sheet]:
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


def _scan_file(file: Place, kind: Kind, source: Source, plan: Plan | None, log: ReadLog) -> Scan:
    if kind == "text":
        fast = scan_fast(file, source, plan, log) if plan and isinstance(file, Path) else None
        return fast or scan_text(file, source, log)
    if kind == "json":
        frame = read_json(read_text(file, source.encoding, log), repr(file.name))
        return Scan(frame.lazy(), source)
    if kind == "workbook":
        sheets = _workbook_sheets(file, replace(source, separator=None))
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
