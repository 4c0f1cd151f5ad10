"""Laws of claim size and of claim count, their transforms, and fitting them to claims."""

from claimframe.distributions._ab0 import Binomial, Geometric, NegativeBinomial, Poisson
from claimframe.distributions._beta import Burr, Loglogistic, Lomax, TransformedBeta
from claimframe.distributions._cauchy import Cauchy
from claimframe.distributions._count_law import CountLaw
from claimframe.distributions._count_samples import ab0_diagnostic
from claimframe.distributions._count_tables import BetaBinomial, Counts, GeneralizedWaring
from claimframe.distributions._discrete import Discrete
from claimframe.distributions._empirical import Empirical, Ogive
from claimframe.distributions._fit_frequency import compare_frequencies, fit_frequency
from claimframe.distributions._fit_severity import compare_severities, fit_severity
from claimframe.distributions._fitted import Fit
from claimframe.distributions._gamma import (
    Exponential,
    Gamma,
    InverseExponential,
    InverseGamma,
    InverseTransformedGamma,
    InverseWeibull,
    TransformedGamma,
    Weibull,
)
from claimframe.distributions._law import Law
from claimframe.distributions._log_gamma import LogGamma
from claimframe.distributions._mixed_counts import CompoundCounts, MixedPoisson
from claimframe.distributions._mixture import Mixture, Spliced
from claimframe.distributions._normal import InverseGaussian, Lognormal, Normal
from claimframe.distributions._pareto import GeneralizedPareto, Pareto, Uniform
from claimframe.distributions._tails import compare_tails
from claimframe.distributions._zero_modified import ExtendedNegativeBinomial, Logarithmic

__all__ = [
    "BetaBinomial",
    "Binomial",
    "Burr",
    "Cauchy",
    "CompoundCounts",
    "CountLaw",
    "Counts",
    "Discrete",
    "Empirical",
    "Exponential",
    "ExtendedNegativeBinomial",
    "Fit",
    "Gamma",
    "GeneralizedPareto",
    "GeneralizedWaring",
    "Geometric",
    "InverseExponential",
    "InverseGamma",
    "InverseGaussian",
    "InverseTransformedGamma",
    "InverseWeibull",
    "Law",
    "LogGamma",
    "Logarithmic",
    "Loglogistic",
    "Lognormal",
    "Lomax",
    "MixedPoisson",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Ogive",
    "Pareto",
    "Poisson",
    "Spliced",
    "TransformedBeta",
    "TransformedGamma",
    "Uniform",
    "Weibull",
    "ab0_diagnostic",
    "compare_frequencies",
    "compare_severities",
    "compare_tails",
    "fit_frequency",
    "fit_severity",
]
