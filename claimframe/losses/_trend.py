"""Factors that bring each claim to the price level of one date."""

from __future__ import annotations

from dataclasses import replace
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._price_level import PriceLevel
from claimframe.io.parsing._read_log import default_log
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import Claims
from claimframe.losses._price_index import DAYS_A_YEAR, PriceIndex, read_index, yearly_rate
from claimframe.triangles.periods._months import day_of
from claimframe.triangles.periods._periods import When, read_one

_MONEY = ("amount", "threshold", "censored_at", "sum_insured", "expenses")


def trended(claims: Claims, trend: Data | float, to: When) -> Claims:
    """Return the claims with all their money at the prices of `to`. A period means its middle."""
    return with_trend(claims, *trend_factors(claims, trend, to))


def trend_factors(
    claims: Claims, trend: Data | float, to: When
) -> tuple[Floats, PriceLevel | None]:
    """Return each claim's factor, and the price level that they lead to."""
    days = claims.loss_days
    period = read_one(to, "to", year_end=claims.year_end)
    target = int(period.first_day[0] + period.last_day[0]) // 2
    level = PriceLevel(day_of(target), earlier=claims.price_level)
    if isinstance(trend, Number):
        rate = yearly_rate("The trend", trend)
        factors = _compounded(rate, days, target) if len(days) else np.ones(0)
        return factors, replace(level, rate=rate) if rate else claims.price_level
    index = read_index(trend, "the index", claims.segments, claims.year_end)
    for code in index.warnings:
        default_log().add(code)
    factors = _indexed(index, claims.segment, days, target) if len(days) else np.ones(0)
    return factors, replace(level, index=index.digest)


def inflated(amounts: Floats, factors: Floats, limits: Floats | None) -> Floats:
    """Inflation takes no claim past its limit. One that was past it already does not grow."""
    grown = amounts * factors
    return grown if limits is None else np.minimum(grown, np.maximum(limits, amounts))


def with_trend(claims: Claims, factors: Floats, level: PriceLevel | None) -> Claims:
    """Multiply the money by the factors. A policy limit is not trended, and caps the amount."""
    columns, limits = claims.columns, claims.policy_limit
    names = {columns[role] for role in _MONEY if role in columns} - {columns.get("policy_limit")}
    rows = claims.rows.with_columns(claims.rows[name] * pl.Series(factors) for name in names)
    if limits is not None and "amount" in columns:
        amount = pl.Series(columns["amount"], inflated(claims.amount, factors, limits))
        rows = rows.with_columns(amount)
        if name := columns.get("threshold"):
            rows = rows.with_columns(pl.col(name).clip(upper_bound=pl.col(amount.name)))
    return replace(claims, rows=rows, price_level=level).with_basis(cover_limit=None)


def _compounded(rate: float, days: Ints, target: int) -> Floats:
    """Return the growth until the target, worked out once for each day and not for each claim."""
    each_day = np.arange(days.min(), days.max() + 1)
    growth: Floats = (1 + rate) ** ((target - each_day) / DAYS_A_YEAR)
    return np.asarray(growth[days - days.min()])


def _indexed(index: PriceIndex, segment: Ints, days: Ints, target: int) -> Floats:
    def logs(segment: Ints, days: Ints) -> Floats:
        found, lacking = index.logs(segment, days)
        if lacking.any():
            raise ClaimframeError(
                f"The index does not cover {counted(int(lacking.sum()), 'date')}, such as "
                f"{day_of(days[lacking.argmax()])}. It must span the claims and the date to=."
            )
        return found

    segments = np.arange(len(index.group_of_segment))
    at_target = np.exp(logs(segments, np.full(len(segments), target)))
    return np.asarray(at_target[segment] / np.exp(logs(segment, days)))
