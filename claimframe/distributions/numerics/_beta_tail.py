"""The upper tails of many beta distributions, to eight digits and faster than SciPy."""

from __future__ import annotations

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats

_TOLERANCE = 1e-8
_DEPTHS = (5, 14)  # pairs of terms: the first serves most points, and the second nearly all


def beta_tail(a: Floats, b: Floats, log_beta: Floats, x: Floats) -> Floats:
    """Return P(B > x) for 0 < x < 1, where B has the shapes a and b, and log_beta = log B(a, b).

    The incomplete beta function's continued fraction (DLMF 8.17.22) converges quickly below the
    distribution's centre. Above it, the same fraction is taken for the mirrored distribution.
    """
    is_below = x * (a + b + 2) < a + 1
    near = np.where(is_below, a, b)
    far = np.where(is_below, b, a)
    distance = np.where(is_below, x, 1 - x)
    leading = np.exp(a * np.log(x) + b * np.log1p(-x) - log_beta) / near

    tail = np.empty(len(x))
    rows: slice | np.typing.NDArray[np.intp] = slice(None)
    for depth in _DEPTHS:
        fraction, change = _fraction(near[rows], far[rows], distance[rows], depth)
        nearer_tail = leading[rows] * fraction
        tail[rows] = np.where(is_below[rows], 1 - nearer_tail, nearer_tail)
        is_settled = np.abs(change) * leading[rows] <= _TOLERANCE * tail[rows]
        rows = np.arange(len(x))[rows][~is_settled]
    nearer_tail = special.betainc(near[rows], far[rows], distance[rows])
    tail[rows] = np.where(is_below[rows], 1 - nearer_tail, nearer_tail)
    return tail


def _fraction(a: Floats, b: Floats, x: Floats, depth: int) -> tuple[Floats, Floats]:
    """Return 1 / (1 + d₁ / (1 + d₂ / …)), and what the last pair of terms changed."""
    size = a + b
    top_before, top = np.ones(len(x)), np.ones(len(x))
    bottom_before, bottom = np.ones(len(x)), 1 - size * x / (a + 1)
    for m in range(1, depth + 1):
        if m == depth:
            earlier = top / bottom
        middle = a + 2 * m
        common = x / middle
        even = m * (b - m) * common / (middle - 1)
        odd = (a + m) * (size + m) * common / (-1 - middle)
        top_before = top + even * top_before
        bottom_before = bottom + even * bottom_before
        top = top_before + odd * top
        bottom = bottom_before + odd * bottom
    return top / bottom, top / bottom - earlier
