"""An expected loss that is typed in place of a blend's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe.pricing.base._costing import Costing, shares_of
from claimframe.pricing.base._layer_amounts import per_layer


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
    """The difference is put down to more or fewer claims, and the premiums keep their margin."""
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
            swing = swing * growth(blend.swing_premiums(before.loss))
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
