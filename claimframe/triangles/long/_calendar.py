"""Working out a table's calendar: how long its origins are, and when each row was valued."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.io._table import Table
from claimframe.triangles.periods._headers import step_of
from claimframe.triangles.periods._labels import are_split_years
from claimframe.triangles.periods._months import GRAIN_OF, longest_grain
from claimframe.triangles.periods._periods import Periods, read_periods
from claimframe.triangles.storage._grid import MAX_STEPS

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
