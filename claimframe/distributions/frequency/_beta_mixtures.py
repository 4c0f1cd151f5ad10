"""Counts whose probability has a beta distribution, and their thinnings."""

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
from claimframe.distributions.frequency._ab0 import log_binomial


class BetaBinomial(Parametric, CountLaw):
    """Binomial counts whose probability has the beta distribution with shapes `a` and `b`.

    Examples:
        >>> round(cf.BetaBinomial(trials=10, a=1, b=4).mean(), 2)
        2.0
    """

    trials: int
    a: float
    b: float

    def __init__(self, *, trials: int, a: float, b: float) -> None:
        trials = check_whole("trials", trials, at_least=1, at_most=1_000_000)
        a, b = check_number("a", a, above=0), check_number("b", b, above=0)
        self._define(trials=trials, a=a, b=b)
        self._keep(_largest=float(trials))

    def _log_pmf(self, k: Floats) -> Floats:
        n, a, b = self.trials, self.a, self.b
        some = np.minimum(k, n)
        ways = -np.log(n + 1.0) - special.betaln(some + 1, n - some + 1)
        inside = ways + special.betaln(some + a, n - some + b) - special.betaln(a, b)
        return np.where(k <= n, inside, -np.inf)

    def _factorial(self, order: int) -> float:
        n, a, b = self.trials, self.a, self.b
        return math.prod(max(n - j, 0) * (a + j) / (a + b + j) for j in range(order))

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.binomial(self.trials, random.beta(self.a, self.b, n))

    def _thinned(self, probability: float) -> CountLaw:
        return Thinned(self, probability)


class GeneralizedWaring(Parametric, CountLaw):
    """Negative binomial counts of this size, whose 1 / (1 + beta) is distributed as Beta(a, b).

    The tail is a power: moments exist below the order `a`.

    Examples:
        >>> round(cf.GeneralizedWaring(size=2, a=5, b=6).mean(), 2)
        3.0
    """

    size: float
    a: float
    b: float

    def __init__(self, *, size: float, a: float, b: float) -> None:
        self._start(size=size, a=a, b=b)

    def _log_pmf(self, k: Floats) -> Floats:
        ways = -np.log(self.size + k) - special.betaln(self.size, k + 1)
        mixed = special.betaln(self.a + self.size, self.b + k)
        return np.asarray(ways + mixed - special.betaln(self.a, self.b))

    def _factorial(self, order: int) -> float:
        if order >= self.a:
            return math.inf
        return math.prod((self.size + j) * (self.b + j) / (self.a - 1 - j) for j in range(order))

    def _growth(self, w: Floats) -> Floats:
        return np.where(w > 0, np.inf, self._pgf(np.minimum(w, 0)))

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        beta = random.standard_gamma(self.b, n) / random.standard_gamma(self.a, n)
        return random.poisson(np.minimum(random.standard_gamma(self.size, n) * beta, 1e18))

    def _thinned(self, probability: float) -> CountLaw:
        return Thinned(self, probability)


class Thinned(CountLaw):
    """A thinning that has no family of its own."""

    law: CountLaw
    probability: float

    def __init__(self, law: CountLaw, probability: float) -> None:
        self._define(law=law, probability=probability)
        self._keep(_largest=law._largest)

    def __repr__(self) -> str:
        return f"{self.law!r}.thinned({self.probability:g})"

    def _pmf(self, k: Floats) -> Floats:
        def one(kept: float) -> Any:  # only totals near kept / probability contribute
            reach = 12 * math.sqrt(kept) + 60
            first = max(kept, (kept - reach) // self.probability)
            last = (kept + reach) / self.probability
            if last - first > 1e8:
                raise ClaimframeError(f"{self!r} is thinned too far to tabulate.")
            first = min(first, max(self._largest - reach, kept)) // 1
            totals = np.arange(first, min(last, self._largest) + 1)
            chances = log_binomial(kept, totals, self.probability, 1 - self.probability)
            return np.exp(np.where(totals > 0, chances, 0.0) + self.law._log_pmf(totals)).sum()

        return np.array([one(kept) for kept in k.tolist()])

    def _factorial(self, order: int) -> float:
        return self.probability**order * self.law._factorial(order)

    def _pgf(self, w: Points) -> Points:
        return self.law._pgf(self.probability * w)

    def _growth(self, w: Floats) -> Floats:
        return self.law._growth(self.probability * w)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.binomial(self.law._sample(n, random), self.probability)

    def _thinned(self, probability: float) -> CountLaw:
        return Thinned(self.law, self.probability * probability)
