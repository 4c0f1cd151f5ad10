"""Saved tables: ordinary Parquet, with what the rows cannot say as JSON in its metadata."""

from __future__ import annotations

import base64
import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import with_severity
from claimframe.io.formats._listing import one_file
from claimframe.io.formats._stores import in_memory, place_of
from claimframe.io.parsing._source import FilePath as FilePath
from claimframe.io.saving._writer import replacing

FORMAT = 1
_KEY = "claimframe"


def save_table(path: FilePath, kind: str, rows: pl.DataFrame, facts: Mapping[str, Any]) -> None:
    if Path(path).suffix.lower() in (".csv", ".xlsx", ".json", ".toml"):
        raise ClaimframeError(
            f"A {kind} is saved as Parquet. For {Path(path).suffix}, write its to_frame()."
        )
    with replacing(path) as handle:
        rows.write_parquet(
            handle, metadata={_KEY: json.dumps({"format": FORMAT, "kind": kind, **facts})}
        )


def check_format(version: object, what: str) -> None:
    if version not in range(1, FORMAT + 1):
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
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        reason = (str(error).splitlines() or [""])[0]
        raise ClaimframeError(
            f"Cannot load {os.fspath(path)!r}, which is damaged or was not saved by claimframe: "
            f"{reason}"
        ) from error


def stored_facts(path: FilePath) -> dict[str, Any] | None:
    """Return what was saved beside the rows, or None if the file is no saved table."""
    with damage_named(path), one_file(path).open("rb") as handle:
        if handle.read(4) != b"PAR1":
            return None
        handle.seek(0)
        text = pl.read_parquet_metadata(handle).get(_KEY)
        if text is None:
            return None
        facts: dict[str, Any] = json.loads(text)
        check_format(facts["format"], repr(os.fspath(path)))
    return facts


def is_stored(path: str) -> bool:
    """Whether a path names one file, and that is a saved table."""
    place = place_of(path, None)
    with damage_named(path):
        return place is not None and place.is_file() and stored_facts(path) is not None


@contextmanager
def loading(path: FilePath, kind: str) -> Iterator[tuple[pl.DataFrame, dict[str, Any]]]:
    facts = stored_facts(path)
    if facts is None or facts.get("kind") != kind:
        found = "was not saved by claimframe" if facts is None else f"holds a {facts.get('kind')}"
        raise ClaimframeError(f"{os.fspath(path)!r} is no saved {kind}: it {found}.")
    with damage_named(path):
        yield pl.read_parquet(in_memory(one_file(path)), glob=False, hive_partitioning=False), facts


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
