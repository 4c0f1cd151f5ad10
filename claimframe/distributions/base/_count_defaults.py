"""The private side of a distribution of counts: what a subclass gives, and what follows from that.

A subclass gives `_pmf` or `_log_pmf`, for whole k ≥ 0, and `_factorial` and `_thinned`. Everything
else has a general form here, from a table of the probabilities, and is overridden where a closed
form is known.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._value import Value
from claimframe.distributions.numerics._convolution import convolve

Points: TypeAlias = NDArray[Any]  # real or complex

MAX_TABLE = 1 << 22
_BLOCK = 64  # probabilities: the shortest table, and the terms of a series summed at a time
_LARGEST_WHOLE = 2.0**52


class CountDefaults(Value, ABC):
    _largest: float = math.inf

    @abstractmethod
    def _factorial(self, order: int) -> float:
        """E[N (N − 1) … (N − order + 1)]."""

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

        def reached(k: Floats) -> Flags:
            return np.where(
                p <= 0.5,
                self._cdf(k) >= np.maximum(p * (1 - 1e-13), 1e-320),
                self._sf(k) <= q * (1 + 1e-13),
            )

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
