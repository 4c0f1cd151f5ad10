"""Prices from a distribution of the losses."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._segments import Segments
from claimframe.aggregate import EventTable
from claimframe.aggregate.events._curves import BEYOND_YEARS
from claimframe.aggregate.model._counted import basis_of
from claimframe.aggregate.model._inputs import (
    HasOwnLaws,
    Reconciled,
    check_severity_given,
    frequency_of,
    severity_of,
)
from claimframe.aggregate.model._segment_laws import _picker, segment_laws, segments_in
from claimframe.distributions import Fit, Poisson, fit_frequency
from claimframe.distributions.base._as_law import without_scipy
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims
from claimframe.pricing.base._checks import (
    claims_basis,
    small_claims_missing,
    threshold_above_retention,
)
from claimframe.pricing.base._costing import Costing, Costs, shares_of
from claimframe.pricing.base._layer_notes import note_layers, note_sized, price_notes
from claimframe.pricing.base._loading import Loading, check_loading
from claimframe.pricing.base._modelled_terms import YearlyCosts, expense_ratios, on_bare_losses
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._price import Price, costing_of, reported, require_premium
from claimframe.pricing.exposure._profile import Profile, read_profile
from claimframe.pricing.model._approach import ModelPrice
from claimframe.pricing.model._layer_model import (
    LayerModel,
    PolicyCaps,
    claims_behind,
    expenses_by_layer,
)
from claimframe.pricing.treaties._meeting import already_ceded, table_faults
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._treaty import Layer

CAPPED_TWICE = Code(
    "capped_twice",
    "The profile cuts {size:.0%} off a severity that was fitted to claims as they were paid. If "
    "such limits applied to them already, the price is too low.",
    serious=True,
    remedy="Mark the claims that reached their limits with censored_at=.",
)
NO_MEAN = Code(
    "infinite_mean",
    "The expected loss is infinite.",
    serious=True,
    remedy="Give the layer a limit.",
)
NO_RANGE = Code(
    "no_range",
    "The fits have no valid standard errors here, or the layer could not be priced within them, so "
    "the range is null.",
    serious=True,
    remedy="Fit a family with fewer parameters, or more claims.",
)
OTHER_EXPOSURE = Code(
    "frequency_for_other_volume",
    "The frequency is for an exposure of {size:.2f} times the subject premium.",
    serious=True,
    remedy="Give for_exposure() and subject_premium= the same amount.",
)
PAST_LIMITS = Code(
    "policy_limits_ignored",
    "The severity was fitted to claims with limits from {size} up, and runs on past them into the "
    "layer. If the limits will apply again, the price is too high.",
    serious=True,
    remedy="Give profile=, or cap the distribution.",
)


@reads_files
def model_price(
    frequency: Any,
    severity: Any = None,
    layer: Treaties | None = None,
    *,
    loading: Loading | None = None,
    subject_premium: Data | float | None = None,
    confidence: float | None = None,
    profile: Data | None = None,
    claims_expenses: float | Sequence[float] | None = None,
    payments: Payments | None = None,
    rtol: float | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer or a tower from a frequency and a severity, or from a catastrophe table.

    Use it for layers above most of the experience, and for those with yearly terms. The initial
    premium is such that it and the expected reinstatement premiums add up to the loaded expected
    loss. `detail` has the `expected_count`, the `mean_loss` of one that reaches the
    layer, and the `layer_loss` before yearly terms. With yearly terms, `std` needs a risk load.

    Args:
        frequency: As in `compound`, or a fit with segments. A table of yearly counts is split by
            the severity's keys. For a per-event layer it counts events. Or an `EventTable`, each
            of whose segments is priced apart. Simulated years add the expected loss's `std_error`
            to `total`.
        severity: The same, or none for an `EventTable`. Two fits are reconciled at their
            threshold.
        layer: An `ExcessOfLoss` or a `StopLoss`, or a list of them, which may overlap.
        loading: Risk loads and expenses. With a cost of capital, `total` gains the `capital`.
        subject_premium: The premium that `rate` is on: a number, or a table by segment.
        confidence: Adds `lower` and `upper` to `total`: a range for the expected loss at this
            level, from the errors of the fitted parameters. It takes the families to be right.
        profile: A profile as in `exposure_rating`, whose sums insured and limits cap the losses.
            Each risk has as many losses as its premium pays for.
        claims_expenses: The claims' own expenses, as a share of each loss: a number, or one for
            each layer. By default it is that of the severity's claims that reach the layer, or 0.
        payments: For an index clause, when the losses are paid, as in `Price.discounted`.
        rtol: The relative error allowed where there are yearly terms; by default 1e-5.
        strict: Raise where there would be a warning.

    Examples:
        >>> layer = cf.ExcessOfLoss(limit=100, retention=100, reinstatements=[1.0])
        >>> cf.model_price(cf.Poisson(mean=0.5), cf.Pareto(shape=1.2, minimum=100), layer)
        Price by frequency-severity model of 1 layer
        layer       expected loss  initial premium  rate on line
        100 xs 100          31.94            24.98        24.98%
        Note: There is no subject premium, and so no rate.
    """
    check_severity_given(frequency, severity)
    if layer is None:
        raise ClaimframeError("Give the layer to price, as layer=.")
    layers = layers_of(layer, "model_price")
    loading = check_loading(loading)
    rtol = None if rtol is None else check_number("rtol", rtol, above=0, below=1)
    if subject_premium is None:
        require_premium(layers, "subject_premium")
    if layers[0].per == "event":
        require_events(frequency, severity)
    if isinstance(frequency, EventTable):
        faults = table_faults(frequency, layers, subject_premium)
    else:
        faults = already_ceded(basis_of(frequency if severity is None else severity), layers)
    given_expenses = None if claims_expenses is None else expense_ratios(claims_expenses, layers)
    segments = segments_in(frequency, severity) or Segments(pl.DataFrame())
    if not isinstance(frequency, LossTable | HasOwnLaws):
        frequency = frequency_of(frequency, segments.by)
    if confidence is not None:
        _check_confidence(confidence, frequency, severity)
    subject = per_segment(subject_premium, "subject_premium", segments, is_money=True)
    risks = None if profile is None else _read_profile(profile, segments, layers)

    notes = price_notes()
    if risks is not None:
        risks.note_columns(notes, len(segments))
    bare_layers = cache(partial(on_bare_losses, layers, payments=payments, purpose="a model price"))
    bare_layers((0.0,) * len(layers))  # refuses a term even if no segment has a model
    caps = [None] * len(segments) if risks is None else PolicyCaps.by_segment(risks, segments)
    models = {}
    for segment, (laws, counts, sizes) in _inputs(segments, frequency, severity, notes).items():
        expenses = given_expenses or expenses_by_layer(_with_expenses(sizes), layers)
        terms = bare_layers(tuple(expenses)), [1 + ratio for ratio in expenses]
        models[segment] = LayerModel(counts, sizes, laws, *terms, subject[segment], caps[segment])
    figures = _figures(models, segments, len(layers), loading, rtol, notes)
    mean, variance, reinstated, swing_premium, capital, count, layer_loss = figures

    limits = _lowest_limits(severity if risks is None else None, segments)
    _note_findings(mean, models, limits, notes)
    _note_other_exposure(frequency, segments, subject, notes)
    for code in faults:
        notes.add(code, np.arange(len(segments)))
    columns = {"capital": capital} if loading.cost_of_capital else {}
    if isinstance(frequency, EventTable) and frequency.years:
        columns["std_error"] = np.sqrt(variance / frequency._effective_years)
        if loading._lies_beyond(frequency._effective_years):
            notes.add(BEYOND_YEARS, np.arange(len(segments)))
    if confidence is not None:
        columns |= _range(models, mean, confidence, notes)
    columns = {name: values * shares_of(layers) for name, values in columns.items()}
    costs = Costs(mean, variance, reinstated, count, layer_loss, swing_premium, columns=columns)
    approach = ModelPrice(
        frequency=frequency,
        severity=without_scipy(severity),
        profile=None if risks is None else risks.rows,
        payments=payments,
        confidence=confidence,
        segments=segments,
        layers=layers,
        models=models,
        costs=costs,
    )
    costing = Costing(approach, layers, loading, segments, costs, subject, notes)
    return reported(costing, strict=strict)


