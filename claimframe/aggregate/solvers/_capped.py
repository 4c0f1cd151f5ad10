"""A first, cheap try at layers of a total whose claims are capped, as a treaty's are.

A few hundred points that divide the cap mostly settle such a question at once.
"""

from __future__ import annotations

import math

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.aggregate.model._years import LossesOfYears
from claimframe.aggregate.solvers._discretise import cell_means
from claimframe.aggregate.solvers._error_bounds import error_of
from claimframe.aggregate.solvers._fft import LatticePart, transform
from claimframe.distributions import CountLaw, Law

_CELLS = 256
_MOST_CAPS = 16


def quick_layers(
    frequency: CountLaw, severity: Law, start: Floats, width: Floats, rtol: float
) -> Floats | None:
    """Return E[min((S − start)₊, width)], or None unless three lattices show it within rtol."""
    if isinstance(severity, LossesOfYears):  # their total needs no lattice
        return None
    low, cap = severity.support
    end = start + width
    is_unlimited = np.isinf(end)
    reach = np.where(is_unlimited, start, end).max()
    if low < 0 or not 0 < reach / _MOST_CAPS <= cap < math.inf:
        return None
    above = cell_means(severity, cap / _CELLS, _CELLS)
    mean = frequency.mean() * above.mean() * cap
    answers = []
    for _ in ("fine", "middle", "coarse"):
        points, limited = _limited_means(frequency, above, cap / len(above), reach)
        at_start, at_end = np.interp([start, end], points, limited)
        answers.append(np.where(is_unlimited, mean, at_end) - at_start)
        above = above.reshape(-1, 2).mean(axis=1)
    error = error_of(*answers) + 1e-12 * reach
    return np.asarray(answers[0]) if (error <= rtol * answers[0]).all() else None


def _limited_means(
    frequency: CountLaw, above: Floats, step: float, reach: float
) -> tuple[Floats, Floats]:
    """Return the lattice's points up to the reach, and E[min(S, point)] at each."""
    points = math.ceil(reach / step)
    part = LatticePart(frequency, np.append(above, 0.0)[: max(points, 1)])
    survival = 1 - np.cumsum(transform([part], 0, points, size=max(4 * points, 64), tilt=30))
    return np.arange(points + 1.0) * step, np.append(0, survival).cumsum() * step
