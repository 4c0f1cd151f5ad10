"""What is noted of a selection."""

from __future__ import annotations

from functools import partial
from itertools import permutations

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code, Notes
from claimframe._core._words import capitalised, words
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import note_layers, note_sized
from claimframe.pricing.base._meeting import SOME_EXPENSES, adopt
from claimframe.pricing.selection._blend import Blend
from claimframe.pricing.selection._differences import note_differences
from claimframe.pricing.selection._quotes import Quote, is_quote
from claimframe.pricing.treaties._treaty import Layer

NULL_PART = Code(
    "null_approach",
    "An approach that has weight has no price for this layer, so the selection has none.",
    serious=True,
    remedy="Give it a weight of 0 for the layer.",
)
_FAR_APART = 2.0
_OUT_OF_SCALE = 10.0
_DEARER = 1.05


def check_selection(selected: Costing, blend: Blend) -> None:
    notes = selected.notes
    means = np.where(blend.weights > 0, blend.each(lambda price: price.costs.mean), np.nan)
    note_layers(notes, NULL_PART, np.isnan(selected.costs.mean))
    with np.errstate(all="ignore"):
        ratio = np.fmax.reduce(means) / np.fmin.reduce(means)
        note_sized(notes, _far_apart, ratio > _FAR_APART, ratio)
        _note_odd_quotes(notes, blend)
    note_layers(notes, SOME_EXPENSES, differ_in_expenses(blend))
    weighted, rows = blend.with_weight(), dict(zip(blend.prices, blend.rows, strict=True))
    technical = {name: one for name, one in weighted.items() if not isinstance(one.approach, Quote)}
    note_differences(notes, technical, rows, "initial_premium")
    note_dearer_layers(notes, blend)


def adopt_notes(blend: Blend, notes: Notes, *, strict: bool) -> None:
    """Take over the approaches' notes wherever they have weight. They have warned already."""
    for (name, price), rows, weights in zip(
        blend.costings.items(), blend.rows, blend.weights, strict=True
    ):
        layers = np.arange(len(price.layers))
        adopt(notes, price, capitalised(words(name)), rows, layers, weights > 0)
    if strict:
        notes.report(blend.first.segments, strict=True)


def _far_apart(ratio: float) -> Code:
    how = f"differ by a factor of {ratio:,.1f}" if ratio < np.inf else "include one at nothing"
    return Code(
        "approaches_far_apart", f"The approaches that have weight {how}, so the weights matter."
    )


def _note_odd_quotes(notes: Notes, blend: Blend) -> None:
    """A remote layer's quote is rightly far above its loss, but never above the whole limit."""
    premiums = blend.each(lambda price: price.numbers["initial_premium"])
    are_quotes = np.array([is_quote(price) for price in blend.prices.values()])
    lowest, highest = (end.reduce(premiums[~are_quotes]) for end in (np.fmin, np.fmax))
    limits = np.array([layer.limit or np.inf for layer in blend.first.layers])
    for quote in premiums[are_quotes]:
        is_low = _OUT_OF_SCALE * quote < lowest
        is_high = (quote > _OUT_OF_SCALE * highest) & (quote > limits)
        ratio = np.where(is_low, lowest / quote, quote / highest)
        note_sized(notes, _odd_quote, is_low | is_high, ratio)


def _odd_quote(ratio: float) -> Code:
    return Code(
        "quote_out_of_scale",
        f"A quote differs from every other approach by a factor of {min(ratio, 1e9):,.0f} or more.",
        serious=True,
        remedy="Give it as an amount of initial premium for your share, and not as a rate.",
    )


def differ_in_expenses(blend: Blend) -> Flags:
    """Compare the approaches that have weight. A quote covers whatever the treaty does."""
    said = [price.approach.has_expenses for price in blend.costings.values()]
    covers, omits = (blend.weights[[one is kind for one in said]] for kind in (True, False))
    return np.asarray(covers.any(axis=0) & omits.any(axis=0))


def note_dearer_layers(notes: Notes, blend: Blend) -> None:
    """No distribution makes a unit of cover dearer higher up, or a part dearer than the whole.

    That holds before the yearly terms, whose effect the technical approaches show.
    """
    if len(blend.with_weight()) < 2:
        return
    with np.errstate(all="ignore"):
        terms = blend.of_known(lambda price: price.costs.layer_loss / price.costs.mean)
        loss = blend.of(lambda price: price.costs.mean) * np.where(np.isfinite(terms), terms, 1.0)
        for (low, lower), (high, higher) in permutations(enumerate(blend.first.layers), 2):
            ratio = _excess_over(lower, higher, loss[:, low], loss[:, high])
            code = partial(_dearer, lower.label)
            note_sized(notes, code, np.isfinite(ratio) & (ratio > _DEARER), ratio, layer=high)


def _excess_over(lower: Layer, higher: Layer, lower_loss: Floats, higher_loss: Floats) -> Floats:
    """Return one layer's loss over the most that a lower one's allows; NaN if it says nothing."""
    terms = [(one.per, one.index, one.expenses, one.event_limit) for one in (lower, higher)]
    if terms[0] != terms[1] or lower.per == "year" or higher.retention < lower.retention:
        return lower_loss * np.nan
    is_within = higher._top <= lower._top
    return higher_loss / lower_loss / (1.0 if is_within else higher._width / lower._width)


def _dearer(lower: str, ratio: float) -> Code:
    return Code(
        "higher_layer_costs_more",
        f"The blended loss is {ratio - 1:,.0%} more than any distribution of losses allows, given "
        f"that of {lower}.",
        serious=True,
        remedy="Let the weights change more gradually from layer to layer, or check the quotes.",
    )
