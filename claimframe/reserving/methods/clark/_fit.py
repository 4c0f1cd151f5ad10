"""A growth curve and the levels, fitted to every segment, with errors by the delta method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, starts_of
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.methods.clark._likelihood import Curve, Sums, covariance, maximise, point
from claimframe.reserving.results._uncertainty import Uncertainty, Variance, dispersed
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block

LEFT_OUT = Code(
    "not_in_curve",
    "The origin's amounts are negative in total, or its exposure is not positive, so the curve "
    "is fitted without it.",
)
NO_GROWTH = Code(
    "no_growth", "Nothing has emerged after the first age, so nothing more is expected."
)
_LEAST_SEEN = 0.01  # of a curve by the last age, below which it has not begun to level off
_NOTHING = 1e-12  # of a curve, in one step
_AT_ONCE = np.array([[300.0], [1.0]])  # the parameters of a curve that is complete at once


class Fit:
    """With exposure a segment has one loss ratio. Without it, each origin has a level of its own.

    The arrays are flat, with any derivatives by the curve's two parameters in front.

    Attributes:
        level: By row, the ultimate if the curve ran without end, or the loss ratio.
        level_amount: By row, the amount from which its level was estimated.
        level_gradient: By row, of the log of that level.
        mean: By row, the expected amount if the curve ran without end.
        rest: By segment and age, the share still to come.
        gradient: By segment and age, of that share.
        covariance: By segment, of the curve's parameters for a dispersion of 1: aa, ab, bb.
    """

    def __init__(
        self, curve: Curve, triangle: Triangle, value: str, exposure: Floats | None, notes: Notes
    ) -> None:
        grid, amounts = triangle._contents.grid, triangle._contents.values[value]
        self.curve, self.exposure, self._age_starts = curve, exposure, starts_of(grid.ages)
        rows, ages, segments = grid.row_starts[-1], self._age_starts[-1], len(grid.segments)
        self.level, self.level_amount = np.empty((2, rows))
        self.level_gradient, self.gradient = np.empty((2, rows)), np.empty((2, ages))
        self.rest, self.dispersion = np.empty(ages), np.empty(segments)
        self.parameters, self.covariance = np.empty((2, segments)), np.empty((3, segments))
        map_blocks(
            lambda block: self._fit(block, amounts.of_block(block, cumulative=False), notes),
            list(grid.blocks()),
        )
        self.mean = (
            self.level if exposure is None else np.where(exposure == 0, 0.0, self.level * exposure)
        )

    def _fit(self, block: Block, increments: Floats, notes: Notes) -> None:
        """Fill in the block's part of every array. `increments` are `(origin, age, segment)`."""
        curve, volume = self.curve, None if self.exposure is None else self.exposure[block.rows]
        months = block.grid.calendar.age(np.arange(block.ages)).astype(np.float64)
        known = ~np.isnan(increments)
        totals = np.where(known, increments, 0.0).sum(axis=1)
        counts = totals > 0 if volume is None else volume > 0
        block.note_origins(notes, LEFT_OUT, ~counts & (totals != 0))
        counted = known & counts[:, None]
        amounts = np.where(counted, increments, 0.0)
        weight = np.where(counted, 1.0 if volume is None else volume[:, None], 0.0)
        by_age = amounts.sum(axis=0)
        if volume is None:  # an origin that is left out of the fit still has a level
            sums, levels = (
                Sums(by_age, amounts.sum(axis=1), weight),
                Sums(by_age, totals, known * 1.0),
            )
        else:
            sums = levels = Sums(by_age, amounts.sum(axis=(0, 1))[None], weight.sum(axis=0)[None])

        parameters = _parameters(curve, months, sums)
        has_ended = (np.nan_to_num(increments[:, 1:]) == 0).all(axis=(0, 1))
        has_ended &= known[:, 1:].any(axis=(0, 1))
        parameters[:, has_ended] = _AT_ONCE
        block.note_segments(notes, NO_GROWTH, has_ended)

        growth, steps = curve.at(parameters, months), curve.steps(parameters, months)
        covered = levels.weighted(steps.rest)
        level = np.where((levels.by_level == 0) & (covered != 0), 0.0, levels.by_level / covered)
        means = level[:, None] * weight * steps.rest
        squares = np.where(means > 0, (amounts - means) ** 2 / means, 0.0).sum(axis=(0, 1))
        freedom = counted.sum(axis=(0, 1)) - (sums.by_level > 0).sum(axis=0) - 2
        has_dispersion = (freedom > 0) & ~np.isnan(parameters[0])

        rows, ages, members = block.rows, block.spread(self._age_starts, block.ages), block.members
        self.level[rows], self.level_amount[rows] = level, np.abs(levels.by_level)
        self.level_gradient[:, rows] = -levels.weighted(steps.gradient) / covered
        self.rest[ages] = np.where(growth.rest < 1e-100, 0.0, growth.rest)
        self.gradient[:, ages], self.parameters[:, members] = growth.gradient, parameters
        self.dispersion[members] = np.where(has_dispersion, squares / freedom, np.nan)
        self.covariance[:, members] = covariance(point(curve, parameters, months, sums))

    def to_come(
        self, developed: Developed, end_rest: Floats, end_gradient: Floats
    ) -> tuple[Floats, Variance, Variance]:
        """Return what emerges until each row has this rest, and its variance by row and segment."""
        segment, add = developed.grid.rows[0], developed.by_segment
        now = developed.age_starts[segment] + developed.position
        with np.errstate(all="ignore"):
            share = self.rest[now] - end_rest
            amount = np.where(share == 0, 0.0, self.mean * share)
            gradient = self.mean * (self.gradient[:, now] - end_gradient)
            gradient = np.where(amount == 0, 0.0, gradient + amount * self.level_gradient)
            relative = np.where(amount == 0, 0.0, amount / np.sqrt(self.level_amount))
        of_rows = relative**2 + _quadratic(gradient, self.covariance[:, segment])
        of_segments = add(relative**2) if self.exposure is None else add(relative) ** 2
        of_segments += _quadratic(np.array(list(map(add, gradient))), self.covariance)
        by_row = dispersed(np.abs(amount), of_rows, self.dispersion[segment])
        return amount, by_row, dispersed(add(np.abs(amount)), of_segments, self.dispersion)


def _parameters(curve: Curve, months: Floats, sums: Sums) -> Floats:
    """Return the best curve, or NaN if the data cannot fix one that levels off.

    Amounts that fall at an age reward a curve for having nothing there, without limit.
    """
    parameters = maximise(curve, months, sums)
    seen = 1 - curve.at(parameters, months[-1:]).rest[0]
    ages = (sums.weight > 0).any(axis=0).sum(axis=0)
    is_spurious = (sums.by_age < 0) & (curve.steps(parameters, months).rest < _NOTHING)
    is_sound = (seen > _LEAST_SEEN) & (ages >= 3) & ~is_spurious.any(axis=0)
    return np.where(is_sound, parameters, np.nan)


def _quadratic(gradient: Floats, covariance: Floats) -> Floats:
    (a, b), (aa, ab, bb) = gradient, covariance
    variance = np.maximum(a * a * aa + 2 * a * b * ab + b * b * bb, 0)
    return np.where((a == 0) & (b == 0), 0.0, variance)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClarkErrors(Uncertainty):
    fit: Fit

    def variance_until(self, ends: Ints) -> Floats:
        fit, end = self.fit, self.developed.age_starts[self.developed.grid.rows[0]] + ends
        return fit.to_come(self.developed, fit.rest[end], fit.gradient[:, end])[2].whole
