"""The predictive distribution: Johnson's S_U, with the reserve as its mean.

It is `location + scale × sinh(skew + spread × Z)` for a standard normal Z. Both tails are heavier
than the normal's, and the less certain a reserve is, the more it tends toward a lognormal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.methods.best_estimate._constants import LEAST_SPREAD, SPREAD_GROWTH
from claimframe.reserving.results._calibration import normal_scores


@dataclass(frozen=True)
class Johnson:
    location: Floats
    scale: Floats
    skew: Floats
    spread: Floats

    @classmethod
    def of(
        cls, mean: Floats, variance: Floats, gross: Floats, side: Floats | float = 1.0
    ) -> Johnson:
        """`gross` is the amount to come, against which the variance counts as large or small.

        `side` is −1 where the longer tail is the lower one.
        """
        with np.errstate(all="ignore"):
            relative = np.where(variance > 0, np.minimum(variance / gross**2, 1e4), 0.0)
        log_variance = np.log1p(relative)
        spread = np.sqrt(LEAST_SPREAD**2 + SPREAD_GROWTH * log_variance)
        skew = side * np.sqrt(log_variance)
        stretch = np.exp(spread**2)
        scale = np.sqrt(2 * variance / ((stretch - 1) * (stretch * np.cosh(2 * skew) + 1)))
        return cls(mean - scale * np.sqrt(stretch) * np.sinh(skew), scale, skew, spread)

    def points(self, p: Floats, *, mean_beyond: bool) -> Floats:
        """Return the quantiles `(reserve, p)`, or the means beyond them."""
        location, scale, skew, spread = (column[:, None] for column in vars(self).values())
        score = normal_scores(p)
        if not mean_beyond:
            return np.asarray(location + scale * np.sinh(skew + spread * score))
        from scipy.special import ndtr

        up, down = np.exp(skew) * ndtr(spread - score), np.exp(-skew) * ndtr(-spread - score)
        return np.asarray(location + scale * np.exp(spread**2 / 2) * (up - down) / (2 * (1 - p)))

    def percentile(self, outcome: Floats) -> Floats:
        from scipy.special import ndtr

        with np.errstate(all="ignore"):
            distance = np.arcsinh((outcome - self.location) / self.scale)
        return np.asarray(ndtr((distance - self.skew) / self.spread))
