"""Newton's method for many small likelihoods at once, with finite differences.

θ has the shape `(segment, parameter)`, starts at 0 and is unconstrained. Differences are taken
along the axes of the last Hessian, scaled to unit curvature, so that a long narrow ridge is
measured as accurately as a round hill.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints

# The mean log-likelihood of some segments, given their θ and their numbers.
Objective = Callable[[Floats, Ints], Floats]

_DIFFERENCE = 2e-4
_LONGEST_AXIS = 100.0
_ITERATIONS = 150
_FLAT = 2e-8  # a claim's curvature below which the data cannot tell the distribution from its limit
_FAR = 40.0  # a θ so large is on its way to a boundary
_STEEP = 100.0  # a curvature at which the axes are still too long to measure it
_LONGEST_STEP = 2.0
_HALVINGS = 14


@dataclass(frozen=True)
class Optimum:
    """`covariance` is θ's for one observation. `axes` lets a later search start well scaled."""

    theta: Floats
    value: Floats
    covariance: Floats
    converged: Flags
    axes: Floats


def maximise(objective: Objective, theta: Floats, axes: Floats | None = None) -> Optimum:
    """Climb from θ. A segment has not converged if it ends on a plateau, or far away."""
    count, size = theta.shape
    theta = theta.copy()
    axes = np.tile(np.eye(size), (count, 1, 1)) if axes is None else axes.copy()
    value = objective(theta, np.arange(count))
    covariance = np.full((count, size, size), np.nan)
    converged = np.isfinite(value) & (size == 0)
    active = np.flatnonzero(np.isfinite(value) & (size > 0))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        slopes = _derivatives(objective, theta[active], value[active], axes[active], active)
        newton = _NewtonStep(*slopes, axes[active])
        axes[active] = newton.next_axes
        covariance[active] = newton.covariance

        settled = newton.is_at_peak(gain=1e-11, length=1e-3)
        moved = _climb(objective, theta, value, newton.bounded_step, active, settled)
        settled |= ~moved & newton.is_at_peak(gain=1e-9, length=1e-2)
        converged[active[settled]] = True
        is_far = np.abs(theta[active]).max(axis=1) > _FAR
        is_stuck = ~moved & ~newton.has_better_axes
        active = active[~(settled | newton.is_on_plateau | is_far | is_stuck)]
    return Optimum(theta, value, covariance, converged, axes)


class _NewtonStep:
    """The step to the maximum of the local quadratic, and whether θ is at a peak or a plateau."""

    def __init__(self, gradient: Floats, hessian: Floats, axes: Floats) -> None:
        is_blocked = ~np.isfinite(hessian).all(axis=(1, 2))  # a point fell outside the support
        gradient[is_blocked] = 0.0
        hessian[is_blocked] = -_STEEP * np.eye(hessian.shape[1])
        curvature, rotation = np.linalg.eigh(-hessian)
        steepness = np.sqrt(np.maximum(np.abs(curvature), 1e-8))
        unit_axes = axes @ rotation / steepness[:, None]  # along each, the curvature is 1
        slopes = np.einsum("sij,si->sj", rotation, gradient) / steepness
        step = np.einsum("sij,sj->si", unit_axes, slopes)
        axis_lengths = np.linalg.norm(unit_axes, axis=1, keepdims=True)

        self.gain = (slopes**2).sum(axis=1)
        self.length = np.abs(step).max(axis=1)
        self.bounded_step = step / np.maximum(self.length / _LONGEST_STEP, 1)[:, None]
        self.next_axes = unit_axes / np.maximum(axis_lengths / _LONGEST_AXIS, 1)
        self.covariance = unit_axes @ unit_axes.transpose(0, 2, 1)

        is_flat = axis_lengths.max(axis=(1, 2)) ** -2 < _FLAT
        self.is_on_plateau = is_flat & (self.gain < 1e-9)
        is_curved = ((curvature > 0) & (curvature < _STEEP)).all(axis=1)
        self.is_concave = is_curved & ~is_blocked & ~is_flat
        can_shrink = axis_lengths.min(axis=(1, 2)) > 1e-9
        self.has_better_axes = (np.abs(curvature) > 10).any(axis=1) & can_shrink

    def is_at_peak(self, *, gain: float, length: float) -> Flags:
        return np.asarray(self.is_concave & (self.gain < gain) & (self.length < length))


def _derivatives(
    objective: Objective, theta: Floats, value: Floats, axes: Floats, segments: Ints
) -> tuple[Floats, Floats]:
    """Return the gradient and the Hessian along the axes, by central differences."""

    def both_ways(direction: Floats) -> tuple[Floats, Floats]:
        ahead, behind = (objective(theta + s * _DIFFERENCE * direction, segments) for s in (1, -1))
        return (ahead - behind) / (2 * _DIFFERENCE), (ahead + behind - 2 * value) / _DIFFERENCE**2

    size = theta.shape[1]
    gradient = np.empty_like(theta)
    hessian = np.empty_like(axes)
    for i in range(size):
        gradient[:, i], hessian[:, i, i] = both_ways(axes[:, :, i])
    for i, j in combinations(range(size), 2):
        mixed = both_ways(axes[:, :, i] + axes[:, :, j])[1] - hessian[:, i, i] - hessian[:, j, j]
        hessian[:, i, j] = hessian[:, j, i] = mixed / 2
    return gradient, hessian


def _climb(
    objective: Objective, theta: Floats, value: Floats, step: Floats, segments: Ints, sure: Flags
) -> Flags:
    """Take each step in place, halved until it gains. A `sure` one is below the rounding noise."""
    moved = np.zeros(len(segments), dtype=bool)
    trying = np.flatnonzero(np.isfinite(step).all(axis=1))
    for halving in range(_HALVINGS):
        if not len(trying):
            break
        at = segments[trying]
        trial = theta[at] + step[trying] / 2**halving
        reached = objective(trial, at)
        gains = np.isfinite(reached) & ((reached > value[at]) | sure[trying])
        theta[at[gains]] = trial[gains]
        value[at[gains]] = reached[gains]
        moved[trying[gains]] = True
        trying = trying[~gains]
    return moved
