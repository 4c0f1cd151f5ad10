"""Reinsurance treaties, what they cede, and their prices."""

from claimframe.pricing._account import treaty_account
from claimframe.pricing._burning_cost import burning_cost
from claimframe.pricing._cede import cede, ceded_losses, retained_losses
from claimframe.pricing._cede_model import Cession, cede_model
from claimframe.pricing._commission import ProfitCommission, SlidingScale
from claimframe.pricing._compare import compare_prices
from claimframe.pricing._curves import ExposureCurve
from claimframe.pricing._exposure_rating import exposure_rating
from claimframe.pricing._increased_limits import increased_limits, stop_loss_factors
from claimframe.pricing._loading import Loading
from claimframe.pricing._mbbefd import Mbbefd
from claimframe.pricing._model_price import ler_rating, model_price
from claimframe.pricing._on_level import on_level_factors
from claimframe.pricing._price import Price
from claimframe.pricing._programme import Programme
from claimframe.pricing._treaties import ExcessOfLoss, QuotaShare, StopLoss, Surplus

__all__ = [
    "Cession",
    "ExcessOfLoss",
    "ExposureCurve",
    "Loading",
    "Mbbefd",
    "Price",
    "ProfitCommission",
    "Programme",
    "QuotaShare",
    "SlidingScale",
    "StopLoss",
    "Surplus",
    "burning_cost",
    "cede",
    "cede_model",
    "ceded_losses",
    "compare_prices",
    "exposure_rating",
    "increased_limits",
    "ler_rating",
    "model_price",
    "on_level_factors",
    "retained_losses",
    "stop_loss_factors",
    "treaty_account",
]
