"""Quantiles of a total: find the window that holds each, then halve its cells until it settles."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import FARTHEST
from claimframe.aggregate.solvers._error_bounds import NOISE, Refinement
from claimframe.aggregate.solvers._grids import Grids
from claimframe.aggregate.solvers._resolution import Resolution

_TOO_NEAR_THE_END = 0.95  # of a window's reach: such an answer is sought again in the next window
_TRIED_AT_ONCE = 512
_ROUGH_BITS = 37  # of an amount's 52, which do not matter in choosing its window


def search_quantiles(
    grids: Grids, p: Floats, *, errors: bool, quick: bool = False
) -> tuple[Floats, Floats]:
    """Return the quantiles and their errors.

    Args:
        grids: The total's lattices.
        p: Probabilities strictly between 0 and 1.
        errors: State every error. Otherwise those within the tolerance are given as 0.
        quick: Take the first lattice's answer, whatever its error.
    """
    search = _Search(grids, p, errors=errors, quick=quick)
    while search.waiting.any():
        number = int(search.window[search.waiting].max())
        rows = np.flatnonzero(search.waiting & (search.window == number))
        staying = search.move_to_fitting_windows(number, rows)
        if len(staying):
            search.refine(number, staying)
    return search.found, search.error


class _Search:
    """Each quantile starts in the window of a rough guess. Once it has moved up, it never falls."""

    def __init__(self, grids: Grids, p: Floats, *, errors: bool, quick: bool) -> None:
        self.grids = grids
        self.p = p
        self.wants_errors = errors
        self.is_quick = quick
        self.found = np.zeros(len(p))
        self.error = np.zeros(len(p))
        self.window = grids.window_number(grids.model.rough_quantile(1 - p))
        self.may_fall = np.ones(len(p), dtype=bool)
        self.waiting = p > grids.model.chance_of_zero * (1 + 1e-15)

    def move_to_fitting_windows(self, number: int, rows: Ints) -> Ints:
        """Move the quantiles that the coarsest lattice puts elsewhere. Return those that stay."""
        coarse = self.grids.resolution(number)
        if coarse.window.reach > FARTHEST:
            raise ClaimframeError("The quantile is beyond 1e150, too far out to find.")
        fitting = self.grids.window_number(_least_amount(coarse, self.p[rows], _ROUGH_BITS))
        rises = fitting > number
        moves = rises | (self.may_fall[rows] & (fitting < number))
        self.window[rows[moves]] = np.minimum(fitting[moves], number + 1)
        self.may_fall[rows[rises]] = False
        return rows[~moves]

    def refine(self, number: int, rows: Ints) -> None:
        """Halve the cells until each quantile is settled, or proves to lie in the next window."""
        for view in self.grids.refinements(number):
            self.found[rows] = _least_amount(view.fine, self.p[rows])
            beyond = self.found[rows] > view.window.at(_TOO_NEAR_THE_END)
            self.window[rows[beyond]] = number + 1
            self.may_fall[rows[beyond]] = False
            self.waiting[rows] = beyond
            rows = rows[~beyond]
            rows = rows[~self._is_settled(view, rows)]
            if not len(rows):
                return

    def _is_settled(self, view: Refinement, rows: Ints) -> Flags:
        """Record the errors, and say which quantiles finer cells would not help."""
        x = self.found[rows]
        p = self.p[rows]
        rtol = self.grids.rtol
        if self.wants_errors:
            self.error[rows] = view.quantile_error(x, p, rtol)
            is_close = self.is_quick | (self.error[rows] <= rtol * x)
        else:
            is_close = self.is_quick | view.brackets(x, p, rtol * x)
            self.error[rows] = 0.0
            self.error[rows[~is_close]] = view.quantile_error(x[~is_close], p[~is_close], rtol)
        return is_close if is_close.all() else is_close | (view.cdf_error(x) < NOISE)


def _least_amount(law: Resolution, p: Floats, ignored_bits: int = 0) -> Floats:
    """The least amount in the window at which the law reaches p, or the window's end.

    Floats are ordered as their bits are, so setting one bit after another finds the last amount
    that falls short, and the next is the answer, atoms included. A call of `cdf` costs about the
    same for one amount as for hundreds, so each tries all the settings of several bits.
    """
    window = law.window
    level = p - NOISE
    quarter = window.at(0.25)  # ripples further down must not pass for the answer
    low = np.where(law.cdf(np.array([quarter])) < level, quarter, window.start)
    first = low.view(np.int64) - 1
    room = np.float64(window.end).view(np.int64) - first
    short = np.zeros(len(p), dtype=np.int64)  # counted from `first`
    bits = int(room.max()).bit_length()
    at_once = max((_TRIED_AT_ONCE // len(p)).bit_length() - 1, 1)
    rows = np.arange(len(p))
    while bits > ignored_bits:
        taken = min(at_once, bits - ignored_bits)
        bits -= taken
        tried = np.minimum(short[:, None] + (np.arange(1, 1 << taken) << bits), room[:, None])
        below = law.cdf((first[:, None] + tried).view(np.float64).ravel()).reshape(tried.shape)
        falls_short = below < level[:, None]
        setting = np.zeros(len(p), dtype=np.int64)
        for bit in reversed(range(taken)):
            setting += falls_short[rows, setting + ((1 << bit) - 1)] << bit
        short += setting << bits
    reached = first + np.minimum(short + ((1 << bits) - 1), room - 1) + 1
    return law.snapped(reached.view(np.float64))
