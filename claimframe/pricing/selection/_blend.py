"""Several prices with their weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError
from claimframe.pricing.base._costing import Costing, layer_names
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.experience._approach import BurningCost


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
        segment, layer, approach = np.indices(np.moveaxis(self.weights, 0, 2).shape).reshape(3, -1)
        numbers = {"weight": self.weights}
        for name in ("expected_loss", "rate", "initial_premium", "rate_on_line", "expected_count"):
            numbers[name] = self.column(name)
        for end in ("lower", "upper"):
            if any(end in price.numbers for price in self.costings.values()):
                numbers[end] = self.column(end)
        if self.expected_in_experience is not None:
            is_experience = self.each(lambda price: isinstance(price.approach, BurningCost))
            numbers["expected_in_experience"] = np.where(
                is_experience, self.expected_in_experience, np.nan
            )
        columns = [
            layer_names(self.first.layers)[layer],
            pl.Series("approach", list(self.prices))[approach],
            *(nullable(name, values[approach, segment, layer]) for name, values in numbers.items()),
        ]
        return self.first.segments.label(segment, columns)


def named_prices(prices: object) -> dict[str, Any]:
    """Return prices by name. In a list, a price is named by its method, and all else is a quote."""
    if isinstance(prices, Mapping):
        return {str(name): price for name, price in prices.items()}
    members = prices if isinstance(prices, Sequence) and not isinstance(prices, str) else []
    named = {price.method if isinstance(price, Price) else "quote": price for price in members}
    if len(named) < len(members) and any(isinstance(price, Price) for price in members):
        raise ClaimframeError("Two prices are by the same method. Name them in a dict.")
    return named


def rows_like(first: Costing, price: Costing, name: str) -> Ints:
    """Return where each of the first price's segments is in another."""
    if price.layers != first.layers:
        raise ClaimframeError(
            f"{name!r} prices other layers than the first price does. Use the same list for all."
        )
    if set(price.by) != set(first.by):
        raise ClaimframeError(
            f"{name!r} has the keys {price.by}, and the first price has {first.by}."
        )
    if not first.by:
        return np.zeros(1, dtype=np.int64)
    price.segments.require(first.segments.find(price.segments.keys) >= 0, "The first price")
    rows = price.segments.find(first.segments.keys)
    first.segments.require(rows >= 0, repr(name))
    return rows
