"""Spark frames: recognising them, and fetching what is small enough. PySpark loads on demand."""

from __future__ import annotations

import re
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


def with_local_times(frame: Any, but: Iterable[str] = (), timezone: str | None = None) -> Any:
    """Return timestamps as a zone shows them, by default the session's. Arrow would use UTC."""
    from pyspark.sql import functions

    def local(column: Any) -> Any:
        shown = column.cast("timestamp_ntz")
        return (
            functions.convert_timezone(None, functions.lit(timezone), shown) if timezone else shown
        )

    moved = {name for name, kind in frame.dtypes if kind == "timestamp"} - set(but)
    columns = {name: spark_column(name) for name in frame.columns}
    columns |= {name: local(columns[name]).alias(name) for name in moved}
    return frame.select(*columns.values())


def fetched(frame: Any, *, rows: bool = True, timezone: str | None = None) -> pl.DataFrame:
    """Bring a frame to the driver, or without `rows` only its columns' names and types."""
    # Arrow or Polars has no type for these, and so they come as text, in case they are not used.
    odd = [
        name
        for name, kind in frame.dtypes
        if re.search(r"interval (year|month)|^interval$|variant", kind)
    ]
    frame = (
        frame.withColumns({name: spark_column(name).cast("string") for name in odd})
        if odd
        else frame
    )
    local = with_local_times(frame if rows else frame.limit(0), timezone=timezone)
    return pl.DataFrame(local.toArrow())
