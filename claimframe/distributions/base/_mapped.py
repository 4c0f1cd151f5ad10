"""An amount after a rising, piecewise linear function: scaled, shifted, covered or retained."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._value import described
from claimframe.distributions.base._law import ByQuantile, Law
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._tail_decay import Decay


class Mapped(ByQuantile):
    _law: Law
    _line: Polyline

    def __init__(self, law: Law, line: Polyline) -> None:
        line = Polyline(tuple(line[0]), tuple(line[1]), line[2], line[3])
        self._define(law=law, line=line)
        self._keep(_law=law, _line=line)

    def _in_words(self) -> str:
        line, law = self._line, described(self._law)
        if line.is_affine and line.y[0]:
            return f"{law}, shifted by {described(line.y[0])}"
        if line.is_affine:
            return f"{law}, times {described(line.after)}"
        pairs = zip(line.x, line.y, strict=True)
        corners = "; ".join(f"{described(x)} becomes {described(y)}" for x, y in pairs)
        return f"{law}, where {corners}; and {100 * line.after:g}% of any more counts"

    def __repr__(self) -> str:
        line = self._line
        if line.is_affine:
            call = f"shifted({line.y[0]:g})" if line.y[0] else f"scaled({line.after:g})"
            return f"{self._law!r}.{call}"
        corners = ", ".join(f"{x:g} → {y:g}" for x, y in zip(line.x, line.y, strict=True))
        return f"{self._law!r} through {corners}, then at the slope {line.after:g}"

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._law.support
        ends = self._line.at(np.array([low, high]))
        if low in self._line.x and not self._law.pmf(low):  # just past a jump, the value is its top
            ends[0] = max(y for x, y in zip(self._line.x, self._line.y, strict=True) if x == low)
        return float(ends[0]), float(ends[1])

    def _source(self, y: Floats) -> Floats:
        """The greatest x that maps to at most y, such that rounding moves no atom across it."""
        x = self._line.inverse(y)
        atoms = self._law._atoms()[0]
        if not len(atoms):
            return x
        return between_atoms(x, atoms, np.searchsorted(self._line.at(atoms), y, side="right"))

    def _cdf(self, x: Floats) -> Floats:
        return self._law._cdf(self._source(x))

    def _sf(self, x: Floats) -> Floats:
        return self._law._sf(self._source(x))

    def _pdf(self, x: Floats) -> Floats:
        slopes = np.array([piece[4] for piece in self._line.pieces()])
        slope = slopes[np.searchsorted(self._line.y, x, side="right")]
        return np.where(slope > 0, self._law._pdf(self._line.inverse(x)) / slope, 0.0)

    def _invert(self, p: Floats, q: Floats) -> Floats:
        return np.clip(self._line.at(self._law._invert(p, q)), *self.support)

    def _for_drawing(self, p: Floats, q: Floats) -> Floats:
        return np.clip(self._line.at(self._law._for_drawing(p, q)), *self.support)

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return self._line.at(self._law._sample(n, random))

    def _decay(self) -> Decay:
        return self._law._decay().scaled(self._line.after)

    def _left_decay(self) -> Decay:
        return self._law._left_decay().scaled(self._line.before)

    @cached_property
    def _mapped_atoms(self) -> tuple[Floats, Floats]:
        values, masses = self._law._atoms()
        for start, end, _, _, slope in self._line.pieces():
            if slope == 0:  # all that lies on a flat stretch lands on one amount
                apart = (values <= start) | (values > end)
                with np.errstate(all="ignore"):
                    mass = self._law._between(np.array([start]), np.array([end]))
                inside = end if end < np.inf else np.nextafter(start, np.inf)
                values = np.append(values[apart], inside)
                masses = np.append(masses[apart], mass)
        levels, group = np.unique(self._line.at(values[masses > 0]), return_inverse=True)
        return levels, sums_by(group, masses[masses > 0])

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._mapped_atoms

    def _bends(self) -> Floats:
        points = np.union1d(self._line.at(self._law._bends()), self._line.y)
        return np.unique(np.clip(points, *self.support))

    def _layer(self, start: Floats, width: Floats) -> Floats:
        least = -np.inf if self._line.before else self._line.y[0]
        total = np.clip(least - start, 0, width)
        for x0, x1, y0, y1, slope in self._line.pieces():
            begin = np.maximum(start, y0)
            length = np.minimum(width - (begin - start), y1 - begin)
            part = length > 0
            if slope == 0 or not part.any():
                continue
            if np.isinf(slope):
                total[part] += length[part] * self._law._sf(np.array([x0]))
            else:
                corner_x, corner_y = (x0, y0) if np.isfinite(x0) else (x1, y1)
                source = corner_x + (begin[part] - corner_y) / slope
                total[part] += slope * self._law._layer(source, length[part] / slope)
        return total

    def _moment(self, order: float) -> float:
        line = self._line
        if line.is_affine and (order == 1 or line.y[0] == 0):
            return float(line.after**order * self._law._moment(order) + line.y[0])
        return super()._moment(order)

    def _central(self, order: int) -> float:
        if self._line.is_affine:
            return self._line.after**order * self._law._central(order)
        return super()._central(order)

    def _mgf(self, t: Floats) -> Floats:
        if self._line.is_affine:
            return self._law._mgf(t * self._line.after) * np.exp(t * self._line.y[0])
        return super()._mgf(t)


def between_atoms(x: Floats, atoms: Floats, passed: Ints) -> Floats:
    """Move each x by its rounding, so that just so many of the atoms are at or below it."""
    above = np.append(np.nextafter(atoms, -np.inf), np.inf)
    return np.clip(x, np.append(-np.inf, atoms)[passed], above[passed])
