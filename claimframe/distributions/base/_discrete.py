"""A distribution with finitely many amounts."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import running_sum, sums_before, sums_from
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._vectorise import as_floats, probabilities_of

_FUZZ = 1e-12  # 0.1 + 0.7 must reach 0.8


class Discrete(Law):
    """Amounts with their probabilities, which add up to 1.

    Examples:
        >>> cf.Discrete(values=[1, 5, 10], probabilities=[0.2, 0.3, 0.5]).quantile([0.5, 0.6])
        array([ 5., 10.])
    """

    values: Floats
    probabilities: Floats

    def __init__(self, *, values: ArrayLike, probabilities: ArrayLike) -> None:
        weights = probabilities_of("probabilities", probabilities)
        self._tabulate(as_floats("values", values), weights)

    def _tabulate(self, values: Floats, weights: Floats) -> None:
        if values.shape != weights.shape or values.ndim != 1 or not np.isfinite(values).all():
            raise ClaimframeError("Give a list of finite values, and one probability for each.")
        if not weights.sum() > 0:
            raise ClaimframeError("A distribution needs at least one value with a positive weight.")
        distinct, group = np.unique(values[weights > 0], return_inverse=True)
        masses = sums_by(group, weights[weights > 0])
        masses /= masses.sum() if abs(masses.sum() - 1) > 1e-15 * len(masses) else 1.0
        distinct.flags.writeable = masses.flags.writeable = False
        self._define(values=distinct, probabilities=masses)

    @staticmethod
    def _weighted(values: Floats, weights: Floats) -> Discrete:
        law = Discrete.__new__(Discrete)
        law._tabulate(values, weights)
        return law

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @cached_property
    def _below(self) -> Floats:
        """P(X < each value), and then 1."""
        return np.concatenate([[0.0], running_sum(self.probabilities)[:-1], [1.0]])

    @cached_property
    def _above(self) -> Floats:
        """P(X ≥ each value), and then 0."""
        above = sums_from(self.probabilities)
        above[0] = 1.0
        return above

    def _cdf(self, x: Floats) -> Floats:
        return self._below[self.values.searchsorted(x, side="right")]

    def _sf(self, x: Floats) -> Floats:
        return self._above[self.values.searchsorted(x, side="right")]

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def _density(self, x: Floats) -> Floats:
        return self._pmf(x)

    def _ppf(self, p: Floats) -> Floats:
        return self.values[np.searchsorted(self._below[1:-1], p * (1 - _FUZZ))]

    def _isf(self, q: Floats) -> Floats:
        rounding = np.where(q > 1e-12, 1.2e-16, 0.0)  # q may have come from 1 − p
        from_top = self._above[-2:0:-1].searchsorted(q * (1 + _FUZZ) + rounding, side="right")
        return self.values[-1 - from_top]

    def _atoms(self) -> tuple[Floats, Floats]:
        return self.values, self.probabilities

    def _bends(self) -> Floats:
        return self.values

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        """The area under the survival function up to each value, and beyond it."""
        strips = np.diff(self.values) * self._above[1:-1]
        return sums_before(strips), sums_from(strips)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        values, (before, beyond) = self.values, self._areas
        first = np.searchsorted(values, start, side="right")
        last = np.searchsorted(values, start + width, side="right") - 1
        i = np.minimum(first, len(values) - 1)
        j = np.maximum(last, 0)
        whole = np.where(before[j] < beyond[i], before[j] - before[i], beyond[i] - beyond[j])
        rest = np.where(j < len(values) - 1, width - (values[j] - start), 0.0) * self._above[j + 1]
        within = np.where(first < len(values), width * self._above[first], 0.0)
        return np.where(first > last, within, (values[i] - start) * self._above[i] + whole + rest)

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        return listed_layers(self.values, self.probabilities, start, width, order, side)

    def _limited(self, cap: Floats, order: float) -> Floats:
        if self.values[0] < 0:
            self._require_whole(order)
        at = np.searchsorted(self.values, cap, side="right")
        partial = sums_before(self.values**order * self.probabilities)
        capped = np.where(at < len(self.values), cap**order * self._above[at], 0.0)
        return np.asarray(partial[at] + capped)

    def _about(self, centre: float, order: float) -> float:
        if self.values[0] < centre:
            self._require_whole(order)
        return float((self.values - centre) ** order @ self.probabilities)

    def _central(self, order: int) -> float:
        return self._about(self._moment(1), order) if len(self.values) > 1 else 0.0

    def _mgf(self, t: Floats) -> Floats:
        return np.array([np.exp(s * self.values) @ self.probabilities for s in t])

    def _mapped(self, line: Polyline) -> Law:
        return self._weighted(line.at(self.values), self.probabilities)

    def _truncated(self, lower: float, upper: float) -> Law:
        kept = (self.values >= lower) & (self.values <= upper)
        return self._weighted(self.values[kept], self.probabilities[kept])

    def _powered(self, exponent: float) -> Law:
        return self._weighted(self.values**exponent, self.probabilities)


def listed_layers(
    values: Floats, weights: Floats, start: Floats, width: Floats, order: float, side: int
) -> Floats:
    """Return `Law._integral` of amounts that have these probabilities."""
    pairs = zip(start, width, strict=True)
    return np.array([np.clip((values - s) * side, 0, w) ** order @ weights for s, w in pairs])
