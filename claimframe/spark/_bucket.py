"""The executor's side of `by_segment`: one bucket of segments in, one table out."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._context import collecting
from claimframe._core._errors import ClaimframeError, ClaimframeWarning, nearest
from claimframe._core._partition_log import PartitionLog
from claimframe._core._segments import Segments
from claimframe.io.formats._spark import SessionTimes
from claimframe.triangles.storage._by_origin import pair_up
from claimframe.triangles.storage._contents import STARTS_LATER
from claimframe.triangles.storage._join import stack_keys

Decisions = Mapping[str, set[Hashable]]
_MAIN_TABLES = ("by_origin", "parameters", "total", "by_segment", "tests")


@dataclass(frozen=True)
class Job:
    """`columns` are the frame's own names, since Spark hands them over under plain ones.

    `decisions` and the Arrow `schema` are those of the trial on the driver. A table of premiums
    may add segments that have no row in any bucket, the `rowless`. The bucket that has the segment
    of the `trial` reports them.
    """

    function: Callable[[pl.DataFrame], Any]
    keys: list[str]
    table: str | None
    columns: list[str]
    times: SessionTimes
    decisions: Decisions | None = None
    schema: Any = None
    trial: pl.DataFrame | None = None
    rowless: pl.DataFrame | None = None

    def tried(self, sample: pl.DataFrame, keys: pl.DataFrame) -> tuple[Job, pl.DataFrame]:
        """Run on one segment of a frame that has these keys. Return the full job and the table."""
        result, log = self._apply(sample)
        added = _in_utc(result.select(self.keys)).unique()
        rowless = added.filter(Segments(_in_utc(keys)).find(added) < 0)
        trial = _in_utc(sample.select(self.keys).head(1))
        job = replace(self, decisions=log.decisions, trial=trial, rowless=rowless)
        return job, job._reported_here(sample, result, log)

    def __call__(self, batches: Iterable[Any]) -> Iterator[Any]:
        if parts := [pl.DataFrame(batch) for batch in batches if batch.num_rows]:
            rows = pl.concat(parts)
            rows.columns = self.columns
            result, log = self._apply(rows)
            self._check_agreement(log.decisions)
            rows = self._reported_here(rows, result, log)
            if rows.columns != self.schema.names:
                raise ClaimframeError(
                    f"The function gave the columns {rows.columns} for some segments and "
                    f"{self.schema.names} for others. It must always give the same."
                )
            yield from rows.to_arrow().cast(self.schema).to_batches()

    def _apply(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, PartitionLog]:
        # A shuffle delivers rows in any order, and a task that is run again must add up alike.
        sortable = [name for name, dtype in rows.schema.items() if not dtype.is_nested()]
        rows = rows.sort([*self.keys, *(name for name in sortable if name not in self.keys)])
        with collecting(PartitionLog()) as log, collecting(self.times), warnings.catch_warnings():
            warnings.simplefilter("ignore", ClaimframeWarning)  # the notes come back in the table
            try:
                result = self._table_of(self.function(rows))
            except ClaimframeError:
                if self.schema is None or not _all_start_later(rows, log):
                    raise
                result = pl.DataFrame(self.schema.empty_table())
                if "code" in result.columns:
                    result = pl.concat([result, log.notes[-1][1]], how="diagonal_relaxed")
        if lacking := [key for key in self.keys if key not in result.columns]:
            raise ClaimframeError(
                f"The function's table has no column {lacking[0]!r}. Give its triangle or loss "
                f"table by={self.keys}, so that each row says which segment it is of."
            )
        for pool in log.decisions.pop("pool", set()):
            if not (isinstance(pool, tuple) and set(self.keys) <= set(pool)):
                raise ClaimframeError(
                    "A pool would be split between tasks. Give by_segment the pool's keys as by=."
                )
        return result, log

    def _reported_here(
        self, rows: pl.DataFrame, result: pl.DataFrame, log: PartitionLog
    ) -> pl.DataFrame:
        """Return the rows that this bucket reports, with their notes.

        A table of premiums adds the other buckets' segments too, as if they had no claims.
        """
        assert self.trial is not None and self.rowless is not None
        here = Segments.of(_in_utc(rows.select(self.keys)), self.keys)[0]
        found = _in_utc(result.select(self.keys))
        is_reported = here.find(found) >= 0
        if self.rowless.height and here.find(self.trial)[0] >= 0:
            is_reported |= Segments(self.rowless).find(found) >= 0
        result = result.filter(is_reported)
        shared = set(rows.columns) & set(result.columns)
        keys = max([self.keys, *(by for by, _ in log.notes if set(by) <= shared)], key=len)
        segments = Segments.of(rows, keys)[0]
        added = result.select(keys).filter(segments.find(result) < 0)
        if added.height:
            segments = Segments.of(stack_keys(segments.keys, added), keys)[0]
        return _for_spark(_with_notes(result, segments, log))

    def _table_of(self, result: Any) -> pl.DataFrame:
        if isinstance(result, pl.LazyFrame):
            result = result.collect()
        if isinstance(result, pl.DataFrame) and self.table is None:
            return result
        names = [name for name in dir(result) if not name.startswith("_")]
        wanted = self.table or next((n for n in _MAIN_TABLES if n in names), "to_frame")
        found = getattr(result, wanted, None)
        found = found() if wanted == "to_frame" and found is not None else found
        if isinstance(found, pl.DataFrame):
            return found
        names = [
            name
            for name in names
            if isinstance(getattr(type(result), name, None), property | cached_property)
        ]
        raise ClaimframeError(
            f"The function returned a {type(result).__name__}, which has no table {wanted!r}. "
            + (nearest(wanted, names) if self.table else "Return a Polars frame.")
        )

    def _check_agreement(self, decisions: Decisions) -> None:
        """Refuse numbers that would depend on which segments share a bucket."""
        for argument, theirs in (self.decisions or {}).items():
            if (ours := decisions.get(argument, theirs)) != theirs:
                shown = [", ".join(sorted(map(str, values))) for values in (ours, theirs)]
                raise ClaimframeError(
                    f"Some segments make {argument} {shown[0]}, and others {shown[1]}. Give "
                    f"{argument}= in the function, so that every task uses the same."
                )


def _all_start_later(rows: pl.DataFrame, log: PartitionLog) -> bool:
    """Whether the bucket's triangle is empty only because other buckets have the older segments."""
    if not log.notes:
        return False
    by, notes = log.notes[-1]
    later = notes.filter(pl.col("code") == STARTS_LATER.name).height
    return set(by) <= set(rows.columns) and later >= len(Segments.of(rows, by)[0])


