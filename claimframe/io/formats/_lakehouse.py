"""Folders in which a log, and not the listing, says which files are the table.

For a Delta table, deltalake reads the log, and Polars scans the files that it lists. Some versions
of `pl.scan_delta` count deleted rows, read a renamed column from its old data, or take a
partition's value from the percent-encoded name of its folder.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import column_named
from claimframe.io.formats._faults import failure, is_storage_fault
from claimframe.io.formats._packing import read_bytes
from claimframe.io.formats._store_options import as_text
from claimframe.io.formats._stores import (
    Place,
    StorePath,
    address_of,
    for_libraries,
    place_of,
    scan_places,
)

# A partition, Iceberg's folder, or the random prefix that Delta may put its files under.
_INNER_FOLDER = re.compile(r".*=.*|data|[A-Za-z0-9]{2}|[0-9a-f]{32}")
_AS_A_FRAME = {
    "Iceberg": "pl.scan_iceberg(table), or a Spark frame of it",
    "Hudi": "a Spark frame of it, spark.read.format('hudi').load(path)",
}
_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"),
    *("variantType", "variantType-preview"),
}
_ROW = "\0row"


def table_format(folder: Place) -> str | None:
    """Return "Delta", "Iceberg" or "Hudi" if the folder is such a table."""
    if (folder / "_delta_log").is_dir():
        return "Delta"
    if (folder / ".hoodie").is_dir():
        return "Hudi"
    metadata = folder / "metadata"
    if metadata.is_dir() and any(".metadata.json" in file.name for file in metadata.iterdir()):
        return "Iceberg"
    return None


def is_delta(places: Sequence[Place]) -> bool:
    place = places[0]
    is_folder = len(places) == 1 and "*" not in str(place) and place.is_dir()
    return is_folder and table_format(place) == "Delta"


def refuse_table(folder: Place) -> None:
    """Refuse to read a table's files one by one, since old versions lie among the current ones."""
    name = table_format(folder)
    if name == "Delta":
        raise ClaimframeError(
            f"{str(folder)!r} is a Delta table, whose files include rows that were replaced. Name "
            "that folder itself, and nothing else; for a part of it, pass "
            "pl.scan_delta(path).filter(...)."
        )
    if name is not None:
        raise ClaimframeError(
            f"{str(folder)!r} is an Apache {name} table, whose files include rows that were "
            f"replaced. Pass it as a frame: {_AS_A_FRAME[name]}."
        )


def refuse_part_of_table(folder: Place) -> None:
    """Refuse a folder that is a table, or one of its partitions."""
    folder = folder.resolve() if isinstance(folder, Path) else folder
    refuse_table(folder)
    while _INNER_FOLDER.fullmatch(folder.name) and folder.parent != folder:
        folder = folder.parent
        try:
            refuse_table(folder)
        except OSError:  # the user may have no right to look there
            return


def sink_of(folder: Place) -> Place | None:
    """Return the log of the Spark streaming sink of which a folder is the whole or a partition."""
    with suppress(PermissionError):  # the user may have no right to look there
        while not (folder / "_spark_metadata").is_dir():
            if "=" not in folder.name:
                return None
            folder = folder.parent
        return folder / "_spark_metadata"
    return None


def committed_to(log: Place) -> set[str]:
    """Return the names of the files that a streaming sink has committed.

    The log has a file for each batch, and one such as 9.compact holds all earlier batches too.
    Only the names count, since the folder may have moved. Each holds a random id.
    """
    entries = [entry for entry in log.iterdir() if re.fullmatch(r"\d+(\.compact)?", entry.name)]
    batches = {int(entry.name.partition(".")[0]): entry for entry in entries}
    first = max((n for n, entry in batches.items() if "." in entry.name), default=0)
    names: set[str] = set()
    for number in range(first, max(batches, default=-1) + 1):
        try:
            version, *lines = read_bytes(batches[number]).splitlines()
            for record in map(json.loads, filter(bytes.strip, lines)):
                apply = names.discard if record.get("action") == "delete" else names.add
                apply(unquote(record["path"].rpartition("/")[2]))
        except (KeyError, ValueError, TypeError):
            version = b""
        if version.strip() != b"v1":
            raise ClaimframeError(
                f"Batch {number} of the streaming log {str(log)!r} is missing or damaged, so it is "
                "not known which files count. Restore it, or pass a Spark frame of the folder."
            )
    return names


def uncommitted(entries: Sequence[Place]) -> set[str]:
    """Return the names among a folder's entries that its commit markers rule out.

    Databricks leaves the files of a failed or overwritten job in place. `_started_N` opens a job,
    and `_committed_N` lists the files that it added and those that it removed.
    """
    started = {file.name[9:] for file in entries if file.name.startswith("_started_")}
    commits = {file.name[11:]: file for file in entries if file.name.startswith("_committed_")}
    added, removed = dict[str, set[str]](), set[str]()
    for job, marker in commits.items():
        with suppress(ValueError, KeyError, TypeError):  # only a marker, with no lists
            record = json.loads(read_bytes(marker))
            added[job] = set(record["added"])
            removed |= set(record["removed"])
    for entry in entries if started or commits else ():
        job_of = re.search(r"-tid-(\d+)-", entry.name)
        job = job_of[1] if job_of else ""
        has_failed = job in started and job not in commits
        if has_failed or (job in added and entry.name not in added[job]):
            removed.add(entry.name)
    return removed


