"""A history that stays in Spark. Each task holds whole claims, and reads them as a local table."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import polars as pl
from pyspark.sql import functions, types
from pyspark.sql.pandas.types import to_arrow_schema

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.io._table import Table, open_table
from claimframe.io.formats._spark import fetched, spark_column, with_local_times
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Source
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._findings import Finding
from claimframe.losses.history._history import ORIGIN, VALUATION, History, Outline, moving_values
from claimframe.losses.history._read import Reading, outline_of, read_history
from claimframe.losses.history._valuations import Dates

_TASK_ROWS = 2_000_000
_LEAST_TASKS = 4
_FOUND = types.StructType([types.StructField("found", types.StringType())])


@dataclass(frozen=True)
class _Reader:
    """What a task needs to turn its rows into a history. `source` has the options, and no data."""

    source: Source
    names: list[str]
    columns: Columns

    def rows(self, batches: Iterable[Any]) -> pl.DataFrame | None:
        parts = [pl.DataFrame(batch) for batch in batches if batch.num_rows]
        return pl.concat(parts) if parts else None

    def read(self, rows: pl.DataFrame, log: ReadLog) -> Reading:
        # A shuffle delivers rows in any order, and a task that is run again must find the same.
        rows = rows.sort(rows.columns).rename(dict(zip(rows.columns, self.names, strict=True)))
        table = open_table(replace(self.source, data=rows), "a part of the Spark frame", log=log)
        return read_history(table, self.columns)

    def inspect(self, batches: Iterable[Any]) -> Iterator[Any]:
        """Yield what a task's rows show, or the reason to refuse them, as JSON."""
        rows = self.rows(batches)
        if rows is None:
            return
        log = ReadLog()
        try:
            reading = self.read(rows, log)
        except ClaimframeError as error:
            found: dict[str, Any] = {"error": str(error)}
        else:
            found = {
                "dates": asdict(reading.dates) | {"days": sorted(reading.dates.days)},
                "findings": [asdict(finding) for finding in reading.findings],
                "remarks": [asdict(code) for code in log.remarks],
            }
        table = pl.DataFrame({"found": [json.dumps(found)]}).to_arrow()
        yield from table.cast(to_arrow_schema(_FOUND)).to_batches()


@dataclass(frozen=True, eq=False)
class SparkHistory:
    """`frame` has plain column names. `steps` are applied in each task, after reading."""

    outline: Outline
    frame: Any
    reader: _Reader
    steps: tuple[Callable[[History], History], ...] = ()

    def then(self, step: Callable[[History], History]) -> SparkHistory:
        return replace(self, steps=(*self.steps, step))

    @cached_property
    def _local(self) -> History:
        return _history(self.reader, self.outline, self.steps, fetched(self.frame))

    def local(self) -> History:
        """Bring all the rows to the driver."""
        return self._local

    def cells(self, grain: int, days: Ints) -> pl.DataFrame:
        """Return what `History.cells` would, summed by Spark."""
        values = moving_values(self.outline.values)
        names = [*self.outline.by, ORIGIN, VALUATION, *values]
        plain = [f"c{number}" for number in range(len(names))]
        keys = [self.frame.schema[self.reader.names.index(key)].dataType for key in self.outline.by]
        kinds = [*keys, types.DateType(), types.DateType(), *[types.DoubleType()] * len(values)]
        schema = types.StructType(list(map(types.StructField, plain, kinds)))
        history = partial(_history, self.reader, self.outline, self.steps)
        task = partial(_cells, self.reader, history, grain, days, to_arrow_schema(schema))
        groups = self.frame.mapInArrow(task, schema).groupBy(*plain[: -len(values)])
        cells = fetched(groups.agg(*map(functions.sum, plain[-len(values) :])))
        return cells.rename(dict(zip(cells.columns, names, strict=True))).sort(ORIGIN, VALUATION)


def _history(
    reader: _Reader,
    outline: Outline,
    steps: Iterable[Callable[[History], History]],
    rows: pl.DataFrame,
) -> History:
    history = replace(reader.read(rows, ReadLog()).history, outline=outline)
    for step in steps:
        history = step(history)
    return history


def _cells(
    reader: _Reader,
    history: Callable[[pl.DataFrame], History],
    grain: int,
    days: Ints,
    schema: Any,
    batches: Iterable[Any],
) -> Iterator[Any]:
    rows = reader.rows(batches)
    if rows is not None:
        cells = history(rows).cells(grain, days)
        cells.columns = schema.names  # Arrow takes no null character in a name
        yield from cells.to_arrow().cast(schema).to_batches()


def read_in_spark(whole: Table, columns: Columns, *, strict: bool) -> SparkHistory:
    """Check all the rows on the executors, and fetch only what they show."""
    names = list(whole.select(columns.roles).schema)
    plain = {name: f"c{number}" for number, name in enumerate(names)}
    data: Any = whole.source.data
    frame = with_local_times(
        data.select(*(spark_column(whole.column(n)).alias(plain[n]) for n in names))
    )
    rows = frame.count()
    if not rows:
        whole.refuse_empty()
    tasks = max(rows // _TASK_ROWS + 1, _LEAST_TASKS)
    frame = frame.repartition(tasks, *(plain[name] for name in columns.claim))
    reader = _Reader(replace(whole.source, data={}), names, columns)

    parts = [
        json.loads(text) for text in fetched(frame.mapInArrow(reader.inspect, _FOUND))["found"]
    ]
    for part in parts:
        if "error" in part:
            raise ClaimframeError(part["error"])
    dates = [Dates(**part["dates"] | {"days": frozenset(part["dates"]["days"])}) for part in parts]
    findings = [Finding(**found) for part in parts for found in part["findings"]]
    remarks = list(dict.fromkeys(Code(**code) for part in parts for code in part["remarks"]))
    outline = outline_of(columns, reduce(add, dates), findings, remarks, strict=strict)
    return SparkHistory(outline, frame, reader)
