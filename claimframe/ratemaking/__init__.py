"""Rates for primary policies: earned premium, trends, the indication and tariffs."""

from claimframe.ratemaking._earning import earn
from claimframe.ratemaking._trend import fit_trend

__all__ = [
    "earn",
    "fit_trend",
]
