"""Integration, inversion and special functions, vectorised over many questions at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from claimframe._core._arrays import Flags, Floats, Ints, sums_by

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-13
_QUESTIONS = 2048  # at a time, to bound memory
_MOST_HALVINGS = 120
_SIGN = np.iinfo(np.int64).max


def integrate(function: Callable[[Floats, Ints], Floats], edges: Floats) -> Floats:
    """Return an integral for each row of `edges`, from its first column to its last.

    The columns between are sorted points at which the integrand may bend or jump. `function`
    takes points `(panel, node)` and the row number of each panel. A panel is halved until its
    halves agree with it, at the geometric mean where it spans orders of magnitude.
    """
    starts = range(0, len(edges), _QUESTIONS)
    parts = (_adapt(function, edges[start : start + _QUESTIONS], start) for start in starts)
    return np.concatenate([np.zeros(0), *parts])


def _adapt(function: Callable[[Floats, Ints], Floats], edges: Floats, offset: int) -> Floats:
    row, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    low = edges[row, column]
    high = edges[row, column + 1]

    def rule(low: Floats, high: Floats, row: Ints) -> Floats:
        half = (high - low) / 2
        points = (low + half)[:, None] + half[:, None] * _NODES
        return np.asarray(function(points, row + offset) @ _WEIGHTS * half)

    done = np.zeros(len(edges))
    whole = rule(low, high, row)
    for _ in range(_MOST_HALVINGS):
        wide = (low > 0) & (high > 8 * low)
        middle = np.where(wide, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), low / 2 + high / 2)
        left = rule(low, middle, row)
        right = rule(middle, high, row)
        size = np.abs(done) + sums_by(row, np.abs(left + right), len(done))
        # Rounding noise in the integrand would otherwise split panels without end.
        slack = _TOLERANCE * np.maximum(np.bincount(row)[row] / 50, 1) ** 4
        again = (np.abs(left + right - whole) > slack * size[row]) | (wide & (high > 1e3 * low))
        done += sums_by(row[~again], (left + right)[~again], len(done))
        row = np.tile(row[again], 2)
        whole = np.concatenate([left[again], right[again]])
        low = np.concatenate([low[again], middle[again]])
        high = np.concatenate([middle[again], high[again]])
        if not len(row):
            break
    return done + sums_by(row, whole, len(done))


def least_where(holds: Callable[[Floats], Flags], low: Floats, high: Floats) -> Floats:
    """Return the least float in [low, high] at which a monotone condition holds.

    Floats are ordered as their bits are, so 64 halvings find it exactly, atoms included.
    """
    below, above = _flip(np.array([low, high], dtype=np.float64).view(np.int64))
    below = below - 1
    for _ in range(64):
        middle = np.maximum((below >> 1) + (above >> 1) + (below & above & 1), below + 1)
        found = holds(_flip(middle).view(np.float64))
        below = np.where(found | (middle == above), below, middle)
        above = np.where(found, middle, above)
    return np.asarray(_flip(above).view(np.float64) + 0.0)


def _flip(bits: Ints) -> Ints:
    return np.where(bits < 0, bits ^ _SIGN, bits)


def log_poisson(k: ArrayLike, mean: ArrayLike) -> Floats:
    """Return log(mean^k e^(−mean) / k!) for real k ≥ 0, without cancellation when both are large.

    This is Loader's (2000) saddle-point form, from which the gamma density and the binomial and
    negative binomial probabilities follow too.
    """
    k = np.asarray(k, dtype=np.float64)
    mean = np.asarray(mean, dtype=np.float64)
    plain = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    if not (k > 30).any():
        return np.asarray(plain)
    big = np.maximum(k, 30)
    v = (k - mean) / (k + mean)
    series = v * (k - mean) + 2 * k * v**3 * np.polyval(1 / np.arange(19, 2, -2), v * v)
    deviance = np.where(np.abs(v) < 0.1, series, k * np.log(k / mean) + mean - k)
    stirling = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], 1 / big**2) / big
    return np.asarray(np.where(k > 30, -deviance - stirling - np.log(2 * np.pi * big) / 2, plain))


def log1p(z: np.typing.NDArray[np.inexact]) -> np.typing.NDArray[np.inexact]:
    """NumPy's own complex log1p loses the digits of a small argument."""
    if not np.iscomplexobj(z):
        return np.asarray(np.log1p(z))
    x, y = z.real, z.imag
    size = np.where(x > -0.5, np.log1p(x * (2 + x) + y * y) / 2, np.log(np.hypot(1 + x, y)))
    return np.asarray(size + 1j * np.arctan2(y, 1 + x))


def running_sum(terms: Floats, out: Floats | None = None) -> Floats:
    """A running sum that does not drift over a million terms: its rounding is summed apart."""
    sums = terms.cumsum(out=out)
    lost = sums[:-1] - sums[1:]
    lost += terms[1:]
    sums[1:] += lost.cumsum(out=lost)
    return sums


def sums_before(terms: Floats) -> Floats:
    """The sum of the terms before each, and then of all."""
    sums = np.concatenate([[0.0], terms])
    if len(terms) > 1:
        running_sum(terms, out=sums[1:])
    return sums


def sums_from(terms: Floats) -> Floats:
    """The sum of the terms from each on, and then 0."""
    return sums_before(terms[::-1])[::-1]
