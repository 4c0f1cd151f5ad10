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
from claimframe.distributions.base._count_law import CountLaw
from claimframe.distributions.numerics._convolution import convolve

_MAX_PRODUCTS = 1 << 39  # about half a minute
_LARGEST_KEPT = 1 << 18  # the factors of a longer transform are not cached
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
    size = int(fft.next_fast_len(size, real=True))
    factors = _kept_factors if size <= _LARGEST_KEPT else _factors
    z_less_one, damping = factors(size, tilt)
    spectra = []
    for frequency, above, under in parts:
        tails = np.zeros(size)
        np.subtract(above, above[-1], out=tails[: len(above)])
        tails[: len(above)] *= damping[: len(above)]
        tails[-1] = -under / damping[1]
        w = fft.rfft(tails, overwrite_x=True)
        w *= z_less_one
        w -= above[-1]
        spectra.append(frequency._spectrum(w))
    damped = fft.irfft(reduce(np.multiply, spectra), size, overwrite_x=True)
    if first:
        ahead = damped[first % size :][:count]
        damped = np.concatenate([ahead, damped[: count - len(ahead)]])
        damped *= math.exp(tilt * first / size)
    return np.asarray(np.divide(damped[:count], damping[:count], out=damped[:count]))


def _factors(size: int, tilt: float) -> tuple[NDArray[np.complex128], Floats]:
    """z − 1 at each frequency, and the damping of each point."""
    z_less_one = np.expm1(-(tilt + 2j * np.pi * np.arange(size // 2 + 1)) / size)
    return z_less_one, np.exp(-tilt / size * np.arange(size))


_kept_factors = lru_cache(maxsize=16)(_factors)


def from_zero(parts: Sequence[LatticePart], method: str) -> Floats:
    """Return the compound distribution on the severities' own points."""
    points = len(parts[0].above)
    if method == "fft":
        return _transformed(parts, points)
    if any(points * np.count_nonzero(part.above) > _MAX_PRODUCTS for part in parts):
        raise ClaimframeError(
            f"method={method!r} would take minutes on {points:,} points. Use method='fft'."
        )
    laws = (
        part.frequency._compound(masses_of(part.above), recursive=method == "panjer")
        for part in parts
    )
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
