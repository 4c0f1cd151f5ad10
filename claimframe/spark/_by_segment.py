"""`by_segment`: the driver's side, which tries the function once and lays out the tasks."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._segments import names_of
from claimframe.io._table import open_table
from claimframe.io.formats._spark import is_spark, with_local_times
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
    which gives the schema and shows most mistakes at once.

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
            "other frames directly. For PySpark itself, install claimframe[spark]."
        )
    if not callable(function):
        raise ClaimframeError(f"by_segment takes a function of a Polars frame, not {function!r}.")
    names = open_table(frame, fetch=False)
    if not (keys := [names.column(key, "by") for key in names_of(by)]):
        raise ClaimframeError("by= must name at least one key column.")
    from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

    if buckets is None:
        buckets = max(math.ceil(frame.count() / _BUCKET_ROWS), _LEAST_BUCKETS)
    buckets = check_whole("buckets", buckets, at_least=1)
    _check_sendable(function)
    job, plain = (
        Job(function, keys, table, frame.columns),
        [f"c{at}" for at in range(len(frame.columns))],
    )
    frame = with_local_times(frame, but=keys).toDF(*plain)  # mapInArrow trips on dots in names
    keys = [plain[job.columns.index(key)] for key in keys]
    if (sample := _one_segment(frame, keys)).is_empty():
        names.refuse_empty()
    sample.columns = job.columns
    rows, decisions = job.run(sample)
    schema = from_arrow_schema(rows.to_arrow().schema, prefer_timestamp_ntz=True)
    job = replace(job, decisions=decisions, schema=to_arrow_schema(schema))
    # Hashing the keys makes each partition a bucket of whole segments, null keys included.
    return frame.repartition(buckets, *keys).mapInArrow(job, schema)


def _check_sendable(function: object) -> None:
    from pyspark import cloudpickle

    try:
        cloudpickle.dumps(function)  # type: ignore[no-untyped-call]
    except Exception as error:
        raise ClaimframeError(
            "The function cannot be sent to the executors. If it uses a Spark frame or session, "
            f"fetch that table first with pl.DataFrame(table.toArrow()). The cause: {error}"
        ) from error


def _one_segment(frame: Any, keys: list[str]) -> pl.DataFrame:
    """Return the largest segment of up to a bucket's size, or failing that the smallest."""
    from pyspark.sql import functions

    size = functions.col("count")
    order = functions.when(size <= _BUCKET_ROWS, -size).otherwise(size)
    one = frame.groupBy(*keys).count().orderBy(order, *keys).limit(1)
    one = one.select(*(functions.col(key).alias(f"one_{key}") for key in keys))
    same = [functions.col(key).eqNullSafe(functions.col(f"one_{key}")) for key in keys]
    return pl.DataFrame(frame.join(functions.broadcast(one), same, "left_semi").toArrow())
