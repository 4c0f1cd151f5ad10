"""Factors that bring each claim to the price level of one date."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe._core._price_level import PriceLevel
from claimframe._core._segments import Segments
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import MONEY, Claims, day_of
from claimframe.triangles.periods._periods import When, read_one, read_periods

DAYS_A_YEAR = 365.25
_DAYS_APART = 1 << 20  # between groups, so that one sorted array of days holds them all


def trended(claims: Claims, trend: Data | float, to: When) -> Claims:
    """Return the claims with all their money at the prices of `to`. A period means its middle."""
    return with_trend(claims, *trend_factors(claims, trend, to))


def trend_factors(
    claims: Claims, trend: Data | float, to: When
) -> tuple[Floats, PriceLevel | None]:
    """Return each claim's factor, and the price level that they lead to."""
    days = claims.days("A trend")
    period = read_one(to, "to", year_end=claims.year_end)
    target = int(period.first_day[0] + period.last_day[0]) // 2
    level = PriceLevel(day_of(target), earlier=claims.price_level)
    if isinstance(trend, Number):
        rate = check_number("The trend", trend, above=-1, below=1)
        factors = _compounded(rate, days, target)
        return factors, replace(level, rate=rate) if rate else claims.price_level
    index = PriceIndex(trend, claims.segments, claims.year_end)
    return index.factors(claims.segment, days, target), replace(level, index=index.digest)


def with_trend(claims: Claims, factors: Floats, level: PriceLevel | None) -> Claims:
    names = {claims.columns[role] for role in MONEY if role in claims.columns}
    rows = claims.rows.with_columns(claims.rows[name] * pl.Series(factors) for name in names)
    return replace(claims, rows=rows, price_level=level)


def _compounded(rate: float, days: Ints, target: int) -> Floats:
    """Return each day's growth until the target. There are fewer days than claims to raise."""
    if not len(days):
        return np.ones(0)
    each_day = np.arange(days.min(), days.max() + 1)
    growth: Floats = (1 + rate) ** ((target - each_day) / DAYS_A_YEAR)
    return np.asarray(growth[days - days.min()])


def _digest(keys: pl.DataFrame, first_days: Ints, levels: Floats) -> str:
    """Return a short name for an index, whatever the order of its rows."""
    rows = zip(keys.rows() or [()] * len(levels), first_days.tolist(), levels.tolist(), strict=True)
    return hashlib.sha256("".join(sorted(map(repr, rows))).encode()).hexdigest()[:8]


class PriceIndex:
    """An index by period holds for the whole period. One by date is interpolated in logs."""

    def __init__(self, data: Data, segments: Segments, year_end: int) -> None:
        if isinstance(data, Mapping) and all(isinstance(level, Number) for level in data.values()):
            data = {"period": list(data), "index": [float(level) for level in data.values()]}
        table = open_table(data, "The index")
        keys = [key for key in segments.by if table.find(key)]
        others = [name for name in table.schema if name not in map(table.find, keys)]
        if len(others) != 2:
            raise ClaimframeError(
                f"An index needs a column of periods and a column 'index' beside any keys, "
                f"not {others}."
            )
        value = table.find("index") or others[1]
        when = next(name for name in others if name != value)
        table, rows = table.select({"by": keys, "period": when, "index": value}).loaded()
        table.refuse(
            (table.number(value) <= 0).fill_null(True), "The index is not above 0", "Correct it."
        )
        table.refuse(
            pl.struct(*keys, when).is_duplicated(), "A period is repeated", "Keep one row."
        )
        periods = read_periods(table, when, year_end=year_end)
        self.group, of_row = segments.match(table.keys(rows, keys), "The index")
        first, last = (periods.of_rows(rows, day) for day in (periods.first_day, periods.last_day))
        order = np.lexsort([first, of_row])
        self.first = (of_row * _DAYS_APART + first)[order]
        self.last = (of_row * _DAYS_APART + last)[order]
        self.owner = of_row[order]
        levels = floats(table.amounts(rows, value))
        self.levels = levels[order]
        self.log = np.log(self.levels)
        self.digest = _digest(rows.select(keys), first, levels)
        self.by_date = bool((first == last).all())

    def factors(self, segment: Ints, days: Ints, target: int) -> Floats:
        if not len(days):
            return np.ones(0)
        segments = np.arange(len(self.group))
        at_target = self.at(segments, np.full(len(segments), target))
        return at_target[segment] / self.at(segment, days)

    def at(self, segment: Ints, days: Ints) -> Floats:
        group = self.group[segment]
        wanted = group * _DAYS_APART + days
        row = np.searchsorted(self.first, wanted, side="right") - 1
        covered = wanted <= self.last[row]
        if self.by_date:
            covered |= np.append(self.owner, -2)[row + 1] == group
        lacking = ~covered | (row < 0) | (self.owner[row] != group)
        if lacking.any():
            raise ClaimframeError(
                f"The index does not cover {counted(int(lacking.sum()), 'date')}, such as "
                f"{day_of(days[lacking.argmax()])}. It must span the claims and the date to=."
            )
        return np.exp(np.interp(wanted, self.first, self.log) if self.by_date else self.log[row])
