"""Development patterns, reserving methods and their uncertainty."""

from claimframe.reserving._backtest import Backtest, backtest
from claimframe.reserving._bootstrap import bootstrap
from claimframe.reserving._bornhuetter_ferguson import (
    benktander,
    bornhuetter_ferguson,
    expected_loss,
)
from claimframe.reserving._calibration import Calibration
from claimframe.reserving._cape_cod import cape_cod
from claimframe.reserving._cash_flows import cash_flows, risk_adjustment
from claimframe.reserving._chain_ladder import chain_ladder
from claimframe.reserving._development import Development
from claimframe.reserving._diagnostics import Diagnostics, diagnose
from claimframe.reserving._mack import mack
from claimframe.reserving._movement import actual_vs_expected, roll_forward
from claimframe.reserving._one_year import OneYear, one_year
from claimframe.reserving._pattern import Pattern
from claimframe.reserving._poisson import poisson_ml
from claimframe.reserving._reserve import Reserve
from claimframe.reserving._selection import compare_reserves
from claimframe.reserving._tail import Tail

__all__ = [
    "Backtest",
    "Calibration",
    "Development",
    "Diagnostics",
    "OneYear",
    "Pattern",
    "Reserve",
    "Tail",
    "actual_vs_expected",
    "backtest",
    "benktander",
    "bootstrap",
    "bornhuetter_ferguson",
    "cape_cod",
    "cash_flows",
    "chain_ladder",
    "compare_reserves",
    "diagnose",
    "expected_loss",
    "mack",
    "one_year",
    "poisson_ml",
    "risk_adjustment",
    "roll_forward",
]
