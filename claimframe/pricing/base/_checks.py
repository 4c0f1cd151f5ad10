"""The checks that the approaches share, and the notes that one price takes over from another."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, unfold
from claimframe._core._basis import Basis
from claimframe._core._notes import Code, Notes
from claimframe._core._words import amount_in_words
from claimframe.aggregate.model._counted import basis_of
from claimframe.distributions import Law
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import note_layers, note_sized
from claimframe.pricing.base._loading import NO_CAPITAL
from claimframe.pricing.treaties._programme import first_overlap
from claimframe.pricing.treaties._treaty import Terms

_OTHER_VOLUME = 1.15
_SAME_VOLUME = 1.01  # a profile rarely adds up to the premium exactly
_HIGHEST_RATE = 1.5
_OTHER_UNIT = 100  # amounts so many times apart are likely to be in different units
_ABOUT_THE_LAYERS = ("no_subject_premium", "unlimited", "layers_overlap")
_MATERIAL = 0.05
_MOST_UNSEEN_LOSS = 0.1
_MOST_UNSEEN_CLAIMS = 0.5
PARTS_OF_A_LOSS = ("unit", "cover", "claim_part", "origin_kind", "price_level")

NO_PREMIUM = Code("no_subject_premium", "There is no subject premium, and so no rate.")
UNLIMITED = Code("unlimited", "The layer has no limit, and so no rate on line.")
NO_SPREAD = Code(
    "no_spread",
    "The loading needs the variance of the loss, which is infinite or not known.",
    serious=True,
    remedy="Give the layer a limit, or load the mean.",
)
OVERLAP = Code("layers_overlap", "Some layers overlap. They are alternatives: do not add them up.")
SOME_EXPENSES = Code(
    "expenses_in_some",
    "Only some of the approaches include the claims' expenses, so part of them is left out.",
    serious=True,
    remedy="Give the others claims_expenses=.",
)
HIGH_RATE = Code(
    "rate_out_of_scale",
    "The layer's expected loss is {size:,.0%} of the subject premium.",
    serious=True,
    remedy="Check that the losses and the premium are in the same unit, and of the same book.",
)
TOTAL_FOR_EACH = Code(
    "subject_premium_out_of_scale",
    "Each segment is priced for a subject premium of {size}, which is about that of them all.",
    serious=True,
    remedy="Give subject_premium= a table by segment.",
)
PAST_VOLUME = Code(
    "frequency_for_past_volume",
    "The subject premium is {size:,.2f} times that of an average past year. The burning "
    "cost allows for that, but the model's frequency does not.",
    serious=True,
    remedy="Fit it with exposure= the on-level premium, and pass fit.for_exposure(the "
    "subject premium). cf.renewal does so.",
)


def check_price(costing: Costing) -> None:
    """Explain the nulls of `total`, and note a rate that no book can have."""
    notes, numbers = costing.notes, costing.numbers
    notes.add(NO_PREMIUM, np.flatnonzero(~(costing.subject > 0)))
    if first_overlap(costing.layers):
        notes.add(OVERLAP, np.arange(len(costing.segments)))
    loss = numbers["expected_loss"]
    has_loss = np.isfinite(loss)
    note_layers(notes, UNLIMITED, np.broadcast_to(np.isnan(numbers["limit"]), has_loss.shape))
    note_layers(notes, NO_SPREAD, has_loss & ~np.isfinite(numbers["initial_premium"]))
    if "capital" in numbers:
        note_layers(notes, NO_CAPITAL, (loss > 0) & (numbers["capital"] == 0))
    if not costing.approach.parts:  # which have had this check
        rate = numbers["rate"]
        note_sized(notes, HIGH_RATE, np.isfinite(rate) & (rate > _HIGHEST_RATE), rate)


def threshold_above_retention(terms: Terms, threshold: float) -> Code:
    """Each missing loss puts at most the gap into the layer, so a small gap is only a note."""
    retention, limit = terms
    return Code(
        "threshold_above_retention",
        f"The losses are only known from {amount_in_words(threshold)} up, after any trend, and "
        f"smaller ones pass the retention of {amount_in_words(retention)}. The cost is too low.",
        serious=threshold - retention > _MATERIAL * min(retention, limit),
        remedy="Use losses from the retention up, and leave out any years that lack them.",
    )


def note_layers_out_of_scale(costing: Costing, largest: float, what: str) -> None:
    """Note layers that all start far above the data, which may be in another unit."""
    lowest = min(layer._loss_terms.retention for layer in costing.layers)
    if 0 < largest * 10 < lowest:
        code = Code(
            "layer_out_of_scale",
            f"The lowest retention is {lowest / largest:,.0f} times the largest {what}, so the "
            "layers are priced at nothing.",
            serious=largest * _OTHER_UNIT < lowest,
            remedy="Give the layers in the same unit as the data.",
        )
        costing.notes.add(code, np.arange(len(costing.segments)))


def note_total_for_each(notes: Notes, given: object, by_segment: Floats) -> None:
    """Warn of one subject premium for each segment that is about the sum of their own premiums."""
    if isinstance(given, int | float) and len(by_segment) > 1:
        whole, largest = np.nansum(by_segment), np.fmax.reduce(by_segment)
        is_total = max(0.9 * whole, 1.5 * largest) < given < 1.3 * whole
        note_sized(notes, TOTAL_FOR_EACH, np.full(len(by_segment), is_total), given)


def volumes_differ(*premiums: Floats) -> Flags:
    """Whether the premiums that are known differ materially, for each segment."""
    return np.asarray(np.fmax.reduce(premiums) > _SAME_VOLUME * np.fmin.reduce(premiums))


def adopt(
    notes: Notes, price: Costing, name: str, rows: Ints, layers: Ints, counts: Flags | None = None
) -> None:
    """Copy a price's notes, with its name in front, wherever it `counts`, `(segment, layer)`.

    Without `counts`, as for a prior, only its warnings are taken, and they do not warn again.
    `rows` says where each of our segments is in it, and `layers` where each of our layers is.
    Prices often share their data, so a note that is about no layer or year is copied only once.
    """
    only_warnings = counts is None
    counts = np.ones((len(rows), len(layers)), bool) if counts is None else counts
    for code, theirs, places in price.notes._entries:
        if code.name in _ABOUT_THE_LAYERS or (only_warnings and code.severity != "warning"):
            continue
        entry, segment = _pairs(theirs, rows)
        at = {place: values[entry] for place, values in places.items()}
        is_taken = counts.any(axis=1)[segment]
        if "layer" in at:
            entry, layer = _pairs(at["layer"], layers)
            at = {place: at[place][entry] for place in at} | {"layer": layer}
            segment = segment[entry]
            is_taken = counts[segment, layer]
        for said, numbers, _ in () if places else notes._entries:
            if said.name == code.name and said.finding.endswith(f": {code.finding}"):
                is_taken &= ~np.isin(segment, numbers)
        named = replace(code, finding=f"{name}: {code.finding}")
        if only_warnings:
            named = replace(named, serious=False, has_warned=True)
        notes.add(named, segment[is_taken], **{place: at[place][is_taken] for place in at})


def _pairs(theirs: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return each position in `theirs` with each position in `rows` that has the same number."""
    order = np.argsort(rows, kind="stable")
    first, end = (np.searchsorted(rows[order], theirs, side) for side in ("left", "right"))
    entry, offset = unfold(end - first)
    return entry, order[first[entry] + offset]


