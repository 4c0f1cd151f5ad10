"""The distribution of simulated years, which knows how far chance may have moved its figures."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._words import capitalised
from claimframe.distributions import Counts, Empirical
from claimframe.distributions.numerics._tail_decay import BOUNDED, POWER, Decay
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats

ONCE = Counts([0, 1])  # a year's total is one draw from the simulated years
_RANK_ERRORS = 2.0  # how far to each side of a quantile its slope is read
_ROUNDED_CHANCE = 2e-7  # the relative error of weights in single precision


def reach_of(years: int, weights: Floats | None, samples: int = 1) -> tuple[float, float]:
    """Return Kish's effective number of years, and the longest return period that they show.

    Samples of one period have the same events, so they count as one year.
    """
    if weights is None:
        return years / samples, years
    return float(1 / (weights @ weights)) / samples, round(1 / float(weights[weights > 0].min()), 6)


def _distinct(draws: Floats) -> tuple[Floats, Ints]:
    """Return the values and their counts. Most years of a layer are 0, and need no sorting."""
    zeros = len(draws) - np.count_nonzero(draws)
    values = np.append(draws[draws != 0], 0.0) if zeros else draws.copy()
    values.sort()
    is_new = np.append(True, values[1:] != values[:-1])
    if not zeros and is_new.all():  # as for a whole book, which is then spared any more copies
        return values, np.broadcast_to(np.int64(1), values.shape)
    starts = np.flatnonzero(is_new)
    values, repeats = values[starts], np.diff(starts, append=len(values))
    repeats[values == 0] = zeros
    return values, repeats


class Sampled(Empirical):
    """Simulated amounts.

    Args:
        draws: The amounts.
        weights: Their chances, if they are not equally likely.
        samples: How many of the draws share each simulated period.
        mean: The true mean, where it is known.
        moments_below: The order from which the true moments diverge, which no sample can show.
    """

    _draws: int
    _effective_draws: float  # so many equally likely ones would have the same errors
    _longest_period: float  # the return period of the rarest
    _repeats: Ints  # of each value
    _mean: float | None
    _moments_below: float

    def __init__(
        self,
        draws: Floats,
        *,
        weights: Floats | None = None,
        samples: int = 1,
        mean: float | None = None,
        moments_below: float = math.inf,
    ) -> None:
        if weights is None:
            values, repeats = _distinct(draws)
            probabilities = repeats / len(draws)
        else:
            values, which = np.unique(draws[weights > 0], return_inverse=True)
            repeats, probabilities = np.bincount(which), sums_by(which, weights[weights > 0])
        effective, longest = reach_of(len(draws), weights, samples)
        values.flags.writeable = probabilities.flags.writeable = False
        self._define(values=values, probabilities=probabilities)
        self._keep(_draws=len(draws), _mean=mean, _moments_below=moments_below)
        self._keep(_effective_draws=effective, _longest_period=longest, _repeats=repeats)

    def __repr__(self) -> str:
        return capitalised(self._in_words())

    def _in_words(self) -> str:
        return f"the distribution of {self._draws:,} simulations, with a mean of {self.mean():,.6g}"

    def by_rank(self, periods: Floats) -> tuple[Floats, Floats]:
        """Return the amount and the TVaR at return periods, as catastrophe models do.

        A draw's period is 1 over the chance of it and the larger ones: N / k for the k-th of N.
        Between two draws the amount is linear in the period, but 0 if the lower one is. The TVaR
        is the mean of that amount and the larger draws.
        """
        amount = np.repeat(self.values, self._repeats)[::-1]
        chance = np.repeat(self.probabilities / self._repeats, self._repeats)[::-1]
        reached = np.cumsum(chance)
        rank = np.searchsorted(reached, (1 - _ROUNDED_CHANCE) / periods).clip(max=len(amount) - 1)
        found = np.interp(periods, 1 / reached[::-1], amount[::-1]) * (amount[rank] != 0)
        larger = np.cumsum(chance * amount)[rank] - chance[rank] * amount[rank]
        return found, (larger + chance[rank] * found) / reached[rank]

    def quantile_error(self, p: ArrayLike) -> Numbers:
        """The standard error of a quantile, from the quantiles that chance might have given."""

        def error(p: Floats) -> Floats:
            spread = _RANK_ERRORS * np.sqrt(p * (1 - p) / self._effective_draws)
            low = self.quantile(np.maximum(p - spread, 0))
            high = self.quantile(np.minimum(p + spread, 1))
            return np.asarray((high - low) / (2 * _RANK_ERRORS))

        return apply(error, as_floats("p", p, 0, 1))

    def tvar_error(self, p: ArrayLike) -> Numbers:
        """The standard error of the TVaR; `inf` for a tail without a variance."""

        def error(p: Floats) -> Floats:
            start = self.quantile(p)
            width = np.full(len(p), np.inf)
            variance = self._integral(start, width, 2) - self._integral(start, width, 1) ** 2
            found = np.sqrt(np.maximum(variance, 0) / self._effective_draws) / (1 - p)
            return np.where((self._moments_below > 2) & (p < 1), found, np.inf)

        return apply(error, as_floats("p", p, 0, 1))

    @property
    def _mean_error(self) -> float:
        return self.std() / math.sqrt(self._effective_draws) if self._mean is None else 0.0

    def _decay(self) -> Decay:
        order = self._moments_below
        return Decay(BOUNDED) if math.isinf(order) else Decay(POWER, rate=order)

    def _moment(self, order: float) -> float:
        if order >= self._moments_below:
            return math.inf
        return self._mean if order == 1 and self._mean is not None else super()._moment(order)

    def _central(self, order: int) -> float:
        return math.inf if order >= self._moments_below else super()._central(order)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        diverges = np.isinf(width) & (self._moments_below <= 1)
        return np.where(diverges, np.inf, super()._layer(start, width))

    def _layer_moment(self, start: Floats, width: Floats, order: float) -> Floats:
        diverges = np.isinf(width) & (order >= self._moments_below)
        return np.where(diverges, np.inf, super()._layer_moment(start, width, order))
