"""Transactions summed into cells by one streaming query, which also shows up faulty rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io._table import Table
from claimframe.io.parsing._dates import FIRST_YEAR, LAST_YEAR
from claimframe.triangles.long import _exact_sums as exact
from claimframe.triangles.periods._months import GRAIN_OF, first_days, period_of_days
from claimframe.triangles.periods._periods import (
    period_key,
    read_periods,
    refuse_far_dates,
    refuse_missing,
)
from claimframe.triangles.storage._grid import Calendar

_CELL, _WIDE, COUNT, FROM, UNTIL, LEAST, MOST = (
    f"\0{name}" for name in ("cell", "wide", "count", "from", "until", "least", "most")
)
DAYS = first_days([FIRST_YEAR * 12, (LAST_YEAR + 1) * 12])  # the first allowed, and the first not
_FIRST_ROWS = 300  # from which the amounts are expected to be whole cents, or not


@dataclass(frozen=True)
class Summing:
    """The columns by their roles, the calendar of the cells, and the last day that counts.

    With `by_month`, a cell's losses are summed by their month, which shows the seasons.
    """

    keys: list[str]
    origin: str
    valuation: str
    values: list[str]
    exposure: str | None
    calendar: Calendar
    last_day: int | None
    by_month: bool = False

    @property
    def roles(self) -> dict[str, Any]:
        dates = {"origin": self.origin, "valuation": self.valuation}
        return {"by": self.keys, **dates, "values": self.values, "exposure": self.exposure}

    @property
    def grain(self) -> int:
        return 1 if self.by_month else self.calendar.grain

    def sums(self, table: Table) -> pl.DataFrame:
        """Return a row for each segment and cell: the sums, the `COUNT` of rows, the origin's first
        month `FROM`, the last valuation day `UNTIL`, and the `LEAST` and the `MOST` exposure."""
        calendar = self.calendar
        start = self.days_of(table, self.origin, is_origin=True)
        end = self.days_of(table, self.valuation, is_origin=False)
        origin = period_of_days(start, self.grain, calendar.year_end + 1900 * 12)
        step = period_of_days(end, calendar.step, (calendar.as_of + 1) % 12 + 1900 * 12)
        if self.last_day is not None:
            step = pl.when(end <= self.last_day).then(step).otherwise(4095)
        # One narrow key hashes faster than two. Dates so far off that it overflows are refused.
        # Each further aggregate costs about a twentieth of the time.
        is_dated = (end >= start) & (start >= int(DAYS[0]))
        cells = self._repeatable_sums(table, origin * 4096 + step, is_dated, end)
        self._check(table, cells, end < start)
        first_month = pl.col(_CELL) // 4096 * self.grain + (calendar.year_end + 1900 * 12)
        return cells.with_columns(first_month.alias(FROM))

    def of_origins(self, monthly: pl.DataFrame) -> pl.DataFrame:
        """Add up the sums by month of loss, to those that `sums` gives for whole origins."""
        calendar, until = self.calendar, pl.col(UNTIL)
        origin = pl.col(FROM) - (pl.col(FROM) - calendar.year_end) % calendar.grain
        step = period_of_days(until, calendar.step, calendar.as_of + 1).alias(_CELL)
        is_past = [] if self.last_day is None else [(until <= self.last_day).alias(_WIDE)]
        others = [pl.sum(COUNT, *self.values), until.max()]
        if self.exposure is not None:
            others += [pl.min(LEAST), pl.max(MOST)]
        wide = {_WIDE + name: exact.integer_sum(pl.col(name)) for name in self.values}
        cells = monthly.group_by(*self.keys, origin, step, *is_past).agg(others, **wide)
        found = [
            exact.to_the_cent(exact.from_integers(cells[n], cells[_WIDE + n])) for n in self.values
        ]
        return cells.with_columns(found)

    def _repeatable_sums(
        self, table: Table, cell: pl.Expr, is_dated: pl.Expr, end: pl.Expr
    ) -> pl.DataFrame:
        """Try the sums as floats alone, or as integers alone, before the slower way of both."""
        amounts = {name: table.number(name) for name in self.values}
        floats = {name: amount.fill_null(np.nan).sum() for name, amount in amounts.items()}
        wide = {_WIDE + name: exact.integer_sum(amount) for name, amount in amounts.items()}
        others = [pl.len().alias(COUNT), end.max().alias(UNTIL)]
        if self.exposure is not None:
            number = table.number(self.exposure).fill_nan(None)
            others += [number.min().alias(LEAST), number.max().alias(MOST)]

        def summed(sums: dict[str, pl.Expr], *conditions: pl.Expr) -> pl.DataFrame:
            key = pl.when(is_dated, *conditions).then(cell).alias(_CELL)
            return table.collect(table.frame.group_by(*self.keys, key).agg(others, **sums))

        first_rows = table.collect(table.frame.head(_FIRST_ROWS).select(**amounts))
        if all(map(exact.is_in_cents, first_rows)):
            cells = summed(floats)
            if all(exact.is_in_cents(cells[name]) for name in amounts):
                return cells.with_columns(exact.to_the_cent(cells[name]) for name in amounts)
        elif not any(column.has_nulls() for column in first_rows):
            cells = summed(wide, *map(exact.fits_integers, amounts.values()))
            found = [exact.in_money(cells[_WIDE + name]).alias(name) for name in amounts]
            if not cells[_CELL].has_nulls() and all(
                exact.is_exact(one, cells[COUNT]) for one in found
            ):
                return cells.drop(wide).with_columns(found)

        cells = summed(floats | wide)
        found = [exact.from_integers(cells[name], cells[_WIDE + name]) for name in amounts]
        return cells.drop(wide).with_columns(found)

    def days_of(self, table: Table, name: str, *, is_origin: bool) -> pl.Expr:
        """Return an origin's first day or a valuation's last, as days since 1970.

        Dates are used as they are. Labels and text are parsed through their distinct values.
        """
        if table.schema[name] in (pl.Date, pl.Datetime):
            return period_key(table, name).to_physical()
        calendar = self.calendar
        length = calendar.grain if is_origin else calendar.step
        phase = calendar.year_end if is_origin else calendar.as_of + 1
        periods = read_periods(table, name, year_end=calendar.year_end, plain=calendar.grain)
        if (straddles := (periods.start - phase) % length + periods.length > length).any():
            raise ClaimframeError(
                f"The period {periods.values[int(straddles.argmax())]!r} in {name!r} does not fit "
                f"within one {GRAIN_OF[length]} of the triangle. Check grain=, step=, year_end= "
                "and as_of=, or give dates."
            )
        return periods.expression(periods.first_day if is_origin else periods.last_day)

    def _check(self, table: Table, cells: pl.DataFrame, is_early: pl.Expr) -> None:
        """Look at the sums for signs of bad rows, and only then go back to find the rows."""
        if cells.is_empty():
            table.refuse_empty()
        if (cells[UNTIL] >= DAYS[1]).any() or cells[_CELL].has_nulls():
            for name in (self.origin, self.valuation):
                refuse_missing(table, name)
                if table.schema[name] in (pl.Date, pl.Datetime):
                    refuse_far_dates(table, name)
            table.refuse(
                is_early,
                f"The valuation {self.valuation!r} is before the origin {self.origin!r}",
                "Correct the dates, or filter those rows out.",
            )
        for name in self.values:
            if not cells[name].is_finite().all():
                table.refuse_infinite(name)
