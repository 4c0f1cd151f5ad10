"""What is noted of prices that are blended or compared."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
from scipy import special

from claimframe._core._arrays import Flags, Floats, Ints, floats, sums_by
from claimframe._core._basis import Basis, meet
from claimframe._core._notes import Code, Notes
from claimframe._core._words import amount_in_words, capitalised, listed, words
from claimframe.losses._claims import Claims
from claimframe.pricing.base._checks import (
    PARTS_OF_A_LOSS,
    SOME_EXPENSES,
    adopt,
    note_past_volume,
    volumes_differ,
)
from claimframe.pricing.base._costing import Costing, shares_of
from claimframe.pricing.base._layer_notes import note_layers, note_sized
from claimframe.pricing.exposure._approach import ExposureRating
from claimframe.pricing.exposure._risks import Risks
from claimframe.pricing.selection._quotes import Quote, is_quote
from claimframe.pricing.selection._weights import Blend, past_of
from claimframe.pricing.treaties._layers import ExcessOfLoss
from claimframe.pricing.treaties._subject import latest_claims
from claimframe.pricing.treaties._treaty import Layer

NULL_PART = Code(
    "null_approach",
    "An approach that has weight has no price for this layer, so the selection has none.",
    serious=True,
    remedy="Give it a weight of 0 for the layer.",
)
NET_PROFILE = Code(
    "profile_taken_as_net",
    "The claims are net of reinsurance, so the profile is taken to be net too. If it is gross, "
    "the exposure rating is too high: by 11% or more for a quota share of 10%.",
    remedy="Give a gross profile net premiums, and a column share for what each risk keeps.",
)
_ALMOST_NONE = 0.001  # losses expected in the whole experience
_CREDIBLE_COUNT = 10  # losses that the experience should have shown
_FAR_MORE, _BY_CHANCE = 1.5, 0.005  # of the losses seen; and the chance of seeing so few
_MISSED_CLAIMS = 5
_LARGER_RISK = 1.2
_MORE_PREMIUM = 0.08  # a fast-growing book's premium in force may lead by nearly this much
_MUCH_OF_PROFILE = 0.02
_FAR_APART = 2.0
_OUT_OF_SCALE = 10.0
_DEARER = 1.05
_REMEDIES = {
    "price_level": "Trend the claims of each to the same date, with trend= or losses.trend().",
    "unit": "Convert the amounts to the unit of the layers, and state it with unit=.",
}
_SAME_DISCOUNT = 0.005
_LONG_TAIL = 1.1
OTHER_VOLUMES = Code(
    "subject_premiums_differ",
    "The prices are for books with different premiums: one is {size:,.2f} times another.",
    serious=True,
    remedy="Give each the same subject_premium=, and the exposure rating scale=True.",
)
WITHOUT_TAIL = Code(
    "model_not_developed",
    "The burning cost has a tail of {size:.2f} past its oldest year. The model has none.",
    serious=True,
    remedy="Raise the model's frequency by as much, with fit.for_exposure().",
)
RULED_OUT = Code(
    "experience_ruled_out",
    "The layer has cost {size} a year, but the other approaches expect almost no losses in it. So "
    "credibility gives the burning cost no weight.",
    serious=True,
    remedy="Check that the approaches are in one unit, and of one book. Or type the weights.",
)
ODD_QUOTE = Code(
    "quote_out_of_scale",
    "A quote differs from every other approach by a factor of {size:,.0f} or more.",
    serious=True,
    remedy="Give it as an amount of initial premium for your share, and not as a rate.",
)
ODD_TYPED_LOSS = Code(
    "typed_loss_out_of_scale",
    "The typed expected loss is {size:,.3g} times what the approaches give.",
    serious=True,
    remedy="expected_loss= is an amount for your share, and loss_cost= a rate such as 0.028.",
)


def check_selection(selected: Costing, blend: Blend) -> None:
    notes = selected.notes
    means = np.where(blend.weights > 0, blend.each(lambda price: price.costs.mean), np.nan)
    note_layers(notes, NULL_PART, np.isnan(selected.costs.mean))
    with np.errstate(all="ignore"):
        ratio = np.fmax.reduce(means) / np.fmin.reduce(means)
        note_sized(notes, _far_apart, ratio > _FAR_APART, ratio)
        _note_odd_quotes(notes, blend)
        _note_typed_losses(selected, blend)
    note_layers(notes, SOME_EXPENSES, differ_in_expenses(blend))
    weighted, rows = blend.with_weight(), dict(zip(blend.prices, blend.rows, strict=True))
    technical = {name: one for name, one in weighted.items() if not isinstance(one.approach, Quote)}
    note_differences(notes, technical, rows, "initial_premium")
    note_dearer_layers(notes, blend)
    _note_profile_of_net_book(notes, technical, rows)
    if blend.expected_in_experience is not None:
        past = blend.each(lambda price: price.costs.mean * (price.method == "burning_cost"))
        burnt = np.nansum(past, axis=0) * shares_of(selected.layers)
        is_ruled_out = (blend.expected_in_experience < _ALMOST_NONE) & (burnt > 0)
        note_sized(notes, RULED_OUT, is_ruled_out, burnt)


def _note_profile_of_net_book(
    notes: Notes, prices: Mapping[str, Costing], rows: Mapping[str, Ints]
) -> None:
    """A profile does not say whether it is net. Larger risks, premium or losses suggest not."""
    net = next((name for name, price in prices.items() if price.basis.cover == "net"), None)
    for name, rating in prices.items():
        if net is None or rating.method != "exposure_rating":
            continue
        losses, share = prices[net].assumptions.get("losses"), np.zeros(len(rating.segments))
        if isinstance(rating.approach, ExposureRating) and losses is not None:
            claims = latest_claims(losses, "A selection")
            share += _share_on_larger_risks(rating.approach.risks, claims)
        if share[0] > _MUCH_OF_PROFILE:
            sign = "but {size:.0%} of the profile's loss is on risks larger than any of theirs"
            note_sized(notes, _looks_gross(sign), share > 0, share)
            continue
        notes.add(NET_PROFILE, np.arange(len(rating.segments)))
        past, profile = past_of(prices[net]), rating.assumptions["profile"]
        if past is None or "share" in profile.columns:
            continue
        years = past.years_of_experience[rows[net]]
        cost, rated = (prices[one].costs.mean[rows[one]] for one in (net, name))
        seen, expected = (prices[one].costs.count[rows[one]] * years for one in (net, name))
        is_dear = (expected >= _CREDIBLE_COUNT) & (rated > _FAR_APART * cost)
        is_short = (expected > _FAR_MORE * seen) & (special.pdtr(seen, expected) < _BY_CHANCE)
        code = _looks_gross("and cost the layer {size:.0%} of what the profile expects")
        note_sized(notes, code, is_dear | is_short, cost / rated.clip(1e-300))

        premium = sums_by(rating.segments.find(profile), floats(profile["premium"]))[rows[name]]
        of_claims = prices[net].subject / np.minimum(past.growth, 1)  # next year's, or the past's
        excess = premium / of_claims[rows[net]] - 1
        code = _looks_gross("and the profile has {size:.0%} more premium than their book")
        note_sized(notes, code, excess > _MORE_PREMIUM, excess)


def _looks_gross(sign: str) -> Code:
    finding = f"The claims are net of reinsurance, {sign}. A gross profile overstates the price."
    return Code("profile_looks_gross", finding, serious=True, remedy=NET_PROFILE.remedy)


def _share_on_larger_risks(risks: Risks, claims: Claims) -> float:
    """Return the share of the loss on risks larger than any claim's; 0 if that may be chance."""
    insured = claims.numbers("sum_insured", np.nan)
    if not (known := np.isfinite(insured).sum()):
        return 0.0
    kept = risks.insured if risks.limit is None else np.minimum(risks.insured, risks.limit)
    kept = kept if risks.share is None else kept * risks.share
    is_larger = kept > _LARGER_RISK * np.nanmax(insured)
    counts = risks.split([ExcessOfLoss(retention=max(claims.amount.min(), 1e-9))]).number[0]
    is_missed = known * counts[is_larger].sum() > _MISSED_CLAIMS * counts.sum()
    return float(is_missed * risks.expected[is_larger].sum() / risks.expected.sum())


