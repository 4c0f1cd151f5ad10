"""The one formula for covers: an amount as a rising, piecewise linear function of the loss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number


class Polyline(NamedTuple):
    """A line through the corners (x, y), with the slopes `before` and `after` them.

    Two corners with one x make a jump, at which the value is the lower one.
    """

    x: tuple[float, ...]
    y: tuple[float, ...]
    before: float
    after: float

    @classmethod
    def affine(cls, factor: float, shift: float) -> Polyline:
        return cls((0.0,), (shift,), factor, factor)

    @classmethod
    def cover(
        cls, deductible: float, limit: float | None, share: float, *, franchise: bool = False
    ) -> Polyline:
        start = check_number("deductible", deductible, at_least=0)
        width = math.inf if limit is None else check_number("limit", limit, above=0, infinite=True)
        share = check_number("share", share, above=0, at_most=1)
        corners = [(start, 0.0)]
        if franchise and start > 0:
            corners.append((start, share * min(start, width)))
        top = width if franchise else start + width
        if start < top < math.inf:
            corners.append((top, share * width))
        x, y = zip(*corners, strict=True)
        return cls(x, y, 0.0, share if math.isinf(top) else 0.0)

    def remainder(self) -> Polyline:
        """Return x less this line, which must have no jump and no slope above 1."""
        kept = [self.x[0] - self.y[0]]
        for (x0, x1), (y0, y1) in zip(pairwise(self.x), pairwise(self.y), strict=True):
            rise = (x1 - x0) - (y1 - y0)
            kept.append(kept[-1] + (rise if rise > 1e-14 * abs(x1) else 0.0))
        return Polyline(self.x, tuple(kept), 1 - self.before, 1 - self.after)

    @classmethod
    def through(cls, x: Floats, y: Floats, before: float, after: float) -> Polyline:
        return cls(tuple(x.tolist()), tuple(y.tolist()), before, after)

    def plus(self, other: Polyline) -> Polyline:
        """Return the sum of two lines that have no jump."""
        x = np.union1d(self.x, other.x)
        y = self.at(x) + other.at(x)
        return self.through(x, y, self.before + other.before, self.after + other.after)

    def then(self, other: Polyline) -> Polyline:
        """Return the other line of this one. Neither may have a jump."""
        x = np.union1d(self.x, self.inverse(np.array(other.x)))
        x = x[np.isfinite(x)]
        y = other.at(self.at(x))
        return self.through(x, y, self.before * other.before, self.after * other.after)

    @property
    def is_affine(self) -> bool:
        return len(self.x) == 1 and self.before == self.after

    @property
    def is_scaling(self) -> bool:
        return self.is_affine and self.y[0] == 0

    def at(self, x: Floats) -> Floats:
        return _follow(self.x, self.y, self.before, self.after, x, "left")

    def inverse(self, y: Floats) -> Floats:
        """Return the greatest x at which the line is at most y."""
        before, after = (1 / slope if slope else math.inf for slope in (self.before, self.after))
        return _follow(self.y, self.x, before, after, y, "right")

    def pieces(self) -> Iterator[tuple[float, float, float, float, float]]:
        """Yield each stretch as x from, x to, y from, y to, slope. A jump's slope is infinite."""
        x, y = self.x, self.y
        yield -math.inf, x[0], -math.inf if self.before else y[0], y[0], self.before
        for (x0, x1), (y0, y1) in zip(pairwise(x), pairwise(y), strict=True):
            yield x0, x1, y0, y1, (y1 - y0) / (x1 - x0) if x1 > x0 else math.inf
        yield x[-1], math.inf, y[-1], math.inf if self.after else y[-1], self.after


def _follow(
    xs: tuple[float, ...], ys: tuple[float, ...], before: float, after: float, x: Floats, side: str
) -> Floats:
    corners_x = np.array(xs)
    corners_y = np.array(ys)
    piece = np.searchsorted(corners_x, x, side="left" if side == "left" else "right")
    anchor = np.maximum(piece - 1, 0)
    with np.errstate(all="ignore"):
        slope = np.concatenate([[before], np.diff(corners_y) / np.diff(corners_x), [after]])[piece]
        endless = np.where(piece == 0, -np.inf, np.inf)
        rise = np.where(np.isinf(slope), endless, slope * (x - corners_x[anchor]))
        result = corners_y[anchor] + np.where(slope == 0, 0.0, rise)
    # Rounding must not carry a value past the next corner, nor leave it short when it is there.
    following = np.minimum(piece, len(xs) - 1)
    inside = piece < len(xs)
    result = np.where(inside, np.minimum(result, corners_y[following]), result)
    return np.where(inside & (x == corners_x[following]), corners_y[following], result)
