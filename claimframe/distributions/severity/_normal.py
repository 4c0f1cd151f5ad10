"""The normal distribution and its relatives: lognormal and inverse Gaussian."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe.distributions.base._family import ByMoments
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._tail_decay import LOGNORMAL, WEIBULL, Decay

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def phi(z: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI)


class _OfNormal(ByMoments):
    """An amount that rises with a standard normal z. `_at` is the inverse of `_z`."""

    @abstractmethod
    def _z(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _at(self, z: Floats) -> Floats: ...

    def _cdf(self, x: Floats) -> Floats:
        return special.ndtr(self._z(x))

    def _sf(self, x: Floats) -> Floats:
        return special.ndtr(-self._z(x))

    def _log_sf(self, x: Floats) -> Floats:
        return special.log_ndtr(-self._z(x))

    def _ppf(self, p: Floats) -> Floats:
        return self._at(special.ndtri(p))

    def _isf(self, q: Floats) -> Floats:
        return self._at(-special.ndtri(q))

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return self._at(random.standard_normal(n))


class Normal(_OfNormal):
    """The normal distribution. It can be negative.

    Examples:
        >>> round(cf.Normal(mean=100, std=10).quantile(0.995), 2)
        125.76
    """

    _REAL = ("mean",)
    _MONEY = ("mean", "std")
    _mean: float
    _std: float

    def __init__(self, *, mean: float, std: float) -> None:
        self._start(mean=mean, std=std)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        return {"mean": mean, "std": mean * cv}

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _z(self, x: Floats) -> Floats:
        return (x - self._mean) / self._std

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        return np.asarray(-(self._z(x) ** 2) / 2 - (np.log(self._std) + _LOG_ROOT_TWO_PI))

    def _at(self, z: Floats) -> Floats:
        return self._mean + self._std * z

    def _decay(self) -> Decay:
        return Decay(WEIBULL, 2.0, 1 / (2 * self._std**2))

    _left_decay = _decay

    def _central(self, order: int) -> float:
        return 0.0 if order % 2 else math.prod(range(1, order, 2)) * self._std**order

    def _moment(self, order: float) -> float:
        self._require_whole(order)
        k = int(order)
        terms = (math.comb(k, j) * self._central(j) * self._mean ** (k - j) for j in range(k + 1))
        return math.fsum(terms)

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        if order != 1:
            return None
        spread = self._std * phi(self._z(x))
        return self._mean * self._cdf(x) - spread, self._mean * self._sf(x) + spread

    def _mgf(self, t: Floats) -> Floats:
        return np.exp(self._mean * t + (self._std * t) ** 2 / 2)


class Lognormal(_OfNormal):
    """log X is normal, with mean `mu` and standard deviation `sigma`.

    Examples:
        >>> round(cf.Lognormal(mu=10, sigma=2).mean())
        162755
    """

    _REAL = ("mu",)
    _MONEY = ()
    mu: float
    sigma: float

    def __init__(self, *, mu: float, sigma: float) -> None:
        self._start(mu=mu, sigma=sigma)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        return {"mu": math.log(mean) - math.log1p(cv**2) / 2, "sigma": math.sqrt(math.log1p(cv**2))}

    def _z(self, x: Floats) -> Floats:
        return (np.log(np.maximum(x, 0)) - self.mu) / self.sigma

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        squares = (log_x - self.mu) ** 2 * (-0.5 / self.sigma**2)
        return np.asarray(squares - log_x - (np.log(self.sigma) + _LOG_ROOT_TWO_PI))

    def _at(self, z: Floats) -> Floats:
        return np.exp(self.mu + self.sigma * z)

    def _decay(self) -> Decay:
        return Decay(LOGNORMAL, rate=1 / (2 * self.sigma**2))

    def _moment(self, order: float) -> float:
        return float(np.exp(order * self.mu + (order * self.sigma) ** 2 / 2))

    def _central(self, order: int) -> float:
        if order not in (2, 3):
            return super()._central(order)
        spread = np.expm1(self.sigma**2)
        mean = np.float64(self._moment(1))
        return float(mean**2 * spread if order == 2 else mean**3 * spread**2 * (spread + 3))

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        z = self._z(x) - order * self.sigma
        whole = self._moment(order)
        return None if math.isinf(whole) else (whole * special.ndtr(z), whole * special.ndtr(-z))

    def _mapped(self, line: Polyline) -> Law:
        if line.is_scaling:
            return Lognormal(mu=self.mu + math.log(line.after), sigma=self.sigma)
        return super()._mapped(line)

    def _powered(self, exponent: float) -> Law:
        return Lognormal(mu=self.mu * exponent, sigma=self.sigma * abs(exponent))


class InverseGaussian(ByMoments):
    """The inverse Gaussian distribution, whose variance is mean³ / shape.

    Examples:
        >>> round(cf.InverseGaussian(mean=10, shape=40).std(), 2)
        5.0
    """

    _MONEY = ("mean", "shape")
    shape: float
    _mean: float

    def __init__(self, *, mean: float, shape: float) -> None:
        self._start(mean=mean, shape=shape)

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        return {"mean": mean, "shape": mean / cv**2}

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return z and the two terms of the nearer tail, over exp(−z²/2) against overflow."""
        x = np.clip(x, self._mean * 1e-200, self._mean * 1e200)
        root = np.sqrt(self.shape / x)
        z = root * (x - self._mean) / self._mean
        mirror = root * (x + self._mean) / self._mean
        return z, special.erfcx(np.abs(z) / 2**0.5) / 2, special.erfcx(mirror / 2**0.5) / 2

    def _nearer_tail(self, x: Floats) -> Floats:
        z, near, far = self._terms(x)
        return np.exp(-z * z / 2) * np.where(z < 0, near + far, np.abs(near - far))

    def _cdf(self, x: Floats) -> Floats:
        tail = self._nearer_tail(x)
        return np.where(x < self._mean, tail, 1 - tail)

    def _sf(self, x: Floats) -> Floats:
        tail = self._nearer_tail(x)
        return np.where(x < self._mean, 1 - tail, tail)

    def _log_sf(self, x: Floats) -> Floats:
        z, near, far = self._terms(x)
        below = np.log1p(-np.exp(-z * z / 2) * (near + far))
        return np.where(z < 0, below, np.log(near - far) - z * z / 2)

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        squares = self.shape * (x / self._mean - 1) ** 2 / (2 * x)
        return np.asarray(np.log(self.shape) / 2 - _LOG_ROOT_TWO_PI - 1.5 * log_x - squares)

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return random.wald(self._mean, self.shape, n)

    def _decay(self) -> Decay:
        return Decay(WEIBULL, 1.0, self.shape / (2 * self._mean**2))

    def _moment(self, order: float) -> float:
        ratio = self.shape / self._mean
        if order in (1, 2):
            return self._mean if order == 1 else self._mean**2 * (1 + 1 / ratio)
        return float(self._mean**order * special.kve(order - 0.5, ratio) / special.kve(0.5, ratio))

    def _central(self, order: int) -> float:
        if order not in (2, 3):
            return super()._central(order)
        return self._mean**3 / self.shape if order == 2 else 3 * self._mean**5 / self.shape**2

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        if order != 1:
            return None
        # Weighting by size turns the distribution into that of mean² / X.
        mirrored = self._mean**2 / np.maximum(x, 0)
        return self._mean * self._sf(mirrored), self._mean * self._cdf(mirrored)

    def _mgf(self, t: Floats) -> Floats:
        root = np.sqrt(1 - 2 * self._mean**2 * t / self.shape)
        return np.where(np.isnan(root), np.inf, np.exp(2 * self._mean * t / (1 + root)))
