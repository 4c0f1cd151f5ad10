"""Timestamps: which day each one falls on, and whether that is the day that was meant."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from claimframe._core._errors import ClaimframeError, counted
from claimframe.io.parsing._read_log import ReadLog

SAMPLE_ROWS = 1000
_OFFSET = r"(?:Z|UTC|GMT|(?<sign>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?)"
ISO_TIME = rf"^(?<day>\d{{4}}-\d\d-\d\d)[T ](?<time>\d\d:\d\d)(?::[\d.]+)? ?(?<zone>{_OFFSET})?$"
_UTC = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "+00:00")
_LEAST_MILLISECONDS = 10**11  # since 1970, as pandas writes times to JSON: March 1973
# In UTC, midnight from New Zealand to western Europe falls on the day before, at these minutes.
_EARLIEST_MIDNIGHT = 10 * 60
_NOON = 12 * 60
_EUROPEAN_MIDNIGHTS = {22 * 60, 23 * 60}


@dataclass(frozen=True, eq=False)
class Clock:
    """A column of timestamps, as expressions.

    Attributes:
        shown: The date and time as written, without a zone.
        utc: The same in UTC, where a time without a zone counts as UTC.
        has_zone: Whether a row states its zone.
    """

    shown: pl.Expr
    utc: pl.Expr
    has_zone: pl.Expr

    def days_in(self, timezone: str, sample: pl.DataFrame) -> pl.Expr:
        """Return the dates in a zone. Times without one stay, unless they are its midnights."""
        is_moved = self.has_zone | self.are_midnights(timezone, sample)
        return pl.when(is_moved).then(self._in(timezone).dt.date()).otherwise(self.shown.dt.date())

    def are_midnights(self, timezone: str, sample: pl.DataFrame) -> bool:
        """Whether most times are midnights of a zone, once they are taken to be in UTC."""
        return bool((sample.select((_minutes(self._in(timezone)) == 0).mean()).item() or 0) >= 0.5)

    def _in(self, timezone: str) -> pl.Expr:
        return self.utc.dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)

    def check_midnights(
        self, sample: pl.DataFrame, log: ReadLog, count_moved: Callable[[list[int]], int]
    ) -> None:
        """Warn of local midnights that were stored as UTC, if that moves any to another month.

        `count_moved` gives the number of all rows for which `changes_month` holds.
        """
        minutes = self._shifted_midnights(sample)
        if (
            minutes
            and self._is_plainly_shifted(minutes, sample)
            and (moved := count_moved(minutes))
        ):
            times = " or ".join(f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)
            log.warn(
                "shifted_midnights",
                f"Most times in {sample.columns[0]!r} are {times}, as local midnights are when "
                f"stored in UTC. If so, each date is a day early, and {counted(moved, 'row')} in "
                "the wrong month.",
                "Name the zone whose dates count, as in timezone='Europe/Berlin', or confirm "
                "timezone='UTC'.",
            )

    def _shifted_midnights(self, sample: pl.DataFrame) -> list[int]:
        """Return the usual times of day, in minutes of UTC, if they could be local midnights."""
        in_utc = sample.select(_minutes(self.shown).filter(self.shown == self.utc)).to_series()
        if 10 * (in_utc == 0).sum() > len(in_utc):  # as in London, which is on UTC in winter
            late = self.shown.filter(_minutes(self.shown) == 23 * 60)
            is_summer = sample.select(late.dt.month().is_between(3, 10)).to_series()
            is_london = is_summer.all() and in_utc.is_in([0, 23 * 60]).all()
            return [23 * 60] if is_london and len(is_summer) else []
        usual = in_utc.drop_nulls().value_counts(sort=True, name="rows").head(2).rows()
        # Summer time makes two of them, an hour apart.
        counts = {minute: count for minute, count in usual if abs(minute - usual[0][0]) in (0, 60)}
        are_late = all(minute >= _EARLIEST_MIDNIGHT and minute % 15 == 0 for minute in counts)
        known = sample.select(self.shown.count()).item()
        return sorted(counts) if are_late and 2 * sum(counts.values()) > known else []

    def _is_plainly_shifted(self, minutes: list[int], sample: pl.DataFrame) -> bool:
        """Whether no convention, such as noon or the close of business, explains them as well."""
        has_zone = sample.select(self.has_zone.any()).item()
        is_european = set(minutes) <= _EUROPEAN_MIDNIGHTS
        return len(minutes) > 1 or is_european or (has_zone and minutes != [_NOON])

    def changes_month(self, minutes: list[int]) -> pl.Expr:
        """Whether a time is one of those, and its next midnight lies in another month."""
        day = self.shown.dt.date()
        return _minutes(self.shown).is_in(minutes) & (day == day.dt.month_end())


def clock_of(sample: pl.Series) -> Clock | None:
    """Return how to read a column as timestamps, if its first values are any."""
    column = pl.col(sample.name)
    if isinstance(sample.dtype, pl.Datetime):
        zone = sample.dtype.time_zone
        if zone is None:
            return Clock(column, column, pl.lit(False))
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return Clock(utc if zone in _UTC else column.dt.replace_time_zone(None), utc, pl.lit(True))
    if sample.dtype.is_integer() and sample.count() and (sample >= _LEAST_MILLISECONDS).all():
        instants = column.cast(pl.Datetime("ms"))
        return Clock(instants, instants, pl.lit(True)) if (sample < 10**13).all() else None
    is_text = sample.dtype in (pl.String, pl.Categorical, pl.Enum)
    if is_text and sample.cast(pl.String).str.contains(ISO_TIME).any():
        return _of_text(column.cast(pl.String))
    return None


def with_zone(frame: pl.LazyFrame, names: list[str], zone: str) -> pl.LazyFrame:
    """State the zone of those of these columns that hold times without one."""
    times = pl.selectors.by_name(names, require_all=False) & pl.selectors.datetime(time_zone=None)
    zoned = times.dt.replace_time_zone(zone, ambiguous="earliest")
    return frame.with_columns(zoned) if names else frame


def check_timezone(name: str) -> None:
    try:
        pl.Series([0], dtype=pl.Datetime("ms", "UTC")).dt.convert_time_zone(name)
    except (pl.exceptions.PolarsError, TypeError) as error:
        raise ClaimframeError(
            f"timezone={name!r} is not known. Give a name such as 'Europe/Berlin' or 'UTC'."
        ) from error


def _of_text(column: pl.Expr) -> Clock:
    parts = column.str.extract_groups(ISO_TIME).struct
    written = parts.field("day") + " " + parts.field("time")
    shown = written.str.to_datetime("%Y-%m-%d %H:%M", strict=False)
    hours, minutes = (parts.field(n).cast(pl.Int64).fill_null(0) for n in ("hours", "minutes"))
    ahead = (hours * 60 + minutes) * pl.when(parts.field("sign") == "-").then(-1).otherwise(1)
    return Clock(shown, shown - pl.duration(minutes=ahead), parts.field("zone").is_not_null())


def _minutes(times: pl.Expr) -> pl.Expr:
    return times.dt.hour().cast(pl.Int32) * 60 + times.dt.minute()
