"""A layer's terms on a distribution of the losses, which has no dates or events.

An index clause and expenses rescale the layer. The yearly terms apply to the year's total.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._segments import Segments
from claimframe.aggregate import compound
from claimframe.aggregate.model._years import LossesOfYears
from claimframe.aggregate.solvers._capped import quick_layers
from claimframe.aggregate.solvers._choose import RTOL
from claimframe.distributions import CountLaw, Law
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.base._outcomes import LayerYear
from claimframe.pricing.base._payments import Payments, Timing, index_timings
from claimframe.pricing.treaties._reinstatements import reinstated_in_years
from claimframe.pricing.treaties._treaty import NO_BANDS, Bands, Layer

_AMOUNTS = ("limit", "retention", "aggregate_deductible", "aggregate_limit")
_TIMES_OF_YEAR = 24  # of the quadrature over the year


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
            layer._refuse(["index"], purpose, "Say when the losses are paid, with payments=.")
    paid = index_timings(payments, layers, Segments(pl.DataFrame()))
    counted = 1 + np.multiply(expenses, [layer.expenses == "included" for layer in layers])
    factors = [_growth(layer, paid) for layer in layers] / counted
    return list(map(with_terms_scaled, layers, factors.tolist()))


def with_terms_scaled(layer: Layer, factor: float) -> Layer:
    if factor == 1 and layer.index is None:
        return layer
    terms = layer.parameters
    terms.pop("index", None)
    scaled = {name: terms[name] * factor for name in _AMOUNTS if terms.get(name) is not None}
    return type(layer)(**terms | scaled)


def _growth(layer: Layer, paid: Mapping[Layer, Timing]) -> float:
    """Return an index clause's factor on the terms, if the treaty starts at its base."""
    clause = layer.index
    if clause is None:
        return 1.0
    base = clause._base_day(12)
    if base is None and not isinstance(clause.index, float):
        raise ClaimframeError(
            f"The index clause of {layer.label!r} has a table, so a model needs its base=: the "
            "year being priced. A burning cost that is trended to that year stays the same."
        )
    start, timing = np.array([base or 0]), paid[layer]
    days = start + np.round(timing.years * DAYS_A_YEAR).astype(np.int64)
    return float(1 / (timing.shares[:, 0] / clause._deflators(days, clause._logs(start))).sum())


class YearlyCosts(NamedTuple):
    """Of a year's recoveries at a share of 100%. `reinstated` is in initial premiums."""

    mean: float
    variance: float
    reinstated: float
    swing_premium: float
    capital: float


def yearly_costs(
    year: LayerYear, loading: Loading, *, with_variance: bool = False, rtol: float | None = None
) -> YearlyCosts:
    """The variance after yearly terms and the capital take time, and are NaN unless needed."""
    counts, inside, layer, premium, uplift = year
    total = cache(lambda: compound(counts, inside, rtol=rtol))
    capital = variance = np.nan
    if loading.cost_of_capital:
        paid: Law = compound(counts, inside)
        if layer._has_yearly_terms or uplift != 1:
            paid = paid._mapped(layer._payment_line(premium, uplift))
        capital = loading._capital(paid)
    if not layer._has_yearly_terms and layer.swing is None:
        mean, variance = total().mean() * uplift, total().variance() * uplift**2
        return YearlyCosts(mean, variance, 0.0, np.nan, capital)
    line = layer._payment_line(premium, uplift)
    deductible, limit = layer._yearly_terms(premium)
    bands = layer._reinstatement_bands
    bands = bands._replace(start=deductible + bands.start)
    swing = NO_BANDS if layer.swing is None else Bands.of(line.then(layer.swing._line(premium)))

    terms = [Bands.of(line), bands, swing]
    mean, reinstated, above_minimum = _expected(counts, inside, terms, rtol)
    if with_variance or loading._needs_spread:
        if layer.corridor is None:
            variance = total().stop_loss_variance(deductible, limit=limit) * uplift**2
        else:
            variance = total()._mapped(line).variance()
    if layer.pro_rata_time:
        reinstated = _in_time(counts, inside, bands, rtol)
    minimum = np.nan if layer.swing is None else layer.swing.minimum * premium
    return YearlyCosts(mean, variance, reinstated, minimum + above_minimum, capital)


def _expected(counts: CountLaw, inside: Law, terms: list[Bands], rtol: float | None) -> Floats:
    """Return the expected value of each set of bands of the year's total."""
    start, width, rate = (np.concatenate(parts) for parts in zip(*terms, strict=True))
    if not len(start):
        return np.zeros(len(terms))
    with np.errstate(all="ignore"):
        means = quick_layers(counts, inside, start, width, rtol or RTOL)
    if means is None:
        means = np.asarray(compound(counts, inside, rtol=rtol).stop_loss(start, limit=width))
    owner = np.repeat(np.arange(len(terms)), [len(bands.start) for bands in terms])
    return np.asarray(np.bincount(owner, means * rate, len(terms)), dtype=np.float64)


def _in_time(counts: CountLaw, inside: Law, bands: Bands, rtol: float | None) -> float:
    """A premium for the time left is the year's mean of the premium by amount so far.

    Losses fall evenly on the year, so those up to a time are a thinning of all. Simulated years
    have their own dates.
    """
    if isinstance(inside, LossesOfYears):
        return inside.losses.mean(reinstated_in_years(inside.losses, bands.value))
    nodes, weights = np.polynomial.legendre.leggauss(_TIMES_OF_YEAR)
    so_far = [_expected(counts.thinned(time), inside, [bands], rtol)[0] for time in (nodes + 1) / 2]
    return float(weights @ so_far / 2)
