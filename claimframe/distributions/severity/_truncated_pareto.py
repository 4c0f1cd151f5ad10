"""The Pareto distribution with an upper end."""

from __future__ import annotations

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number
from claimframe.distributions.base._family import Family
from claimframe.distributions.numerics._tail_decay import BOUNDED, Decay


class TruncatedPareto(Family):
    """A Pareto amount given that it does not pass a maximum, such as the largest possible loss.

    F(x) = (1 − (minimum / x)^shape) / (1 − (minimum / maximum)^shape). No probability piles up at
    the maximum; for claims that are cut off by a policy limit, use `covered(limit=...)` instead.

    Examples:
        >>> round(cf.TruncatedPareto(shape=1, minimum=1, maximum=5).cdf(2), 6)
        0.625
    """

    _MONEY = ("minimum", "maximum")
    shape: float
    minimum: float
    maximum: float

    def __init__(self, *, shape: float, minimum: float, maximum: float) -> None:
        maximum = check_number("maximum", maximum, above=check_number("minimum", minimum, above=0))
        self._start(shape=shape, minimum=minimum, maximum=maximum)

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, self.maximum

    def _decay(self) -> Decay:
        return Decay(BOUNDED)

    def _spans(self, x: Floats) -> tuple[Floats, Floats]:
        """The distances in logs from the minimum to x, and from x to the maximum."""
        inside = np.clip(x, self.minimum, self.maximum)
        below = np.log1p((inside - self.minimum) / self.minimum)
        return below, np.log1p((self.maximum - inside) / inside)

    @property
    def _kept(self) -> Floats:
        """The untruncated distribution's probability up to the maximum."""
        return -np.expm1(-self.shape * self._spans(np.asarray(self.maximum))[0])

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.shape * self._spans(x)[0]) / self._kept + 0.0

    def _sf(self, x: Floats) -> Floats:
        below, above = self._spans(x)
        passing = np.exp(-self.shape * below) * -np.expm1(-self.shape * above)
        return np.asarray(passing / self._kept + 0.0)

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        inside = np.log(self.shape / self._kept) - self.shape * (log_x - np.log(self.minimum))
        return np.where(x <= self.maximum, inside - log_x, -np.inf)

    def _ppf(self, p: Floats) -> Floats:
        amount = self.minimum * np.exp(-np.log1p(-p * self._kept) / self.shape)
        return np.where(p == 1, self.maximum, np.minimum(amount, self.maximum))

    def _isf(self, q: Floats) -> Floats:
        passing = (self.minimum / self.maximum) ** self.shape + q * self._kept
        amount = np.clip(self.minimum * passing ** (-1 / self.shape), *self.support)
        return np.where(q == 0, self.maximum, amount)

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats]:
        below, above = self._spans(x)
        growth = order - self.shape
        unit = self.shape * np.float64(self.minimum) ** order / self._kept
        lower = unit * below * special.exprel(growth * below)
        return lower, unit * np.exp(growth * below) * above * special.exprel(growth * above)

    def _moment(self, order: float) -> float:
        return float(self._partial(np.array([self.maximum]), order)[0][0])
