"""Development patterns, reserving methods and their uncertainty."""

from claimframe.reserving.analysis._backtest import Backtest, backtest
from claimframe.reserving.analysis._cash_flows import cash_flows, risk_adjustment
from claimframe.reserving.analysis._diagnostics import Diagnostics, diagnose
from claimframe.reserving.analysis._movement import actual_vs_expected, roll_forward
from claimframe.reserving.analysis._one_year import OneYear, one_year
from claimframe.reserving.claims._claim_reserves import claim_reserves
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.judgement._compare import blend_reserves, compare_reserves
from claimframe.reserving.judgement.review._combined import combine
from claimframe.reserving.judgement.review._decisions import Selections
from claimframe.reserving.judgement.review._review import Review
from claimframe.reserving.judgement.review._side_by_side import compare_reviews
from claimframe.reserving.judgement.review._start import review
from claimframe.reserving.methods._additive import additive
from claimframe.reserving.methods._berquist_sherman import berquist_sherman
from claimframe.reserving.methods._bornhuetter_ferguson import (
    benktander,
    bornhuetter_ferguson,
    expected_loss,
)
from claimframe.reserving.methods._cape_cod import cape_cod
from claimframe.reserving.methods._case_development import case_development
from claimframe.reserving.methods._chain_ladder import chain_ladder
from claimframe.reserving.methods._frequency_severity import frequency_severity
from claimframe.reserving.methods._inflation_adjusted import inflation_adjusted
from claimframe.reserving.methods._munich import munich
from claimframe.reserving.methods._ulae import ulae
from claimframe.reserving.methods.best_estimate._best_estimate import best_estimate
from claimframe.reserving.methods.bootstrap._bootstrap import bootstrap
from claimframe.reserving.methods.clark._clark import clark
from claimframe.reserving.methods.mack._mack import mack
from claimframe.reserving.methods.poisson._poisson import poisson_ml
from claimframe.reserving.results._calibration import Calibration
from claimframe.reserving.results._reserve import Reserve

__all__ = [
    "Backtest",
    "Calibration",
    "Development",
    "Diagnostics",
    "OneYear",
    "Pattern",
    "Reserve",
    "Review",
    "Selections",
    "Tail",
    "actual_vs_expected",
    "additive",
    "backtest",
    "benktander",
    "berquist_sherman",
    "best_estimate",
    "blend_reserves",
    "bootstrap",
    "bornhuetter_ferguson",
    "cape_cod",
    "case_development",
    "cash_flows",
    "chain_ladder",
    "claim_reserves",
    "clark",
    "combine",
    "compare_reserves",
    "compare_reviews",
    "diagnose",
    "expected_loss",
    "frequency_severity",
    "inflation_adjusted",
    "mack",
    "munich",
    "one_year",
    "poisson_ml",
    "review",
    "risk_adjustment",
    "roll_forward",
    "ulae",
]
