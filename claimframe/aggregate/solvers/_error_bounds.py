"""How far an answer may still be off, judged from three lattices that each halve the cells.

Where errors fall with the square of the cell width, as they mostly do, the last change is three
times what remains; where they fall only with the width, it equals what remains. The change before
it guards against two lattices that agree by chance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe.aggregate.solvers._resolution import Resolution
from claimframe.aggregate.solvers._window import Window

ROUNDING = 3e-13  # in a probability, from rounding and from what wraps around
_CELLS_AROUND = np.array([-2.5, -1.0, 0.0, 1.0, 2.5])

# The errors that may be stated, in tolerances. The first stands for none at all.
_WIDTHS = 2.0 ** np.array([-12, *range(-2, 17)])
_WITHIN_TOLERANCE = np.count_nonzero(_WIDTHS <= 1)


def error_of(fine: Floats, middle: Floats, coarse: Floats) -> Floats:
    return np.maximum(1.5 * np.abs(fine - middle), np.abs(middle - coarse) / 3)


class Refinement(NamedTuple):
    """One window at three cell widths. The finest gives the answers, and the others its error."""

    fine: Resolution
    middle: Resolution
    coarse: Resolution

    @property
    def window(self) -> Window:
        return self.fine.window

    def estimate(self, measure: Callable[[Resolution], Floats]) -> tuple[Floats, Floats]:
        """Return the finest lattice's values, and their errors."""
        fine = measure(self.fine)
        if self.window.exact:
            return fine, np.zeros(len(fine))
        return fine, error_of(fine, measure(self.middle), measure(self.coarse))

    def cdf_error(self, x: Floats) -> Floats:
        """Looking at the cells around x also finds an atom that is off the lattice."""
        around = (x[:, None] + self.fine.step * _CELLS_AROUND).ravel()
        errors = self.estimate(lambda law: law.cdf(around))[1]
        return np.asarray(errors.reshape(len(x), len(_CELLS_AROUND)).max(axis=1))

    def brackets(self, x: Floats, p: Floats, width: Floats) -> Flags:
        """Whether F, give or take its error, passes p between x − width and x + width."""
        ends = np.concatenate([x - width, np.minimum(x + width, self.window.end)])
        values = self.fine.cdf(ends)
        errors = self.cdf_error(ends)
        below = (values + errors)[: len(x)]
        above = (values - errors)[len(x) :]
        # A p that equals the top of a clear rise counts as reached, though rounding may hide that.
        is_clear_rise = (above >= p - ROUNDING) & (p - below > 8 * ROUNDING)
        is_reached = (above >= p + ROUNDING) | is_clear_rise
        return (below < p - ROUNDING) & is_reached

    def quantile_error(self, x: Floats, p: Floats, rtol: float) -> Floats:
        """Return the least of some doubling widths that brackets each quantile x.

        The errors are themselves estimates, so less than a quarter of the tolerance is never
        claimed, except for none at all at an exact atom.
        """
        if not len(x):
            return x
        widths = np.outer(x * rtol, _WIDTHS)
        holds = self.brackets(x.repeat(len(_WIDTHS)), p.repeat(len(_WIDTHS)), widths.ravel())
        holds = holds.reshape(widths.shape)
        # A width within the tolerance counts only if those above it, up to the tolerance, hold.
        for narrower in reversed(range(_WITHIN_TOLERANCE - 1)):
            holds[:, narrower] &= holds[:, narrower + 1]
        error = np.where(holds, widths, np.inf)[:, 1:].min(axis=1)
        return np.where(holds[:, 0] & (self.fine.pmf(x) > ROUNDING), 0.0, error)
