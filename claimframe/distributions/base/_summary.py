"""Where the search for each severity family starts, from a few statistics of each segment."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.severity import _beta, _gamma, _normal, _pareto
from claimframe.distributions.severity._cauchy import Cauchy
from claimframe.distributions.severity._log_gamma import LogGamma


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


STARTS: dict[type, Callable[[Summary], dict[str, Any]]] = {
    _gamma.Exponential: lambda s: {"scale": s.mean},
    _gamma.Gamma: lambda s: {"shape": s.gamma_shape, "scale": s.mean / s.gamma_shape},
    _gamma.Weibull: lambda s: {"shape": s.weibull_shape / 2, "scale": s.mean},
    _gamma.TransformedGamma: lambda s: {
        "shape": 1.0,
        "power": s.weibull_shape / 2,
        "scale": s.mean,
    },
    _gamma.InverseExponential: lambda s: {"scale": s.centre},
    _gamma.InverseGamma: lambda s: {"shape": s.gamma_shape, "scale": s.centre * s.gamma_shape},
    _gamma.InverseWeibull: lambda s: {"shape": s.weibull_shape / 2, "scale": s.centre},
    _gamma.InverseTransformedGamma: lambda s: {
        "shape": 1.0,
        "power": s.weibull_shape / 2,
        "scale": s.centre,
    },
    _pareto.Pareto: lambda s: {
        "shape": 1 / np.maximum(s.mu - np.log(s.origin), 1e-9),
        "minimum": s.origin,
    },
    _beta.Lomax: lambda s: {"shape": 2.0, "scale": 2 * s.centre},
    _pareto.GeneralizedPareto: lambda s: {"shape": 0.3, "scale": s.excess, "location": s.origin},
    _beta.Loglogistic: lambda s: {"shape": s.logistic_shape, "scale": s.centre},
    _beta.Burr: lambda s: {"shape": 1.0, "power": s.logistic_shape, "scale": s.centre},
    _beta.TransformedBeta: lambda s: {
        "shape": 1.0,
        "power": s.logistic_shape,
        "lower_shape": 1.0,
        "scale": s.centre,
    },
    _normal.Lognormal: lambda s: {"mu": s.mu, "sigma": s.sigma},
    _normal.InverseGaussian: lambda s: {"mean": s.mean, "shape": s.centre / s.sigma**2},
    LogGamma: lambda s: {"shape": (s.mu / s.sigma) ** 2, "rate": np.abs(s.mu) / s.sigma**2},
    _normal.Normal: lambda s: {"mean": s.mean, "std": s.std},
    Cauchy: lambda s: {"location": s.centre, "scale": s.centre * s.sigma},
}

# The parameter at which a family's support starts. It is set, not searched for.
LOCATIONS: dict[type, str] = {_pareto.Pareto: "minimum", _pareto.GeneralizedPareto: "location"}

_HEAVIER = "The tail may be too heavy for it: try a Lognormal, Lomax or Pareto law."
_LIGHTER = "The tail may be too light for it: try an Exponential, Gamma or Weibull law."
ADVICE: dict[type, str] = {
    _gamma.Gamma: _HEAVIER,
    _gamma.Weibull: _HEAVIER,
    _normal.Normal: _HEAVIER,
    _normal.Lognormal: "The claims may follow a power law: try a Pareto law.",
    _beta.Lomax: _LIGHTER + " If its scale falls, try a Pareto law.",
}
