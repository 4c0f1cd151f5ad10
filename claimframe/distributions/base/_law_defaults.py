"""The private side of a distribution of amounts: what a subclass gives, and what follows from that.

A subclass gives `support`, `_cdf`, `_sf`, `_pdf` and `_decay`. Everything else has a general form
here, by inversion or by integrating the survival function, and is overridden where a closed form
is known. All take and return flat float arrays, with NumPy's warnings off.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._value import Value
from claimframe.distributions.numerics._numerics import integrate, least_where
from claimframe.distributions.numerics._tail_decay import BOUNDED, POWER, Decay

# The tail probabilities at which quadrature has a knot.
_DEPTHS = 10.0 ** -np.array([0.4, 1, 2, 4, 8, 16, 32, 64, 128, 280])


class LawDefaults(Value, ABC):
    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible amount."""

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""

    @abstractmethod
    def _decay(self) -> Decay: ...

    def _left_decay(self) -> Decay:
        """The decay of −X."""
        return Decay(BOUNDED)

    def _atoms(self) -> tuple[Floats, Floats]:
        """The sorted amounts that have a probability of their own, and those probabilities."""
        return np.zeros(0), np.zeros(0)

    def _bends(self) -> Floats:
        """The points at which the survival function is not smooth."""
        ends = np.array([end for end in self.support if math.isfinite(end)], dtype=float)
        atoms = self._atoms()[0]
        return np.union1d(atoms, ends) if len(atoms) else ends

    def _between(self, low: Floats, high: Floats) -> Floats:
        """P(low < X ≤ high), from whichever tail keeps its digits."""
        upper = self._sf(low)
        return np.maximum(
            np.where(upper < 0.5, upper - self._sf(high), self._cdf(high) - self._cdf(low)), 0
        )

    def _ppf(self, p: Floats) -> Floats:
        """The least x with F(x) ≥ p. Used for p up to a half, and `_isf` beyond."""
        ends = (np.full(len(p), end) for end in self.support)
        return least_where(lambda x: self._cdf(x) >= p * (1 - 4e-16), *ends)

    def _isf(self, q: Floats) -> Floats:
        """The least x with S(x) ≤ q."""
        ends = (np.full(len(q), end) for end in self.support)
        return least_where(lambda x: self._sf(x) <= q * (1 + 4e-16), *ends)

    def _invert(self, p: Floats, q: Floats) -> Floats:
        """The quantile at p, given q = 1 − p too, since only the smaller of them is exact."""
        result = np.where(p == 0, *self.support)
        lower = (p > 0) & (p <= 0.5)
        upper = (p > 0.5) & (q > 0)
        if lower.any():
            result[lower] = self._ppf(p[lower])
        if upper.any():
            result[upper] = self._isf(q[upper])
        return np.clip(result, *self.support)

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        q = 1 - random.random(n)
        return self._invert(1 - q, q)

    @cached_property
    def _knots(self) -> Floats:
        """Points that cut the support into stretches, so that quadrature misses none of it."""
        low = _DEPTHS if self.support[0] == -np.inf else _DEPTHS[:6]
        points = np.concatenate([self._ppf(low), self._isf(_DEPTHS), self._bends()])
        return np.unique(np.clip(points, -1e300, 1e300))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        """E[min((X − start)₊, width)^order] by quadrature, or of (start − X)₊ if `side` is −1."""
        tail = self._sf if side > 0 else self._cdf
        decay = self._decay() if side > 0 else self._left_decay()
        knots = (self._knots[::side] - start[:, None]) * side
        farthest = 10 ** (280 / max(order, 1))  # its power must still be a float
        reach = np.clip(knots[:, -1], 0, farthest)
        is_unlimited = np.isinf(width)
        if decay.kind == POWER:  # followed as far as floats allow, and then in closed form
            reach = np.maximum(reach, np.minimum(np.abs(start) * 1e16, farthest))
            end = np.where(is_unlimited, reach, width)
        else:
            end = np.minimum(width, reach)
        edges = np.column_stack([np.zeros(len(end)), np.clip(knots, 0, end[:, None]), end])

        def integrand(t: Floats, row: Ints) -> Floats:
            distance = t ** (1 / order) if order < 1 else t
            chance = tail((start[row, None] + side * distance).ravel()).reshape(t.shape)
            return chance if order <= 1 else order * t ** (order - 1) * chance

        result = integrate(integrand, edges**order if order < 1 else edges)
        if decay.kind == POWER and is_unlimited.any():
            rest = end**order * tail(start + side * end) * order / np.float64(decay.rate - order)
            result += np.where(is_unlimited, rest if order < decay.rate else np.inf, 0.0)
        return result

    def _layer(self, start: Floats, width: Floats) -> Floats:
        """E[min((X − start)₊, width)]."""
        return self._integral(start, width, 1)

    def _layer_moment(self, start: Floats, width: Floats, order: float) -> Floats:
        return self._layer(start, width) if order == 1 else self._integral(start, width, order)

    def _limited(self, cap: Floats, order: float) -> Floats:
        """E[min(X, cap)^order]."""
        low = self.support[0]
        if low >= 0:
            within = self._layer_moment(np.zeros(len(cap)), np.maximum(cap, 0), order)
            return np.where(cap <= low, cap**order, within)
        self._require_whole(order)
        above = self._layer_moment(np.zeros(len(cap)), np.maximum(cap, 0), order)
        if order >= self._left_decay().moments_below:
            return above + (-np.inf if order % 2 else np.inf)
        below = np.minimum(cap, 0)
        terms = (
            math.comb(int(order), k)
            * below ** (order - k)
            * (-1) ** k
            * self._integral(below, np.full(len(cap), np.inf), k, -1)
            for k in range(1, int(order) + 1)
        )
        return np.asarray(above + below**order + sum(terms))

    def _moment(self, order: float) -> float:
        return self._about(0.0, order)

    def _about(self, centre: float, order: float) -> float:
        """E[(X − centre)^order], from the two sides of the centre."""
        at = np.array([centre])
        whole = np.array([np.inf])
        above = (
            np.inf
            if order >= self._decay().moments_below
            else self._layer_moment(at, whole, order)[0]
        )
        if self.support[0] >= centre:
            return float(above)
        self._require_whole(order)
        result = above + (-1) ** order * self._integral(at, whole, order, -1)[0]
        if np.isnan(result):
            raise ClaimframeError(f"{self!r} has no moment of order {order:g}: both tails diverge.")
        return float(result)

    def _central(self, order: int) -> float:
        mean = self._moment(1)
        if order == 1 and math.isfinite(mean):
            return 0.0
        if math.isinf(mean) or order >= self._decay().moments_below:
            return math.inf
        terms = [
            math.comb(order, k) * (self._moment(k) if k else 1.0) * (-mean) ** (order - k)
            for k in range(order + 1)
        ]
        if not all(map(math.isfinite, terms)):
            return math.inf
        keeps_digits = abs(math.fsum(terms)) > 1e-4 * max(map(abs, terms))
        return math.fsum(terms) if keeps_digits else self._about(mean, order)

    def _mgf(self, t: Floats) -> Floats:
        """E[exp(tX)] = exp(tc) + t ∫ exp(tx) S(x) dx above any c, less the same of F below."""
        exists = np.where(t > 0, t < self._decay().hazard, -t < self._left_decay().hazard)
        rate = t[exists]
        knots = self._knots
        first, last = knots[0], knots[-1]
        # exp(tx) changes on the scale 1 / t, so each end gets knots at multiples of that.
        steps = np.abs(1 / rate)[:, None] * 2.0 ** np.arange(-2, 10)
        extra = np.clip(np.hstack([first + steps, last - steps]), first, last)
        edges = np.hstack([np.tile(knots, (len(rate), 1)), np.nan_to_num(extra, nan=first)])

        def integrand(x: Floats, row: Ints) -> Floats:
            above = self._sf(x.ravel()).reshape(x.shape)
            below = self._cdf(x.ravel()).reshape(x.shape)
            chance = np.where(rate[row, None] > 0, above, below)
            return np.exp(rate[row, None] * x + np.log(chance))

        # With c at the far end on the side where exp(tx) is small, nothing cancels.
        at_end = np.exp(rate * np.where(rate > 0, first, last))
        result = np.full(len(t), np.inf)
        result[exists] = at_end + np.abs(rate) * integrate(integrand, np.sort(edges))
        return np.where(t == 0, 1.0, result)

    def _require_whole(self, order: float) -> None:
        if order != int(order):
            raise ClaimframeError(f"{self!r} can be negative, so the order must be a whole number.")
