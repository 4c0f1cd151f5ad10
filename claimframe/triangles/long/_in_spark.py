"""Rows summed into cells by Spark. The cells, and any faulty rows, then go the usual way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column, functions

from claimframe.io._in_spark import DISTINCT_DATES, WHAT, SparkTable
from claimframe.io._table import Table
from claimframe.io.formats._spark import fetched
from claimframe.triangles.checks import _feed
from claimframe.triangles.long._cell_sums import COUNT, DAYS, FROM, LEAST, MOST, UNTIL, Summing
from claimframe.triangles.long._exact_sums import to_the_cent
from claimframe.triangles.periods._periods import read_periods

_SHOWN = 1000
_FAULTY = "\0faulty"


def summed_transactions(whole: Table, job: Summing) -> pl.DataFrame:
    """Return what `Summing.sums` would."""
    rows, (origin, valuation) = _with_days(whole, job)
    is_sound = (valuation >= origin) & (origin >= int(DAYS[0])) & (valuation < int(DAYS[1]))
    is_faulty = ~functions.coalesce(is_sound, functions.lit(False)) | _is_infinite(rows, job.values)

    calendar = job.calendar
    step = _period(valuation, calendar.step, calendar.as_of + 1)
    if job.last_day is not None:
        step = functions.when(valuation <= job.last_day, step)
    sums = {name: _sum(rows[name]) for name in job.values}
    sums |= {
        COUNT: functions.count("*"),
        FROM: functions.min(_period(origin, 1, 0)),
        UNTIL: functions.max(valuation),
    }
    if job.exposure is not None:
        known = functions.nanvl(rows[job.exposure], functions.lit(None))
        sums |= {LEAST: functions.min(known), MOST: functions.max(known)}
    places = {key: rows[key] for key in job.keys}
    places |= {"\0origin": _period(origin, job.grain, calendar.year_end), "\0step": step}
    cells, faulty = _grouped(rows, places, sums, is_faulty)
    if faulty is not None:
        job.sums(faulty)  # which refuses them
    return cells.with_columns(to_the_cent(cells[name]) for name in job.values)


def monthly_in_spark(
    whole: Table, job: Summing, keys: list[str]
) -> tuple[pl.DataFrame, _feed.Confirm, bool]:
    """Return what `monthly_rows` would, the `Confirm`, and whether all valuations are days."""
    rows, (_, day) = _with_days(whole, job)
    dated = rows.frame.withColumn("month", _period(day, 1, 0))
    places = [*map(rows.alias, keys), "month"]

    def by_month(frame: Any, sums: Mapping[str, Column]) -> pl.DataFrame:
        found = fetched(frame.groupBy(*places).agg(*sums.values()))
        return found.rename(dict(zip(found.columns, [*keys, _feed.MONTH, *sums], strict=True)))

    def confirm(months: list[int]) -> pl.DataFrame:
        times = dated.filter(functions.col("month").isin(months)).groupBy(*dated.columns).count()
        return by_month(
            times, {_feed.IS_DOUBLED: functions.bool_and(functions.col("count") % 2 == 0)}
        )

    are_days = rows.table.schema[job.valuation] == pl.Date
    if not are_days:
        labels = rows.local(rows.distinct_of([job.origin, job.valuation]), DISTINCT_DATES)
        periods = read_periods(labels, job.valuation, year_end=job.calendar.year_end)
        are_days = bool(periods.day.all())
    amount = functions.nanvl(rows[job.values[0]], functions.lit(0.0))
    sums = {
        _feed.ROWS: functions.count("*"),
        _feed.LAST_DAY: functions.max(day),
        _feed.PAYMENTS: functions.count_if(amount > 0),
        _feed.LOG_SIZES: functions.sum(
            functions.log(functions.when(amount > 0, amount).otherwise(1.0))
        ),
    }
    return by_month(dated, sums), confirm, are_days


def summed_cells(
    whole: Table, roles: Mapping[str, Any], values: Sequence[str], count: str
) -> Table:
    """Return the rows that agree in all but their values as one, and in `count` how many did."""
    dates = filter(None, [roles["origin"], roles.get("valuation")])
    rows = SparkTable.of(whole, roles, dates, values)
    places = {name: rows[name] for name in rows.table.schema if name not in values}
    sums = {name: _sum(rows[name]) for name in values} | {count: functions.count("*")}
    cells, faulty = _grouped(rows, places, sums, _is_infinite(rows, values))
    if faulty is not None:
        for name in values:
            faulty.refuse_infinite(name)
    return rows.local(cells.sort(list(places)))


def _with_days(whole: Table, job: Summing) -> tuple[SparkTable, list[Column]]:
    """Return the rows, and both dates as days since 1970. Each label or text is parsed once."""
    names = [job.origin, job.valuation]
    rows = SparkTable.of(whole, job.roles, names, [*job.values, *filter(None, [job.exposure])])
    days = [functions.unix_date(rows[name]) for name in names]
    labels = [name for name in names if rows.table.schema[name] != pl.Date]
    listed = rows.distinct_of(labels)
    for at, name in enumerate(names):
        if name in labels:
            known = rows.local(listed, DISTINCT_DATES)
            day = listed.select(job.days_of(known, name, is_origin=at == 0)).to_series()
            rows = replace(rows, frame=rows.translated(name, listed[name], day, f"day{at}"))
            days[at] = functions.col(f"day{at}")
    return rows, days


def _period(days: Column, length: int, first_month: int) -> Column:
    day = functions.date_from_unix_date(days)
    return functions.floor(
        (functions.year(day) * 12 + functions.month(day) - 1 - first_month) / length
    )


def _is_infinite(rows: SparkTable, names: Sequence[str]) -> Column:
    sizes = functions.array(*(functions.abs(rows[name]) for name in names))
    return functions.coalesce(functions.array_contains(sizes, np.inf), functions.lit(False))


def _sum(number: Column) -> Column:
    """A sum with an unknown part is unknown."""
    return functions.sum(functions.coalesce(number, functions.lit(np.nan)))


def _grouped(
    rows: SparkTable, places: Mapping[str, Column], sums: Mapping[str, Column], is_faulty: Column
) -> tuple[pl.DataFrame, Table | None]:
    """Return the sums by place, and the first of the faulty rows if there are any."""
    sums = {**sums, _FAULTY: functions.count_if(is_faulty)}
    groups = rows.frame.groupBy(
        *(place.alias(f"p{at}") for at, place in enumerate(places.values()))
    )
    cells = fetched(groups.agg(*(total.alias(f"s{at}") for at, total in enumerate(sums.values()))))
    if cells.is_empty():
        rows.table.refuse_empty()
    cells.columns = [*places, *sums]
    if not (count := int(cells.drop_in_place(_FAULTY).sum())):
        return cells, None
    names = rows.table.schema.names()
    faulty = fetched(rows.frame.filter(is_faulty).select(*(rows[n] for n in names)).limit(_SHOWN))
    faulty.columns = names
    some = f"{_SHOWN:,} of {count:,}" if count > _SHOWN else "those"
    return cells, rows.local(faulty, f"{WHAT} (counting only {some} that are faulty)")
