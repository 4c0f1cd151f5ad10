"""Where each row of a long table lies: its origin, its age, and the calendar that they make."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._partition_log import decided
from claimframe.io._table import Table
from claimframe.triangles.long._calendar import (
    ASSUMED_YEAR_END,
    PERIOD_STARTS,
    origin_calendar,
    refuse_lags_as_ages,
    split_year_end,
    valuation_months,
    whole_numbers,
)
from claimframe.triangles.periods._months import GRAIN_OF, longest_grain
from claimframe.triangles.periods._periods import read_periods
from claimframe.triangles.periods._run_dates import DAYS_LATE, months_of_runs, moved_to_month_ends
from claimframe.triangles.storage._grid import Calendar

Role: TypeAlias = Literal["valuation", "age", "lag"]


@dataclass(frozen=True, kw_only=True)
class Axes:
    """The columns that place a row, and what the caller said of the calendar, in months.

    `role` says what the column `development` holds.
    """

    origin: str
    development: str
    role: Role
    first_lag: int | None = None
    grain: int | None = None
    step: int | None = None
    year_end: int | None = None


class Places(NamedTuple):
    """The data's own calendar, and each row's origin month and position among the ages."""

    calendar: Calendar
    origin: Ints
    position: Ints


class _Origins(NamedTuple):
    months: Ints
    length: int
    year_end: int


def place_rows(table: Table, rows: pl.DataFrame, axes: Axes) -> Places:
    origins = _origins(table, rows, axes)
    to_ages = {"valuation": _ages_of_valuations, "age": _ages_as_given, "lag": _ages_of_lags}
    ages, step = to_ages[axes.role](table, rows, axes, origins)
    if axes.step is not None and axes.step < step:
        if np.ptp(origins.months + ages):
            raise ClaimframeError(
                f"step={GRAIN_OF[axes.step]!r} is shorter than the time between the data's "
                f"valuations, a {GRAIN_OF[step]}. Leave step= out."
            )
        step = axes.step
    as_of = int((origins.months + ages).max()) - 1
    calendar = Calendar(origins.length, step, origins.year_end, as_of)
    return Places(calendar, origins.months, (ages - 1) // step)


def _origins(table: Table, rows: pl.DataFrame, axes: Axes) -> _Origins:
    year_end = axes.year_end
    if year_end is not None:
        year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    else:
        valuation = axes.development if axes.role == "valuation" else None
        year_end = split_year_end(table, axes.origin, valuation)
        if year_end is not None:
            table.log.add(ASSUMED_YEAR_END)
    periods = read_periods(table, axes.origin, year_end=year_end, plain=axes.grain or 12)
    length, year_end = origin_calendar(periods, year_end, axes.grain)
    starts = periods.start - (periods.start - year_end) % length
    return _Origins(periods.of_rows(rows, _narrow(starts)), length, year_end)


def _ages_of_valuations(
    table: Table, rows: pl.DataFrame, axes: Axes, origins: _Origins
) -> tuple[Ints, int]:
    """Return each row's age and the time between valuations, as the next two functions do."""
    name = axes.development
    dates = read_periods(table, name, year_end=origins.year_end, plain=axes.grain or 12)
    ends, were_starts = valuation_months(dates, origins.length, origins.year_end)
    if were_starts:
        table.log.add(PERIOD_STARTS)
    ages = dates.of_rows(rows, _narrow(ends + 1)) - origins.months
    if dates.day.all() and dates.day.max() > 1 and dates.day.min() <= DAYS_LATE:
        months = months_of_runs(dates.last_day)
        earlier = dates.of_rows(rows, _narrow(months + 1)) - origins.months
        if earlier.min() > 0 and len(np.unique(months)) == len(months):
            ends, ages, order = months, earlier, months.argsort()
            for code in moved_to_month_ends(dates.last_day[order], months[order]):
                table.log.add(code)
    if ages.min() < 1:
        table.refuse(
            pl.lit(pl.Series(ages < 1)),
            f"The valuation {name!r} is before the origin {axes.origin!r}",
            "Correct the rows, or use lag= or age= if the column counts from the origin.",
        )
    step = longest_grain(ends, origins.length)
    if dates.length.min() > 1 and (len(ends) == 1 or (axes.step or 12) < step):
        step = min(step, int(dates.length.min()))
    return ages, step


def _ages_as_given(
    table: Table, rows: pl.DataFrame, axes: Axes, origins: _Origins
) -> tuple[Ints, int]:
    remedy = "age= is in months from the origin's start; use lag= for periods counted from 0."
    ages = whole_numbers(table, rows, axes.development, 1, remedy)
    refuse_lags_as_ages(axes.development, origins.months, ages, origins.length)
    return ages, longest_grain(np.flatnonzero(np.bincount(ages)), origins.length)


def _ages_of_lags(
    table: Table, rows: pl.DataFrame, axes: Axes, origins: _Origins
) -> tuple[Ints, int]:
    name, first_lag = axes.development, axes.first_lag
    if first_lag is not None:
        first_lag = check_whole("first_lag", first_lag, at_most=1)
    remedy = "lag= counts development periods from 0 or from 1, as first_lag= says."
    lags = whole_numbers(table, rows, name, first_lag or 0, remedy)
    if first_lag is None:
        first_lag = int(lags.min())
    decided(first_lag=first_lag)
    if first_lag > 1:
        raise ClaimframeError(
            f"The smallest lag in {name!r} is {first_lag}, so it is unclear whether lags count "
            f"from 0 or from 1. Give first_lag=, or use age={name!r} if these are months."
        )
    step = axes.step or origins.length
    return (lags + (1 - first_lag)) * step, step


def _narrow(months: Ints) -> Ints:
    """Months fit 32 bits, which halves the memory that every pass over the rows touches."""
    return months.astype(np.int32)
