"""An account of a table whose columns have no roles: what each holds, and what looks wrong."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._text_tables import cells_of
from claimframe.io._repeats import check_repeats
from claimframe.io._table import Table
from claimframe.io.parsing._columns import SAMPLE_ROWS, Columns
from claimframe.io.parsing._keys import check_blanks, check_letters, check_twins
from claimframe.io.parsing._numbers import is_blank
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.checks._strays import early_stray, late_stray, stray_in_column
from claimframe.triangles.periods._periods import read_periods

_MOST_KEYS = 1000  # a column with more distinct texts names claims, and no segments


class _Column(NamedTuple):
    column: str
    kind: str
    blank: int
    distinct: int
    least: str | None = None
    greatest: str | None = None
    total: float | None = None


def columns_of(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each column. Warnings go on the table's log."""
    described = []
    for column in rows:
        try:
            described.append(_described(table, column))
        except ClaimframeError as error:
            finding = f"The column {column.name!r} cannot be read."
            table.log.warn("column_unreadable", finding, str(error))
            described.append(_Column(column.name, "unclear", column.null_count(), 0))
    for name, reason in table.scan.unreadable.items():
        table.log.add(Code("column_skipped", f"Left out of {table.what}: {reason}."))
        described.append(_Column(name, "unreadable", 0, 0))
    numbers = [one for one in described if one.kind == "number"]
    if numbers:
        amounts = table.amounts(rows, max(numbers, key=lambda one: one.distinct).column)
        check_repeats(table, amounts)
        for one in described:
            if one.kind == "text" and 2 < one.distinct <= _MOST_KEYS:
                _check_for_total_key(rows[one.column], amounts, table.log)
    schema = dict.fromkeys(_Column._fields, pl.String) | {"total": pl.Float64}
    return pl.DataFrame(described, schema | {"blank": pl.Int64, "distinct": pl.Int64}, orient="row")


def _check_for_total_key(keys: pl.Series, amounts: pl.Series, log: ReadLog) -> None:
    rows = pl.DataFrame({"key": keys, "amount": amounts})
    sums = rows.group_by("key").agg(pl.col("amount").sum(), pl.len()).sort("amount")
    key, largest, count = sums.row(-1)
    if count > 2 and largest > 0 and abs(sums["amount"].sum() - 2 * largest) <= 1e-4 * largest:
        finding = f"The rows of {key!r} in {keys.name!r} add up all the others in {amounts.name!r}."
        log.warn("total_segment", finding, "If they are totals, filter them out.")


def _described(table: Table, column: pl.Series) -> _Column:
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration, pl.Time):
        return _Column(column.name, "other", column.null_count(), 0)
    if column.dtype.is_temporal():
        return _dates(table, column)
    sample = column.drop_nulls().head(SAMPLE_ROWS).cast(pl.String).to_frame()
    kinds = Columns.of(sample)
    is_year_like = not column.dtype.is_float() and not column.dtype.is_decimal()
    if kinds.dates and is_year_like:
        return _dates(table, column)
    if column.dtype.is_numeric() or kinds.data:
        numbers = table.amounts(column.to_frame(), column.name)
        least, greatest = cells_of(pl.Series([numbers.min(), numbers.max()], dtype=pl.Float64))
        blank, distinct = numbers.null_count(), numbers.drop_nulls().n_unique()
        return _Column(
            column.name, "number", blank, distinct, least, greatest, float(numbers.sum())
        )
    distinct = column.drop_nulls().n_unique()
    if distinct <= _MOST_KEYS and column.dtype != pl.Boolean:
        check_twins(column.to_frame(), table.log)
        if table.untyped:
            check_letters(column, table.what, table.log)
            check_blanks(column, table.what, table.log)
    return _Column(column.name, "text", column.null_count(), distinct)


def _dates(table: Table, column: pl.Series) -> _Column:
    name = column.name
    rows = column.to_frame().drop_nulls()
    if not column.dtype.is_temporal():
        rows = rows.filter(~is_blank(pl.col(name).cast(pl.String)))
    if rows.is_empty():
        return _Column(name, "date", len(column), 0)
    table = table if rows.height == len(column) else table.with_rows(rows)
    periods = read_periods(table, name, year_end=None)
    months = periods.of_rows(rows, periods.start)
    for stray in (late_stray(months, least_years=2), early_stray(months, least_years=6)):
        if stray is not None:
            table.log.add(stray_in_column(stray, name))
    first, last = (
        periods.values[int(at)] for at in (periods.first_day.argmin(), periods.last_day.argmax())
    )
    kind = "date" if periods.day.any() else "period"
    return _Column(
        name, kind, len(column) - rows.height, len(periods.values), str(first), str(last)
    )