def _with_notes(result: pl.DataFrame, segments: Segments, log: PartitionLog) -> pl.DataFrame:
    """Add the column `note`, and a row of nulls for a segment that has only notes."""
    if {"code", "message"} <= set(result.columns):
        return result
    parts = [pl.DataFrame(schema={"segment": pl.Int64, "note": pl.String})]
    for by, notes in log.notes:
        distinct = notes.select(*by, note=pl.col("code") + ": " + pl.col("message")).unique()
        row, segment = pair_up(*segments.match(distinct, None))
        parts.append(pl.DataFrame({"segment": segment, "note": distinct["note"][row]}))
    texts = pl.concat(parts).unique().sort("segment", "note")
    texts = texts.group_by("segment").agg(pl.col("note").str.join(" "))
    notes_of = pl.Series("note", [None] * len(segments), pl.String)
    notes_of.scatter(texts["segment"], texts["note"])
    if len(silent := np.setdiff1d(texts["segment"].to_numpy(), segments.find(result))):
        result = pl.concat([result, segments.keys[silent]], how="diagonal_relaxed")
    note = pl.lit(notes_of[segments.find(result)])
    if "note" in result.columns:
        note = pl.concat_str("note", note, separator=" ", ignore_nulls=True).replace("", None)
    return result.with_columns(note=note)


def _in_utc(frame: pl.DataFrame) -> pl.DataFrame:
    times = frame.with_columns(pl.col(pl.Datetime).dt.cast_time_unit("us"))
    return times.with_columns(pl.selectors.datetime(time_zone="*").dt.convert_time_zone("UTC"))


def _for_spark(result: pl.DataFrame) -> pl.DataFrame:
    """Spark has no unsigned integers and no categories, and keeps times in microseconds of UTC."""
    return _in_utc(result).with_columns(
        pl.col(pl.Duration).dt.cast_time_unit("us"),
        pl.col(pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64).cast(pl.Int64),
        pl.col(pl.Categorical, pl.Enum, pl.Null).cast(pl.String),
    )
