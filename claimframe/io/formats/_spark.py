"""Spark frames: recognising them, and fetching what is small enough. PySpark loads on demand."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import polars as pl


def is_spark(data: object) -> bool:
    """Whether this is a Spark frame, classic or of Spark Connect."""
    return type(data).__module__.startswith("pyspark.sql") and hasattr(data, "mapInArrow")


def spark_column(name: str) -> Any:
    """Return the column of exactly this name, which may hold dots and spaces."""
    from pyspark.sql import functions

    return functions.col("`" + name.replace("`", "``") + "`")


def with_local_times(frame: Any, but: Iterable[str] = ()) -> Any:
    """Return timestamps as the session's time zone shows them. Arrow would hand them on in UTC."""
    moved = {name for name, kind in frame.dtypes if kind == "timestamp"} - set(but)
    return frame.select(
        *(
            spark_column(name).cast("timestamp_ntz").alias(name)
            if name in moved
            else spark_column(name)
            for name in frame.columns
        )
    )


def fetched(frame: Any, *, rows: bool = True) -> pl.DataFrame:
    """Bring a frame to the driver, or without `rows` only its columns' names and types."""
    return pl.DataFrame(with_local_times(frame if rows else frame.limit(0)).toArrow())
