"""How noisy each segment is, and how far it departs from its pool's rule at each age.

The departure is the segment's actual over expected, less 1. It is shrunk toward 0 and shared with
neighbouring ages, as in Gisler and Wüthrich (2008). The variances that decide how far come from the
pool's own past.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.methods.best_estimate._arithmetic import ratio
from claimframe.reserving.methods.best_estimate._panel import Panel

POOL_STEPS = 6.0  # the noise that the pool expects of a segment counts as so many of its own steps
NOISE_POWER = 0.35  # of the size; it is learned, and this counts as...
NOISE_POWER_WEIGHT = 20.0  # ...so much squared spread of the log sizes
AGE_CORRELATION = 0.6  # of the departures at ages one year apart
STARTING_SPREAD = 0.2  # of the departures, before any data
STARTING_WEIGHT = 0.5  # it counts as half of a fully credible segment
LEAST_SPREAD = 0.02
ODD_YEARS = 6.0  # the pool's spread counts as so many years of the segment's own ages


@dataclass(frozen=True, kw_only=True)
class Departure:
    """By age and segment: the estimate, its variance, and the weight of the segment's own past."""

    estimate: Floats
    variance: Floats
    credibility: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Departure:
        """Return that of segments that are their own pools."""
        return cls(estimate=np.zeros(shape), variance=np.zeros(shape), credibility=np.ones(shape))


def noise_of(panel: Panel, squares: Floats, count: Floats, size: Floats) -> Floats:
    """Return each segment's variance for a unit of expected movement, which is a typical claim.

    `squares` is the sum of its squared residuals over their expected movement, and `count` their
    degrees of freedom. What the pool expects is a power of the segment's `size`.
    """
    own = ratio(squares, count)
    if panel.is_unpooled:
        return own
    weight = np.where((own > 0) & (size > 0), count / (count + POOL_STEPS), 0.0)

    def mean(values: Floats) -> Floats:
        sums = panel.total(np.where(weight > 0, weight * values, 0.0))
        return panel.each(ratio(sums, panel.total(weight)))

    log_size, log_noise = np.log(size), np.log(own)
    apart = log_size - mean(log_size)
    starting = NOISE_POWER_WEIGHT / np.maximum(panel.each(panel.total(weight)), 1e-9)
    power = (mean(apart * log_noise) + starting * NOISE_POWER) / (mean(apart**2) + starting)
    power = np.clip(power, 0.0, 1.0)
    expected = np.where(size > 0, np.exp(mean(log_noise) + power * apart), 0.0)
    borrowed = POOL_STEPS * (panel.each(panel.total(weight)) > 0)
    return ratio(squares + borrowed * expected, count + borrowed)


def departure_of(panel: Panel, surprise: Floats, expected: Floats, variance: Floats) -> Departure:
    """Return the departures from sums by age: actual less expected, expected, and its noise."""
    precision = ratio(expected**2, variance)
    observed = ratio(surprise, expected)
    spread = _spread(panel, observed, precision)
    estimate, left = _smoothed(observed, precision, spread, AGE_CORRELATION**panel.step_years)
    return Departure(
        estimate=np.where(panel.has_peers, estimate, 0.0),
        variance=np.where(panel.has_peers, left, 0.0),
        credibility=np.where(panel.has_peers, 1 - left / spread, 1.0),
    )


def _spread(panel: Panel, observed: Floats, precision: Floats) -> Floats:
    """Return the variance of each segment's true departures, by the method of moments.

    It is the pool's, widened for a segment whose own past shows that it is different.
    """
    # The squared departure less its noise. An outlier counts as a departure of 100%.
    noise = ratio(np.ones_like(precision), precision)
    beyond_noise = np.minimum(observed**2 - noise, 1.0)
    starting = STARTING_WEIGHT * len(observed) * panel.step_years
    spread = np.full(len(panel.members), STARTING_SPREAD**2)
    for _ in range(3):
        weights = (precision * spread / (precision * spread + 1)) ** 2
        excess, weight = (weights * beyond_noise).sum(axis=0), weights.sum(axis=0)
        found = panel.total(excess) + starting * STARTING_SPREAD**2
        spread = panel.each(np.maximum(found / (panel.total(weight) + starting), LEAST_SPREAD**2))
    odd_ages = ODD_YEARS / panel.step_years
    own = (excess + odd_ages * spread) / (weight + odd_ages)
    return np.asarray(np.maximum(own, spread / 4))


def _smoothed(
    observed: Floats, precision: Floats, spread: Floats, correlation: float
) -> tuple[Floats, Floats]:
    """Return the means and variances of a first-order autoregression, given noisy readings of it.

    This is the Kalman filter over the ages, and then its smoother.
    """
    mean, variance = np.empty_like(observed), np.empty_like(observed)
    renewal = (1 - correlation**2) * spread
    guess, doubt = np.zeros(observed.shape[1]), spread
    for age in range(len(observed)):
        variance[age] = doubt / (1 + doubt * precision[age])
        mean[age] = guess + variance[age] * precision[age] * (observed[age] - guess)
        guess, doubt = correlation * mean[age], correlation**2 * variance[age] + renewal
    for age in range(len(observed) - 2, -1, -1):
        doubt = correlation**2 * variance[age] + renewal
        gain = correlation * variance[age] / doubt
        mean[age] += gain * (mean[age + 1] - correlation * mean[age])
        variance[age] += gain**2 * (variance[age + 1] - doubt)
    return mean, variance