def claims_basis(severity: object) -> Basis:
    """Return a severity's basis. An aggregate's threshold is that of its claims, not its own."""
    basis = basis_of(severity)
    is_total = isinstance(severity, Law) and severity.support[0] < (basis.threshold or math.inf)
    return replace(basis, threshold=None) if is_total else basis


def small_claims_missing(sizes: Law, basis: Basis, limit: float, start: float = 0.0) -> list[Code]:
    """Return a warning if the loss from `start` up to `limit` depends on unrecorded claims.

    Where the distribution has no claims below the threshold, that matters if as many again could
    add 5% to the loss. Where it does have them, it matters if they are much of the distribution.
    """
    threshold = basis.threshold or 0.0
    if threshold <= start or not sizes.sf(start) > 0:
        return []
    loss = sizes.layer_mean(retention=start, limit=None if limit == math.inf else limit - start)
    unseen = 1 - float(sizes.sf(threshold * (1 - 1e-9)) / sizes.sf(start))
    if unseen < _MATERIAL:
        if threshold - start < _MATERIAL * loss / sizes.sf(start):
            return []
        why = "has no smaller ones, so it puts too much of the loss in high layers"
    else:
        below = sizes.layer_mean(retention=start, limit=threshold - start)
        below -= (threshold - start) * sizes.sf(threshold)
        if unseen < _MOST_UNSEEN_CLAIMS and below < _MOST_UNSEEN_LOSS * loss:
            return []
        why = f"puts {unseen:.0%} of its claims below that, where there is no data to support it"
    code = Code(
        "small_losses_missing",
        f"The severity comes from claims of {amount_in_words(threshold)} or more, and is used from "
        f"the ground up. It {why}.",
        serious=True,
        remedy="Fit it to all the claims, or price with cf.model_price and a frequency of the "
        "large ones. If it does hold for small claims, pass fit.distribution.",
    )
    return [code]


def note_past_volume(notes: Notes, growth: Floats) -> None:
    """Warn of a frequency of the average past year, beside a burning cost for another volume."""
    note_sized(notes, PAST_VOLUME, (growth > _OTHER_VOLUME) | (growth < 1 / _OTHER_VOLUME), growth)
