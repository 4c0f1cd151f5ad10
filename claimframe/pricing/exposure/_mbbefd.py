"""Bernegger's (1997) MBBEFD curves.

With φ(d) = (1 − b^d) / (1 − b) and D = b^d + (g − 1) b φ, the curve is log D / log(gb) and the
survival function is b^d / D. Written so, b = 1 and gb = 1 are ordinary values.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code
from claimframe.distributions.fitting._optimiser import maximise
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.losses import LossTable
from claimframe.pricing.exposure._curves import ExposureCurve, loss_degrees

_SEARCH_UNIT = 4  # the optimiser's steps of about 1 suit the logarithms when divided by this
_LOG_RANGE = 40  # the logarithms of b and of the odds are sought within so much of 0
# A fit misses the mean if it is off by this share, and by more than chance would explain.
_MEAN_TOLERANCE = 0.1
_STANDARD_ERRORS = 3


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
    def fit(
        cls, losses: LossTable | ArrayLike, *, method: Literal["likelihood", "mean"] = "likelihood"
    ) -> Mbbefd:
        """Return the curve fitted to loss degrees, or to a `LossTable` with sums insured.

        A degree of 1 or more is a total loss. A table's thresholds and censoring are allowed for.
        The many small losses decide the likelihood, so it warns if it misses the observed mean.

        Args:
            losses: The degrees, or the claims.
            method: Maximum likelihood; or `"mean"` for the likeliest curve with the observed mean.

        Examples:
            >>> degrees = [0.01, 0.02, 0.04, 0.05, 0.1, 0.18, 0.6, 1.0]
            >>> round(cf.Mbbefd.fit(degrees, method="mean").mean_degree(), 6)
            0.25
        """
        check_choice("method", method, ["likelihood", "mean"])
        sample = _read_degrees(losses)
        if method == "mean":
            return _likeliest_with_mean(sample)
        curve = _likeliest(sample)
        return curve._warned(_mean_is_missed(curve, sample))

    @property
    def _odds(self) -> float:
        return (self.g - 1) * self.b

    def _below(self, degree: Floats, insured: Floats) -> Floats:
        result = np.ones(len(degree))
        partial = np.flatnonzero(degree < 1)
        log_gb = self._log_gb
        if log_gb < -5:  # the other form would cancel
            result[partial] = np.log(_d(self._log_b, self._odds, degree[partial])) / log_gb
            return result
        share = _phi(self._log_b, degree[partial])
        result[partial] = np.log1p(math.expm1(log_gb) * share) / log_gb if log_gb else share
        return result

    def _slope(self, degree: Floats, insured: Floats) -> Floats:
        result = np.zeros(len(degree))
        partial = np.flatnonzero(degree < 1)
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


@dataclass(frozen=True, eq=False)
class _Degrees:
    """Each loss, its threshold and its censoring point, as degrees of at most 1."""

    degree: Floats
    threshold: Floats
    cap: Floats
    weight: Floats

    @property
    def is_lower_bound(self) -> Flags:
        return self.degree >= self.cap

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weight))

    def log_likelihood(self, log_b: Any, log_odds: Any) -> Floats:
        """The mean for each loss, at one point or at a column of them. The odds are (g − 1) b."""
        odds = np.exp(log_odds)
        at_loss = _d(log_b, odds, self.degree)
        at_threshold = _d(log_b, odds, self.threshold)
        survival = (self.degree - self.threshold) * log_b - np.log(at_loss / at_threshold)
        hazard = np.log(odds / special.exprel(log_b) / at_loss)
        terms = survival + np.where(self.is_lower_bound, 0, hazard)
        return np.asarray(np.nan_to_num(terms @ self.weight / self.weight.sum(), nan=-np.inf))

    def expected(self, curve: Mbbefd) -> Floats:
        """What the curve expects each loss to be, above its threshold and up to its cap."""
        unit = np.ones(len(self.degree))
        between = curve._below(self.cap, unit) - curve._below(self.threshold, unit)
        slope = curve._slope(self.threshold, unit)
        return self.threshold + np.divide(between, slope, out=0 * unit, where=slope > 0)


def _read_degrees(losses: LossTable | ArrayLike) -> _Degrees:
    if isinstance(losses, LossTable):
        degree, claims = loss_degrees(losses)
        insured = claims.numbers("sum_insured", np.nan)
        threshold = np.minimum(claims.threshold / insured, 1)
        cap = np.minimum(claims.numbers("censored_at", np.inf) / insured, 1)
        cap = np.where(claims.censored, np.minimum(degree, 1), cap)
        sample = _Degrees(np.minimum(degree, 1), threshold, cap, claims.weight)
    else:
        degree = np.minimum(np.ravel(as_floats("A loss degree", losses, 0, 10)), 1)
        ones = np.ones(len(degree))
        sample = _Degrees(degree, np.zeros(len(degree)), ones, ones)
    if len(np.unique(sample.degree[~sample.is_lower_bound])) < 3:
        raise ClaimframeError("An MBBEFD fit needs at least three different partial losses.")
    return sample


def _curve_at(log_b: float, log_odds: float) -> Mbbefd:
    return Mbbefd(b=math.exp(log_b), g=1 + math.exp(log_odds - log_b))


def _likeliest(sample: _Degrees) -> Mbbefd:
    start = np.array([0.0, -math.log(sample.mean(sample.degree))])

    def likelihood(theta: Floats, _: Any) -> Floats:
        points = start + _SEARCH_UNIT * theta
        return sample.log_likelihood(points[:, :1], points[:, 1:])

    with np.errstate(all="ignore"):
        found = maximise(likelihood, np.zeros((1, 2)))
    if not found.converged[0]:
        raise ClaimframeError(
            "The MBBEFD likelihood has no maximum for these degrees. Use method='mean', or "
            "cf.ExposureCurve.from_losses."
        )
    return _curve_at(*(start + _SEARCH_UNIT * found.theta[0]))


def _likeliest_with_mean(sample: _Degrees) -> Mbbefd:
    """At each b the mean falls as the odds grow, so one value of them gives the observed mean."""
    observed = sample.mean(sample.degree)

    def excess(log_odds: float, log_b: float) -> float:
        return sample.mean(sample.expected(_curve_at(log_b, log_odds))) - observed

    def matching_odds(log_b: float) -> float:
        low, high = log_b - _LOG_RANGE, _LOG_RANGE
        if not excess(low, log_b) > 0 > excess(high, log_b):
            return math.nan
        return float(optimize.brentq(excess, low, high, args=(log_b,)))

    def misfit(log_b: float) -> float:
        return -float(sample.log_likelihood(log_b, matching_odds(log_b)))

    with np.errstate(all="ignore"):
        coarse = np.linspace(-_LOG_RANGE, _LOG_RANGE / 2, 16)
        best = coarse[np.argmin([misfit(log_b) for log_b in coarse])]
        step = coarse[1] - coarse[0]
        log_b = optimize.minimize_scalar(misfit, bounds=(best - step, best + step)).x
        log_odds = matching_odds(log_b)
    if math.isnan(log_odds):
        raise ClaimframeError(
            "No MBBEFD curve has the mean of these degrees. Use cf.ExposureCurve.from_losses."
        )
    return _curve_at(log_b, log_odds)


def _mean_is_missed(curve: Mbbefd, sample: _Degrees) -> list[Code]:
    observed = sample.mean(sample.degree)
    fitted = sample.mean(sample.expected(curve))
    error = math.sqrt(sample.mean((sample.degree - observed) ** 2) / sample.weight.sum())
    if not abs(fitted - observed) > max(_MEAN_TOLERANCE * observed, _STANDARD_ERRORS * error):
        return []
    code = Code(
        "mean_degree_missed",
        f"The fitted curve has a mean loss degree of {fitted:.3g}, and the losses have "
        f"{observed:.3g}, so it splits their cost wrongly between layers.",
        serious=True,
        remedy="Use method='mean', or cf.ExposureCurve.from_losses.",
    )
    return [code]
