"""What prices that are blended or compared differ in, although they should not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._basis import meet
from claimframe._core._notes import Code, Notes
from claimframe._core._words import listed, words
from claimframe.pricing.base._checks import volumes_differ
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.base._meeting import PARTS_OF_A_LOSS
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.model._approach import ModelPrice

_REMEDIES = {
    "price_level": "Trend the claims of each to the same date, with trend= or losses.trend().",
    "unit": "Convert the amounts to the unit of the layers, and state it with unit=.",
}
_SAME_DISCOUNT = 0.005
_OTHER_VOLUME = 1.15
_LONG_TAIL = 1.1


def note_differences(
    notes: Notes, prices: Mapping[str, Costing], rows: Mapping[str, Ints], measure: str
) -> None:
    """Note what the prices differ in, as far as it bears on a column of `total`.

    `rows` says where each of the notes' segments is in each price.
    """
    if len(prices) < 2:
        return
    bases = {_in_words(name): price.basis for name, price in prices.items()}
    codes = meet(bases, PARTS_OF_A_LOSS, remedies=_REMEDIES)
    codes += _only_some_developed(prices)
    if measure in ("initial_premium", "rate_on_line"):
        codes += _other_loadings(prices) + _other_discounts(prices, rows)
    for code in codes:
        notes.add(code, np.arange(len(next(iter(rows.values())))))
    _note_what_models_lack(notes, prices, rows)
    if measure != "rate":
        volumes = [price.volume_priced[rows[name]] for name, price in prices.items()]
        with np.errstate(all="ignore"):
            ratio = np.fmax.reduce(volumes) / np.fmin.reduce(volumes)
        note_sized(notes, _other_volumes, volumes_differ(*volumes), ratio)


def _in_words(name: str) -> str:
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
    bases = {_in_words(name): price.basis for name, price in loaded.items()}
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
        _in_words(name): replace(
            price.basis,
            discount=f"{price.basis.discount} (a factor of {factors[name].flat[gap.argmax()]:.3f})",
        )
        for name, price in prices.items()
    }
    return meet(bases, ["discount"])


def _only_some_developed(prices: Mapping[str, Costing]) -> list[Code]:
    developed, as_reported = (
        listed([_in_words(name) for name in prices if prices[name].approach.is_developed is kind])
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


def _note_what_models_lack(
    notes: Notes, prices: Mapping[str, Costing], rows: Mapping[str, Ints]
) -> None:
    """A model of past claims has neither a burning cost's new volume nor its tail, unless told."""
    models = [one.approach for one in prices.values() if isinstance(one.approach, ModelPrice)]
    for name, price in prices.items():
        if not isinstance(price.approach, BurningCost):
            continue
        years = price.approach.years
        if any(model.counts_past for model in models):
            growth = years.growth[rows[name]]
            is_other = (growth > _OTHER_VOLUME) | (growth < 1 / _OTHER_VOLUME)
            note_sized(notes, _counts_of_another_volume, is_other, growth)
        if any(model.is_developed for model in models):
            tail = years.tail[rows[name]]
            note_sized(notes, _without_tail, tail > _LONG_TAIL, tail)


def _without_tail(tail: float) -> Code:
    return Code(
        "model_not_developed",
        f"The burning cost has a tail of {tail:.2f} past its oldest year. The model has none.",
        serious=True,
        remedy="Raise the model's frequency by as much, with fit.for_exposure().",
    )


def _counts_of_another_volume(growth: float) -> Code:
    return Code(
        "frequency_for_past_volume",
        f"The subject premium is {growth:,.2f} times that of an average past year. The burning "
        "cost allows for that, but the model's frequency does not.",
        serious=True,
        remedy="Fit it with exposure= the on-level premium, and pass fit.for_exposure(the subject "
        "premium). cf.renewal does so.",
    )
