"""The dispersion of each segment, and how far it departs from its pool's rule at each age.

The departure is the segment's actual over expected, less 1. It is shrunk toward 0 and shared with
neighbouring ages, as in Gisler and Wüthrich (2008). The variances that decide how far come from the
pool's own past.
"""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._panel import Panel


def dispersion_of(panel: Panel, squares: Floats, count: Floats, size: Floats) -> Floats:
    """Return each segment's variance for a unit of expected movement, which is a typical claim.

    `squares` is the sum of its squared residuals over their expected movement, and `count` their
    degrees of freedom. The pool expects it to be in proportion to `size`, so no unit matters.
    """
    found = ratio(squares, count)
    if panel.is_unpooled:
        return found
    weight = np.where((found > 0) & (size > 0), count / (count + const.FEW_STEPS), 0.0)
    logs = np.where(weight > 0, weight * np.log(found / size), 0.0)
    expected = size * panel.each(np.exp(ratio(panel.total(logs), panel.total(weight))))
    borrowed = const.FEW_STEPS * (panel.each(panel.total(weight)) > 0)
    return ratio(count * np.sqrt(found) + borrowed * np.sqrt(expected), count + borrowed) ** 2


def departure_of(panel: Panel, surprise: Floats, expected: Floats, variance: Floats) -> Floats:
    """Return the departures, their variances and their credibilities, from sums by age."""
    precision = ratio(expected**2, variance)
    observed = ratio(surprise, expected)
    spread = _spread(panel, observed, precision)
    estimate, left = _smoothed(observed, precision, spread, const.AGE_CORRELATION**panel.step_years)
    estimate, left = np.where(panel.has_peers, [estimate, left], 0.0)
    return np.array([estimate, left, 1 - left / spread])


def _spread(panel: Panel, observed: Floats, precision: Floats) -> Floats:
    """Return the variance of each segment's true departures, by the method of moments.

    It is the pool's, widened for a segment whose own past shows that it is different.
    """
    # The squared departure less its sampling variance. An outlier counts as a departure of 100%.
    beyond_chance = np.minimum(observed**2 - ratio(1.0, precision), 1.0)
    starting = len(observed) * panel.step_years / 2  # half of a fully credible segment
    spread = np.full(len(panel.members), const.DEPARTURE_SPREAD**2)
    for _ in range(2):
        weights = (precision * spread / (precision * spread + 1)) ** 2
        excess, weight = (weights * beyond_chance).sum(axis=0), weights.sum(axis=0)
        found = panel.total(excess) + starting * const.DEPARTURE_SPREAD**2
        spread = panel.each(np.maximum(found / (panel.total(weight) + starting), const.TRACE))
    ages = const.FEW_STEPS / panel.step_years
    return np.asarray(np.maximum((excess + ages * spread) / (weight + ages), spread / 4))


def _smoothed(
    observed: Floats, precision: Floats, spread: Floats, correlation: float
) -> tuple[Floats, Floats]:
    """Return the means and variances of a first-order autoregression, given noisy readings of it.

    This is the Kalman filter over the ages, and then its smoother.
    """
    mean, variance = np.empty_like(observed), np.empty_like(observed)
    renewal = (1 - correlation**2) * spread
    guess, unknown = np.zeros(observed.shape[1]), spread
    for age in range(len(observed)):
        variance[age] = unknown / (1 + unknown * precision[age])
        mean[age] = guess + variance[age] * precision[age] * (observed[age] - guess)
        guess, unknown = correlation * mean[age], correlation**2 * variance[age] + renewal
    for age in range(len(observed) - 2, -1, -1):
        unknown = correlation**2 * variance[age] + renewal
        gain = correlation * variance[age] / unknown
        mean[age] += gain * (mean[age + 1] - correlation * mean[age])
        variance[age] += gain**2 * (variance[age + 1] - unknown)
    return mean, variance
