"""A distribution from 0 up, whose survival function is linear between many close points."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import running_sum
from claimframe.distributions.numerics._tail_decay import BOUNDED, Decay


class Tabulated(Law):
    """`survival` falls from 1 at the amount 0 to 0 at the last amount.

    `accuracy` is the relative error of the table, and `known` its source's exact first moments.
    """

    amounts: Floats
    survival: Floats
    accuracy: float
    known: tuple[float, ...]

    def __init__(
        self, amounts: Floats, survival: Floats, accuracy: float, known: tuple[float, ...]
    ) -> None:
        self._define(amounts=amounts, survival=survival, accuracy=accuracy, known=known)

    def __repr__(self) -> str:
        digest = hashlib.sha256(" ".join(f"{m:.9g}" for m in self.known).encode()).hexdigest()[:8]
        return f"event losses with a mean of {self.known[0]:,.6g} (#{digest})"

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, float(self.amounts[-1])

    def _decay(self) -> Decay:
        return Decay(BOUNDED)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.amounts, self.survival))

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x)

    @cached_property
    def _masses(self) -> Floats:
        return -np.diff(self.survival)

    def _cell(self, x: Floats) -> np.typing.NDArray[np.intp]:
        found = np.searchsorted(self.amounts, x, side="right") - 1
        return np.clip(found, 0, len(self.amounts) - 2)

    def _pdf(self, x: Floats) -> Floats:
        cell = self._cell(x)
        density = self._masses[cell] / (self.amounts[cell + 1] - self.amounts[cell])
        return np.where((x >= 0) & (x < self.amounts[-1]), density, 0.0)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        return self.survival[::-1].copy(), self.amounts[::-1].copy()

    def _isf(self, q: Floats) -> Floats:
        return np.asarray(np.interp(q, *self._inverse))

    def _ppf(self, p: Floats) -> Floats:
        return self._isf(1 - p)

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        """The area under the survival function up to each amount, and beyond it."""
        strips = np.diff(self.amounts) * (self.survival[:-1] + self.survival[1:]) / 2
        return np.append(0.0, running_sum(strips)), np.append(running_sum(strips[::-1])[::-1], 0.0)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        """Whole cells come from the smaller running sum, and the two ends are trapezoids."""
        certain = np.clip(-start, 0, width)
        low = np.clip(start, 0, self.amounts[-1])
        high = np.clip(start + width, 0, self.amounts[-1])
        first = self._cell(low) + 1
        last = self._cell(high)
        before, beyond = self._areas
        whole = np.where(
            before[last] < beyond[first], before[last] - before[first], beyond[first] - beyond[last]
        )
        ends = self._trapezoid(low, self.amounts[first]) + self._trapezoid(self.amounts[last], high)
        return certain + np.where(first > last, self._trapezoid(low, high), whole + ends)

    def _trapezoid(self, low: Floats, high: Floats) -> Floats:
        return (high - low) * self._sf((low + high) / 2)

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        """Within a cell the amounts are even, and Gauss's two points stand for them."""
        middle = (self.amounts[:-1] + self.amounts[1:]) / 2
        offset = np.diff(self.amounts) / 12**0.5
        points = np.append(middle - offset, middle + offset)
        weights = np.tile(self._masses / 2, 2)
        pairs = zip(start, width, strict=True)
        return np.array([np.clip((points - s) * side, 0, w) ** order @ weights for s, w in pairs])

    @cached_property
    def _squares(self) -> Floats:
        """E[min(X, amount)²] at each amount, which every lattice asks for."""
        return np.append(
            0.0, running_sum(self._square_between(self.amounts[:-1], self.amounts[1:]))
        )

    def _square_between(self, low: Floats, high: Floats) -> Floats:
        """The integral of 2x S(x) within one cell, for which Simpson's rule is exact."""
        middle = (low + high) / 2
        values = low * self._sf(low) + 4 * middle * self._sf(middle) + high * self._sf(high)
        return (high - low) * values / 3

    def _limited(self, cap: Floats, order: float) -> Floats:
        if order != 2 or (cap < 0).any():
            return super()._limited(cap, order)
        cell = self._cell(cap)
        end = np.minimum(cap, self.amounts[-1])
        return self._squares[cell] + self._square_between(self.amounts[cell], end)

    def _moment(self, order: float) -> float:
        if order in range(1, len(self.known) + 1):
            return self.known[int(order) - 1]
        return super()._moment(order)
