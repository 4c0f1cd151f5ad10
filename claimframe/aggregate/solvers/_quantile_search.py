"""Quantiles of a total: find the window that holds each, then halve its cells until it settles."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import FARTHEST
from claimframe.aggregate.solvers._error_bounds import ROUNDING, Refinement
from claimframe.aggregate.solvers._grids import Grids
from claimframe.aggregate.solvers._resolution import Resolution

_TOO_NEAR_THE_END = 0.95  # of a window's reach: such an answer is sought again in the next window
_TRIED_AT_ONCE = 512
_FARTHEST_FALL = 48  # windows, in one move
_LAST_BITS = 35  # of an amount's 52. Over their span the distribution is mostly a straight line
_STRAIGHT = 1e-5  # of the rise over that span: how far from the line a point between may lie
_BETWEEN = (3 - 5**0.5) / 2  # where that point is: no row of equal atoms divides the span so


class QuantileSearch:
    """Each quantile starts in the window of a rough guess. Once it has moved up, it never falls.

    Args:
        grids: The total's lattices.
        p: Probabilities strictly between 0 and 1.
        errors: State every error. Otherwise those within the tolerance are given as 0.
        quick: Take the first lattice's answer, whatever its error.
    """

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

    def run(self) -> tuple[Floats, Floats]:
        """Return the quantiles and their errors."""
        while self.waiting.any():
            number = int(self.window[self.waiting].max())
            rows = np.flatnonzero(self.waiting & (self.window == number))
            if len(staying := self._move_to_fitting_windows(number, rows)):
                self._refine(number, staying)
        return self.found, self.error

    def _move_to_fitting_windows(self, number: int, rows: Ints) -> Ints:
        """Move the quantiles that the coarsest lattice puts elsewhere. Return those that stay."""
        coarse = self.grids.resolution(number)
        if coarse.window.reach > FARTHEST:
            raise ClaimframeError("The quantile is beyond 1e150, too far out to find.")
        fitting = self._fitting_windows(coarse, number, self.p[rows])
        rises = fitting > number
        moves = rises | (self.may_fall[rows] & (fitting < number))
        self.window[rows[moves]] = fitting[moves]
        self.may_fall[rows[rises]] = False
        return rows[~moves]

    def _fitting_windows(self, coarse: Resolution, number: int, p: Floats) -> Ints:
        """Go down from this window until one ends short of p, and take the one above that."""
        lower = np.arange(number, max(number - _FARTHEST_FALL, self.grids.narrowest - 1), -1)
        reached = np.minimum.accumulate(coarse.cdf(self.grids.last_amount(lower)))
        return number + 1 - np.searchsorted(-reached, ROUNDING - p, side="right")

    def _refine(self, number: int, rows: Ints) -> None:
        """Halve the cells until each quantile is settled, or proves to lie in the next window."""
        for view in self.grids.refinements(number):
            self.found[rows] = _least_amount(view.fine, self.p[rows], self.grids.rtol)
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
        x, p, rtol = self.found[rows], self.p[rows], self.grids.rtol
        if self.wants_errors:
            self.error[rows] = view.quantile_error(x, p, rtol)
            is_close = self.is_quick | (self.error[rows] <= rtol * x)
        else:
            is_close = self.is_quick | view.brackets(x, p, rtol * x)
            self.error[rows] = 0.0
            self.error[rows[~is_close]] = view.quantile_error(x[~is_close], p[~is_close], rtol)
        return is_close if is_close.all() else is_close | (view.cdf_error(x) < ROUNDING)


def _least_amount(law: Resolution, p: Floats, rtol: float) -> Floats:
    """The least amount in the window at which the distribution reaches p, or the window's end.

    Floats are ordered as their bits are, so setting one bit after another finds the last amount
    that falls short, and the next is the answer, atoms included. Where the distribution is
    straight, the last bits are interpolated instead.
    """
    window = law.window
    level = p - ROUNDING
    quarter = window.at(0.25)  # ripples further down must not pass for the answer
    lowest = np.where(law.cdf(np.array([quarter])) < level, quarter, window.start)
    short = lowest.view(np.int64) - 1
    last = int(np.float64(window.end).view(np.int64))
    bits = (last - int(short.min())).bit_length()
    short = _last_short(law, level, short, last, range(_LAST_BITS, bits))

    low = np.maximum(short, lowest.view(np.int64)).view(np.float64)
    high = np.minimum(short + (1 << _LAST_BITS), last).view(np.float64)
    points = np.concatenate([low, low + _BETWEEN * (high - low), high])
    below, between, above = law.cdf(points).reshape(3, -1)
    rise = above - below
    is_straight = np.abs(between - below - _BETWEEN * rise) < min(_STRAIGHT, rtol) * rise
    is_straight &= (below < level) & (level <= above)
    found = low + (high - low) * ((level - below) / rise)
    if not is_straight.all():
        rows = ~is_straight
        short = _last_short(law, level[rows], short[rows], last, range(min(_LAST_BITS, bits)))
        found[rows] = law.snapped(np.minimum(short + 1, last).view(np.float64))
    return np.asarray(found)


def _last_short(law: Resolution, level: Floats, short: Ints, last: int, bits: range) -> Ints:
    """Add each of these bits, from the highest, to the amounts that then still fall short.

    The amounts are floats read as integers, and stop at `last`. A call of `cdf` costs about the
    same for one amount as for hundreds, so each tries all the settings of several bits.
    """
    at_once = max((_TRIED_AT_ONCE // len(level)).bit_length() - 1, 1)
    for top in range(bits.stop, bits.start, -at_once):
        taken = min(at_once, top - bits.start)
        steps = np.arange(1, 1 << taken) << (top - taken)
        tried = short[:, None] + np.minimum(steps, last - short[:, None])
        below = law.cdf(tried.view(np.float64).ravel()).reshape(tried.shape)
        setting = _bisected(below < level[:, None])
        short = short + np.minimum(setting << (top - taken), last - short)
    return short


def _bisected(falls_short: Flags) -> Ints:
    """Count each row's leading Trues, as a bisection would where rounding has mixed them up."""
    if not (falls_short[:, 1:] > falls_short[:, :-1]).any():
        return np.asarray(falls_short.sum(axis=1))
    rows = np.arange(len(falls_short))
    count = np.zeros(len(rows), dtype=np.int64)
    for bit in reversed(range(falls_short.shape[1].bit_length())):
        count += falls_short[rows, count + ((1 << bit) - 1)] << bit
    return count
