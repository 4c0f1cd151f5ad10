"""A mixture of exponential distributions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._errors import check_number, check_whole
from claimframe.distributions.base._mixture import Mixture
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.distributions.severity._gamma import Exponential

_MOST_COMPONENTS = 12


@dataclass(frozen=True)
class MixedExponentialFamily:
    """The mixed exponential distributions with so many components."""

    components: int

    def __repr__(self) -> str:
        return f"MixedExponential({self.components})"


class MixedExponential(Mixture):
    """S(x) = Σ weight × exp(−(x − location) / mean), as increased limit factors often use.

    Args:
        means: Of the components, above the location.
        weights: Their probabilities, which add up to 1. By default they are equal.
        location: Where the distribution starts.

    Examples:
        >>> round(cf.MixedExponential(means=[10, 100], weights=[0.9, 0.1]).mean(), 6)
        19.0
    """

    means: tuple[float, ...]
    weights: tuple[float, ...]
    location: float

    def __init__(
        self, *, means: ArrayLike, weights: ArrayLike | None = None, location: float = 0.0
    ) -> None:
        location = check_number("location", location, at_least=0)
        listed = tuple(np.ravel(as_floats("means", means)).tolist())
        laws = [Exponential(mean=mean) for mean in listed]
        shifted = [law.shifted(location) if location else law for law in laws]
        super().__init__(shifted, weights=weights)
        self._define(means=listed, weights=self.weights, location=location)

    @staticmethod
    def family(components: int = 2) -> MixedExponentialFamily:
        """Return the family with so many components, to give to `fit_severity`.

        The fit starts at the lowest threshold, and its parameters are `mean_1`, `mean_2` and so
        on, in rising order, and `weight_2` and so on. The first weight is what those leave.

        Examples:
            >>> amounts = cf.MixedExponential(means=[1, 20]).sample(2000, seed=1)
            >>> fit = cf.fit_severity(amounts, cf.MixedExponential.family(2))
            >>> [round(mean) for mean in fit.distribution.means]
            [1, 20]
        """
        components = check_whole("components", components, at_least=1, at_most=_MOST_COMPONENTS)
        return MixedExponentialFamily(components)
