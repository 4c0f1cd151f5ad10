"""Rates for primary policies: earned premium, trends, the indication and tariffs."""

from claimframe.ratemaking._earning import earn
from claimframe.ratemaking._indication import Indication, rate_indication
from claimframe.ratemaking._trend import fit_trend

__all__ = [
    "Indication",
    "earn",
    "fit_trend",
    "rate_indication",
]
