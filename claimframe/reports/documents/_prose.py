"""Assumptions of any type in words, for a reader who has no Python."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from claimframe.distributions import Fit
from claimframe.reports._wording import WithTables, in_words, plain_value
from claimframe.reserving import Development, Pattern, Tail
from claimframe.reserving.judgement._factor_words import averaging_in_words, tail_in_words

__all__ = ["WithTables", "described"]
_LONGEST = 400  # letters


def described(value: Any) -> str:
    """Return an assumption of any type in words."""
    if isinstance(value, pl.DataFrame):
        return WithTables("as listed in a table of its own", {"": value})
    if isinstance(value, Development):
        return _development(value)
    if isinstance(value, Pattern):
        return WithTables("a given pattern", {"": value.to_frame()})
    if isinstance(value, Tail):
        return tail_in_words(value)
    if isinstance(value, Fit) and len(value._members) == 1 and not len(value.notes):
        return in_words(f"{value.distribution!r}: {value._heading()}")
    if isinstance(value, np.ndarray | pl.Series):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {described(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | range):
        is_nested = any(isinstance(item, list | tuple) for item in value)
        return ("; " if is_nested else ", ").join(map(described, value)) or "none"
    if value is None or isinstance(value, bool | int | float):
        return plain_value(value)
    text = in_words(str(value).partition("\n")[0])
    return text if len(text) <= _LONGEST or isinstance(value, str) else f"{text[:_LONGEST]}…"


def _development(given: Development) -> str:
    parts, tables = averaging_in_words(given), {}
    for name, table in (("ratios left out", given.exclude), ("factors selected", given.selected)):
        if isinstance(table, pl.DataFrame):
            parts.append(f"{name} as listed")
            tables[name] = table
    return WithTables("; ".join([*parts, tail_in_words(given._tail)]), tables)
