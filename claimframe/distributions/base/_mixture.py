"""A finite mixture of distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.base._law import LEAST_MASS, Law
from claimframe.distributions.numerics._polyline import Polyline
from claimframe.distributions.numerics._tail_decay import Decay
from claimframe.distributions.numerics._vectorise import probabilities_of


class Mixture(Law):
    """An amount that follows one of several distributions, each with its probability.

    Args:
        laws: The distributions.
        weights: Their probabilities, which add up to 1. By default they are equal.

    Examples:
        >>> round(cf.Mixture([cf.Exponential(mean=10), cf.Exponential(mean=30)]).mean(), 2)
        20.0
    """

    _parts: list[tuple[float, Law]]

    def __init__(self, laws: Sequence[Any], *, weights: ArrayLike | None = None) -> None:
        if not isinstance(laws, Sequence) or not laws:
            raise ClaimframeError("A Mixture takes a list of distributions.")
        members = tuple(map(as_law, laws))
        equal = [1 / len(members)] * len(members)
        shares = equal if weights is None else probabilities_of("weights", weights).tolist()
        if len(shares) != len(members):
            raise ClaimframeError(
                f"There are {len(members)} distributions and {len(shares)} weights."
            )
        self._define(laws=members, weights=tuple(shares))
        self._keep(_parts=[(w, law) for w, law in zip(shares, members, strict=True) if w > 0])

    def _mix(self, call: Callable[[Law], Any]) -> Floats:
        return np.asarray(sum(weight * call(law) for weight, law in self._parts))

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support for _, law in self._parts), strict=True)
        return min(lows), max(highs)

    def _cdf(self, x: Floats) -> Floats:
        below = np.minimum(self._mix(lambda law: law._cdf(x)), 1)
        return np.where(x >= self.support[1], 1.0, below)

    def _sf(self, x: Floats) -> Floats:
        return np.where(x < self.support[0], 1.0, np.minimum(self._mix(lambda law: law._sf(x)), 1))

    def _pdf(self, x: Floats) -> Floats:
        return self._mix(lambda law: law._pdf(x))

    def _decay(self) -> Decay:
        return min(law._decay() for _, law in self._parts)

    def _left_decay(self) -> Decay:
        return min(law._left_decay() for _, law in self._parts)

    def _atoms(self) -> tuple[Floats, Floats]:
        atoms = [(law._atoms()[0], weight * law._atoms()[1]) for weight, law in self._parts]
        values, group = np.unique(np.concatenate([a[0] for a in atoms]), return_inverse=True)
        return values, sums_by(group, np.concatenate([a[1] for a in atoms]))

    def _bends(self) -> Floats:
        return np.unique(np.concatenate([law._bends() for _, law in self._parts]))

    @cached_property
    def _knots(self) -> Floats:
        return np.unique(np.concatenate([law._knots for _, law in self._parts]))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        return self._mix(lambda law: law._integral(start, width, order, side))

    def _layer(self, start: Floats, width: Floats) -> Floats:
        return self._mix(lambda law: law._layer(start, width))

    def _limited(self, cap: Floats, order: float) -> Floats:
        return self._mix(lambda law: law._limited(cap, order))

    def _moment(self, order: float) -> float:
        return float(self._mix(lambda law: law._moment(order)))

    def _inverse_moment(self, order: float) -> float:
        return float(self._mix(lambda law: law._inverse_moment(order)))

    def _mgf(self, t: Floats) -> Floats:
        return self._mix(lambda law: law._mgf(t))

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        ends = np.cumsum([weight for weight, _ in self._parts])[:-1]
        chosen = np.searchsorted(ends, random.random(n))
        draws = np.empty(n)
        for number, (_, law) in enumerate(self._parts):
            draws[chosen == number] = law._sample(int(np.count_nonzero(chosen == number)), random)
        return draws

    def _with_each(self, change: Callable[[Law], Law]) -> Law:
        weights, laws = zip(*self._parts, strict=True)
        return Mixture([change(law) for law in laws], weights=weights)

    def _mapped(self, line: Polyline) -> Law:
        return self._with_each(lambda law: law._mapped(line))

    def _powered(self, exponent: float) -> Law:
        return self._with_each(lambda law: law._powered(exponent))

    def _truncated(self, lower: float, upper: float) -> Law:
        kept = [(weight, law, law._mass(lower, upper)) for weight, law in self._parts]
        kept = [part for part in kept if part[2] > LEAST_MASS]
        weights = np.array([weight * mass for weight, _, mass in kept])
        laws = [law.truncated(lower=lower, upper=upper) for _, law, _ in kept]
        return Mixture(laws, weights=weights / weights.sum())
