"""The base class of claim counts, and the two distributions that its methods can return.

A subclass gives `_pmf` or `_log_pmf`, for whole k ≥ 0, and `_factorial` and `_thinned`. Everything
else has a general form here, from a table of the probabilities, and is overridden where a closed
form is known.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe.distributions.base._law import Distribution
from claimframe.distributions.numerics._convolution import convolve
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats, probabilities_of

Points: TypeAlias = NDArray[Any]  # real or complex
MAX_TABLE = 1 << 22
_BLOCK = 64  # probabilities: the shortest table, and the terms of a series summed at a time
_LARGEST_WHOLE = 2.0**52


class CountLaw(Distribution[np.int64]):
    """A distribution of the number of claims. Each method takes a number or an array.

    Examples:
        >>> cf.NegativeBinomial(mean=4, variance=12).thinned(0.5)
        NegativeBinomial(size=2, beta=1)
    """

    _largest: float = math.inf

    @abstractmethod
    def _factorial(self, order: int) -> float:
        """E[N (N − 1) … (N − order + 1)]."""

    @abstractmethod
    def _thinned(self, probability: float) -> CountLaw: ...

    def _scaled(self, factor: float) -> CountLaw:
        """The counts of which these are a thinning, or a thinning of these."""
        if factor > 1 + 1e-12:
            raise ClaimframeError(
                f"{self!r} cannot be scaled up to count unrecorded claims. "
                "Fit a Poisson or NegativeBinomial distribution."
            )
        return self.thinned(min(factor, 1.0))

    def pmf(self, k: ArrayLike) -> Numbers:
        """P(N = k)."""

        def kernel(k: Floats) -> Floats:
            possible = (k >= 0) & (k == np.floor(k)) & (k <= self._largest) & np.isfinite(k)
            return np.where(possible, self._pmf(np.where(possible, k, 0.0)), 0.0)

        return apply(kernel, as_floats("k", k))

    def _tail(self, k: Floats, *, upper: bool) -> Floats:
        inside = (k >= 0) & (k < self._largest)
        found = (self._sf if upper else self._cdf)(np.floor(np.where(inside, k, 0.0)))
        return np.where(inside, found, (k < 0) == upper)

    def cdf(self, k: ArrayLike) -> Numbers:
        """P(N ≤ k)."""
        return apply(lambda k: self._tail(k, upper=False), as_floats("k", k))

    def sf(self, k: ArrayLike) -> Numbers:
        """P(N > k)."""
        return apply(lambda k: self._tail(k, upper=True), as_floats("k", k))

    def pgf(self, z: ArrayLike) -> Numbers:
        """E[z^N], for a real or complex z of modulus at most 1."""
        points = np.asarray(z) * 1.0
        if not (np.abs(points) <= 1 + 1e-12).all():
            raise ClaimframeError("The probability generating function takes a z with |z| ≤ 1.")
        return apply(self._pgf, points - 1)

    def factorial_moment(self, order: int) -> float:
        """E[N (N − 1) … (N − order + 1)]."""
        with np.errstate(all="ignore"):
            return float(self._factorial(check_whole("order", order, at_least=1, at_most=100)))

    def moment(self, order: int) -> float:
        """E[N^order]."""
        order = check_whole("order", order, at_most=100)
        stirling = [1]  # of the second kind, which turn factorial moments into plain ones
        for _ in range(order):
            pairs = enumerate(pairwise([0, *stirling, 0]))
            stirling = [before + j * here for j, (before, here) in pairs]
        terms = (s * (self.factorial_moment(j) if j else 1.0) for j, s in enumerate(stirling) if s)
        return math.fsum(terms)

    def _cumulants(self) -> tuple[float, float, float]:
        """The mean, the variance and the third central moment."""
        mean, second, third = (self.moment(order) for order in (1, 2, 3))
        variance = second if math.isinf(second) else max(second - mean**2, 0.0)
        return mean, variance, third if math.isinf(third) else third - 3 * mean * variance - mean**3

    def _central(self, order: int) -> float:
        return self._cumulants()[order - 1]

    def mean(self) -> float:
        """E[N]."""
        return self._expected

    @cached_property
    def _expected(self) -> float:
        return self.factorial_moment(1)

    def thinned(self, probability: float) -> CountLaw:
        """The count of the claims that pass a test with this probability, such as a retention."""
        probability = check_number("probability", probability, at_least=0, at_most=1)
        if probability in (0, 1):
            return self if probability else Counts([1.0])
        return self._thinned(probability)

    def zero_modified(self, probability: float) -> CountLaw:
        """The counts with this probability of no claim. The others keep their proportions."""
        return ZeroModified(self, probability)

    def zero_truncated(self) -> CountLaw:
        """The distribution given that there is at least one claim."""
        return self.zero_modified(0.0)

    def _pmf(self, k: Floats) -> Floats:
        return np.exp(self._log_pmf(k))

    def _log_pmf(self, k: Floats) -> Floats:
        return np.log(self._pmf(k))

    @cached_property
    def _tables(self) -> dict[int, Floats]:
        return {}

    def _table(self, largest: float) -> Floats:
        """The probabilities from 0 to at least this count, or to where nothing is left."""
        size = _BLOCK
        while True:
            if size not in self._tables:
                self._tables[size] = self._tabulate(int(min(size, self._largest + 1)))
            table = self._tables[size]
            spent = table.sum() > 0.5 and table[size // 2 :].sum() < 1e-18
            if size > min(largest, self._largest) or spent:
                return table
            size *= 4
            if size > MAX_TABLE:
                raise ClaimframeError(
                    f"{self!r} would need over {MAX_TABLE:,} probabilities for this."
                )

    def _tabulate(self, size: int) -> Floats:
        return self._pmf(np.arange(size, dtype=np.float64))

    def _cdf(self, k: Floats) -> Floats:
        sums = np.minimum(np.cumsum(self._table(k.max(initial=0))), 1)
        return sums[np.minimum(k, len(sums) - 1).astype(np.int64)]

    def _sf(self, k: Floats) -> Floats:
        largest = k.max(initial=0)
        table = self._table(4 * largest if largest < 4096 else largest)
        is_cut_short = table.sum() < 1 - 1e-14 and len(table) <= self._largest
        beyond = 1 - table.sum() if is_cut_short else 0.0
        sums = np.append(np.cumsum(table[:0:-1])[::-1], 0.0) + beyond
        return np.asarray(np.minimum(sums[np.minimum(k, len(sums) - 1).astype(np.int64)], 1))

    def _pgf(self, w: Points) -> Points:
        """E[(1 + w)^N]. Taking z − 1 keeps the digits that a large count would multiply.

        The series is summed in blocks, for as long as a point's powers still matter.
        """
        z = 1 + w
        total = np.zeros_like(w)
        power = np.ones_like(w)
        active = np.flatnonzero(w != 0)
        start = 0
        while len(active):
            table = self._table(start + _BLOCK - 1)
            if start >= len(table):
                break
            block = table[start : start + _BLOCK]
            total[active] += power[active] * np.polyval(block[::-1], z[active])
            power[active] *= z[active] ** _BLOCK
            start += _BLOCK
            rest = 1 - table[:start].sum() + 1e-15
            active = active[np.abs(power[active]) * rest > 1e-17]
        return np.where(w == 0, 1, total)

    def _spectrum(self, w: Points) -> Points:
        """`_pgf` for a Fourier transform: what is negligible beside the first value may be 0."""
        return self._pgf(w)

    def _growth(self, w: Floats) -> Floats:
        """`_pgf` for any real w ≥ −1, and infinite where it diverges."""
        values = np.nan_to_num(self._pgf(np.minimum(w, 1e300)), nan=np.inf, posinf=np.inf)
        return np.where(np.isinf(w) & (self._largest > 0), np.inf, values)

    def _compound(self, f: Floats, *, recursive: bool) -> Floats:
        """The sum of N amounts with the lattice probabilities f, on the same points.

        With `recursive` it is Panjer's recursion, and otherwise the sum over the counts.
        """
        if recursive:
            return self._recursion(f)
        most = self._invert(np.array([1.0 - 1e-16]), np.array([1e-16]))[0]
        if most * len(f) ** 2 > 1e13:
            raise ClaimframeError(
                f"Convolving up to {most:,.0f} claims on {len(f):,} points is too slow. "
                "Use method='fft'."
            )
        total = np.zeros(len(f))
        for probability in self._pmf(np.arange(most, -1, -1)):
            total = convolve(total, f, len(f))
            total[0] += probability
        return total

    def _recursion(self, f: Floats) -> Floats:
        raise ClaimframeError(
            f"Panjer's recursion needs counts of the (a, b, 0) or (a, b, 1) class, or a "
            f"compound of them, which {self!r} is not. Use method='fft' or 'convolution'."
        )

    def _invert(self, p: Floats, q: Floats) -> Floats:
        def reached(k: Floats) -> Flags:
            is_reached = self._cdf(k) >= np.maximum(p * (1 - 1e-13), 1e-320)
            return np.where(p <= 0.5, is_reached, self._sf(k) <= q * (1 + 1e-13))

        low = np.full(len(p), -1.0)
        high = np.full(len(p), min(15.0, self._largest))
        while True:  # double the upper end until it is past the answer
            short = ~reached(high) & (q > 0) & (high < min(self._largest, _LARGEST_WHOLE))
            if not short.any():
                break
            low = np.where(short, high, low)
            high = np.where(short, np.minimum(2 * high + 1, self._largest), high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            found = reached(middle) | (middle == high)
            low = np.where(found, low, middle)
            high = np.where(found, middle, high)
        return np.where(q == 0, self._largest, high)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        p = random.random(n)
        top = np.array([p.max(initial=0)])
        most = self._invert(top, 1 - top)[0]
        if most > MAX_TABLE:
            return self._invert(p, 1 - p).astype(np.int64)
        return np.searchsorted(self._cdf(np.arange(most)), p, side="right")


class Counts(CountLaw):
    """The probabilities of 0, 1, 2 … claims.

    Examples:
        >>> round(cf.Counts([0.6, 0.2, 0.2]).mean(), 2)
        0.6
    """

    probabilities: Floats

    def __init__(self, probabilities: ArrayLike) -> None:
        table = np.trim_zeros(probabilities_of("probabilities", probabilities), "b")
        table /= table.sum() if abs(table.sum() - 1) > 1e-14 else 1.0
        table.flags.writeable = False
        self._define(probabilities=table)
        self._keep(_largest=len(table) - 1.0)

    def _pmf(self, k: Floats) -> Floats:
        return np.append(self.probabilities, 0.0)[np.minimum(k, self._largest + 1).astype(np.int64)]

    def _table(self, largest: float) -> Floats:
        return self.probabilities

    def _factorial(self, order: int) -> float:
        k = np.arange(len(self.probabilities), dtype=np.float64)
        return float(np.prod(k - np.arange(order)[:, None], axis=0) @ self.probabilities)

    def _cumulants(self) -> tuple[float, float, float]:
        gap = np.arange(len(self.probabilities)) - self.mean()
        return self.mean(), float(gap**2 @ self.probabilities), float(gap**3 @ self.probabilities)

    def _thinned(self, probability: float) -> CountLaw:
        table = np.zeros(1)
        for entry in self.probabilities[::-1]:
            table = np.convolve(table, [1 - probability, probability])
            table[0] += entry
        return Counts(np.minimum(table, 1))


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
        call = f"zero_modified({self.probability:g})" if self.probability else "zero_truncated()"
        return f"{self.law!r}.{call}"

    def _log_pmf(self, k: Floats) -> Floats:
        some = self.law._log_pmf(k) + math.log(self._ratio)
        return np.where(k == 0, np.log(self.probability), some)

    def _sf(self, k: Floats) -> Floats:
        return np.minimum(self._ratio * self.law._sf(k), 1)

    def _cdf(self, k: Floats) -> Floats:
        if (none := self.law.pmf(0)) > 0.5:
            return np.where(k == 0, self.probability, 1 - self._sf(k))
        return self.probability + np.where(k == 0, 0.0, self._ratio * (self.law._cdf(k) - none))

    def _factorial(self, order: int) -> float:
        return self._ratio * self.law._factorial(order)

    def _cumulants(self) -> tuple[float, float, float]:
        mean, variance, third = self.law._cumulants()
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


def as_count_law(frequency: Any) -> CountLaw:
    """Return a distribution of counts, or a frequency fit's."""
    if isinstance(getattr(type(frequency), "distribution", None), property):
        frequency = frequency.distribution
    if not isinstance(frequency, CountLaw):
        raise ClaimframeError(
            f"Expected a distribution of counts such as cf.Poisson(mean=12), not {frequency!r}."
        )
    return frequency
