"""Spark frames: recognising them, and fetching what is small enough. PySpark loads on demand."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._clock import check_timezone


@dataclass(frozen=True)
class SessionTimes:
    """The columns that a function of `by_segment` gets as times of the session's zone."""

    names: list[str]
    zone: str


def is_spark(data: object) -> bool:
    """Whether this is a Spark frame, classic or of Spark Connect."""
    return type(data).__module__.startswith("pyspark.sql") and hasattr(data, "mapInArrow")


def spark_column(name: str) -> Any:
    """Return the column of exactly this name, which may hold dots and spaces."""
    from pyspark.sql import functions

    return functions.col("`" + name.replace("`", "``") + "`")


def session_zone(frame: Any) -> str:
    return str(frame.sparkSession.conf.get("spark.sql.session.timeZone"))


def instants_of(frame: Any) -> list[str]:
    """Return the columns of timestamps that have a zone, which is Spark's usual kind."""
    return [name for name, kind in frame.dtypes if kind == "timestamp"]


def with_local_times(frame: Any, names: Iterable[str]) -> Any:
    """Return these timestamps as the session's zone shows them, and without it."""
    local = {name: spark_column(name).cast("timestamp_ntz") for name in names}
    return frame.withColumns(local) if local else frame


def fetched(frame: Any, *, rows: bool = True, timezone: str | None = None) -> pl.DataFrame:
    """Bring a frame to the driver, or without `rows` only its columns' names and types.

    Timestamps come in the zone that is named, or else in the session's.
    """
    # Arrow or Polars has no type for these, and so they come as text, in case they are not used.
    is_odd = re.compile(r"interval (year|month)|^interval$|variant").search
    odd = {name: spark_column(name).cast("string") for name, kind in frame.dtypes if is_odd(kind)}
    frame, instants = frame.withColumns(odd) if odd else frame, instants_of(frame)
    if instants:
        try:
            check_timezone(timezone := timezone or session_zone(frame))
        except ClaimframeError:  # one that only Java knows, such as GMT+05:30
            frame, instants = with_local_times(frame, instants), []
    local = pl.DataFrame((frame if rows else frame.limit(0)).toArrow())
    return local.with_columns(local[name].dt.convert_time_zone(str(timezone)) for name in instants)
