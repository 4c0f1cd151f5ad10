"""Every distribution that users can build, with what fitting it needs. A new one gets a row here.

Each row has an example of its distribution. The shared tests of distributions run on these, and a
fit tries the parameters that a user fixed beside the example's others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.distributions.base._as_law import SCIPY_EQUIVALENTS
from claimframe.distributions.base._count_law import CountLaw, Counts, ZeroModified
from claimframe.distributions.base._discrete import Discrete
from claimframe.distributions.base._law import Law
from claimframe.distributions.base._mapped import Mapped
from claimframe.distributions.base._mixture import Mixture
from claimframe.distributions.base._powered import Powered
from claimframe.distributions.base._truncated import Truncated
from claimframe.distributions.frequency import _ab0, _ab1, _beta_mixtures, _mixed_counts
from claimframe.distributions.severity import _beta, _gamma, _normal, _pareto
from claimframe.distributions.severity._cauchy import Cauchy
from claimframe.distributions.severity._empirical import Empirical, Ogive
from claimframe.distributions.severity._log_gamma import LogGamma
from claimframe.distributions.severity._mixed_exponential import MixedExponential
from claimframe.distributions.severity._piecewise_pareto import PiecewisePareto
from claimframe.distributions.severity._spliced import Spliced
from claimframe.distributions.severity._truncated_pareto import TruncatedPareto
from claimframe.io.saving._types import register_types

_FEWER = "Try a family with fewer parameters."
_HEAVIER = "The tail may be too heavy for it: try Lognormal, Lomax or Pareto."
_LIGHTER = "The tail may be too light for it: try Exponential, Gamma or Weibull."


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


@dataclass(frozen=True)
class SeverityRow:
    """A distribution of amounts.

    Attributes:
        example: One distribution of the family.
        start: Where the search for each parameter starts. Without it the distribution cannot be
            fitted.
        location: The parameter at which the support starts. It is set, not searched for.
        end: The parameter at which it ends, which is set too.
        advice: What to say when the likelihood has no maximum.
    """

    example: Law
    start: Callable[[Summary], dict[str, Any]] | None = None
    location: str | None = None
    end: str | None = None
    advice: str = _FEWER


@dataclass(frozen=True)
class FrequencyRow:
    """A distribution of counts.

    Attributes:
        example: One distribution of the family.
        start: Where the search starts, from the mean and the overdispersion, which is the
            variance over the mean, less 1. Without it the distribution cannot be fitted.
        exposed: The parameter that exposure multiplies, if the family takes exposure.
        advice: What to say when the likelihood has no maximum.
    """

    example: CountLaw
    start: Callable[[Floats, Floats], dict[str, Any]] | None = None
    exposed: str | None = None
    advice: str = _FEWER


_GAMMA = _gamma.Gamma(shape=2.5, scale=4)
_PARETO = _pareto.Pareto(shape=5, minimum=8)
_POINTS = Discrete(values=[1, 5, 10, 30], probabilities=[0.2, 0.3, 0.4, 0.1])
_POISSON = _ab0.Poisson(mean=3)

_SEVERITY_ROWS = [
    SeverityRow(_gamma.Exponential(mean=10), lambda s: {"scale": s.mean}),
    SeverityRow(
        _GAMMA, lambda s: {"shape": s.gamma_shape, "scale": s.mean / s.gamma_shape}, advice=_HEAVIER
    ),
    SeverityRow(
        _gamma.Weibull(shape=0.7, scale=10),
        lambda s: {"shape": s.weibull_shape / 2, "scale": s.mean},
        advice=_HEAVIER,
    ),
    SeverityRow(
        _gamma.TransformedGamma(shape=2, power=0.8, scale=5),
        lambda s: {"shape": 1.0, "power": s.weibull_shape / 2, "scale": s.mean},
    ),
    SeverityRow(_gamma.InverseExponential(scale=10), lambda s: {"scale": s.centre}),
    SeverityRow(
        _gamma.InverseGamma(shape=6, scale=50),
        lambda s: {"shape": s.gamma_shape, "scale": s.centre * s.gamma_shape},
    ),
    SeverityRow(
        _gamma.InverseWeibull(shape=5, scale=10),
        lambda s: {"shape": s.weibull_shape / 2, "scale": s.centre},
    ),
    SeverityRow(
        _gamma.InverseTransformedGamma(shape=3, power=2, scale=10),
        lambda s: {"shape": 1.0, "power": s.weibull_shape / 2, "scale": s.centre},
    ),
    SeverityRow(
        _PARETO,
        lambda s: {"shape": s.pareto_shape, "minimum": s.origin},
        location="minimum",
    ),
    SeverityRow(
        TruncatedPareto(shape=1.5, minimum=2, maximum=60),
        lambda s: {"shape": s.pareto_shape, "minimum": s.origin, "maximum": s.end},
        location="minimum",
        end="maximum",
        advice="The claims do not thin out towards the maximum as a power law does: try another "
        "family.",
    ),
    SeverityRow(
        _beta.Lomax(shape=6, scale=50),
        lambda s: {"shape": 2.0, "scale": 2 * s.centre},
        advice=f"{_LIGHTER} If its scale falls, try Pareto.",
    ),
    SeverityRow(
        _pareto.GeneralizedPareto(shape=0.15, scale=5, location=2),
        lambda s: {"shape": 0.3, "scale": s.excess, "location": s.origin},
        location="location",
    ),
    SeverityRow(
        _beta.Loglogistic(shape=5, scale=10),
        lambda s: {"shape": s.logistic_shape, "scale": s.centre},
    ),
    SeverityRow(
        _beta.Burr(shape=3, power=2, scale=10),
        lambda s: {"shape": 1.0, "power": s.logistic_shape, "scale": s.centre},
    ),
    SeverityRow(
        _beta.TransformedBeta(shape=4, power=1.5, lower_shape=2, scale=10),
        lambda s: {"shape": 1.0, "power": s.logistic_shape, "lower_shape": 1.0, "scale": s.centre},
    ),
    SeverityRow(
        _normal.Lognormal(mu=2, sigma=0.6),
        lambda s: {"mu": s.mu, "sigma": s.sigma},
        advice="The claims may follow a power law: try Pareto.",
    ),
    SeverityRow(
        _normal.InverseGaussian(mean=10, shape=12),
        lambda s: {"mean": s.mean, "shape": s.centre / s.sigma**2},
    ),
    SeverityRow(
        LogGamma(shape=12, rate=7),
        lambda s: {"shape": (s.mu / s.sigma) ** 2, "rate": np.abs(s.mu) / s.sigma**2},
    ),
    SeverityRow(
        _normal.Normal(mean=10, std=6), lambda s: {"mean": s.mean, "std": s.std}, advice=_HEAVIER
    ),
    SeverityRow(
        Cauchy(location=10, scale=2), lambda s: {"location": s.centre, "scale": s.centre * s.sigma}
    ),
    SeverityRow(_pareto.Uniform(lower=2, upper=20)),
    SeverityRow(_POINTS),
    SeverityRow(Empirical([3, 3, 8, 9, 14, 40])),
    SeverityRow(Ogive(bounds=[0, 5, 10, 10, 40], probabilities=[4, 3, 1, 2])),
    SeverityRow(Mixture([_GAMMA, _POINTS])),
    SeverityRow(MixedExponential(means=[4, 15], weights=[0.8, 0.2], location=1)),
    SeverityRow(PiecewisePareto(thresholds=[4, 8, 10, 20], shapes=[0.5, 0, 1, 6])),
    SeverityRow(Spliced(_GAMMA, _PARETO, threshold=15)),
]

_FREQUENCY_ROWS = [
    FrequencyRow(_POISSON, lambda mean, over: {"mean": mean}, exposed="mean"),
    FrequencyRow(
        _ab0.NegativeBinomial(size=2.5, beta=2),
        lambda mean, over: {"size": mean / over, "beta": over},
        exposed="beta",
        advice="The counts may vary no more than Poisson counts do: try Poisson.",
    ),
    FrequencyRow(_ab0.Geometric(mean=2), lambda mean, over: {"beta": mean}, exposed="beta"),
    FrequencyRow(
        _ab0.Binomial(trials=12, probability=0.7),
        lambda mean, over: {"trials": 1, "probability": 0.5},
        exposed="trials",
    ),
    FrequencyRow(_ab1.Logarithmic(beta=3), lambda mean, over: {"beta": mean}),
    FrequencyRow(
        _ab1.ExtendedNegativeBinomial(size=-0.5, beta=3),
        lambda mean, over: {"size": 0.5, "beta": mean},
    ),
    FrequencyRow(
        _beta_mixtures.BetaBinomial(trials=20, a=2, b=5),
        lambda mean, over: {"trials": 1, "a": 1.0, "b": 2.0},
    ),
    FrequencyRow(
        _beta_mixtures.GeneralizedWaring(size=3, a=25, b=9),
        lambda mean, over: {"size": 2 * mean**0.5, "a": 7.0, "b": 3 * mean**0.5},
    ),
    FrequencyRow(Counts([0.6, 0, 0.3, 0.1])),
    FrequencyRow(_mixed_counts.CompoundCounts(primary=_POISSON, secondary=_ab0.Geometric(mean=1))),
    FrequencyRow(_mixed_counts.MixedPoisson(mixing=_normal.Lognormal(mu=1, sigma=0.4))),
]

SEVERITIES: dict[type, SeverityRow] = {type(row.example): row for row in _SEVERITY_ROWS}
FREQUENCIES: dict[type, FrequencyRow] = {type(row.example): row for row in _FREQUENCY_ROWS}

# SciPy's distributions that are our own families, which are faster, and exact in the tail.
SCIPY_EQUIVALENTS.update(
    betaprime=lambda a, b: _beta.TransformedBeta(shape=b, power=1, lower_shape=a, scale=1),
    burr12=lambda c, d: _beta.Burr(shape=d, power=c, scale=1),
    cauchy=lambda: Cauchy(scale=1),
    expon=lambda: _gamma.Exponential(scale=1),
    fisk=lambda c: _beta.Loglogistic(shape=c, scale=1),
    gamma=lambda a: _gamma.Gamma(shape=a, scale=1),
    genpareto=lambda c: _pareto.GeneralizedPareto(shape=c, scale=1),
    invgamma=lambda a: _gamma.InverseGamma(shape=a, scale=1),
    invgauss=lambda mu: _normal.InverseGaussian(mean=mu, shape=1),
    invweibull=lambda c: _gamma.InverseWeibull(shape=c, scale=1),
    levy=lambda: _gamma.InverseGamma(shape=0.5, scale=0.5),
    lognorm=lambda s: _normal.Lognormal(mu=0, sigma=s),
    lomax=lambda c: _beta.Lomax(shape=c, scale=1),
    norm=lambda: _normal.Normal(mean=0, std=1),
    pareto=lambda b: _pareto.Pareto(shape=b, minimum=1),
    uniform=lambda: _pareto.Uniform(upper=1),
    weibull_min=lambda c: _gamma.Weibull(shape=c, scale=1),
)

# The results of transforms are saved too, though users do not build them by name.
register_types(*SEVERITIES, *FREQUENCIES)
register_types(Mapped, Powered, Truncated, ZeroModified, _beta_mixtures.Thinned)
