"""What the parametric families share: parameters, fitting hooks, and limited moments."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._value import Value
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._tail_decay import Decay


class Parametric(Value):
    """A family whose formulas also take arrays of parameters, so that segments fit together."""

    _REAL: ClassVar[tuple[str, ...]] = ()  # the parameters that need not be positive

    def _start(self, **parameters: Any) -> None:
        for name, value in parameters.items():
            parameters[name] = check_number(name, value, above=None if name in self._REAL else 0)
        self._define(**parameters)
        self._derive(**parameters)

    @classmethod
    def _batch(cls, **parameters: Floats) -> Self:
        """Return the family at unchecked arrays of parameters."""
        law = cls.__new__(cls)
        law._define(**parameters)
        law._derive(**parameters)
        return law

    def _derive(self, **parameters: Any) -> None:
        """Keep what the formulas use beside the parameters. Two have the names of methods."""
        self._keep(_mean=parameters.get("mean"), _std=parameters.get("std"))


class Family(Parametric, Law):
    """A continuous family. Where it has partial moments in closed form, they give the rest."""

    _MONEY: ClassVar[tuple[str, ...]] = ("scale",)  # the parameters that scale with the amounts

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @abstractmethod
    def _decay(self) -> Decay: ...

    @abstractmethod
    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        """The log density within the support. A fit takes the logs of its data once."""

    def _log_sf(self, x: Floats) -> Floats:
        return np.log(self._sf(x))

    def _pdf(self, x: Floats) -> Floats:
        low, high = self.support
        near = np.where(x == 0, 1e-308, x) if low == 0 else x
        density = np.exp(self._log_pdf(near, np.log(near)))
        if low == 0:  # near 0 the density goes like a power of x, so a second point shows its limit
            further = np.exp(self._log_pdf(np.array([1e-200]), np.log([1e-200])))
            density = np.where((x == 0) & (density < further * 0.999), 0.0, density)
            density = np.where((x == 0) & (density > further * 1.001), np.inf, density)
        is_inside = (x >= low) & (x <= high) & np.isfinite(x)
        return np.where(is_inside & ~np.isnan(density), density, 0.0)

    def _partial(self, x: Floats, order: float) -> tuple[Floats, Floats] | None:
        """E[X^order; X ≤ x] and E[X^order; X > x], if there is a closed form."""
        return None

    def _limited(self, cap: Floats, order: float) -> Floats:
        if (parts := self._partial(cap, order)) is None:
            return super()._limited(cap, order)
        survival = self._sf(cap)
        return parts[0] + np.where(survival > 0, cap**order * survival, 0.0)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        """A difference of limited means or of stop losses, unless both would cancel."""
        end = start + width
        first = self._partial(start, 1)
        last = self._partial(end, 1)
        if first is None or last is None:
            return self._integral(start, width, 1)
        edges = [x * self._sf(x) for x in (start, np.where(np.isinf(end), 0.0, end))]
        from_below = np.abs(last[0]) + np.abs(edges[1]) + np.abs(edges[0])
        from_above = np.abs(first[1]) + np.abs(edges[0])
        inside = np.where(from_below < from_above, last[0] - first[0], first[1] - last[1])
        result = inside + (edges[1] - edges[0])
        cancels = ~(result >= 1e-3 * np.minimum(from_below, from_above))
        if cancels.any():
            result[cancels] = self._integral(start[cancels], width[cancels], 1)
        return result

    def _inverse_moment(self, order: float) -> float:
        return self._moment(-order) if self.support[0] >= 0 else super()._inverse_moment(order)

    def _mapped(self, line: Polyline) -> Law:
        if not (self._MONEY and line.is_scaling):
            return super()._mapped(line)
        scaled = {name: self._arguments[name] * line.after for name in self._MONEY}
        return type(self)(**self._arguments | scaled)


class ByMoments(Family):
    """A family that its mean and coefficient of variation determine."""

    _LEAST_SHAPE: ClassVar[float] = 2  # from which the variance is finite

    @classmethod
    def from_mean_cv(cls, *, mean: float, cv: float) -> Self:
        """The distribution with this mean and coefficient of variation."""
        mean, cv = check_number("mean", mean, above=0), check_number("cv", cv, above=0)
        return cls(**cls._matching(mean, cv))

    @classmethod
    def _matching(cls, mean: float, cv: float) -> dict[str, float]:
        """Return the parameters. Without a closed form, they are a shape and a scale."""
        build: Callable[..., Law] = cls
        shape = solve_for_cv(lambda s: build(shape=s, scale=1).cv(), cv, cls._LEAST_SHAPE, 1e5, cls)
        return {"shape": shape, "scale": mean / build(shape=shape, scale=1).mean()}


def solve_for_cv(
    cv_at: Callable[[float], float], cv: float, low: float, high: float, family: type
) -> float:
    """Return the shape between two bounds that has this coefficient of variation."""
    from scipy.optimize import brentq

    def gap(log_shape: float) -> float:
        with np.errstate(all="ignore"):
            return math.log(min(max(cv_at(math.exp(log_shape)), 1e-300), 1e300) / cv)

    if gap(math.log(low)) * gap(math.log(high)) > 0:
        raise ClaimframeError(f"No {family.__name__} distribution has a cv of {cv:g}.")
    return math.exp(brentq(gap, math.log(low), math.log(high), xtol=1e-15, rtol=1e-15))
