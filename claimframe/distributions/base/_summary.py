"""The few statistics of each segment's claims from which a family's fit starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats


@dataclass(frozen=True)
class Summary:
    """The mean and deviation of the amounts and of their logs, and where a Pareto tail starts."""

    mean: Floats
    std: Floats
    mu: Floats
    sigma: Floats
    origin: Floats

    @property
    def centre(self) -> Floats:
        return np.exp(self.mu)

    @property
    def gamma_shape(self) -> Floats:
        """The shape of a gamma variable whose log has about this variance."""
        return np.asarray((1 + np.sqrt(1 + 2 * self.sigma**2)) / (2 * self.sigma**2))

    @property
    def weibull_shape(self) -> Floats:
        return np.pi / 6**0.5 / self.sigma

    @property
    def logistic_shape(self) -> Floats:
        return np.pi / 3**0.5 / self.sigma

    @property
    def excess(self) -> Floats:
        return np.maximum(self.centre - self.origin, (self.mean - self.origin) / 100)
