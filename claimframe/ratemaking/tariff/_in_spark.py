"""Policies that stay in Spark, which adds them up. Only distinct values and cells come back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column, functions

from claimframe._core._errors import ClaimframeError, counted
from claimframe.io._in_spark import WHAT, SparkTable
from claimframe.io._table import Table
from claimframe.io.formats._spark import fetched
from claimframe.ratemaking.tariff._policies import (
    Cells,
    Spread,
    Totals,
    cell_numbers,
    kind_of,
    not_a_count,
    positions_of,
)
from claimframe.ratemaking.tariff._rating import Axis

_MOST_VALUES = 1_000_000
_SUMS = ("weight", "total", "weight_squared", "product", "total_squared", "uncapped")


def _known(number: Column) -> Column:
    return functions.when(~functions.isnan(number), number)


class SparkPolicies:
    """Answers the same questions as `Policies`, by the same rules."""

    def __init__(self, whole: Table, factors: Sequence[str], roles: Mapping[str, str]) -> None:
        self._table = table = SparkTable.of(
            whole, {"factors": factors, **roles}, (), roles.values()
        )
        self.kinds = {name: kind_of(table.table, name) for name in factors}
        self.singles = {name for name in factors if table.table.schema[name] == pl.Float32}
        figures = {role: _known(table[name]) for role, name in roles.items()}
        self._exposure = figures.get("exposure", functions.lit(1.0))
        self._claims = figures["claims"]
        self._amount = amount = figures.get("amount", self._claims)
        has_exposure = self._exposure > 0
        faults = {}
        for role, number in figures.items():
            faults[f"{roles[role]!r} is infinite", "Correct it."] = functions.abs(number) == np.inf
            if role != "amount":
                faults[not_a_count(roles[role])] = number.isNull() | (number < 0)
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
        self._rows = table.frame.filter(has_exposure)
        self._with_amounts = self._rows.filter((self._claims > 0) & amount.isNotNull())

    def _value(self, name: str) -> Column:
        column, kind = self._table[name], self.kinds[name]
        if kind == "text":
            return column.cast("string")
        days = functions.unix_date(column.cast("date")) if kind == "date" else column
        return _known(days.cast("double"))

    def exposure_by(self, name: str) -> Spread:
        return _spread(self._rows, self._value(name), self._exposure, name)

    def claims_by_size(self) -> Spread:
        return _spread(self._with_amounts, self._amount / self._claims, self._claims, "amount")

    def frequency_cells(self, axes: Sequence[Axis]) -> Cells:
        return self._cells(self._rows, axes, self._exposure, self._claims, self._amount)

    def severity_cells(self, axes: Sequence[Axis], large: float) -> Cells:
        amounts = functions.greatest(self._amount, functions.lit(0.0))
        capped = functions.least(amounts, self._claims * large)
        return self._cells(self._with_amounts, axes, self._claims, capped, amounts)

    def _cells(
        self, rows: Any, axes: Sequence[Axis], weight: Column, total: Column, amounts: Column
    ) -> Cells:
        keys = [self._key(axis).alias(f"k{k}") for k, axis in enumerate(axes)]
        terms = (weight, total, weight * weight, weight * total, total * total, amounts)
        sums = [functions.sum(term).alias(name) for term, name in zip(terms, _SUMS, strict=True)]
        cells = fetched(rows.groupBy(*keys).agg(*sums, functions.count("*").alias("rows")))
        positions = [
            cells[:, k].to_numpy().astype(np.min_scalar_type(axis.size))
            if axis.is_ordered
            else positions_of(cells[:, k].alias(axis.column).to_frame(), axis)
            for k, axis in enumerate(axes)
        ]
        order = cell_numbers(positions, axes)[1]
        figures = {name: cells[name].fill_null(0).to_numpy()[order] for name in _SUMS}
        return Cells(
            [position[order] for position in positions], int(cells["rows"].sum()), **figures
        )

    def _key(self, axis: Axis) -> Column:
        """Return an ordered factor's position, or a level's own text."""
        value = self._value(axis.column)
        if not axis.is_ordered:
            return value
        first = functions.when(value.isNull(), axis.missing)
        bands = reduce(
            lambda c, band: c.when(value < band[1], band[0]), enumerate(axis.edges), first
        )
        return bands.otherwise(len(axis.edges))


def _spread(rows: Any, value: Column, weight: Column, name: str) -> Spread:
    """Numbers that are too varied to fetch are rounded to fewer and fewer digits."""
    rows = rows.select(value.alias("value"), weight.alias("weight")).dropna()
    is_text = dict(rows.dtypes)["value"] == "string"
    for digits in (None,) if is_text else (None, 5, 3, 1):
        key = functions.col("value")
        if digits is not None:
            key = functions.format_string(f"%.{digits}e", key).try_cast("double")
        sums = rows.groupBy(key.alias("value")).agg(functions.sum("weight").alias("weight"))
        found = fetched(sums.limit(_MOST_VALUES + 1)).sort("value")
        if found.height <= _MOST_VALUES:
            return found["value"], found["weight"].to_numpy()
    raise ClaimframeError(f"{name!r} of {WHAT} has over {_MOST_VALUES:,} levels. Group them.")
