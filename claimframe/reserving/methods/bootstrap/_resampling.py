"""One segment's over-dispersed Poisson bootstrap (England and Verrall, 2002).

Cells are `(origin, age)`, and simulations run along the last axis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints

_LEAST_SUM = 0.1  # of its fitted value, below which a simulated column gives no usable factor


class Drawn(NamedTuple):
    """Each origin's simulated amount to come, its mean given the simulated factors, and how many
    simulations kept an original factor."""

    outcome: Floats
    expected: Floats
    unstable: int


@dataclass(frozen=True, eq=False)
class Resampler:
    """`own` are the factors that the triangle is refitted by, and `factor` those that project it.

    `residual` is NaN outside the pool. `weight` is a ratio's weight in its average, 0 if unused.
    """

    latest: Floats
    position: Ints
    fitted: Floats  # cumulative
    spread: Floats
    residual: Floats
    weight: Floats
    own: Floats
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
        noise = np.zeros((len(self.latest), count))
        factor, unstable = (
            np.repeat(self.factor[:, None], count, axis=1),
            np.zeros(count, dtype=bool),
        )
        for age in range(self.fitted.shape[1]):
            weight = self.weight[:, age - 1] if age else self.latest * 0
            before = weight @ noise
            if len(live := np.flatnonzero(self.spread[:, age])):
                column = residuals(age, live[-1] + 1)
                column *= self.spread[: len(column), age, None]
                noise[: len(column)] += column
            if (base := weight @ self.fitted[:, age - 1]) != 0:
                # The simulated ratio of sums, less the fitted one, moves the chosen factor.
                column_sum = before + base
                usable = column_sum / base > _LEAST_SUM
                factor[age - 1] += np.where(
                    usable, (weight @ noise - self.own[age - 1] * before) / column_sum, 0.0
                )
                unstable |= ~usable
        if self.tail_error:
            variance = np.log1p((self.tail_error / self.factor[-1]) ** 2)
            factor[-1] *= random.lognormal(-variance / 2, np.sqrt(variance), count)

        # From each age on: the growth of a unit, and the sum of the sizes of its increments.
        growth, travel = np.ones((len(factor) + 1, count)), np.zeros((len(factor) + 1, count))
        for age in range(len(factor) - 1, -1, -1):
            growth[age] = factor[age] * growth[age + 1]
            travel[age] = np.abs(factor[age] - 1) + np.abs(factor[age]) * travel[age + 1]
        reached, size = growth[self.position], travel[self.position]
        if (ends < len(factor)).any():
            reached /= growth[ends]
            size -= np.abs(reached) * travel[ends]
        noise += self.latest[:, None]
        expected, size = noise * (reached - 1), np.abs(noise) * size
        nothing = (self.latest == 0) | (ends <= self.position)
        expected[nothing], size[nothing] = 0.0, 0.0
        return Drawn(
            self._with_process_error(expected, size, random), expected, int(unstable.sum())
        )

    def _with_process_error(
        self, expected: Floats, size: Floats, random: np.random.Generator
    ) -> Floats:
        """Gammas of one scale add, so an origin needs one for its rises and one for its falls."""
        if not self.dispersion > 0:
            return expected
        falls = (size - expected) / 2
        falling = np.flatnonzero(falls > 1e-12 * size)
        outcome = random.standard_gamma(np.fmax(size + expected, 0) / (2 * self.dispersion))
        outcome.ravel()[falling] -= random.standard_gamma(falls.ravel()[falling] / self.dispersion)
        outcome *= self.dispersion
        outcome[np.isnan(expected[:, 0])] = np.nan
        return outcome


def refit(
    increments: Floats, latest: Floats, position: Ints, own: Floats, used: Flags, known: Flags
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the fitted running totals, the spread of each cell, the residuals and the dispersion.

    Arrays are `(origin, age, segment)`. `known` and `used` flag the ratios that exist and that
    count. An increment has a residual unless its ratio is left out or its mean is 0.
    """
    share = 1 / np.cumprod(np.vstack([own, np.ones(own.shape[1])])[::-1], axis=0)[::-1]
    share = np.where(np.isfinite(share), share, 0.0)
    step = np.diff(share, axis=0, prepend=0.0)
    step[np.abs(step) < 1e-13] = 0.0
    is_past = np.arange(len(share))[:, None] <= position[:, None]
    level = latest / np.take_along_axis(share, position, axis=0)
    level = np.where(np.isfinite(level), level, 0.0)[:, None]

    left_out = known & ~used
    kept = is_past & ~np.isnan(increments)
    kept[:, 1:] &= ~left_out
    kept[:, :1] &= ~left_out[:, :1].any(axis=1, keepdims=True)
    # An origin's level comes from its kept cells alone, so that an outlier distorts no residual.
    own_level = _over_ages(np.where(kept, increments, 0.0)) / _over_ages(np.where(kept, step, 0.0))
    mean = np.where(np.isfinite(own_level), own_level, 0.0)[:, None] * step
    kept &= mean != 0
    residual = np.where(kept, (increments - mean) / np.sqrt(np.abs(mean)), np.nan)
    cells = kept.sum(axis=(0, 1))
    freedom = cells - (kept.any(axis=1).sum(axis=0) + kept.any(axis=0).sum(axis=0) - 1)
    freedom = np.where((freedom > 0) & (cells > 0), freedom, np.nan)
    dispersion = _over_ages(np.nan_to_num(residual) ** 2).cumsum(axis=0)[-1] / freedom
    dispersion[dispersion < 1e-24 * np.abs(level).max(axis=(0, 1))] = 0.0
    spread = np.sqrt(np.abs(level * step)) * is_past
    return level * share * is_past, spread, residual * np.sqrt(cells / freedom), dispersion


def _over_ages(cells: Floats) -> Floats:
    """A sum in a fixed order, so that a segment rounds alike alone and in a batch."""
    return np.cumsum(cells, axis=1)[:, -1]
