"""The past that the chain ladder implies, and the Pearson residuals about it.

Cells are `(origin, age, segment)`, `latest` and `position` `(origin, segment)`, and factors
`(age, segment)`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Residuals:
    scaled: Floats  # by cell, widened for the parameters fitted; NaN where there is none
    dispersion: Floats  # by segment
    freedom: Floats  # by segment; NaN if there is none


def fitted_past(latest: Floats, position: Ints, factors: Floats) -> tuple[Floats, Floats]:
    """Return the running totals that lead to the latest amounts, and the root of each increment."""
    share, step = _shares(factors)
    level = _or_zero(latest / np.take_along_axis(share, position, axis=0))[:, None]
    is_past = np.arange(len(share))[:, None] <= position[:, None]
    return level * share * is_past, np.sqrt(np.abs(level * step)) * is_past


def residuals(increments: Floats, position: Ints, factors: Floats, left_out: Flags) -> Residuals:
    """An increment has a residual unless its ratio is left out or its mean is 0."""
    step = _shares(factors)[1]
    kept = (np.arange(len(step))[:, None] <= position[:, None]) & ~np.isnan(increments)
    kept[:, 1:] &= ~left_out
    kept[:, :1] &= ~left_out[:, :1].any(axis=1, keepdims=True)
    # An origin's level comes from its kept cells alone, so that an outlier distorts no residual.
    amounts = np.where(kept, increments, 0.0)
    total = _over_ages(amounts)
    total[np.abs(total) < _ROUNDING * np.abs(amounts).max(axis=1)] = 0.0
    level = _or_zero(total / _over_ages(np.where(kept, step, 0.0)))
    mean = level[:, None] * step
    kept &= mean != 0
    residual = np.where(kept, (increments - mean) / np.sqrt(np.abs(mean)), np.nan)

    cells = kept.sum(axis=(0, 1))
    parameters = kept.any(axis=1).sum(axis=0) + kept.any(axis=0).sum(axis=0) - 1
    freedom = np.where((cells > parameters) & (cells > 0), cells - parameters, np.nan)
    dispersion = _over_ages(np.nan_to_num(residual) ** 2).cumsum(axis=0)[-1] / freedom
    dispersion[dispersion < 1e-24 * np.abs(level).max(axis=0)] = (
        0.0  # an exact fit, but for rounding
    )
    return Residuals(residual * np.sqrt(cells / freedom), dispersion, freedom)


def centred(scaled: Floats) -> Floats:
    """Return the residuals less each segment's mean."""
    total = _over_ages(np.nan_to_num(scaled)).cumsum(axis=0)[-1]
    return np.asarray(scaled - total / np.count_nonzero(~np.isnan(scaled), axis=(0, 1)))


def _shares(factors: Floats) -> tuple[Floats, Floats]:
    """Return the share developed by each age, and its increments."""
    with_last = np.vstack([factors, np.ones(factors.shape[1])])
    share = _or_zero(1 / np.cumprod(with_last[::-1], axis=0)[::-1])
    step = np.diff(share, axis=0, prepend=0.0)
    step[np.abs(step) < _ROUNDING] = 0.0
    return share, step


def _or_zero(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0.0)


def _over_ages(cells: Floats) -> Floats:
    """A sum in a fixed order, so that a segment rounds alike alone and in a batch."""
    return np.cumsum(cells, axis=1)[:, -1]
