"""Several prices with their weights, which are typed, by credibility, or some of each."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.pricing.base._costing import Costing, by_layer, rows_like
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.selection._quotes import is_quote
from claimframe.pricing.treaties._treaty import Layer

CREDIBILITY = "credibility"


class Past(NamedTuple):
    """What a selection asks of a burning cost's years, by the names of `AsIfYears`."""

    years_of_experience: Floats
    growth: Floats
    tail: Floats


def past_of(price: Costing) -> Past | None:
    """Return that of a burning cost, whether it was just made or loaded."""
    if price.method != "burning_cost":
        return None
    approach: Any = price.approach
    return Past(*(getattr(approach.years, name) for name in Past._fields))


def _weighted(values: Floats, weights: Floats) -> Floats:
    """Sum over the first axis. An approach without weight may be unknown."""
    return np.asarray((np.where(weights > 0, values, 0.0) * weights).sum(axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Blend:
    """Segments are in the order of `first`, and `rows` says where each is in each price."""

    first: Costing
    prices: Mapping[str, Price]
    rows: Sequence[Ints]
    weights: Floats  # (approach, segment, layer)
    expected_in_experience: Floats | None = None  # (segment, layer), for weights by credibility

    @property
    def costings(self) -> dict[str, Costing]:
        return {name: costing_of(price) for name, price in self.prices.items()}

    def with_weight(self) -> dict[str, Costing]:
        pairs = zip(self.costings.items(), self.weights, strict=True)
        return {name: costing for (name, costing), weights in pairs if weights.any()}

    def each(self, figure: Callable[[Costing], Floats | float]) -> Floats:
        """Return a figure of every price, `(approach, segment, layer)`."""
        pairs = zip(self.costings.values(), self.rows, strict=True)
        shape = self.weights.shape[1:]
        return np.array([np.broadcast_to(figure(price), shape)[rows] for price, rows in pairs])

    def of(self, figure: Callable[[Costing], Floats | float]) -> Floats:
        return _weighted(self.each(figure), self.weights)

    def of_known(self, figure: Callable[[Costing], Floats | float]) -> Floats:
        """Blend a figure that some approaches do not give, over those that do."""
        values = self.each(figure)
        weights = np.where(np.isnan(values), 0.0, self.weights)
        with np.errstate(all="ignore"):
            return np.asarray(_weighted(values, weights) / weights.sum(axis=0))

    def column(self, name: str) -> Floats:
        return self.each(lambda price: price.numbers.get(name, np.nan))

    def to_frame(self) -> pl.DataFrame:
        """Return keys, `layer, approach, weight` and each approach's main figures."""
        numbers = {"weight": self.weights}
        for name in ("expected_loss", "rate", "initial_premium", "rate_on_line", "expected_count"):
            numbers[name] = self.column(name)
        for end in ("lower", "upper"):
            if any(end in price.numbers for price in self.costings.values()):
                numbers[end] = self.column(end)
        if (expected := self.expected_in_experience) is not None:
            is_experience = self.each(lambda price: past_of(price) is not None)
            numbers["expected_in_experience"] = np.where(is_experience, expected, np.nan)
        numbers["premium_rate"] = self.column("premium_rate")
        numbers = {name: np.moveaxis(figures, 0, 2) for name, figures in numbers.items()}
        approaches = pl.Series("approach", list(self.prices))
        return by_layer(self.first.segments, self.first.layers, numbers, approaches)


def named_prices(prices: object) -> dict[str, Any]:
    """Return prices by name. In a list, a price is named by its method, and all else is a quote."""
    members = prices if isinstance(prices, Sequence) and not isinstance(prices, str) else []
    named = {price.method if isinstance(price, Price) else "quote": price for price in members}
    if len(named) < len(members) and any(isinstance(price, Price) for price in members):
        raise ClaimframeError("Two prices are by the same method. Name them in a dict.")
    if isinstance(prices, Mapping):
        named = {str(name): price for name, price in prices.items()}
    for name, price in named.items():
        if isinstance(price, Price) and not isinstance(price.layers[0], Layer):
            raise ClaimframeError(
                f"{name!r} is the price of a proportional treaty, and only layers are blended. "
                "Select its loss ratio in the review that it rests on."
            )
    return named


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
    pasts = list(map(past_of, equal.costings.values()))
    is_experience = takes_part & np.array([past is not None for past in pasts])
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
    past = pasts[is_experience.argmax()]
    assert past is not None
    years = past.years_of_experience[equal.rows[is_experience.argmax()]]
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
