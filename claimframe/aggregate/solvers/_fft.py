"""The compound law of lattice severities, by a tilted Fourier transform or by recursion."""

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
    z_less_one, damping = (_factors if size <= 1 << 18 else _factors.__wrapped__)(size, tilt)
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
        damped = np.roll(damped, -first) * math.exp(tilt * first / size)
    return np.asarray(damped[:count] / damping[:count])


@lru_cache(maxsize=16)
def _factors(size: int, tilt: float) -> tuple[NDArray[np.complex128], Floats]:
    """z − 1 at each frequency, and the damping of each point."""
    z_less_one = np.expm1(-(tilt + 2j * np.pi * np.arange(size // 2 + 1)) / size)
    return z_less_one, np.exp(-tilt / size * np.arange(size))


def from_zero(parts: Sequence[LatticePart], method: str) -> Floats:
    """Return the compound law on the severities' own points."""
    points = len(parts[0].above)
    if method == "fft":
        if points > 2048:
            masses = transform(parts, 0, points * 3 // 2, 2 * points, 16)
            finite = math.prod(part.frequency._pgf(-part.above[-1:])[0] for part in parts)
            if finite - masses.sum() < 1e-7:  # too little is left to wrap around
                return masses[:points]
        return transform(parts, 0, points, (8 if points <= 1 << 20 else 4) * points, 34)
    if not affordable(parts):
        raise ClaimframeError(
            f"method={method!r} would take minutes on {points:,} points. Use method='fft'."
        )
    laws = (p.frequency._compound(masses_of(p.above), recursive=method == "panjer") for p in parts)
    return reduce(lambda total, law: convolve(total, law, points), laws)


def affordable(parts: Sequence[LatticePart]) -> bool:
    """Whether direct arithmetic, which takes the points times a claim's points, is bearable."""
    return all(len(p.above) * np.count_nonzero(p.above) <= _MAX_PRODUCTS for p in parts)
