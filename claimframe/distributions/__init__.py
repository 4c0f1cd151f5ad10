"""Distributions of claim size and of claim count, their transforms, and fitting them to claims."""

from claimframe.distributions.base._count_law import CountLaw, Counts
from claimframe.distributions.base._discrete import Discrete
from claimframe.distributions.base._law import Law
from claimframe.distributions.base._mixture import Mixture
from claimframe.distributions.fitting._count_samples import ab0_diagnostic
from claimframe.distributions.fitting._fit_frequency import compare_frequencies, fit_frequency
from claimframe.distributions.fitting._fit_severity import compare_severities, fit_severity
from claimframe.distributions.fitting._fitted import Fit
from claimframe.distributions.fitting._threshold_scan import threshold_scan
from claimframe.distributions.frequency._ab0 import Binomial, Geometric, NegativeBinomial, Poisson
from claimframe.distributions.frequency._ab1 import ExtendedNegativeBinomial, Logarithmic
from claimframe.distributions.frequency._beta_mixtures import BetaBinomial, GeneralizedWaring
from claimframe.distributions.frequency._mixed_counts import CompoundCounts, MixedPoisson
from claimframe.distributions.severity._beta import Burr, Loglogistic, Lomax, TransformedBeta
from claimframe.distributions.severity._cauchy import Cauchy
from claimframe.distributions.severity._empirical import Empirical, Ogive
from claimframe.distributions.severity._gamma import (
    Exponential,
    Gamma,
    InverseExponential,
    InverseGamma,
    InverseTransformedGamma,
    InverseWeibull,
    TransformedGamma,
    Weibull,
)
from claimframe.distributions.severity._log_gamma import LogGamma
from claimframe.distributions.severity._mixed_exponential import MixedExponential
from claimframe.distributions.severity._normal import InverseGaussian, Lognormal, Normal
from claimframe.distributions.severity._pareto import GeneralizedPareto, Pareto, Uniform
from claimframe.distributions.severity._piecewise_pareto import PiecewisePareto
from claimframe.distributions.severity._spliced import Spliced
from claimframe.distributions.severity._tails import compare_tails
from claimframe.distributions.severity._truncated_pareto import TruncatedPareto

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
    "MixedExponential",
    "MixedPoisson",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Ogive",
    "Pareto",
    "PiecewisePareto",
    "Poisson",
    "Spliced",
    "TransformedBeta",
    "TransformedGamma",
    "TruncatedPareto",
    "Uniform",
    "Weibull",
    "ab0_diagnostic",
    "compare_frequencies",
    "compare_severities",
    "compare_tails",
    "fit_frequency",
    "fit_severity",
    "threshold_scan",
]
