"""Saved tables: ordinary Parquet, with what the rows cannot say as JSON in its metadata."""

from __future__ import annotations

import base64
import importlib
import io
import json
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import with_severity
from claimframe._core._parallel import refuse_fork
from claimframe.io.formats._faults import failure, is_storage_fault
from claimframe.io.formats._listing import one_file
from claimframe.io.formats._parquet import footer_of, without_rows
from claimframe.io.parsing._source import FilePath as FilePath
from claimframe.io.saving._writer import replacing

FORMAT = 1
_KEY = "claimframe"
_BLANK = "00000000"
_OF_POLARS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_DAMAGE = (*_OF_POLARS, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
# The key, then Parquet's own bytes for a value of eight letters.
_CHECKSUM = re.compile(rb"claimframe_crc32\x18\x08(.{8})", re.DOTALL)


def provenance(valuation: date | None) -> dict[str, str]:
    """Return what every Parquet file that we write says of itself in its metadata."""
    dated = {} if valuation is None else {"claimframe_valuation": valuation.isoformat()}
    return {"claimframe_version": importlib.import_module("claimframe").__version__, **dated}


def save_table(
    path: FilePath,
    kind: str,
    rows: pl.DataFrame,
    facts: Mapping[str, Any],
    valuation: date | None = None,
) -> None:
    """Write the rows and the facts, and a checksum of the whole file with that left blank."""
    if Path(path).suffix.lower() in (".csv", ".xlsx", ".json", ".toml"):
        raise ClaimframeError(
            f"A {kind} is saved as Parquet. For {Path(path).suffix}, write its to_frame()."
        )
    text = json.dumps({"format": FORMAT, "kind": kind, **facts})
    metadata = {_KEY: text, **provenance(valuation), "claimframe_crc32": _BLANK}
    with replacing(path) as handle:
        rows.write_parquet(buffer := io.BytesIO(), metadata=metadata)
        content = memoryview(bytearray(buffer.getvalue()))
        if found := _checksum_of(content):
            content[found[0]] = found[1]
        handle.write(content)


def _checksum_of(content: memoryview) -> tuple[slice, bytes] | None:
    """Return where the file's checksum lies and what it should be, or None if it has none."""
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    found = _CHECKSUM.search(content, max(footer, 0))
    if found is None:
        return None
    start, end = found.span(1)
    before = zlib.crc32(_BLANK.encode(), zlib.crc32(content[:start]))
    return slice(start, end), b"%08x" % zlib.crc32(content[end:], before)


def check_format(version: object, what: str) -> None:
    if not isinstance(version, int | float) or version % 1 or version < 1:
        raise ClaimframeError(
            f"{what} gives its format as {version!r}. It must be a whole number without quotes, "
            f"as in claimframe_format = {FORMAT}."
        )
    if version > FORMAT:
        raise ClaimframeError(
            f"{what} is in format {version}, and this version of claimframe reads up to format "
            f"{FORMAT}. Upgrade claimframe to open it."
        )


@contextmanager
def damage_named(path: FilePath) -> Iterator[None]:
    try:
        yield
    except ClaimframeError:
        raise
    except _DAMAGE as error:
        attempt = f"Cannot load {os.fspath(path)!r}"
        if not (is_storage_fault(error) or isinstance(error, PermissionError)):
            attempt += ", which is damaged or was not saved by claimframe"
        raise failure(attempt, error) from error


def stored_facts(path: FilePath) -> dict[str, Any] | None:
    """Return what was saved beside the rows, or None if the file is no saved table."""
    with damage_named(path):
        file = one_file(path)
        with file.open("rb") as handle:
            if handle.read(4) != b"PAR1":
                return None
        text = pl.read_parquet_metadata(without_rows(footer_of(file))).get(_KEY)
        if text is None:
            return None
        facts: dict[str, Any] = json.loads(text)
        check_format(facts["format"], repr(os.fspath(path)))
    return facts


def stored_kind(path: str) -> str | None:
    """Return the kind of saved table that a path names. Any other data has none."""
    try:
        with damage_named(path):
            one_file(path)
    except ClaimframeError:  # which its reader will meet again, if it is a fault
        return None
    return (stored_facts(path) or {}).get("kind")


@contextmanager
def loading(path: FilePath, kind: str) -> Iterator[tuple[pl.DataFrame, dict[str, Any]]]:
    refuse_fork()
    with damage_named(path):
        content = one_file(path).read_bytes()
    if (found := _checksum_of(memoryview(content))) and content[found[0]] != found[1]:
        raise ClaimframeError(
            f"Cannot load {os.fspath(path)!r}, which is damaged: it does not match its checksum, "
            "so it has changed since it was saved. Restore a copy, or save it again."
        )
    facts = stored_facts(path)
    if facts is None or facts.get("kind") != kind:
        held = "was not saved by claimframe" if facts is None else f"holds a {facts.get('kind')}"
        raise ClaimframeError(f"{os.fspath(path)!r} is no saved {kind}: it {held}.")
    with damage_named(path):
        yield pl.read_parquet(content), facts


def packed(frame: pl.DataFrame | None) -> str | None:
    """Return a side table as Parquet in base 64, which keeps the types of its keys."""
    if frame is None or not frame.width:
        return None
    frame.write_parquet(buffer := io.BytesIO())
    return base64.b64encode(buffer.getvalue()).decode()


def unpacked(text: str | None) -> pl.DataFrame | None:
    return None if text is None else pl.read_parquet(base64.b64decode(text))


def unpacked_notes(text: str | None) -> pl.DataFrame | None:
    notes = unpacked(text)
    return None if notes is None else with_severity(notes)
