"""An event loss table: events that each occur as a Poisson process at their own rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import special

from claimframe._core._arrays import Flags, Floats, Ints, floats, starts_of, sums_by, unfold
from claimframe._core._segments import Segments
from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate.events._curves import Curves, Events, Largest
from claimframe.aggregate.events._secondary import BetaMixture, tabulate
from claimframe.aggregate.events._simulated import SimulatedEvents, check_size
from claimframe.aggregate.model._model import NOTHING, Model, Part
from claimframe.aggregate.solvers._settings import Settings
from claimframe.distributions import CountLaw, Discrete, Law, Mixture, Poisson

_LEAST_CV = 1e-7  # a loss that varies less is taken as certain


class EventLaws(NamedTuple):
    """A year's count of events, the loss of one, and the relative error of that distribution."""

    frequency: Poisson
    severity: Law
    accuracy: float = 0.0

    def curves(self) -> Curves:
        model = Model((Part(self.frequency, self.severity),))
        largest = partial(Largest, self.frequency.mean(), self.severity)
        return Curves(partial(Aggregate, model, Settings()), largest, self.accuracy)


@dataclass(frozen=True, eq=False)
class RatedEvents(Events):
    """`rows` has `rate, mean, std, maximum`, and `event` if events are named.

    A certain loss has a `std` of 0, and its mean as its maximum. `std_independent`, if it is
    there, is the part of `std` that an event's segments do not share.
    """

    years = weights = None  # those of `SimulatedEvents`
    samples = 1

    def _numbers(self, *names: str) -> list[Floats]:
        return [floats(self.rows[name]) for name in names]

    @cached_property
    def _laws(self) -> dict[int, EventLaws]:
        return {}

    def laws(self, number: int) -> EventLaws:
        if number not in self._laws:
            members = self.members[number]
            columns = self._numbers("rate", "mean", "std", "maximum")
            self._laws[number] = _event_laws(*(column[members] for column in columns))
        return self._laws[number]

    def curves(self, number: int) -> Curves:
        return self.laws(number).curves()

    def pair(self, number: int) -> tuple[CountLaw, Law]:
        laws = self.laws(number)
        return laws.frequency, laws.severity

    def summary(self) -> list[pl.Series]:
        """The variance of a compound Poisson total is the rate times the second moment."""
        rate, mean, std = self._numbers("rate", "mean", "std")
        count = len(self.segments)
        return [
            pl.Series("rate", sums_by(self.segment, rate, count)),
            pl.Series("average_annual_loss", sums_by(self.segment, rate * mean, count)),
            pl.Series("std_error", np.zeros(count)),
            pl.Series("std", np.sqrt(sums_by(self.segment, rate * (mean**2 + std**2), count))),
        ]

    def summed(self, segments: Segments, segment: Ints, correlation: float) -> RatedEvents:
        """Add up each event's rows within the new segments."""
        if "event" not in self.rows.columns:
            return RatedEvents(segments, segment, self.rows)
        has_parts = "std_independent" in self.rows.columns
        apart = pl.col("std_independent") if has_parts else 0 * pl.col("std")
        shared, independent = pl.col("std") - apart, (apart**2).sum().sqrt()
        variance = correlation * shared.sum() ** 2 + (1 - correlation) * (shared**2).sum()
        rows = (
            self.rows.with_columns(segment=segment)
            .group_by("segment", "event", maintain_order=True)
            .agg(
                pl.col("rate").first(),
                pl.col("mean").sum(),
                (variance.sqrt() + independent).alias("std"),
                pl.col("maximum").sum(),
                *[independent] * has_parts,
            )
        )
        return RatedEvents(segments, rows["segment"].to_numpy(), rows.drop("segment"))

    def scaled(self, factor: Floats | float) -> RatedEvents:
        """Multiply the losses by one factor, or by one for each row."""
        money = pl.col("^(mean|std|std_independent|maximum)$")
        return replace(self, rows=self.rows.with_columns(money * factor))

    def simulate(self, years: int, seed: int) -> SimulatedEvents:
        """Draw the occurrences of each event, and their losses in every segment that it hits.

        An event's losses in its segments are all at one percentile of their own distributions.
        With independent parts, the percentiles' normal scores share only the correlated part.
        """
        rate, mean, std, maximum = self._numbers("rate", "mean", "std", "maximum")
        check_size(rate.sum() * years, years)
        random = np.random.default_rng(seed)
        event, row_order = self._event_numbers()
        event_rate = np.zeros(event.max() + 1)
        event_rate[event] = rate
        occurring = np.repeat(np.arange(len(event_rate)), random.poisson(event_rate * years))
        occurring = random.permutation(occurring)
        year = np.sort(random.integers(years, size=len(occurring)))

        rows_of_event = np.bincount(event)
        occurrence, offset = unfold(rows_of_event[occurring])
        row = row_order[starts_of(rows_of_event)[occurring[occurrence]] + offset]
        amount = mean[row]
        varies = _varies(mean, std)[row]
        uncertain = row[varies]
        beta = BetaMixture(rate[uncertain], mean[uncertain], std[uncertain], maximum[uncertain])
        if rows_of_event.max() == 1:
            degree = random.beta(beta.a, beta.b)
        else:
            percentile = random.random(len(occurring))[occurrence[varies]]
            if "std_independent" in self.rows.columns:
                apart = floats(self.rows["std_independent"])[uncertain] / std[uncertain]
                shared = np.sqrt(1 - apart) * special.ndtri(percentile)
                percentile = special.ndtr(shared + np.sqrt(apart) * random.normal(size=len(apart)))
            degree = special.betaincinv(beta.a, beta.b, percentile)
        amount[varies] = degree * maximum[uncertain]
        rows = pl.DataFrame({"year": year[occurrence], "event": occurrence + 1, "amount": amount})
        return SimulatedEvents(self.segments, self.segment[row], rows, years)

    def _event_numbers(self) -> tuple[Ints, Ints]:
        """Return each row's event from 0, and the rows in the order of their events."""
        if "event" not in self.rows.columns:
            return np.arange(self.rows.height), np.arange(self.rows.height)
        event = Segments.of(self.rows, ["event"])[1]
        return event, np.lexsort([self.segment, event])


def _varies(mean: Floats, std: Floats) -> Flags:
    return std > _LEAST_CV * mean


def _event_laws(rate: Floats, mean: Floats, std: Floats, maximum: Floats) -> EventLaws:
    """Events that cause no loss are left out of both distributions."""
    counts = (rate > 0) & (mean > 0)
    uncertain = counts & _varies(mean, std)
    certain = counts & ~uncertain
    laws: list[Law] = []
    rates = []
    accuracy = 0.0
    if certain.any():
        laws.append(Discrete._weighted(mean[certain], rate[certain]))
        rates.append(rate[certain].sum())
    if uncertain.any():
        rates.append(rate[uncertain].sum())
        share = rate[uncertain] / rates[-1]
        with np.errstate(all="ignore"):
            mixture = BetaMixture(share, mean[uncertain], std[uncertain], maximum[uncertain])
            table = tabulate(mixture)
        laws.append(table)
        accuracy = table.accuracy
    if not laws:
        return EventLaws(Poisson(mean=0), NOTHING)
    total = float(sum(rates))
    severity = laws[0] if len(laws) == 1 else Mixture(laws, weights=np.array(rates) / total)
    return EventLaws(Poisson(mean=total), severity, accuracy)
