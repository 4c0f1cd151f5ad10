"""The residuals and the resampling of the over-dispersed Poisson bootstrap.

The residuals are of a block: cells are `(origin, age, segment)`, and factors `(age, segment)`. A
`Resampler` is of one segment: cells are `(origin, age)`, and simulations run along the last axis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Residuals:
    scaled: Floats  # by cell, widened for the parameters fitted; NaN where there is none
    dispersion: Floats  # by segment
    freedom: Floats  # by segment; NaN if there is none


def fitted_past(latest: Floats, position: Ints, factors: Floats) -> tuple[Floats, Floats]:
    """Return the running totals that lead to the latest amounts, and the root of each increment."""
    share, step = _shares(factors)
    level = _or_zero(latest / np.take_along_axis(share, position, axis=0))[:, None]
    is_past = np.arange(len(share))[:, None] <= position[:, None]
    return level * share * is_past, np.sqrt(np.abs(level * step)) * is_past


def residuals(increments: Floats, position: Ints, factors: Floats, left_out: Flags) -> Residuals:
    """An increment has a residual unless its ratio is left out or its mean is 0."""
    step = _shares(factors)[1]
    kept = (np.arange(len(step))[:, None] <= position[:, None]) & ~np.isnan(increments)
    kept[:, 1:] &= ~left_out
    kept[:, :1] &= ~left_out[:, :1].any(axis=1, keepdims=True)
    # An origin's level comes from its kept cells alone, so that an outlier distorts no residual.
    amounts = np.where(kept, increments, 0.0)
    total = _over_ages(amounts)
    total[np.abs(total) < _ROUNDING * np.abs(amounts).max(axis=1)] = 0.0
    level = _or_zero(total / _over_ages(np.where(kept, step, 0.0)))
    mean = level[:, None] * step
    kept &= mean != 0
    residual = np.where(kept, (increments - mean) / np.sqrt(np.abs(mean)), np.nan)

    cells = kept.sum(axis=(0, 1))
    parameters = kept.any(axis=1).sum(axis=0) + kept.any(axis=0).sum(axis=0) - 1
    freedom = np.where((cells > parameters) & (cells > 0), cells - parameters, np.nan)
    dispersion = _over_ages(np.nan_to_num(residual) ** 2).cumsum(axis=0)[-1] / freedom
    dispersion[dispersion < 1e-24 * np.abs(level).max(axis=0)] = (
        0.0  # an exact fit, but for rounding
    )
    return Residuals(residual * np.sqrt(cells / freedom), dispersion, freedom)


def centred(scaled: Floats) -> Floats:
    """Return the residuals less each segment's mean."""
    total = _over_ages(np.nan_to_num(scaled)).cumsum(axis=0)[-1]
    return np.asarray(scaled - total / np.count_nonzero(~np.isnan(scaled), axis=(0, 1)))


def _shares(factors: Floats) -> tuple[Floats, Floats]:
    """Return the share developed by each age, and its increments."""
    with_last = np.vstack([factors, np.ones(factors.shape[1])])
    share = _or_zero(1 / np.cumprod(with_last[::-1], axis=0)[::-1])
    step = np.diff(share, axis=0, prepend=0.0)
    step[np.abs(step) < _ROUNDING] = 0.0
    return share, step


def _or_zero(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0.0)


def _over_ages(cells: Floats) -> Floats:
    """A sum in a fixed order, so that a segment rounds alike alone and in a batch."""
    return np.cumsum(cells, axis=1)[:, -1]


_LEAST_SUM = 0.1  # of its fitted value, below which a simulated column gives no usable factor
# A gamma of shape 0 takes no random number, and one of any other shape does. So what rounding
# leaves of a zero must be cleared, or the processor would decide the rest of the stream.
_RESIDUE = 1e-9


class Drawn(NamedTuple):
    """Each origin's simulated amount to come, its mean given the simulated factors, and how many
    simulations kept an original factor."""

    outcome: Floats
    expected: Floats
    unstable: int


