"""Policies that stay in Spark, which adds them up. Distinct values, cells and claims come back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column, functions

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, counted
from claimframe.io._in_spark import WHAT, SparkTable
from claimframe.io._table import Table
from claimframe.io.formats._spark import fetched
from claimframe.ratemaking.tariff import _policies
from claimframe.ratemaking.tariff._policies import Cells, Claims, Positions, Spread, Totals
from claimframe.ratemaking.tariff._rating import Axis

_MOST_VALUES = 1_000_000


def _known(number: Column) -> Column:
    return functions.when(~functions.isnan(number), number)


class SparkPolicies:
    """Answers the same questions as `Policies`, by the same rules."""

    def __init__(self, whole: Table, factors: Sequence[str], roles: Mapping[str, str]) -> None:
        table = SparkTable.of(whole, {"factors": factors, **roles}, (), roles.values())
        self.kinds = {name: _policies.kind_of(table.table, name) for name in factors}
        self.in_float32 = {name for name in factors if table.table.schema[name] == pl.Float32}
        figures = {role: _known(table[name]) for role, name in roles.items()}
        self._exposure = figures.get("exposure", functions.lit(1.0))
        self._claims = figures["claims"]
        self._amount = figures.get("amount", self._claims)
        has_exposure = self._exposure > 0
        faults = {}
        for role, number in figures.items():
            faults[f"{roles[role]!r} is infinite", "Correct it."] = functions.abs(number) == np.inf
            if role != "amount":
                fault = f"{roles[role]!r} is missing or negative", _policies.NOT_A_COUNT
                faults[fault] = number.isNull() | (number < 0)
        sums = [
            functions.sum(functions.when(part, column).otherwise(0.0))
            for column in (self._claims, figures.get("amount", functions.lit(0.0)))
            for part in (has_exposure, ~has_exposure)
        ]
        found = table.frame.agg(*sums, *map(functions.count_if, faults.values())).first()
        for (problem, remedy), count in zip(faults, found[len(sums) :], strict=True):
            if count:
                raise ClaimframeError(f"{problem} in {counted(count, 'row')} of {WHAT}. {remedy}")
        self.totals = Totals(*(total or 0.0 for total in found[: len(sums)]))
        self._table, self._rows = table, table.frame.filter(has_exposure)

    def _value(self, name: str) -> Column:
        column, kind = self._table[name], self.kinds[name]
        if kind == "text":
            return column.cast("string")
        days = functions.unix_date(column.cast("date")) if kind == "date" else column
        return _known(days.cast("double"))

    def exposure_by(self, name: str) -> Spread:
        """Numbers that are too varied to fetch are rounded to fewer and fewer digits."""
        rows = self._rows.select(self._value(name).alias("value"), self._exposure.alias("weight"))
        for digits in (None,) if self.kinds[name] == "text" else (None, 5, 3, 1):
            key = functions.col("value")
            if digits is not None:
                key = functions.format_string(f"%.{digits}e", key).try_cast("double")
            sums = rows.dropna().groupBy(key.alias("value")).sum("weight")
            values, weights = fetched(sums.limit(_MOST_VALUES + 1)).sort("value")
            if len(values) <= _MOST_VALUES:
                return values, weights.to_numpy()
        raise ClaimframeError(f"{name!r} of {WHAT} has over {_MOST_VALUES:,} levels. Group them.")

    def cells(self, axes: Sequence[Axis]) -> Cells:
        years, claims = self._exposure, self._claims
        terms = (years, claims, years * years, years * claims, claims * claims, self._amount)
        sums = [functions.sum(term).alias(f"s{k}") for k, term in enumerate(terms)]
        cells = self._rows.groupBy(*self._keys(axes)).agg(functions.count("*"), *sums)
        positions, (rows, *figures) = _fetched(cells, axes)
        return Cells(positions, int(rows.sum()), *figures)

    def claims(self, axes: Sequence[Axis]) -> Claims:
        rows = self._rows.filter((self._claims > 0) & self._amount.isNotNull())
        figures = self._claims.alias("claims"), self._amount.alias("amount")
        positions, (number, amount) = _fetched(rows.select(*self._keys(axes), *figures), axes)
        return Claims(positions, number, amount.clip(0))

    def _keys(self, axes: Sequence[Axis]) -> Iterator[Column]:
        """Yield each ordered factor's position, and each other factor's own text."""
        for k, axis in enumerate(axes):
            key = value = self._value(axis.column)
            if axis.is_ordered:
                key = functions.when(value.isNull(), axis.missing)
                for band, edge in enumerate(axis.thresholds):
                    key = key.when(value < edge, band)
                key = key.otherwise(len(axis.edges))
            yield key.alias(f"k{k}")


def _fetched(frame: Any, axes: Sequence[Axis]) -> tuple[list[Positions], list[Floats]]:
    """Return the keys as positions, and the other columns, in an order that is not Spark's."""
    rows = fetched(frame).sort(pl.all())
    positions = [
        key.to_numpy().astype(np.min_scalar_type(axis.size))
        if axis.is_ordered
        else _policies.positions_of(key.alias(axis.column).to_frame(), axis)
        for key, axis in zip(rows, axes, strict=False)
    ]
    return positions, [column.fill_null(0).to_numpy() for column in rows[:, len(axes) :]]
