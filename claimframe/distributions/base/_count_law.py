"""The calls that every law of claim counts answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._value import Value
from claimframe.distributions.numerics._convolution import convolve
from claimframe.distributions.numerics._vectorise import (
    MAX_DRAWS,
    Numbers,
    apply,
    as_floats,
    generator,
)

Points: TypeAlias = NDArray[Any]  # real or complex

MAX_TABLE = 1 << 22


class CountLaw(Value, ABC):
    """A law of the number of claims. Each call takes a number or an array, and returns the same.

    Examples:
        >>> cf.NegativeBinomial(mean=4, variance=12).thinned(0.5)
        NegativeBinomial(size=2, beta=1)
    """

    _largest: float = math.inf

    # A subclass gives these three, for whole k ≥ 0. The rest follows, and may be overridden.

    @abstractmethod
    def _log_pmf(self, k: Floats) -> Floats: ...

    @abstractmethod
    def _factorial(self, order: int) -> float:
        """E[N (N − 1) … (N − order + 1)]."""

    @abstractmethod
    def _thinned(self, probability: float) -> CountLaw: ...

    def _pmf(self, k: Floats) -> Floats:
        return np.exp(self._log_pmf(k))

    @cached_property
    def _tables(self) -> dict[int, Floats]:
        return {}

    def _table(self, largest: float) -> Floats:
        """The probabilities from 0 to at least this count, or to where nothing is left."""
        size = 64
        while True:
            if size not in self._tables:
                self._tables[size] = self._tabulate(int(min(size, self._largest + 1)))
            table = self._tables[size]
            spent = table.sum() > 0.5 and table[size // 2 :].sum() < 1e-18
            if size > min(largest, self._largest) or spent:
                return table
            if (size := size * 4) > MAX_TABLE:
                raise ClaimframeError(
                    f"{self!r} would need over {MAX_TABLE:,} probabilities for this."
                )

    def _tabulate(self, size: int) -> Floats:
        return self._pmf(np.arange(size, dtype=np.float64))

    def _cdf(self, k: Floats) -> Floats:
        sums = np.minimum(np.cumsum(self._table(k.max(initial=0))), 1)
        return sums[np.minimum(k, len(sums) - 1).astype(np.int64)]

    def _sf(self, k: Floats) -> Floats:
        table = self._table(4 * k.max(initial=0) if k.max(initial=0) < 4096 else k.max())
        beyond = 1 - table.sum() if table.sum() < 1 - 1e-14 and len(table) <= self._largest else 0.0
        sums = np.append(np.cumsum(table[:0:-1])[::-1], 0.0) + beyond
        return np.asarray(np.minimum(sums[np.minimum(k, len(sums) - 1).astype(np.int64)], 1))

    def _pgf(self, w: Points) -> Points:
        """E[(1 + w)^N]. Taking z − 1 keeps the digits that a large count would multiply.

        The series is summed in blocks, for as long as a point's powers still matter.
        """
        z = 1 + w
        total = np.zeros_like(w)
        active = np.flatnonzero(w != 0)
        power = np.ones_like(w)
        start = 0
        while len(active) and start < len(table := self._table(start + 63)):
            total[active] += power[active] * np.polyval(table[start : start + 64][::-1], z[active])
            power[active] *= z[active] ** 64
            start += 64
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
        """The law of the sum of N amounts with the lattice probabilities f, on the same points.

        With `recursive` it is Panjer's recursion, and otherwise the sum over the counts.
        """
        if recursive:
            raise ClaimframeError(
                f"Panjer's recursion needs counts of the (a, b, 0) or (a, b, 1) class, or a "
                f"compound of them, which {self!r} is not. Use method='fft' or 'convolution'."
            )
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

    def _invert(self, p: Floats, q: Floats) -> Floats:
        """The least count with F ≥ p, given q = 1 − p too."""

        def reached(k: Floats) -> np.typing.NDArray[np.bool_]:
            return np.where(
                p <= 0.5,
                self._cdf(k) >= np.maximum(p * (1 - 1e-13), 1e-320),
                self._sf(k) <= q * (1 + 1e-13),
            )

        low = np.full(len(p), -1.0)
        high = np.full(len(p), min(15.0, self._largest))
        while (short := ~reached(high) & (q > 0) & (high < min(self._largest, 2.0**52))).any():
            low = np.where(short, high, low)
            high = np.where(short, np.minimum(2 * high + 1, self._largest), high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            low = np.where(found := reached(middle) | (middle == high), low, middle)
            high = np.where(found, middle, high)
        return np.where(q == 0, self._largest, high)

    def _sample(self, n: int, random: np.random.Generator) -> NDArray[np.int64]:
        p = random.random(n)
        top = np.array([p.max(initial=0)])
        most = self._invert(top, 1 - top)[0]
        if most > MAX_TABLE:
            return self._invert(p, 1 - p).astype(np.int64)
        return np.searchsorted(self._cdf(np.arange(most)), p, side="right")

    def _scaled(self, factor: float) -> CountLaw:
        """The counts of which these are a thinning, or a thinning of these."""
        if factor > 1 + 1e-12:
            raise ClaimframeError(
                f"{self!r} cannot be scaled up to count unrecorded claims. "
                "Fit a Poisson or NegativeBinomial law."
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

    def quantile(self, p: ArrayLike) -> Numbers:
        """The least count with P(N ≤ count) ≥ p, as a float, since it may be `inf`."""
        return apply(lambda p: self._invert(p, 1 - p), as_floats("p", p, 0, 1))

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
            stirling = [
                j * s + t
                for j, (s, t) in enumerate(zip([*stirling, 0], [0, *stirling], strict=True))
            ]
        return math.fsum(
            s * (self.factorial_moment(j) if j else 1.0) for j, s in enumerate(stirling) if s
        )

    def _cumulants(self) -> tuple[float, float, float]:
        """The mean, the variance and the third central moment."""
        mean, second, third = (self.moment(order) for order in (1, 2, 3))
        variance = second if math.isinf(second) else max(second - mean**2, 0.0)
        return mean, variance, third if math.isinf(third) else third - 3 * mean * variance - mean**3

    def mean(self) -> float:
        """E[N]."""
        return self.factorial_moment(1)

    def variance(self) -> float:
        """E[(N − mean)²]."""
        return float(self._cumulants()[1])

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance())

    def skewness(self) -> float:
        """The third central moment over the variance to the power 3/2; `inf` if it diverges."""
        _, variance, third = self._cumulants()
        if variance == 0:
            raise ClaimframeError(f"{self!r} does not vary, so it has no skewness.")
        return third if math.isinf(third) else float(third / variance**1.5)

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> NDArray[np.int64]:
        """Return n independent draws."""
        with np.errstate(all="ignore"):
            return self._sample(check_whole("n", n, at_most=MAX_DRAWS), generator(seed))

    def thinned(self, probability: float) -> CountLaw:
        """The count of the claims that pass a test with this probability, such as a retention."""
        from claimframe.distributions.frequency._beta_mixtures import Counts

        probability = check_number("probability", probability, at_least=0, at_most=1)
        if probability in (0, 1):
            return self if probability else Counts([1.0])
        return self._thinned(probability)

    def zero_modified(self, probability: float) -> CountLaw:
        """The law with this probability of no claim, and the others in their old proportions."""
        from claimframe.distributions.frequency._ab1 import ZeroModified

        return ZeroModified(self, probability)

    def zero_truncated(self) -> CountLaw:
        """The law given that there is at least one claim."""
        return self.zero_modified(0.0)


def as_count_law(frequency: Any) -> CountLaw:
    """Return a law of counts, or a frequency fit's."""
    if isinstance(getattr(type(frequency), "distribution", None), property):
        frequency = frequency.distribution
    if not isinstance(frequency, CountLaw):
        raise ClaimframeError(
            f"Expected a law of counts such as cf.Poisson(mean=12), not {frequency!r}."
        )
    return frequency
