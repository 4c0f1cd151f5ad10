"""Gaussian and Student copulas, as correlated scores and the probabilities that those stand for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats
from claimframe.aggregate.book._correlation import square_root


@dataclass(frozen=True, eq=False)
class Copula:
    """Gaussian, or with `degrees_of_freedom` Student's.

    A score is the normal variable itself. For Student's it is the inverse hyperbolic sine of the t
    variable, in which quantiles vary smoothly however far out it lies.
    """

    correlation: Floats
    degrees_of_freedom: float | None

    @cached_property
    def _root(self) -> Floats:
        return square_root(self.correlation)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Return scores, `(part, simulation)`."""
        normal = self._root @ random.standard_normal((len(self.correlation), count))
        freedom = self.degrees_of_freedom
        if freedom is None:
            return normal
        normal *= np.sqrt(freedom / random.chisquare(freedom, count))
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
