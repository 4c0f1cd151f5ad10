"""The reserving methods by name. The command line and the shared tests go through this list."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from claimframe.reserving.methods._additive import additive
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
from claimframe.reserving.methods.best_estimate._best_estimate import best_estimate
from claimframe.reserving.methods.bootstrap._bootstrap import bootstrap
from claimframe.reserving.methods.clark._clark import clark
from claimframe.reserving.methods.mack._mack import mack
from claimframe.reserving.methods.poisson._poisson import poisson_ml
from claimframe.reserving.results._reserve import Reserve


@dataclass(frozen=True)
class Method:
    """A function of a triangle and a value, and its name in the profession's words.

    `needs` are the arguments without which it cannot run.
    """

    function: Callable[..., Reserve]
    title: str
    needs: tuple[str, ...] = ()


_METHODS = (
    Method(best_estimate, "best estimate"),
    Method(chain_ladder, "chain ladder"),
    Method(mack, "chain ladder with Mack's errors"),
    Method(munich, "Munich chain ladder"),
    Method(case_development, "case development"),
    Method(additive, "additive method"),
    Method(frequency_severity, "frequency-severity method", needs=("count",)),
    Method(inflation_adjusted, "inflation-adjusted chain ladder", needs=("past", "future")),
    Method(clark, "Clark's growth curve"),
    Method(bornhuetter_ferguson, "Bornhuetter-Ferguson", needs=("loss_ratio",)),
    Method(benktander, "Benktander", needs=("loss_ratio",)),
    Method(cape_cod, "Cape Cod"),
    Method(expected_loss, "expected loss", needs=("loss_ratio",)),
    Method(poisson_ml, "over-dispersed Poisson model"),
    Method(bootstrap, "over-dispersed Poisson bootstrap"),
)
METHODS = {method.function.__name__: method for method in _METHODS}
