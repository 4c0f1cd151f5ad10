"""Where prices meet: in a selection, in a comparison, or as the prior of a burning cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Ints, unfold
from claimframe._core._basis import meet
from claimframe._core._notes import Code, Notes
from claimframe._core._words import capitalised, listed, words
from claimframe.pricing.base._checks import volumes_differ
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import note_sized

PARTS_OF_A_LOSS = ("unit", "cover", "claim_part", "origin_kind", "price_level")
_REMEDIES = {
    "price_level": "Trend the claims of each to the same date, with trend= or losses.trend().",
    "unit": "Convert the amounts to the unit of the layers, and state it with unit=.",
}
SOME_EXPENSES = Code(
    "expenses_in_some",
    "Only some of the approaches include the claims' expenses, so part of them is left out.",
    serious=True,
    remedy="Give the others claims_expenses=.",
)
_ABOUT_THE_LAYERS = ("no_subject_premium", "unlimited", "layers_overlap")
_SAME_DISCOUNT = 0.005


def note_differences(
    notes: Notes, prices: Mapping[str, Costing], rows: Mapping[str, Ints], measure: str
) -> None:
    """Note what the prices differ in, as far as it bears on a column of `total`.

    `rows` says where each of the notes' segments is in each price.
    """
    if len(prices) < 2:
        return
    bases = {name_in_words(name): price.basis for name, price in prices.items()}
    codes = meet(bases, PARTS_OF_A_LOSS, remedies=_REMEDIES)
    codes += only_some_developed({name: one.approach.is_developed for name, one in prices.items()})
    if measure in ("initial_premium", "rate_on_line"):
        codes += _other_loadings(prices) + _other_discounts(prices, rows)
    for code in codes:
        notes.add(code, np.arange(len(next(iter(rows.values())))))
    if measure != "rate":
        volumes = [price.volume_priced[rows[name]] for name, price in prices.items()]
        with np.errstate(all="ignore"):
            ratio = np.fmax.reduce(volumes) / np.fmin.reduce(volumes)
        note_sized(notes, _other_volumes, volumes_differ(*volumes), ratio)


def name_in_words(name: str) -> str:
    is_a_method = name in ("burning_cost", "exposure_rating", "model_price", "ler_rating", "quote")
    return f"the {words(name)}" if is_a_method else f"the price {name!r}"


def _other_volumes(ratio: float) -> Code:
    return Code(
        "subject_premiums_differ",
        f"The prices are for books with different premiums: one is {ratio:,.2f} times another.",
        serious=True,
        remedy="Give each the same subject_premium=, and the exposure rating scale=True.",
    )


def _other_loadings(prices: Mapping[str, Costing]) -> list[Code]:
    """Approaches may measure risk in their own ways, but none may lack a margin or a cost."""
    loaded = {name: price for name, price in prices.items() if price.basis.loading is not None}
    bases = {name_in_words(name): price.basis for name, price in loaded.items()}
    loadings = [price.loading for price in loaded.values()]
    costs = {round(loading.expenses + loading.brokerage, 9) for loading in loadings}
    is_lacking = len(costs) > 1 or len({loading._has_margin for loading in loadings}) > 1
    return [replace(code, serious=is_lacking) for code in meet(bases, ["loading"])]


def _other_discounts(prices: Mapping[str, Costing], rows: Mapping[str, Ints]) -> list[Code]:
    """Two curves or two payment patterns can only be told apart by their factors."""
    factors = {
        name: np.broadcast_to(price.discount_factor, price.costs.mean.shape)[rows[name]]
        for name, price in prices.items()
    }
    gap = np.ptp(list(factors.values()), axis=0)
    if gap.max() < _SAME_DISCOUNT:
        return []
    bases = {
        name_in_words(name): replace(
            price.basis,
            discount=f"{price.basis.discount} (a factor of {factors[name].flat[gap.argmax()]:.3f})",
        )
        for name, price in prices.items()
    }
    return meet(bases, ["discount"])


def only_some_developed(is_developed: Mapping[str, bool | None]) -> list[Code]:
    developed, as_reported = (
        listed([name_in_words(name) for name, said in is_developed.items() if said is kind])
        for kind in (True, False)
    )
    if not (developed and as_reported):
        return []
    code = Code(
        "model_not_developed",
        f"The claims are developed to ultimate for {developed}, but taken as they stand for "
        f"{as_reported}, which is too low.",
        serious=True,
        remedy="With a claim history, give the burning cost development='claims', and fit the "
        "model to claims.ultimate_losses().",
    )
    return [code]


def adopt(notes: Notes, price: Costing, name: str, rows: Ints, counts: Flags) -> None:
    """Take over a price's notes wherever it `counts`, `(segment, layer)`.

    `rows` says where each of our segments is in it. Prices share their data, so a note that is
    about no layer or year is taken only once.
    """
    for code, theirs, places in price.notes._entries:
        if code.name in _ABOUT_THE_LAYERS:
            continue
        entry, segment = _pairs(theirs, rows)
        at = {place: values[entry] for place, values in places.items()}
        is_taken = counts[segment, at["layer"]] if "layer" in at else counts.any(axis=1)[segment]
        for said, numbers, _ in () if places else notes._entries:
            if said.name == code.name and said.finding.endswith(f": {code.finding}"):
                is_taken &= ~np.isin(segment, numbers)
        named = replace(code, finding=f"{capitalised(words(name))}: {code.finding}")
        notes.add(named, segment[is_taken], **{place: at[place][is_taken] for place in at})


def adopt_warnings(notes: Notes, prior: Costing, rows: Ints, layers: Ints) -> None:
    """Take over what a prior has warned of. `layers` has our number for each of its layers."""
    for code, theirs, places in prior.notes._entries:
        if code.severity == "warning":
            entry, segment = _pairs(theirs, rows)
            named = replace(code, finding=f"The prior: {code.finding}")
            named = replace(named, serious=False, has_warned=True)
            if "layer" in places:
                layer = layers[places["layer"][entry]]
                notes.add(named, segment[layer >= 0], layer=layer[layer >= 0])
            else:
                notes.add(named, segment)


def _pairs(theirs: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return each position in `theirs` with each position in `rows` that has the same number."""
    order = np.argsort(rows, kind="stable")
    first, end = (np.searchsorted(rows[order], theirs, side) for side in ("left", "right"))
    entry, offset = unfold(end - first)
    return entry, order[first[entry] + offset]
