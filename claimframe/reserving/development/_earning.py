"""How much of an origin's claims have happened by each age.

Accident and report origins earn evenly over their period. Underwriting origins earn as yearly
policies do that are written evenly over it.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats

_POLICY_MONTHS = 12


def earning_months(grain: int, origin_kind: str | None) -> int:
    """Return the age at which an origin of `grain` months is fully earned."""
    return grain + _POLICY_MONTHS * (origin_kind == "underwriting")


def earned_share(ages: ArrayLike, grain: int, origin_kind: str | None) -> Floats:
    """Return the share of an origin that is earned at these ages in months."""
    is_earned = np.asarray(ages) >= earning_months(grain, origin_kind)
    return np.where(is_earned, 1.0, _integral(ages, grain, origin_kind, 1))


def mean_claim_age(ages: ArrayLike, grain: int, origin_kind: str | None) -> Floats:
    """Return the mean months since the claims so far happened, at these ages of their origin."""
    ages, end = np.asarray(ages), earning_months(grain, origin_kind)
    earned = np.maximum(_integral(ages, grain, origin_kind, 1), 1e-300)
    return np.where(ages >= end, ages - end / 2, _integral(ages, grain, origin_kind, 2) / earned)


def claim_age_variance(ages: ArrayLike, grain: int, origin_kind: str | None) -> Floats:
    """Return the variance of the months since the claims so far happened."""
    ages = np.minimum(ages, earning_months(grain, origin_kind))
    earned = np.maximum(_integral(ages, grain, origin_kind, 1), 1e-300)
    square = 2 * _integral(ages, grain, origin_kind, 3) / earned
    return np.asarray(square - mean_claim_age(ages, grain, origin_kind) ** 2)


def _integral(ages: ArrayLike, grain: int, origin_kind: str | None, times: int) -> Floats:
    """Integrate the rate of earning over the ages, so many times."""

    def of_even_period(months: Floats, power: int) -> Floats:
        begun, ended = (np.maximum(months - start, 0) ** power for start in (0, grain))
        return np.asarray((begun - ended) / (grain * math.factorial(power)))

    months = np.asarray(ages, dtype=np.float64)
    if origin_kind != "underwriting":
        return of_even_period(months, times)
    written, expired = (of_even_period(months - lag, times + 1) for lag in (0, _POLICY_MONTHS))
    return (written - expired) / _POLICY_MONTHS
