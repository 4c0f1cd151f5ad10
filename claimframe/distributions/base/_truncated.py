"""A distribution given that the amount lies in a range."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.base._law import ByQuantile, Law
from claimframe.distributions.numerics._tail_decay import BOUNDED, Decay


class Truncated(ByQuantile):
    law: Law
    lower: float
    upper: float
    _kept: float
    _floor: Floats  # the greatest amount that is left out below

    def __init__(self, law: Law, *, lower: float = -math.inf, upper: float = math.inf) -> None:
        self._define(law=law, lower=float(lower), upper=float(upper))
        floor = math.nextafter(lower, -math.inf) if law.pmf(lower) else lower
        self._keep(_kept=law._mass(lower, upper), _floor=np.array([floor]))

    def __repr__(self) -> str:
        bounds = {"lower": self.lower, "upper": self.upper}
        ends = [f"{name}={end:g}" for name, end in bounds.items() if math.isfinite(end)]
        return f"{self.law!r}.truncated({', '.join(ends)})"

    @cached_property
    def support(self) -> tuple[float, float]:
        return max(self.lower, self.law.support[0]), min(self.upper, self.law.support[1])

    def _cdf(self, x: Floats) -> Floats:
        below = self.law._between(self._floor, np.clip(x, self._floor, self.upper)) / self._kept
        return np.where(x >= self.upper, 1.0, np.minimum(below, 1.0))

    def _sf(self, x: Floats) -> Floats:
        inside = np.clip(x, self._floor, self.upper)
        if self.upper == np.inf:
            above = self.law._sf(inside)
        else:
            above = self.law._between(inside, np.array([self.upper]))
        return np.where(x <= self._floor, 1.0, np.minimum(above / self._kept, 1.0))

    def _pdf(self, x: Floats) -> Floats:
        return np.where((x >= self.lower) & (x <= self.upper), self.law._pdf(x) / self._kept, 0.0)

    def _invert(self, p: Floats, q: Floats) -> Floats:
        below = self.law._cdf(self._floor) + p * self._kept
        above = self.law._sf(np.array([self.upper])) + q * self._kept
        inside = self.law._invert(np.minimum(below, 1), np.minimum(above, 1))
        return np.select([p == 0, q == 0], self.support, np.clip(inside, *self.support))

    def _decay(self) -> Decay:
        return self.law._decay() if self.upper == np.inf else Decay(BOUNDED)

    def _left_decay(self) -> Decay:
        return self.law._left_decay() if self.lower == -np.inf else Decay(BOUNDED)

    def _atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.law._atoms()
        inside = (values >= self.lower) & (values <= self.upper)
        return values[inside], masses[inside] / self._kept

    def _bends(self) -> Floats:
        points = np.clip(np.append(self.law._bends(), self.support), *self.support)
        return np.unique(points[np.isfinite(points)])

    def _layer(self, start: Floats, width: Floats) -> Floats:
        certain = np.clip(self.lower - start, 0, width)
        begin = np.maximum(start, self.lower)
        length = np.maximum(np.minimum(width - certain, self.upper - begin), 0)
        whole = self.law._layer(begin, length)
        if self.upper == np.inf:
            return certain + whole / self._kept
        inside = whole - length * self.law._sf(np.array([self.upper]))
        result = certain + inside / self._kept
        cancels = inside < 1e-3 * whole
        if cancels.any():
            result[cancels] = self._integral(start[cancels], width[cancels], 1)
        return result