def _note_other_exposure(frequency: Any, segments: Segments, subject: Floats, notes: Notes) -> None:
    """An exposure within a factor of 3 of the subject premium is taken to be a premium too."""
    if not isinstance(frequency, Fit) or frequency._exposure is None:
        return
    if (place := frequency._all.find_segments(segments)).min() < 0:
        return
    with np.errstate(all="ignore"):
        ratio = frequency._exposure[place] / subject
        gap = np.abs(np.log(ratio))
    note_sized(notes, OTHER_EXPOSURE, (gap > 0.02) & (gap < np.log(3)) & (subject > 1000), ratio)


def _with_expenses(severity: Any) -> Claims | None:
    """Finding a segment's claims takes time, which is only worth it if they have expenses."""
    losses = severity._losses if isinstance(severity, Fit) else severity
    has_expenses = isinstance(losses, LossTable) and "expenses" in losses.roles
    return claims_behind(severity) if has_expenses else None


def _check_confidence(confidence: float, frequency: Any, severity: Any) -> None:
    check_number("confidence, such as 0.9,", confidence, above=0, below=1)
    if not (isinstance(frequency, Fit | LossTable) or isinstance(severity, Fit)):
        raise ClaimframeError(
            "confidence= comes from the errors of fitted parameters. Give the fits themselves, "
            "and not their distributions."
        )


