"""From whatever a user passes to a scan of its table, or to the grids of its sheets."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._context import open_collector
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import refuse_fork
from claimframe.io.formats._csv import text_sheet
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.formats._faults import failure, is_storage_fault
from claimframe.io.formats._files import places_of, scan_files, workbook_sheets
from claimframe.io.formats._frames import scan_foreign
from claimframe.io.formats._kinds import kind_by_name, kind_of
from claimframe.io.formats._lakehouse import is_delta
from claimframe.io.formats._listing import list_files
from claimframe.io.formats._spark import SessionTimes, fetched, is_spark
from claimframe.io.parsing._clock import with_zone
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._scan import Scan
from claimframe.io.parsing._sheet import Sheet, frame_sheet, sheet_of
from claimframe.io.parsing._source import Source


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
        return scan_files(paths, source, plan, log) if paths else scan_foreign(source, what), what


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
    places = places_of(paths, source)
    files = [] if places is None or is_delta(places) else list_files(places, log)
    is_parted = any("=" in "".join(path) or file.name.startswith("part-") for file, path in files)
    if not files or is_parted:  # one table, however many files hold it
        sheet = _scan_sheet(scan_files(paths, source, None, log), what)
        yield replace(sheet, name=PurePath(paths[0]).stem)
        return
    for file, _ in files:
        kind, stem = kind_of(file), PurePath(file.name).stem
        if kind == "workbook":
            sheets = workbook_sheets(file, source)
        elif kind == "text" and source.sheet is None and kind_by_name(file.name) != "parquet":
            sheets = [text_sheet(file, source, log)]
        else:
            sheets = [_scan_sheet(scan_files([str(file)], source, None, log), what)]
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
    """A fourth decimal keeps a true 1.234 from passing for thousands."""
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
