"""Rates for primary policies: earned premium, trends, the indication and tariffs."""

from claimframe.io.saving._types import register_types
from claimframe.ratemaking._compare import TariffComparison, compare_tariffs
from claimframe.ratemaking._earning import earn
from claimframe.ratemaking._indication import Indication, rate_indication
from claimframe.ratemaking._trend import fit_trend
from claimframe.ratemaking.tariff._fit import fit_tariff
from claimframe.ratemaking.tariff._tariff import Tariff

__all__ = [
    "Indication",
    "Tariff",
    "TariffComparison",
    "compare_tariffs",
    "earn",
    "fit_tariff",
    "fit_trend",
    "rate_indication",
]

register_types(Tariff)
