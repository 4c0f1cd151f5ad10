"""The (a, b, 1) class: a free probability of no claim, and the laws that start at one claim."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe.distributions.base._count_law import CountLaw, Points
from claimframe.distributions.base._family import Parametric
from claimframe.distributions.numerics._convolution import panjer
from claimframe.distributions.numerics._numerics import log1p


class ZeroModified(CountLaw):
    law: CountLaw
    probability: float
    _ratio: float  # of each positive count's probability to its old one

    def __init__(self, law: CountLaw, probability: float) -> None:
        law = law.law if isinstance(law, ZeroModified) else law
        probability = check_number("The probability of no claim", probability, at_least=0, below=1)
        if not law.sf(0) > 0:
            raise ClaimframeError(f"{law!r} never has a claim, so it cannot be modified at zero.")
        self._define(law=law, probability=probability)
        self._keep(_ratio=(1 - probability) / law.sf(0), _largest=law._largest)

    def __repr__(self) -> str:
        return f"{self.law!r}." + (
            f"zero_modified({self.probability:g})" if self.probability else "zero_truncated()"
        )

    def _log_pmf(self, k: Floats) -> Floats:
        return np.where(
            k == 0, np.log(self.probability), self.law._log_pmf(k) + math.log(self._ratio)
        )

    def _sf(self, k: Floats) -> Floats:
        return np.minimum(self._ratio * self.law._sf(k), 1)

    def _cdf(self, k: Floats) -> Floats:
        if (none := self.law.pmf(0)) > 0.5:
            return np.where(k == 0, self.probability, 1 - self._sf(k))
        return np.where(
            k == 0, self.probability, self.probability + self._ratio * (self.law._cdf(k) - none)
        )

    def _factorial(self, order: int) -> float:
        return self._ratio * self.law._factorial(order)

    def _cumulants(self) -> tuple[float, float, float]:
        (mean, variance, third) = self.law._cumulants()
        c = self._ratio
        if math.isinf(third) or c > 2:
            return super()._cumulants()
        third += 3 * (1 - c) * mean * variance + (1 - c) * (1 - 2 * c) * mean**3
        return c * mean, c * (variance + (1 - c) * mean**2), c * third

    def _pgf(self, w: Points) -> Points:
        if self._ratio > 100:  # the difference below would cancel, and the series is short
            return super()._pgf(w)
        return np.asarray(self.probability + self._ratio * (self.law._pgf(w) - self.law.pmf(0)))

    def _growth(self, w: Floats) -> Floats:
        return np.asarray(self.probability + self._ratio * (self.law._growth(w) - self.law.pmf(0)))

    def _compound(self, f: Floats, *, recursive: bool) -> Floats:
        total = self._ratio * self.law._compound(f, recursive=recursive)
        total[0] = max(self._pgf(f[:1] - 1)[0], 0.0) if f[0] else self.probability
        return total

    def _thinned(self, probability: float) -> CountLaw:
        return ZeroModified(self.law._thinned(probability), self.pgf(1 - probability))


class _StartsAtOne(Parametric, CountLaw):
    """p[k] is proportional to Γ(k + size) / k! × (beta / (1 + beta))^k, for a size above −1."""

    size: float
    beta: float

    @property
    def _norm(self) -> Any:
        """(1 − (1 + beta)^(−size)) / size, which is log(1 + beta) at size 0."""
        return np.log1p(self.beta) * special.exprel(-self.size * np.log1p(self.beta))

    def _log_pmf(self, k: Floats) -> Floats:
        size = self.size
        beta = self.beta
        some = np.maximum(k, 1)
        terms = -np.log(special.poch(some + size, 1 - size)) - special.gammaln(1 + size)
        terms = terms - some * np.log1p(1 / beta) - size * np.log1p(beta) - np.log(self._norm)
        return np.where(k == 0, -np.inf, terms)

    def _factorial(self, order: int) -> float:
        return float(
            self.beta * math.prod((self.size + j) * self.beta for j in range(1, order)) / self._norm
        )

    def _pgf(self, w: Points) -> Points:
        log = log1p(-self.beta * w)
        return np.asarray(
            1 + (np.expm1(-self.size * log) / self.size if self.size else -log) / self._norm
        )

    def _compound(self, f: Floats, *, recursive: bool) -> Floats:
        if not recursive:
            return super()._compound(f, recursive=False)
        a = self.beta / (1 + self.beta)
        start = self._pgf(f[:1] - 1)[0] if f[0] else 0.0
        return panjer(
            a, (self.size - 1) * a, math.log(start) if start > 0 else -math.inf, f, self.pmf(1)
        )

    def _thinned(self, probability: float) -> CountLaw:
        return ZeroModified(
            type(self)(**self._arguments | {"beta": self.beta * probability}),
            self.pgf(1 - probability),
        )


class Logarithmic(_StartsAtOne):
    """p[k] = (beta / (1 + beta))^k / (k log(1 + beta)), from k = 1."""

    def __init__(self, *, beta: float) -> None:
        self._start(beta=beta)

    def _derive(self, **given: Any) -> None:
        self._keep(size=0.0)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.logseries(self.beta / (1 + self.beta), n)


class ExtendedNegativeBinomial(_StartsAtOne):
    """The zero-truncated negative binomial law, extended to any size above −1."""

    def __init__(self, *, size: float, beta: float) -> None:
        self._define(
            size=check_number("size", size, above=-1), beta=check_number("beta", beta, above=0)
        )
