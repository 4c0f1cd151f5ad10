"""A layer's terms where there is only a distribution of the losses, and no dates or events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._segments import Segments
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.pricing.base._payments import Payments, Timing, timings
from claimframe.pricing.treaties._treaty import Layer

_AMOUNTS = ("limit", "retention", "aggregate_deductible", "aggregate_limit")


def expense_ratios(given: float | Sequence[float], layers: Sequence[Layer]) -> list[float]:
    """Return `claims_expenses=` for each layer."""
    ratios = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * len(layers)
    if len(ratios) != len(layers):
        raise ClaimframeError(
            f"claims_expenses= takes a number, or one for each of the {len(layers)} layers."
        )
    return [check_number("claims_expenses", ratio, at_least=0, at_most=5) for ratio in ratios]


def on_bare_losses(
    layers: Sequence[Layer], expenses: Sequence[float], payments: Payments | None, purpose: str
) -> list[Layer]:
    """Return layers that take the same share of each loss, but have no index and see no expenses.

    Each pays 1 + its ratio of `expenses` times what it takes of the bare losses.
    """
    for layer in layers:
        remedy = "It does not know which claims share an event. Use cf.burning_cost."
        layer._refuse(["event_limit"], purpose, remedy)
    if payments is None:
        for layer in layers:
            layer._refuse(["index"], purpose, "Say when the losses are paid, with payments=.")
        growth = [1.0] * len(layers)
    elif any(layer.index for layer in layers):
        growth = list(map(_growth, layers, timings(payments, layers, Segments(pl.DataFrame()))))
    else:
        raise ClaimframeError(
            "payments= is for an index clause. To discount a price, use price.discounted(...)."
        )
    return [
        with_terms_scaled(layer, factor / (1 + ratio * (layer.expenses == "included")))
        for layer, factor, ratio in zip(layers, growth, expenses, strict=True)
    ]


def with_terms_scaled(layer: Layer, factor: float) -> Layer:
    if factor == 1 and layer.index is None:
        return layer
    terms = layer.parameters
    terms.pop("index", None)
    scaled = {name: terms[name] * factor for name in _AMOUNTS if terms.get(name) is not None}
    return type(layer)(**terms | scaled)


def _growth(layer: Layer, timing: Timing) -> float:
    """Every claim is taken to be paid along the pattern, from a treaty that starts at the base."""
    clause = layer.index
    if clause is None:
        return 1.0
    base = clause._base_day(12)
    if base is None and not isinstance(clause.index, float):
        raise ClaimframeError(
            f"The index clause of {layer.label!r} has a table, so a model needs its base=: the "
            "year being priced. A burning cost that is trended to that year stays the same."
        )
    start = np.array([base or 0])
    days = start + np.round(timing.years * DAYS_A_YEAR).astype(np.int64)
    return float(1 / (timing.shares[:, 0] / clause._deflators(days, clause._logs(start))).sum())
