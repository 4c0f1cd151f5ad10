"""The types that can be saved. Each package registers its own, and no other is ever built."""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType
from typing import Any

from claimframe._core._errors import ClaimframeError, nearest

_REGISTERED: dict[str, type] = {}

# The names that format 1 began with. They count as registered once their package is imported.
_FIRST_NAMES = """
    Aggregate BetaBinomial Binomial Burr Calibration Cauchy CompoundCounts Counts Development
    Discrete Empirical ExcessOfLoss Exponential ExtendedNegativeBinomial Gamma GeneralizedPareto
    GeneralizedWaring Geometric InverseExponential InverseGamma InverseGaussian
    InverseTransformedGamma InverseWeibull Loading LogGamma Logarithmic Loglogistic Lognormal Lomax
    LossTable Mapped Mbbefd MixedPoisson Mixture NegativeBinomial Normal Ogive Pareto Pattern
    Poisson Powered ProfitCommission Programme QuotaShare SeverityCurve SlidingScale Spliced
    StopLoss Surplus TabulatedCurve Tail Thinned TransformedBeta TransformedGamma Truncated Uniform
    Weibull ZeroModified
"""


def register_types(*kinds: type) -> None:
    """Let `save` write these classes and `load` build them. A package calls it on import.

    A class's name becomes part of the stored format. A table has the methods `save` and `load`.
    An assumption is a `Value` or a dataclass, or has the methods `_stored` and `_restored`.
    """
    _REGISTERED.update({kind.__name__: kind for kind in kinds})


def stored_name(thing: object) -> str | None:
    """Return the name under which a thing is saved: that of its nearest registered class."""
    for kind in type(thing).__mro__:
        is_first = kind.__module__.startswith("claimframe.") and _is_first(kind)
        if is_first or _REGISTERED.get(kind.__name__) is kind:
            return kind.__name__
    return None


def type_named(name: str) -> Any:
    """Return a registered class, importing one package after another until it is there."""
    top = importlib.import_module("claimframe")
    for package in top._PACKAGES:
        if name in _REGISTERED:
            break
        _register_first(getattr(top, package), name)
    if name not in _REGISTERED:
        raise ClaimframeError(f"The type {name!r} is not known. {nearest(str(name), _REGISTERED)}")
    return _REGISTERED[name]


def _is_first(kind: type) -> bool:
    return kind.__name__ in _FIRST_NAMES.split() and kind.__module__.startswith("claimframe.")


def _register_first(package: ModuleType, name: str) -> None:
    """Register one of the first names, if the package defines it."""
    if name not in _FIRST_NAMES.split():
        return
    inner = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    for module in [package.__name__, *(found.name for found in inner)]:
        kind = getattr(importlib.import_module(module), name, None)
        if isinstance(kind, type) and _is_first(kind):
            register_types(kind)
            return
