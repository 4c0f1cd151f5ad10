"""The calendar of a long table: how long its origins are, and the origin and age of each row."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import Code
from claimframe._core._partition_log import decided
from claimframe.io._table import Table
from claimframe.triangles.periods._headers import step_of
from claimframe.triangles.periods._labels import are_split_years
from claimframe.triangles.periods._months import GRAIN_OF, longest_grain
from claimframe.triangles.periods._periods import Periods, read_periods
from claimframe.triangles.periods._run_dates import DAYS_LATE, months_of_runs, moved_to_month_ends
from claimframe.triangles.storage._grid import MAX_STEPS, Calendar

Role: TypeAlias = Literal["valuation", "age", "lag"]
ASSUMED_YEAR_END = Code(
    "assumed_year_end",
    "Labels such as 2019/20 do not say when the year ends. It is taken to end in the month of the "
    "valuations, or else in June.",
    remedy="year_end= sets the month.",
)
PERIOD_STARTS = Code(
    "valuation_at_period_end",
    "Every valuation is written as the start of a period, and is read as that period's end.",
)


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


def split_year_end(table: Table, origin: str, valuation: str | None) -> int | None:
    """Return the month in which years such as 2019/20 are taken to end; None for other labels."""
    if table.schema[origin] not in (pl.String, pl.Categorical, pl.Enum):
        return None
    labels = table.collect(table.frame.select(pl.col(origin).cast(pl.String).unique().drop_nulls()))
    if labels.is_empty() or not are_split_years(labels.to_series().to_list()):
        return None
    if valuation is None:
        return 6
    periods = read_periods(table, valuation, year_end=None)
    months = np.unique(periods.end % 12 + 1)
    if len(months) == 1 and ((periods.length == 1).all() or months[0] == 6):
        return int(months[0])
    raise ClaimframeError(
        f"Origins such as {labels.item(0, 0)!r} do not say in which month the year ends. "
        "Give it as year_end=, for example year_end=6 for June."
    )


def origin_calendar(origins: Periods, year_end: int | None, grain: int | None) -> tuple[int, int]:
    """Return the origins' length and the month in which their year ends.

    A date on the first of a month starts its period, and one on the last ends it. Any other date,
    and a month such as 201912 that closes a calendar period, lies within its calendar period.
    """
    length = int(origins.length.max())
    if origins.length.min() < length:
        odd = origins.values[int(origins.length.argmin())]
        usual = origins.values[int(origins.length.argmax())]
        raise ClaimframeError(
            f"The origins are periods of different lengths, such as {usual!r} and {odd!r}. "
            "Write them all in one way."
        )
    if length == 1:
        several = len(np.unique(origins.start)) > 1
        length = longest_grain(origins.start) if several or origins.day.any() else 1
        if grain is not None and (not several or grain < length):
            length = grain
    if grain is not None and grain < length:
        raise ClaimframeError(
            f"grain={GRAIN_OF[grain]!r} is shorter than the origins, such as {origins.values[0]!r}."
        )
    if year_end is None:
        month = int(origins.start[0]) % 12
        if origins.length[0] > 1 or (origins.day == 1).all():
            year_end = month % length
        elif (origins.day == 0).all():
            year_end = 0 if (month + 1) % length == 0 else month % length
        else:
            year_end = (month + 1) % length if origins.is_month_end.all() else 0
    elif ((origins.start - year_end) % length + origins.length > length).any():
        raise ClaimframeError(
            f"Origins such as {origins.values[0]!r} do not fit a year that ends in month "
            f"{year_end}. Correct year_end=, or leave it out."
        )
    return length, year_end or 12


def valuation_months(valuations: Periods, grain: int, year_end: int) -> tuple[Ints, bool]:
    """Return each value's month, and whether period starts were read as period ends."""
    if (valuations.length == 1).all() and (valuations.day <= 1).all():
        step = longest_grain(valuations.start, grain)
        several = len(valuations.start) > 1
        if several and step > 1 and (valuations.start[0] - year_end) % step == 0:
            return valuations.start + step - 1, True
    return valuations.end, False


def whole_numbers(table: Table, rows: pl.DataFrame, name: str, least: int, remedy: str) -> Ints:
    """Return a column of ages or lags, which must be whole and at least `least`."""
    column = rows[name]
    numbers: Ints | Floats
    if column.dtype.is_integer() and not column.has_nulls():
        numbers = column.to_numpy()
    elif (labelled := _labelled(column)) is not None:
        numbers = labelled
    else:
        numbers = floats(table.amounts(rows, name))
        number = table.number(name).fill_nan(None)
        table.refuse(number.is_null(), f"{name!r} is null", "Fill it in, or filter the rows out.")
        table.refuse(number != number.round(), f"{name!r} is not a whole number", remedy)
    if numbers.min() < least:
        problem = f"{name!r} puts the valuation before the origin"
        table.refuse(table.number(name) < least, problem, remedy)
    if numbers.max() > 12 * MAX_STEPS:
        problem = f"{name!r} is above {12 * MAX_STEPS:,}"
        table.refuse(table.number(name) > 12 * MAX_STEPS, problem, remedy)
    return numbers.astype(np.int64, copy=False)


def _labelled(column: pl.Series) -> Ints | None:
    """Read labels such as "Dev 1" or "12m" as their number, and "12-24" as its start."""
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum) or column.has_nulls():
        return None
    column = column.cast(pl.String)
    labels = column.unique()
    if labels.cast(pl.Float64, strict=False).count() == len(labels) or len(labels) > MAX_STEPS:
        return None
    steps = [step for step in map(step_of, labels) if step and step.kind != "period"]
    if len(steps) < len(labels) or len({(step.kind, step.unit) for step in steps}) > 1:
        return None
    numbers = [step.start if step.kind == "range" else step.number for step in steps]
    if steps[0].kind == "range" and min(numbers) < 2:  # 0-12 is a period, and no factor's ages
        return None
    return column.replace_strict(labels, numbers, return_dtype=pl.Int64).to_numpy()


def refuse_lags_as_ages(name: str, origin: Ints, ages: Ints, grain: int) -> None:
    """Refuse ages 1, 2, 3 … that only make a triangle if they count whole origin periods."""
    if grain == 1 or ages.min() > 1 or ages.max() == 1 or ages.max() * grain > 12 * MAX_STEPS:
        return
    periods = (origin - origin.min()) // grain
    if periods.max() > 0 and ages.max() < periods.max() * grain and (ages == 2).any():
        reach = np.zeros(periods.max() + 1, dtype=np.int64)
        np.maximum.at(reach, periods, ages)
        if (np.abs(np.diff(reach)) <= 1).all():
            raise ClaimframeError(
                f"age={name!r} is read as months, but its values 1 to {ages.max()} look like "
                f"development periods. Use lag={name!r} instead, with step= if they are not each "
                f"a {GRAIN_OF[grain]}."
            )
