"""Secondary uncertainty: each event's loss is its maximum times a beta variable.

The distribution of an event picked by rate is a mixture of perhaps 100,000 beta distributions, too
slow to evaluate at every point of every lattice. So it is tabulated once: exact values are taken at
ever closer amounts, until a spline through every other one predicts the rest.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats, Ints, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._parallel import map_blocks
from claimframe.distributions import Law
from claimframe.distributions.base._discrete import listed_layers
from claimframe.distributions.numerics._beta_tail import beta_tail
from claimframe.distributions.numerics._numerics import sums_before, sums_from
from claimframe.distributions.numerics._vectorise import digest
from claimframe.io.saving._types import register_types

_TOLERANCE = 1e-5  # of the spline through half the values
_ACCURACY = 5e-6  # of the spline through all, as measured against exact values, with a margin
_TOLERANCE_OF_FEW = 1e-7
_FEW_EVENTS = 200
_NEGLIGIBLE = 1e-13  # a probability
_FIRST_SPACING = 1.5  # in the log of the amount
_CLOSEST = 1e-9
_MOST_KNOTS = 1 << 15
_PAIRS = 1 << 16  # of an event and an amount, at a time
_TABLE_POINTS = 1 << 16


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
        amounts, survival = np.asarray(amounts, np.float64), np.asarray(survival, np.float64)
        if amounts.ndim != 1 or amounts.shape != survival.shape:
            raise ClaimframeError("A table of event losses needs one probability for each amount.")
        self._define(amounts=amounts, survival=survival, accuracy=accuracy, known=tuple(known))

    def __repr__(self) -> str:
        return f"event losses with a mean of {self.known[0]:,.6g} (#{digest(self.known)})"

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, float(self.amounts[-1])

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
        return sums_before(strips), sums_from(strips)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        """Whole cells come from the smaller running sum, and the two ends are trapezoids."""
        certain = np.clip(-start, 0, width)
        low = np.clip(start, 0, self.amounts[-1])
        high = np.clip(start + width, 0, self.amounts[-1])
        first = self._cell(low) + 1
        last = self._cell(high)
        before, beyond = self._areas
        from_below, from_above = before[last] - before[first], beyond[first] - beyond[last]
        whole = np.where(before[last] < beyond[first], from_below, from_above)
        ends = self._trapezoid(low, self.amounts[first]) + self._trapezoid(self.amounts[last], high)
        return certain + np.where(first > last, self._trapezoid(low, high), whole + ends)

    def _trapezoid(self, low: Floats, high: Floats) -> Floats:
        return (high - low) * self._sf((low + high) / 2)

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        """Within a cell the amounts are even, and Gauss's two points stand for them."""
        middle = (self.amounts[:-1] + self.amounts[1:]) / 2
        offset = np.diff(self.amounts) / 12**0.5
        points = np.append(middle - offset, middle + offset)
        return listed_layers(points, np.tile(self._masses / 2, 2), start, width, order, side)

    @cached_property
    def _squares(self) -> Floats:
        """E[min(X, amount)²] at each amount, which every lattice asks for."""
        return sums_before(self._square_between(self.amounts[:-1], self.amounts[1:]))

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


