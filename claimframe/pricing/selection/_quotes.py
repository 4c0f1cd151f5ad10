"""What stands beside the technical prices in a selection: a market's quote, or a typed loss."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.pricing.base._costing import (
    Approach,
    Costing,
    Costs,
    by_layer,
    rows_like,
    shares_of,
    swing_premiums,
)
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.base._per_layer import per_layer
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
    if isinstance(quote, Price):  # of an earlier selection
        earlier = costing_of(quote)
        premium = earlier.numbers["initial_premium"][rows_like(technical, earlier, name)]
    else:
        premium = per_layer(quote, technical, f"the quote {name!r}")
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


def typed_losses(blend: Costing, expected_loss: Any, loss_cost: Any, reason: str | None) -> Floats:
    """Return them in money after the share, `(segment, layer)`, with NaN where none is typed."""
    if expected_loss is not None and loss_cost is not None:
        raise ClaimframeError("Give expected_loss= in money or loss_cost= as a rate, not both.")
    if not (reason and reason.strip()):
        raise ClaimframeError("A typed loss needs its reason=, which the exhibit shows.")
    if loss_cost is None:
        typed = per_layer(expected_loss, blend, "expected_loss=", "expected_loss")
    elif np.isnan(blend.subject).any():
        raise ClaimframeError("loss_cost= is a share of the subject premium, which is not given.")
    else:
        typed = per_layer(loss_cost, blend, "loss_cost=", "loss_cost") * blend.subject[:, None]
    for layer, amounts in zip(blend.layers, typed.T, strict=True):
        most = layer._yearly_terms(blend.subject).limit * layer.share
        if (amounts > most).any():
            raise ClaimframeError(
                f"The typed loss of {layer.label!r} is more than its cover for a year. "
                "expected_loss= is an amount for your share, and loss_cost= a rate such as 0.028."
            )
    return typed


def with_typed_loss(blend: Costing, typed: Floats) -> Costing:
    """The difference is taken to be more or fewer claims, and the premiums keep their margin."""
    costs, factor, share = blend.costs, blend.discount_factor, shares_of(blend.layers)
    is_typed = ~np.isnan(typed)
    mean = np.where(is_typed, typed / share, costs.mean)
    with np.errstate(all="ignore"):
        ratio = np.where(is_typed, mean / np.where(costs.mean > 0, costs.mean, np.nan), 1.0)
        loaded = blend.numbers["initial_premium"] * (1 + factor * costs.reinstated) * ratio
        loaded = np.where(np.isnan(ratio), typed * factor * blend.loading._margin, loaded)
        reinstated, swing = np.nan_to_num(costs.reinstated), costs.swing_premium
        if reinstated.any() or blend.swings.any():
            before, after = blend.outcomes, blend.outcomes.with_mean(mean)

            def growth(amounts: Floats) -> Floats:
                return np.where(is_typed, after.mean(amounts) / before.mean(amounts), 1.0)

            reinstated = reinstated * np.nan_to_num(growth(before.reinstated), nan=1.0)
            swing = swing * growth(swing_premiums(blend.layers, before.loss, blend.subject))
    costs = replace(
        costs,
        mean=mean,
        variance=costs.variance * ratio,
        reinstated=reinstated,
        count=costs.count * ratio,
        layer_loss=costs.layer_loss * ratio,
        swing_premium=swing,
        initial_premium=loaded / (1 + factor * reinstated),
    )
    return replace(blend, costs=costs)
