"""`by_segment`: the driver's side, which tries the function once and lays out the tasks."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._segments import names_of
from claimframe.io._table import open_table
from claimframe.io.formats._spark import (
    SessionTimes,
    instants_of,
    is_spark,
    session_zone,
    with_local_times,
)
from claimframe.spark._bucket import Job

_BUCKET_ROWS = 250_000
_LEAST_BUCKETS = 8


def by_segment(
    frame: Any,
    function: Callable[[pl.DataFrame], Any],
    *,
    by: str | Sequence[str],
    table: str | None = None,
    buckets: int | None = None,
) -> Any:
    """Run a function on the executors, on many whole segments at a time. Return a Spark frame.

    The result has the columns of the function's table, and `note`: every note on the row's segment,
    or null. Its rows come in no order. The function is first tried on one segment on the driver,
    which gives the schema and shows most mistakes at once. A segment that has only premium, in a
    table that the function uses, is in the result too.

    Args:
        frame: A Spark frame, classic or of Spark Connect.
        function: Takes a Polars frame of whole segments, sorted by its columns. Returns a Polars
            frame that has the keys, or a result such as a `Reserve`, a `Fit` or a `Price`.
        by: The key columns. Rows that agree in them go to the same task.
        table: The table of a result to return. By default `by_origin` of reserves, `parameters`
            of a fit, and `total` of a price.
        buckets: The number of tasks. By default one for every 250,000 rows, and at least 8.

    Examples:
        >>> def reserve(rows):
        ...     roles = {"origin": "loss_date", "valuation": "paid_date", "values": "paid"}
        ...     return cf.mack(cf.Triangle.from_transactions(rows, **roles, by="line", as_of=2024))
        >>> reserve(cf.datasets.transactions(5_000)).total.height  # first, on one machine
        4
        >>> cf.spark.by_segment(payments, reserve, by="line", table="total")  # doctest: +SKIP
    """
    if not is_spark(frame):
        raise ClaimframeError(
            f"by_segment takes a Spark frame, not a {type(frame).__name__}. Call the function on "
            "other frames directly. For PySpark itself, install claimframe[spark]; beside "
            "Databricks Connect, which brings its own, install plain claimframe."
        )
    if not callable(function):
        raise ClaimframeError(f"by_segment takes a function of a Polars frame, not {function!r}.")
    names = open_table(frame, fetch=False)
    if not (keys := [names.column(key, "by") for key in names_of(by)]):
        raise ClaimframeError("by= must name at least one key column.")
    from pyspark.sql.pandas.types import from_arrow_schema

    if buckets is not None:
        buckets = check_whole("buckets", buckets, at_least=1)
    _check_sendable(function)
    times = SessionTimes(
        [name for name in instants_of(frame) if name not in keys], session_zone(frame)
    )
    job = Job(function, keys, table, frame.columns, times)
    plain = [f"c{at}" for at in range(len(job.columns))]  # mapInArrow trips on dots in names
    frame = with_local_times(frame, times.names).toDF(*plain)
    plain_keys = [plain[job.columns.index(key)] for key in keys]
    counts = frame.groupBy(*plain_keys).count().toArrow()
    if not counts.num_rows:
        names.refuse_empty()
    sizes = counts["count"].to_numpy()
    if buckets is None:
        buckets = max(math.ceil(sizes.sum() / _BUCKET_ROWS), _LEAST_BUCKETS)

    known = pl.DataFrame(counts.select(plain_keys).rename_columns(keys))
    sample = _rows_of(frame, counts.select(plain_keys).slice(_segment_to_try(known, sizes), 1))
    sample.columns = job.columns
    job, rows = job.tried(sample, known)
    schema = from_arrow_schema(rows.to_arrow().schema, prefer_timestamp_ntz=True)
    job = replace(
        job, schema=frame.sparkSession.createDataFrame([], schema).limit(0).toArrow().schema
    )
    # Hashing the keys makes each partition a bucket of whole segments, null keys included.
    return frame.repartition(buckets, *plain_keys).mapInArrow(job, schema)


def _check_sendable(function: object) -> None:
    from pyspark import cloudpickle

    try:
        cloudpickle.dumps(function)  # type: ignore[no-untyped-call]
    except Exception as error:
        raise ClaimframeError(
            "The function cannot be sent to the executors. If it uses a Spark frame or session, "
            f"fetch that table first with pl.DataFrame(table.toArrow()). The cause: {error}"
        ) from error


def _segment_to_try(keys: pl.DataFrame, sizes: Ints) -> int:
    """Return the largest segment of up to a bucket's size, or failing that the smallest."""
    rank = pl.lit(pl.Series(np.where(sizes <= _BUCKET_ROWS, -sizes, sizes)))
    return int(keys.select(pl.arg_sort_by(rank, pl.all()).first()).item())


def _rows_of(frame: Any, key: Any) -> pl.DataFrame:
    """Fetch the rows of one segment, whose key is a row of an Arrow table."""
    from pyspark.sql import functions

    names = key.column_names
    one = frame.sparkSession.createDataFrame(key, frame.select(*names).schema)
    one = one.toDF(*(f"one_{name}" for name in names))
    same = [functions.col(name).eqNullSafe(functions.col(f"one_{name}")) for name in names]
    return pl.DataFrame(frame.join(functions.broadcast(one), same, "left_semi").toArrow())
