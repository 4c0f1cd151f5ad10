"""How much of the development between two valuations has happened by a date between them.

Claims occur evenly over an origin period, and each then develops along a Weibull or a loglogistic
curve, as in Clark (2003), *LDF curve-fitting and stochastic reserving*. The curves of a fixed list
are weighted by their Poisson likelihood, so the answer is smooth in the data and needs no search.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from claimframe._core._arrays import Floats, Ints

_SCALES = np.geomspace(0.25, 240, 48)[:, None, None]  # months
_SHAPES = np.array([0.5, 0.65, 0.8, 1, 1.25, 1.6, 2, 3])[:, None]
_AT_ONCE = 0.5  # each curve also comes with this share known from the day of the loss
_CLAIMS = 1000  # a segment counts as so many, which spreads its weight over neighbouring curves
_LATE_GROWTH = 1e-5  # a month, at every age, so that one late movement rules out no curve
_SEGMENTS_AT_ONCE = 2048


@cache
def _curves(grain: int, months: int) -> Floats:
    """Return the share of an origin that has developed, `(curve, age)`, from the age of 0."""
    power = ((np.arange(months) + 0.5) / _SCALES) ** _SHAPES
    of_claim = np.concatenate([-np.expm1(-power), power / (1 + power)]).reshape(-1, months)
    of_claim = np.concatenate([of_claim, _AT_ONCE + (1 - _AT_ONCE) * of_claim])
    summed = np.pad(of_claim.cumsum(axis=1), [(0, 0), (grain + 1, 0)])
    of_origin = (summed[:, grain:] - summed[:, :-grain]) / grain
    return np.asarray(of_origin + _LATE_GROWTH * np.arange(months + 1))


def shares_between(ages: Ints, moved: Floats, grain: int, wanted: Ints, interval: Ints) -> Floats:
    """Return the share of its interval's movement that has come by each wanted age.

    Args:
        ages: `(origin, valuation)`, in months, and 0 before the origin starts.
        moved: `(origin, interval, segment)`, from each valuation to the next. NaN is unknown.
        grain: The months in an origin.
        wanted: `(origin, date)`, the ages at the dates in between.
        interval: `(date,)`, the interval in which each of those dates lies.

    Returns:
        Shares from 0 to 1, `(origin, date, segment)`.
    """
    curves = _curves(grain, 120 * (int(ages.max()) // 120 + 1))
    at_valuations = curves[:, ages]
    growth = np.diff(at_valuations, axis=2)
    so_far = curves[:, wanted] - at_valuations[:, :, interval]
    shares = (so_far / growth[:, :, interval].clip(1e-300)).reshape(len(curves), -1)

    seen = growth * ~np.isnan(moved).all(axis=2)
    chances = (seen / seen.sum(axis=2, keepdims=True).clip(1e-300)).reshape(len(curves), -1)
    log_chances = np.log(np.where(chances > 0, chances, 1.0))
    sizes = np.abs(np.nan_to_num(moved)).reshape(-1, moved.shape[2])  # a fall is a movement too
    sizes *= _CLAIMS / sizes.sum(axis=0).clip(1e-300)

    found = np.empty((shares.shape[1], sizes.shape[1]))
    for start in range(0, sizes.shape[1], _SEGMENTS_AT_ONCE):
        part = slice(start, start + _SEGMENTS_AT_ONCE)
        likelihood = log_chances @ sizes[:, part]
        weights = np.exp(likelihood - likelihood.max(axis=0))
        found[:, part] = shares.T @ weights / weights.sum(axis=0)
    return found.reshape(*wanted.shape, -1)
