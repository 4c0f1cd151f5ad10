"""Development patterns, reserving methods and their uncertainty."""

from claimframe.reserving._bornhuetter_ferguson import (
    benktander,
    bornhuetter_ferguson,
    expected_loss,
)
from claimframe.reserving._cape_cod import cape_cod
from claimframe.reserving._chain_ladder import chain_ladder
from claimframe.reserving._development import Development
from claimframe.reserving._mack import mack
from claimframe.reserving._pattern import Pattern
from claimframe.reserving._poisson import poisson_ml
from claimframe.reserving._reserve import Reserve
from claimframe.reserving._tail import Tail

__all__ = [
    "Development",
    "Pattern",
    "Reserve",
    "Tail",
    "benktander",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "expected_loss",
    "mack",
    "poisson_ml",
]
