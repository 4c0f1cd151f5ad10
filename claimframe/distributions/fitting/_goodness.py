"""Tests of fit: Kolmogorov-Smirnov and Anderson-Darling for claims, chi-square for counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe.distributions.fitting._fitted import Fit
from claimframe.distributions.severity._product_limit import product_limit
from claimframe.losses import GroupedLosses


def severity_tests(fit: Fit[Any]) -> dict[str, Floats]:
    return _bands(fit) if isinstance(fit._data, GroupedLosses) else _claims(fit)


def _laws(fit: Fit[Any], segment: Ints) -> Any:
    return fit.family._batch(**{name: v[segment] for name, v in fit._estimates.values.items()})  # type: ignore[attr-defined]


def _claims(fit: Fit[Any]) -> dict[str, Floats]:
    """Compare the product-limit estimate with the law above the lowest threshold.

    Both statistics run up to the largest amount, and on to infinity if no claim survives it.
    Between two amounts the estimate is level, so Anderson-Darling's integral is in closed form.
    """
    claims = fit._data._claims
    count = len(fit._all)
    steps = product_limit(claims, claims.segment)
    segment = steps.segment
    after = steps.survival
    law = _laws(fit, segment)
    floor = fit._threshold[segment]
    log_s = np.minimum(
        law._log_sf(steps.amount) - np.where(floor > 0, law._log_sf(floor), 0.0), 0.0
    )
    first = np.diff(segment, prepend=-1) != 0
    before = np.where(first, 1.0, np.roll(after, 1))
    log_s_before = np.where(first, 0.0, np.roll(log_s, 1))
    distance = np.zeros(count)
    np.fmax.at(
        distance, segment, np.maximum(np.abs(np.exp(log_s) - before), np.abs(np.exp(log_s) - after))
    )

    # A claim exactly at the threshold has F = 0. It is put halfway to the next one's rank instead.
    least = 0.5 / fit._observations[segment]
    log_f, log_f_before = (
        np.log(np.where(s == 0, least * (1 - a) * fit._observations[segment], -np.expm1(s)))
        for s, a in ((log_s, after), (log_s_before, before))
    )
    area = before**2 * (log_s_before - log_s) - (np.exp(log_s_before) - np.exp(log_s))
    area += np.where(before < 1, (1 - before) ** 2 * (log_f - log_f_before), 0.0)
    last = np.roll(first, -1)
    area += np.where(last & (after == 0), -log_f - np.exp(log_s), 0.0)
    return {"ks": distance, "anderson_darling": fit._observations * sums_by(segment, area, count)}


def _bands(fit: Fit[Any]) -> dict[str, Floats]:
    losses = fit._data
    law = _laws(fit, losses._segment)
    segment = losses._segment
    recorded = law._sf(np.full(len(segment), losses.threshold)) if losses.threshold else 1.0
    expected = fit._observations[segment] * law._between(losses._lower, losses._upper) / recorded
    return chi_square(segment, losses._count, expected, fit._observations, fit._free)


def chi_square(
    segment: Ints, observed: Floats, expected: Floats, size: Floats, free: int
) -> dict[str, Floats]:
    """Pearson's statistic. What the cells leave of the expected total is one more, empty cell."""
    count = len(size)
    terms = np.where(observed == expected, 0.0, (observed - expected) ** 2 / expected)
    rest = np.maximum(size - sums_by(segment, expected, count), 0)
    statistic = sums_by(segment, terms, count) + rest
    freedom = np.bincount(segment, minlength=count) + (rest > 1e-9 * size) - 1.0 - free
    p_value = np.where(freedom > 0, special.chdtrc(np.maximum(freedom, 1), statistic), np.nan)
    return {"chi_square": statistic, "degrees_of_freedom": freedom, "p_value": p_value}
