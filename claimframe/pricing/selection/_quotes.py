"""A market's quote as a price, so that it can be set beside the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe.pricing.base._costing import (
    Approach,
    Costing,
    Costs,
    by_layer,
    rows_like,
    shares_of,
)
from claimframe.pricing.base._layer_amounts import per_layer
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.base._price import Price, costing_of


@dataclass(frozen=True, eq=False)
class Quote(Approach):
    """`premiums` has keys, `layer` and `quote`."""

    premiums: pl.DataFrame

    method = "quote"
    steps = (
        "A quote is an initial premium. Its expected loss is what it would be with the margin of "
        "the other approaches."
    )

    def assumptions(self) -> dict[str, Any]:
        return {"quote": self.premiums}

    def description(self) -> dict[str, str]:
        return {}

    def detail(self) -> pl.DataFrame:
        return self.premiums.clone()


def is_quote(given: object) -> bool:
    return not isinstance(given, Price) or isinstance(costing_of(given).approach, Quote)


def quoted_price(quote: Any, name: str, technical: Costing) -> Price:
    """A quote is an initial premium. It is taken to hold the same margin as the technical price.

    So its expected loss is the technical one, in the proportion of the two premiums.
    """
    premium = _premiums(quote, name, technical)
    numbers = technical.numbers
    with np.errstate(all="ignore"):
        margin = numbers["initial_premium"] / numbers["expected_loss"]
    margin = np.where(np.isfinite(margin) & (margin > 0), margin, technical.loading._margin)
    share, unknown = shares_of(technical.layers), np.full(premium.shape, np.nan)
    costs = Costs(
        mean=premium / margin / share,
        variance=unknown,
        reinstated=np.nan_to_num(technical.costs.reinstated),
        count=unknown,
        layer_loss=unknown,
        swing_premium=technical.costs.swing_premium,
        initial_premium=premium,
        charges=technical.costs.charges,
    )
    approach = Quote(by_layer(technical.segments, technical.layers, {"quote": premium}))
    return Price(replace(technical, approach=approach, costs=costs, notes=price_notes()))


def _premiums(quote: Any, name: str, like: Costing) -> Floats:
    """Return the premiums `(segment, layer)`, with NaN for a layer that has no quote."""
    if isinstance(quote, Price):  # of an earlier selection
        earlier = costing_of(quote)
        return earlier.numbers["initial_premium"][rows_like(like, earlier, name)]
    return per_layer(quote, like, f"the quote {name!r}")
