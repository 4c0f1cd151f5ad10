"""Reinsurance treaties, what they cede, and their prices."""

from claimframe.io.saving._types import register_types
from claimframe.pricing._renewal import renewal
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._price import Price
from claimframe.pricing.catastrophe._cede_events import EventCession, cede_events
from claimframe.pricing.catastrophe._compare_programmes import compare_programmes
from claimframe.pricing.cession._account import treaty_account
from claimframe.pricing.cession._cede import cede, ceded_losses, retained_losses
from claimframe.pricing.cession._cede_model import Cession, cede_model
from claimframe.pricing.experience._burning_cost import burning_cost
from claimframe.pricing.experience._credibility import credibility
from claimframe.pricing.experience._on_level import on_level_factors
from claimframe.pricing.exposure._curves import ExposureCurve, SeverityCurve, TabulatedCurve
from claimframe.pricing.exposure._exposure_rating import exposure_rating
from claimframe.pricing.exposure._increased_limits import increased_limits, stop_loss_factors
from claimframe.pricing.exposure._limit_factors import LimitFactors
from claimframe.pricing.exposure._mbbefd import Mbbefd
from claimframe.pricing.model._model_price import ler_rating, model_price
from claimframe.pricing.proportional._price import proportional_price
from claimframe.pricing.selection._select import compare_prices, select_price
from claimframe.pricing.towers._extrapolate import extrapolate
from claimframe.pricing.towers._match import match_tower
from claimframe.pricing.treaties._commission import ProfitCommission, SlidingScale
from claimframe.pricing.treaties._index_clause import IndexClause
from claimframe.pricing.treaties._layers import ExcessOfLoss, StopLoss
from claimframe.pricing.treaties._loss_sensitive import LossCorridor, SwingRate
from claimframe.pricing.treaties._programme import Programme
from claimframe.pricing.treaties._proportional import QuotaShare, Surplus

__all__ = [
    "Cession",
    "EventCession",
    "ExcessOfLoss",
    "ExposureCurve",
    "IndexClause",
    "LimitFactors",
    "Loading",
    "LossCorridor",
    "Mbbefd",
    "Price",
    "ProfitCommission",
    "Programme",
    "QuotaShare",
    "SlidingScale",
    "StopLoss",
    "Surplus",
    "SwingRate",
    "burning_cost",
    "cede",
    "cede_events",
    "cede_model",
    "ceded_losses",
    "compare_prices",
    "compare_programmes",
    "credibility",
    "exposure_rating",
    "extrapolate",
    "increased_limits",
    "ler_rating",
    "match_tower",
    "model_price",
    "on_level_factors",
    "proportional_price",
    "renewal",
    "retained_losses",
    "select_price",
    "stop_loss_factors",
    "treaty_account",
]

register_types(ExcessOfLoss, Programme, QuotaShare, StopLoss, Surplus)
register_types(ProfitCommission, SlidingScale)
register_types(IndexClause, LossCorridor, SwingRate)
register_types(LimitFactors, Loading, Mbbefd, SeverityCurve, TabulatedCurve)
