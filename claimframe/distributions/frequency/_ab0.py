"""The (a, b, 0) class, in which p[k] / p[k − 1] = a + b / k."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe.distributions.base._count_law import CountLaw, Points
from claimframe.distributions.base._family import Parametric
from claimframe.distributions.numerics._convolution import convolution_power, panjer
from claimframe.distributions.numerics._numerics import log1p, log_poisson

_LOG_NEGLIGIBLE = -50


def log_binomial(k: Any, n: Any, p: Any, q: Any) -> Floats:
    """The log probability of k in n trials, for real k and n, with q = 1 − p."""
    return log_poisson(k, n * p) + log_poisson(n - k, n * q) - log_poisson(n, n)


class Poisson(Parametric, CountLaw):
    """The Poisson distribution. Two of them add with `+`.

    Examples:
        >>> round(cf.Poisson(mean=2).pmf(0), 4)
        0.1353
    """

    _mean: float

    def __init__(self, *, mean: float) -> None:
        self._define(mean=check_number("mean", mean, at_least=0))
        self._derive(**self._arguments)

    def __add__(self, other: Poisson) -> Poisson:
        if not isinstance(other, Poisson):
            return NotImplemented
        return Poisson(mean=self._mean + other._mean)

    def _log_pmf(self, k: Floats) -> Floats:
        return log_poisson(k, self._mean)

    def _cdf(self, k: Floats) -> Floats:
        return np.asarray(special.gammaincc(k + 1, self._mean))

    def _sf(self, k: Floats) -> Floats:
        return np.asarray(special.gammainc(k + 1, self._mean))

    def _factorial(self, order: int) -> float:
        return self._mean**order

    def _cumulants(self) -> tuple[float, float, float]:
        return self._mean, self._mean, self._mean

    def _pgf(self, w: Points) -> Points:
        return np.exp(self._mean * w)

    def _spectrum(self, w: Points) -> Points:
        if -2 * self._mean > _LOG_NEGLIGIBLE:  # the real parts of w lie within 2 of each other
            return self._pgf(w)
        matters = np.flatnonzero((w.real - w[0].real) * self._mean > _LOG_NEGLIGIBLE)
        values = np.zeros_like(w)
        values[matters] = self._pgf(w[matters])
        return values

    def _recursion(self, f: Floats) -> Floats:
        return panjer(0.0, self._mean, self._mean * (f[0] - 1), f)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.poisson(self._mean, n)

    def _thinned(self, probability: float) -> CountLaw:
        return Poisson(mean=self._mean * probability)

    _scaled = _thinned  # type: ignore[assignment]


class NegativeBinomial(Parametric, CountLaw):
    """Counts with mean size × beta and variance mean × (1 + beta). Give any two of the four.

    Examples:
        >>> round(cf.NegativeBinomial(mean=4, variance=12).pmf(0), 4)
        0.1111
    """

    size: float
    beta: float

    def __init__(
        self,
        *,
        size: float | None = None,
        beta: float | None = None,
        mean: float | None = None,
        variance: float | None = None,
    ) -> None:
        named = {"size": size, "beta": beta, "mean": mean, "variance": variance}
        given = {name: check_number(name, v, above=0) for name, v in named.items() if v is not None}
        if len(given) != 2:
            raise ClaimframeError(
                "Give a NegativeBinomial two of mean=, variance=, size= and beta=."
            )
        if mean is not None and variance is not None:
            beta = (check_number("variance", variance, above=mean) - mean) / mean
        elif size is not None and beta is None:
            spread = given.get("variance", 0.0) / size
            beta = mean / size if mean is not None else 2 * spread / (1 + math.sqrt(1 + 4 * spread))
        assert beta is not None
        if size is None:
            size = (mean if mean is not None else given["variance"] / (1 + beta)) / beta
        self._start(size=size, beta=beta)

    def _log_pmf(self, k: Floats) -> Floats:
        size, trials = self.size, self.size + k
        claims = log_poisson(k, trials * (self.beta / (1 + self.beta)))
        others = log_poisson(size, trials * (1 / (1 + self.beta)))
        return np.asarray(claims + others - log_poisson(trials, trials) - np.log1p(k / size))

    def _cdf(self, k: Floats) -> Floats:
        if self.beta < 1:
            return special.betaincc(k + 1, self.size, self.beta / (1 + self.beta))
        return special.betainc(self.size, k + 1, 1 / (1 + self.beta))

    def _sf(self, k: Floats) -> Floats:
        if self.beta < 1:
            return special.betainc(k + 1, self.size, self.beta / (1 + self.beta))
        return special.betaincc(self.size, k + 1, 1 / (1 + self.beta))

    def _factorial(self, order: int) -> float:
        return math.prod((self.size + j) * self.beta for j in range(order))

    def _cumulants(self) -> tuple[float, float, float]:
        mean = self.size * self.beta
        return mean, mean * (1 + self.beta), mean * (1 + self.beta) * (1 + 2 * self.beta)

    def _pgf(self, w: Points) -> Points:
        return np.exp(-self.size * log1p(-self.beta * w))

    def _recursion(self, f: Floats) -> Floats:
        a = self.beta / (1 + self.beta)
        return panjer(a, (self.size - 1) * a, -self.size * math.log1p(self.beta * (1 - f[0])), f)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.poisson(random.gamma(self.size, self.beta, n))

    def _thinned(self, probability: float) -> CountLaw:
        return type(self)(**self._arguments | {"beta": self.beta * probability})

    _scaled = _thinned  # type: ignore[assignment]


class Geometric(NegativeBinomial):
    """The negative binomial distribution of size 1, which starts at 0. Its mean is its beta.

    Examples:
        >>> round(cf.Geometric(mean=3).pmf(0), 4)
        0.25
    """

    def __init__(self, *, beta: float | None = None, mean: float | None = None) -> None:
        if (beta is None) == (mean is None):
            raise ClaimframeError("Give a Geometric either mean= or beta=.")
        self._start(beta=beta if mean is None else check_number("mean", mean, above=0))

    def _derive(self, **given: Any) -> None:
        self._keep(size=1.0)


class Binomial(Parametric, CountLaw):
    """The number of claims among so many trials, each with one probability.

    Examples:
        >>> round(cf.Binomial(trials=10, probability=0.2).variance(), 2)
        1.6
    """

    trials: int
    probability: float

    def __init__(self, *, trials: int, probability: float) -> None:
        chance = check_number("probability", probability, at_least=0, at_most=1)
        self._define(trials=check_whole("trials", trials, at_least=1), probability=chance)
        self._derive()

    def _derive(self, **given: Any) -> None:
        self._keep(_largest=np.where(self.probability > 0, self.trials, 0.0)[()])

    def _log_pmf(self, k: Floats) -> Floats:
        n, p = self.trials, self.probability
        return np.where(k <= n, log_binomial(np.minimum(k, n), n, p, 1 - p), -np.inf)

    def _cdf(self, k: Floats) -> Floats:
        n = self.trials
        return np.where(k < n, special.betaincc(k + 1, n - k, self.probability), 1.0)

    def _sf(self, k: Floats) -> Floats:
        n = self.trials
        return np.where(k < n, special.betainc(k + 1, n - k, self.probability), 0.0)

    def _factorial(self, order: int) -> float:
        return math.perm(self.trials, order) * self.probability**order

    def _cumulants(self) -> tuple[float, float, float]:
        mean = self.trials * self.probability
        rest = 1 - self.probability
        return mean, mean * rest, mean * rest * (rest - self.probability)

    def _pgf(self, w: Points) -> Points:
        moved = self.probability * w
        power = np.exp(self.trials * log1p(moved))
        if np.iscomplexobj(w):
            return np.where(moved == -1, 0, power)
        return np.where(moved > -1, power, (1 + moved) ** self.trials)

    def _compound(self, f: Floats, *, recursive: bool) -> Floats:
        """The recursion has terms of both signs here and can lose every digit. Squaring cannot."""
        trial = self.probability * f
        trial[0] += 1 - self.probability
        return convolution_power(trial, self.trials, len(f))

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.binomial(self.trials, self.probability, n)

    def _thinned(self, probability: float) -> CountLaw:
        return Binomial(trials=self.trials, probability=self.probability * probability)

    def _scaled(self, factor: float) -> CountLaw:
        return self._thinned(factor) if self.probability * factor <= 1 else super()._scaled(factor)