def adopt_notes(blend: Blend, notes: Notes, *, strict: bool) -> None:
    """Take over the approaches' notes wherever they have weight. They have warned already."""
    layers = np.arange(len(blend.first.layers))
    for at, (name, price) in enumerate(blend.costings.items()):
        adopt(notes, price, capitalised(words(name)), blend.rows[at], layers, blend.weights[at] > 0)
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
        note_sized(notes, ODD_QUOTE, is_low | is_high, np.minimum(ratio, 1e9))


def _note_typed_losses(selected: Costing, blend: Blend) -> None:
    """As with a quote, a remote layer's may rightly be far above the blend's."""
    typed, blended = selected.costs.mean, blend.of(lambda price: price.costs.mean)
    is_odd = _OUT_OF_SCALE * typed < blended
    limits = np.array([layer.limit or np.inf for layer in selected.layers])
    is_odd |= (typed > _OUT_OF_SCALE * blended) & (typed > limits) & (blended > 0)
    note_sized(selected.notes, ODD_TYPED_LOSS, is_odd, typed / blended)
    is_other = ~np.isclose(typed, blended, rtol=1e-9, atol=0, equal_nan=True) & ~is_odd
    note_sized(selected.notes, _typed_loss, is_other, blended * shares_of(selected.layers))


def _typed_loss(blended: float) -> Code:
    amount = amount_in_words(blended) if np.isfinite(blended) else "none"
    return Code("typed_loss", f"The expected loss is typed. The approaches give {amount}.")


def differ_in_expenses(blend: Blend) -> Flags:
    """Compare the approaches that have weight. A quote covers whatever the treaty does."""
    said = [price.approach.facts.has_expenses for price in blend.costings.values()]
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
        note_sized(notes, OTHER_VOLUMES, volumes_differ(*volumes), ratio)


def _in_words(name: str) -> str:
    is_a_method = name in ("burning_cost", "exposure_rating", "model_price", "ler_rating", "quote")
    return f"the {words(name)}" if is_a_method else f"the price {name!r}"


def _other_loadings(prices: Mapping[str, Costing]) -> list[Code]:
    """Two kinds of risk load are only noted. Other costs, or a missing margin, give a warning."""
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
    bases = {}
    for name, price in prices.items():
        factor = f"(a factor of {factors[name].flat[gap.argmax()]:.3f})"
        bases[_in_words(name)] = Basis(discount=f"{price.basis.discount} {factor}")
    return meet(bases, ["discount"])


def _only_some_developed(prices: Mapping[str, Costing]) -> list[Code]:
    said = {_in_words(name): price.approach.facts.is_developed for name, price in prices.items()}
    developed = listed([name for name in said if said[name] is True])
    as_reported = listed([name for name in said if said[name] is False])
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
    models = [one.approach.facts for one in prices.values() if one.method == "model_price"]
    for name, price in prices.items():
        if (years := past_of(price)) is None:
            continue
        if any(model.counts_past for model in models):
            note_past_volume(notes, years.growth[rows[name]])
        if any(model.is_developed for model in models):
            tail = years.tail[rows[name]]
            note_sized(notes, WITHOUT_TAIL, tail > _LONG_TAIL, tail)
