"""Several approaches side by side, and their blend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import check_not_reserved
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.pricing.base._blend import blend
from claimframe.pricing.base._price import Price, volumes_differ

OTHER_PREMIUMS = Code(
    "subject_premiums_differ",
    "The prices are for books with different premiums. Give each the same subject_premium=, and "
    "the exposure rating scale=True.",
    serious=True,
)


def compare_prices(
    prices: Sequence[Price] | Mapping[str, Price],
    *,
    weights: Sequence[ArrayLike] | Mapping[str, ArrayLike] | None = None,
    measure: Literal["expected_loss", "rate", "initial_premium", "rate_on_line"] = "expected_loss",
) -> pl.DataFrame:
    """Return keys, `layer, limit, retention`, a column for each approach, and `blended`.

    Use it to see how far the approaches agree, before one price is selected.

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
    named = named_prices(prices, "compare_prices")
    first = next(iter(named.values()))
    table = first.total.select(*first.by, "layer", "limit", "retention")
    check_not_reserved(named, [*table.columns, "blended"], "price")
    rows = {name: rows_like(first, price, name) for name, price in named.items()}
    values = np.array([price._numbers[measure][rows[name]] for name, price in named.items()])
    if measure != "rate":
        volumes = [price._volume_priced[rows[name]] for name, price in named.items()]
        notes = Notes()
        notes.add(OTHER_PREMIUMS, np.flatnonzero(volumes_differ(*volumes)))
        notes.report(first._segments, strict=False, has_table=False)
    columns = [nullable(name, column.ravel()) for name, column in zip(named, values, strict=True)]
    if weights is not None:
        shares = typed_weights(weights, list(named), len(first.layers))[:, None]
        columns.append(nullable("blended", blend(values, shares).ravel()))
    return table.hstack(columns)


def named_prices(prices: object, purpose: str) -> dict[str, Price]:
    """Return the prices by name. In a list, a price is named by its method."""
    members = list(prices.values()) if isinstance(prices, Mapping) else prices
    is_list = isinstance(members, Sequence) and all(isinstance(own, Price) for own in members)
    if not is_list or not members:
        raise ClaimframeError(
            f"{purpose} takes a list or a dict of prices. A market's quote goes to cf.select_price."
        )
    if isinstance(prices, Mapping):
        return dict(prices)
    assert isinstance(members, Sequence)
    named = {price.method: price for price in members}
    if len(named) < len(members):
        raise ClaimframeError("Two prices are by the same method. Name them in a dict.")
    return named


def rows_like(first: Price, price: Price, name: str) -> Ints:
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
    price._segments.require(first._segments.find(price._segments.keys) >= 0, "The first price")
    rows = price._segments.find(first._segments.keys)
    first._segments.require(rows >= 0, repr(name))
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
