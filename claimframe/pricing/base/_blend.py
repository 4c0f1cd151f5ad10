"""Several prices with their weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe.pricing.treaties._programme import labels_of

if TYPE_CHECKING:
    from claimframe.pricing.base._price import Price


def blend(values: Floats, weights: Floats) -> Floats:
    """Sum over the first axis. An approach without weight may be unknown."""
    return np.asarray((np.where(weights > 0, values, 0.0) * weights).sum(axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Blend:
    """Segments are in the order of `first`, and `rows` says where each is in each price."""

    first: Price
    prices: Mapping[str, Price]
    rows: Sequence[Ints]
    weights: Floats  # (approach, segment, layer)
    expected_in_experience: Floats | None = None  # (segment, layer), for weights by credibility

    def each(self, figure: Callable[[Price], Floats | float]) -> Floats:
        """Return a figure of every price, `(approach, segment, layer)`."""
        pairs = zip(self.prices.values(), self.rows, strict=True)
        shape = self.weights.shape[1:]
        return np.array([np.broadcast_to(figure(price), shape)[rows] for price, rows in pairs])

    def of(self, figure: Callable[[Price], Floats | float]) -> Floats:
        return blend(self.each(figure), self.weights)

    def of_known(self, figure: Callable[[Price], Floats | float]) -> Floats:
        """Blend a figure that some approaches do not give, over those that do."""
        values = self.each(figure)
        weights = np.where(np.isnan(values), 0.0, self.weights)
        with np.errstate(all="ignore"):
            return np.asarray(blend(values, weights) / weights.sum(axis=0))

    def _column(self, name: str) -> Floats:
        return self.each(lambda price: price._numbers.get(name, np.nan))

    def to_frame(self) -> pl.DataFrame:
        """Return keys, `layer, approach, weight` and each approach's main figures."""
        segment, layer, approach = np.indices(np.moveaxis(self.weights, 0, 2).shape).reshape(3, -1)
        numbers = {"weight": self.weights}
        for name in ("expected_loss", "rate", "initial_premium", "rate_on_line", "expected_count"):
            numbers[name] = self._column(name)
        for end in ("lower", "upper"):
            if any(end in price._numbers for price in self.prices.values()):
                numbers[end] = self._column(end)
        if self.expected_in_experience is not None:
            is_experience = self.each(lambda price: price.method == "burning_cost")
            numbers["expected_in_experience"] = np.where(
                is_experience, self.expected_in_experience, np.nan
            )
        columns = [
            pl.Series("layer", labels_of(self.first.layers))[layer],
            pl.Series("approach", list(self.prices))[approach],
            *(nullable(name, own[approach, segment, layer]) for name, own in numbers.items()),
        ]
        return self.first._segments.label(segment, columns)
