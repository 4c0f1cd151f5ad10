"""The transformed gamma family and its inverse.

(X / scale)^τ is a gamma variable of unit scale and shape a. τ is `power`, and its negative in
the inverse families.
"""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._family import ByMoments, Family
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import log_poisson
from claimframe.distributions.numerics._tail_decay import POWER, WEIBULL, Decay


class GammaFamily(Family):
    _rises: ClassVar[bool] = True  # whether X rises with the gamma variable
    scale: float
    _a: Any
    _tau: Any

    def _derive(self, **given: Any) -> None:
        shape, power = given.get("shape", 1.0), given.get("power", 1.0)
        a, tau = (1.0, shape) if isinstance(self, Weibull | InverseWeibull) else (shape, power)
        self._keep(_a=a, _tau=tau if self._rises else -tau)

    def _u(self, x: Floats) -> Floats:
        ratio = np.maximum(x, 0) / self.scale
        return ratio if _is_one(self._tau) else np.asarray(ratio**self._tau)

    def _cdf(self, x: Floats) -> Floats:
        return (_lower if self._rises else _upper)(self._a, self._u(x))

    def _sf(self, x: Floats) -> Floats:
        return (_upper if self._rises else _lower)(self._a, self._u(x))

    def _log_sf(self, x: Floats) -> Floats:
        if not self._rises:
            return np.log(self._sf(x))
        a, u = self._a, self._u(x)
        if _is_one(a):
            return -u
        survival = _upper(a, u)
        far = (a - 1) * np.log(u) - u - special.gammaln(a) - np.log1p((1 - a) / (u + 2 - a))
        return np.where(survival > 1e-290, np.log(survival), far)

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        a, tau = self._a, self._tau
        t = (log_x - np.log(self.scale)) * tau
        u = x / self.scale if _is_one(tau) else np.exp(t)
        if np.any(a > 1000):
            return np.asarray(log_poisson(a, u) + np.log(a * np.abs(tau)) - log_x)
        t = t if _is_one(a) else t * a
        t -= u
        t -= log_x
        t += np.log(np.abs(tau)) - special.gammaln(a)
        return np.asarray(t)

    def _ppf(self, p: Floats) -> Floats:
        return self._from_gamma((_lower_inverse if self._rises else _upper_inverse)(self._a, p))

    def _isf(self, q: Floats) -> Floats:
        return self._from_gamma((_upper_inverse if self._rises else _lower_inverse)(self._a, q))

    def _from_gamma(self, u: Floats) -> Floats:
        return np.asarray(self.scale * u ** (1 / self._tau))

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return self._from_gamma(random.standard_gamma(self._a, n))

    def _decay(self) -> Decay:
        if self._rises:
            return Decay(WEIBULL, self._tau, float(np.float64(self.scale) ** -self._tau))
        return Decay(POWER, rate=-self._a * self._tau)

    def _moment(self, order: float) -> float:
        if self._a + order / self._tau <= 0:
            return math.inf
        return float(np.float64(self.scale) ** order * special.poch(self._a, order / self._tau))

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        if math.isinf(whole := self._moment(order)):
            return None
        shape = self._a + order / self._tau
        u = self._u(x)
        parts = whole * _lower(shape, u), whole * _upper(shape, u)
        return parts if self._rises else (parts[1], parts[0])

    def _central(self, order: int) -> float:
        if self._tau == 1 and order in (2, 3):
            return float((order - 1) * self._a * self.scale**order)
        return super()._central(order)

    def _mgf(self, t: Floats) -> Floats:
        if self._tau != 1:
            return super()._mgf(t)
        return np.where(t * self.scale < 1, np.exp(-self._a * np.log1p(-t * self.scale)), np.inf)

    def _powered(self, exponent: float) -> Law:
        tau = self._tau / exponent
        family = TransformedGamma if tau > 0 else InverseTransformedGamma
        return family(shape=self._a, power=abs(tau), scale=self.scale**exponent)


