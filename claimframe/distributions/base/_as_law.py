"""Whatever stands for a law of amounts, frozen SciPy laws included, as one of ours."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import least_where
from claimframe.distributions.numerics._tail_decay import BOUNDED, LOGNORMAL, POWER, Decay
from claimframe.distributions.severity._beta import Burr, Loglogistic, Lomax, TransformedBeta
from claimframe.distributions.severity._cauchy import Cauchy
from claimframe.distributions.severity._discrete import Discrete
from claimframe.distributions.severity._gamma import (
    Exponential,
    Gamma,
    InverseGamma,
    InverseWeibull,
    Weibull,
)
from claimframe.distributions.severity._normal import InverseGaussian, Lognormal, Normal
from claimframe.distributions.severity._pareto import GeneralizedPareto, Pareto, Uniform

# SciPy's names, at its location 0 and scale 1. Our own forms are faster, and exact in the tail.
_EQUALS: dict[str, Callable[..., Law]] = {
    "betaprime": lambda a, b: TransformedBeta(shape=b, power=1, lower_shape=a, scale=1),
    "burr12": lambda c, d: Burr(shape=d, power=c, scale=1),
    "cauchy": lambda: Cauchy(scale=1),
    "expon": lambda: Exponential(scale=1),
    "fisk": lambda c: Loglogistic(shape=c, scale=1),
    "gamma": lambda a: Gamma(shape=a, scale=1),
    "genpareto": lambda c: GeneralizedPareto(shape=c, scale=1),
    "invgamma": lambda a: InverseGamma(shape=a, scale=1),
    "invgauss": lambda mu: InverseGaussian(mean=mu, shape=1),
    "invweibull": lambda c: InverseWeibull(shape=c, scale=1),
    "levy": lambda: InverseGamma(shape=0.5, scale=0.5),
    "lognorm": lambda s: Lognormal(mu=0, sigma=s),
    "lomax": lambda c: Lomax(shape=c, scale=1),
    "norm": lambda: Normal(mean=0, std=1),
    "pareto": lambda b: Pareto(shape=b, minimum=1),
    "uniform": lambda: Uniform(upper=1),
    "weibull_min": lambda c: Weibull(shape=c, scale=1),
}


def as_law(severity: Any) -> Law:
    """Return one of our laws, a severity fit's law, or a frozen SciPy law, as one of ours."""
    if isinstance(severity, Law):
        return severity
    if isinstance(getattr(type(severity), "distribution", None), property):
        return as_law(severity.distribution)
    if not (hasattr(severity, "dist") and hasattr(severity, "kwds")):
        shown = (
            f"the family {severity.__name__}"
            if isinstance(severity, type)
            else f"a {type(severity).__name__}"
        )
        raise ClaimframeError(
            f"Expected a law of amounts such as cf.Lognormal(mu=10, sigma=2), or a frozen SciPy "
            f"law, not {shown}."
        )
    if hasattr(severity.dist, "pmf"):
        values = getattr(severity.dist, "xk", None)
        if values is None:
            values = np.arange(severity.ppf(1e-16), severity.isf(1e-16) + 1)
        return Discrete._weighted(np.asarray(values, dtype=np.float64), severity.pmf(values))
    if severity.dist.name not in _EQUALS:
        return SciPyLaw(severity)
    shapes = [name.strip() for name in (severity.dist.shapes or "").split(",") if name]
    given = dict(zip([*shapes, "loc", "scale"], severity.args, strict=False)) | severity.kwds
    law = _EQUALS[severity.dist.name](*(given[name] for name in shapes)).scaled(
        given.get("scale", 1)
    )
    return law.shifted(given["loc"]) if given.get("loc") else law


class SciPyLaw(Law):
    """A continuous SciPy law that is none of our families. It is as accurate as SciPy's."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        self._define(frozen=frozen)

    def __repr__(self) -> str:
        return f"scipy.stats.{self.frozen.dist.name}{self.frozen.args or ''}"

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
        if decay.kind == POWER and (far := (survival < 1e-7) & (x > 0) & (x < 1e100)).any():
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
