"""Rows that come twice, because a file or a part of it was loaded twice."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._errors import counted
from claimframe._core._segments import column_named, plain_name
from claimframe.io._table import Table
from claimframe.io.formats._spark import fetched, is_spark, spark_column

SEARCHED_ROWS = 100_000  # a larger table is searched only if its counts give a reason
_LEAST_AMOUNTS = 4  # with fewer distinct ones, equal rows are to be expected
_LEAST_RUN = 6  # so many rows do not come again in the same order by chance
# Columns such as loaded_at or file_name differ between the copies of a row, so they are ignored.
_OF_THE_LOAD = re.compile(
    r"(?i)_?((load|ingest|import|etl|batch)(ed|ion)?([ _]?(id|no|at|on|date|time|timestamp|ts))?"
    r"|(source[ _]?)?file([ _]?name)?|row[ _]?(id|no|num|number))"
)


def check_repeats(
    table: Table,
    amounts: pl.Series,
    counts: Sequence[int] | Ints | None = None,
    dates: Iterable[str | None] = (),
) -> None:
    """Warn if every row comes twice, or a run of rows does. Single pairs are ordinary.

    `amounts` are some of the table's, or their sums. Of a large table, `counts` are the numbers of
    rows in any groups of like rows, and it is searched only if they have a common factor.
    `dates` names the columns that date the rows, which count whatever they are called.
    """
    if counts is not None and np.gcd.reduce(counts) == 1:
        return
    if amounts.head(SEARCHED_ROWS).n_unique() < _LEAST_AMOUNTS:
        return
    whole = table.scan.frame
    dating = {plain_name(name) for name in dates}
    plain = {
        at: name
        for at, (name, dtype) in enumerate(whole.collect_schema().items())
        if not (dtype.is_nested() or dtype in (pl.Object, pl.Null) or _numbers_rows(whole, name))
        and (plain_name(name) in dating or not _OF_THE_LOAD.fullmatch(name))
    }
    if len(plain) < 2:
        return
    if not is_spark(table.source.data):
        hashes = table.collect(whole.select(pl.struct(pl.nth(*plain)).hash())).to_series()
    elif counts is None:
        hashes = fetched(_hashed_in_spark(table, plain.values())).to_series()
    else:  # too many to fetch, and so only the numbers of their copies come
        groups = _hashed_in_spark(table, plain.values()).groupBy("hash").count()
        _warn_of_copies(table, fetched(groups.select("count").distinct())["count"].to_numpy())
        return
    if hashes.n_unique() == len(hashes):
        return
    _, first, kind, times = np.unique(
        hashes.to_numpy(), return_index=True, return_inverse=True, return_counts=True
    )
    if _warn_of_copies(table, times):
        return
    start, length = _longest_copy(first[kind])
    if length >= _LEAST_RUN:
        copy, original = (table.scan.file_row(at) for at in (start, int(first[kind][start])))
        finding = (
            f"From row {copy:,} of {table.what}, {counted(length, 'row')} repeat those from row "
            f"{original:,}, and are counted twice."
        )
        table.log.warn("rows_repeated", finding, "If they were loaded twice, remove them.")


def _hashed_in_spark(table: Table, names: Iterable[str]) -> Any:
    """Spark's hash skips a null, and so whether each cell is one goes into it too."""
    from pyspark.sql import functions

    frame: Any = table.source.data
    kinds = dict(frame.dtypes)
    columns = [spark_column(name) for name in names if kinds[name] != "variant"]
    return frame.select(functions.xxhash64(*columns, *map(functions.isnull, columns)).alias("hash"))


def _numbers_rows(frame: pl.LazyFrame, name: str) -> bool:
    """Whether this is the index that pandas and R write, which makes every row distinct."""
    if not re.fullmatch(r"|column 1|index|Unnamed: 0|X|\.\.\.1|__index_level_0__", name):
        return False
    first = frame.select(column_named(name).cast(pl.String)).head(3).collect().to_series()
    return first.to_list() in (["0", "1", "2"], ["1", "2", "3"])


def _warn_of_copies(table: Table, counts: Ints) -> bool:
    """Warn, and return True, if the counts of the distinct rows have a common factor."""
    if (copies := int(np.gcd.reduce(counts))) > 1:
        times = "twice" if copies == 2 else f"{copies:,} times"
        finding = f"Every row of {table.what} comes {times}, and is counted {times}."
        remedy = f"If the data was loaded {times}, remove the duplicates."
        table.log.warn("rows_repeated", finding, remedy)
    return copies > 1


def _longest_copy(first_seen: Ints) -> tuple[int, int]:
    """Return the start and the length of the longest run of rows that repeats an earlier run."""
    is_copy = first_seen < np.arange(len(first_seen))
    follows = is_copy[1:] & is_copy[:-1] & (np.diff(first_seen) == 1)
    edges = np.flatnonzero(np.diff(follows, prepend=False, append=False))
    if not len(edges):
        return 0, 0
    lengths = edges[1::2] - edges[::2] + 1
    return int(edges[::2][lengths.argmax()]), int(lengths.max())
