"""The reserving methods by name. The command line and the shared tests go through this list."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from claimframe._core._words import WORDS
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
class Option:
    """An argument of a method as a flag. Those that choose the factors are common to all methods.

    Attributes:
        kind: The type of its value. A list is given by repeating the flag.
        flag: Its name on the command line, if that is another.
        may_be_file: Whether the value is a number, or else the path of a table.
    """

    name: str
    kind: Any
    help: str
    flag: str | None = None
    may_be_file: bool = False


@dataclass(frozen=True)
class Method:
    """A function of a triangle and a value, its name in the profession's words, and its flags.

    `needs` are the arguments without which it cannot run.
    """

    function: Callable[..., Reserve]
    title: str
    options: tuple[Option, ...] = ()
    needs: tuple[str, ...] = ()


_number_or_file = partial(Option, kind=str, may_be_file=True)

_REPORTED = Option("reported", str, "The column of paid amounts plus case reserves.")
_COUNT = Option("count", str, "The column of claim counts, for frequency_severity.")
_SIGMA = Option("sigma", Literal["mack", "log_linear"], "How Mack's last sigma is found.")
_LOSS_RATIO = _number_or_file("loss_ratio", help="The a priori loss ratio: a number, or a file.")
_PRIORS = (_LOSS_RATIO, _number_or_file("prior", help="Or a file of keys, origin and ultimate."))
_ITERATIONS = Option("iterations", int, "Benktander's iterations.")
_TREND = Option("trend", float, "The yearly trend of the loss ratio, for cape_cod and additive.")
_DISPERSION = Option("dispersion", float, "A fixed dispersion for poisson_ml; 1 for counts.")
_CAPE_COD = (
    _TREND,
    Option("decay", float, "Cape Cod's weight for an origin one year away."),
    _number_or_file("on_level", help="Cape Cod's on-level factors: a file by any keys and origin."),
    Option("pool", list[str], 'The keys that pool its loss ratio, or "all".', "pool_loss_ratio"),
)
_INFLATION = (
    _number_or_file("past", help="Past inflation: a yearly rate, or a file of period and index."),
    _number_or_file("future", help="Future inflation, likewise."),
)
_CLARK = (
    Option("curve", Literal["loglogistic", "weibull"], "Clark's growth curve."),
    Option("method", Literal["ldf", "cape_cod"], "Clark's LDF or Cape Cod method.", "clark_method"),
    Option("max_age", int, "The age in months at which Clark's curve ends."),
)
_BOOTSTRAP = (
    Option("simulations", int, "The bootstrap's number of simulations."),
    Option("seed", int, "Its seed."),
    Option("dependence", Literal["independent", "in_step"], "How its segments are resampled."),
)

_METHODS = (
    Method(best_estimate, "best estimate", (_REPORTED, _LOSS_RATIO)),
    Method(chain_ladder, "chain ladder"),
    Method(mack, "Mack's method", (_SIGMA,)),
    Method(munich, "Munich chain ladder", (_REPORTED,)),
    Method(case_development, "case development", (_REPORTED,)),
    Method(additive, "the additive method", (_TREND,)),
    Method(frequency_severity, "frequency and severity", (_COUNT,), needs=("count",)),
    Method(inflation_adjusted, "inflation-adjusted chain ladder", _INFLATION, ("past", "future")),
    Method(clark, "Clark's growth curve", _CLARK),
    Method(bornhuetter_ferguson, "Bornhuetter-Ferguson", _PRIORS, needs=("loss_ratio",)),
    Method(benktander, "Benktander", (*_PRIORS, _ITERATIONS), needs=("loss_ratio",)),
    Method(cape_cod, "Cape Cod", _CAPE_COD),
    Method(expected_loss, "expected loss", _PRIORS, needs=("loss_ratio",)),
    Method(poisson_ml, "over-dispersed Poisson", (_DISPERSION,)),
    Method(bootstrap, "bootstrap", _BOOTSTRAP),
)
METHODS = {method.function.__name__: method for method in _METHODS}

WORDS.update({name: method.title for name, method in METHODS.items()})
