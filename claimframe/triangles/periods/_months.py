"""Time as whole months, counted from January of the year 0: March 2019 is 2019 × 12 + 2."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Literal, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Ints
from claimframe._core._errors import check_choice

Grain: TypeAlias = Literal["month", "quarter", "half", "year"]
MONTHS_IN: dict[Grain, int] = {"month": 1, "quarter": 3, "half": 6, "year": 12}
GRAIN_OF: dict[int, Grain] = {months: name for name, months in MONTHS_IN.items()}

_EPOCH = 1970 * 12
_MARCH_1900 = 1900 * 12 + 2
_DAYS_FROM_MARCH_1900 = 25_508


def months_in(name: str, grain: Grain) -> int:
    check_choice(name, grain, MONTHS_IN)
    return MONTHS_IN[grain]


def months_if_given(name: str, grain: Grain | None) -> int | None:
    return None if grain is None else months_in(name, grain)


def longest_grain(months: Ints, within: int = 12) -> int:
    """Return the longest grain that divides `within` and every distance between the months."""
    common = int(np.gcd.reduce(months - months[0], initial=within))
    return max(length for length in GRAIN_OF if common % length == 0)


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def day_of(days: int) -> date:
    """Return the date of a day since 1970."""
    return date(1970, 1, 1) + timedelta(int(days))


def days_of(day: date) -> int:
    """Return the days since 1970."""
    return day.toordinal() - date(1970, 1, 1).toordinal()


def period_of_days(days: pl.Expr, length: int = 1, first_month: int = 0) -> pl.Expr:
    """Return (month − first_month) // length, for days since 1970.

    Years counted from March have month lengths that follow 153 days per five months, and
    between 1900 and 2100 every fourth one is a leap year. This is faster than a calendar.
    """
    since_march = (days + _DAYS_FROM_MARCH_1900).cast(pl.UInt32, wrap_numerical=True)
    quarter_days = since_march * 4 + 3  # without a sign, division is faster too
    years = quarter_days // 1461
    day = (quarter_days - years * 1461) // 4
    parts = (years * (12 * 153) + day * 5).cast(pl.Int32, wrap_numerical=True)  # 153 to a month
    return (parts + (2 + 153 * (_MARCH_1900 - first_month))) // (153 * length)


def first_days(months: ArrayLike) -> Ints:
    """Return the first day of each month, in days since 1970."""
    since = np.asarray(months, dtype=np.int64) - _EPOCH
    if since.size > 20_000:  # NumPy's calendar is slow, and a long column repeats few months
        low = since.min()
        return np.asarray(first_days(np.arange(low, since.max() + 1) + _EPOCH)[since - low])
    return since.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def months_of_days(days: Ints) -> Ints:
    """Return the month of each day since 1970."""
    if days.size > 20_000:
        low, high = int(days.min()), int(days.max())
        if high - low + 1 < days.size:  # NumPy's calendar is slow, so convert each day once
            return np.asarray(months_of_days(np.arange(low, high + 1))[days - low])
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + _EPOCH


def start_dates(name: str, months: Ints) -> pl.Series:
    return pl.Series(name, first_days(months).astype(np.int32)).cast(pl.Date)


def end_dates(name: str, months: Ints) -> pl.Series:
    return pl.Series(name, (first_days(months + 1) - 1).astype(np.int32)).cast(pl.Date)


def end_date(month: int) -> date:
    year, following = divmod(int(month) + 1, 12)
    return date(year, following + 1, 1) - timedelta(1)


def period_label(start: int, length: int) -> str:
    """Return a period as actuaries write it: 2019, 2019/20, 2019H1, 2019Q1 or 2019-03."""
    year, month = divmod(int(start), 12)
    if length == 12:
        return str(year) if month == 0 else f"{year}/{(year + 1) % 100:02}"
    if length == 1 or month % length:
        return f"{year}-{month + 1:02}"
    return f"{year}{'H' if length == 6 else 'Q'}{month // length + 1}"