@dataclass(frozen=True, eq=False)
class Resampler:
    """`averages` are the factors that refit the triangle, and `factor` those that project it.

    `residual` is NaN outside the pool. `weight` is a ratio's weight in its average, 0 if unused.
    """

    latest: Floats
    position: Ints
    fitted: Floats  # cumulative
    spread: Floats
    residual: Floats
    weight: Floats
    averages: Floats
    factor: Floats
    dispersion: float
    tail_error: float

    def draw(
        self,
        count: int,
        random: np.random.Generator,
        residuals: Callable[[int, int], Floats],
        ends: Ints,
    ) -> Drawn:
        """Simulate up to each origin's end position. `residuals(age, origins)` draws a column."""
        deviation, factor, is_unstable = self._refitted(count, residuals)
        if self.tail_error:
            variance = np.log1p((self.tail_error / self.factor[-1]) ** 2)
            factor[-1] *= random.lognormal(-variance / 2, np.sqrt(variance), count)
        deviation += self.latest[:, None]
        expected, size = self._to_come(deviation, factor, ends)
        outcome = self._with_process_error(expected, size, random)
        return Drawn(outcome, expected, int(np.count_nonzero(is_unstable)))

    # Threads take turns between NumPy's calls, so the steps below are few and work in place.

    def _refitted(
        self, count: int, residuals: Callable[[int, int], Floats]
    ) -> tuple[Floats, Floats, Flags]:
        """Return the change in each latest amount, the factors, and where one was kept."""
        steps = self.weight.shape[1]
        deviation = np.zeros((len(self.latest), count))
        before, move = np.empty((2, steps, count))
        weights = [one[:used] for one, used in zip(self.weight.T, _used(self.weight), strict=True)]
        for age, origins in enumerate(_used(self.spread)):
            if origins:
                column = residuals(age, origins)
                column *= self.spread[:origins, age, None]
                deviation[:origins] += column
            if age > 0:
                np.dot(weights[age - 1], deviation[: len(weights[age - 1])], out=move[age - 1])
            if age < steps:
                np.dot(weights[age], deviation[: len(weights[age])], out=before[age])

        # The simulated ratio of sums, less the fitted one, moves the chosen factor.
        sums = [weight @ self.fitted[: len(weight), age] for age, weight in enumerate(weights)]
        fitted_sum = np.reshape(sums, (steps, 1))
        move -= self.averages[:, None] * before
        before += fitted_sum
        move /= before
        is_lost = ~(np.divide(before, fitted_sum, out=before) > _LEAST_SUM)
        has_sum = fitted_sum[:, 0] != 0
        is_lost[~has_sum], move[~has_sum] = False, 0.0
        move[is_lost] = 0.0
        factor = np.empty((len(self.factor), count))
        np.add(move, self.factor[:steps, None], out=factor[:steps])
        factor[steps:] = self.factor[steps:, None]
        return deviation, factor, is_lost.any(axis=0)

    def _to_come(self, latest: Floats, factor: Floats, ends: Ints) -> tuple[Floats, Floats]:
        """Return the sum of each origin's expected increments, and the sum of their sizes."""
        # From each age on: the growth of a unit, and the sum of the sizes of its increments.
        growth, travel = np.empty((2, len(factor) + 1, factor.shape[1]))
        growth[-1], travel[-1] = 1.0, 0.0
        np.abs(np.subtract(factor, 1, out=travel[:-1]), out=travel[:-1])
        stretch = np.abs(factor)
        for age in range(len(factor) - 1, -1, -1):
            np.multiply(factor[age], growth[age + 1], out=growth[age])
            travel[age] += stretch[age] * travel[age + 1]
        reached, size = growth[self.position], travel[self.position]
        if (ends < len(factor)).any():
            reached /= growth[ends]
            size -= np.abs(reached) * travel[ends]
        reached -= 1
        reached *= latest
        amount = np.abs(latest, out=latest)
        is_still = (size < _RESIDUE) | (amount < _RESIDUE * np.abs(self.latest)[:, None])
        is_still[(self.latest == 0) | (ends <= self.position)] = True
        size *= amount
        reached[is_still] = 0.0
        size[is_still] = 0.0
        return reached, size

    def _with_process_error(
        self, expected: Floats, size: Floats, random: np.random.Generator
    ) -> Floats:
        """Gammas of one scale add, so an origin needs one for its rises and one for its falls."""
        if not self.dispersion > 0:
            return expected
        rises, falls = size + expected, size - expected  # both doubled, as the least is
        least = np.multiply(size, 2 * _RESIDUE, out=size)
        falling = np.flatnonzero(falls > least)
        rises[~(rises > least)] = 0.0
        rises /= 2 * self.dispersion
        outcome = random.standard_gamma(rises, out=size)
        outcome.ravel()[falling] -= random.standard_gamma(falls.take(falling) / 2 / self.dispersion)
        outcome *= self.dispersion
        outcome[np.isnan(expected[:, 0])] = np.nan
        return outcome


def _used(cells: Floats) -> list[int]:
    """Return, for each age, the number of origins up to its last cell that is not 0."""
    counts: list[int] = ((cells != 0) * np.arange(1, len(cells) + 1)[:, None]).max(axis=0).tolist()
    return counts
