"""A first, cheap try at layers of a total whose claims are capped, as a treaty's are.

A few hundred points that divide the cap mostly settle such a question at once.
"""

from __future__ import annotations

import math

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.aggregate.solvers._discretise import cell_means
from claimframe.aggregate.solvers._error_bounds import error_of
from claimframe.aggregate.solvers._fft import LatticePart, transform
from claimframe.distributions.base._count_law import CountLaw
from claimframe.distributions.base._law import Law

_CELLS = 256
_MOST_CAPS = 16


def quick_layers(
    frequency: CountLaw, severity: Law, start: Floats, width: Floats, rtol: float
) -> Floats | None:
    """Return E[min((S − start)₊, width)], or None unless three lattices show it within rtol."""
    (low, cap) = severity.support
    end = start + width
    is_open = np.isinf(end)
    reach = np.where(is_open, start, end).max()
    if low < 0 or not 0 < reach / _MOST_CAPS <= cap < math.inf:
        return None
    above = cell_means(severity, cap / _CELLS, _CELLS)
    levels = list[Floats]()
    mean = frequency.mean() * above.mean() * cap
    while len(levels) < 3:
        step = cap / len(above)
        points = math.ceil(reach / step)
        part = LatticePart(frequency, np.append(above, 0.0)[: max(points, 1)])
        survival = 1 - np.cumsum(transform([part], 0, points, max(4 * points, 64), 30))
        limited = np.interp(
            [start, end], np.arange(points + 1) * step, np.append(0, survival).cumsum() * step
        )
        levels.append(np.where(is_open, mean, limited[1]) - limited[0])
        above = above.reshape(-1, 2).mean(axis=1)
    return levels[0] if (error_of(*levels) + 1e-12 * reach <= rtol * levels[0]).all() else None
