"""The trend along the diagonals of a segment that stands alone, on paid amounts only.

A rule is an average of past steps, and so describes the middle of their years. Where payments have
been rising or falling against it, as when inflation has changed, the rule is brought up to the
present. Carrying the trend further, into the future, did no better in back-tests.
"""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.methods.best_estimate._arithmetic import ROUNDING, ratio
from claimframe.reserving.methods.best_estimate._history import PastSteps

TREND_SPREAD = 0.02  # of yearly trends, before any data
MOST_TREND = 0.15
LEAST_SCATTER = 0.05  # of a year's payment about its rule, however many claims it holds


def trend_multiples(
    steps: PastSteps, expected: Floats, residual: Floats, variance: Floats, weight: Floats
) -> Floats:
    """Return, by age and segment, today's level over that of the steps behind the rule.

    The arguments are by step. The trend is the slope of the relative residuals over time, within
    each age, drawn toward 0 by credibility.
    """
    step_years = steps.panel.step_years
    is_expected = np.abs(expected) > ROUNDING * np.abs(expected).max(axis=0, initial=0)
    squared = expected**2 * is_expected
    precision = weight * ratio(squared, variance + squared * LEAST_SCATTER**2 / step_years)
    years_ago = steps.periods_ago[:, None] * step_years
    middle = ratio(steps.by_age(precision * years_ago), steps.by_age(precision))
    later_by = middle[steps.age] - years_ago
    pull = (precision * later_by * ratio(residual * expected, squared)).sum(axis=0)
    trend = pull / ((precision * later_by**2).sum(axis=0) + 1 / TREND_SPREAD**2)
    return np.asarray(np.exp(np.clip(trend, -MOST_TREND, MOST_TREND) * middle))
