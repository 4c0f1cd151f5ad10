"""The weights of a selection: typed, by credibility, or some of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.selection._blend import Blend, rows_like
from claimframe.pricing.selection._quotes import is_quote

CREDIBILITY = "credibility"


@dataclass(frozen=True, eq=False)
class Weights:
    """Each weight is by layer. The approaches that are not `typed` share `by_credibility`."""

    typed: Mapping[str, Floats]
    by_credibility: Floats | None
    half: float

    @classmethod
    def of(cls, weights: Any, names: list[str], layers: int, half: float) -> Weights:
        if isinstance(weights, str):
            check_choice("weights", weights, [CREDIBILITY])
            return cls({}, np.ones(layers), half)
        is_mixed = isinstance(weights, Mapping) and CREDIBILITY in weights.keys() - set(names)
        if is_mixed:
            for name in weights:
                check_choice("weights", name, [*names, CREDIBILITY])
            names = list(weights)
        typed = dict(zip(names, typed_weights(weights, names, layers), strict=True))
        rest = typed.pop(CREDIBILITY) if is_mixed else None
        return cls(typed, rest, half)

    def stated(self) -> Any:
        """Return the weights as `select_price` would take them."""
        typed = {name: weights.tolist() for name, weights in self.typed.items()}
        if self.by_credibility is None:
            return list(typed.values())
        return typed | {CREDIBILITY: self.by_credibility.tolist()} if typed else CREDIBILITY

    def blend(self, prices: Mapping[str, Price]) -> Blend:
        """The prices may be only some of those that have weights."""
        none = np.zeros(len(next(iter(prices.values())).layers))
        typed = np.array([self.typed.get(name, none) for name in prices])[:, None]
        if self.by_credibility is None:
            return blend_of(prices, typed)
        takes_part = np.array([name not in self.typed for name in prices])
        credible = _by_credibility(blend_of(prices), takes_part, self.half)
        whole = blend_of(prices, typed + self.by_credibility * credible.weights)
        return replace(whole, expected_in_experience=credible.expected_in_experience)


def blend_of(prices: Mapping[str, Price], weights: Floats | None = None) -> Blend:
    """Scale the weights to add up to 1. Without any, the approaches weigh the same."""
    technical = (price for price in prices.values() if not is_quote(price))
    first = costing_of(next(technical, next(iter(prices.values()))))
    shape = len(prices), len(first.segments), len(first.layers)
    shares = np.broadcast_to(1.0 if weights is None else weights, shape)
    shares = np.where(shares.any(axis=0), shares, 1.0)
    rows = [rows_like(first, costing_of(price), name) for name, price in prices.items()]
    return Blend(first=first, prices=prices, rows=rows, weights=shares / shares.sum(axis=0))


def _by_credibility(equal: Blend, takes_part: Flags, half: float) -> Blend:
    approaches = [costing.approach for costing in equal.costings.values()]
    is_experience = takes_part & np.array([isinstance(one, BurningCost) for one in approaches])
    is_technical = np.array([not is_quote(price) for price in equal.prices.values()])
    if is_experience.sum() != 1 or not (takes_part & ~is_experience & is_technical).any():
        raise ClaimframeError(
            "Weights by credibility need one burning cost, and an exposure rating or a model "
            "price that says how many losses to expect. Or give weights= as numbers."
        )
    if equal.first.layers[0].per == "year":
        raise ClaimframeError(
            "A stop loss has no count of losses to weigh. Give weights= as numbers."
        )
    is_priced = np.isfinite(equal.each(lambda price: price.costs.mean))
    is_other = is_priced & (takes_part & ~is_experience)[:, None, None]
    counts = equal.each(lambda price: price.costs.count)
    has_count = is_other & np.isfinite(counts)
    experience = approaches[is_experience.argmax()]
    assert isinstance(experience, BurningCost)
    years = experience.years.years_of_experience[equal.rows[is_experience.argmax()]]
    with np.errstate(all="ignore"):
        expected = years * np.where(has_count, counts, 0).sum(axis=0) / has_count.sum(axis=0)
        share = np.nan_to_num(expected / (expected + half))
        share = np.where(is_other.any(axis=0), share * is_priced[is_experience][0], 1.0)
        weights = np.where(is_other, (1 - share) / is_other.sum(axis=0), 0.0)
    weights[is_experience] = share
    return replace(equal, weights=weights, expected_in_experience=expected)


def typed_weights(
    weights: Sequence[ArrayLike] | Mapping[str, ArrayLike], names: list[str], layers: int
) -> Floats:
    """Return the weights `(approach, layer)`."""
    if isinstance(weights, Mapping):
        for name in weights:
            check_choice("weights", name, names)
        weights = [weights.get(name, 0.0) for name in names]
    given = [as_floats("A weight", weight, 0, 1) for weight in weights]
    if len(given) != len(names) or any(weight.shape not in ((), (layers,)) for weight in given):
        raise ClaimframeError(
            f"Give a weight for each of {names}: a number, or one for each of the {layers} layers."
        )
    shares = np.array([np.broadcast_to(weight, layers) for weight in given])
    if (np.abs(shares.sum(axis=0) - 1) > 1e-9).any():
        raise ClaimframeError(
            "The weights must add up to 1 for each layer, not to "
            f"{shares.sum(axis=0).round(9).tolist()}."
        )
    return shares
