"""A growth curve and the levels, fitted to every segment, with errors by the delta method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, joined, starts_of
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._developed import Developed, Latest, read_latest, starts_late
from claimframe.reserving.methods.clark._likelihood import Curve, Sums, covariance, maximise, point
from claimframe.reserving.results._uncertainty import Uncertainty, Variance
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


@dataclass(frozen=True)
class Fitted:
    latest: Latest
    parameters: Floats  # (2, segment)
    level: Floats  # by row: the ultimate without end, or the loss ratio
    sensitivities: Sensitivities


def fit_curves(
    curve: Curve, triangle: Triangle, value: str, exposure: Floats | None, notes: Notes
) -> Fitted:
    """With exposure a segment has one loss ratio. Without it, each origin has a level."""
    grid, amounts = triangle._contents.grid, triangle._contents.values[value]
    blocks, age_starts = list(grid.blocks()), starts_of(grid.ages)

    def work(block: Block) -> Fitted:
        latest = read_latest(
            block, amounts.of_block(block, cumulative=True), amounts, notes, starts_late(triangle)
        )
        volume = None if exposure is None else exposure[block.rows]
        increments = amounts.of_block(block, cumulative=False)
        return _of_block(curve, block, latest, increments, volume, notes)

    found = map_blocks(work, blocks)
    rows, members = [block.rows for block in blocks], [block.members for block in blocks]
    ages = [block.spread(age_starts, block.ages) for block in blocks]
    places = dict.fromkeys(["mean", "level_amount", "level_gradient"], rows)
    places |= {"rest": ages, "gradient": ages, "dispersion": members, "covariance": members}
    parts = [fit.sensitivities for fit in found]
    flat = {name: _flat([getattr(part, name) for part in parts], at) for name, at in places.items()}
    return Fitted(
        latest=joined([fit.latest for fit in found], rows),
        parameters=_flat([fit.parameters for fit in found], members),
        level=_flat([fit.level for fit in found], rows),
        sensitivities=Sensitivities(**flat, shares_level=exposure is not None),
    )


def _flat(parts: list[Floats], places: list[Ints]) -> Floats:
    """Return the blocks' arrays as one flat one, keeping any axis of derivatives in front."""
    in_front = parts[0].shape[: parts[0].ndim - places[0].ndim]
    whole = np.empty((*in_front, sum(place.size for place in places)))
    for part, place in zip(parts, places, strict=True):
        whole[..., place] = part
    return whole


def _of_block(
    curve: Curve,
    block: Block,
    latest: Latest,
    increments: Floats,
    volume: Floats | None,
    notes: Notes,
) -> Fitted:
    """`increments` are `(origin, age, segment)`, and `volume` is `(origin, segment)`."""
    months = block.grid.calendar.age(np.arange(block.ages)).astype(np.float64)
    known = ~np.isnan(increments)
    totals = np.where(known, increments, 0.0).sum(axis=1)
    counts = totals > 0 if volume is None else volume > 0
    block.note_origins(notes, LEFT_OUT, ~counts & (totals != 0))
    counted = known & counts[:, None]
    amounts = np.where(counted, increments, 0.0)
    weight = np.where(counted, 1.0 if volume is None else volume[:, None], 0.0)
    if volume is None:
        sums = Sums(amounts.sum(axis=0), amounts.sum(axis=1), weight)
    else:
        sums = Sums(amounts.sum(axis=0), amounts.sum(axis=(0, 1))[None], weight.sum(axis=0)[None])

    parameters = _parameters(curve, months, sums)
    has_ended = (np.nan_to_num(increments[:, 1:]) == 0).all(axis=(0, 1)) & known[:, 1:].any(
        axis=(0, 1)
    )
    parameters[:, has_ended] = _AT_ONCE
    block.note_segments(notes, NO_GROWTH, has_ended)

    # An origin that is left out of the fit still has a level of its own in the LDF method.
    levels = Sums(sums.by_age, totals, known * 1.0) if volume is None else sums
    growth, steps = curve.at(parameters, months), curve.steps(parameters, months)
    covered = levels.weighted(steps.rest)
    level = np.where((levels.by_level == 0) & (covered != 0), 0.0, levels.by_level / covered)
    means = level[:, None] * weight * steps.rest
    squares = np.where(means > 0, (amounts - means) ** 2 / means, 0.0).sum(axis=(0, 1))
    freedom = counted.sum(axis=(0, 1)) - (sums.by_level > 0).sum(axis=0) - 2

    shape = totals.shape
    sensitivities = Sensitivities(
        mean=level if volume is None else np.where(volume == 0, 0.0, level * volume),
        level_amount=np.broadcast_to(np.abs(levels.by_level), shape),
        level_gradient=np.broadcast_to(-levels.weighted(steps.gradient) / covered, (2, *shape)),
        rest=np.where(growth.rest < 1e-100, 0.0, growth.rest),
        gradient=growth.gradient,
        dispersion=np.where((freedom > 0) & ~np.isnan(parameters[0]), squares / freedom, np.nan),
        covariance=covariance(point(curve, parameters, months, sums)),
        shares_level=volume is not None,
    )
    return Fitted(latest, parameters, np.broadcast_to(level, shape), sensitivities)


