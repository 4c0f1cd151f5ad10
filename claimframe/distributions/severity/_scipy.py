"""The SciPy distributions that are our own families, which are faster, and exact in the tail."""

from claimframe.distributions.base._as_law import SCIPY_EQUIVALENTS
from claimframe.distributions.severity._beta import Burr, Loglogistic, Lomax, TransformedBeta
from claimframe.distributions.severity._cauchy import Cauchy
from claimframe.distributions.severity._gamma import (
    Exponential,
    Gamma,
    InverseGamma,
    InverseWeibull,
    Weibull,
)
from claimframe.distributions.severity._normal import InverseGaussian, Lognormal, Normal
from claimframe.distributions.severity._pareto import GeneralizedPareto, Pareto, Uniform

SCIPY_EQUIVALENTS.update(
    betaprime=lambda a, b: TransformedBeta(shape=b, power=1, lower_shape=a, scale=1),
    burr12=lambda c, d: Burr(shape=d, power=c, scale=1),
    cauchy=lambda: Cauchy(scale=1),
    expon=lambda: Exponential(scale=1),
    fisk=lambda c: Loglogistic(shape=c, scale=1),
    gamma=lambda a: Gamma(shape=a, scale=1),
    genpareto=lambda c: GeneralizedPareto(shape=c, scale=1),
    invgamma=lambda a: InverseGamma(shape=a, scale=1),
    invgauss=lambda mu: InverseGaussian(mean=mu, shape=1),
    invweibull=lambda c: InverseWeibull(shape=c, scale=1),
    levy=lambda: InverseGamma(shape=0.5, scale=0.5),
    lognorm=lambda s: Lognormal(mu=0, sigma=s),
    lomax=lambda c: Lomax(shape=c, scale=1),
    norm=lambda: Normal(mean=0, std=1),
    pareto=lambda b: Pareto(shape=b, minimum=1),
    uniform=lambda: Uniform(upper=1),
    weibull_min=lambda c: Weibull(shape=c, scale=1),
)
