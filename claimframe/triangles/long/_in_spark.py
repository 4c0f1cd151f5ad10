"""Rows summed into cells by Spark. The cells, and any faulty rows, then go the usual way."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column, functions

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError
from claimframe.io._repeats import every_row_repeated
from claimframe.io._table import Table, open_table
from claimframe.io.formats._spark import fetched, spark_column, with_local_times
from claimframe.io.parsing._dates import TIME_OF_DAY
from claimframe.triangles.long._cell_sums import (
    COUNT,
    DAYS,
    FROM,
    LEAST,
    MOST,
    UNTIL,
    Summing,
)
from claimframe.triangles.long._exact_sums import to_the_cent

_WHAT = "the Spark frame"
_SHOWN = 1000


def summed_transactions(whole: Table, job: Summing) -> pl.DataFrame:
    """Return what `Summing.sums` would."""
    frame, table, own = _selected(whole, job.roles)
    frame, (origin, valuation) = _with_days(frame, table, own, job)
    numbers = {name: _number(own[name]) for name in [*job.values, *filter(None, [job.exposure])]}
    is_sound = (valuation >= origin) & (origin >= int(DAYS[0])) & (valuation < int(DAYS[1]))
    for name, number in numbers.items():
        is_sound &= ~_is_unusable(own[name], number)
    is_faulty = ~functions.coalesce(is_sound, functions.lit(False))

    calendar = job.calendar
    step = _period(valuation, calendar.step, calendar.as_of + 1)
    if job.last_day is not None:
        step = functions.when(valuation <= job.last_day, step)
    sums = {name: _sum(numbers[name]) for name in job.values}
    sums |= {
        COUNT: functions.count("*"),
        FROM: functions.min(_period(origin, 1, 0)),
        UNTIL: functions.max(valuation),
    }
    if job.exposure is not None:
        known = functions.nanvl(numbers[job.exposure], functions.lit(None))
        sums |= {LEAST: functions.min(known), MOST: functions.max(known)}
    sums["\0faulty"] = functions.count_if(is_faulty)
    places = {key: own[key] for key in job.keys}
    places |= {"\0origin": _period(origin, calendar.grain, calendar.year_end), "\0step": step}
    cells = _grouped(frame, places, sums, table)
    if count := int(cells["\0faulty"].sum()):
        faulty = _faulty_rows(frame.filter(is_faulty), own, table, count)
        job.sums(faulty)
        _refuse_text(faulty, list(numbers))
    _doubt_repeats(whole, cells[COUNT].to_numpy())
    return cells.with_columns(to_the_cent(cells[name]) for name in job.values)


def _doubt_repeats(whole: Table, counts: Ints) -> None:
    """Count the distinct rows only if every cell has a multiple of some number of them."""
    copies = int(np.gcd.reduce(counts))
    if copies > 1 and len(counts) > 2:
        frame: Any = whole.source.data
        plain = [name for name, kind in frame.dtypes if not re.search("<|variant", kind)]
        times = frame.groupBy(*map(spark_column, plain)).agg(
            functions.count("*").alias("times of the row")
        )
        if times.filter(spark_column("times of the row") % copies != 0).isEmpty():
            whole.log.add(every_row_repeated(_WHAT, copies))


def summed_cells(
    whole: Table, roles: Mapping[str, Any], values: Sequence[str], count: str
) -> Table:
    """Return the rows that agree in all but their values as one, and in `count` how many did."""
    frame, table, own = _selected(whole, roles)
    numbers = {name: _number(own[name]) for name in values}
    is_faulty = functions.lit(False)
    for name, number in numbers.items():
        is_faulty |= _is_unusable(own[name], number)
    dates = {roles["origin"], roles.get("valuation")}
    places = {
        name: column.cast("date") if name in dates and table.schema[name] == pl.Datetime else column
        for name, column in own.items()
        if name not in values
    }
    sums = {name: _sum(number) for name, number in numbers.items()}
    sums |= {count: functions.count("*"), "\0faulty": functions.count_if(is_faulty)}
    cells = _grouped(frame, places, sums, table)
    if found := int(cells["\0faulty"].sum()):
        _refuse_text(_faulty_rows(frame.filter(is_faulty), own, table, found), values)
    what = f"the cells of {_WHAT}"
    return open_table(
        replace(whole.source, data=cells.drop("\0faulty").sort(list(places))), what, log=whole.log
    )


def _selected(whole: Table, roles: Mapping[str, Any]) -> tuple[Any, Table, dict[str, Column]]:
    """Return the columns under plain names, a table of them without rows, and each by its name."""
    table = whole.select(roles)
    plain = {name: f"c{at}" for at, name in enumerate(table.schema)}
    columns = [spark_column(whole.column(name)).alias(alias) for name, alias in plain.items()]
    for name in table.schema:
        if name in roles["values"] or name == roles["exposure"]:
            table.number(name)  # refuses dates and the like
    frame: Any = whole.source.data
    if whole.source.timezone is not None:
        frame = with_local_times(frame, but=roles["by"], timezone=whole.source.timezone)
    by_name = {name: functions.col(alias) for name, alias in plain.items()}
    return frame.select(*columns), table, by_name


def _with_days(
    frame: Any, table: Table, own: Mapping[str, Column], job: Summing
) -> tuple[Any, list[Column]]:
    """Return both dates as days since 1970. Labels and text are parsed here, each once."""
    names = [job.origin, job.valuation]
    days = [functions.unix_date(own[name].cast("date")) for name in names]
    labels = {
        name: functions.regexp_replace(own[name], TIME_OF_DAY, "")
        if dtype == pl.String
        else own[name]
        for name in names
        if (dtype := table.schema[name]) not in (pl.Date, pl.Datetime)
    }
    if not labels:
        return frame, days
    distinct = {
        n: fetched(frame.select(c.alias("label")).distinct())["label"] for n, c in labels.items()
    }
    if not (rows := max(map(len, distinct.values()))):
        table.refuse_empty()
    listed = pl.DataFrame({n: own[np.arange(rows) % len(own)] for n, own in distinct.items()})
    known = open_table(replace(table.source, data=listed), f"the distinct dates of {_WHAT}")
    for at, name in enumerate(names):
        if name in labels:
            day = job.days_of(known, name, is_origin=at == 0)
            pairs = listed.select(pl.col(name).alias(f"label{at}"), day.alias(f"day{at}")).unique()
            lookup = functions.broadcast(frame.sparkSession.createDataFrame(pairs.to_arrow()))
            frame = frame.join(lookup, labels[name] == functions.col(f"label{at}"), "left")
            days[at] = functions.col(f"day{at}")
    return frame, days


def _period(days: Column, length: int, first_month: int) -> Column:
    day = functions.date_from_unix_date(days)
    return functions.floor(
        (functions.year(day) * 12 + functions.month(day) - 1 - first_month) / length
    )


def _number(column: Column) -> Column:
    return column.try_cast("double")


def _is_unusable(column: Column, number: Column) -> Column:
    is_unread = number.isNull() & (functions.trim(column.cast("string")) != "")
    return functions.coalesce(is_unread | (functions.abs(number) == np.inf), functions.lit(False))


def _sum(number: Column) -> Column:
    """A sum with an unknown part is unknown."""
    return functions.sum(functions.coalesce(number, functions.lit(np.nan)))


def _grouped(
    frame: Any, places: Mapping[str, Column], sums: Mapping[str, Column], table: Table
) -> pl.DataFrame:
    if table.source.decimal == ",":
        raise ClaimframeError(f"decimal= does not apply to {_WHAT}. Cast its amounts in Spark.")
    groups = frame.groupBy(*(column.alias(f"p{at}") for at, column in enumerate(places.values())))
    cells = fetched(
        groups.agg(*(column.alias(f"s{at}") for at, column in enumerate(sums.values())))
    )
    if cells.is_empty():
        table.refuse_empty()
    return cells.rename(dict(zip(cells.columns, [*places, *sums], strict=True)))


def _faulty_rows(frame: Any, own: Mapping[str, Column], table: Table, count: int) -> Table:
    rows = fetched(frame.select(*own.values()).limit(_SHOWN))
    some = f"{_SHOWN:,} of {count:,}" if count > _SHOWN else "those"
    what = f"{_WHAT} (counting only {some} that are faulty)"
    return open_table(
        replace(table.source, data=rows.rename(dict(zip(rows.columns, own, strict=True)))), what
    )


def _refuse_text(faulty: Table, names: Sequence[str]) -> None:
    for name in names:
        faulty.refuse_infinite(name)
    raise ClaimframeError(
        f"Some amounts in {faulty.what} are text that is no plain number. Cast them in Spark.",
        faulty.loaded()[1],
    )
