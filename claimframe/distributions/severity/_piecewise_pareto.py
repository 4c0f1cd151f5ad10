"""A Pareto distribution whose shape changes at some thresholds."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._tail_decay import POWER, Decay
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.distributions.severity._pareto import ByHazard


class PiecewisePareto(ByHazard):
    """S(x) = S(threshold) × (threshold / x)^shape, from each threshold up to the next.

    Args:
        thresholds: Rising amounts. The first is the least possible claim.
        shapes: One for each. No claim falls in a piece with the shape 0.

    Examples:
        >>> sizes = cf.PiecewisePareto(thresholds=[1000, 2000], shapes=[1, 2])
        >>> sizes.sf([2000, 4000]).round(9).tolist()
        [0.5, 0.125]
    """

    thresholds: Floats
    shapes: Floats
    _hazards: Floats  # −log S at each threshold

    def __init__(self, *, thresholds: ArrayLike, shapes: ArrayLike) -> None:
        starts, rates = as_floats("thresholds", thresholds, 0), as_floats("shapes", shapes, 0)
        is_listed = starts.ndim == 1 and starts.shape == rates.shape and len(starts) > 0
        if not (is_listed and np.isfinite(starts + rates).all()):
            raise ClaimframeError("Give a list of finite thresholds, and one shape for each.")
        if (np.diff(starts, prepend=0) <= 0).any() or rates[-1] == 0:
            raise ClaimframeError(
                "The thresholds must be above 0 and rise, and the last shape must be above 0."
            )
        starts, rates = starts.copy(), rates.copy()
        starts.flags.writeable = rates.flags.writeable = False
        self._define(thresholds=starts, shapes=rates)
        spans = np.log1p(np.diff(starts) / starts[:-1])
        self._keep(_hazards=np.append(0.0, np.cumsum(rates[:-1] * spans)))

    @property
    def support(self) -> tuple[float, float]:
        return float(self.thresholds[np.argmax(self.shapes > 0)]), math.inf

    def _piece(self, x: Floats) -> Ints:
        return np.maximum(self.thresholds.searchsorted(x, side="right") - 1, 0)

    def _log_sf(self, x: Floats) -> Floats:
        piece = self._piece(x)
        start = self.thresholds[piece]
        span = np.log1p(np.maximum(x - start, 0) / start)
        return np.asarray(-self._hazards[piece] - self.shapes[piece] * span)

    def _pdf(self, x: Floats) -> Floats:
        density = self.shapes[self._piece(x)] * self._sf(x) / x
        return np.where(x >= self.thresholds[0], density, 0.0)

    def _at_hazard(self, hazard: Floats) -> Floats:
        piece = np.maximum(self._hazards.searchsorted(hazard) - 1, np.argmax(self.shapes > 0))
        return self.thresholds[piece] * np.exp((hazard - self._hazards[piece]) / self.shapes[piece])

    def _decay(self) -> Decay:
        return Decay(POWER, rate=float(self.shapes[-1]))

    def _bends(self) -> Floats:
        return self.thresholds[self.thresholds >= self.support[0]]

    def _layer(self, start: Floats, width: Floats) -> Floats:
        total = np.clip(self.thresholds[0] - start, 0, width)
        ends = np.append(self.thresholds[1:], np.inf)
        for low, high, shape in zip(self.thresholds, ends, self.shapes, strict=True):
            begin = np.maximum(start, low)
            length = np.minimum(width - (begin - start), high - begin).clip(0)
            span = np.log1p(length / begin)
            endless = 1 / (shape - 1) if shape > 1 else np.inf
            share = np.where(span < np.inf, span * special.exprel((1 - shape) * span), endless)
            total += self._sf(begin) * begin * share
        return np.asarray(total)

    def _mapped(self, line: Polyline) -> Law:
        if line.is_scaling:
            return PiecewisePareto(thresholds=self.thresholds * line.after, shapes=self.shapes)
        return super()._mapped(line)
