"""The collective model, and what is known of it in closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.distributions import CountLaw, Discrete, Law
from claimframe.distributions.frequency._mixed_counts import composed
from claimframe.distributions.numerics._tail_decay import BOUNDED, POWER, WEIBULL, Decay

FARTHEST = 1e150  # the square of a larger amount would come near the greatest float
NOTHING = Discrete(values=[0], probabilities=[1])


class Part(NamedTuple):
    """So many independent claims, each of this distribution."""

    frequency: CountLaw
    severity: Law

    @property
    def usual_count(self) -> float:
        """The mean count, or a high quantile where there is no mean."""
        mean = self.frequency.mean()
        return mean if math.isfinite(mean) else max(float(self.frequency.quantile(0.9)), 1.0)


@dataclass(frozen=True)
class Model:
    """S is the sum of all the claims of independent parts."""

    parts: tuple[Part, ...]

    @cached_property
    def active(self) -> list[Part]:
        """The parts that can add anything."""
        return [p for p in self.parts if p.frequency.mean() > 0 and p.severity.support != (0, 0)]

    def cumulant(self, order: int) -> float:
        """The mean, the variance or the third central moment."""
        total = 0.0
        for frequency, severity in self.active:
            sizes = [severity.mean(), *map(severity.central_moment, range(2, order + 1))]
            total += composed(list(frequency._cumulants()[:order]), sizes)
        return total

    @cached_property
    def _mean(self) -> float:
        return sum((composed([n.mean()], [x.mean()]) for n, x in self.active), 0.0)

    def moment(self, order: int) -> float:
        """E[S^order]."""
        if order == 1:
            return self._mean
        total = [1.0] + [0.0] * order
        for frequency, severity in self.active:
            counts = [frequency.factorial_moment(k + 1) for k in range(order)]
            sizes = [float(severity.moment(k + 1)) for k in range(order)]
            of_part = [1.0, *(composed(counts[:k], sizes[:k]) for k in range(1, order + 1))]
            if math.isinf(of_part[-1]):
                return of_part[-1]
            total = [
                math.fsum(math.comb(n, k) * total[k] * of_part[n - k] for k in range(n + 1))
                for n in range(order + 1)
            ]
        return total[order]

    def moment_about(self, x: Floats, order: int) -> Floats:
        """E[(S − x)^order], up to the third."""
        if order >= self.decay.moments_below:
            return np.full(len(x), np.inf)
        gap = self._mean - x
        if order < 3:
            return gap if order == 1 else gap**2 + self.cumulant(2)
        return gap**3 + 3 * gap * self.cumulant(2) + self.cumulant(3)

    def mgf(self, t: Floats) -> Floats:
        total = np.ones(len(t))
        for frequency, severity in self.active:
            total *= frequency._growth(severity._mgf(t) - 1)
        return total

    @cached_property
    def support(self) -> tuple[float, float]:
        low = high = 0.0
        for frequency, severity in self.active:
            may_be_none = frequency._log_pmf(np.zeros(1))[0] > -np.inf  # however far it underflows
            counts = [0.0 if may_be_none else float(frequency.quantile(0)), frequency._largest]
            ends = [n * x if n and x else 0.0 for n in counts for x in severity.support]
            low, high = low + min(ends), high + max(ends)
        return low, high

    @cached_property
    def decay(self) -> Decay:
        """The heaviest of the severities' tails, or of the counts'."""
        decays = [Decay(BOUNDED)]
        for frequency, severity in self.active:
            decays.append(severity._decay())
            if math.isinf(frequency._largest):
                decays.append(Decay(WEIBULL, 1.0, math.inf))
            for order in range(8, 0, -1):
                if not math.isinf(frequency.factorial_moment(order)):
                    break
                decays.append(Decay(POWER, rate=order))
        return min(decays)

    @cached_property
    def chances_of_a_loss(self) -> list[float]:
        """For each active part, the probability that a claim is above 0."""
        return [float(severity._sf(np.zeros(1))[0]) for _, severity in self.active]

    @cached_property
    def chance_of_zero(self) -> float:
        """P(S = 0), for claims that are never negative."""
        return math.prod(
            float(part.frequency._pgf(np.array([-some]))[0])
            for part, some in zip(self.active, self.chances_of_a_loss, strict=True)
        )

    def rough_quantile(self, q: Floats) -> Floats:
        """About what S passes with probability q: one large claim, and the usual small ones."""
        largest = np.zeros(len(q))
        rest = np.zeros(len(q))
        for part, some in zip(self.active, self.chances_of_a_loss, strict=True):
            count = part.usual_count
            size = part.severity._isf(np.minimum(q / count, some / 2))
            largest = np.maximum(largest, size)
            usual = size if len(size) == 1 else np.median(size, keepdims=True)
            rest += count * part.severity._layer(np.zeros(1), usual)
        return np.minimum(largest + rest, FARTHEST)

    def require_positive(self, method: str) -> None:
        """Refuse claims below zero, unless a period is all but sure to have none."""
        for part in self.active:
            if part.usual_count * part.severity._chance_below_zero() > 1e-10:
                raise ClaimframeError(
                    f"{part.severity!r} can be negative, and method={method!r} works on amounts "
                    "from zero up. Use method='exact' for normal claims and 'simulation' for "
                    "others, or truncate the distribution at 0."
                )
