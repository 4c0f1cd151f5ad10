"""The Cauchy distribution."""

from __future__ import annotations

import math

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.base._family import Family
from claimframe.distributions.numerics._tail_decay import POWER, Decay


class Cauchy(Family):
    """F(x) = 1/2 + arctan((x − location) / scale) / π. It can be negative, and has no mean.

    Examples:
        >>> round(cf.Cauchy(scale=2).quantile(0.75), 2)
        2.0
    """

    _REAL = ("location",)
    _MONEY = ("location", "scale")
    location: float
    scale: float

    def __init__(self, *, location: float = 0.0, scale: float) -> None:
        self._start(location=location, scale=scale)

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _cdf(self, x: Floats) -> Floats:
        return np.arctan2(self.scale, self.location - x) / np.pi

    def _sf(self, x: Floats) -> Floats:
        return np.arctan2(self.scale, x - self.location) / np.pi

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        z = (x - self.location) / self.scale
        return np.asarray(-np.log1p(z**2) - np.log(np.pi * self.scale))

    def _ppf(self, p: Floats) -> Floats:
        return self.location - self._distance(p)

    def _isf(self, q: Floats) -> Floats:
        return self.location + self._distance(q)

    def _distance(self, tail: Floats) -> Floats:
        z = np.where(tail < 0.25, 1 / np.tan(np.pi * tail), np.tan(np.pi * (0.5 - tail)))
        return self.scale * z

    def _decay(self) -> Decay:
        return Decay(POWER, rate=1.0)

    _left_decay = _decay
