"""A table as Parquet, CSV, JSON or a worksheet."""

from __future__ import annotations

from datetime import date
from pathlib import PurePath

import polars as pl

from claimframe.io.parsing._keys import LIKE_A_FORMULA
from claimframe.io.saving._excel import new_book
from claimframe.io.saving._stored import provenance
from claimframe.io.saving._writer import replacing


def write_table(frame: pl.DataFrame, path: str, valuation: date | None = None) -> None:
    """Write a table in the format that the suffix names."""
    with replacing(path) as handle:
        match PurePath(path).suffix.lower():
            case ".parquet":
                frame.write_parquet(handle, metadata=provenance(valuation))
            case ".csv":
                without_formulas(frame).write_csv(handle)
            case ".json":
                handle.write(frame.write_json().encode())
            case _:
                with new_book(handle) as book:
                    book.add_table("table", frame)


def without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run. Our reader takes it off again."""
    start = f"^({LIKE_A_FORMULA})"
    columns = [
        column.cast(pl.String).str.replace(start, "'$1")
        if column.dtype in (pl.String, pl.Categorical, pl.Enum)
        else column
        for column in frame.get_columns()
    ]
    names = pl.Series(frame.columns).str.replace(start, "'$1")
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])
