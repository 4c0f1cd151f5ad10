"""Clark's growth curves, and their over-dispersed Poisson likelihood for a block of segments.

Each curve is a function of z = a + b log(age), so that its shape is b and its scale exp(−a / b).
The parameters `(a, b)` have the shape `(2, segment)`.

An increment has the mean level × weight × step, where the step is the curve's share in that age.
The LDF method has a level for each origin, and Cape Cod one for all. Given the curve, a level is
its amounts over its weighted steps, so only the curve's two parameters need a search.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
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


_MOST_STEPS = 200
_SETTLED = 1e-11  # the gain in log-likelihood that is left, for amounts that sum to 1
_ROUNDING = 1e-14  # in that log-likelihood


@dataclass(frozen=True)
class Sums:
    """All that the likelihood needs. A `weight` is 0 where the increment is not counted."""

    by_age: Floats  # (age, segment)
    by_level: Floats  # (level, segment)
    weight: Floats  # (level, age, segment)

    def of(self, segments: Ints) -> Sums:
        return Sums(*(sums.take(segments, axis=-1) for sums in vars(self).values()))

    def weighted(self, by_age: Floats) -> Floats:
        """Return each level's weighted sum over the ages. Any leading axes stay."""
        return np.asarray(np.einsum("las,...as->...ls", self.weight, by_age))


@dataclass(frozen=True)
class Point:
    """The log-likelihood at some parameters, with its derivatives in front.

    `observed` is minus the second derivatives, as aa, ab and bb, and `expected` their mean.
    """

    value: Floats
    gradient: Floats
    observed: Floats
    expected: Floats


def point(curve: Curve, parameters: Floats, months: Floats, sums: Sums) -> Point:
    steps = curve.steps(parameters, months)
    share = np.maximum(steps.rest, 1e-300)
    covered = np.where(sums.by_level > 0, sums.weighted(share), 1.0)
    fitted = np.einsum("las,ls->as", sums.weight, sums.by_level / covered)  # per unit of the step
    of_step, of_level = steps.gradient / share, sums.weighted(steps.gradient) / covered
    from_levels = _outer(of_level, sums.by_level)
    surplus = sums.by_age / share - fitted
    value = (sums.by_age * np.log(share)).sum(axis=0)
    value -= (sums.by_level * np.log(covered)).sum(axis=0)
    from_curvature = (surplus * steps.curvature).sum(axis=1)
    return Point(
        value=np.where(parameters[1] > 0, value, -np.inf),
        gradient=(surplus * steps.gradient).sum(axis=1),
        observed=_outer(of_step, sums.by_age) - from_levels - from_curvature,
        expected=_outer(of_step, fitted * share) - from_levels,
    )


def _outer(gradient: Floats, weight: Floats) -> Floats:
    a, b = gradient
    return np.array([(weight * product).sum(axis=0) for product in (a * a, a * b, b * b)])


def inverse(matrix: Floats) -> Floats:
    """Return the inverses of symmetric 2 × 2 matrices; NaN unless they are positive definite."""
    aa, ab, bb = matrix
    determinant = aa * bb - ab * ab
    determinant = np.where((aa > 0) & (determinant > 0), determinant, np.nan)
    return np.array([bb / determinant, -ab / determinant, aa / determinant])


def maximise(curve: Curve, months: Floats, sums: Sums) -> Floats:
    """Return the parameters, NaN where the search does not settle.

    It takes Newton's steps, or Fisher's where the likelihood is not concave, and halves any that
    loses. Each segment stops when it is done, so that it has the same result alone.
    """
    total = sums.by_level.sum(axis=0)
    found, active = np.full((2, len(total)), np.nan), np.flatnonzero(total > 0)
    sums = Sums(sums.by_age / total, sums.by_level / total, sums.weight).of(active)
    best = trial = _start(curve, months, sums)
    reached, step = np.full(len(active), -np.inf), np.zeros_like(best)
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        here = point(curve, trial, months, sums)
        gains = here.value >= reached - _ROUNDING
        newton = _newton(here)
        is_done = gains & ((newton * here.gradient).sum(axis=0) < _SETTLED)
        found[:, active[is_done]] = (trial + newton * _is_short(newton))[:, is_done]

        best, reached = np.where(gains, trial, best), np.where(gains, here.value, reached)
        step = np.where(gains, newton / np.maximum(np.abs(newton[1]) / best[1] * 2, 1), step / 2)
        step /= np.maximum(np.abs(step[0]) / 5, 1)
        goes_on = np.flatnonzero(~is_done & np.isfinite(step).all(axis=0))
        if len(goes_on) < len(active):
            active, reached, sums = active[goes_on], reached[goes_on], sums.of(goes_on)
            best, step = best[:, goes_on], step[:, goes_on]
        trial = best + step
    return found


def covariance(here: Point) -> Floats:
    """Return that of the parameters for a dispersion of 1; NaN where they have no finite best."""
    return np.where(_is_short(_newton(here)), inverse(here.observed), np.nan)


def _is_short(step: Floats) -> Flags:
    return np.asarray((np.abs(step) < 1e-3).all(axis=0))


def _newton(here: Point) -> Floats:
    by_observed = inverse(here.observed)
    aa, ab, bb = np.where(np.isnan(by_observed), inverse(here.expected), by_observed)
    a, b = here.gradient
    return np.array([aa * a + ab * b, ab * a + bb * b])


def _start(curve: Curve, months: Floats, sums: Sums) -> Floats:
    """Start with a shape of 1.3, and the scale at the mean age of the increments."""
    rate = np.maximum(sums.by_age, 0) / np.maximum(sums.weight.sum(axis=0), 1e-300)
    log_scale = (rate * curve.log_age(months)).sum(axis=0) / rate.sum(axis=0)
    return np.array([-1.3 * log_scale, np.full(len(log_scale), 1.3)])
