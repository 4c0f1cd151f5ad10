"""Counts built from two distributions: a mixed Poisson, and clusters of claims."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.base._count_law import CountLaw, Points, as_count_law
from claimframe.distributions.base._discrete import Discrete
from claimframe.distributions.base._law import Law
from claimframe.distributions.base._mixture import Mixture
from claimframe.distributions.frequency._ab0 import NegativeBinomial, Poisson
from claimframe.distributions.numerics._numerics import integrate, log_poisson
from claimframe.distributions.severity._gamma import GammaFamily

Parts = list[tuple[float, CountLaw]]

_MOST_TABULATED = 1 << 18


class MixedPoisson(CountLaw):
    """Poisson counts whose mean is drawn from a distribution that is never negative.

    Gamma distributions, discrete distributions and mixtures of them are in closed form, and others
    by quadrature.

    Examples:
        >>> law = cf.MixedPoisson(mixing=cf.Lognormal.from_mean_cv(mean=10, cv=0.2))
        >>> round(law.variance(), 2)
        14.0
    """

    mixing: Law
    _parts: Parts | None

    def __init__(self, *, mixing: Any) -> None:
        law = as_law(mixing)
        if law.support[0] < 0:
            raise ClaimframeError(
                f"A Poisson mean cannot be negative, but {law!r} can. Truncate it at 0."
            )
        self._define(mixing=law)
        self._keep(_parts=_closed_form(law))

    def _mix(self, call: Callable[[CountLaw], Points]) -> Points:
        assert self._parts is not None
        return np.asarray(sum(weight * call(law) for weight, law in self._parts))

    def _arrival(self, k: Floats, *, upper: bool) -> Floats:
        """N > k when the (k + 1)th arrival, a gamma variable, comes before the mean drawn."""
        tail = self.mixing._sf if upper else self.mixing._cdf
        around = np.maximum(k[:, None] + np.sqrt(k + 1)[:, None] * [-40, -12, -4, 0, 4, 12], 0)
        end = (k + 40 * np.sqrt(k + 1) + 750)[:, None]
        knots = np.minimum(self.mixing._knots, end)
        edges = np.sort(np.hstack([np.zeros_like(end), around, knots, end]))

        def integrand(mean: Floats, row: Ints) -> Floats:
            return np.exp(log_poisson(k[row, None], mean)) * tail(mean.ravel()).reshape(mean.shape)

        return np.minimum(integrate(integrand, edges), 1)

    def _cdf(self, k: Floats) -> Floats:
        return self._mix(lambda law: law._cdf(k)) if self._parts else self._arrival(k, upper=False)

    def _sf(self, k: Floats) -> Floats:
        return self._mix(lambda law: law._sf(k)) if self._parts else self._arrival(k, upper=True)

    def _pmf(self, k: Floats) -> Floats:
        if self._parts:
            return self._mix(lambda law: law._pmf(k))
        result = np.empty(len(k))
        low = k <= self.mixing._ppf(np.array([0.5]))
        for part, upper in ((low, False), (~low, True)):
            counts, at = np.unique(np.append(k[part], k[part] - 1), return_inverse=True)
            tails = self._arrival(np.maximum(counts, 0), upper=upper)
            tails[counts < 0] = upper
            result[part] = np.abs(np.subtract(*tails[at].reshape(2, -1)))
        return result

    def _factorial(self, order: int) -> float:
        return self.mixing._moment(order)

    def _cumulants(self) -> tuple[float, float, float]:
        mean = self.mixing.mean()
        variance = self.mixing.variance()
        return mean, mean + variance, mean + 3 * variance + self.mixing.central_moment(3)

    def _pgf(self, w: Points) -> Points:
        return self._mix(lambda law: law._pgf(w)) if self._parts else super()._pgf(w)

    def _growth(self, w: Floats) -> Floats:
        return np.where(np.isinf(w), np.inf, self.mixing._mgf(np.minimum(w, 1e300)))

    def _recursion(self, f: Floats) -> Floats:
        return self._mix(lambda law: law._recursion(f)) if self._parts else super()._recursion(f)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        return random.poisson(np.minimum(self.mixing._sample(n, random), 1e18))

    def _thinned(self, probability: float) -> CountLaw:
        return MixedPoisson(mixing=self.mixing.scaled(probability))

    _scaled = _thinned  # type: ignore[assignment]


def _closed_form(law: Law) -> Parts | None:
    """Return the counts as a mixture of Poisson and negative binomial ones, if they are that."""
    if isinstance(law, GammaFamily) and law._tau == 1:
        return [(1.0, NegativeBinomial(size=law._a, beta=law.scale))]
    if isinstance(law, Discrete):
        return [(p, Poisson(mean=mean)) for mean, p in zip(*law._atoms(), strict=True)]
    if isinstance(law, Mixture):
        parts = [(weight, _closed_form(member) or []) for weight, member in law._parts]
        if all(inner for _, inner in parts):
            return [(weight * share, count) for weight, inner in parts for share, count in inner]
    return None


class CompoundCounts(CountLaw):
    """The claims of a `primary` number of events, each with a `secondary` number of claims.

    Examples:
        >>> law = cf.CompoundCounts(primary=cf.Poisson(mean=2), secondary=cf.Poisson(mean=3))
        >>> round(law.mean(), 2)
        6.0
    """

    primary: CountLaw
    secondary: CountLaw

    def __init__(self, *, primary: Any, secondary: Any) -> None:
        self._define(primary=as_count_law(primary), secondary=as_count_law(secondary))
        ends = self.primary._largest, self.secondary._largest
        self._keep(_largest=math.prod(ends) if all(ends) else 0.0)

    def _tabulate(self, size: int) -> Floats:
        if size > _MOST_TABULATED:
            raise ClaimframeError(
                f"The probabilities of {self!r} are known up to {_MOST_TABULATED:,} claims."
            )
        each = self.secondary._pmf(np.arange(size, dtype=np.float64))
        try:
            return self.primary._compound(each, recursive=True)
        except ClaimframeError:  # the primary distribution has no recursion
            return self.primary._compound(each, recursive=False)

    def _pmf(self, k: Floats) -> Floats:
        table = np.append(self._table(k.max(initial=0)), 0.0)
        return table[np.minimum(k, len(table) - 1).astype(np.int64)]

    def _factorial(self, order: int) -> float:
        inner = [self.secondary._factorial(j) for j in range(1, order + 1)]
        return composed([self.primary._factorial(j) for j in range(1, order + 1)], inner)

    def _cumulants(self) -> tuple[float, float, float]:
        outer, inner = list(self.primary._cumulants()), list(self.secondary._cumulants())
        mean, variance, third = (composed(outer[:n], inner[:n]) for n in (1, 2, 3))
        return mean, variance, third

    def _pgf(self, w: Points) -> Points:
        return self.primary._pgf(self.secondary._pgf(w) - 1)

    def _growth(self, w: Floats) -> Floats:
        return self.primary._growth(self.secondary._growth(w) - 1)

    def _compound(self, f: Floats, *, recursive: bool) -> Floats:
        of_event = self.secondary._compound(f, recursive=recursive)
        return self.primary._compound(of_event, recursive=recursive)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        ends = np.cumsum(self.primary._sample(n, random))
        claims = np.append(0, np.cumsum(self.secondary._sample(int(ends[-1]) if n else 0, random)))
        return np.diff(claims[ends], prepend=0)

    def _thinned(self, probability: float) -> CountLaw:
        return CompoundCounts(primary=self.primary, secondary=self.secondary._thinned(probability))


def composed(outer: list[float], inner: list[float]) -> float:
    """The nth derivative of f(g(t)), from the first n of f and of g (Faà di Bruno's formula).

    It turns the cumulants, or the factorial moments, of a count and of what it sums into the sum's.
    """
    order = len(inner)
    bell = [[1.0] + [0.0] * order] + [[0.0] * (order + 1) for _ in range(order)]
    for n in range(1, order + 1):
        for k in range(1, n + 1):
            terms = (
                (math.comb(n - 1, i), inner[i], bell[n - 1 - i][k - 1]) for i in range(n - k + 1)
            )
            bell[n][k] = sum(ways * x * rest for ways, x, rest in terms if x and rest)
    products = [f * b for f, b in zip(outer, bell[order][1:], strict=True) if f and b]
    return math.inf if any(map(math.isinf, products)) else math.fsum(products)
