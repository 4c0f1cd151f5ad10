"""Several approaches side by side, and their blend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import nullable
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Notes
from claimframe._core._segments import check_not_reserved
from claimframe.pricing.base._layer_notes import note_layers
from claimframe.pricing.base._meeting import SOME_EXPENSES
from claimframe.pricing.base._price import Price
from claimframe.pricing.selection._blend import named_prices
from claimframe.pricing.selection._differences import note_differences
from claimframe.pricing.selection._findings import differ_in_expenses, note_dearer_layers
from claimframe.pricing.selection._weights import blend_of, typed_weights


def compare_prices(
    prices: Sequence[Price] | Mapping[str, Price],
    *,
    weights: Sequence[ArrayLike] | Mapping[str, ArrayLike] | None = None,
    measure: Literal["expected_loss", "rate", "initial_premium", "rate_on_line"] = "expected_loss",
) -> pl.DataFrame:
    """Return keys, `layer, limit, retention`, a column for each approach, and `blended`.

    Use it to see how far the approaches agree, before one price is selected. It warns if they
    differ in a part of their basis that bears on the measure, such as the trend or the loading.

    Args:
        prices: Prices of the same layers and segments: a list, or a dict by the names to show.
        weights: For each approach a number, or a list with one for each layer. They add up to 1.
            Without them there is no blend.
        measure: The column of `Price.total` to compare.

    Examples:
        >>> sizes, layer = cf.Uniform(upper=100), cf.ExcessOfLoss(retention=50)
        >>> low, high = (cf.model_price(cf.Poisson(mean=m), sizes, layer) for m in (2, 4))
        >>> table = cf.compare_prices({"low": low, "high": high}, weights=[0.5, 0.5])
        >>> table.select(pl.col("low", "high", "blended").round(6)).row(0)
        (25.0, 50.0, 37.5)
    """
    check_choice("measure", measure, ["expected_loss", "rate", "initial_premium", "rate_on_line"])
    named = named_prices(prices)
    if not named or not all(isinstance(price, Price) for price in named.values()):
        raise ClaimframeError(
            "compare_prices takes a list or a dict of prices. A market's quote goes to "
            "cf.select_price."
        )
    layers = len(next(iter(named.values())).layers)
    shares = None if weights is None else typed_weights(weights, list(named), layers)[:, None]
    blend = blend_of(named, shares)
    first = blend.first
    table = Price(first).total.select(*first.by, "layer", "limit", "retention")
    check_not_reserved(named, [*table.columns, "blended"], "price")
    notes = Notes()
    note_differences(notes, blend.costings, dict(zip(named, blend.rows, strict=True)), measure)
    note_layers(notes, SOME_EXPENSES, differ_in_expenses(blend))
    figures = dict(zip(named, blend.column(measure), strict=True))
    if weights is not None:
        figures["blended"] = blend.of(lambda price: price.numbers[measure])
        note_dearer_layers(notes, blend)
    notes.report(first.segments, strict=False, has_table=False)
    return table.hstack([nullable(name, values.ravel()) for name, values in figures.items()])
