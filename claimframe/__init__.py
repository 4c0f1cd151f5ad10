"""Non-life insurance reserving and pricing on Polars and Arrow.

Every public name is reachable from here, and is imported when it is first used.
"""

import importlib as _importlib
import typing as _typing

from claimframe._errors import ClaimframeError, ClaimframeWarning

__version__ = "0.1.0"

if _typing.TYPE_CHECKING:
    from claimframe import datasets
    from claimframe.aggregate import Aggregate, compare_methods, compound, compound_by, discretise
    from claimframe.distributions import (
        BetaBinomial,
        Binomial,
        Burr,
        Cauchy,
        CompoundCounts,
        CountLaw,
        Counts,
        Discrete,
        Empirical,
        Exponential,
        ExtendedNegativeBinomial,
        Fit,
        Gamma,
        GeneralizedPareto,
        GeneralizedWaring,
        Geometric,
        InverseExponential,
        InverseGamma,
        InverseGaussian,
        InverseTransformedGamma,
        InverseWeibull,
        Law,
        Logarithmic,
        LogGamma,
        Loglogistic,
        Lognormal,
        Lomax,
        MixedPoisson,
        Mixture,
        NegativeBinomial,
        Normal,
        Ogive,
        Pareto,
        Poisson,
        Spliced,
        TransformedBeta,
        TransformedGamma,
        Uniform,
        Weibull,
        ab0_diagnostic,
        as_law,
        compare_frequencies,
        compare_severities,
        compare_tails,
        fit_frequency,
        fit_severity,
    )
    from claimframe.io import Source
    from claimframe.losses import GroupedLosses, LossTable
    from claimframe.pricing import (
        Cession,
        ExcessOfLoss,
        ExposureCurve,
        Loading,
        Mbbefd,
        Price,
        ProfitCommission,
        Programme,
        QuotaShare,
        SlidingScale,
        StopLoss,
        Surplus,
        burning_cost,
        cede,
        cede_model,
        ceded_losses,
        compare_prices,
        exposure_rating,
        increased_limits,
        ler_rating,
        model_price,
        on_level_factors,
        retained_losses,
        stop_loss_factors,
        treaty_account,
    )
    from claimframe.reserving import (
        Development,
        Pattern,
        Reserve,
        Tail,
        benktander,
        bornhuetter_ferguson,
        cape_cod,
        chain_ladder,
        expected_loss,
        mack,
        poisson_ml,
    )
    from claimframe.triangles import Triangle

__all__ = [
    "Aggregate",
    "BetaBinomial",
    "Binomial",
    "Burr",
    "Cauchy",
    "Cession",
    "ClaimframeError",
    "ClaimframeWarning",
    "CompoundCounts",
    "CountLaw",
    "Counts",
    "Development",
    "Discrete",
    "Empirical",
    "ExcessOfLoss",
    "Exponential",
    "ExposureCurve",
    "ExtendedNegativeBinomial",
    "Fit",
    "Gamma",
    "GeneralizedPareto",
    "GeneralizedWaring",
    "Geometric",
    "GroupedLosses",
    "InverseExponential",
    "InverseGamma",
    "InverseGaussian",
    "InverseTransformedGamma",
    "InverseWeibull",
    "Law",
    "Loading",
    "LogGamma",
    "Logarithmic",
    "Loglogistic",
    "Lognormal",
    "Lomax",
    "LossTable",
    "Mbbefd",
    "MixedPoisson",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Ogive",
    "Pareto",
    "Pattern",
    "Poisson",
    "Price",
    "ProfitCommission",
    "Programme",
    "QuotaShare",
    "Reserve",
    "SlidingScale",
    "Source",
    "Spliced",
    "StopLoss",
    "Surplus",
    "Tail",
    "TransformedBeta",
    "TransformedGamma",
    "Triangle",
    "Uniform",
    "Weibull",
    "ab0_diagnostic",
    "as_law",
    "benktander",
    "bornhuetter_ferguson",
    "burning_cost",
    "cape_cod",
    "cede",
    "cede_model",
    "ceded_losses",
    "chain_ladder",
    "compare_frequencies",
    "compare_methods",
    "compare_prices",
    "compare_severities",
    "compare_tails",
    "compound",
    "compound_by",
    "datasets",
    "discretise",
    "expected_loss",
    "exposure_rating",
    "fit_frequency",
    "fit_severity",
    "increased_limits",
    "ler_rating",
    "mack",
    "model_price",
    "on_level_factors",
    "poisson_ml",
    "retained_losses",
    "stop_loss_factors",
    "treaty_account",
]

# Searched in this order, so that reserving never waits for the pricing half to load.
_PACKAGES = ("io", "triangles", "reserving", "losses", "distributions", "aggregate", "pricing")

if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        if name in (*_PACKAGES, "datasets"):
            return _importlib.import_module(f"claimframe.{name}")
        for package in _PACKAGES if name in __all__ else ():
            module = _importlib.import_module(f"claimframe.{package}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'claimframe' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
