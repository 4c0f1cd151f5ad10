"""A monotone function at many evenly spaced points, from polynomials where those are exact."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from claimframe._core._arrays import Floats

_RUN = 256  # points to each polynomial
_NODES = 12
_LAST_TERMS = 3
_ROUNDING = 4e-15  # of the smaller end of a run: no last term of its polynomial may be larger
_FEWEST_POINTS = 16 * _RUN


def on_even_points(
    function: Callable[[Floats], Floats], first: float, count: int, step: float
) -> Floats:
    """Return function((first + k) × step) for k from 0, to within the function's own rounding.

    Each run of points is read from the Chebyshev series through a few nodes, if that series has
    died away. A monotone function cannot hide a jump or a bend between the nodes, so a run that
    holds one is evaluated point by point.
    """
    if count < _FEWEST_POINTS:
        return function((np.arange(count) + first) * step)
    nodes, to_last_terms, to_points = _matrices()
    starts = np.arange(0, count, _RUN) + first
    samples = function((starts[:, None] + nodes).ravel() * step).reshape(-1, _NODES)
    ends = samples[:, -1:]
    rises = samples - ends  # so that a level run stays exactly level
    values = rises @ to_points
    values += ends
    allowed = _ROUNDING * np.minimum(samples[:, :1], ends)
    rough = np.flatnonzero(~(np.abs(rises @ to_last_terms) <= allowed).all(axis=1))
    points = (starts[rough, None] + np.arange(_RUN)).ravel()
    values[rough] = function(points * step).reshape(-1, _RUN)
    return np.asarray(values.ravel()[:count])


@cache
def _matrices() -> tuple[Floats, Floats, Floats]:
    """A run's nodes, and what takes values there to the series' last terms, and to the points."""
    nodes = chebyshev.chebpts2(_NODES)
    to_terms = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)).T
    to_points = to_terms @ chebyshev.chebvander(np.linspace(-1, 1, _RUN), _NODES - 1).T
    return (nodes + 1) * (_RUN - 1) / 2, to_terms[:, -_LAST_TERMS:].astype(float), to_points
