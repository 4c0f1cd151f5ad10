"""Layers whose expected losses are known, and the number of claims that each of them implies."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from claimframe._core._errors import ClaimframeError
from claimframe._core._words import amount_in_words
from claimframe.distributions import Law, Poisson
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._modelled_terms import yearly_costs
from claimframe.pricing.base._outcomes import LayerYear
from claimframe.pricing.treaties._layers import ExcessOfLoss
from claimframe.pricing.treaties._treaty import Treaty

_MOST_STEPS = 60


def excess_layers(layers: Sequence[Treaty], purpose: str) -> list[ExcessOfLoss]:
    """Refuse treaties whose loss does not follow from the number and the sizes of the claims."""
    for layer in layers:
        if not isinstance(layer, ExcessOfLoss):
            raise ClaimframeError(f"{purpose} takes excess of loss layers, not {layer.label!r}.")
        layer._refuse(["index", "event_limit"], purpose, "Price the layers without it first.")
    return [layer for layer in layers if isinstance(layer, ExcessOfLoss)]


def claims_implied(layer: ExcessOfLoss, loss: float, sizes: Law, premium: float) -> float:
    """Return the Poisson mean at which a layer, with its yearly terms, costs `loss` at 100%."""
    inside = sizes.covered(deductible=layer.retention, limit=layer.limit)
    if inside.mean() == math.inf:
        raise ClaimframeError(f"{layer.label!r} has no limit, so the shape must be above 1.")
    plain = loss / inside.mean() if loss else 0.0
    if not (layer._has_yearly_terms and loss):
        return plain
    line = layer._payment_line(premium)
    if not line.after and loss >= line.y[-1] * (1 - 1e-6):
        raise ClaimframeError(
            f"{layer.label!r} costs {amount_in_words(loss)} at 100%, which is all that it can pay "
            "in a year. No number of claims gives that. Price it without its yearly terms."
        )

    def excess(growth: float) -> float:
        counts = Poisson(mean=plain * math.exp(growth))
        return yearly_costs(LayerYear(counts, inside, layer, premium), Loading()).mean / loss - 1

    return plain * math.exp(rising_root(excess, 0.25, 1e-9))


def rising_root(function: Callable[[float], float], step: float, tolerance: float) -> float:
    """Return the least root from 0 up of a rising function, looked for in growing steps."""
    from scipy.optimize import brentq

    low = 0.0
    if function(low) >= 0:
        return low
    for _ in range(_MOST_STEPS):
        if function(low + step) >= 0:
            return float(brentq(function, low, low + step, xtol=tolerance, rtol=1e-15))
        low, step = low + step, 2 * step
    raise ClaimframeError("No Pareto distribution gives these layers their prices.")
