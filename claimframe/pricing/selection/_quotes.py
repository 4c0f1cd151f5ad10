"""A market's quote as a price, so that it can be set beside the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe.io._table import open_table
from claimframe.pricing.base._price import Costs, Price, by_layer, price_notes, shares_of
from claimframe.pricing.selection._compare import rows_like
from claimframe.pricing.treaties._programme import labels_of


def is_quote(given: object) -> bool:
    return not isinstance(given, Price) or given.method == "quote"


def quoted_price(quote: Any, name: str, technical: Price) -> Price:
    """A quote is an initial premium. It is taken to hold the same margin as the technical price.

    So its expected loss is the technical one, in the proportion of the two premiums.
    """
    premium = _premiums(quote, name, technical)
    numbers, loading = technical._numbers, technical.loading
    with np.errstate(all="ignore"):
        margin = numbers["initial_premium"] / numbers["expected_loss"]
    plain_margin = (1 + loading.mean) / (1 - loading.expenses - loading.brokerage)
    margin = np.where(np.isfinite(margin) & (margin > 0), margin, plain_margin)
    share, unknown = shares_of(technical.layers), np.full(premium.shape, np.nan)
    table = by_layer(technical._segments, technical.layers, {"quote": premium})
    return replace(
        technical,
        method="quote",
        _assumptions={"quote": table},
        _costs=Costs(
            mean=premium / margin / share,
            variance=unknown,
            reinstated=np.nan_to_num(technical._costs.reinstated),
            count=unknown,
            layer_loss=unknown,
            swing_premium=technical._costs.swing_premium,
            quoted=premium,
        ),
        _notes=price_notes(),
        _tables={"detail": table.clone},
        _what_ifs=dict,
        _blend=None,
    )


def _premiums(quote: Any, name: str, like: Price) -> Floats:
    """Return the premiums `(segment, layer)`, with NaN for a layer that has no quote."""
    if isinstance(quote, Price):  # of an earlier selection
        assert quote._costs.quoted is not None
        return quote._costs.quoted[rows_like(like, quote, name)]
    labels = labels_of(like.layers)
    if isinstance(quote, Mapping) and all(isinstance(own, Real) for own in quote.values()):
        for label in quote:
            check_choice(f"A layer of the quote {name!r}", label, labels)
        quote = [quote.get(label) for label in labels]
    if not isinstance(quote, Real | list | tuple | np.ndarray | pl.Series):
        return _from_table(quote, name, like, labels)
    given = [quote] if isinstance(quote, Real) else list(quote)
    if len(given) != len(labels) or len(like._segments) > 1:
        raise ClaimframeError(
            f"{name!r} is no Price, and so is read as a quote: an initial premium for each of the "
            f"{len(labels)} layers. With segments, give a table of keys, layer and premium."
        )
    what = f"A premium of the quote {name!r}"
    return np.array(
        [[np.nan if own is None else check_number(what, own, above=0) for own in given]]
    )


def _from_table(quote: Any, name: str, like: Price, labels: list[str]) -> Floats:
    table = open_table(quote, f"the quote {name!r}")
    table, rows = table.select({"by": like.by, "layer": "layer", "premium": "premium"}).loaded()
    rows = table.keys(rows, like.by)
    segment = like._segments.find(rows)
    layer = pl.col("layer").cast(pl.String).replace_strict(labels, range(len(labels)), default=None)
    is_unknown = layer.is_null() | pl.lit(pl.Series(segment < 0))
    table.refuse(is_unknown, "The layer or segment is not priced", f"The layers are {labels}.")
    table.refuse(pl.struct(*like.by, "layer").is_duplicated(), "A layer is repeated", "Keep one.")
    table.refuse(table.number("premium") <= 0, "The premium is not above 0", "Use null for none.")
    premiums = np.full((len(like._segments), len(labels)), np.nan)
    premiums[segment, rows.select(layer).to_series()] = floats(table.amounts(rows, "premium"))
    return premiums
