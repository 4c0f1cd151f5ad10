"""Which part of a thing a chart shows: by default, its largest segment."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments


@dataclass(frozen=True)
class Choice:
    segment: Any = None
    value: str | None = None
    layer: str | None = None
    factor: str | None = None

    def among(self, segments: Segments, sizes: Floats) -> tuple[int, str]:
        """Return the segment's number, and its name for a title."""
        if self.segment is None:
            number = int(np.argmax(np.nan_to_num(np.abs(sizes), nan=-1, posinf=-1)))
        else:
            key = values = self.segment
            if isinstance(key, Mapping):
                values = [key.get(name) for name in segments.by]
            elif not isinstance(key, tuple | list):
                values = [key]
            if (number := segments.find_key(values)) < 0:
                raise ClaimframeError(f"There is no segment {key!r}. The keys are {segments.by}.")
        return number, key_text(segments, number)

    def rows(
        self, table: pl.DataFrame, by: list[str], size: str | None = None
    ) -> tuple[pl.DataFrame, str]:
        """Return a segment's rows and its name. Segments rank by a column's sum, or by rows."""
        segments, segment = Segments.of(table, by)
        sizes = np.ones(table.height) if size is None else np.nan_to_num(floats(table[size]))
        number, name = self.among(segments, sums_by(segment, sizes, max(len(segments), 1)))
        return table.filter(segment == number), name


def keys_before(table: pl.DataFrame, column: str) -> list[str]:
    return table.columns[: table.columns.index(column)]


def key_text(segments: Segments, number: int) -> str:
    key = segments.keys.row(number) if segments.by and len(segments) else ()
    return ", ".join("(blank)" if value is None else str(value) for value in key)


def is_a(thing: Any, name: str) -> bool:
    """Whether a thing is of the ratemaking class of this name, without loading that package."""
    ratemaking = sys.modules.get("claimframe.ratemaking")
    return ratemaking is not None and isinstance(thing, getattr(ratemaking, name))


def members_of(things: Any) -> list[Any]:
    """Return the things in a dict or a list, or the one thing alone."""
    if isinstance(things, Mapping):
        return list(things.values())
    return list(things) if isinstance(things, list | tuple) else [things]
