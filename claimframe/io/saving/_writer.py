"""The one atomic writer, and tables written through it."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from claimframe._core._errors import ClaimframeError, nearest
from claimframe.io.saving._excel import new_book

TABLE_SUFFIXES = (".parquet", ".csv", ".json", ".xlsx", ".html")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file beside the path, which takes the path's place only once it is whole."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as handle:
            yield handle
            handle.flush()
            os.fsync(handle.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ClaimframeError(f"Cannot write {os.fspath(path)!r}: {reason}.") from error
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
    if not path.expanduser().parent.is_dir():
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
