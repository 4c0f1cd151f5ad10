"""Clark's growth curves, and their derivatives.

Each is a function of z = a + b log(age), so that its shape is b and its scale exp(−a / b). The
parameters `(a, b)` have the shape `(2, segment)`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.development._earning import earned_share, mean_claim_age

CURVES = ("loglogistic", "weibull")


@dataclass(frozen=True)
class Growth:
    """The share still to come at some ages, `(age, segment)`, with derivatives in front."""

    rest: Floats
    gradient: Floats  # by a and by b
    curvature: Floats  # by aa, ab and bb


@dataclass(frozen=True)
class Curve:
    """`grain` is the length of an origin in months."""

    name: str
    grain: int
    origin_kind: str | None

    def log_age(self, months: Floats) -> Floats:
        """Return the log of the mean age of the losses so far, `(age, 1)`."""
        return np.log(mean_claim_age(months, self.grain, self.origin_kind))[:, None]

    def at(self, parameters: Floats, months: Floats) -> Growth:
        """Return the growth at these ages, counted from the start of the origin.

        The curve is read at the mean age of the losses so far. While the origin is still running,
        only a part of them has occurred.
        """
        log_age = self.log_age(months)
        occurred = earned_share(months, self.grain, self.origin_kind)[:, None]
        odds = np.exp(np.minimum(parameters[0] + parameters[1] * log_age, 300))
        if self.name == "weibull":
            rest = np.exp(-odds)
            slope, bend = -odds * rest * occurred, 1 - odds
        else:
            rest = 1 / (1 + odds)
            slope, bend = -odds * rest**2 * occurred, 2 * rest - 1
        second = slope * bend
        return Growth(
            1 - occurred + occurred * rest,
            np.array([slope, slope * log_age]),
            np.array([second, second * log_age, second * log_age**2]),
        )

    def steps(self, parameters: Floats, months: Floats) -> Growth:
        """Return the share that emerges in the step up to each age, in place of `rest`."""
        growth = self.at(parameters, months)
        return Growth(
            -np.diff(growth.rest, axis=0, prepend=1.0),
            -np.diff(growth.gradient, axis=1, prepend=0.0),
            -np.diff(growth.curvature, axis=1, prepend=0.0),
        )
