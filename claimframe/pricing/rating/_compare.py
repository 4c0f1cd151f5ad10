"""Several approaches side by side, and their blend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import check_not_reserved
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.pricing.rating._price import Price

OTHER_PREMIUMS = Code(
    "subject_premiums_differ",
    "The prices are for books with different premiums. Give the burning cost the profile's sum as "
    "subject_premium=, scale the profile, or compare with measure='rate'.",
    serious=True,
)


def compare_prices(
    prices: Sequence[Price] | Mapping[str, Price],
    *,
    weights: Sequence[ArrayLike] | Mapping[str, ArrayLike] | None = None,
    measure: Literal["expected_loss", "rate", "initial_premium", "rate_on_line"] = "expected_loss",
) -> pl.DataFrame:
    """Return keys, `layer, limit, retention`, a column for each approach, and `blended`.

    Args:
        prices: Prices of the same layers and segments: a list, or a dict by the names to show.
        weights: For each approach a number, or a list with one for each layer. They add up to 1.
            Without them there is no blend.
        measure: The column of `Price.total` to compare.
    """
    check_choice("measure", measure, ["expected_loss", "rate", "initial_premium", "rate_on_line"])
    members = list(
        prices.values()
        if isinstance(prices, Mapping)
        else prices
        if isinstance(prices, Sequence)
        else []
    )
    if not members or not all(isinstance(price, Price) for price in members):
        raise ClaimframeError("compare_prices takes a list or a dict of prices.")
    names = list(prices) if isinstance(prices, Mapping) else [price.method for price in members]
    if len(set(names)) < len(names):
        raise ClaimframeError("Two prices are by the same method. Name them in a dict.")
    first = members[0]
    table = first.total.select(*first.by, "layer", "limit", "retention")
    check_not_reserved(names, [*table.columns, "blended"], "price")
    order = [_rows_like(first, price, name) for name, price in zip(names, members, strict=True)]
    values = np.array(
        [price._numbers[measure][rows] for price, rows in zip(members, order, strict=True)]
    )
    volumes = np.array(
        [
            (p._subject if p._volume is None else p._volume)[rows]
            for p, rows in zip(members, order, strict=True)
        ]
    )
    notes = Notes()
    differ = np.fmax.reduce(volumes) > 1.001 * np.fmin.reduce(volumes)
    notes.add(OTHER_PREMIUMS, np.flatnonzero(differ & (measure != "rate")))
    notes.report(first._segments, strict=False, has_table=False)
    columns = [nullable(name, column.ravel()) for name, column in zip(names, values, strict=True)]
    if weights is not None:
        shares = _shares(weights, names, len(first.layers))[:, None]
        columns.append(
            nullable("blended", (np.where(shares > 0, values, 0.0) * shares).sum(axis=0).ravel())
        )
    return table.hstack(columns)


def _rows_like(first: Price, price: Price, name: str) -> np.typing.NDArray[np.int64]:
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


def _shares(
    weights: Sequence[ArrayLike] | Mapping[str, ArrayLike], names: list[str], layers: int
) -> Floats:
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
