"""The checks that every price gets, whatever its approach."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code
from claimframe.pricing.base._capital import NO_CAPITAL
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import amount_in_words, note_layers, note_sized
from claimframe.pricing.treaties._programme import first_overlap
from claimframe.pricing.treaties._treaty import Terms

NO_PREMIUM = Code("no_subject_premium", "There is no subject premium, and so no rate.")
UNLIMITED = Code("unlimited", "The layer has no limit, and so no rate on line.")
NO_SPREAD = Code(
    "no_spread",
    "The loading needs the variance of the loss, which is infinite or not known.",
    serious=True,
    remedy="Give the layer a limit, or load the mean.",
)
OVERLAP = Code("layers_overlap", "Some layers overlap. They are alternatives: do not add them up.")
_SAME_VOLUME = 1.01  # a profile rarely adds up to the premium exactly
_HIGHEST_RATE = 1.5
_SMALL_GAP = 0.05
_OTHER_UNIT = 100  # amounts so many times apart are likely to be in different units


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
        note_sized(notes, _high_rate, np.isfinite(rate) & (rate > _HIGHEST_RATE), rate)


def _high_rate(rate: float) -> Code:
    return Code(
        "rate_out_of_scale",
        f"The layer's expected loss is {rate:,.0%} of the subject premium.",
        serious=True,
        remedy="Check that the losses and the premium are in the same unit, and of the same book.",
    )


def threshold_above_retention(terms: Terms, threshold: float) -> Code:
    """Each missing loss puts at most the gap into the layer, so a small gap is only a note."""
    retention, limit = terms
    return Code(
        "threshold_above_retention",
        f"The losses are only known from {amount_in_words(threshold)} up, after any trend, and "
        f"smaller ones pass the retention of {amount_in_words(retention)}. The cost is too low.",
        serious=threshold - retention > _SMALL_GAP * min(retention, limit),
        remedy="Get the losses from a lower threshold, or leave out the years that lack them.",
    )


def note_layers_out_of_scale(costing: Costing, largest: float, what: str) -> None:
    """Note layers that all start so far above the data that it must be in another unit."""
    lowest = min(layer._loss_terms.retention for layer in costing.layers)
    if 0 < largest * _OTHER_UNIT < lowest:
        code = Code(
            "layer_out_of_scale",
            f"The lowest retention is {lowest / largest:,.0f} times the largest {what}, so the "
            "layers are priced at nothing.",
            serious=True,
            remedy="Give the layers in the same unit as the data.",
        )
        costing.notes.add(code, np.arange(len(costing.segments)))


def volumes_differ(*premiums: Floats) -> Flags:
    """Whether the premiums that are known differ materially, for each segment."""
    return np.asarray(np.fmax.reduce(premiums) > _SAME_VOLUME * np.fmin.reduce(premiums))
