"""Key columns from folders such as line=motor."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import unquote

import polars as pl

_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")


def keys_of(folders: Sequence[str]) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in folders)
    return {
        unquote(name): None if value in _NULLS else unquote(value)
        for name, equals, value in pairs
        if name and equals
    }


def key_table(folders: Sequence[Sequence[str]]) -> pl.DataFrame:
    """Return the keys of each file, in a row. Without any key there are no columns.

    A key is a number or a date only if that loses nothing and guesses nothing. So 01 and 001 stay
    apart, and 03-04-2021 stays text, which is read as any other date is.
    """
    rows = [keys_of(path) for path in folders]
    names = dict.fromkeys(name for row in rows for name in row)
    return pl.DataFrame([_typed(name, [row.get(name) for row in rows]) for name in names])


def _typed(name: str, values: list[str | None]) -> pl.Series:
    texts = pl.Series(name, values, pl.String)

    def all_match(pattern: str) -> bool:
        return any(values) and all(
            re.fullmatch(pattern, text) for text in values if text is not None
        )

    if all_match(r"0|-?[1-9]\d{0,17}"):
        return texts.cast(pl.Int64)
    if all_match(r"true|false"):
        return texts == "true"
    if all_match(r"\d{4}-\d\d-\d\d"):
        days = texts.str.to_date("%Y-%m-%d", strict=False)
        return days if days.count() == texts.count() else texts
    return texts
