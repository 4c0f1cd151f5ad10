"""Simulated years as a frequency and a severity, so that whatever prices those prices these.

The severity remembers the year of each loss, also through a cover. Compounding the two then adds
up each year's own losses, and assumes nothing about their number or their independence.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe.aggregate.model._model import Part
from claimframe.aggregate.model._sampled import ONCE, Sampled
from claimframe.distributions import CountLaw, Law
from claimframe.distributions.numerics._polyline import Polyline

_BLOCK = 1 << 18  # losses


class Occurrences(NamedTuple):
    """Event losses, each with its year from 0, in the order in which they occur within a year.

    Attributes:
        weights: Each year's chance, if they are not equally likely.
        samples: How many times the same periods come, one run after another, with other losses.
        elapsed: The share of its year that had gone before each loss, if it has a date.
    """

    year: Ints
    amount: Floats
    years: int
    weights: Floats | None = None
    samples: int = 1
    elapsed: Floats | None = None

    def take(self, rows: Ints | slice) -> Occurrences:
        elapsed = None if self.elapsed is None else self.elapsed[rows]
        return self._replace(year=self.year[rows], amount=self.amount[rows], elapsed=elapsed)

    def blocks(self) -> list[Occurrences]:
        """Return views of the losses, so short that work on them reuses its memory."""
        starts = range(0, max(len(self.amount), 1), _BLOCK)
        return [self.take(slice(start, start + _BLOCK)) for start in starts]

    def sampled(self, yearly: Floats, mean: float | None = None) -> Sampled:
        """Return the distribution of a figure of each year."""
        return Sampled(yearly, weights=self.weights, samples=self.samples, mean=mean)

    def mean(self, yearly: Floats) -> float:
        return float(np.average(yearly, weights=self.weights))

    def total(self, values: Floats | Flags) -> float:
        """Return the sum of a figure of each loss, in which an average year counts once."""
        if self.weights is None:
            return float(np.count_nonzero(values) if values.dtype == bool else np.sum(values))
        return float(values @ self.weights[self.year]) * self.years

    @property
    def number(self) -> float:
        return len(self.amount) if self.weights is None else self.total(np.ones(len(self.amount)))

    def totals(self) -> Floats:
        return sums_by(self.year, self.amount, self.years)

    def largest(self) -> Floats:
        largest = np.zeros(self.years)
        np.maximum.at(largest, self.year, self.amount)
        return largest

    def laws(self) -> tuple[CountLaw, Law]:
        count = self.number or 1
        return CountsOfYears(count / self.years), LossesOfYears(self, count)


class CountsOfYears(CountLaw):
    """It has only a mean. Anything that needs more would treat the losses as independent."""

    rate: float

    def __init__(self, rate: float) -> None:
        self._define(rate=rate)

    def _refuse(self) -> NoReturn:
        raise ClaimframeError(
            "This needs distributions of count and size, which a year loss table does not have. "
            "Use an event loss table."
        )

    def _factorial(self, order: int) -> float:
        return self.rate if order == 1 else self._refuse()

    def _log_pmf(self, k: Floats) -> Floats:
        self._refuse()

    def _thinned(self, probability: float) -> CountLaw:
        self._refuse()


class LossesOfYears(Law):
    """The distribution of one of `count` losses. Those that `losses` does not list are 0."""

    losses: Occurrences
    count: float

    def __init__(self, losses: Occurrences, count: float) -> None:
        self._define(losses=losses, count=count)

    @cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, float(self.losses.amount.max(initial=0))

    @cached_property
    def yearly(self) -> Sampled:
        """The distribution of a year's total."""
        return self.losses.sampled(self.losses.totals())

    def _sf(self, x: Floats) -> Floats:
        blocks = self.losses.blocks()
        passing = [sum(block.total(block.amount > amount) for block in blocks) for amount in x]
        return np.where(x < 0, 1.0, np.array(passing) / self.count)

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x)

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        unlisted = self.count - self.losses.number

        def mean(at: float, cap: float) -> float:
            listed = self.losses.total(np.clip((self.losses.amount - at) * side, 0, cap) ** order)
            return float(listed + unlisted * np.clip(-at * side, 0, cap) ** order) / self.count

        return np.array([mean(at, cap) for at, cap in zip(start, width, strict=True)])

    def _mapped(self, line: Polyline) -> Law:
        """The line must take 0 to 0, as a cover does."""
        lowest = line.x[0] if line.before == 0 else -np.inf  # most losses lie below a layer

        def follow(block: Occurrences) -> Occurrences:
            kept = block.take(np.flatnonzero(block.amount > lowest))
            return kept._replace(amount=line.at(kept.amount))

        blocks = map_blocks(follow, self.losses.blocks())
        year = np.concatenate([block.year for block in blocks])
        amount = np.concatenate([block.amount for block in blocks])
        dated = [block.elapsed for block in blocks if block.elapsed is not None]
        elapsed = np.concatenate(dated) if dated else None
        losses = self.losses._replace(year=year, amount=amount, elapsed=elapsed)
        return LossesOfYears(losses, self.count)


def part_of(frequency: CountLaw, severity: Law) -> Part:
    """Return a count and a size as a part of a total. Simulated years are one draw of theirs."""
    if isinstance(frequency, CountsOfYears) and isinstance(severity, LossesOfYears):
        return Part(ONCE, severity.yearly)
    return Part(frequency, severity)
