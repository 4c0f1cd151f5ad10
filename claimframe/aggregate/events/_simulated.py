"""A year loss table: the events of simulated years."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe.aggregate.events._curves import Curves, Events, mean_columns
from claimframe.aggregate.model._years import Occurrences
from claimframe.distributions import CountLaw, Law

_MOST_ROWS = 2e8


@dataclass(frozen=True, eq=False)
class SimulatedEvents(Events):
    """`rows` has `year` from 0 and `amount`, and `event` and `day` if they were named.

    Attributes:
        first_year: The user's number for year 0.
        weights: Each year's chance, if they are not equally likely.
        samples: How many times the same periods come, one run after another, with other losses.
    """

    years: int
    first_year: int = 1
    weights: Floats | None = None
    samples: int = 1

    def occurrences(self, number: int) -> Occurrences:
        year, amount = self.rows["year"].to_numpy(), floats(self.rows["amount"])
        losses = Occurrences(year, amount, self.years, self.weights, self.samples, self.elapsed)
        return losses.take(self.members[number])

    @cached_property
    def elapsed(self) -> Floats | None:
        """The share of its year that has gone when each event's day starts."""
        if "day" not in self.rows.columns:
            return None
        day = self.rows["day"]
        if day.dtype in (pl.Date, pl.Datetime):
            return floats((day.dt.ordinal_day() - 1) / (365 + day.dt.is_leap_year().cast(pl.Int16)))
        if not day.dtype.is_numeric():
            return None
        number = floats(day)
        is_share = number.max() <= 1 and (number % 1).any()
        return number if is_share else (number - (number.min() >= 1)) / 365

    def scaled(self, factor: Floats | float) -> SimulatedEvents:
        """Multiply the losses by one factor, or by one for each row."""
        return replace(self, rows=self.rows.with_columns(pl.col("amount") * factor))

    def curves(self, number: int) -> Curves:
        return curves_of(self.occurrences(number))

    def pair(self, number: int) -> tuple[CountLaw, Law]:
        return self.occurrences(number).laws()

    def summary(self) -> list[pl.Series]:
        count = len(self.segments)
        if self.weights is None:
            rates = np.bincount(self.segment, minlength=count) / self.years
        else:
            rates = sums_by(self.segment, self.weights[self.rows["year"].to_numpy()], count)
        rate = pl.Series("rate", rates)
        return [rate, *mean_columns(self.curves(number).total for number in range(count))]

    def summed(self, segments: Segments, segment: Ints, correlation: float = 1) -> SimulatedEvents:
        """Add up each occurrence's rows within the new segments. Their losses are certain."""
        rows = self.rows
        if "event" in rows.columns and _has_repeats(rows, segment if segments.by else None):
            rows = (
                rows.with_columns(segment=segment)
                .group_by(pl.exclude("amount"), maintain_order=True)
                .agg(pl.col("amount").sum())
            )
            segment = rows["segment"].to_numpy()
            rows = rows.drop("segment")
        return replace(self, segments=segments, segment=segment, rows=rows)


def curves_of(losses: Occurrences) -> Curves:
    return Curves(
        lambda: losses.sampled(losses.totals()),
        lambda: losses.sampled(losses.largest()),
        years=losses,
    )


def _has_repeats(rows: pl.DataFrame, segment: Ints | None) -> bool:
    """Whether two rows may be of one occurrence. Sorting one number is faster than grouping."""
    if not rows["event"].dtype.is_integer() or rows.is_empty():
        return True
    event = rows["event"].to_numpy()
    if (event[1:] > event[:-1]).all():
        return False
    # Arithmetic that wraps around can only make different rows look alike, which is safe.
    key = rows["year"].to_numpy() * 2**32 + event.astype(np.int64, copy=False)
    if segment is not None:
        key = key * 1_000_003 + segment
    key.sort()
    return bool((key[1:] == key[:-1]).any())


def check_size(rows: float, years: int) -> None:
    if rows > _MOST_ROWS:
        raise ClaimframeError(
            f"{years:,} years would have {rows:.2g} event losses, past the limit of "
            f"{_MOST_ROWS:.0g}. Simulate fewer."
        )
