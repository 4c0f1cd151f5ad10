"""Several approaches side by side, and their blend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Notes
from claimframe._core._segments import check_not_reserved
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._meeting import note_differences
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.selection._blend import blend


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
    costings = {name: costing_of(price) for name, price in named.items()}
    first = next(iter(costings.values()))
    table = Price(first).total.select(*first.by, "layer", "limit", "retention")
    check_not_reserved(named, [*table.columns, "blended"], "price")
    rows = {name: rows_like(first, costing, name) for name, costing in costings.items()}
    values = np.array([costings[name].numbers[measure][rows[name]] for name in named])
    notes = Notes()
    note_differences(notes, costings, rows, measure)
    notes.report(first.segments, strict=False, has_table=False)
    columns = [nullable(name, column.ravel()) for name, column in zip(named, values, strict=True)]
    if weights is not None:
        shares = typed_weights(weights, list(named), len(first.layers))[:, None]
        columns.append(nullable("blended", blend(values, shares).ravel()))
    return table.hstack(columns)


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
