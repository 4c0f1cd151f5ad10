"""What a rating engine needs of a tariff. The expression, the SQL and the workbook all read it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe.triangles.periods._months import day_of

# "whole" numbers differ from others only in their labels. A date counts as its days since 1970.
Kind: TypeAlias = Literal["whole", "number", "date", "text"]

MISSING, UNSEEN = "(missing)", "(other)"


@dataclass(frozen=True)
class Axis:
    """How a column of the policies gives a position in a table.

    The bands or the levels come first, then the position `missing` for null and NaN. Text has one
    more, `unseen`, for any level that is not listed.

    Attributes:
        edges: Ascending. Band k holds `edges[k - 1] <= value < edges[k]`, and the ends are open.
        levels: Of text. A boolean is "true" or "false". See `spellings`.
    """

    column: str
    kind: Kind
    edges: tuple[float, ...] = ()
    levels: tuple[str, ...] = ()

    @property
    def is_ordered(self) -> bool:
        return self.kind != "text"

    @cached_property
    def spellings(self) -> dict[str, int]:
        """Each level's position, also under what a database or pandas may turn the level into."""
        found = {level: k for k, level in enumerate(self.levels)}
        is_flag = {*self.levels} <= {"true", "false"}
        for k, level in enumerate(self.levels):
            code = str(int(level == "true")) if is_flag else level.removesuffix(".0")
            others = [code, f"{code}.0"] if re.fullmatch(r"-?(0|[1-9][0-9]*)", code) else []
            for other in others + [level.title(), level.upper()] * is_flag:
                found.setdefault(other, k)
        return found

    @property
    def missing(self) -> int:
        return len(self.edges) + 1 if self.is_ordered else len(self.levels)

    @property
    def unseen(self) -> int | None:
        return None if self.is_ordered else self.missing + 1

    @property
    def size(self) -> int:
        return self.missing + (1 if self.is_ordered else 2)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A text for each position."""
        if not self.is_ordered:
            return (*self.levels, MISSING, UNSEEN)
        if not self.edges:
            return ("all", MISSING)
        inner = (self._band(low, high) for low, high in pairwise(self.edges))
        first, last = self.written(self.edges[0]), self.written(self.edges[-1])
        return (f"under {first}", *inner, f"{last} and over", MISSING)

    def _band(self, low: float, high: float) -> str:
        if self.kind == "number" or low % 1 or high % 1:
            return f"{self.written(low)} to under {self.written(high)}"
        return self.written(low) + (f" to {self.written(high - 1)}" if high > low + 1 else "")

    def written(self, edge: float) -> str:
        if self.kind == "date":
            return day_of(math.floor(edge)).isoformat()
        return np.format_float_positional(edge, trim="-")

    @cached_property
    def thresholds(self) -> list[float]:
        """The edges as they are compared. In single precision 0.7 is a little under 0.7."""
        singles = np.clip(self.edges, -(2**24), 2**24).astype(np.float32)
        is_short = singles.astype(str).astype(float) == self.edges
        return list(map(float, np.where(is_short, np.minimum(self.edges, singles), self.edges)))

    def value(self) -> pl.Expr:
        """Return the column as it is compared: as text, or as a number that is null if missing."""
        column = pl.col(self.column)
        if not self.is_ordered:
            return column.cast(pl.String)
        days = column.cast(pl.Date).to_physical() if self.kind == "date" else column
        return days.cast(pl.Float64).fill_nan(None)

    def position(self) -> pl.Expr:
        value = self.value()
        if self.is_ordered:
            edges = pl.lit(pl.Series(self.thresholds, dtype=pl.Float64))
            found = edges.search_sorted(value.fill_null(0.0), side="right")
        else:
            known = pl.Series(list(self.spellings), dtype=pl.String)
            places = pl.Series(list(self.spellings.values()), dtype=pl.UInt32)
            found = value.replace_strict(known, places, default=self.unseen, return_dtype=pl.UInt32)
        return pl.when(value.is_null()).then(self.missing).otherwise(found).cast(pl.UInt32)


@dataclass(frozen=True, eq=False)
class RateTable:
    """The relativities of one factor or of a pair, with a dimension for each axis."""

    axes: tuple[Axis, ...]
    relativities: Floats

    @property
    def name(self) -> str:
        return " by ".join(axis.column for axis in self.axes)

    @cached_property
    def labels(self) -> list[str]:
        """A text for each position of the flattened table."""
        return [", ".join(parts) for parts in product(*(axis.labels for axis in self.axes))]

    def expression(self) -> pl.Expr:
        position = self.axes[0].position()
        for axis in self.axes[1:]:
            position = position * axis.size + axis.position()
        return pl.lit(pl.Series(self.relativities.ravel())).gather(position)


@dataclass(frozen=True, eq=False)
class Cap:
    """Holds a policy's rate between `lowest` and `highest` times its current rate.

    The current rate is another rating's, or else the column `current` over the column `exposure`,
    if there is one. A policy whose premium or exposure is missing or not above 0 is not capped.
    """

    lowest: float
    highest: float
    current: Rating | str
    exposure: str | None = None

    def current_rate(self) -> pl.Expr:
        if isinstance(self.current, Rating):
            return self.current.expression()
        premium = Axis(self.current, "number").value()
        exposure = Axis(self.exposure, "number").value() if self.exposure else pl.lit(1.0)
        return pl.when((premium > 0) & (exposure > 0)).then(premium / exposure)


@dataclass(frozen=True, eq=False)
class Rating:
    """The rate for one unit of exposure: `base` times each table's relativity, within any cap."""

    base: float
    tables: tuple[RateTable, ...]
    cap: Cap | None = None

    @property
    def singles(self) -> list[RateTable]:
        """The tables of one factor each, without those of pairs."""
        return [table for table in self.tables if len(table.axes) == 1]

    @property
    def axes(self) -> list[Axis]:
        """An axis for each column that the rate depends on, the cap's columns included."""
        axes = [axis for table in self.tables for axis in table.axes]
        if self.cap and isinstance(self.cap.current, Rating):
            axes += self.cap.current.axes
        elif self.cap:
            names = (self.cap.current, self.cap.exposure)
            axes += [Axis(name, "number") for name in names if isinstance(name, str)]
        columns = [axis.column for axis in axes]
        return [axes[columns.index(column)] for column in dict.fromkeys(columns)]

    def expression(self) -> pl.Expr:
        rate = pl.lit(self.base, pl.Float64)
        for table in self.tables:
            rate = rate * table.expression()
        if self.cap is None:
            return rate
        current = self.cap.current_rate()  # where it is null, the two bounds are ignored
        floored = pl.max_horizontal(rate, current * self.cap.lowest)
        return pl.min_horizontal(floored, current * self.cap.highest)
