"""The process and parameter errors of Clark's methods, by the delta method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._uncertainty import Uncertainty, Variance


@dataclass(frozen=True, kw_only=True)
class Sensitivities:
    """Flat arrays, with any derivatives by the curve's two parameters in front.

    Attributes:
        mean: By row, the expected amount if the curve ran without end.
        level_amount: By row, the amount from which its level was estimated.
        level_gradient: By row, of the log of that level.
        rest: By segment and age, the share still to come.
        gradient: By segment and age, of that share.
        dispersion: By segment.
        covariance: By segment, of the curve's parameters for a dispersion of 1: aa, ab, bb.
        shares_level: Whether a segment's origins have one level, as in Cape Cod.
    """

    mean: Floats
    level_amount: Floats
    level_gradient: Floats
    rest: Floats
    gradient: Floats
    dispersion: Floats
    covariance: Floats
    shares_level: bool

    def variances(
        self, developed: Developed, end_rest: Floats, end_gradient: Floats
    ) -> tuple[Variance, Variance]:
        """Return those by row and by segment of what emerges until each row has this rest."""
        segment = developed.grid.rows[0]
        now = developed.age_starts[segment] + developed.position
        with np.errstate(all="ignore"):
            amount = np.where(
                self.rest[now] == end_rest, 0.0, self.mean * (self.rest[now] - end_rest)
            )
            gradient = (
                self.mean * (self.gradient[:, now] - end_gradient) + amount * self.level_gradient
            )
            gradient[:, amount == 0] = 0.0
            relative = np.where(amount == 0, 0.0, amount / np.sqrt(self.level_amount))
        from_levels = developed.by_segment(relative**2)
        if self.shares_level:
            from_levels = developed.by_segment(relative) ** 2
        from_curve = _quadratic(
            np.array(list(map(developed.by_segment, gradient))), self.covariance
        )
        by_row = np.abs(amount), relative**2 + _quadratic(gradient, self.covariance[:, segment])
        by_segment = developed.by_segment(np.abs(amount)), from_levels + from_curve
        return (
            Variance(*(_scaled(variance, self.dispersion[segment]) for variance in by_row)),
            Variance(*(_scaled(variance, self.dispersion) for variance in by_segment)),
        )


def _quadratic(gradient: Floats, covariance: Floats) -> Floats:
    (a, b), (aa, ab, bb) = gradient, covariance
    return np.where(
        (a == 0) & (b == 0), 0.0, np.maximum(a * a * aa + 2 * a * b * ab + b * b * bb, 0)
    )


def _scaled(variance: Floats, dispersion: Floats) -> Floats:
    return np.where(variance == 0, 0.0, variance * dispersion)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClarkErrors(Uncertainty):
    sensitivities: Sensitivities

    def variance_until(self, ends: Ints) -> Floats:
        curve = self.sensitivities
        end = self.developed.age_starts[self.developed.grid.rows[0]] + ends
        return curve.variances(self.developed, curve.rest[end], curve.gradient[:, end])[1].whole
