"""The distribution of S on a lattice that the user chose."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.solvers._discretise import FUZZ, lattice_tails
from claimframe.aggregate.solvers._fft import LatticePart, from_zero
from claimframe.distributions import Law
from claimframe.distributions.frequency._mixed_counts import composed
from claimframe.distributions.numerics._numerics import running_sum, sums_from

_NEGLIGIBLE = 1e-10  # a lost mass that no question is refused for
_ROUNDING = 1e-13  # a lost mass that adds nothing to an unlimited layer
_RUN = 1024


class Lattice(Law):
    """The masses on the points. What is `lost` beyond them counts as above every point."""

    model: Model
    step: float
    points: int
    discretisation: str
    masses: Floats
    _parts: list[LatticePart]

    def __init__(
        self, model: Model, method: str, step: float, points: int, discretisation: str
    ) -> None:
        self._define(
            model=model, method=method, step=step, points=points, discretisation=discretisation
        )
        parts = [
            LatticePart(frequency, lattice_tails(severity, step, points, discretisation))
            for frequency, severity in model.active
        ]
        masses = from_zero(parts, method) if parts else np.eye(1, points)[0]
        if discretisation == "two_moments":  # a negative mass is taken from those that follow
            masses = np.diff(np.maximum.accumulate(np.append(0.0, np.cumsum(masses))))
        self._keep(masses=np.maximum(masses, 0), _parts=parts)

    @cached_property
    def amounts(self) -> Floats:
        return np.arange(self.points, dtype=float) * self.step

    @cached_property
    def below(self) -> Floats:
        """P(S ≤ each point)."""
        return np.minimum(running_sum(self.masses), 1)

    @cached_property
    def lost(self) -> float:
        """The mass beyond the last point; 0 where rounding hides it."""
        lost = 1 - float(self.masses.sum())
        return lost if lost > 2e-15 else 0.0

    @cached_property
    def _above(self) -> Floats:
        return sums_from(self.masses[1:]) + self.lost

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self.lost > _NEGLIGIBLE else float(self.amounts[-1])

    def _refuse(self, what: str) -> None:
        raise ClaimframeError(
            f"{what} is beyond the lattice, which ends at {self.amounts[-1]:g} and leaves out a "
            f"probability of {self.lost:.3g}. Give more points, a larger step, or neither."
        )

    def _index(self, x: Floats) -> np.typing.NDArray[np.intp]:
        """The last point at or below each amount, from −1."""
        position = np.floor(x / self.step * (1 + FUZZ))
        past = (position >= self.points) & (x < np.inf)
        if self.lost > _NEGLIGIBLE and past.any():
            self._refuse(f"The amount {x[past][0]:g}")
        return np.clip(position, -1, self.points - 1).astype(np.intp)

    def _cdf(self, x: Floats) -> Floats:
        return np.select([x < 0, x == np.inf], [0.0, 1.0], self.below[self._index(x)])

    def _sf(self, x: Floats) -> Floats:
        above = np.minimum(self._above[self._index(x)], 1)
        return np.select([x < 0, x == np.inf], [1.0, 0.0], above)

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def _pmf(self, x: Floats) -> Floats:
        index = self._index(x)
        return np.where(np.abs(index * self.step - x) <= FUZZ * x, self.masses[index], 0.0)

    _density = _pmf

    def _atoms(self) -> tuple[Floats, Floats]:
        return self.amounts[self.masses > 0], self.masses[self.masses > 0]

    def _ppf(self, p: Floats) -> Floats:
        # The running sum is the same however far it goes, so it need only pass the highest level.
        runs = np.add.reduceat(self.masses, np.arange(0, self.points, _RUN)).cumsum()
        end = (np.searchsorted(runs, p.max(initial=0) + _NEGLIGIBLE) + 1) * _RUN
        index = np.searchsorted(running_sum(self.masses[:end]), p * (1 - FUZZ))
        if self.lost > _NEGLIGIBLE and (index == self.points).any():
            self._refuse(f"The quantile at {p[index == self.points][0]:.12g}")
        return np.minimum(index, self.points - 1) * self.step

    def _isf(self, q: Floats) -> Floats:
        return self._ppf(1 - q)

    @cached_property
    def _knots(self) -> Floats:
        return self.amounts[:: -(-self.points // 256)]

    def _full_cumulant(self, order: int) -> float:
        """A cumulant of S on the endless lattice, with claims past the last point as they are."""
        total = 0.0
        k = np.arange(self.points + 1.0)
        end = self.points * self.step
        for (frequency, severity), part in zip(self.model.active, self._parts, strict=True):
            excess = severity.layer_mean(retention=end)
            sizes = [part.above.sum() * self.step + excess]
            if order == 2:
                beyond = 2 * end * excess + severity.layer_moment(retention=end, order=2)
                square = part.above @ np.diff(k**2) * self.step**2 + beyond
                sizes.append(square if math.isinf(square) else square - sizes[0] ** 2)
            total += composed(list(frequency._cumulants()[:order]), sizes)
        return total

    def _layer(self, start: Floats, width: Floats) -> Floats:
        areas = sums_from(self._above) * self.step

        def beyond(x: Floats) -> Floats:  # the area from x to the end of the last cell
            index = np.maximum(self._index(x), 0)
            into_cell = np.clip(x, 0, self.points * self.step) - index * self.step
            return np.asarray(areas[index] - into_cell * self._above[index] - np.minimum(x, 0))

        result = beyond(start) - beyond(start + width)
        if np.isinf(width).any() and (self.lost > _ROUNDING or math.isinf(self.model.cumulant(1))):
            result[np.isinf(width)] += max(self._full_cumulant(1) - areas[0], 0.0)
        return np.asarray(np.maximum(result, 0))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        def one(at: float, cap: float) -> float:
            paid = np.clip((self.amounts - at) * side, 0, cap) ** order @ self.masses
            if side < 0 or self.lost <= _ROUNDING:
                return float(paid)
            if cap < np.inf:
                return float(paid + self.lost * cap**order)
            if order >= self.model.decay.moments_below:
                return math.inf
            if order != 2:
                self._refuse(f"A moment of order {order:g}")
            square = self._full_cumulant(2) + (self._full_cumulant(1) - at) ** 2
            return float(square - np.maximum(at - self.amounts, 0) ** 2 @ self.masses)

        self._index(np.where(np.isinf(width) | (side < 0), start, start + width))
        return np.array([one(at, cap) for at, cap in zip(start, width, strict=True)])

    def cumulants(self) -> list[float]:
        """The mean, variance and third central moment of the masses on the points."""
        mean = float(self.amounts @ self.masses)
        gap = self.amounts - mean
        return [mean, float(gap**2 @ self.masses), float(gap**3 @ self.masses)]
