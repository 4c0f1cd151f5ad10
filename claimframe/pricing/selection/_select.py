"""One selected price from several approaches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._words import capitalised, words
from claimframe.pricing.base._blend import Blend
from claimframe.pricing.base._price import (
    Costs,
    Price,
    note_layers,
    price_notes,
    volumes_differ,
)
from claimframe.pricing.experience._loss_record import has_expenses
from claimframe.pricing.selection._compare import OTHER_PREMIUMS
from claimframe.pricing.selection._quotes import is_quote, quoted_price
from claimframe.pricing.selection._weights import Weights

NULL_PART = Code(
    "null_approach",
    "An approach that has weight has no price for this layer, so the selection has none.",
    serious=True,
)
FAR_APART = Code(
    "approaches_far_apart",
    "The approaches that have weight differ by more than a factor of 2, so the weights matter.",
)
ODD_QUOTE = Code(
    "quote_out_of_scale",
    "A quote differs from every other approach by a factor of over 10. Give it as an amount of "
    "initial premium for your share, and not as a rate.",
    serious=True,
)
SOME_EXPENSES = Code(
    "expenses_in_some",
    "Only some of the approaches include the claims' expenses, so the selection leaves part of "
    "them out. Give the others claims_expenses=.",
    serious=True,
)
_FAR = 10.0
_OWN_NOTES = ("no_subject_premium", "unlimited", "layers_overlap")


def select_price(
    prices: Sequence[Any] | Mapping[str, Any],
    *,
    weights: Literal["credibility"] | Sequence[ArrayLike] | Mapping[str, ArrayLike] = "credibility",
    reason: str | None = None,
    half_credibility: float = 10.0,
    strict: bool = False,
) -> Price:
    """Blend several approaches into the one price that is offered.

    The expected loss and the premiums are the weighted means of the approaches' own. `detail` has a
    row for each layer and approach with its weight, `approaches` has the prices themselves, and
    `cf.report` writes the whole renewal.

    By credibility, the burning cost gets the weight n / (n + `half_credibility`), where n is the
    number of losses that the other approaches *expect* the experience to show in the layer. A lucky
    run without losses therefore keeps its weight. The others share the rest equally.

    Args:
        prices: Prices of the same layers and segments: a list, or a dict by the names to show. A
            market's quote may be among them as plain numbers: the initial premium of each layer,
            for its share, with None for no quote; or a table of keys, `layer` and `premium`.
        weights: `"credibility"`, or for each approach a number, or a list with one for each layer.
            They add up to 1. In a dict, the name `"credibility"` stands for all the approaches
            that it does not name: `{"market": 0, "credibility": 1}` only shows the quote.
        reason: Why these weights, for the exhibit.
        half_credibility: The expected number of losses at which experience gets half the weight.
            Ten suits other approaches that are good to about 40%. Raise it if they are better.
        strict: Raise where there would be a warning, here or in an approach that has weight.

    Examples:
        >>> sizes, layer = cf.Uniform(upper=100), cf.ExcessOfLoss(limit=50, retention=50)
        >>> model = cf.model_price(cf.Poisson(mean=2), sizes, layer, subject_premium=1000)
        >>> prices = {"model": model, "market": 35}
        >>> cf.select_price(prices, weights=[0.6, 0.4], reason="Hard market")
        Price selected for 1 layer
        layer     expected loss  initial premium   rate  rate on line  model  market
        50 xs 50             29               29  2.90%        58.00%    60%     40%
        Reason: Hard market
    """
    if reason is not None and not isinstance(reason, str):
        raise ClaimframeError(f"reason= is text, not {reason!r}.")
    half = check_number("half_credibility", half_credibility, above=0)
    given = _named(prices)
    first = next(own for own in given.values() if isinstance(own, Price))
    chosen = Weights.of(weights, list(given), len(first.layers), half)
    assumptions = {
        "weights": chosen.stated(),
        "half_credibility": None if chosen.by_credibility is None else half,
        "reason": reason,
    }
    return _reported(replace(_selected(chosen, given), _assumptions=assumptions), strict=strict)


def _selected(weights: Weights, given: Mapping[str, Any]) -> Price:
    """A quote's margin is that of the technical approaches, blended without it."""
    technical = {name: own for name, own in given.items() if not is_quote(own)}
    if not technical:
        raise ClaimframeError("Beside the quotes, select_price needs a technical price.")
    reference = _price_of(weights.blend(technical))
    named = {
        name: own if name in technical else quoted_price(own, name, reference)
        for name, own in given.items()
    }
    return replace(_price_of(weights.blend(named)), _select_again=partial(_selected, weights))


def _named(prices: object) -> dict[str, Any]:
    """In a list, a price is named by its method, and anything else is a quote."""
    if isinstance(prices, Mapping):
        named = {str(name): own for name, own in prices.items()}
    elif isinstance(prices, list | tuple):
        named = {own.method if isinstance(own, Price) else "quote": own for own in prices}
        if len(named) < len(prices):
            raise ClaimframeError("Two prices are by the same method. Name them in a dict.")
    else:
        named = {}
    is_discounted = [own._discount is not None for own in named.values() if isinstance(own, Price)]
    if not is_discounted:
        raise ClaimframeError("select_price takes a list or a dict with at least one Price.")
    if len(set(is_discounted)) > 1:
        raise ClaimframeError("Only some of the prices are discounted. Discount the selection.")
    return named


