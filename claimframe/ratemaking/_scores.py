"""How well rates fit and rank the claims. Arrays are by policy, and exposure is above 0."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by


def deviance(actual: Floats, exposure: Floats, rate: Floats, *, of_amounts: bool) -> float:
    """Return a policy's mean deviance: Poisson for counts, and Tweedie of power 1.5 for amounts."""
    observed = actual / exposure
    if of_amounts:
        each = 4 * (np.sqrt(observed) - np.sqrt(rate)) ** 2 / np.sqrt(rate)
    else:
        each = 2 * (observed * np.log(np.where(actual > 0, observed / rate, 1)) - observed + rate)
    return float(np.mean(exposure * each))


def ranks(score: Floats, exposure: Floats) -> Floats:
    """Return the share of the exposure that scores below each policy. Ties count by half."""
    # Single precision, so that rates which differ by rounding alone are tied.
    _, level = np.unique(score.astype(np.float32), return_inverse=True)
    shares = sums_by(level, exposure) / exposure.sum()
    return np.asarray((shares.cumsum() - shares / 2)[level])


def gini(actual: Floats, rank: Floats) -> float:
    """Return twice the area between the diagonal and the curve of claims against exposure."""
    return float(2 * (actual @ rank) / actual.sum() - 1)


def bands_of(rank: Floats, bands: int) -> Ints:
    """Number bands of about equal exposure from 1. Ties stay together, so some may be empty."""
    return (rank * bands).astype(np.int64) + 1
