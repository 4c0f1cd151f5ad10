"""Tail curves fitted to factors of the shape `(age, segment)`. t is the age in steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code, Notes
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development._sigmas import fit_line
from claimframe.reserving.development._tail import Tail
from claimframe.triangles.storage._grid import Block, Calendar

FINISHED = Code(
    "tail_finished",
    "No decaying curve fits the factors. The last factor is at most 1, so the tail is set to 1.",
)
NO_CURVE = Code(
    "no_tail",
    "The factors above 1 are too few, or barely fall, so no tail can be fitted.",
    serious=True,
    remedy="Choose other ages=, pool the segment, or give a factor.",
)
LARGE = Code(
    "tail_large",
    "The fitted tail is {tail:.2f}, so most of the ultimate lies beyond the data.",
    serious=True,
    remedy="Look at the points that it rests on in fit.tail, and choose other ages= or give a "
    "factor.",
)
_LAST_SHARE = 1e-4  # of a fitted tail, which emerges all at once


@dataclass(frozen=True, eq=False)
class Curve:
    """`t` has every age, the tail's too. A segment without a curve has an intercept of NaN."""

    tail: Tail
    t: Floats
    steps: int
    used: Flags
    intercept: Floats
    slope: Floats

    def at(self, t: Floats) -> Floats:
        """The factors from these ages."""
        line = self.intercept + self.slope * _abscissa(self.tail, t)[:, None]
        if self.tail.curve == "weibull":
            return np.asarray(-1 / np.expm1(-np.exp(line)))
        return np.asarray(np.exp(np.exp(line)) if self.tail.curve == "bondy" else 1 + np.exp(line))

    def beyond(self) -> Floats:
        """The factors from the last age on."""
        return self.at(self.t[-1] + np.arange(self.steps))


def _abscissa(tail: Tail, t: Floats) -> Floats:
    return np.log(t) if tail.curve in ("inverse_power", "weibull") else t


def fit_curve(tail: Tail, factors: Floats, calendar: Calendar) -> Curve:
    """Fit all of the factors but the last, which stands for the tail."""
    ages = calendar.age(np.arange(len(factors)))
    t, used = ages / calendar.step, (factors > 1) & (ages < ages[-1])[:, None]
    if tail.ages is not None:
        used &= np.isin(ages, tail.ages)[:, None]
    if tail.curve == "weibull":
        y = np.log(-np.log1p(-1 / factors))
    else:
        y = np.log(np.log(factors) if tail.curve == "bondy" else factors - 1)
    intercept, slope = fit_line(_abscissa(tail, t)[:, None], y, used)
    if tail.curve == "bondy" and tail.ages is None and len(t) > 1:
        last_kept = max(int((ages[:-1] < (tail.from_age or np.inf)).sum()) - 1, 0)
        used &= (np.arange(len(t)) == last_kept)[:, None]
        slope = np.full(len(slope), -math.log(2))
        intercept = np.where(used[last_kept], y[last_kept] - slope * t[last_kept], np.nan)
    falls = (slope if tail.curve == "weibull" else -slope) > 1e-9
    steps = tail.years * 12 // calendar.step
    return Curve(tail, t, steps, used, np.where(falls, intercept, np.nan), slope)


def with_curve(tail: Tail, factors: Floats, block: Block, notes: Notes) -> Floats:
    """Return the factors with the fitted tail last, and with the curve's own from `from_age` on."""
    curve = fit_curve(tail, factors, block.grid.calendar)
    whole = curve.beyond().prod(axis=0)
    failed = ~(whole < 10)
    finished = failed & (factors[-2] <= 1 if len(factors) > 1 else False)
    block.note_segments(notes, FINISHED, finished)
    block.note_segments(notes, NO_CURVE, failed & ~finished)
    note_figures(notes, LARGE, ~failed & (whole > 2), block.members, {"tail": whole})
    ages = block.grid.calendar.age(np.arange(len(factors)))
    is_replaced = (ages >= (tail.from_age or np.inf))[:, None] & ~failed
    factors = np.where(is_replaced, curve.at(curve.t), factors)
    factors[-1] = np.where(finished, 1.0, np.where(failed, np.nan, whole))
    return factors


def step_shares(growth: Floats) -> Floats:
    """Return the share of a tail in each step, from its growth to the end of each.

    Shapes are `(step, segment)`. Without growth it all falls in the first step.
    """
    with np.errstate(all="ignore"):
        reached = np.nan_to_num(growth / growth[-1], nan=1.0)
    reached = np.where(reached > 1 - _LAST_SHARE, 1.0, reached)
    return np.diff(reached[: (reached < 1).sum(axis=0).max() + 1], axis=0, prepend=0.0)


def tail_variance(factors: Floats, variance: Floats) -> Floats:
    """Extrapolate a variance by age to the tail, as Mack (1999) suggests.

    The tail is placed at the age at which a log-linear line through the factors has its size, but
    never before the first.
    """
    t, known = np.arange(len(factors) - 1.0)[:, None], factors[:-1]
    intercept, slope = fit_line(t, np.log(known - 1), known > 1)
    place = np.where(slope < 0, (np.log(factors[-1] - 1) - intercept) / slope, len(t))
    intercept, slope = fit_line(t, np.log(variance[:-1]), variance[:-1] > 0)
    found = np.exp(intercept + slope * np.clip(place, 0, np.where(slope < 0, np.inf, len(t))))
    return np.where((factors[-1] == 1) | (variance[:-1] == 0).all(axis=0), 0.0, found)
