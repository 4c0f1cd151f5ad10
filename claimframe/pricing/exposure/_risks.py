"""The losses that a profile's risks are expected to put into layers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe.distributions import Discrete, Poisson
from claimframe.pricing.exposure._curves import ExposureCurve
from claimframe.pricing.treaties._treaty import Layer

_MAX_DEGREE = 10  # no curve runs past so many sums insured
_FINE_LATTICE = 1024
_COARSE_LATTICE = 128  # for so many risks that their sum is smooth
_MANY_RISKS = 50_000
_NO_LOSSES = Poisson(mean=0), Discrete(values=[0], probabilities=[1])


class Split(NamedTuple):
    """Each is `(layer, risk)`."""

    loss: Floats
    number: Floats  # of the losses that pass the retention


@dataclass(frozen=True, eq=False)
class Risks:
    """The insurer pays share × min((loss − deductible)₊, limit). `expected` is the mean of that."""

    insured: Floats
    expected: Floats
    deductible: Floats | None
    limit: Floats | None
    share: Floats | None
    curves: list[ExposureCurve]
    curve_number: Ints | None

    def take(self, rows: Ints | Flags | slice) -> Risks:
        columns = ("insured", "expected", "deductible", "limit", "share", "curve_number")
        given = {name: getattr(self, name) for name in columns}
        return replace(self, **{name: v[rows] for name, v in given.items() if v is not None})

    def _degree(self, payment: float) -> Floats:
        """The loss degree at which the insurer pays this much, or else all that it can."""
        loss = payment if self.share is None else payment / self.share
        if self.limit is not None:
            loss = np.minimum(loss, self.limit)
        if self.deductible is not None:
            loss = loss + self.deductible
        return loss / self.insured

    def _read(self, function: Literal["_below", "_slope"], payment: float) -> Floats:
        """Return each risk's curve, or its slope, where the insurer pays this much."""
        with np.errstate(all="ignore"):  # a distribution may take the logarithm of a degree of 0
            degree = self._degree(payment)
            if self.curve_number is None:
                return np.asarray(getattr(self.curves[0], function)(degree, self.insured))
            values = np.empty(len(degree))
            for number, curve in enumerate(self.curves):
                rows = self.curve_number == number
                values[rows] = getattr(curve, function)(degree[rows], self.insured[rows])
        return values

    def _below(self, payment: float) -> Floats:
        return self._read("_below", payment)

    @cached_property
    def _whole_loss(self) -> Floats:
        """The expected loss of the whole curve, of which the premium pays for the policy's part."""
        if self.deductible is None and self.limit is None:
            return self.expected
        covered = self._below(math.inf) - self._below(0)
        return np.divide(self.expected, covered, out=np.zeros(len(covered)), where=covered > 0)

    def _count_above(self, payment: float) -> Floats:
        count = self._whole_loss * self._read("_slope", payment) / self.insured
        share = 1.0 if self.share is None else self.share
        if self.limit is not None:
            count = np.where(payment < share * self.limit, count, 0.0)
        return count / share

    def split(self, layers: Sequence[Layer]) -> Split:
        ends = {end for layer in layers for end in (layer.retention, layer._top)}
        below = {end: self._below(end) for end in ends}
        inside = [np.maximum(below[layer._top] - below[layer.retention], 0) for layer in layers]
        count = [self._count_above(layer.retention) for layer in layers]
        return Split(self._whole_loss * np.array(inside), np.array(count))

    def _mean_counts(self, edges: Floats) -> Floats:
        """Return the mean, between each two edges, of the expected number of losses that pass."""
        with np.errstate(all="ignore"):
            below = [self._whole_loss @ self._below(edge) for edge in edges]
            return np.maximum(np.diff(below) / np.diff(edges), 0)

    def _highest_payment(self, layer: Layer) -> float:
        """The top of the layer, or a lower amount that no payment passes."""
        largest = self.insured.max()
        if layer._top <= _MAX_DEGREE * largest:
            return layer._top
        beyond = self._mean_counts(np.array([largest, _MAX_DEGREE * largest]))
        return float(_MAX_DEGREE * largest if beyond.any() else largest)

    def model(self, layer: Layer) -> tuple[Poisson, Discrete]:
        """Take the losses to be Poisson, with sizes on a lattice that keeps their mean."""
        width = self._highest_payment(layer) - layer.retention
        if width <= 0:
            return _NO_LOSSES
        cells = _FINE_LATTICE if len(self.insured) < _MANY_RISKS else _COARSE_LATTICE
        sizes = np.linspace(0, width, cells + 1)
        passing = self._mean_counts(layer.retention + sizes)
        if not passing.any():
            return _NO_LOSSES
        # A table that is not concave gives negative masses, so the counts are put in falling order.
        masses = -np.diff(np.sort(passing)[::-1], append=0.0)
        inside = Discrete._weighted(sizes[1:], masses)
        return Poisson(mean=masses.sum()), inside
