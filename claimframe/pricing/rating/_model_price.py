"""Prices from a law of the losses."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe.aggregate import compound
from claimframe.aggregate.model._inputs import severity_of
from claimframe.aggregate.model._segment_laws import segment_laws, segments_in
from claimframe.aggregate.solvers._capped import quick_layers
from claimframe.aggregate.solvers._choose import RTOL
from claimframe.distributions import CountLaw, Fit, Law, Poisson
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.pricing.rating._loading import Loading, check_loading
from claimframe.pricing.rating._price import Costs, Price, layer_names, price_notes
from claimframe.pricing.treaties._layers import Layer
from claimframe.pricing.treaties._programme import Treaties, layers_of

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


def model_price(
    frequency: Any,
    severity: Any,
    layer: Treaties,
    *,
    loading: Loading | None = None,
    subject_premium: Data | float | None = None,
    rtol: float | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer or a tower from a frequency and a severity.

    The initial premium is such that it and the expected reinstatement premiums add up to the loaded
    expected loss. `detail` has the `expected_count`, the `mean_loss` of one that reaches the layer,
    and the `layer_loss` before yearly terms. With yearly terms, `std` needs a risk load.

    Args:
        frequency: As in `compound`, or a fit with segments. For a per-event layer it counts events.
        severity: The same. Two fits are reconciled at their threshold.
        layer: An `ExcessOfLoss` or a `StopLoss`, or a list of them.
        loading: Risk loads and expenses.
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
    layers, notes, loading = layers_of(layer, "model_price"), price_notes(), check_loading(loading)
    rtol = None if rtol is None else check_number("rtol", rtol, above=0, below=1)
    segments = segments_in(frequency, severity) or Segments(pl.DataFrame())
    subject = per_segment(subject_premium, "subject_premium", segments, is_money=True)
    if layers[0]._needs_premium and subject_premium is None:
        raise ClaimframeError("A stop loss by loss ratio needs subject_premium=.")
    if layers[0].per == "event":
        require_events(frequency, severity)
    limits = _lowest_limits(severity, segments)
    table = np.full((5, len(segments), len(layers)), np.nan)
    for number, laws in enumerate(segment_laws(segments, frequency, severity, notes)):
        for at, own in enumerate(layers) if laws else ():
            assert laws is not None
            (counts, sizes, threshold), (retention, limit) = laws, own._each
            inside = (
                sizes if own.per == "year" else sizes.covered(deductible=retention, limit=limit)
            )
            try:
                costs = yearly_costs(
                    counts,
                    inside,
                    own,
                    subject[number],
                    with_variance=loading._needs_spread,
                    rtol=rtol,
                )
            except ClaimframeError as error:
                if not segments.by:
                    raise
                notes.add(Code("not_computed", str(error), serious=True), number, layer=at)
                continue
            table[:, number, at] = (
                *costs,
                counts.mean() * sizes.sf(retention),
                inside.mean() * counts.mean(),
            )
            notes.add(THRESHOLD, [number] if threshold > retention else [], layer=at)
            notes.add(
                PAST_LIMITS,
                [number] if limits[number] < retention + (limit or math.inf) else [],
                layer=at,
            )
            notes.add(NO_MEAN, [number] if math.isinf(costs[0]) else [], layer=at)
    assumptions = {"frequency": frequency, "severity": severity}
    detail = _workings(segments, layers, table[3], table[4])
    price = Price(
        "model_price",
        tuple(layers),
        loading,
        assumptions,
        segments,
        Costs(*table[:4]),
        subject,
        notes,
        detail,
    )
    return price._reported(strict=strict)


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


def yearly_costs(
    counts: CountLaw,
    inside: Law,
    layer: Layer,
    premium: float,
    *,
    with_variance: bool,
    rtol: float | None = None,
) -> tuple[float, float, float]:
    """Return the mean and the variance of a year's recoveries, and the mean reinstatement premium.

    `inside` is the law of what each loss puts in the layer.
    """
    total = cache(lambda: compound(counts, inside, rtol=rtol))
    if not layer._has_yearly_terms:
        return total().mean(), total().variance(), 0.0
    deductible, limit = layer._yearly(premium)
    start, width, price = layer._reinstatement_bands()
    start, width = deductible + np.append(0.0, start), np.append(limit, width)
    with np.errstate(all="ignore"):
        means = quick_layers(counts, inside, start, width, rtol or RTOL)
    if means is None:
        means = total().stop_loss(start, limit=width)
    variance = total().stop_loss_variance(deductible, limit=limit) if with_variance else np.nan
    return float(means[0]), variance, float(means[1:] @ price)


def _workings(
    segments: Segments, layers: list[Layer], count: Floats, loss: Floats
) -> Callable[[], pl.DataFrame]:
    def detail() -> pl.DataFrame:
        segment, which = np.indices(count.shape).reshape(2, -1)
        shared = loss * [own.share for own in layers]
        with np.errstate(all="ignore"):
            numbers = {"expected_count": count, "mean_loss": shared / count, "layer_loss": shared}
        return segments.label(
            segment,
            [layer_names(layers)[which], *(nullable(n, v.ravel()) for n, v in numbers.items())],
        )

    return detail


def ler_rating(
    severity: Any,
    layer: Treaties,
    *,
    subject_premium: float,
    loss_ratio: float = 1.0,
    loading: Loading | None = None,
) -> Price:
    """Price a layer as premium × loss ratio × (LER(top) − LER(retention)).

    Without a limit that is the simple premium × (1 − LER). It is `model_price` with as many Poisson
    claims as the premium pays for.

    Args:
        severity: A law with a finite mean, a fit or a `LossTable`.
        layer: As in `model_price`.
        subject_premium: The premium for the whole of the losses.
        loss_ratio: The share of it that is expected loss.
        loading: As in `model_price`.
    """
    sizes = severity_of(severity)
    expected = check_number("subject_premium", subject_premium, above=0) * check_number(
        "loss_ratio", loss_ratio, above=0, at_most=10
    )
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
