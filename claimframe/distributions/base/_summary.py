"""The few statistics of each segment's claims from which a family's fit starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats


@dataclass(frozen=True)
class Summary:
    """The mean and deviation of the amounts and of their logs.

    `origin` is where a Pareto tail starts, and `end` where a truncated one stops.
    """

    mean: Floats
    std: Floats
    mu: Floats
    sigma: Floats
    origin: Floats
    end: Floats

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
    def pareto_shape(self) -> Floats:
        return 1 / np.maximum(self.mu - np.log(self.origin), 1e-9)

    @property
    def excess(self) -> Floats:
        return np.maximum(self.centre - self.origin, (self.mean - self.origin) / 100)
