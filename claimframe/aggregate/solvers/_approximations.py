"""Approximations of S from its first moments, with z = (x − mean) / std and skewness g."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.solvers._series import NO_SKEWNESS, LightTailed, Series, Summable
from claimframe.distributions import Counts, Law, Lognormal, Normal
from claimframe.distributions.numerics._numerics import least_where
from claimframe.distributions.severity._normal import phi

APPROXIMATIONS = ("normal", "normal_power", "translated_gamma", "translated_lognormal", "edgeworth")
_SKEWNESS = {"translated_lognormal": (0, math.inf, "above 0"), "edgeworth": (-3, 3, "from −3 to 3")}


def approximate(model: Model, method: str) -> Law:
    mean, std, skewness = _moments_for(model, method)
    if abs(skewness) < NO_SKEWNESS:
        return Normal(mean=mean, std=std)
    low, high, valid = _SKEWNESS.get(method, (-math.inf, math.inf, ""))
    if not low <= skewness <= high:
        raise ClaimframeError(
            f"method={method!r} is a distribution only for a skewness {valid}, and this total has "
            f"{skewness:.3g}. Use method='fft' or 'translated_gamma'."
        )
    if method == "translated_gamma":
        return Series(Counts([0, 1]), Summable.with_moments(mean, std, skewness))
    if method == "translated_lognormal":
        cv = 2 * math.sinh(math.asinh(skewness / 2) / 3)  # solves cv³ + 3 cv = skewness
        return Lognormal.from_mean_cv(mean=std / cv, cv=cv).shifted(mean - std / cv)
    standard = NormalPower(skewness) if method == "normal_power" else Edgeworth(skewness)
    return standard.scaled(std).shifted(mean)


def _moments_for(model: Model, method: str) -> tuple[float, float, float]:
    """Return the mean, the standard deviation and the skewness, which is 0 for the normal."""
    needed = 2 if method == "normal" else 3
    mean = model.cumulant(1)
    variance = model.cumulant(2)
    third = model.cumulant(3) if needed == 3 else 0.0
    if variance == 0:
        lack = "does not vary"
    elif all(map(math.isfinite, (mean, variance, third))):
        return mean, math.sqrt(variance), third / variance / math.sqrt(variance)
    else:
        lack = "has no third moment" if needed == 3 else "has no variance"
    raise ClaimframeError(
        f"method={method!r} matches {needed} moments, and this total {lack}. Use method='fft'."
    )


def modified_gamma(model: Model) -> Law:
    """Mong (1980): the exact series, with a shifted gamma distribution in place of the severity."""
    frequency, severity = model.active[0]
    if len(model.active) > 1 or severity.variance() == 0 or math.isinf(severity.skewness()):
        raise ClaimframeError(
            "method='modified_gamma' matches three moments of one severity, which must vary and "
            f"have a third moment. {severity!r} does not qualify. Use method='fft'."
        )
    claim = Summable.with_moments(severity.mean(), severity.std(), severity.skewness())
    return Series(frequency, claim)


class _Skewed(LightTailed):
    """A standard distribution that ends on its short side. A negative skewness mirrors it."""

    g: float

    def __init__(self, g: float) -> None:
        self._define(g=g)

    @property
    @abstractmethod
    def _end(self) -> float: ...

    @abstractmethod
    def _tails(self, z: Floats) -> tuple[Floats, Floats]:
        """F and 1 − F from the end on, for the skewness |g|."""

    @property
    def support(self) -> tuple[float, float]:
        return (self._end, math.inf) if self.g > 0 else (-math.inf, -self._end)

    def _standard(self, x: Floats) -> Floats:
        return np.clip(x if self.g > 0 else -x, self._end, 1e10)

    def _both(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = self._tails(self._standard(x))[:: 1 if self.g > 0 else -1]
        outside = [x < self.support[0], x >= self.support[1]]
        return np.select(outside, [0.0, 1.0], below), np.select(outside, [1.0, 0.0], above)

    def _cdf(self, x: Floats) -> Floats:
        return np.clip(self._both(x)[0], 0, 1)

    def _sf(self, x: Floats) -> Floats:
        return np.clip(self._both(x)[1], 0, 1)


class NormalPower(_Skewed):
    """F = Φ(√(9/g² + 1 + 6z/g) − 3/g). Where the root ends, what is left of Φ is an atom."""

    @property
    def _end(self) -> float:
        return -1.5 / abs(self.g) - abs(self.g) / 6

    def _root(self, z: Floats) -> Floats:
        return np.sqrt(np.maximum(2 * abs(self.g) / 3 * (z - self._end), 0))

    def _normal(self, z: Floats) -> Floats:
        return (2 * z + abs(self.g) / 3) / (self._root(z) + 1)

    def _tails(self, z: Floats) -> tuple[Floats, Floats]:
        return special.ndtr(self._normal(z)), special.ndtr(-self._normal(z))

    def _pdf(self, x: Floats) -> Floats:
        z = self._standard(x)
        return np.where(z > self._end, phi(self._normal(z)) / self._root(z), 0.0)

    def _atoms(self) -> tuple[Floats, Floats]:
        mass = math.erfc(3 / abs(self.g) / 2**0.5) / 2
        return np.array([math.copysign(self._end, -self.g)]), np.array([mass])


class Edgeworth(_Skewed):
    """F = Φ(z) − (g/6)(z² − 1) φ(z), cut off where it would leave [0, 1]."""

    @cached_property
    def _end(self) -> float:
        def is_positive(z: Floats) -> Flags:
            mills = special.erfcx(-z / 2**0.5) * (np.pi / 2) ** 0.5  # Φ / φ, which cannot underflow
            return np.asarray(mills >= abs(self.g) / 6 * (z * z - 1))

        return float(least_where(is_positive, np.array([-1e3]), np.array([-1.0]))[0])

    def _tails(self, z: Floats) -> tuple[Floats, Floats]:
        correction = abs(self.g) / 6 * (z * z - 1) * phi(z)
        below, above = np.asarray(special.ndtr([z, -z]), dtype=np.float64)
        return below - correction, above + correction

    def _pdf(self, x: Floats) -> Floats:
        z = self._standard(x)
        return np.where(z > self._end, phi(z) * (1 + abs(self.g) / 6 * z * (z * z - 3)), 0.0)
