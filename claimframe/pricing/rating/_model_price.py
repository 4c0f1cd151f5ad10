"""Prices from a law of the losses."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.aggregate import EventTable
from claimframe.aggregate.model._inputs import Reconciled, check_severity_given, severity_of
from claimframe.aggregate.model._segment_laws import segment_laws, segments_in
from claimframe.aggregate.model._years import CountsOfYears
from claimframe.distributions import Fit, Poisson
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.pricing.rating._capital import capital_of
from claimframe.pricing.rating._loading import Loading, check_loading
from claimframe.pricing.rating._price import (
    Costs,
    Price,
    by_layer,
    note_layers,
    price_notes,
    shares_of,
)
from claimframe.pricing.rating._yearly_costs import yearly_costs
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._treaty import Layer

THRESHOLD = Code(
    "threshold_above_retention",
    "The laws cover only losses from their threshold up, and smaller ones reach the layer. The "
    "price is too low.",
    serious=True,
)
PAST_LIMITS = Code(
    "policy_limits_ignored",
    "The severity was fitted to claims with limits, and runs on past them into the layer. If the "
    "limits will apply again, the price is too high: cap the law with covered(limit=...).",
    serious=True,
)
NO_MEAN = Code("infinite_mean", "The expected loss is infinite. Give the layer a limit.", True)


class _Figures(NamedTuple):
    """One layer's, at a share of 100%: its `YearlyCosts`, and the losses before yearly terms."""

    mean: Any
    variance: Any
    reinstated: Any
    count: Any
    layer_loss: Any
    capital: Any


