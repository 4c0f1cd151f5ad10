"""A market's quote as a price, so that it can be set beside the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe.io._table import open_table
from claimframe.pricing.base._costing import (
    Approach,
    Costing,
    Costs,
    by_layer,
    rows_like,
    shares_of,
)
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.treaties._programme import labels_of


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
    numbers, loading = technical.numbers, technical.loading
    with np.errstate(all="ignore"):
        margin = numbers["initial_premium"] / numbers["expected_loss"]
    plain_margin = (1 + loading.mean) / (1 - loading.expenses - loading.brokerage)
    margin = np.where(np.isfinite(margin) & (margin > 0), margin, plain_margin)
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
    labels = labels_of(like.layers)
    if isinstance(quote, Mapping) and all(isinstance(one, Real) for one in quote.values()):
        for label in quote:
            check_choice(f"A layer of the quote {name!r}", label, labels)
        quote = [quote.get(label) for label in labels]
    if not isinstance(quote, Real | list | tuple | np.ndarray | pl.Series):
        return _from_table(quote, name, like, labels)
    given = [quote] if isinstance(quote, Real) else list(quote)
    if len(given) != len(labels) or len(like.segments) > 1:
        raise ClaimframeError(
            f"{name!r} is no Price, and so is read as a quote: an initial premium for each of the "
            f"{len(labels)} layers. With segments, give a table of keys, layer and premium."
        )
    what = f"A premium of the quote {name!r}"
    return np.array(
        [[np.nan if one is None else check_number(what, one, above=0) for one in given]]
    )


def _from_table(quote: Any, name: str, like: Costing, labels: list[str]) -> Floats:
    table = open_table(quote, f"the quote {name!r}")
    table, rows = table.select({"by": like.by, "layer": "layer", "premium": "premium"}).loaded()
    rows = table.keys(rows, like.by)
    segment = like.segments.find(rows)
    layer = pl.col("layer").cast(pl.String).replace_strict(labels, range(len(labels)), default=None)
    is_unknown = layer.is_null() | pl.lit(pl.Series(segment < 0))
    table.refuse(is_unknown, "The layer or segment is not priced", f"The layers are {labels}.")
    table.refuse(pl.struct(*like.by, "layer").is_duplicated(), "A layer is repeated", "Keep one.")
    table.refuse(table.number("premium") <= 0, "The premium is not above 0", "Use null for none.")
    premiums = np.full((len(like.segments), len(labels)), np.nan)
    premiums[segment, rows.select(layer).to_series()] = floats(table.amounts(rows, "premium"))
    return premiums
