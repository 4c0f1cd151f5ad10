"""Delta tables. deltalake reads the log, and Polars scans the files that it lists.

`pl.scan_delta` is not used: some of its versions count deleted rows, read a renamed column from its
old data, or take a partition's value from the percent-encoded name of its folder.
"""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import column_named
from claimframe.io.formats._faults import failure, is_storage_fault
from claimframe.io.formats._store_options import as_text
from claimframe.io.formats._stores import Place, StorePath, address_of, for_libraries, place_of

_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"),
    *("variantType", "variantType-preview"),
}
_ROW = "\0row"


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
    return {
        field["name"]: field["metadata"]["delta.columnMapping.physicalName"] for field in fields
    }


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
        return (
            place_of(path if path.startswith("file:") else unquote(path), options) or folder / path
        )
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
    return pl.scan_parquet(
        [for_libraries(file)[0] for file in files],
        storage_options=for_libraries(files[0])[1],
        glob=False,
        hive_partitioning=False,
        schema=schema,
        missing_columns="insert",
        extra_columns="ignore",
        cast_options=widening,
    )
