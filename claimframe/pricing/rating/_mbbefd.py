"""Bernegger's (1997) MBBEFD curves.

With φ(d) = (1 − b^d) / (1 − b) and D = b^d + (g − 1) b φ, the curve is log D / log(gb) and the
survival function is b^d / D. Written so, b = 1 and gb = 1 are ordinary values.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe.distributions.fitting._optimiser import maximise
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.losses import LossTable
from claimframe.pricing.rating._curves import ExposureCurve, loss_degrees


class Mbbefd(ExposureCurve):
    """The MBBEFD exposure curve, in which a loss is total with probability 1 / g.

    Examples:
        >>> curve = cf.Mbbefd.swiss_re(3)
        >>> round(curve(0.1), 6), round(curve.mean_degree(), 6)
        (0.40556, 0.08718)
    """

    b: float
    g: float
    _log_b: float
    _log_gb: float

    def __init__(self, *, b: float, g: float) -> None:
        b, g = check_number("b", b, at_least=0), check_number("g", g, at_least=1)
        self._define(b=b, g=g)
        log_b = math.log(b) if b else 0.0  # at b = 0, as at g = 1, every loss is total
        self._keep(_log_b=log_b, _log_gb=log_b + math.log(g) if b else 0.0)

    @classmethod
    def swiss_re(cls, c: float) -> Mbbefd:
        """The one-parameter family. Swiss Re's curves have c = 1.5, 2, 3 and 4, and Lloyd's 5."""
        c = check_number("c", c, at_least=0, at_most=60)
        return cls(b=math.exp(3.1 - 0.15 * c * (1 + c)), g=math.exp(c * (0.78 + 0.12 * c)))

    @classmethod
    def fit(cls, losses: LossTable | ArrayLike) -> Mbbefd:
        """Fit by maximum likelihood to loss degrees, or to a `LossTable` with sums insured.

        A degree of 1 or more is a total loss. A table's thresholds and censoring are allowed for.
        """
        if isinstance(losses, LossTable):
            degrees, claims = loss_degrees(losses)
            floor = np.minimum(claims.threshold * degrees / claims.amount, 1)
            weight, is_open = claims.weight, claims.censored | (degrees >= 1)
        else:
            degrees = np.ravel(as_floats("A loss degree", losses, 0, 10))
            floor, weight, is_open = 0 * degrees, np.ones(len(degrees)), degrees >= 1
        if len(np.unique(degrees[~is_open])) < 3:
            raise ClaimframeError("An MBBEFD fit needs at least three different partial losses.")
        degrees, weight = np.minimum(degrees, 1), weight / weight.sum()
        start = -math.log(np.average(degrees, weights=weight))

        def likelihood(theta: Floats, _: Any) -> Floats:
            log_b, odds = 4 * theta[:, :1], np.exp(start + theta[:, 1:] * 4)  # odds is (g − 1) b
            at, below = (_d(log_b, odds, x) for x in (degrees, floor))
            density = np.log(odds / special.exprel(log_b) / at)
            terms = (degrees - floor) * log_b - np.log(at / below) + np.where(is_open, 0, density)
            return np.asarray(np.nan_to_num(terms @ weight, nan=-np.inf))

        with np.errstate(all="ignore"):
            found = maximise(likelihood, np.zeros((1, 2)))
        if not found.converged[0]:
            raise ClaimframeError(
                "The MBBEFD likelihood has no maximum for these degrees. Use "
                "cf.ExposureCurve.from_losses."
            )
        log_b, log_odds = 4 * found.theta[0]
        return cls(b=math.exp(log_b), g=1 + math.exp(start + log_odds - log_b))

    @property
    def _odds(self) -> float:
        return (self.g - 1) * self.b

    def _below(self, degree: Floats, insured: Floats) -> Floats:
        result, partial, log_gb = np.ones(len(degree)), np.flatnonzero(degree < 1), self._log_gb
        if log_gb < -5:  # the other form would cancel
            result[partial] = np.log(_d(self._log_b, self._odds, degree[partial])) / log_gb
            return result
        share = _phi(self._log_b, degree[partial])
        result[partial] = np.log1p(math.expm1(log_gb) * share) / log_gb if log_gb else share
        return result

    def _slope(self, degree: Floats, insured: Floats) -> Floats:
        result, partial = np.zeros(len(degree)), np.flatnonzero(degree < 1)
        at_zero = special.exprel(self._log_gb) / special.exprel(self._log_b)
        # 1 / survival is 1 + (g − 1) b φ / b^d, and φ / b^d is φ of 1 / b, over b.
        odds = self._odds * math.exp(-self._log_b)
        result[partial] = at_zero / (1 + odds * _phi(-self._log_b, degree[partial]))
        return result


def _phi(log_b: float, degree: Floats) -> Floats:
    return np.expm1(degree * log_b) / math.expm1(log_b) if log_b else degree


def _d(log_b: Any, odds: Any, degree: Floats) -> Floats:
    phi = degree * special.exprel(degree * log_b) / special.exprel(log_b)
    return np.asarray(np.exp(degree * log_b) + odds * phi)
