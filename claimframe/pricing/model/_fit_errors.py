"""How far a price can move within the uncertainty of the fits behind it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError
from claimframe.distributions import Fit, GeneralizedPareto, Law
from claimframe.losses._claims import Claims

_FAR_OFF = 1.5  # times the deviance that a normal estimate would have
_FURTHEST = 30.0  # standard errors, along a ridge of the likelihood
_IMPOSSIBLE = 1e6
_SHORTER_STEPS = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)


class Estimates:
    """One segment's frequency and severity, whose fitted parameters can be moved together.

    A parameter with a floor moves in logs above it, where its estimate is nearer to normal. The two
    fits are independent, since one is of how many claims there were and the other of their sizes.
    """

    def __init__(self, frequency: Any, severity: Any) -> None:
        self._inputs = {"frequency": frequency, "severity": severity}
        fits = {role: fit for role, fit in self._inputs.items() if isinstance(fit, Fit)}
        self.names = [(role, name) for role, fit in fits.items() for name in fit._estimates.free]
        self._values = np.array([_value(fits[role], name) for role, name in self.names])
        floors = np.array([_floor(fits[role], name) for role, name in self.names])
        self._in_logs: Flags = np.isfinite(floors)
        self._unit = np.where(self._in_logs, self._values - floors, 1.0)
        self.covariance = np.zeros((len(self.names), len(self.names)))
        for role, fit in fits.items():
            rows = np.flatnonzero([name[0] == role for name in self.names])
            self.covariance[np.ix_(rows, rows)] = fit._estimates.covariance[fit._only()]
        self.covariance /= np.outer(self._unit, self._unit)

    @property
    def are_known(self) -> bool:
        return bool(self.names) and bool(np.isfinite(self.covariance).all())

    def moved(self, step: Floats) -> tuple[Any, Any]:
        """Return the two inputs after a step, which stops short where it would leave the family."""
        for part in _SHORTER_STEPS:
            logs = np.where(self._in_logs, part * step, 0.0)
            changes = np.where(self._in_logs, self._unit * np.expm1(logs), part * step)
            inputs = dict(self._inputs)
            for (role, name), value in zip(self.names, self._values + changes, strict=True):
                inputs[role] = _with_value(inputs[role], name, value)
            if all(_is_valid(fit) for fit in inputs.values() if isinstance(fit, Fit)):
                break
        return inputs["frequency"], inputs["severity"]

    def one_error_up(self) -> Iterator[tuple[str, tuple[Any, Any]]]:
        """Raise each parameter by its standard error. The others follow as their errors do."""
        for at, (role, name) in enumerate(self.names):
            change = f"{name.replace('_', ' ')} of the {role} one standard error higher"
            yield change, self.moved(self.covariance[at] / np.sqrt(self.covariance[at, at]))

    def extremes(
        self, price: Callable[[Any, Any], float], radius: float, claims: Claims | None
    ) -> tuple[float, float]:
        """Return the lowest and the highest price among parameters so many standard errors away.

        The price is worked out afresh at each point, and so keeps its skew and its bounds. It is
        first tried both ways along each principal axis, and then where they show it is steepest.
        `claims` are those behind the severity, whose likelihood says if that ellipse is far off.
        """
        axes = radius * self._axes
        steps = [sign * axis for sign in (1, -1) for axis in axes]
        prices = np.array([price(*self.moved(step)) for step in steps])
        floor = max(np.max(prices[np.isfinite(prices)], initial=0) * 1e-6, 1e-300)
        slopes = np.subtract(*np.log(prices.clip(floor, floor * 1e9)).reshape(2, -1))
        if not slopes.any() or len(axes) == 1 or np.isnan(slopes).any():
            return float(prices.min()), float(prices.max())
        steepest = slopes / np.linalg.norm(slopes) @ axes
        steps += [steepest, -steepest]
        prices = np.append(prices, [price(*self.moved(step)) for step in steps[-2:]])
        severity = self._inputs["severity"]
        if claims is not None and isinstance(severity, Fit) and severity.method == "likelihood":
            deviance = self._deviance(claims)
            ends = steps[prices.argmin()], steps[prices.argmax()]
            if max(map(deviance, ends)) > _FAR_OFF * radius**2:
                lowest, highest = (self._search(price, deviance, radius, sign) for sign in (-1, 1))
                return lowest, highest
        return float(prices.min()), float(prices.max())

    @cached_property
    def _axes(self) -> Floats:
        """The steps of one standard error along each principal axis."""
        errors = np.sqrt(np.diag(self.covariance))
        variances, vectors = np.linalg.eigh(self.covariance / np.outer(errors, errors))
        return np.asarray((errors[:, None] * vectors * np.sqrt(variances.clip(0))).T)

    def _deviance(self, claims: Claims) -> Callable[[Floats], float]:
        """Return twice the log-likelihood that a step loses. The frequency's is taken as normal."""
        of_counts = np.array([role == "frequency" for role, _ in self.names])
        precision = np.linalg.pinv(self.covariance[np.ix_(of_counts, of_counts)])

        def log_likelihood(severity: Fit[Law]) -> float:
            sizes = severity.distribution
            chance = np.where(claims.censored, sizes.sf(claims.amount), sizes.pdf(claims.amount))
            return float(claims.weight @ np.log(chance / sizes.sf(claims.threshold)))

        highest = log_likelihood(self._inputs["severity"])

        def deviance(step: Floats) -> float:
            lost = 2 * (highest - log_likelihood(self.moved(step)[1]))
            lost = lost if np.isfinite(lost) else _IMPOSSIBLE
            return float(step[of_counts] @ precision @ step[of_counts]) + lost

        return deviance

    def _search(
        self,
        price: Callable[[Any, Any], float],
        deviance: Callable[[Floats], float],
        radius: float,
        sign: int,
    ) -> float:
        """Return one end of the profile likelihood's range: the furthest price that fits."""
        from scipy.optimize import minimize

        fitted = price(*self.moved(np.zeros(len(self.names))))
        allowed, floor = [fitted], max(fitted * 1e-4, 1e-300)

        @cache
        def slack(point: tuple[float, ...]) -> float:
            return 1 - deviance(np.array(point) @ self._axes) / radius**2

        def objective(point: Floats) -> float:
            found = price(*self.moved(point @ self._axes))
            if slack(tuple(point)) > -0.02 and np.isfinite(found):
                allowed.append(found)
            return float(-sign * np.log(np.nan_to_num(found, nan=fitted) + floor))

        constraint: Any = {"type": "ineq", "fun": lambda point: slack(tuple(point))}
        options: Any = {"ftol": 1e-3, "eps": 1e-4, "maxiter": 60}
        start, bounds = np.zeros(len(self.names)), [(-_FURTHEST, _FURTHEST)] * len(self.names)
        minimize(
            objective, start, method="SLSQP", bounds=bounds, constraints=constraint, options=options
        )
        return max(allowed) if sign > 0 else min(allowed)


def _value(fit: Fit[Any], name: str) -> float:
    return float(fit._estimates.values[name][fit._only()])


def _with_value(fit: Fit[Any], name: str, value: float) -> Fit[Any]:
    values = {**fit._estimates.values, name: np.full(len(fit._all), value)}
    return replace(fit, _estimates=replace(fit._estimates, values=values))


def _is_valid(fit: Fit[Any]) -> bool:
    try:
        fit._law(fit._only())
    except ClaimframeError:
        return False
    return True


def _floor(fit: Fit[Any], name: str) -> float:
    value = _value(fit, name)
    if fit.family is GeneralizedPareto and name == "shape" and value > -1:
        return -1.0  # its standard error is proportional to 1 + shape
    must_be_positive = value > 0 and not _is_valid(_with_value(fit, name, -value * 1e-3))
    return 0.0 if must_be_positive else -np.inf
