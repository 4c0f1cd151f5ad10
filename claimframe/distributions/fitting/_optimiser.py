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
_FLAT = 2e-8  # a claim's curvature below which the data cannot tell the law from its limit
_FAR = 40.0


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
        gradient, hessian = _derivatives(
            objective, theta[active], value[active], axes[active], active
        )
        blocked = ~np.isfinite(hessian).all(axis=(1, 2))  # a point fell outside the support
        gradient[blocked] = 0.0
        hessian[blocked] = -100 * np.eye(size)
        curvature, turn = np.linalg.eigh(-hessian)
        steepness = np.sqrt(np.maximum(np.abs(curvature), 1e-8))
        unit = axes[active] @ turn / steepness[:, None]
        whitened = np.einsum("sij,si->sj", turn, gradient) / steepness
        step = np.einsum("sij,sj->si", unit, whitened)
        lengths = np.linalg.norm(unit, axis=1, keepdims=True)
        axes[active] = unit / np.maximum(lengths / _LONGEST_AXIS, 1)
        covariance[active] = unit @ unit.transpose(0, 2, 1)

        gain = (whitened**2).sum(axis=1)
        stride = np.abs(step).max(axis=1)
        flat = lengths.max(axis=(1, 2)) ** -2 < _FLAT
        peak = (curvature > 0).all(axis=1) & ~blocked & ~flat & (curvature < 100).all(axis=1)
        settled = peak & (gain < 1e-11) & (stride < 1e-3)
        moved = _climb(
            objective, theta, value, step / np.maximum(stride / 2, 1)[:, None], active, settled
        )
        settled |= peak & ~moved & (gain < 1e-9) & (stride < 1e-2)
        converged[active[settled]] = True
        rescaled = (np.abs(curvature) > 10).any(axis=1) & (lengths.min(axis=(1, 2)) > 1e-9)
        lost = (
            (flat & (gain < 1e-9))
            | (np.abs(theta[active]).max(axis=1) > _FAR)
            | ~(moved | rescaled)
        )
        active = active[~settled & ~lost]
    return Optimum(theta, value, covariance, converged, axes)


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
    for halving in range(14):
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
