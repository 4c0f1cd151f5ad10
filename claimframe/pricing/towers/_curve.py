"""The piecewise Pareto curve through a tower's prices, after Riegel (2018).

The curve is the yearly number of claims above each amount, and a layer's loss is the area under it.
So its mean height in a layer is the loss on line, which cannot rise from one layer to the next.
Two neighbours fix one Pareto curve, which gives the heights where they meet, or spans their gap.
Inside each layer, two pieces join the heights at its ends and bend so as to have its area.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from claimframe._core._errors import ClaimframeError
from claimframe._core._words import listed
from claimframe.distributions import PiecewisePareto
from claimframe.pricing.towers._priced import rising_root

_SAME = 1e-9  # the relative difference within which losses on line, amounts and shapes are equal
_STEP = 1e-10  # the relative width of a piece that stands for a jump
_GROUND = 0.1  # in a layer from 0, the smallest claim is this share of its limit


class Band(NamedTuple):
    """A layer at 100%, and its loss before any yearly terms."""

    label: str
    low: float
    high: float
    loss: float

    @property
    def start(self) -> float:
        """Where the curve may begin to fall. A Pareto curve cannot start at 0."""
        return self.low or _GROUND * self.high

    @property
    def on_line(self) -> float:
        return self.loss / (self.high - self.low)

    def log_area(self, shape: float) -> float:
        """Of the Pareto curve that has the height 1 at `start`."""
        return math.log(self.start - self.low + _area(self.start, self.high, shape))

    def heights(self, shape: float) -> tuple[float, float]:
        """The logs of that curve's heights at the ends, if it has the layer's loss."""
        first = math.log(self.loss) - self.log_area(shape)
        return first, first - shape * math.log(self.high / self.start)


def _area(low: float, high: float, shape: float) -> float:
    """The integral of (low / x)^shape from low to high."""
    if high == math.inf:
        return low / (shape - 1) if shape > 1 else math.inf
    span = math.log(high / low)
    return float(low * span * special.exprel((1 - shape) * span))


def check_bands(bands: Sequence[Band]) -> None:
    """Refuse layers, sorted by retention, that overlap or that no distribution can price so."""
    for below, above in pairwise(bands):
        if above.low < below.high * (1 - _SAME):
            raise ClaimframeError(
                f"{below.label!r} and {above.label!r} overlap. Keep one of them, or give the part "
                "that only one covers as a layer, with the difference of their prices."
            )
    faults = [
        f"{above.label!r} has losses, though {below.label!r} has none"
        if below.loss == 0
        else f"{above.label!r} has a loss on line of {100 * above.on_line:.4g}%, above the "
        f"{100 * below.on_line:.4g}% of {below.label!r}"
        for below, above in pairwise(bands)
        if above.on_line > below.on_line * (1 + _SAME) or (below.loss == 0 and above.loss > 0)
    ]
    if faults:
        raise ClaimframeError(
            f"No distribution gives these prices: {listed(faults)}. A claim fills the lower layers "
            "first, so they cost more for each unit of limit. Change a price, or merge the layers."
        )


def shape_between(below: Band, above: Band) -> float:
    """Return the shape of the one Pareto curve that gives both layers their losses."""
    if above.on_line >= below.on_line * (1 - _SAME):
        return 0.0

    def gap(shape: float) -> float:
        fall = shape * math.log(above.start / below.start)
        return max(above.heights(shape)[0] - below.heights(shape)[0] + fall, -1e3)

    return rising_root(gap, 1.0, 1e-15)


def curve_through(bands: Sequence[Band], tail: float) -> tuple[float, PiecewisePareto]:
    """Return the number of claims and their sizes. `tail` is the shape above the tower."""
    shapes = [shape_between(*pair) for pair in pairwise(bands)] or [tail]
    below, above = [shapes[0], *shapes], [*shapes, shapes[-1]]
    points = []  # amounts, and the log of the curve's height at each
    for band, first_shape, last_shape in zip(bands, below, above, strict=False):
        if band.high == math.inf:
            points.append((band.start, band.heights(first_shape)[0]))
            tail = first_shape
        else:
            points += _within(band, band.heights(first_shape)[0], band.heights(last_shape)[1])

    thresholds, heights = [points[0][0]], [points[0][1]]
    for amount, height in points[1:]:
        height = min(height, heights[-1])
        if amount <= thresholds[-1] * (1 + 2 * _STEP):
            if height > heights[-1] - _SAME:
                continue
            # A jump ends here, so that its error falls in the dearer layer below.
            amount, thresholds[-1] = thresholds[-1], thresholds[-1] / (1 + _STEP)
            if len(thresholds) == 1 or thresholds[-1] <= thresholds[-2]:
                del thresholds[-1], heights[-1]
        thresholds.append(amount)
        heights.append(height)
    spans = np.log1p(np.diff(thresholds) / thresholds[:-1])
    slopes = np.append(np.abs(np.diff(heights)) / spans, tail)
    is_bend = np.append(True, ~np.isclose(slopes[1:], slopes[:-1], rtol=_SAME, atol=0))
    sizes = PiecewisePareto(thresholds=np.array(thresholds)[is_bend], shapes=slopes[is_bend])
    return math.exp(heights[0]), sizes


def _within(band: Band, first: float, last: float) -> list[tuple[float, float]]:
    """Return a layer's ends and its bend, given the logs of the heights at the ends.

    In logs, the bend lies a share of the way across, and 1 less that share of the way down. At a
    half it is no bend, and the two shapes move apart evenly on either side of that.
    """
    level = math.log(band.on_line)
    if min(first - level, level - last) < _SAME:  # as in its neighbour, every loss is total
        return [(band.start, level), (band.high, level)]
    span, fall = math.log(band.high / band.start), first - last

    def bend(share: float) -> tuple[float, float]:
        return band.start * math.exp(share * span), first - (1 - share) * fall

    def surplus(share: float) -> float:
        share = min(max(share, 1e-300), 1 - 1e-16)
        (amount, height), ratio = bend(share), (1 - share) / share
        lower = band.start - band.low + _area(band.start, amount, fall / span * ratio)
        upper = _area(min(amount, band.high), band.high, fall / span / ratio)
        return (math.exp(first) * lower + math.exp(height) * upper) / band.loss - 1

    return [(band.start, first), bend(rising_root(surplus, 1.0, 1e-15)), (band.high, last)]
