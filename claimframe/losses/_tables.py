"""The tables that sum up a loss table."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable, sums_by
from claimframe.losses._claims import Claims
from claimframe.losses._years import years_of
from claimframe.triangles.periods._months import start_dates


def counts_table(claims: Claims, months: int) -> pl.DataFrame:
    years = years_of(claims, "Counting", months)
    segment, period = np.nonzero(years.observed)
    count = pl.Series("count", years.sums(claims, claims.weight)[segment, period])
    treaty_year = (years.start - claims.year_end) // 12 + 1
    columns = [
        start_dates("period", years.start[period]),
        pl.Series("year", treaty_year[period], pl.Int32),
        count if "weight" in claims.columns else count.cast(pl.Int64),
        pl.Series("total", years.sums(claims, claims.weight * claims.amount)[segment, period]),
        pl.Series("observed", years.observed[segment, period]),
    ]
    return claims.segments.label(segment, columns)


def summary_table(claims: Claims) -> pl.DataFrame:
    size = len(claims.segments)
    count = sums_by(claims.segment, claims.weight, size)
    total = sums_by(claims.segment, claims.weight * claims.amount, size)
    numbers = {
        "claims": count,
        "censored": sums_by(claims.segment, claims.weight * claims.censored, size),
        "total": total,
        "mean": total / np.where(count > 0, count, np.nan),
        "median": _medians(claims, count),
        "largest": _largest(claims, claims.amount),
        "threshold": _largest(claims, claims.threshold),
    }
    return claims.segments.label(np.arange(size), map(nullable, numbers, numbers.values()))


def _medians(claims: Claims, count: Floats) -> Floats:
    order = np.lexsort([claims.amount, claims.segment])
    middle = np.searchsorted(np.cumsum(claims.weight[order]), np.cumsum(count) - count / 2)
    return np.append(claims.amount[order], np.nan)[np.where(count > 0, middle, -1)]


def _largest(claims: Claims, values: Floats) -> Floats:
    largest = np.full(len(claims.segments), np.nan)
    np.fmax.at(largest, claims.segment, values)
    return largest