def _parameters(curve: Curve, months: Floats, sums: Sums) -> Floats:
    """Return the best curve, or NaN if the data cannot fix one that levels off.

    Amounts that fall at an age reward a curve for having nothing there, without limit.
    """
    parameters = maximise(curve, months, sums)
    seen = 1 - curve.at(parameters, months[-1:]).rest[0]
    ages = (sums.weight > 0).any(axis=0).sum(axis=0)
    is_spurious = ((sums.by_age < 0) & (curve.steps(parameters, months).rest < _NOTHING)).any(
        axis=0
    )
    return np.where((seen > _LEAST_SEEN) & (ages >= 3) & ~is_spurious, parameters, np.nan)


@dataclass(frozen=True, kw_only=True)
class Sensitivities:
    """Flat arrays, with any derivatives by the curve's two parameters in front.

    Attributes:
        mean: By row, the expected amount if the curve ran without end.
        level_amount: By row, the amount from which its level was estimated.
        level_gradient: By row, of the log of that level.
        rest: By segment and age, the share still to come.
        gradient: By segment and age, of that share.
        dispersion: By segment.
        covariance: By segment, of the curve's parameters for a dispersion of 1: aa, ab, bb.
        shares_level: Whether a segment's origins have one level, as in Cape Cod.
    """

    mean: Floats
    level_amount: Floats
    level_gradient: Floats
    rest: Floats
    gradient: Floats
    dispersion: Floats
    covariance: Floats
    shares_level: bool

    def variances(
        self, developed: Developed, end_rest: Floats, end_gradient: Floats
    ) -> tuple[Variance, Variance]:
        """Return those by row and by segment of what emerges until each row has this rest."""
        segment = developed.grid.rows[0]
        now = developed.age_starts[segment] + developed.position
        with np.errstate(all="ignore"):
            amount = np.where(
                self.rest[now] == end_rest, 0.0, self.mean * (self.rest[now] - end_rest)
            )
            gradient = (
                self.mean * (self.gradient[:, now] - end_gradient) + amount * self.level_gradient
            )
            gradient[:, amount == 0] = 0.0
            relative = np.where(amount == 0, 0.0, amount / np.sqrt(self.level_amount))
        from_levels = developed.by_segment(relative**2)
        if self.shares_level:
            from_levels = developed.by_segment(relative) ** 2
        from_curve = _quadratic(
            np.array(list(map(developed.by_segment, gradient))), self.covariance
        )
        by_row = np.abs(amount), relative**2 + _quadratic(gradient, self.covariance[:, segment])
        by_segment = developed.by_segment(np.abs(amount)), from_levels + from_curve
        return (
            Variance(*(_scaled(variance, self.dispersion[segment]) for variance in by_row)),
            Variance(*(_scaled(variance, self.dispersion) for variance in by_segment)),
        )


def _quadratic(gradient: Floats, covariance: Floats) -> Floats:
    (a, b), (aa, ab, bb) = gradient, covariance
    return np.where(
        (a == 0) & (b == 0), 0.0, np.maximum(a * a * aa + 2 * a * b * ab + b * b * bb, 0)
    )


def _scaled(variance: Floats, dispersion: Floats) -> Floats:
    return np.where(variance == 0, 0.0, variance * dispersion)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClarkErrors(Uncertainty):
    sensitivities: Sensitivities

    def variance_until(self, ends: Ints) -> Floats:
        curve = self.sensitivities
        end = self.developed.age_starts[self.developed.grid.rows[0]] + ends
        return curve.variances(self.developed, curve.rest[end], curve.gradient[:, end])[1].whole
