"""Columns of periods or dates, read through their distinct values."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeAlias, cast

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Ints, array_of
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._parallel import map_rows
from claimframe.io._table import Table
from claimframe.io.parsing._clock import SAMPLE_ROWS, clock_of
from claimframe.io.parsing._dates import (
    FIRST_YEAR,
    LAST_YEAR,
    TIME_OF_DAY,
    from_1904,
    has_open_order,
    is_serial,
    order_shown_by,
)
from claimframe.io.parsing._numbers import is_blank
from claimframe.io.parsing._sheet import printable
from claimframe.triangles.periods._labels import may_be_quarters, read_labels
from claimframe.triangles.periods._months import first_days, months_of_days

# One period or date, as an argument: 1997, "2019Q1", 202510, date(2023, 6, 30).
When: TypeAlias = int | str | date
_LONGEST_TABLE = 1 << 22


@dataclass(frozen=True, eq=False)
class Periods:
    """The distinct values of a column, and what each stands for. `day` is 0 unless it is a date."""

    key: pl.Expr
    values: pl.Series
    start: Ints
    length: Ints
    day: Ints

    @property
    def end(self) -> Ints:
        """The last month of each period."""
        return self.start + self.length - 1

    @property
    def first_day(self) -> Ints:
        return first_days(self.start) + np.maximum(self.day - 1, 0)

    @property
    def last_day(self) -> Ints:
        return np.where(self.day > 0, self.first_day, first_days(self.end + 1) - 1)

    @property
    def is_month_end(self) -> Flags:
        return np.equal(self.last_day, first_days(self.end + 1) - 1)

    def expression(self, of_value: Ints) -> pl.Expr:
        """Return the expression that gives each row the number that its value has here."""
        numbers = pl.Series(of_value, dtype=pl.Int32)
        return self.key.replace_strict(self.values, numbers, return_dtype=pl.Int32)

    def of_rows(self, rows: pl.DataFrame, of_value: Ints) -> Ints:
        """Return, for each row in memory, the number that its value has here, in that dtype."""
        is_whole = self.values.dtype.is_integer() or self.values.dtype == pl.Date
        known = self.values.to_physical().to_numpy().astype(np.int64) if is_whole else None
        if known is None or (span := known[-1] - known[0]) >= _LONGEST_TABLE:
            return rows.select(self.expression(of_value).cast(pl.Int64)).to_series().to_numpy()
        column = _column(rows, self.key).to_physical()
        slope = (of_value[-1] - of_value[0]) // max(span, 1)
        if (of_value == of_value[0] + slope * (known - known[0])).all():  # as for years
            line: Ints = np.multiply(
                array_of(column), slope, dtype=of_value.dtype, casting="unsafe"
            )
            line += int(of_value[0] - slope * known[0])
            return line
        table = np.zeros(span + 1, of_value.dtype)  # which beats a hash by far
        table[known - known[0]] = of_value
        found = np.empty(len(rows), of_value.dtype)

        def work(part: slice) -> None:
            found[part] = table.take(_above(column[part], known[0]))

        map_rows(work, len(rows))
        return found


def period_key(table: Table, name: str) -> pl.Expr:
    """Return the column without its time of day, which leaves few distinct values."""
    dtype, column = table.schema[name], pl.col(name)
    if dtype == pl.Datetime or dtype == pl.Int64:
        days = _days_of_times(table, name)
        return days if days is not None else column if dtype == pl.Int64 else column.dt.date()
    if dtype == pl.Date or dtype.is_integer():
        return column
    if dtype.is_numeric():
        return column.cast(pl.Float64).fill_nan(None)
    if dtype not in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        raise ClaimframeError(f"The column {name!r} holds {dtype}, not dates or periods.")
    text = column.cast(pl.String).str.replace(TIME_OF_DAY, "")
    days = _days_of_times(table, name)
    return text if days is None else pl.coalesce(days.cast(pl.String), text).alias(name)


def _days_of_times(table: Table, name: str) -> pl.Expr | None:
    """Return the dates of timestamps, where they are more than what is written before the time."""
    if table.rows is not None:
        first = table.rows[name].head(SAMPLE_ROWS)
    else:
        first = table.collect(table.frame.select(name).head(SAMPLE_ROWS)).to_series()
    first = printable(first)
    clock = clock_of(first)
    if clock is None:
        return None
    if table.source.timezone is not None:
        return clock.days_in(table.source.timezone, first.to_frame()).alias(name)

    def count_moved(minutes: list[int]) -> int:
        return int(table.collect(table.frame.select(clock.changes_month(minutes).sum())).item())

    clock.check_midnights(first.to_frame(), table.log, count_moved)
    return clock.shown.dt.date().alias(name) if first.dtype.is_integer() else None


def read_periods(table: Table, name: str, *, year_end: int | None, plain: int = 12) -> Periods:
    """Read periods or dates."""
    key = period_key(table, name)
    values = _distinct(table, name, key)
    if values.is_empty():
        table.refuse_empty()
    if values.dtype == pl.Date and not values.has_nulls():
        days = values.to_physical().to_numpy()
        start = months_of_days(days)
        if start.min() // 12 < FIRST_YEAR or start.max() // 12 > LAST_YEAR:
            refuse_far_dates(table, name)
        return Periods(key, values, start, np.ones_like(start), days - first_days(start) + 1)
    if values.has_nulls():
        refuse_missing(table, name)
    texts = values.cast(pl.String).to_list()
    if table.scan.counts_from_1904:
        texts = list(map(from_1904, texts))
    day_first = table.source.day_first
    if day_first is None and values.dtype == pl.String and has_open_order(texts):
        day_first = _order_of(table, name, texts)
    what = f"the column {name!r} of {table.what}"
    spans = read_labels(texts, year_end=year_end, plain=plain, day_first=day_first, what=what)
    if None in spans:
        refuse_missing(table, name)
        unread = values.filter(pl.Series([span is None for span in spans]))
        table.refuse(
            key.is_in(unread.implode()),
            f"{name!r} is no date or period between {FIRST_YEAR} and {LAST_YEAR}",
            "Write it like 2019, 2019Q1, 2019-03, 201903 or 2019-03-31.",
        )
    start, length, day = np.array(spans, dtype=np.int64).T
    if day.any() and any(map(is_serial, texts)):
        finding = f"The numbers in {name!r} are read as Excel's days since 1900."
        remedy = "Convert them first if they count from another date, as those of SAS and R do."
        is_early = start.max() < 1980 * 12
        table.log.add(Code("excel_serials", finding, serious=is_early, remedy=remedy))
    if (length == 1).all() and not day.any() and may_be_quarters(start.tolist()):
        finding = f"{name!r} is read as months, but has only those up to April."
        remedy = "If they are quarters, write them like 2023Q1."
        table.log.warn("months_or_quarters", finding, remedy)
    return Periods(key, values, start, length, day)


def _order_of(table: Table, name: str, texts: list[str]) -> bool | None:
    """Whether days come first, as the column shows, or failing that any other in the table."""
    day_first, whole = order_shown_by(texts), table.scan.frame
    for other, dtype in whole.collect_schema().items():
        is_needed = day_first is None or (other in table.schema and other != name)
        if is_needed and dtype == pl.String:
            cells = pl.col(other).filter(pl.col(other).str.contains(r"^\d\d?[-/.]\d\d?[-/.]\d\d"))
            shown = order_shown_by(table.collect(whole.select(cells.unique())).to_series())
            if {shown, day_first} == {True, False}:
                raise ClaimframeError(
                    f"The dates of {name!r} and {other!r} in {table.what} have day and month in "
                    "different orders. Correct the mistyped ones; day_first= shows which they are."
                )
            day_first = shown if day_first is None else day_first
    if day_first is not None:
        first = "day" if day_first else "month"
        finding = f"The dates of {name!r} have the {first} first."
        table.log.note("date_order_inferred", finding, "day_first= sets the order.")
    return day_first


def read_one(when: When, name: str, *, year_end: int | None = None, plain: int = 12) -> Periods:
    """Read one period or date that was given as an argument."""
    text = str(when.date() if isinstance(when, datetime) else when)
    span = read_labels([text], year_end=year_end, plain=plain, day_first=None, what=f"{name}=")[0]
    if span is None:
        raise ClaimframeError(
            f"{name}={when!r} is no date or period between {FIRST_YEAR} and {LAST_YEAR}. "
            "Write it like 2019, '2019Q1', '2019-03' or '2019-03-31'."
        )
    start, length, day = np.array([span], dtype=np.int64).T
    return Periods(pl.lit(text), pl.Series([text]), start, length, day)


def refuse_missing(table: Table, name: str) -> None:
    table.refuse(
        is_blank(period_key(table, name).cast(pl.String)),
        f"{name!r} is null",
        "Every row needs its date: fill it in, or filter those rows out. If a blank means the date "
        "above it, name the column in fill_down=.",
    )


def refuse_far_dates(table: Table, name: str) -> None:
    table.refuse(
        ~period_key(table, name).is_between(date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31)),
        f"{name!r} is outside the years {FIRST_YEAR} to {LAST_YEAR}",
        "Correct the mistyped year or the placeholder, or filter those rows out.",
    )


def _column(rows: pl.DataFrame, key: pl.Expr) -> pl.Series:
    """A query would copy even a plain column."""
    return rows[key.meta.output_name()] if key.meta.is_column() else rows.select(key).to_series()


def _above(numbers: pl.Series, low: int) -> Ints:
    return np.asarray(np.subtract(numbers.to_numpy(), low, dtype=np.int64, casting="unsafe"))


def _distinct(table: Table, name: str, key: pl.Expr) -> pl.Series:
    """Whole numbers and days in memory are counted, which beats a hash by far."""
    is_whole = table.schema[name] in (pl.Int16, pl.Int32, pl.Int64, pl.Date, pl.Datetime)
    if is_whole and table.rows is not None and not table.rows.is_empty():
        column = _column(table.rows, key)
        numbers = column.to_physical()
        low, high = cast("int", numbers.min()), cast("int", numbers.max())
        if not column.has_nulls() and high - low < _LONGEST_TABLE:
            is_seen = np.zeros(high - low + 1, dtype=bool)

            def see(rows: slice) -> None:
                is_seen[_above(numbers[rows], low)] = True

            see(slice(2000))
            if not is_seen.all():  # years mostly all show early, and leave no gap
                map_rows(see, len(numbers))
            return pl.Series(name, np.flatnonzero(is_seen) + low).cast(column.dtype)
    return table.collect(table.frame.select(key.unique())).to_series().sort()
