"""A distribution in bands of equal width, which show atoms and densities alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.base._discrete import Discrete
from claimframe.distributions.base._law import Law


class Histogram(NamedTuple):
    """The bands leave out the chance of 0. `mean` is None unless it lies within them."""

    edges: Floats
    density: Floats
    chance_of_zero: float
    mean: float | None


def histogram_of(law: Law) -> Histogram:
    none = float(law.pmf(0)) if law.support[0] == 0 else 0.0
    with np.errstate(all="ignore"):
        p = none + (1 - none) * np.array([0.0005, 0.5, 0.995])
        low, middle, high = law._invert(p, 1 - p)
    high = min(high, middle + 12 * (middle - low)) if middle > low else high
    last = max(high, low + abs(low) * 0.01 + 1e-9)
    edges = np.linspace(low - abs(low) * 1e-9, last, 41 if isinstance(law, Discrete) else 121)
    has_mean = law._left_decay().moments_below > 1 and low <= law.mean() <= high
    density = np.diff(law.cdf(edges)) / np.diff(edges)
    return Histogram(edges, density, none, law.mean() if has_mean else None)


def atoms_of(law: Law) -> Floats:
    """Return the sorted amounts that have a probability of their own."""
    return law._atoms()[0]
