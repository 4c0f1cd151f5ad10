"""Mack's (1993, 1999) variances of the chain ladder.

`latest` and `position` are `(origin, segment)`. Alpha is the power of the starting amount by which
a link ratio is weighted: 1 for volume-weighted factors. It is one number, or `(age, 1)`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints


@dataclass(frozen=True)
class FactorErrors:
    """The factor from each age with its variances, `(age, segment)`. The last is the tail."""

    factor: Floats
    sigma_squared: Floats
    factor_variance: Floats


@dataclass(frozen=True)
class MackVariances:
    process: Floats  # (origin, segment)
    parameter: Floats  # (origin, segment)
    total_parameter: Floats  # (segment,)


def mack_variances(
    latest: Floats, position: Ints, steps: FactorErrors, alpha: int | Ints
) -> MackVariances:
    """Return the variances of the ultimates.

    Mack's recursion runs forward for each origin. Run backward it serves all origins at once: an
    amount C at age k has the process variance |C|^(2 − alpha) g[k] and the parameter variance
    C² h[k]. It never divides, so a zero factor or sigma is ordinary.
    """
    f, sigma2, f_variance = steps.factor, steps.sigma_squared, steps.factor_variance
    ages, segments = f.shape
    h = np.zeros((ages + 1, segments))
    after = np.ones((ages + 1, segments))  # the squared factor to ultimate
    for k in range(ages - 1, -1, -1):
        h[k] = f_variance[k] * after[k + 1] + f[k] ** 2 * h[k + 1]
        after[k] = f[k] ** 2 * after[k + 1]
    at = position * segments + np.arange(segments)
    process = np.zeros(latest.shape)
    for power in np.unique(alpha).tolist():  # each alpha has its own g, of its own ages
        g, of_power = np.zeros_like(h), np.where(alpha == power, sigma2, 0.0)
        for k in range(ages - 1, -1, -1):
            g[k] = of_power[k] * after[k + 1] + np.abs(f[k]) ** (2 - power) * g[k + 1]
        process += np.abs(latest) ** (2 - power) * g.ravel()[at]
    process[latest == 0] = 0.0
    parameter = np.where(latest == 0, 0.0, latest**2 * h.ravel()[at])

    # All origins that pass through an age share its factor, so their sum bears its error.
    passing = np.bincount(at.ravel(), latest.ravel(), ages * segments).reshape(ages, segments)
    known = f if np.isfinite(f).all() else np.nan_to_num(f)
    for k in range(1, ages):
        passing[k] += passing[k - 1] * known[k - 1]
    total = np.where(passing == 0, 0.0, passing**2 * f_variance * after[1:]).sum(axis=0)
    return MackVariances(process, parameter, total)


def variance_until(
    latest: Floats, position: Ints, steps: FactorErrors, alpha: int | Ints, ends: Ints
) -> Floats:
    """Return the variance of each segment's sum if its origins develop only to their `ends`."""
    amount = _projected(latest, position, steps.factor)
    is_taken = np.arange(len(steps.factor))[:, None] < ends[:, None]
    next_factor = np.roll(np.where(is_taken, steps.factor, 1.0), -1, axis=1)
    next_factor[:, -1] = 1.0
    growth_after = np.cumprod(next_factor[:, ::-1], axis=1)[:, ::-1]
    counts = is_taken & (amount != 0)
    process = steps.sigma_squared * np.abs(amount) ** (2 - alpha) * growth_after**2
    passing = np.where(counts, amount * growth_after, 0.0).sum(axis=0)
    parameter = np.where(passing == 0, 0.0, steps.factor_variance * passing**2)
    return np.asarray(np.where(counts, process, 0.0).sum(axis=(0, 1)) + parameter.sum(axis=0))


def one_year_variances(
    latest: Floats, position: Ints, steps: FactorErrors, alpha: int | Ints, steps_a_year: int
) -> tuple[Floats, Floats]:
    """Return Merz and Wüthrich's (2008) variance by origin, and in total.

    At each age the year brings new ratios. They move their own origins in full, and all younger
    ones through the factor, by the `credibility` that they get beside the old ratios.
    """
    amount = _projected(latest, position, steps.factor)
    is_new = np.arange(len(steps.factor))[:, None] < (position + steps_a_year)[:, None]
    new, later = amount * is_new, amount * ~is_new
    size = np.where(new != 0, np.abs(new) ** (2 - alpha), 0.0)
    weight = np.where(new != 0, np.abs(new) ** alpha, 0.0).sum(axis=0)
    f, sigma2 = np.nan_to_num(steps.factor), np.nan_to_num(steps.sigma_squared)
    f_variance = np.nan_to_num(steps.factor_variance)
    per_weight = np.where(sigma2 > 0, f_variance / (sigma2 + f_variance * weight), 0.0)
    credibility = per_weight * weight
    factor_move = sigma2 * per_weight**2 * weight
    after = np.vstack([np.cumprod(f[:0:-1], axis=0)[::-1], np.ones(f.shape[1])]) ** 2

    by_origin = sigma2 * size + f_variance * new**2
    by_origin += later**2 * (factor_move + f_variance * credibility**2)
    moving, younger = new.sum(axis=0), later.sum(axis=0)
    total = (
        sigma2 * (size.sum(axis=0) + 2 * moving * younger * per_weight) + younger**2 * factor_move
    )
    total += f_variance * (moving + younger * credibility) ** 2
    return (by_origin * after).sum(axis=1), (total * after).sum(axis=0)


def _projected(latest: Floats, position: Ints, f: Floats) -> Floats:
    """Return `(origin, age, segment)`: the amounts from the latest age on, and 0 before."""
    ahead = np.arange(len(f))[:, None] - position[:, None]
    growth = np.cumprod(np.where(ahead > 0, np.roll(f, 1, axis=0), 1.0), axis=1)
    return np.where((ahead >= 0) & (latest != 0)[:, None], latest[:, None] * growth, 0.0)
