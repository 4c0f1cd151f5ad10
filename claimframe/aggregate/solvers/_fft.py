"""The total of claims on a lattice, by a tilted Fourier transform or by recursion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.solvers._discretise import masses_of
from claimframe.distributions import CountLaw
from claimframe.distributions.numerics._convolution import convolve

_MAX_PRODUCTS = 1 << 39  # about half a minute
_LARGEST_KEPT = 1 << 18  # the factors of a longer transform are not cached
_LONG, _COLUMNS = 1 << 15, 64  # a transform so long is folded into so many columns
_FEW_POINTS = 2048  # a lattice so short is padded generously at once
_WRAPPED = 1e-14  # the probability that may wrap around


class LatticePart(NamedTuple):
    """Counts, and P(Y > k) of a claim. What lies past the last k leaves the lattice for good.

    `under` is a correcting mass at k = −1.
    """

    frequency: CountLaw
    above: Floats
    under: float = 0.0


def transform(
    parts: Sequence[LatticePart], first: int, count: int, size: int, tilt: float
) -> Floats:
    """Return P(S = k) for `count` points from `first`, by a transform of about `size` points.

    Masses are damped by exp(−tilt × k / size) and restored afterwards, so that what wraps around
    comes back exp(tilt) times smaller (Grübel and Hermesmeier, 1999). The transform of a claim,
    less 1, is (z − 1) times that of its tails: a large count multiplies no rounding error.
    """
    columns = _COLUMNS if size >= _LONG else 1
    size = int(fft.next_fast_len(-(-size // columns), real=True)) * columns
    plan = (_kept_plan if size <= _LARGEST_KEPT else _Plan)(size // columns, columns, tilt)
    damping = plan.damping
    spectra = []
    for frequency, above, under in parts:
        tails = np.zeros(size)
        np.subtract(above, above[-1], out=tails[: len(above)])
        tails[: len(above)] *= damping[: len(above)]
        tails[-1] = -under / damping[1]
        w = plan.forward(tails)
        w *= plan.z_less_one
        w -= above[-1]
        spectra.append(frequency._spectrum(w))
    damped = plan.backward(reduce(np.multiply, spectra))
    if first:
        ahead = damped[first % size :][:count]
        damped = np.concatenate([ahead, damped[: count - len(ahead)]])
        damped *= math.exp(tilt * first / size)
    return np.asarray(np.divide(damped[:count], damping[:count], out=damped[:count]))


class _Plan:
    """The damping of each point, z − 1 at each frequency, and the transforms between the two.

    The points are folded into a matrix, whose columns are transformed and then its rows (Bailey,
    1990). Many short transforms side by side are faster than one long one. They leave the
    frequencies in another order, from 0, which does not matter to work that takes each by itself.
    """

    def __init__(self, rows: int, columns: int, tilt: float) -> None:
        size, row, column = rows * columns, np.arange(rows // 2 + 1)[:, None], np.arange(columns)
        frequency = (row + rows * column).ravel()
        frequency[2 * frequency > size] -= size  # a small angle keeps the digits of z − 1
        self.rows, self.columns = rows, columns
        self.damping = np.exp(-tilt / size * np.arange(size))
        self.z_less_one = np.expm1(-(tilt + 2j * np.pi * frequency) / size)
        self.turn = np.exp(-2j * np.pi / size * (row * column))
        self.turn_back = self.turn.conj()

    def forward(self, points: Floats) -> NDArray[np.complex128]:
        spectrum = fft.rfft(points.reshape(self.rows, -1), axis=0, overwrite_x=True)
        if self.columns > 1:
            spectrum *= self.turn
            spectrum = fft.fft(spectrum, overwrite_x=True)
        return np.ravel(spectrum)

    def backward(self, spectrum: NDArray[np.complex128]) -> Floats:
        spectrum = spectrum.reshape(-1, self.columns)
        if self.columns > 1:
            spectrum = fft.ifft(spectrum, overwrite_x=True)
            spectrum *= self.turn_back
        return np.ravel(fft.irfft(spectrum, self.rows, axis=0, overwrite_x=True))


_kept_plan = lru_cache(maxsize=16)(_Plan)


def from_zero(parts: Sequence[LatticePart], method: str) -> Floats:
    """Return the compound distribution on the severities' own points."""
    points = len(parts[0].above)
    if method == "fft":
        return _transformed(parts, points)
    if any(points * np.count_nonzero(part.above) > _MAX_PRODUCTS for part in parts):
        raise ClaimframeError(
            f"method={method!r} would take minutes on {points:,} points. Use method='fft'."
        )
    recursive = method == "panjer"
    laws = (part.frequency._compound(masses_of(part.above), recursive=recursive) for part in parts)
    return reduce(lambda total, law: convolve(total, law, points), laws)


def _transformed(parts: Sequence[LatticePart], points: int) -> Floats:
    """Try a short transform first, and keep it if too little is left over to wrap around."""
    if points > _FEW_POINTS:
        size = points * 3 // 2
        masses = transform(parts, 0, size, size=size, tilt=12)
        on_lattice = math.prod(part.frequency._pgf(-part.above[-1:])[0] for part in parts)
        left_over = abs(on_lattice - masses.sum())
        if left_over * math.exp(-12) < _WRAPPED:
            return masses[:points]
        if left_over * math.exp(-16) < _WRAPPED:
            return transform(parts, 0, points, size=2 * points, tilt=16)
    padding = 8 if points <= 1 << 20 else 4
    return transform(parts, 0, points, size=padding * points, tilt=34)