def scan_delta(folder: Place) -> pl.LazyFrame:
    """Return the current version of a Delta table."""
    try:
        from deltalake import DeltaTable, exceptions
    except ImportError as error:
        raise ClaimframeError(
            f"{str(folder)!r} is a Delta table. To read it: pip install 'claimframe[delta]'"
        ) from error
    address, options = for_libraries(folder.resolve() if isinstance(folder, Path) else folder)
    try:
        return _scan(DeltaTable(address, storage_options=as_text(options or {}) or None), folder)
    except exceptions.DeltaError as error:
        if is_storage_fault(error):
            raise failure(f"Cannot read {str(folder)!r}", error) from error
        _refuse(folder, str(error).splitlines()[0])


def _refuse(folder: Place, reason: str) -> NoReturn:
    raise ClaimframeError(
        f"Cannot read the Delta table {str(folder)!r}: {reason.rstrip('.')}. Upgrade deltalake, or "
        "pass a Spark frame of the table."
    )


def _scan(table: Any, folder: Place) -> pl.LazyFrame:
    schema, keys = pl.Schema(table.schema()), table.metadata().partition_columns
    features = set(table.protocol().reader_features or ())
    if unknown := features - _FEATURES:
        _refuse(folder, f"it uses the feature {min(unknown)}")
    stored_as = _stored_names(table, folder)
    stored = {stored_as[name]: dtype for name, dtype in schema.items() if name not in keys}
    deleted = _deleted_rows(table, folder) if "deletionVectors" in features else {}
    if not table.file_uris():
        return pl.LazyFrame(schema=schema)
    listed = pl.DataFrame(table.get_add_actions(flatten=True))

    # The files of a partition are scanned together, but one with deleted rows alone.
    groups: dict[tuple[Any, ...], list[Place]] = defaultdict(list)
    for path, *values in listed.select("path", *(f"partition.{key}" for key in keys)).iter_rows():
        file = _file_of(folder, path)
        groups[str(file) if str(file) in deleted else None, *values].append(file)
    if deleted.keys() - {alone for alone, *_ in groups}:
        _refuse(folder, "its deleted rows cannot be matched to its files")
    scans = []
    for (alone, *values), files in groups.items():
        scan = _scan_files(files, stored)
        if alone is not None:
            scan = scan.with_row_index(_ROW).filter(~pl.col(_ROW).is_in(deleted[alone].implode()))
        columns = {name: column_named(stored_as[name]) for name in schema}
        columns |= {key: pl.lit(value) for key, value in zip(keys, values, strict=True)}
        scans.append(scan.select(columns[n].cast(dtype).alias(n) for n, dtype in schema.items()))
    return pl.concat(scans)


def _stored_names(table: Any, folder: Place) -> dict[str, str]:
    """Return each column's name in the files, which a renamed column has kept."""
    fields = json.loads(table.schema().to_json())["fields"]
    mode = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    if mode == "none":
        return {field["name"]: field["name"] for field in fields}
    if mode != "name" or not hasattr(table, "deletion_vectors"):  # which came in version 1.4.2
        _refuse(folder, f"it maps its columns by {mode}")
    return {one["name"]: one["metadata"]["delta.columnMapping.physicalName"] for one in fields}


def _deleted_rows(table: Any, folder: Place) -> dict[str, pl.Series]:
    """Return the numbers of the rows that deletion vectors remove, by file."""
    if not hasattr(table, "deletion_vectors"):
        _refuse(folder, "it has deletion vectors")
    vectors, root = pl.DataFrame(table.deletion_vectors()), table.table_uri.rstrip("/") + "/"
    return {
        str(_file_of(folder, path.removeprefix(root))): (~is_kept).arg_true()
        for path, is_kept in zip(vectors["filepath"], vectors["selection_vector"], strict=True)
    }


def _file_of(folder: Place, path: str) -> Place:
    """The log percent-encodes a path, and only some versions of deltalake decode it."""
    if address_of(path):  # a shallow clone's file, which lies in another table
        options = folder.store.given if isinstance(folder, StorePath) else None
        address = path if path.startswith("file:") else unquote(path)
        return place_of(address, options) or folder / path
    if "%" not in path:
        return folder / path
    folder.iterdir()  # a store then knows all its files, from one listing
    decoded = folder / unquote(path)
    return decoded if decoded.is_file() else folder / path


def _scan_files(files: list[Place], schema: dict[str, pl.DataType]) -> pl.LazyFrame:
    """Older files may lack a column, or hold one that was dropped or has been widened since."""
    widening = pl.ScanCastOptions(
        integer_cast="upcast",
        float_cast="upcast",
        datetime_cast=("nanosecond-downcast", "convert-timezone"),
        missing_struct_fields="insert",
        extra_struct_fields="ignore",
        categorical_to_string="allow",
    )
    columns = {"schema": schema, "missing_columns": "insert", "extra_columns": "ignore"}
    return scan_places("parquet", files, cast_options=widening, **columns)
