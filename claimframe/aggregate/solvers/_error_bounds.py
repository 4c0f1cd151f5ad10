"""How far an answer may still be off, judged from three levels that each halve the cells.

Where errors fall with the square of the cell width, as they mostly do, the last change is three
times what remains; where they fall only with the width, it equals what remains. The change before
it guards against two levels that agree by chance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe.aggregate.solvers._resolution import Level

NOISE = 3e-13  # in a probability, from rounding and from what wraps around
_AROUND = np.array([-2.5, -1.0, 0.0, 1.0, 2.5])
_WIDTHS = 2.0 ** np.array([-12, *range(-2, 17)])


def error_of(fine: Floats, middle: Floats, coarse: Floats) -> Floats:
    return np.maximum(1.5 * np.abs(fine - middle), np.abs(middle - coarse) / 3)


class Levels(NamedTuple):
    fine: Level
    middle: Level
    coarse: Level

    def estimate(self, measure: Callable[[Level], Floats]) -> tuple[Floats, Floats]:
        """Return the finest level's values, and their errors."""
        fine = measure(self.fine)
        if self.fine.window.exact:
            return fine, np.zeros(len(fine))
        return fine, error_of(fine, measure(self.middle), measure(self.coarse))

    def cdf_error(self, x: Floats) -> Floats:
        """Looking at the cells around x also finds an atom that is off the lattice."""
        around = (x[:, None] + self.fine.step * _AROUND).ravel()
        errors = self.estimate(lambda level: level.cdf(around))[1]
        return np.asarray(errors.reshape(len(x), len(_AROUND)).max(axis=1))


def brackets(levels: Levels, x: Floats, p: Floats, width: Floats) -> Flags:
    """Whether F, give or take its error, passes p between x − width and x + width."""
    window = levels.fine.window
    low = x - width
    high = np.minimum(x + width, window.start + 0.97 * window.reach)
    below = levels.fine.cdf(low) + levels.cdf_error(low)
    above = levels.fine.cdf(high) - levels.cdf_error(high)
    # A level that equals the top of a clear rise counts as reached, though noise may hide that.
    is_reached = (above >= p + NOISE) | ((above >= p - NOISE) & (p - below > 8 * NOISE))
    return (below < p - NOISE) & is_reached


def bracket_error(levels: Levels, x: Floats, p: Floats, rtol: float) -> Floats:
    """Return the least of a ladder of widths from which on all bracket the quantile.

    The errors are themselves estimates, so less than a quarter of the tolerance is never claimed,
    except for none at all at an exact atom.
    """
    if not len(x):
        return x
    widths = np.outer(x * rtol, _WIDTHS)
    holds = brackets(levels, x.repeat(len(_WIDTHS)), p.repeat(len(_WIDTHS)), widths.ravel())
    holds = holds.reshape(widths.shape)
    holds[:, :4] = np.logical_and.accumulate(holds[:, 3::-1], axis=1)[:, ::-1]
    error = np.where(holds, widths, np.inf)[:, 1:].min(axis=1)
    return np.where(holds[:, 0] & (levels.fine.pmf(x) > NOISE), 0.0, error)
