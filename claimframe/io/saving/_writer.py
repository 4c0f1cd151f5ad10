"""The one atomic writer, and tables written through it."""

from __future__ import annotations

import io
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from claimframe._core._errors import ClaimframeError, nearest
from claimframe.io.formats._stores import StorePath, address_of, place_of
from claimframe.io.saving._excel import new_book

TABLE_SUFFIXES = (".parquet", ".csv", ".json", ".xlsx", ".html")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file that takes the path's place only once it is whole: on disk, or in a store."""
    place = place_of(path, None)
    name = address_of(path) or os.fspath(path)
    if place is None:
        raise ClaimframeError(
            f"Cannot write {name!r}. Results go to a disk, or to an s3://, gs:// or az:// store "
            "whose keys are in the environment."
        )
    try:
        with _uploading(place) if isinstance(place, StorePath) else _drafting(place) as handle:
            yield handle
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise ClaimframeError(f"Cannot write {name!r}: {reason}.") from error


@contextmanager
def _uploading(target: StorePath) -> Iterator[BinaryIO]:
    content = io.BytesIO()
    yield content
    target.write_bytes(content.getvalue())


@contextmanager
def _drafting(path: Path) -> Iterator[BinaryIO]:
    target = path.resolve()
    draft = target.with_name(f".{target.name[:200]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as handle:
            yield handle
            handle.flush()
            os.fsync(handle.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()


def check_table_path(path: Path) -> None:
    """Refuse a path that `write_table` could not write, before any work is done."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise ClaimframeError(
            f"Cannot tell the format of {str(path)!r} from its suffix. "
            + nearest(path.suffix, TABLE_SUFFIXES)
        )
    if address_of(path) is None and not path.expanduser().parent.is_dir():
        raise ClaimframeError(f"Cannot write {str(path)!r}: its folder does not exist.")


def write_table(frame: pl.DataFrame, path: Path) -> None:
    """Write a table in the format that the suffix names."""
    check_table_path(path)
    with replacing(path) as handle:
        match path.suffix.lower():
            case ".parquet":
                frame.write_parquet(handle)
            case ".csv":
                without_formulas(frame).write_csv(handle)
            case ".json":
                handle.write(frame.write_json().encode())
            case _:
                with new_book(handle) as book:
                    book.add_table("table", frame)


def without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    start = r"^([=+\-@\t\r])"
    columns = [
        column.cast(pl.String).str.replace(start, "'$1")
        if column.dtype in (pl.String, pl.Categorical, pl.Enum)
        else column
        for column in frame.get_columns()
    ]
    names = pl.Series(frame.columns).str.replace(start, "'$1")
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])
