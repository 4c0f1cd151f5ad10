"""Why each reserve is what it is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.methods.best_estimate._arithmetic import at_rows, or_else, ratio
from claimframe.reserving.methods.best_estimate._fitted import Fits, Fitted


def workings_table(fits: Fits, developed: Developed, reserve: Floats, tail: Floats) -> pl.DataFrame:
    """`tail` is the factor of each row."""
    exposure = developed.triangle._contents.exposure
    if exposure is None:
        exposure = np.full(len(reserve), np.nan)
    prior = fits.amounts(lambda fit: fit.position.prior) * tail
    unpaid = fits.amounts(lambda fit: fit.future.unpaid)
    from_case, from_paid = fits.amounts(_from_case), fits.amounts(_from_paid)
    from_pool = fits.amounts(lambda fit: fit.prior.from_pool)
    with np.errstate(all="ignore"):
        numbers = {
            "exposure": exposure,
            "pool_loss_ratio": from_pool * tail / exposure,
            "loss_ratio": np.where(np.isnan(from_pool), np.nan, prior / exposure),
            "prior": prior,
            "from_prior": unpaid - from_case - from_paid,
            "from_case": from_case,
            "from_paid": from_paid,
            "from_tail": reserve - unpaid,
            "reserve": reserve,
            "pool_reserve": fits.amounts(at_pools_experience) * tail + (reserve - unpaid * tail),
            "credibility": fits.by_row(_credibility),
            "loss_ratio_credibility": fits.by_row(lambda fit: fit.prior.own_weight),
            "large_claims": fits.amounts(lambda fit: fit.large_cell),
            "if_recurring": fits.amounts(lambda fit: fit.if_recurring),
        }
    return developed.grid.label_rows(slice(None), [nullable(*pair) for pair in numbers.items()])


def _from_case(fit: Fitted) -> Floats:
    slope = fit.position.at_own_age(fit.dynamics.sensitivity().case)
    return np.asarray(slope * fit.future.case[0] * fit.future.kept)


def _from_paid(fit: Fitted) -> Floats:
    slope = fit.position.at_own_age(fit.dynamics.sensitivity().paid) - 1
    paid = np.maximum(fit.dynamics.filled(fit.position)[0], 0.0)
    return np.asarray(slope * paid * fit.future.kept)


def at_pools_experience(fit: Fitted) -> Floats:
    """Return what would be unpaid with the pool's loss ratio and the pool's rules."""
    if fit.panel.is_unpooled:
        return fit.future.unpaid
    is_learned = fit.panel.has_peers & (fit.position.prior == fit.prior.ultimate)
    of_pool = or_else(fit.prior.from_pool, fit.position.prior)
    prior = np.where(is_learned, of_pool, fit.position.prior)
    position = replace(fit.position, prior=prior, size=np.maximum(fit.position.size, prior))
    return fit.dynamics.of_pool().project(position).unpaid


def _credibility(fit: Fitted) -> Floats:
    """Return the mean weight of the segment's own past over the ages to come, by their payments."""
    weight = np.abs(np.diff(fit.pool_pattern.to_come[:, 0], axis=0)) + 1e-12

    def from_each_age(values: Floats) -> Floats:
        return np.asarray(np.cumsum(values[::-1], axis=0)[::-1])

    by_age = ratio(from_each_age(weight * fit.credibility), from_each_age(weight))
    at_end = by_age[-1:] if len(by_age) else np.ones((1, weight.shape[1]))
    return at_rows(np.vstack([by_age, at_end]), fit.position.age)
