"""The (a, b, 1) counts that start at one claim. `zero_modified` gives the others."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number
from claimframe.distributions.base._count_law import CountLaw, Points, ZeroModified
from claimframe.distributions.base._family import Parametric
from claimframe.distributions.numerics._convolution import panjer
from claimframe.distributions.numerics._numerics import log1p


class _StartsAtOne(Parametric, CountLaw):
    """p[k] is proportional to Γ(k + size) / k! × (beta / (1 + beta))^k, for a size above −1."""

    size: float
    beta: float

    @property
    def _norm(self) -> Any:
        """(1 − (1 + beta)^(−size)) / size, which is log(1 + beta) at size 0."""
        return np.log1p(self.beta) * special.exprel(-self.size * np.log1p(self.beta))

    def _log_pmf(self, k: Floats) -> Floats:
        size, beta, some = self.size, self.beta, np.maximum(k, 1)
        terms = -np.log(special.poch(some + size, 1 - size)) - special.gammaln(1 + size)
        terms = terms - some * np.log1p(1 / beta) - size * np.log1p(beta) - np.log(self._norm)
        return np.where(k == 0, -np.inf, terms)

    def _factorial(self, order: int) -> float:
        later = math.prod((self.size + j) * self.beta for j in range(1, order))
        return float(self.beta * later / self._norm)

    def _pgf(self, w: Points) -> Points:
        log = log1p(-self.beta * w)
        change = np.expm1(-self.size * log) / self.size if self.size else -log
        return np.asarray(1 + change / self._norm)

    def _recursion(self, f: Floats) -> Floats:
        a = self.beta / (1 + self.beta)
        start = self._pgf(f[:1] - 1)[0] if f[0] else 0.0
        log_start = math.log(start) if start > 0 else -math.inf
        return panjer(a, (self.size - 1) * a, log_start, f, self.pmf(1))

    def _thinned(self, probability: float) -> CountLaw:
        some = type(self)(**self._arguments | {"beta": self.beta * probability})
        return ZeroModified(some, self.pgf(1 - probability))


class Logarithmic(_StartsAtOne):
    """p[k] = (beta / (1 + beta))^k / (k log(1 + beta)), from k = 1.

    Examples:
        >>> round(cf.Logarithmic(beta=1).pmf(1), 4)
        0.7213
    """

    def __init__(self, *, beta: float) -> None:
        self._start(beta=beta)

    def _derive(self, **given: Any) -> None:
        self._keep(size=0.0)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.logseries(self.beta / (1 + self.beta), n)


class ExtendedNegativeBinomial(_StartsAtOne):
    """The zero-truncated negative binomial distribution, extended to any size above −1.

    Examples:
        >>> round(cf.ExtendedNegativeBinomial(size=-0.5, beta=1).pmf(1), 4)
        0.8536
    """

    _REAL = ("size",)

    def __init__(self, *, size: float, beta: float) -> None:
        self._start(size=check_number("size", size, above=-1), beta=beta)
