"""The transformed beta family.

With v = (x / scale)^γ, F(x) is the regularised incomplete beta function I(τ, α) at v / (1 + v).
α is `shape`, γ is `power` and τ is `lower_shape`. The tail falls like x^(−αγ).
"""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number
from claimframe.distributions.base._family import ByMoments, Family
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._tail_decay import POWER, Decay
from claimframe.distributions.severity._pareto import pareto_layer


class BetaFamily(Family):
    scale: float
    _alpha: Any
    _gamma: Any
    _tau: Any

    def _derive(self, **given: Any) -> None:
        power, lower_shape = given.get("power", 1.0), given.get("lower_shape", 1.0)
        self._keep(_alpha=given["shape"], _gamma=power, _tau=lower_shape)

    @property
    def _is_burr(self) -> bool:
        return np.ndim(self._tau) == 0 and self._tau == 1

    def _log_v(self, x: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(x, 0) / self.scale) * self._gamma)

    def _log_sf(self, x: Floats) -> Floats:
        if self._is_burr:
            return np.asarray(-self._alpha * _softplus(self._log_v(x)))
        return np.log(self._sf(x))

    def _cdf(self, x: Floats) -> Floats:
        if self._is_burr:
            return -np.expm1(self._log_sf(x))
        return _beta(self._tau, self._alpha, self._log_v(x))

    def _sf(self, x: Floats) -> Floats:
        if self._is_burr:
            return np.exp(self._log_sf(x))
        return _beta(self._alpha, self._tau, -self._log_v(x))

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        alpha, tau = self._alpha, self._tau
        t = (log_x - np.log(self.scale)) * self._gamma
        norm = np.log(alpha) if self._is_burr else -special.betaln(alpha, tau)
        constant = np.log(self._gamma) + norm
        return np.asarray(tau * t - (alpha + tau) * _softplus(t) - log_x + constant)

    def _ppf(self, p: Floats) -> Floats:
        if self._is_burr:
            return self._from_odds(np.expm1(-np.log1p(-p) / self._alpha))
        return self._from_odds(_odds(self._tau, self._alpha, p))

    def _isf(self, q: Floats) -> Floats:
        if self._is_burr:
            log_rest = -np.log(q) / self._alpha
            log_v = log_rest + np.log(-np.expm1(-log_rest))
            return np.asarray(self.scale * np.exp(log_v / self._gamma))
        return self._from_odds(1 / _odds(self._alpha, self._tau, q))

    def _from_odds(self, v: Floats) -> Floats:
        return np.asarray(self.scale * v ** (1 / self._gamma))

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        above, below = (random.standard_gamma(shape, n) for shape in (self._tau, self._alpha))
        return self._from_odds(above / below)

    def _decay(self) -> Decay:
        return Decay(POWER, rate=self._alpha * self._gamma)

    def _moment(self, order: float) -> float:
        step = order / self._gamma
        if order >= self._alpha * self._gamma or not -self._tau < step < self._alpha:
            return math.inf
        shapes = special.poch(self._tau, step) / special.poch(self._alpha - step, step)
        return float(np.float64(self.scale) ** order * shapes)

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        if not math.isfinite(whole := self._moment(order)):
            return None
        a = self._tau + order / self._gamma
        b = self._alpha - order / self._gamma
        return whole * _beta(a, b, self._log_v(x)), whole * _beta(b, a, -self._log_v(x))

    def _powered(self, exponent: float) -> Law:
        shape, lower = (self._alpha, self._tau) if exponent > 0 else (self._tau, self._alpha)
        power = self._gamma / abs(exponent)
        scale = self.scale**exponent
        return TransformedBeta(shape=shape, power=power, lower_shape=lower, scale=scale)


def _softplus(t: Floats) -> Floats:
    """log(1 + e^t)."""
    return np.asarray(np.maximum(t, 0) + np.log1p(np.exp(-np.abs(t))))


def _beta(a: Any, b: Any, log_odds: Floats) -> Floats:
    """I(a, b) at the point with these log odds, always evaluated at the end nearer to 0."""
    a, b, log_odds = np.broadcast_arrays(a, b, log_odds)
    is_low = log_odds <= 0
    near = special.expit(-np.abs(log_odds))
    first = np.where(is_low, a, b)
    result = special.betainc(first, np.where(is_low, b, a), near)
    underflows = near < 1e-300  # the point does, while a small shape keeps the result in range
    if underflows.any():
        leading = np.exp(-first * np.abs(log_odds) - np.log(first) - special.betaln(a, b))
        result = np.where(underflows, leading, result)
    cancels = ~is_low & (result > 0.99) & ~underflows
    result = np.where(is_low, result, 1 - result)
    result[cancels] = special.betaincc(b[cancels], a[cancels], near[cancels])
    return np.asarray(result, dtype=np.float64)


def _odds(a: float, b: float, p: Floats) -> Floats:
    """The odds of the point at which I(a, b) is p."""
    u = special.betaincinv(a, b, p)
    tiny = (p * a * special.beta(a, b)) ** (1 / a)
    return np.where(tiny < 1e-30, tiny, u / np.where(u < 0.5, 1 - u, special.betainccinv(b, a, p)))


class TransformedBeta(BetaFamily):
    """The four-parameter family. With `power=1` it is the actuarial "generalised Pareto".

    Examples:
        >>> round(cf.TransformedBeta(shape=3, power=1, lower_shape=2, scale=10).mean(), 2)
        10.0
    """

    def __init__(self, *, shape: float, power: float, lower_shape: float, scale: float) -> None:
        self._start(shape=shape, power=power, lower_shape=lower_shape, scale=scale)


class Burr(BetaFamily):
    """S(x) = (1 + (x / scale)^power)^(−shape).

    Examples:
        >>> round(cf.Burr(shape=3, power=2, scale=10).sf(10), 4)
        0.125
    """

    def __init__(self, *, shape: float, power: float, scale: float) -> None:
        self._start(shape=shape, power=power, scale=scale)


class Loglogistic(BetaFamily, ByMoments):
    """S(x) = 1 / (1 + (x / scale)^shape).

    Examples:
        >>> round(cf.Loglogistic(shape=2, scale=10).sf(30), 4)
        0.1
    """

    shape: float

    def __init__(self, *, shape: float, scale: float) -> None:
        self._start(shape=shape, scale=scale)

    def _derive(self, **given: Any) -> None:
        self._keep(_alpha=1.0, _gamma=given["shape"], _tau=1.0)


class Lomax(BetaFamily):
    """S(x) = (scale / (scale + x))^shape, the Pareto distribution that starts at 0.

    Examples:
        >>> round(cf.Lomax(shape=3, scale=10).layer_mean(limit=10, retention=10), 4)
        0.6944
    """

    shape: float

    def __init__(self, *, shape: float, scale: float) -> None:
        self._start(shape=shape, scale=scale)

    @classmethod
    def from_mean_cv(cls, *, mean: float, cv: float) -> Self:
        """The distribution with this mean and coefficient of variation, which must be above 1."""
        mean = check_number("mean", mean, above=0)
        cv = check_number("A Lomax distribution's cv", cv, above=1)
        shape = 2 * cv**2 / (cv**2 - 1)
        return cls(shape=shape, scale=mean * (shape - 1))

    def _log_sf(self, x: Floats) -> Floats:
        return -self.shape * np.log1p(np.maximum(x, 0) / self.scale)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        return pareto_layer(self, 1 / self.shape, self.scale / self.shape, 0.0, start, width)
