"""Gaussian and Student copulas, as correlated scores and the probabilities that those stand for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats, Ints
from claimframe.aggregate.book._correlation import eigen

_ROUNDING = 1e-12
_PARTS = 4  # at a time, within the cache


@dataclass(frozen=True, eq=False)
class Copula:
    """Gaussian, or with `degrees_of_freedom` Student's.

    A score is the normal variable itself. For Student's it is the inverse hyperbolic sine of the t
    variable, in which quantiles vary smoothly however far out it lies.
    """

    correlation: Floats
    degrees_of_freedom: float | None

    @cached_property
    def _root(self) -> tuple[float, Floats, Floats]:
        """The symmetric root, as a multiple of the identity plus the product of two matrices.

        Where many parts are correlated alike, most eigenvalues are equal. The matrices are then
        narrow, and the work grows only with the number of parts, not with its square.
        """
        roots, vectors = eigen(self.correlation, power=0.5)
        usual = float(np.median(roots))
        differs = np.abs(roots - usual) > _ROUNDING
        if 2 * differs.sum() >= len(roots):
            return 0.0, (vectors * roots) @ vectors.T, vectors[:0]
        return usual, (vectors * (roots - usual))[:, differs], vectors.T[differs]

    def draw(
        self, count: int, random: np.random.Generator, kept: Ints | slice = slice(None)
    ) -> Floats:
        """Return the scores `(part, simulation)` of those simulations that are `kept`."""
        normal = random.standard_normal((len(self.correlation), count))[:, kept]
        usual, left, right = self._root
        if left.shape[1] == len(left):
            normal = left @ normal
        else:
            shared = right @ normal
            for first in range(0, len(normal), _PARTS):
                normal[first : first + _PARTS] *= usual
                normal[first : first + _PARTS] += left[first : first + _PARTS].dot(shared)
        freedom = self.degrees_of_freedom
        if freedom is None:
            return normal
        normal *= np.sqrt(freedom / random.chisquare(freedom, count)[kept])
        return np.arcsinh(normal, out=normal)

    def below(self, score: Floats) -> Floats:
        """The probability of a lower score. That of a higher one is `below(−score)`."""
        if self.degrees_of_freedom is None:
            return np.asarray(special.ndtr(score))
        return np.asarray(special.stdtr(self.degrees_of_freedom, np.sinh(score)))

    def score_passed(self, chance: float) -> float:
        """The score that is passed with this small probability."""
        if self.degrees_of_freedom is None:
            return -float(special.ndtri(chance))
        return -float(np.arcsinh(special.stdtrit(self.degrees_of_freedom, chance)))
