"""Fits and frozen SciPy distributions, turned into our own distributions of amounts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._discrete import Discrete
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import least_where
from claimframe.distributions.numerics._tail_decay import BOUNDED, LOGNORMAL, POWER, Decay
from claimframe.distributions.numerics._vectorise import digest

# By SciPy's name, what builds our own form of a distribution at location 0 and scale 1. The
# registry fills it.
SCIPY_EQUIVALENTS: dict[str, Callable[..., Law]] = {}

_FAR_TAIL = 1e-7  # below this, a survival function that is 1 − F has too few digits


def as_law(severity: Any) -> Law:
    """Return a distribution of ours, given one, a severity fit or a frozen one of SciPy's."""
    if isinstance(severity, Law):
        return severity
    if isinstance(getattr(type(severity), "distribution", None), property):
        return as_law(severity.distribution)
    if not _is_frozen(severity):
        is_family = isinstance(severity, type)
        shown = f"the family {severity.__name__}" if is_family else f"a {type(severity).__name__}"
        raise ClaimframeError(
            "Expected a distribution of amounts such as cf.Lognormal(mu=10, sigma=2), or a frozen "
            f"SciPy distribution, not {shown}."
        )
    # SciPy answers NaN for parameters out of range, and arrays for arrays of them.
    low, given = severity.support()[0], _arguments_of(severity)
    if np.ndim(low) or any(map(np.ndim, given.values())):
        raise ClaimframeError(f"{_label(severity)} has arrays of parameters. Give single numbers.")
    if np.isnan(low):
        raise ClaimframeError(f"{_label(severity)} has parameters that SciPy does not allow.")
    family, location, scale = severity.dist, given.pop("loc", 0), given.pop("scale", 1)
    if is_scipy_discrete(severity):
        # The shift is added last: SciPy would subtract it again, and rounding could miss an amount.
        values = family.xk if hasattr(family, "xk") else _likely_values(severity, family(**given))
        masses = family.pk if hasattr(family, "xk") else family.pmf(values, **given)
        return Discrete._weighted(np.asarray(values, dtype=np.float64) + location, masses)
    if family.name not in SCIPY_EQUIVALENTS or not _is_standard(severity):
        return SciPyLaw(severity)
    law = SCIPY_EQUIVALENTS[family.name](**given).scaled(scale)
    return law.shifted(location) if location else law


def is_scipy_discrete(thing: Any) -> bool:
    return hasattr(getattr(thing, "dist", None), "pmf")


def without_scipy(thing: Any) -> Any:
    """Return a frozen SciPy distribution as ours, which prints its parameters. Others stay."""
    return as_law(thing) if _is_frozen(thing) else thing


def _is_frozen(thing: Any) -> bool:
    return hasattr(thing, "dist") and hasattr(thing, "kwds")


def _likely_values(frozen: Any, unshifted: Any) -> Floats:
    """Return the whole numbers that hold all of a distribution's probability, but for rounding."""
    low, high = unshifted.support()
    centre = unshifted.median()
    reaches = 2.0 ** np.arange(6, 23) if np.isfinite(centre) else np.zeros(0)
    for reach in reaches:
        values = np.arange(max(centre - reach, low), min(centre + reach, high) + 1.0)
        masses = unshifted.pmf(values)
        outer = masses[np.abs(values - centre) > reach / 2].sum()
        if outer < 1e-16 and masses.sum() > 1 - 1e-6:
            return np.asarray(values[masses > 1e-20])
    raise ClaimframeError(
        f"{_label(frozen)} spreads over millions of values, too many to list. Use one of "
        "claimframe's families."
    )


def _arguments_of(frozen: Any) -> dict[str, Any]:
    """Return its arguments by name, in SciPy's order, however they were given."""
    shapes = [name.strip() for name in (frozen.dist.shapes or "").split(",") if name]
    names = [*shapes, "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: given[name] for name in names if name in given}


def _is_standard(frozen: Any) -> bool:
    """Whether the name says what the family is. A histogram or a user's class may have any name."""
    from scipy import stats

    return type(getattr(stats, frozen.dist.name, None)) is type(frozen.dist)


def _label(frozen: Any) -> str:
    given = (f"{name}={np.asarray(v).tolist()}" for name, v in _arguments_of(frozen).items())
    name = f"scipy.stats.{frozen.dist.name}" if _is_standard(frozen) else type(frozen.dist).__name__
    return f"{name}({', '.join(given)})"


class SciPyLaw(Law):
    """A continuous SciPy distribution outside our families. It is as accurate as SciPy is."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        self._define(frozen=frozen)

    def __repr__(self) -> str:
        """A user's own class is told from others of its name by its percentiles."""
        if _is_standard(self.frozen):
            return _label(self.frozen)
        return f"{_label(self.frozen)} #{digest(self._call('ppf', np.linspace(0, 1, 101)))}"

    _in_words = __repr__

    def _call(self, name: str, x: Floats) -> Floats:
        with warnings.catch_warnings():  # far out, where our questions reach, SciPy may overflow
            warnings.simplefilter("ignore", RuntimeWarning)
            found: Floats = getattr(self.frozen, name)(x)
        return np.where(np.isnan(found), 0.0, found)

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    def _cdf(self, x: Floats) -> Floats:
        return self._call("cdf", x)

    def _sf(self, x: Floats) -> Floats:
        survival = self._call("sf", x)
        decay = self._decay()
        far = (survival < _FAR_TAIL) & (x > 0) & (x < 1e100)
        if decay.kind == POWER and far.any():
            # Many of SciPy's are 1 − F, which has no digits left here. The density still has.
            nodes, weights = np.polynomial.laguerre.laggauss(24)
            beyond = x[far, None] * np.exp(nodes / decay.rate)
            density = np.nan_to_num(self._pdf(beyond) * beyond)
            survival[far] = density @ (weights * np.exp(nodes)) / decay.rate
        return survival

    def _pdf(self, x: Floats) -> Floats:
        return self._call("pdf", x)

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        return np.asarray(self.frozen.rvs(n, random_state=random), dtype=np.float64)

    def _side(self, end: float, inverse: Callable[[Floats], Floats]) -> Decay:
        """A tail is a power if its quantiles grow by one factor for each factor in probability."""
        if math.isfinite(end):
            return Decay(BOUNDED)
        with np.errstate(all="ignore"):
            growth = np.diff(np.log(np.abs(np.diff(inverse(10.0 ** -np.arange(6.0, 13, 2))))))
        if growth[0] > 0.1 and abs(growth[1] / growth[0] - 1) < 1e-2:
            return Decay(POWER, rate=round(math.log(100) / growth[1], 3))
        return Decay(LOGNORMAL, rate=1.0)

    @cached_property
    def _decays(self) -> tuple[Decay, Decay]:
        def upper(q: Floats) -> Floats:
            ends = (np.full(len(q), end) for end in self.support)
            return least_where(lambda x: self._call("sf", x) <= q, *ends)

        return self._side(self.support[1], upper), self._side(self.support[0], self._ppf)

    def _decay(self) -> Decay:
        return self._decays[0]

    def _left_decay(self) -> Decay:
        return self._decays[1]

    def _mgf(self, t: Floats) -> Floats:
        if np.isinf(np.where(t > 0, self.support[1], self.support[0]))[t != 0].any():
            raise ClaimframeError(
                f"The mgf of {self!r} is not known. Use one of claimframe's families."
            )
        return super()._mgf(t)
