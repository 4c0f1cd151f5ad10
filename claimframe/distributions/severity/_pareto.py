"""The Pareto distribution above a minimum, and the generalized Pareto of extreme-value theory."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number
from claimframe.distributions.base._family import ByMoments
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._tail_decay import BOUNDED, POWER, WEIBULL, Decay


def pareto_layer(
    law: Law, xi: float, sigma: float, location: float, start: Floats, width: Floats
) -> Floats:
    """The layer mean of a generalized Pareto distribution, for any shape and without a difference.

    Above any point the distribution is generalized Pareto again, with a scale that has grown by ξ
    times the distance. With h the cumulative hazard across the layer, the mean is that scale times
    (1 − e^(−(1 − ξ)h)) / (1 − ξ).
    """
    certain = np.clip(location - start, 0, width)
    begin = np.maximum(start, location)
    scale = sigma + xi * (begin - location)
    hazard = _hazard(xi, (width - certain) / scale)
    share = hazard if xi == 1 else -np.expm1((xi - 1) * hazard) / (1 - xi)
    return certain + np.where(scale > 0, law._sf(begin) * scale * share, 0.0)


def _hazard(xi: Any, z: Floats) -> Floats:
    """−log S at z scales above the location."""
    hazard: Floats = np.log1p(np.maximum(xi * z, -1)) / xi
    return hazard if np.all(xi) else np.where(xi == 0, z, hazard)


class ByHazard(Law):
    """A distribution that is given by log S, and by the amount at which −log S has some value."""

    @abstractmethod
    def _log_sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _at_hazard(self, hazard: Floats) -> Floats: ...

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._log_sf(x))

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(self._log_sf(x)) + 0.0

    def _ppf(self, p: Floats) -> Floats:
        return self._at_hazard(-np.log1p(-p))

    def _isf(self, q: Floats) -> Floats:
        return self._at_hazard(-np.log(q))


class GeneralizedPareto(ByHazard, ByMoments):
    """S(x) = (1 + shape × (x − location) / scale)^(−1 / shape).

    A shape of 0 is the exponential distribution, and a negative one has an upper end.
    `from_mean_cv` gives the one that starts at 0.

    Examples:
        >>> round(cf.GeneralizedPareto(shape=0.5, scale=7, location=10).mean_excess(20), 2)
        24.0
    """

    _REAL = ("shape", "location")
    _MONEY = ("scale", "location")
    shape: float
    scale: float
    location: float

    def __init__(self, *, shape: float, scale: float, location: float = 0.0) -> None:
        self._start(shape=shape, scale=scale, location=location)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        shape = (1 - 1 / cv**2) / 2
        return {"shape": shape, "scale": mean * (1 - shape)}

    @property
    def support(self) -> tuple[float, float]:
        reach = -self.scale / self.shape if self.shape < 0 else math.inf
        return self.location, self.location + reach

    def _log_sf(self, x: Floats) -> Floats:
        return -_hazard(self.shape, np.maximum(x - self.location, 0) / self.scale)

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        log_sf = self._log_sf(x)
        return np.where(log_sf > -np.inf, (1 + self.shape) * log_sf - np.log(self.scale), -np.inf)

    def _at_hazard(self, hazard: Floats) -> Floats:
        return np.asarray(self.location + self.scale * hazard * special.exprel(self.shape * hazard))

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return self._at_hazard(random.standard_exponential(n))

    def _decay(self) -> Decay:
        if self.shape == 0:
            return Decay(WEIBULL, 1.0, 1 / self.scale)
        return Decay(POWER, rate=1 / self.shape) if self.shape > 0 else Decay(BOUNDED)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        return pareto_layer(self, self.shape, self.scale, self.location, start, width)

    def _limited(self, cap: Floats, order: float) -> Floats:
        """The mean square is an integral over the hazard. Its terms cancel at a shape of 0."""
        xi, hazard = self.shape, -self._log_sf(cap)
        is_safe = np.isfinite(hazard) & (abs(xi) * np.minimum(hazard, 1) > 1e-3)
        if order != 2 or self.location < 0 or not is_safe.all():
            return super()._limited(cap, order)
        mean, wider = (self.scale * hazard * special.exprel((n * xi - 1) * hazard) for n in (1, 2))
        square = 2 * self.scale / xi * (wider - mean)
        return np.asarray(self.location * (self.location + 2 * mean) + square)

    def _moment(self, order: float) -> float:
        if order * self.shape >= 1:
            return math.inf
        if order != int(order):
            return super()._moment(order)
        n = int(order)
        excess = np.cumprod([1, *(k * self.scale / (1 - k * self.shape) for k in range(1, n + 1))])
        terms = (math.comb(n, k) * m * self.location ** (n - k) for k, m in enumerate(excess))
        return math.fsum(terms)

    def _inverse_moment(self, order: float) -> float:
        return Law._inverse_moment(self, order)


class Uniform(GeneralizedPareto):
    """Every amount between two bounds is equally likely.

    Examples:
        >>> round(cf.Uniform(upper=10).limited_moment(4), 2)
        3.2
    """

    _REAL = _MONEY = ("lower", "upper")

    def __init__(self, *, lower: float = 0.0, upper: float) -> None:
        upper = check_number("upper", upper, above=check_number("lower", lower))
        self._start(lower=lower, upper=upper)

    def _derive(self, **given: Any) -> None:
        self._keep(shape=-1.0, scale=given["upper"] - given["lower"], location=given["lower"])

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        return {"lower": mean * (1 - cv * 3**0.5), "upper": mean * (1 + cv * 3**0.5)}

    def _cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.location) / self.scale, 0, 1)

    def _sf(self, x: Floats) -> Floats:
        return np.clip((float(self._arguments["upper"]) - x) / self.scale, 0, 1)

    def _ppf(self, p: Floats) -> Floats:
        return self.location + p * self.scale

    def _isf(self, q: Floats) -> Floats:
        return self._ppf(1 - q)


class Pareto(ByMoments):
    """S(x) = (minimum / x)^shape above the minimum.

    Examples:
        >>> round(cf.Pareto(shape=3, minimum=2).cdf(3.4), 6)
        0.796458
    """

    _MONEY = ("minimum",)
    shape: float
    minimum: float

    def __init__(self, *, shape: float, minimum: float) -> None:
        self._start(shape=shape, minimum=minimum)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        shape = 1 + math.sqrt(1 + 1 / cv**2)
        return {"shape": shape, "minimum": mean * (shape - 1) / shape}

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, math.inf

    def _log_ratio(self, x: Floats) -> Floats:
        return np.log1p(np.maximum(x - self.minimum, 0) / self.minimum)

    def _log_sf(self, x: Floats) -> Floats:
        return -self.shape * self._log_ratio(x)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray((self.minimum / np.maximum(x, self.minimum)) ** self.shape)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(self._log_sf(x)) + 0.0

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        return np.asarray(np.log(self.shape) - self.shape * (log_x - np.log(self.minimum)) - log_x)

    def _ppf(self, p: Floats) -> Floats:
        return self._isf(1 - p)

    def _isf(self, q: Floats) -> Floats:
        return self.minimum * q ** (-1 / self.shape)

    def _decay(self) -> Decay:
        return Decay(POWER, rate=self.shape)

    def _moment(self, order: float) -> float:
        if order >= self.shape:
            return math.inf
        return float(self.shape * np.float64(self.minimum) ** order / (self.shape - order))

    def _limited(self, cap: Floats, order: float) -> Floats:
        span = self._log_ratio(cap)
        growth = 1 + order * span * special.exprel((order - self.shape) * span)
        return np.asarray(np.minimum(cap, self.minimum) ** order * growth)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        xi, sigma = 1 / self.shape, self.minimum / self.shape
        return pareto_layer(self, xi, sigma, self.minimum, start, width)