class BetaMixture:
    """Events with these shares of the rate, means, standard deviations and maxima."""

    def __init__(self, share: Floats, mean: Floats, std: Floats, maximum: Floats) -> None:
        self.share = share
        self.maximum = maximum
        self.degree = mean / maximum
        self.variance = (std / maximum) ** 2
        size = self.degree * (1 - self.degree) / self.variance - 1
        self.a = self.degree * size
        self.b = (1 - self.degree) * size

    def moments(self) -> tuple[float, ...]:
        """E[X], E[X²] and E[X³]."""
        factors = [self.maximum * (self.a + k) / (self.a + self.b + k) for k in range(3)]
        return tuple(np.cumprod(factors, axis=0) @ self.share)

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The amounts between which each loss all but surely lies (Skorski, 2023)."""
        size = self.a + self.b
        depth = -np.log(_NEGLIGIBLE)
        normal = np.sqrt(2 * self.variance * depth)
        skew = 4 / 3 * depth * (self.b - self.a) / (size * (size + 2))
        low = self.degree - normal + np.minimum(skew, 0)
        high = self.degree + normal + np.maximum(skew, 0)
        return np.maximum(low, 0) * self.maximum, np.minimum(high, 1) * self.maximum

    @cached_property
    def _log_beta(self) -> Floats:
        return np.asarray(special.betaln(self.a, self.b))

    def survival(self, x: Floats) -> Floats:
        """P(X > x) at rising amounts. Each event is evaluated only within its range."""
        low, high = self.ranges
        log_beta = self._log_beta
        first = np.searchsorted(x, low, side="right")
        lengths = np.maximum(np.searchsorted(x, high, side="left") - first, 0)
        certain = np.cumsum(sums_by(first, self.share, len(x) + 1)[::-1])[::-1][1:]

        def evaluate(events: Ints) -> Floats:
            run, offset = unfold(lengths[events])
            event = events[run]
            point = first[event] + offset
            degree = x[point] / self.maximum[event]
            above = beta_tail(self.a[event], self.b[event], log_beta[event], degree)
            return sums_by(point, self.share[event] * above, len(x))

        cuts = np.searchsorted(np.cumsum(lengths), np.arange(_PAIRS, lengths.sum(), _PAIRS))
        blocks = np.split(np.arange(len(lengths)), cuts)
        return np.asarray(certain + np.sum(map_blocks(evaluate, blocks), axis=0))


def tabulate(mixture: BetaMixture) -> Tabulated:
    from scipy.interpolate import CubicSpline

    logs, values, accuracy = _exact_values(mixture)
    parts = max(_TABLE_POINTS // len(logs), 4)
    fine = np.interp(np.arange((len(logs) - 1) * parts + 1) / parts, np.arange(len(logs)), logs)
    # The spline may overshoot at a cliff, so it is held between the exact values on each side.
    upper = np.append(np.repeat(values[:-1], parts), 0.0)
    lower = np.append(np.repeat(values[1:], parts), 0.0)
    survival = np.clip(CubicSpline(logs, values)(fine), lower, upper)
    amounts = np.append(0.0, np.exp(fine))
    amounts[-1] = mixture.ranges[1].max()
    survival = np.minimum.accumulate(np.append(1.0, survival))
    moments = mixture.moments()
    return Tabulated(amounts, _with_mean(amounts, survival, moments[0]), accuracy, moments)


def _exact_values(mixture: BetaMixture) -> tuple[Floats, Floats, float]:
    """Return logs of amounts, the survival at each, and the error left between them.

    The even places are the spline's knots, and the odd ones lie halfway and test it.
    """
    from scipy.interpolate import CubicSpline

    tolerance = _TOLERANCE_OF_FEW if len(mixture.share) <= _FEW_EVENTS else _TOLERANCE
    logs = _first_logs(mixture)
    values = np.append(mixture.survival(np.exp(logs[:-1])), 0.0)
    while True:
        predicted = CubicSpline(logs[::2], values[::2])(logs[1::2])
        spacing = np.diff(logs[::2])
        # An error counts for little beside the value, or where a small shift would make up for it.
        scale = values[1::2] - np.diff(values[::2]) / spacing + _NEGLIGIBLE / tolerance * 10
        error = np.abs(predicted - values[1::2]) / scale
        too_wide = (error > tolerance) & (spacing > _CLOSEST)
        if not too_wide.any():
            return logs, values, _ACCURACY
        if len(spacing) > _MOST_KNOTS:
            return logs, values, float(error[too_wide].max())
        # The test points of those intervals become knots, and each half is tested at a new point.
        halves = np.flatnonzero(np.repeat(too_wide, 2))
        new = (logs[halves] + logs[halves + 1]) / 2
        logs = np.insert(logs, halves + 1, new)
        values = np.insert(values, halves + 1, mixture.survival(np.exp(new)))


def _first_logs(mixture: BetaMixture) -> Floats:
    """From an amount too small to matter up to the largest loss, in an even number of steps."""
    means = mixture.degree * mixture.maximum
    least = min(1e-7 * float(means @ mixture.share), 1e-3 * float(means.min()))
    start = np.log(max(least, 1e-15 * float(means.max())))
    end = np.log(mixture.ranges[1].max())
    return np.linspace(start, end, 2 * int(np.ceil((end - start) / _FIRST_SPACING)) + 1)


def _with_mean(amounts: Floats, survival: Floats, mean: float) -> Floats:
    """Nudge the table to the exact mean, from which the mean of an unlimited layer is found."""

    def area(heights: Floats) -> float:
        return float(np.diff(amounts) @ (heights[:-1] + heights[1:]) / 2)

    room = survival * (1 - survival)
    return survival + room * float(np.clip((mean - area(survival)) / area(room), -1, 1))


register_types(Tabulated)