def _price_of(blend: Blend) -> Price:
    first = blend.first
    mean = blend.of(lambda price: price._costs.mean)
    subjects = blend.each(lambda price: price._subject[:, None])[:, :, 0]
    discount = None
    with np.errstate(all="ignore"):
        initial = blend.of(lambda price: price._numbers["initial_premium"])
        reinstated = blend.of(lambda price: price._numbers["reinstatement_premium"]) / initial
        if first._discount is not None:
            value = blend.of(lambda price: price._costs.mean * price._discount_factor)
            discount = np.where(mean > 0, value / mean, first._discount)
    return Price(
        method="select_price",
        layers=first.layers,
        loading=first.loading,
        _assumptions={},
        _segments=first._segments,
        _costs=Costs(
            mean=mean,
            variance=blend.of_known(lambda price: np.sqrt(price._costs.variance)) ** 2,
            reinstated=reinstated,
            count=blend.of_known(lambda price: price._costs.count),
            layer_loss=blend.of_known(lambda price: price._costs.layer_loss),
            swing_premium=blend.of(lambda price: price._costs.swing_premium),
        ),
        _subject=subjects[np.argmax(subjects > 0, axis=0), np.arange(subjects.shape[1])],
        _notes=price_notes(),
        _tables={},
        _what_ifs=partial(_what_ifs, blend),
        _discount=discount,
        _blend=blend,
    )


def _what_ifs(blend: Blend) -> dict[str, Floats]:
    """A change moves every approach that it bears on, while the weights stay."""
    selected = blend.of(lambda price: price._costs.mean)
    changes = dict.fromkeys(name for price in blend.prices.values() for name in price._changed)
    changed = {change: blend.of(partial(_after, change)) for change in changes}
    for name, mean in zip(blend.prices, blend.each(lambda price: price._costs.mean), strict=True):
        changed[f"all weight on {name}"] = np.where(np.isnan(mean), selected, mean)
    return changed


def _after(change: str, price: Price) -> Floats:
    return price._changed.get(change, price._costs.mean)


def _reported(price: Price, *, strict: bool) -> Price:
    blend, notes = price._blend, price._notes
    assert blend is not None
    means = np.where(blend.weights > 0, blend.each(lambda own: own._costs.mean), np.nan)
    note_layers(notes, NULL_PART, np.isnan(price._costs.mean))
    note_layers(notes, FAR_APART, np.fmax.reduce(means) > 2 * np.fmin.reduce(means))
    note_layers(notes, ODD_QUOTE, _has_odd_quote(blend))
    note_layers(notes, SOME_EXPENSES, _differ_in_expenses(blend))
    volumes = blend.each(lambda own: own._volume_priced[:, None])[:, :, 0]
    notes.add(OTHER_PREMIUMS, np.flatnonzero(volumes_differ(*volumes)))
    price._reported(strict=strict)
    _adopt_notes(blend, notes)  # the approaches have warned of theirs already
    if strict:
        notes.report(price._segments, strict=True)
    return price


def _has_odd_quote(blend: Blend) -> Flags:
    """A remote layer's quote is rightly far above its loss, but never above the whole limit."""
    premiums = blend.each(lambda own: own._numbers["initial_premium"])
    are_quotes = np.array([is_quote(own) for own in blend.prices.values()])
    quotes, others = premiums[are_quotes], premiums[~are_quotes]
    limits = np.array([getattr(own, "limit", None) or np.inf for own in blend.first.layers])
    is_low = _FAR * quotes < np.fmin.reduce(others)
    is_high = (quotes > _FAR * np.fmax.reduce(others)) & (quotes > limits)
    return np.asarray((is_low | is_high).any(axis=0))


def _differ_in_expenses(blend: Blend) -> Flags:
    """Compare the approaches that have weight. A quote covers whatever the treaty does."""
    is_used = blend.weights > 0
    prices = blend.prices.values()
    covers = np.array([_covers_expenses(own) for own in prices])
    omits = ~covers & np.array([not is_quote(own) and own._blend is None for own in prices])
    return np.asarray(is_used[covers].any(axis=0) & is_used[omits].any(axis=0))


def _covers_expenses(price: Price) -> bool:
    if price.method == "burning_cost":
        return has_expenses(price._assumptions["losses"])
    return price._assumptions.get("claims_expenses") is not None


def _adopt_notes(blend: Blend, notes: Notes) -> None:
    """Take over what was noted of an approach, wherever it has weight.

    Approaches share their data, so a note that is about no layer or year is taken only once.
    """
    said: dict[Code, list[int]] = {}
    for (name, price), rows, weights in zip(
        blend.prices.items(), blend.rows, blend.weights, strict=True
    ):
        for code, theirs, places in price._notes._entries:
            segment = np.argsort(rows)[theirs]
            is_taken = weights.any(axis=1)[segment]
            if "layer" in places:
                is_taken = weights[segment, places["layer"]] > 0
            elif not places:
                is_taken &= ~np.isin(segment, said.setdefault(code, []))
                said[code] += segment[is_taken].tolist()
            if code.name not in _OWN_NOTES:
                notes.add(
                    replace(code, finding=f"{capitalised(words(name))}: {code.finding}"),
                    segment[is_taken],
                    **{place: own[is_taken] for place, own in places.items()},
                )