def _read_profile(profile: Data, segments: Segments, layers: list[Layer]) -> Profile:
    if layers[0].per == "event":
        raise ClaimframeError("A profile caps single risks, and this layer is on whole events.")
    return read_profile(profile, segments.by, optional_keys=True)


def _inputs(
    segments: Segments, frequency: Any, severity: Any, notes: Notes
) -> dict[int, tuple[Reconciled, Any, Any]]:
    """Return each segment's distributions, if any, and its own part of the two inputs."""
    for fit in (frequency, severity):
        if isinstance(fit, Fit) and fit._losses is not None:
            notes.carry(fit._losses._claims.notes, segments)
    if isinstance(frequency, LossTable):
        with quietly():
            frequency = fit_frequency(frequency, Poisson)
    found = enumerate(segment_laws(segments, frequency, severity, notes))
    if severity is None:  # a catastrophe table, which is no fit
        return {number: (laws, None, None) for number, laws in found if laws is not None}
    counts = _picker(frequency, segments, "The frequency")
    sizes = _picker(severity, segments, "The severity")
    return {n: (laws, counts(n), sizes(n)) for n, laws in found if laws is not None}


def _figures(
    models: Mapping[int, LayerModel],
    segments: Segments,
    layers: int,
    loading: Loading,
    rtol: float | None,
    notes: Notes,
) -> Floats:
    """Return `(figure, segment, layer)`. In a book, one that fails is null with a note."""
    table = np.full((len(YearlyCosts._fields) + 2, len(segments), layers), np.nan)
    for segment, model in models.items():
        for number in range(layers):
            try:
                table[:, segment, number] = model.figures(number, loading, rtol)
            except ClaimframeError as error:
                if not segments.by:
                    raise
                remedy = "Change its distributions, or leave the segment out."
                code = Code("not_computed", str(error), serious=True, remedy=remedy)
                notes.add(code, segment, layer=number)
    return table


def _range(
    models: Mapping[int, LayerModel], mean: Floats, confidence: float, notes: Notes
) -> dict[str, Floats]:
    ends = np.full((2, *mean.shape), np.nan)
    for segment, model in models.items():
        ends[:, segment] = model.range(NormalDist().inv_cdf((1 + confidence) / 2))
    note_layers(notes, NO_RANGE, np.isnan(ends[0]) & ~np.isnan(mean))
    return {"lower": np.minimum(ends[0], mean), "upper": np.maximum(ends[1], mean)}


