"""A history that stays in Spark. Each task holds whole claims, and reads them as a local table."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import functions, types
from pyspark.sql.pandas.types import to_arrow_schema

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.io._in_spark import DISTINCT_DATES, SparkTable
from claimframe.io._repeats import SEARCHED_ROWS, check_repeats
from claimframe.io._table import Table, open_table
from claimframe.io.formats._spark import fetched
from claimframe.io.parsing._dates import order_shown_by
from claimframe.io.parsing._keys import check_twins
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Source
from claimframe.io.saving._stored import packed, unpacked
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._feed import check_claim_dates, check_claim_names, claim_months
from claimframe.losses.history._findings import Finding
from claimframe.losses.history._history import ORIGIN, VALUATION, History, Outline, moving_values
from claimframe.losses.history._read import Reading, outline_of, read_history
from claimframe.losses.history._valuations import Dates
from claimframe.triangles.checks._feed import unless_known
from claimframe.triangles.periods._periods import read_periods

_TASK_ROWS = 2_000_000
_LEAST_TASKS = 4
_MOST_CLAIMS = 2_000_000  # the driver looks for stray dates among so many, in the same proportions
# A task would judge these from its part alone, and so the driver does.
_OF_THE_WHOLE = ("keys_alike", "rows_repeated", "excel_serials", "months_or_quarters")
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
            months, claims = np.unique(claim_months(reading.history), axis=1, return_counts=True)
            found = {
                "dates": asdict(reading.dates) | {"days": sorted(reading.dates.days)},
                "findings": [asdict(finding) for finding in reading.findings],
                "remarks": [asdict(code) for code in log.remarks if code.name not in _OF_THE_WHOLE],
                "months": np.vstack([months, claims]).T.tolist(),
                "by_month": packed(reading.by_month()),
            }
        yield from _as_batches(found)

    def confirm(self, months: list[int], batches: Iterable[Any]) -> Iterator[Any]:
        """Yield whether a task's rows in these months all come twice."""
        if (rows := self.rows(batches)) is not None:
            yield from _as_batches(packed(self.read(rows, ReadLog()).confirm(months)))


def _as_batches(found: object) -> Any:
    table = pl.DataFrame({"found": [json.dumps(found)]}).to_arrow()
    return table.cast(to_arrow_schema(_FOUND)).to_batches()


def _of_each_task(frame: Any, task: Callable[[Iterable[Any]], Iterator[Any]]) -> list[Any]:
    return [json.loads(text) for text in fetched(frame.mapInArrow(task, _FOUND))["found"]]


def _stacked(texts: Iterable[str]) -> pl.DataFrame:
    """A task with very many segments leaves out the keys, and then they go from all."""
    tables = [table for table in map(unpacked, texts) if table is not None]
    shared = min((table.columns for table in tables), key=len)
    return pl.concat([table.select(shared) for table in tables], how="vertical_relaxed")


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
        return self.of_rows(fetched(self.frame))

    def of_rows(self, rows: pl.DataFrame) -> History:
        history = replace(self.reader.read(rows, ReadLog()).history, outline=self.outline)
        for step in self.steps:
            history = step(history)
        return history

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
        task = partial(_cells, replace(self, frame=None), grain, days, to_arrow_schema(schema))
        groups = self.frame.mapInArrow(task, schema).groupBy(*plain[: -len(values)])
        cells = fetched(groups.agg(*map(functions.sum, plain[-len(values) :])))
        cells.columns = names
        return cells.sort(ORIGIN, VALUATION)


def _cells(
    history: SparkHistory, grain: int, days: Ints, schema: Any, batches: Iterable[Any]
) -> Iterator[Any]:
    """Yield a task's cells. The history comes without its frame, which cannot be sent."""
    if (rows := history.reader.rows(batches)) is not None:
        cells = history.of_rows(rows).cells(grain, days)
        cells.columns = schema.names  # Arrow takes no null character in a name
        yield from cells.to_arrow().cast(schema).to_batches()