def model_price(
    frequency: Any,
    severity: Any = None,
    layer: Treaties | None = None,
    *,
    loading: Loading | None = None,
    subject_premium: Data | float | None = None,
    rtol: float | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer or a tower from a frequency and a severity, or from a catastrophe table.

    Use it for layers above most of the experience, and for those with yearly terms. The initial
    premium is such that it and the expected reinstatement premiums add up to the loaded expected
    loss. `detail` has the `expected_count`, the `mean_loss` of one that reaches the
    layer, and the `layer_loss` before yearly terms. With yearly terms, `std` needs a risk load.

    Args:
        frequency: As in `compound`, or a fit with segments. For a per-event layer it counts events.
            Or an `EventTable`, each of whose segments is priced apart. Simulated years add the
            expected loss's `std_error` to `total`.
        severity: The same, or none for an `EventTable`. Two fits are reconciled at their
            threshold.
        layer: An `ExcessOfLoss` or a `StopLoss`, or a list of them.
        loading: Risk loads and expenses. With a cost of capital, `total` gains the `capital`.
        subject_premium: The premium that `rate` is on: a number, or a table by segment.
        rtol: The relative error allowed where there are yearly terms; by default 1e-5.
        strict: Raise where there would be a warning.

    Examples:
        >>> layer = cf.ExcessOfLoss(limit=100, retention=100, reinstatements=[1.0])
        >>> cf.model_price(cf.Poisson(mean=0.5), cf.Pareto(shape=1.2, minimum=100), layer)
        Price by model_price of 1 layer
        layer       expected_loss  initial_premium  rate_on_line
        100 xs 100          31.94            24.98        24.98%
        Note: There is no subject premium, and so no rate.
    """
    check_severity_given(frequency, severity)
    if layer is None:
        raise ClaimframeError("Give the layer to price, as layer=.")
    layers = layers_of(layer, "model_price")
    loading = check_loading(loading)
    rtol = None if rtol is None else check_number("rtol", rtol, above=0, below=1)
    if layers[0]._needs_premium and subject_premium is None:
        raise ClaimframeError("A stop loss by loss ratio needs subject_premium=.")
    if layers[0].per == "event":
        require_events(frequency, severity)
    segments = segments_in(frequency, severity) or Segments(pl.DataFrame())
    subject = per_segment(subject_premium, "subject_premium", segments, is_money=True)

    notes = price_notes()
    table = np.full((len(_Figures._fields), len(segments), len(layers)), np.nan)
    thresholds = np.zeros(len(segments))
    for fit in (frequency, severity):
        if isinstance(fit, Fit) and fit._losses is not None:
            notes.carry(fit._losses._claims.notes, segments)
    for segment, laws in enumerate(segment_laws(segments, frequency, severity, notes)):
        if laws is None:
            continue
        thresholds[segment] = laws.threshold
        for number, own in enumerate(layers):
            try:
                table[:, segment, number] = _figures(laws, own, subject[segment], loading, rtol)
            except ClaimframeError as error:
                if not segments.by:
                    raise
                notes.add(Code("not_computed", str(error), serious=True), segment, layer=number)
    found = _Figures(*table)

    _note_doubts(found, layers, thresholds, _lowest_limits(severity, segments), notes)
    columns = {}
    if loading.cost_of_capital:
        columns["capital"] = found.capital * shares_of(layers)
    if isinstance(frequency, EventTable) and frequency.years:
        columns["std_error"] = np.sqrt(found.variance / frequency.years) * shares_of(layers)
    costs = Costs(
        mean=found.mean,
        variance=found.variance,
        reinstated=found.reinstated,
        count=found.count,
        columns=columns,
    )
    price = Price(
        method="model_price",
        layers=tuple(layers),
        loading=loading,
        _assumptions={"frequency": frequency, "severity": severity},
        _segments=segments,
        _costs=costs,
        _subject=subject,
        _notes=notes,
        _detail=partial(_detail, segments, layers, found),
    )
    return price._reported(strict=strict)


def _figures(
    laws: Reconciled, layer: Layer, premium: float, loading: Loading, rtol: float | None
) -> _Figures:
    counts, sizes = laws.frequency, laws.severity
    retention, limit = layer._loss_terms
    inside = sizes if layer.per == "year" else sizes.covered(deductible=retention, limit=limit)
    with_variance = loading._needs_spread or isinstance(counts, CountsOfYears)
    costs = yearly_costs(counts, inside, layer, premium, with_variance=with_variance, rtol=rtol)
    capital = np.nan
    if loading.cost_of_capital:
        capital = capital_of(counts, inside, layer, premium, loading)
    return _Figures(
        *costs,
        count=counts.mean() * sizes.sf(retention),
        layer_loss=counts.mean() * inside.mean(),
        capital=capital,
    )


def _note_doubts(
    found: _Figures, layers: list[Layer], thresholds: Floats, policy_limits: Floats, notes: Notes
) -> None:
    retention, limit = np.array([layer._loss_terms for layer in layers]).T
    is_priced = ~np.isnan(found.mean)
    note_layers(notes, THRESHOLD, is_priced & (thresholds[:, None] > retention))
    note_layers(notes, PAST_LIMITS, is_priced & (policy_limits[:, None] < retention + limit))
    note_layers(notes, NO_MEAN, np.isinf(found.mean))


def _detail(segments: Segments, layers: list[Layer], found: _Figures) -> pl.DataFrame:
    loss = found.layer_loss * shares_of(layers)
    with np.errstate(all="ignore"):
        mean_loss = loss / found.count
    numbers = {"expected_count": found.count, "mean_loss": mean_loss, "layer_loss": loss}
    return by_layer(segments, layers, numbers)


def _lowest_limits(severity: Any, segments: Segments) -> Floats:
    """Return each segment's lowest censoring point among the claims behind a fitted severity."""
    if not (isinstance(severity, Fit) and isinstance(severity._data, LossTable)):
        return np.full(len(segments), np.inf)
    claims = severity._data._claims
    lowest = np.full(len(claims.segments), np.inf)
    np.fmin.at(lowest, claims.segment, claims.numbers("censored_at", np.inf))
    return lowest[claims.segments.find_segments(segments)]


def require_events(*inputs: Any) -> None:
    """Refuse laws of single claims where a cover applies to the sums of events."""
    for given in inputs:
        data = given._data if isinstance(given, Fit) else given
        losses = getattr(data, "losses", data)
        if (
            isinstance(losses, LossTable)
            and "event" in losses.roles
            and len(losses.by_event()) < len(losses)
        ):
            raise ClaimframeError(
                "A per-event layer needs the count and the size of events, and these are of single "
                "claims. Use losses.by_event(), and fit to that."
            )


def ler_rating(
    severity: Any,
    layer: Treaties,
    *,
    subject_premium: float,
    loss_ratio: float = 1.0,
    loading: Loading | None = None,
) -> Price:
    """Price a layer as premium × loss ratio × (LER(top) − LER(retention)).

    Use it when there is a severity and a premium, but no frequency. LER is the loss elimination
    ratio, so without a limit the price is the simple premium × (1 − LER). It is `model_price` with
    as many Poisson claims as the premium pays for, and returns the same `Price`.

    Args:
        severity: A law with a finite mean, a fit or a `LossTable`.
        layer: As in `model_price`.
        subject_premium: The premium for the whole of the losses.
        loss_ratio: The share of it that is expected loss.
        loading: As in `model_price`.

    Examples:
        >>> sizes, layer = cf.Uniform(upper=100), cf.ExcessOfLoss(retention=50)
        >>> cf.ler_rating(sizes, layer, subject_premium=1000).total["expected_loss"].round(6)[0]
        250.0
    """
    sizes = severity_of(severity)
    premium = check_number("subject_premium", subject_premium, above=0)
    expected = premium * check_number("loss_ratio", loss_ratio, above=0, at_most=10)
    if not 0 < sizes.mean() < math.inf:
        raise ClaimframeError(
            f"{sizes!r} has no finite positive mean, and so no elimination ratio. Use model_price."
        )
    price = model_price(
        Poisson(mean=expected / sizes.mean()),
        sizes,
        layer,
        loading=loading,
        subject_premium=subject_premium,
    )
    return replace(price, method="ler_rating")
