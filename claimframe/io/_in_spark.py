"""The columns of a frame that stays in Spark, read by the rules of any other table.

The driver makes each decision, from a sample of the times or from the distinct texts, with the
code that reads local data. Spark then applies it to all rows.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import Column, functions

from claimframe._core._errors import ClaimframeError
from claimframe.io._table import Table, open_table
from claimframe.io.formats._spark import fetched, spark_column
from claimframe.io.parsing._clock import ISO_TIME, SAMPLE_ROWS, clock_of
from claimframe.io.parsing._dates import TIME_OF_DAY

WHAT = "the Spark frame"
DISTINCT_DATES = f"the distinct dates of {WHAT}"
_MOST_TEXTS = 1_000_000
_PLAIN_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\z"


@dataclass(frozen=True)
class SparkTable:
    """The columns that have a role.

    Attributes:
        frame: The Spark frame, whose columns are c0, c1 and so on, since Spark trips on odd names.
        table: The same columns under their own names and types, without rows.
    """

    frame: Any
    table: Table

    @classmethod
    def of(
        cls, whole: Table, roles: Mapping[str, Any], dates: Iterable[str], amounts: Iterable[str]
    ) -> SparkTable:
        """Select the columns. Times become dates, and amounts become doubles."""
        if whole.source.fill_down is not None:
            raise ClaimframeError(f"fill_down= does not apply to {WHAT}, whose rows have no order.")
        table = whole.select(roles)
        data: Any = whole.source.data
        columns = [spark_column(whole.column(name)) for name in table.schema]
        frame = data.select(*columns).toDF(*(f"c{at}" for at in range(len(columns))))
        found = cls(frame, table)
        for name in dict.fromkeys(dates):
            found = found._without_times(name)
        for name in dict.fromkeys(amounts):
            found = found._with_numbers(name)
        return found

    def alias(self, name: str) -> str:
        return f"c{self.table.schema.names().index(name)}"

    def __getitem__(self, name: str) -> Column:
        return functions.col(self.alias(name))

    def local(self, rows: pl.DataFrame, what: str = WHAT) -> Table:
        """Return some fetched rows as a table with the same options and the same log."""
        return open_table(replace(self.table.source, data=rows), what, log=self.table.log)

    def distinct(self, name: str) -> pl.Series:
        values = fetched(self.frame.select(self[name]).distinct().limit(_MOST_TEXTS + 1))
        if values.is_empty():
            self.table.refuse_empty()
        if values.height > _MOST_TEXTS:
            raise ClaimframeError(
                f"The column {name!r} of {WHAT} has over {_MOST_TEXTS:,} different texts to read. "
                "Cast it to numbers or dates in Spark."
            )
        return values.to_series().alias(name).sort()

    def distinct_of(self, names: Iterable[str]) -> pl.DataFrame:
        """Return the distinct values of each column, repeated to the length of the longest."""
        columns = [self.distinct(name) for name in dict.fromkeys(names)]
        places = np.arange(max(map(len, columns), default=0))
        return pl.DataFrame([column[places % len(column)] for column in columns])

    def translated(self, name: str, old: pl.Series, new: pl.Series, into: str) -> Any:
        """Return the frame with the column `into`, which has what each value stands for."""
        pairs = pl.DataFrame({"old": old, "new": new}).unique().to_arrow()
        lookup = functions.broadcast(self.frame.sparkSession.createDataFrame(pairs))
        joined = self.frame.join(lookup, self[name] == functions.col("old"), "left")
        return joined.withColumn(into, functions.col("new")).drop("old", "new")

    def _with(self, name: str, frame: Any, dtype: pl.DataType) -> SparkTable:
        schema = pl.Schema({**self.table.schema, name: dtype})
        return SparkTable(frame, replace(self.table, schema=schema))

    def _with_numbers(self, name: str) -> SparkTable:
        """Spark's own cast would take Java's spellings too, such as 1000D."""
        column, alias = self[name], self.alias(name)
        if self.table.schema[name] != pl.String:
            self.table.number(name)  # refuses dates and the like
        elif (
            self.table.source.decimal == ","
            or not self.frame.filter(~column.rlike(_PLAIN_NUMBER)).isEmpty()
        ):
            texts = self.distinct(name)
            known = self.local(texts.to_frame(), f"the distinct amounts of {WHAT}")
            numbers = known.collect(known.frame.select(known.number(name))).to_series()
            return self._with(name, self.translated(name, texts, numbers, alias), pl.Float64())
        return self._with(name, self.frame.withColumn(alias, column.cast("double")), pl.Float64())

    def _without_times(self, name: str) -> SparkTable:
        """Do what `period_key` does for a local table."""
        dtype, column, zone = self.table.schema[name], self[name], self.table.source.timezone
        if dtype not in (pl.Datetime, pl.Int64, pl.String):
            return self
        sample = fetched(self.frame.select(column).limit(SAMPLE_ROWS), timezone=zone)
        sample.columns = [name]
        day, clock = None, clock_of(sample[name])
        if clock is not None:
            shown, utc, has_zone = _clock(column, dict(self.frame.dtypes)[self.alias(name)])
            if zone is None:
                clock.check_midnights(sample, self.table.log, partial(self._at_month_ends, shown))
            else:
                local = functions.convert_timezone(functions.lit("UTC"), functions.lit(zone), utc)
                is_moved = has_zone | functions.lit(clock.are_midnights(zone, sample))
                shown = functions.when(is_moved, local).otherwise(shown)
            day = shown.cast("date")
        if dtype == pl.String:
            text = functions.regexp_replace(column, TIME_OF_DAY, "")
            day = functions.coalesce(day.cast("string"), text) if zone and day is not None else text
        if day is None:
            return self
        frame = self.frame.withColumn(self.alias(name), day)
        return self._with(name, frame, dtype if dtype == pl.String else pl.Date())

    def _at_month_ends(self, shown: Column, minutes: list[int]) -> int:
        is_then = (functions.hour(shown) * 60 + functions.minute(shown)).isin(minutes)
        day = shown.cast("date")
        return int(self.frame.filter(is_then & (day == functions.last_day(day))).count())


def _clock(column: Column, kind: str) -> tuple[Column, Column, Column]:
    """Return the parts of a `Clock`: the time as shown, the same in UTC, and if it has a zone."""
    if kind == "timestamp_ntz":
        return column, column, functions.lit(False)
    if kind == "string":
        day, time, zone, sign, hours, minutes = (
            functions.regexp_extract(column, ISO_TIME, group) for group in range(1, 7)
        )
        shown = functions.concat_ws(" ", day, time).try_cast("timestamp_ntz")
        whole, part = (
            functions.coalesce(n.try_cast("long"), functions.lit(0)) for n in (hours, minutes)
        )
        ahead = (whole * 60 + part) * functions.when(sign == "-", -1).otherwise(1)
        return shown, functions.timestamp_add("MINUTE", -ahead, shown), zone != ""
    # From the number of microseconds, since a time in the session's zone may come twice in autumn.
    since = functions.unix_micros(column) if kind == "timestamp" else column * 1000
    start = functions.lit("1970-01-01").cast("timestamp_ntz")
    utc = functions.timestamp_add("MINUTE", functions.floor(since / 60_000_000), start)
    return column.cast("timestamp_ntz") if kind == "timestamp" else utc, utc, functions.lit(True)
