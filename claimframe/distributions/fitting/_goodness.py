"""Tests of fit: Kolmogorov-Smirnov and Anderson-Darling for claims, chi-square for counts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats, Ints, starts_of, sums_by, unfold
from claimframe.distributions.fitting._fitted import Fit
from claimframe.distributions.severity._empirical import product_limit
from claimframe.losses import GroupedLosses

_TINY = 1e-300
_LEAST_EXPECTED = 5  # observations in a cell of the chi-square test
_MOST_PROBABILITIES = 2e7  # a segment that needs more is not tested


def severity_tests(fit: Fit[Any]) -> dict[str, Floats]:
    return _bands(fit) if isinstance(fit._data, GroupedLosses) else _claims(fit)


def _laws(fit: Fit[Any], segment: Ints) -> Any:
    formulas = fit._formulas or fit.family._batch  # type: ignore[attr-defined]
    return formulas(**{name: v[segment] for name, v in fit._estimates.values.items()})


def _claims(fit: Fit[Any]) -> dict[str, Floats]:
    """Compare the product-limit estimate with the distribution above the lowest threshold.

    Both statistics run up to the largest amount, and on to infinity if no claim survives it.
    Between two amounts the estimate is level, so Anderson-Darling's integral is in closed form.
    """
    claims = fit._data._claims
    count = len(fit._all)
    steps = product_limit(claims, claims.segment)
    segment = steps.segment
    is_first = np.diff(segment, prepend=-1) != 0
    is_last = np.roll(is_first, -1)

    # The estimate's survival just after and just before each amount, and the log of the fitted one.
    after = steps.survival
    before = np.where(is_first, 1.0, np.roll(after, 1))
    law = _laws(fit, segment)
    threshold = fit._threshold[segment]
    log_recorded = np.where(threshold > 0, law._log_sf(threshold), 0.0)
    log_s = np.minimum(law._log_sf(steps.amount) - log_recorded, 0.0)
    fitted = np.exp(log_s)

    distance = np.zeros(count)
    np.fmax.at(distance, segment, np.maximum(np.abs(fitted - before), np.abs(fitted - after)))

    # Claims exactly at the threshold have F = 0, where the integral has no finite value. They are
    # put halfway up the estimate's step, but no further than the next amount.
    halfway = np.maximum(np.log((1 + after) / 2), np.where(is_last, -np.inf, np.roll(log_s, -1)))
    log_s = np.where(log_s == 0, np.minimum(halfway, -_TINY), log_s)
    log_s_before = np.where(is_first, 0.0, np.roll(log_s, 1))
    fitted = np.exp(log_s)
    log_f = np.log(-np.expm1(log_s))
    area = before**2 * (log_s_before - log_s) - (np.exp(log_s_before) - fitted)
    area += np.where(before < 1, (1 - before) ** 2 * (log_f - np.roll(log_f, 1)), 0.0)
    area += np.where(is_last & (after == 0), -log_f - fitted, 0.0)
    return {"ks": distance, "anderson_darling": fit._observations * sums_by(segment, area, count)}


def _bands(fit: Fit[Any]) -> dict[str, Floats]:
    losses = fit._data
    law = _laws(fit, losses._segment)
    segment = losses._segment
    recorded = law._sf(np.full(len(segment), losses.threshold)) if losses.threshold else 1.0
    expected = fit._observations[segment] * law._between(losses._lower, losses._upper) / recorded
    return chi_square(segment, losses._count, expected, fit._observations, fit._free)


def count_tests(log_pmf: Callable[..., Floats], fit: Fit[Any]) -> dict[str, Floats]:
    """Pearson's chi-square, over runs of counts that each expect at least five observations."""
    starts, observed, expected = _frequencies(log_pmf, fit)
    cells = []
    for segment in np.flatnonzero(np.diff(starts)):
        rows = slice(starts[segment], starts[segment + 1])
        runs = _runs(observed[rows], expected[rows], fit._observations[segment])
        cells += [(segment, *run) for run in runs]
    owner, in_cell, due = np.array(cells).reshape(-1, 3).T
    found = chi_square(owner.astype(np.int64), in_cell, due, fit._observations, fit._free)
    can_test = found["degrees_of_freedom"] > 0
    return {name: np.where(can_test, values, np.nan) for name, values in found.items()}


def _frequencies(log_pmf: Callable[..., Floats], fit: Fit[Any]) -> tuple[Ints, Floats, Floats]:
    """Return where each segment starts, and how often each count from 0 was seen and expected."""
    sample = fit._data
    lengths = np.ones(len(fit._all), dtype=np.int64)
    np.maximum.at(lengths, sample.segment, np.ceil(sample.count).astype(np.int64) + 1)
    rows = np.bincount(sample.segment, minlength=len(lengths))
    lengths[~fit._estimates.converged | (lengths * rows > _MOST_PROBABILITIES)] = 0
    starts = starts_of(lengths)

    row, k = unfold(lengths[sample.segment])
    owner = sample.segment[row]
    weight = sample.weight[row]
    parameters = {name: values[owner] for name, values in fit._estimates.values.items()}
    chances = np.exp(log_pmf(parameters, k.astype(np.float64), sample.exposure[row]))
    seen = np.where(sample.count[row].round() == k, weight, 0.0)
    cell = starts[owner] + k
    return starts, sums_by(cell, seen, starts[-1]), sums_by(cell, chances * weight, starts[-1])


def _runs(observed: Floats, expected: Floats, size: float) -> Iterator[tuple[float, float]]:
    """Yield the observed and the expected number in each run. The last takes the whole tail."""
    seen = np.cumsum(observed)
    due = np.cumsum(expected)
    seen_before = due_before = 0.0
    while True:
        end = np.searchsorted(due, due_before + _LEAST_EXPECTED)
        if end == len(due) or not due[end] <= size - _LEAST_EXPECTED:
            break
        yield seen[end] - seen_before, due[end] - due_before
        seen_before = seen[end]
        due_before = due[end]
    yield size - seen_before, size - due_before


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