def _is_one(parameter: Any) -> bool:
    return np.ndim(parameter) == 0 and parameter == 1


def _lower(a: Any, u: Floats) -> Floats:
    return np.asarray(-np.expm1(-u) if _is_one(a) else special.gammainc(a, u))


def _upper(a: Any, u: Floats) -> Floats:
    return np.asarray(np.exp(-u) if _is_one(a) else special.gammaincc(a, u))


def _lower_inverse(a: float, p: Floats) -> Floats:
    return np.asarray(-np.log1p(-p) if a == 1 else special.gammaincinv(a, p))


def _upper_inverse(a: float, q: Floats) -> Floats:
    return np.asarray(-np.log(q) if a == 1 else special.gammainccinv(a, q))


class TransformedGamma(GammaFamily):
    """F(x) = P(shape, (x / scale)^power), the regularised incomplete gamma function.

    Examples:
        >>> round(cf.TransformedGamma(shape=2, power=0.5, scale=10).mean(), 2)
        60.0
    """

    def __init__(self, *, shape: float, power: float, scale: float) -> None:
        self._start(shape=shape, power=power, scale=scale)


class Gamma(GammaFamily, ByMoments):
    """The gamma distribution, with mean shape × scale.

    Examples:
        >>> round(cf.Gamma(shape=2, scale=10).quantile(0.99), 2)
        66.38
    """

    shape: float

    def __init__(self, *, shape: float, scale: float) -> None:
        self._start(shape=shape, scale=scale)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        return {"shape": 1 / cv**2, "scale": mean * cv**2}


class Exponential(GammaFamily):
    """S(x) = exp(−x / scale). Give the scale, or the mean, which is the same.

    Examples:
        >>> round(cf.Exponential(mean=10).sf(10), 4)
        0.3679
    """

    def __init__(self, *, scale: float | None = None, mean: float | None = None) -> None:
        if (scale is None) == (mean is None):
            raise ClaimframeError("Give an Exponential either scale= or mean=.")
        self._start(scale=mean if scale is None else scale)


class Weibull(GammaFamily, ByMoments):
    """S(x) = exp(−(x / scale)^shape).

    Examples:
        >>> round(cf.Weibull(shape=2.3, scale=2).cdf(3.4), 6)
        0.966247
    """

    _LEAST_SHAPE = 0.02
    shape: float

    def __init__(self, *, shape: float, scale: float) -> None:
        self._start(shape=shape, scale=scale)


class InverseTransformedGamma(GammaFamily):
    """S(x) = P(shape, (scale / x)^power).

    Examples:
        >>> round(cf.InverseTransformedGamma(shape=3, power=2, scale=10).moment(2), 2)
        50.0
    """

    _rises = False

    def __init__(self, *, shape: float, power: float, scale: float) -> None:
        self._start(shape=shape, power=power, scale=scale)


class InverseGamma(GammaFamily, ByMoments):
    """S(x) = P(shape, scale / x).

    Examples:
        >>> round(cf.InverseGamma(shape=3, scale=10).mean(), 2)
        5.0
    """

    _rises = False
    shape: float

    def __init__(self, *, shape: float, scale: float) -> None:
        self._start(shape=shape, scale=scale)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        return {"shape": 2 + 1 / cv**2, "scale": mean * (1 + 1 / cv**2)}


class InverseExponential(GammaFamily):
    """F(x) = exp(−scale / x).

    Examples:
        >>> round(cf.InverseExponential(scale=10).limited_moment(100), 2)
        27.75
    """

    _rises = False

    def __init__(self, *, scale: float) -> None:
        self._start(scale=scale)


class InverseWeibull(GammaFamily, ByMoments):
    """F(x) = exp(−(scale / x)^shape), also called Fréchet.

    Examples:
        >>> round(cf.InverseWeibull(shape=2, scale=10).cdf(10), 4)
        0.3679
    """

    _rises = False
    shape: float

    def __init__(self, *, shape: float, scale: float) -> None:
        self._start(shape=shape, scale=scale)