def _note_findings(
    mean: Floats, models: Mapping[int, LayerModel], lowest_limit: Floats, notes: Notes
) -> None:
    cut_off, tops = np.zeros(len(mean)), np.zeros(mean.shape)
    for segment, model in models.items():
        cut_off[segment] = model.capped_twice()
        tops[segment] = [sum(layer._loss_terms) for layer in model.layers]
        known_from = model.laws.threshold or _starts_at_threshold(model)
        for number, layer in enumerate(model.layers):
            if known_from > layer._loss_terms.retention and not np.isnan(mean[segment, number]):
                code = threshold_above_retention(layer._loss_terms, known_from)
                notes.add(code, segment, layer=number)
    runs_past = (lowest_limit[:, None] < tops) & ~np.isnan(mean)
    note_sized(notes, PAST_LIMITS, runs_past, lowest_limit[:, None])
    note_sized(notes, CAPPED_TWICE, cut_off > 0.1, cut_off)
    note_layers(notes, NO_MEAN, np.isinf(mean))


def _starts_at_threshold(model: LayerModel) -> float:
    """Return the threshold of a severity without smaller claims, whatever the frequency counts."""
    threshold = claims_basis(model.severity).threshold
    return threshold if threshold and model.laws.severity.support[0] >= threshold else 0.0


def _lowest_limits(severity: Any, segments: Segments) -> Floats:
    """Return each segment's lowest policy limit among the claims behind a fitted severity."""
    if not (isinstance(severity, Fit) and isinstance(severity._data, LossTable)):
        return np.full(len(segments), np.inf)
    claims = severity._data._claims
    lowest = np.full(len(claims.segments), np.inf)
    for role in ("censored_at", "policy_limit"):
        np.fmin.at(lowest, claims.segment, claims.numbers(role, np.inf))
    return lowest[claims.segments.find_segments(segments)]


def require_events(*inputs: Any) -> None:
    """Refuse distributions of single claims where a cover applies to the sums of events."""
    for given in inputs:
        data = given._data if isinstance(given, Fit) else given
        losses = getattr(data, "losses", data)
        has_events = isinstance(losses, LossTable) and "event" in losses.roles
        if has_events and len(losses.by_event()) < len(losses):
            raise ClaimframeError(
                "A per-event layer needs the count and the size of events, and these are of single "
                "claims. Use losses.by_event(), and fit to that."
            )


@reads_files
def ler_rating(
    severity: Any,
    layer: Treaties,
    *,
    subject_premium: float,
    loss_ratio: float = 1.0,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer as premium × loss ratio × (LER(top) − LER(retention)).

    Use it when there is a severity and a premium, but no frequency. LER is the loss elimination
    ratio, so without a limit the price is the simple premium × (1 − LER). It is `model_price` with
    as many Poisson claims as the premium pays for, and returns the same `Price`.

    Args:
        severity: A distribution with a finite mean, a fit or a `LossTable`, of all the claims
            from the ground up. With a threshold, it warns.
        layer: As in `model_price`.
        subject_premium: The premium for the whole of the losses.
        loss_ratio: The share of it that is expected loss.
        loading: As in `model_price`.
        strict: Raise where there would be a warning.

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
    counts = Poisson(mean=expected / sizes.mean())
    with quietly():
        price = model_price(counts, sizes, layer, loading=loading, subject_premium=premium)
    costing = costing_of(price)
    assert isinstance(costing.approach, ModelPrice)
    basis = claims_basis(severity)
    for code in small_claims_missing(sizes, basis, math.inf) + already_ceded(basis, price.layers):
        costing.notes.add(code, 0)
    costing.notes.report(costing.segments, strict=strict)
    approach = replace(costing.approach, method="ler_rating", stated={"basis": basis})
    return Price(replace(costing, approach=approach))
