"""Mack's sigma for the ages that have too few ratios to estimate it.

The arrays hold sigma squared, with the shape `(age, segment)`.
"""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats


def by_mack_rule(variance: Floats) -> Flags:
    """Fill each gap with min(b²/a, a, b) of the two before it, in place.

    Returns where there was only one before it, which is then taken as it is.
    """
    copied = np.zeros(variance.shape, dtype=bool)
    for age in np.flatnonzero(np.isnan(variance[1:]).any(axis=1)) + 1:
        gap, b = np.isnan(variance[age]), variance[age - 1]
        a = variance[age - 2] if age > 1 else np.full_like(b, np.nan)
        rule = np.minimum(np.where(a == 0, 0.0, b * b / a), np.minimum(a, b))
        variance[age] = np.where(gap, np.where(np.isnan(a), b, rule), variance[age])
        copied[age] = gap & np.isnan(a) & ~np.isnan(b)
    return copied


def by_log_linear(variance: Floats) -> Flags:
    """Fill the gaps from a straight line through the logs of the positive ones, in place.

    Returns the gaps that remain because there are fewer than two points.
    """
    ages = np.arange(len(variance), dtype=np.float64)[:, None]
    intercept, slope = fit_line(ages, np.log(variance), variance > 0)
    np.copyto(variance, np.exp(intercept + slope * ages), where=np.isnan(variance))
    return np.isnan(variance)


def fit_line(x: Floats, y: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Return each segment's least-squares intercept and slope; NaN from fewer than two points."""
    count = np.where(used.sum(axis=0) > 1, used.sum(axis=0), np.nan)
    x_mean, y_mean = (np.where(used, z, 0.0).sum(axis=0) / count for z in (x, y))
    dx, dy = np.where(used, x - x_mean, 0.0), np.where(used, y - y_mean, 0.0)
    slope = (dx * dy).sum(axis=0) / (dx * dx).sum(axis=0)
    return y_mean - slope * x_mean, slope