def read_in_spark(whole: Table, columns: Columns, *, strict: bool) -> SparkHistory:
    """Check all the rows on the executors, and fetch only what they show."""
    dated = [*filter(None, [columns.date, columns.valuation])]
    optional = filter(None, [columns.report_date, columns.close_date, columns.inception])
    others = [columns.expenses, columns.sum_insured, columns.policy_limit]
    amounts = [*columns.amounts.values(), *filter(None, others)]
    rows = SparkTable.of(whole, columns.roles, [*dated, *optional], amounts)
    if not (count := rows.frame.count()):
        whole.refuse_empty()
    source = replace(whole.source, data={}, day_first=_read_labels(rows, dated, columns.year_end))
    reader = _Reader(source, rows.table.schema.names(), columns)
    tasks = max(count // _TASK_ROWS + 1, _LEAST_TASKS)
    frame = rows.frame.repartition(tasks, *map(rows.alias, columns.claim))

    parts = _of_each_task(frame, reader.inspect)
    for part in parts:
        if "error" in part:
            raise ClaimframeError(part["error"])
        for remark in part["remarks"]:
            whole.log.add(Code(**remark))
    _check_whole(whole, rows, columns, parts, count)
    dates = [Dates(**part["dates"] | {"days": frozenset(part["dates"]["days"])}) for part in parts]
    findings = [Finding(**found) for part in parts for found in part["findings"]]
    findings.sort(key=lambda found: re.sub(r"\d+", lambda n: n[0].zfill(20), found.example))

    def confirm(months: list[int]) -> pl.DataFrame:
        return _stacked(_of_each_task(frame, partial(reader.confirm, months)))

    by_month = _stacked(part["by_month"] for part in parts)
    outline = outline_of(
        columns,
        reduce(add, dates),
        findings,
        by_month,
        unless_known(confirm, whole.log),
        strict=strict,
    )
    return SparkHistory(outline, frame, reader)


def _read_labels(rows: SparkTable, names: list[str], year_end: int) -> bool | None:
    """Read the distinct dates that are text, and return whether their days come first."""
    listed = rows.distinct_of(name for name in names if rows.table.schema[name] != pl.Date)
    for name in listed.columns:
        read_periods(rows.local(listed, DISTINCT_DATES), name, year_end=year_end)
    if rows.table.source.day_first is not None:
        return rows.table.source.day_first
    return order_shown_by(text for column in listed.select(pl.col(pl.String)) for text in column)


def _check_whole(
    whole: Table, rows: SparkTable, columns: Columns, parts: list[Any], count: int
) -> None:
    """Make the checks that look at all claims together."""
    if columns.by:
        keys = fetched(rows.frame.select(*map(rows.alias, columns.by)).distinct())
        keys.columns = columns.by
        check_twins(keys, whole.log)
    *months, claims = np.array([row for part in parts for row in part["months"]]).T
    if claims.sum() <= SEARCHED_ROWS:
        names = list(dict.fromkeys([*columns.claim, columns.date]))
        once = rows.frame.dropDuplicates([rows.alias(name) for name in columns.claim])
        named = fetched(once.select(*map(rows.alias, names)))
        named.columns = names
        check_claim_names(named.sort(names), columns, whole.log)
    shrunk = np.ceil(claims * min(1, _MOST_CLAIMS / claims.sum())).astype(np.int64)
    check_claim_dates(np.repeat(months, shrunk, axis=1), columns, whole.log)
    if not columns.cumulative:
        first = rows[next(iter(columns.amounts.values()))]
        amounts = fetched(rows.frame.select(first).limit(SEARCHED_ROWS)).to_series()
        counts = [part["dates"]["rows"] for part in parts] if count > SEARCHED_ROWS else None
        check_repeats(whole, amounts, counts, [columns.date, columns.valuation])
