"""Factors that bring each claim to the price level of one date."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import Claims, day_of
from claimframe.triangles.periods._periods import When, read_one, read_periods

DAYS_A_YEAR = 365.25


def trend_factors(claims: Claims, trend: Data, to: When) -> Floats:
    """Return each claim's factor, from a yearly rate or an index. A period means its middle."""
    days = claims.column("date", "A trend").to_physical().to_numpy().astype(np.int64)
    target = read_one(to, "to", year_end=claims.year_end)
    day = int(target.first_day[0] + target.last_day[0]) // 2
    if not len(days):
        return np.ones(0)
    if isinstance(trend, Number):
        growth = 1 + check_number("The trend", trend, above=-1, below=1)
        each_day = np.arange(days.min(), days.max() + 1)
        return np.asarray((growth ** ((day - each_day) / DAYS_A_YEAR))[days - days.min()])
    if isinstance(trend, Mapping) and all(isinstance(value, Number) for value in trend.values()):
        trend = {"period": list(trend), "index": [float(value) for value in trend.values()]}
    index = _Index(claims, trend)
    at_target = index.at(np.arange(len(claims.segments)), np.full(len(claims.segments), day))
    return at_target[claims.segment] / index.at(claims.segment, days)


class _Index:
    """An index by period holds for the whole period. One by date is interpolated in logs."""

    def __init__(self, claims: Claims, data: Data) -> None:
        table = open_table(data, "The index")
        keys = [key for key in claims.segments.by if table.find(key)]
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
        periods = read_periods(table, when, year_end=claims.year_end)
        self.group, of_row = claims.segments.match(table.keys(rows, keys), "The index")
        first, last = (periods.of_rows(rows, day) for day in (periods.first_day, periods.last_day))
        order = np.lexsort([first, of_row])
        self.first, self.last = ((of_row << 20)[order] + day[order] for day in (first, last))
        self.owner = of_row[order]
        self.log = np.log(floats(table.amounts(rows, value)))[order]
        self.by_date = bool((first == last).all())

    def at(self, segment: Ints, days: Ints) -> Floats:
        group = self.group[segment]
        wanted = (group << 20) + days
        row = np.searchsorted(self.first, wanted, side="right") - 1
        covered = wanted <= self.last[row]
        if self.by_date:
            covered |= np.append(self.owner, -2)[row + 1] == group
        if (lacking := ~covered | (row < 0) | (self.owner[row] != group)).any():
            raise ClaimframeError(
                f"The index does not cover {counted(int(lacking.sum()), 'date')}, such as "
                f"{day_of(days[lacking.argmax()])}. It must span the claims and the date to=."
            )
        return np.exp(np.interp(wanted, self.first, self.log) if self.by_date else self.log[row])
