"""A table of amounts by calendar period, placed on a triangle's valuations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._partition_log import decided
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles.periods._periods import Periods, read_periods
from claimframe.triangles.storage._grid import Grid


@dataclass(frozen=True, eq=False)
class Ledger:
    """Amounts `(group, step)`, with steps counted back from the valuation; NaN where unknown.

    A group is the segments that the table's keys do not tell apart. `claims` has those of the
    triangle's values that the table gives too.
    """

    group_of_segment: Ints
    expense: Floats
    claims: dict[str, Floats]


def read_ledger(data: Data, grid: Grid, values: Sequence[str]) -> Ledger:
    """A row is spread evenly over its months. One that ends after the valuation is not used."""
    if isinstance(data, Mapping) and all(isinstance(amount, Number) for amount in data.values()):
        data = {"period": list(data), "paid_expense": [float(amount) for amount in data.values()]}
    table = open_table(data, "paid_expense=")
    keys = [key for key in grid.segments.by if table.find(key)]
    when, expense, claims = _columns(table, keys, values)
    roles = {"by": keys, "period": when, "amounts": [expense, *claims.values()]}
    table, rows = table.select(roles).loaded()
    table.refuse(pl.struct(*keys, when).is_duplicated(), "A period is repeated", "Sum its rows.")
    of_segment, group = grid.segments.match(table.keys(rows, keys), "paid_expense=")
    if len(keys) < len(grid.segments.by):
        decided(pool=tuple(keys))

    calendar = grid.calendar
    periods = read_periods(table, when, year_end=calendar.year_end)
    end, length = (periods.of_rows(rows, months) for months in _spans(periods, calendar.step))
    row, earlier = unfold(np.where((group >= 0) & (end <= calendar.as_of), length, 0))
    back = (calendar.as_of - end[row] + earlier) // calendar.step
    shape = int(of_segment.max()) + 1, int(calendar.diagonal(grid.first).max()) + 1
    row, place = row[back < shape[1]], (group[row] * shape[1] + back)[back < shape[1]]
    months = np.bincount(place, minlength=shape[0] * shape[1])
    if months.max() > calendar.step:
        raise ClaimframeError("The periods of paid_expense= overlap. Keep one row for each month.")

    def by_step(column: str) -> Floats:
        monthly = floats(table.amounts(rows, column)) / length
        sums = sums_by(place, monthly[row], len(months))
        return np.where(months == calendar.step, sums, np.nan).reshape(shape)

    return Ledger(
        of_segment, by_step(expense), {name: by_step(column) for name, column in claims.items()}
    )


def _columns(
    table: Table, keys: list[str], values: Sequence[str]
) -> tuple[str, str, dict[str, str]]:
    """Return the columns of periods, of expenses, and of any claim amounts by their value."""
    others = [column for column in table.schema if column not in map(table.find, keys)]
    claims = {name: found for name in values if (found := table.find(name))}
    if len(others) == 2:
        claims = {}
    others = [column for column in others if column not in claims.values()]
    if len(others) != 2:
        raise ClaimframeError(
            "paid_expense= needs a column of calendar periods and a column 'paid_expense' beside "
            f"any keys, not {others}."
        )
    expense = table.find("paid_expense") or table.find("expense") or others[1]
    return next(column for column in others if column != expense), expense, claims


def _spans(periods: Periods, step: int) -> tuple[Ints, Ints]:
    """Return each period's last month and its length. Dates end, or start, evenly spaced ones."""
    if not periods.day.all():
        return periods.end, periods.length
    gaps = np.diff(np.unique(periods.start))
    length = int(gaps.min()) if len(gaps) else step
    end = periods.start + (length - 1 if (periods.day == 1).all() else 0)
    return end, np.full(len(end), length)
