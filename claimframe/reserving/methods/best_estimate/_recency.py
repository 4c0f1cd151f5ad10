"""How fast a pool's past goes stale, judged by predicting each diagonal from those before it."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.methods.best_estimate._arithmetic import ratio
from claimframe.reserving.methods.best_estimate._history import PastSteps

STARTING_DECAY = 0.85  # the weight of a diagonal one year older
DECAY_SPREAD = 0.2
CANDIDATES = np.array([0.5, 0.75, 1.0])
_FLOOR = 1e-16


def decay_of(steps: PastSteps, residual: Floats, volume: Floats, movement: Floats) -> Floats:
    """Return each pool's yearly decay: the candidates, weighted by how well they predicted.

    `residual` and `volume` are weighted sums by step and pool, and `movement` is by age and pool.
    """
    panel = steps.panel
    decay = CANDIDATES[:, None, None] ** (panel.grid.calendar.grain / 12)
    seen = np.zeros((len(CANDIDATES), *movement.shape))
    basis, losses = np.zeros_like(seen), np.zeros((len(CANDIDATES), movement.shape[1]))
    count = np.zeros(movement.shape[1])
    for origin in range(steps.counts.max(initial=0)):
        here = np.flatnonzero(steps.origin == origin)
        ages = slice(len(here))
        actual, size = residual[here], volume[here]
        is_tested = (size > 0) & (basis[-1, ages] > 0)
        if origin:
            error = actual - size * seen[:, ages] / basis[:, ages]
            usual = size * movement[ages]
            # The floor keeps rounding from choosing among candidates that all predict exactly.
            losses += np.where(is_tested, error**2 / usual + _FLOOR * usual, 0.0).sum(axis=1)
            count += is_tested.sum(axis=0)
        seen[:, ages] = decay * seen[:, ages] + actual
        basis[:, ages] = decay * basis[:, ages] + size
    fit = -count * panel.step_years / 2 * np.log(ratio(losses, losses.min(axis=0), 1.0))
    belief = np.exp(fit - ((CANDIDATES - STARTING_DECAY) / DECAY_SPREAD)[:, None] ** 2 / 2)
    return np.asarray(CANDIDATES @ belief / belief.sum(axis=0))
