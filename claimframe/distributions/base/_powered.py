"""A positive distribution raised to a power."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.base._law import Law
from claimframe.distributions.base._mapped import between_atoms
from claimframe.distributions.numerics._tail_decay import BOUNDED, LOGNORMAL, POWER, Decay


class Powered(Law):
    law: Law
    exponent: float

    def __init__(self, law: Law, exponent: float) -> None:
        self._define(law=law, exponent=float(exponent))

    def __repr__(self) -> str:
        return f"{self.law!r}.power({self.exponent:g})"

    @cached_property
    def support(self) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            low, high = np.sort(np.array(self.law.support) ** self.exponent)
        return float(low), float(high)

    def _source(self, y: Floats) -> Floats:
        """The x that parts the amounts whose power is at most y from the rest, atoms included."""
        x = np.maximum(y, 0) ** (1 / self.exponent)
        atoms = self.law._atoms()[0]
        if self.exponent > 0:
            x = np.where(y < 0, -1.0, x)
            passed = np.searchsorted(atoms**self.exponent, y, side="right")
        else:
            passed = np.searchsorted(-(atoms**self.exponent), -y, side="left")
        return between_atoms(x, atoms, passed)

    def _cdf(self, x: Floats) -> Floats:
        return (self.law._cdf if self.exponent > 0 else self.law._sf)(self._source(x))

    def _sf(self, x: Floats) -> Floats:
        return (self.law._sf if self.exponent > 0 else self.law._cdf)(self._source(x))

    def _pdf(self, x: Floats) -> Floats:
        source = np.maximum(x, 0) ** (1 / self.exponent)
        density = self.law._pdf(source) * source / x / abs(self.exponent)
        return np.where((x > 0) & np.isfinite(source), np.nan_to_num(density), 0.0)

    def _ppf(self, p: Floats) -> Floats:
        if self.exponent < 0 and len(self.law._atoms()[0]):
            return super()._ppf(p)
        return self._power_of_quantile(p, 1 - p)

    def _isf(self, q: Floats) -> Floats:
        if self.exponent < 0 and len(self.law._atoms()[0]):
            return super()._isf(q)
        return self._power_of_quantile(1 - q, q)

    def _power_of_quantile(self, p: Floats, q: Floats) -> Floats:
        source = self.law._invert(p, q) if self.exponent > 0 else self.law._invert(q, p)
        return source**self.exponent

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return self.law._sample(n, random) ** self.exponent

    def _atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.law._atoms()
        order = slice(None, None, 1 if self.exponent > 0 else -1)
        return (values**self.exponent)[order], masses[order]

    def _bends(self) -> Floats:
        points = np.append(self.law._bends() ** self.exponent, self.support)
        return np.unique(points[np.isfinite(points)])

    def _decay(self) -> Decay:
        if self.exponent > 0:
            return self.law._decay().powered(self.exponent)
        if self.law.support[0] > 0:
            return Decay(BOUNDED)
        # Near 0, F(x) is like a power of x if its slope in logs is the same at two depths.
        logs = np.log(self.law._cdf(self.law._ppf(np.array([0.5])) * np.array([1e-7, 1e-8, 1e-9])))
        slopes = -np.diff(logs) / math.log(10)
        if not abs(slopes[1] - slopes[0]) < 1e-2 * slopes[0]:
            return Decay(LOGNORMAL, rate=1.0)
        return Decay(POWER, rate=round(float(slopes[1]), 5) / -self.exponent)

    def _moment(self, order: float) -> float:
        if self.exponent > 0:
            return self.law._moment(order * self.exponent)
        return super()._moment(order)

    def _powered(self, exponent: float) -> Law:
        both = self.exponent * exponent
        return self.law if both == 1 else self.law._powered(both)
