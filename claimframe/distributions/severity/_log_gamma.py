"""The log-gamma distribution: log X is gamma with `shape` and `rate`, so X is above 1."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number
from claimframe.distributions.base._family import Family, solve_for_cv
from claimframe.distributions.numerics._tail_decay import POWER, Decay
from claimframe.distributions.severity._gamma import Gamma


class LogGamma(Family):
    """The distribution of exp(G) for a gamma variable G. Its moments exist below the order `rate`.

    Examples:
        >>> round(cf.LogGamma(shape=2, rate=3).mean(), 2)
        2.25
    """

    _MONEY = ()
    shape: float
    rate: float
    _log: Gamma

    def __init__(self, *, shape: float, rate: float) -> None:
        self._start(shape=shape, rate=rate)

    def _derive(self, **given: Any) -> None:
        self._keep(_log=Gamma._batch(shape=given["shape"], scale=1 / given["rate"]))

    @classmethod
    def from_mean_cv(cls, *, mean: float, cv: float) -> Self:
        """The distribution with this mean, which must be above 1, and coefficient of variation."""
        log_mean = math.log(check_number("A LogGamma distribution's mean", mean, above=1))

        def cv_at(excess: float) -> float:  # the rate less 2
            shape = log_mean / math.log1p(1 / (1 + excess))
            return float(np.sqrt(np.expm1(shape * math.log1p(1 / (excess * (2 + excess))))))

        rate = 2 + solve_for_cv(cv_at, check_number("cv", cv, above=0), 1e-13, 1e13, cls)
        return cls(shape=log_mean / -math.log1p(-1 / rate), rate=rate)

    @property
    def support(self) -> tuple[float, float]:
        return 1.0, math.inf

    def _cdf(self, x: Floats) -> Floats:
        return self._log._cdf(np.log(np.maximum(x, 1)))

    def _sf(self, x: Floats) -> Floats:
        return self._log._sf(np.log(np.maximum(x, 1)))

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        return self._log._log_pdf(log_x, np.log(log_x)) - log_x

    def _ppf(self, p: Floats) -> Floats:
        return np.exp(self._log._ppf(p))

    def _isf(self, q: Floats) -> Floats:
        return np.exp(self._log._isf(q))

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return np.exp(self._log._sample(n, random))

    def _decay(self) -> Decay:
        return Decay(POWER, rate=self.rate)

    def _moment(self, order: float) -> float:
        return float(self._log._mgf(np.array([order]))[0]) if order < self.rate else math.inf

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        if math.isinf(whole := self._moment(order)):
            return None
        u: Floats = (self.rate - order) * np.log(np.maximum(x, 1))
        below = special.gammainc(self.shape, u)
        above = special.gammaincc(self.shape, u)
        return np.asarray(whole * below), np.asarray(whole * above)
