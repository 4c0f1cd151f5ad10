"""Tables with a number for each origin: exposures, priors, loss ratios."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, unfold
from claimframe._core._errors import ClaimframeError, counted, nearest
from claimframe._core._segments import Segments, describe
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Tabular
from claimframe.triangles.periods._months import GRAIN_OF, first_days
from claimframe.triangles.periods._periods import Periods, read_periods
from claimframe.triangles.storage._grid import Calendar, Grid


@dataclass(frozen=True, eq=False)
class OriginTable:
    """A table with some of a triangle's keys, perhaps an origin, and one column of numbers."""

    what: str
    column: str  # of the numbers
    rows: pl.DataFrame
    origin: Ints | None  # the first month of the triangle's origin that holds each row
    period: Ints | None  # the row's own first day, by which finer periods differ
    amounts: Floats
    parts: Ints  # the origins that the row's period spans, each of which has a copy of the row

    def spread(self, grid: Grid, *, add_up: bool) -> Floats:
        """Return the number for each row of the grid, NaN where the table has none.

        With `add_up` the numbers are money, and shorter periods within an origin are summed,
        and a longer one is split evenly. Otherwise a longer one's number holds throughout.
        """
        of_segment, of_row = grid.segments.match(self.rows, self.what)
        segment, origin = grid.rows
        wanted, given = of_segment[segment] << 20, of_row << 20
        if self.origin is not None:
            wanted, given = wanted + origin, given + self.origin
        used = np.flatnonzero(of_row >= 0)
        period = self.period if add_up and self.period is not None else 0
        self._refuse_repeats(used, (given << 20) + period)
        slots, slot = np.unique(given[used], return_inverse=True)
        sums = np.bincount(slot, (self.amounts / self.parts if add_up else self.amounts)[used])
        at = np.minimum(np.searchsorted(slots, wanted), len(slots) - 1)
        return np.where(slots[at] == wanted, sums[at], np.nan)

    def require_keys(self, segments: Segments) -> None:
        """Refuse money that is not told apart by every key, since it would count several times."""
        groups, _ = segments.grouped([name for name in segments.by if name in self.rows.columns])
        if len(groups) < len(segments):
            lacking = [name for name in segments.by if name not in self.rows.columns]
            raise ClaimframeError(
                f"{self.what} has no column {lacking[0]!r}, so several segments would each get "
                "the same amount. Give it a row for each segment and period."
            )
        if self.origin is None:
            raise ClaimframeError(f"{self.what} has no column of periods. Give it one.")

    def _refuse_repeats(self, used: Ints, identity: Ints) -> None:
        repeated = used[pl.Series(identity[used]).is_duplicated().to_numpy()]
        if len(repeated):
            raise ClaimframeError(
                f"{self.what} has {counted(len(repeated), 'row')} that repeat a segment and "
                f"period, such as {describe(self.rows.row(int(repeated[0]), named=True))}. "
                "Keep one row for each, summing them if that is what they mean.",
                self.rows[repeated[:1000]],
            )


def read_by_origin(
    data: Tabular | float,
    name: str,
    calendar: Calendar,
    by: Sequence[str],
    *,
    origin_names: Iterable[str] = (),
    value_names: Iterable[str] = (),
    log: ReadLog | None = None,
) -> OriginTable:
    """Read the table, or the dict by origin, given as the argument `name`.

    The numbers are in the column `name`, or one of `value_names`, or the only column left over.
    """
    if isinstance(data, Mapping) and all(isinstance(value, Number) for value in data.values()):
        data = _dict_as_columns(data, name, by)
    table = open_table(data, f"{name}=", log=log)
    keys = [key for key in by if table.find(key)]
    origin, value = _origin_and_value(table, keys, [*origin_names, "origin"], [name, *value_names])
    table, rows = table.select({"by": keys, "origin": origin, name: value}).loaded()
    amounts = floats(table.amounts(rows, value))
    rows = table.keys(rows, keys)
    if origin is None:
        return OriginTable(
            table.what, value, rows, None, None, amounts, np.ones(len(amounts), np.int64)
        )
    periods = read_periods(table, origin, year_end=calendar.year_end, plain=calendar.grain)
    is_whole = (periods.start == calendar.origin_of(periods.start)) & (periods.length > 1)
    spanned = np.where(is_whole & (periods.length % calendar.grain == 0), periods.length, 0)
    parts = periods.of_rows(rows, (spanned // calendar.grain).clip(1))
    first = replace(periods, length=np.where(spanned, calendar.grain, periods.length))
    months, days = _origins_of(table, rows, first, calendar)
    row, part = unfold(parts)
    months = months[row] + part * calendar.grain
    days = np.where(part > 0, first_days(months), days[row])
    return OriginTable(table.what, value, rows[row], months, days, amounts[row], parts[row])


def _dict_as_columns(
    numbers: Mapping[Any, Any], name: str, by: Sequence[str]
) -> dict[str, list[Any]]:
    if by and not any(mark.isdigit() for key in numbers for mark in str(key)):
        raise ClaimframeError(
            f"A dict for {name}= is by origin. For one by segment, give a table such as "
            f"{{{by[0]!r}: {list(numbers)[:3]}, {name!r}: [...]}}."
        )
    return {"origin": list(numbers), name: [float(value) for value in numbers.values()]}


def _origin_and_value(
    table: Table, keys: list[str], origin_names: list[str], value_names: list[str]
) -> tuple[str | None, str]:
    """Find the two columns by their names, or as the only ones that are left over."""
    origin = next(filter(None, map(table.find, origin_names)), None)
    taken = {origin, *map(table.find, keys)}
    others = [column for column in table.schema if column not in taken]
    value = next((column for column in map(table.find, value_names) if column in others), None)
    if value is None and len(others) == 1:
        value = others[0]
    if value is None:
        raise ClaimframeError(
            f"{table.what} has no column {value_names[0]!r}. "
            f"{nearest(value_names[0], table.schema)} Beside its keys it needs that one for the "
            f"numbers, and {origin_names[0]!r} for the periods."
        )
    if origin is None and len(others) == 2:
        origin = next(column for column in others if column != value)
    return origin, value


def origin_months(
    table: Table, rows: pl.DataFrame, name: str, calendar: Calendar
) -> tuple[Ints, Ints]:
    """Return the first month of the origin that holds each row's period, and the period's day."""
    periods = read_periods(table, name, year_end=calendar.year_end, plain=calendar.grain)
    return _origins_of(table, rows, periods, calendar)


def _origins_of(
    table: Table, rows: pl.DataFrame, periods: Periods, calendar: Calendar
) -> tuple[Ints, Ints]:
    origin = calendar.origin_of(periods.start)
    if (straddles := origin != calendar.origin_of(periods.end)).any():
        raise ClaimframeError(
            f"The period {periods.values[int(straddles.argmax())]!r} in {table.what} does not fit "
            f"within one of the triangle's origins, each a {GRAIN_OF[calendar.grain]}. Give the "
            "table the triangle's own periods."
        )
    return periods.of_rows(rows, origin), periods.of_rows(rows, periods.first_day)


def pair_up(of_segment: Ints, of_row: Ints) -> tuple[Ints, Ints]:
    """Return every (row, segment) pair of the same group, from `Segments.match`."""
    order = np.argsort(of_segment, kind="stable")
    starts = np.searchsorted(of_segment[order], of_row)
    row, offset = unfold(np.searchsorted(of_segment[order], of_row, side="right") - starts)
    return row, order[starts[row] + offset]
