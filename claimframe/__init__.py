"""Non-life insurance reserving and pricing on Polars and Arrow.

Every public name is reachable from here, and is imported when it is first used.
"""

import importlib as _importlib
import typing as _typing

from claimframe._core._errors import ClaimframeError, ClaimframeWarning
from claimframe._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from claimframe import datasets, spark
    from claimframe.aggregate import *
    from claimframe.distributions import *
    from claimframe.finance import *
    from claimframe.io import *
    from claimframe.losses import *
    from claimframe.pricing import *
    from claimframe.ratemaking import *
    from claimframe.reports import *
    from claimframe.reserving import *
    from claimframe.triangles import *

__all__ = [
    "Aggregate",
    "Backtest",
    "BetaBinomial",
    "Binomial",
    "Burr",
    "Calibration",
    "Cauchy",
    "Cession",
    "Check",
    "ClaimHistory",
    "ClaimframeError",
    "ClaimframeWarning",
    "CompoundCounts",
    "CountLaw",
    "Counts",
    "Development",
    "Diagnostics",
    "Discrete",
    "Empirical",
    "EventCession",
    "EventTable",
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
    "IndexClause",
    "Indication",
    "InverseExponential",
    "InverseGamma",
    "InverseGaussian",
    "InverseTransformedGamma",
    "InverseWeibull",
    "Law",
    "Liability",
    "LimitFactors",
    "Loading",
    "LogGamma",
    "Logarithmic",
    "Loglogistic",
    "Lognormal",
    "Lomax",
    "LossCorridor",
    "LossTable",
    "Mbbefd",
    "MixedExponential",
    "MixedPoisson",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Ogive",
    "OneYear",
    "Pareto",
    "Pattern",
    "PiecewisePareto",
    "Poisson",
    "Portfolio",
    "Price",
    "ProfitCommission",
    "Programme",
    "Provisions",
    "QuotaShare",
    "Reserve",
    "Review",
    "Selections",
    "SlidingScale",
    "Source",
    "Spliced",
    "StopLoss",
    "Surplus",
    "SwingRate",
    "Tail",
    "Tariff",
    "TariffComparison",
    "TransformedBeta",
    "TransformedGamma",
    "Triangle",
    "TruncatedPareto",
    "Uniform",
    "Weibull",
    "ab0_diagnostic",
    "actual_vs_expected",
    "additive",
    "backtest",
    "benktander",
    "berquist_sherman",
    "best_estimate",
    "blend_reserves",
    "booked_triangle",
    "bootstrap",
    "bornhuetter_ferguson",
    "burning_cost",
    "cape_cod",
    "case_development",
    "cash_flows",
    "cede",
    "cede_events",
    "cede_model",
    "ceded_losses",
    "chain_ladder",
    "check",
    "claim_reserves",
    "clark",
    "combine",
    "compare_frequencies",
    "compare_methods",
    "compare_prices",
    "compare_programmes",
    "compare_reserves",
    "compare_reviews",
    "compare_severities",
    "compare_tails",
    "compare_tariffs",
    "compound",
    "compound_by",
    "credibility",
    "datasets",
    "diagnose",
    "discretise",
    "earn",
    "expected_loss",
    "exposure_rating",
    "extrapolate",
    "fit_frequency",
    "fit_severity",
    "fit_tariff",
    "fit_trend",
    "frequency_severity",
    "ifrs17",
    "increased_limits",
    "inflation_adjusted",
    "ler_rating",
    "load",
    "mack",
    "match_tower",
    "model_price",
    "munich",
    "on_level_factors",
    "one_year",
    "plot",
    "poisson_ml",
    "portfolio",
    "proportional_price",
    "rate_indication",
    "read_curve",
    "read_triangle",
    "renewal",
    "report",
    "retained_losses",
    "review",
    "risk_adjustment",
    "risk_margin",
    "roll_forward",
    "save",
    "select_price",
    "solvency2",
    "spark",
    "stop_loss_factors",
    "threshold_scan",
    "treaty_account",
    "ulae",
    "widget",
]

# Searched in this order, so that reserving never waits for the pricing half to load.
_PACKAGES = (
    "io",
    "triangles",
    "reserving",
    "losses",
    "distributions",
    "aggregate",
    "pricing",
    "finance",
    "ratemaking",
    "reports",
)

if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        if name in (*_PACKAGES, "datasets", "spark"):
            return _importlib.import_module(f"claimframe.{name}")
        packages = ["reports"] if name in ("plot", "report", "widget") else _PACKAGES
        for package in packages if name in __all__ else ():
            module = _importlib.import_module(f"claimframe.{package}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'claimframe' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
