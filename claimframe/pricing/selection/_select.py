"""Several approaches side by side, and the one price that is selected from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, nullable
from claimframe._core._basis import common
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Notes
from claimframe._core._segments import check_not_reserved
from claimframe._core._value import WithTables
from claimframe._core._words import words
from claimframe.pricing.base._checks import SOME_EXPENSES
from claimframe.pricing.base._costing import Approach, Costing, Costs, Facts, by_layer, shares_of
from claimframe.pricing.base._layer_notes import note_layers, price_notes
from claimframe.pricing.base._outcomes import Outcomes
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._price import Price, costing_of, reported
from claimframe.pricing.selection._findings import (
    adopt_notes,
    check_selection,
    differ_in_expenses,
    note_dearer_layers,
    note_differences,
)
from claimframe.pricing.selection._quotes import (
    is_quote,
    quoted_price,
    typed_losses,
    with_typed_loss,
)
from claimframe.pricing.selection._weights import (
    Blend,
    Weights,
    blend_of,
    named_prices,
    typed_weights,
)

_LOSS = "expected_loss"


def select_price(
    prices: Sequence[Any] | Mapping[str, Any] | Price,
    *,
    weights: Literal["credibility"] | Sequence[ArrayLike] | Mapping[str, ArrayLike] = "credibility",
    reason: str | None = None,
    half_credibility: float = 10.0,
    expected_loss: Any = None,
    loss_cost: Any = None,
    strict: bool = False,
) -> Price:
    """Blend several approaches into the one price that is offered.

    The expected loss and the premiums are the weighted means of the approaches' own. `detail` has a
    row for each layer and approach with its weight, `approaches` has the prices themselves, and
    `cf.report` writes the whole renewal. It warns if approaches that have weight differ in their
    `basis`, as when only one is trended or loaded.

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
        reason: Why these weights or this typed loss, for the exhibit.
        half_credibility: The expected number of losses at which experience gets half the weight.
            Ten suits other approaches that are good to about 40%. Raise it if they are better.
        expected_loss: Your own selection, in place of the blend's and for your share. It is given
            as a quote is, with None where the blend stands, and needs a `reason`. The premium
            keeps the blend's margin.
        loss_cost: The same as a share of the subject premium, such as 0.028.
        strict: Raise where there would be a warning, here or in an approach that has weight.

    Examples:
        >>> sizes, layer = cf.Uniform(upper=100), cf.ExcessOfLoss(limit=50, retention=50)
        >>> model = cf.model_price(cf.Poisson(mean=2), sizes, layer)
        >>> prices = {"model": model, "market": 35}
        >>> cf.select_price(prices, weights=[0.6, 0.4], reason="Hard market")
        Price selected for 1 layer
        layer     expected loss  initial premium  rate on line  model  market
        50 xs 50             29               29        58.00%    60%     40%
        Reason: Hard market
        Note: There is no subject premium, and so no rate.
    """
    if reason is not None and not isinstance(reason, str):
        raise ClaimframeError(f"reason= is text, not {reason!r}.")
    half = check_number("half_credibility", half_credibility, above=0)
    given = named_prices([prices] if isinstance(prices, Price) else prices)
    costings = [costing_of(price) for price in given.values() if isinstance(price, Price)]
    if not costings:
        raise ClaimframeError("select_price takes a list or a dict with at least one Price.")
    if len({costing.discount is None for costing in costings}) > 1:
        raise ClaimframeError("Only some of the prices are discounted. Discount the selection.")
    is_typed = expected_loss is not None or loss_cost is not None
    if len(given) == 1 and isinstance(weights, str) and is_typed:
        weights = [1]
    chosen = Weights.of(weights, list(given), len(costings[0].layers), half)
    selection = _selection(given, chosen, reason)
    costing = selection.costing()
    if is_typed:
        typed = typed_losses(costing, expected_loss, loss_cost, reason)
        costing = replace(selection, typed=typed).costing()
    check_selection(costing, selection.blend)
    notes = costing_of(reported(costing, strict=strict)).notes.copy()
    adopt_notes(selection.blend, notes, strict=strict)
    return Price(replace(costing, notes=notes))


def _selection(given: Mapping[str, Any], weights: Weights, reason: str | None) -> Selection:
    """A quote's margin is that of the technical approaches, blended without it."""
    technical = {name: price for name, price in given.items() if not is_quote(price)}
    if not technical:
        raise ClaimframeError("Beside the quotes, select_price needs a technical price.")
    reference = Selection(weights.blend(technical), weights, reason).costing()
    prices = {
        name: price if name in technical else quoted_price(price, name, reference)
        for name, price in given.items()
    }
    return Selection(weights.blend(prices), weights, reason)


@dataclass(frozen=True, eq=False)
class Selection(Approach):
    """`blend` has the weights by segment and layer that the stated `weights` lead to.

    `typed` is the expected loss that replaces the blend's, `(segment, layer)` after the share, and
    NaN where there is none.
    """

    blend: Blend
    weights: Weights
    reason: str | None
    typed: Floats | None = None

    method = "select_price"

    @property
    def parts(self) -> Mapping[str, Price]:
        return self.blend.prices

    @cached_property
    def facts(self) -> Facts:
        weighted = self.blend.with_weight().values()
        said = {price.approach.facts.has_expenses for price in weighted} - {None}
        has_expenses = said.pop() if len(said) == 1 else None
        return Facts(common(price.basis for price in weighted), has_expenses=has_expenses)

    def assumptions(self) -> dict[str, Any]:
        half = None if self.weights.by_credibility is None else self.weights.half
        return {"weights": self.weights.stated(), "half_credibility": half, "reason": self.reason}

    def description(self) -> dict[str, str]:
        weights, half = "as typed", self.weights.half
        if self.weights.by_credibility is not None:
            weights = (
                f"by credibility: the burning cost gets n / (n + {half:g}), where the other "
                "approaches expect n losses in its years, and those share the rest equally"
            )
            if typed := ", ".join(map(words, self.weights.typed)):
                weights = f"as typed for {typed}, and otherwise {weights}"
        stated = {"weights": weights}
        if self.typed is not None:
            first, blended = self.blend.first, self.blend.of(lambda price: price.numbers[_LOSS])
            table = by_layer(first.segments, first.layers, {"blended": blended, _LOSS: self.typed})
            text = "typed in place of the blend's, whose margin the premium keeps"
            stated["expected loss"] = WithTables(text, {"": table.drop_nulls(_LOSS)})
        return stated | {"reason": self.reason or "none was given"}

    def detail(self) -> pl.DataFrame:
        return self.blend.to_frame()

    def costing(self) -> Costing:
        blend, first = self.blend, self.blend.first
        mean = blend.of(lambda price: price.costs.mean)
        subjects = blend.each(lambda price: price.subject[:, None])[:, :, 0]
        discount = first.discount
        with np.errstate(all="ignore"):
            initial = blend.of(lambda price: price.numbers["initial_premium"])
            reinstatement = blend.of(lambda price: price.numbers["reinstatement_premium"])
            reinstated = np.where(initial == 0, 0.0, reinstatement / initial)
            whole = initial + reinstatement
            expenses, brokerage = (
                np.where(whole > 0, blend.of(partial(_charged, kind)) / whole, first.charges[kind])
                for kind in range(2)
            )
            if discount is not None:
                value = blend.of(lambda price: price.costs.mean * price.discount_factor)
                factors = np.where(mean > 0, value / mean, discount.factors)
                discount = discount._replace(factors=factors)
        costs = Costs(
            mean=mean,
            variance=blend.of_known(lambda price: np.sqrt(price.costs.variance)) ** 2,
            reinstated=reinstated,
            count=blend.of_known(lambda price: price.costs.count),
            layer_loss=blend.of_known(lambda price: price.costs.layer_loss),
            swing_premium=blend.of(lambda price: price.costs.swing_premium),
            initial_premium=initial,
            charges=(expenses, brokerage),
        )
        blended = replace(
            first,
            approach=self,
            costs=costs,
            subject=subjects[np.argmax(subjects > 0, axis=0), np.arange(subjects.shape[1])],
            notes=price_notes(),
            volume=None,
            discount=discount,
            renewed=None,
        )
        return blended if self.typed is None else with_typed_loss(blended, self.typed)

    def outcomes(self, costing: Costing) -> Outcomes:
        """A quote has none, so where it has all the weight the others count equally."""
        pairs = zip(self.blend.costings.values(), self.blend.rows, strict=True)
        parts = [Outcomes(*(array[rows] for array in price.outcomes)) for price, rows in pairs]
        is_known = np.isfinite([part.mean(part.loss) for part in parts])
        weights = self.blend.weights * is_known
        return Outcomes.mixed(parts, np.where(weights.any(axis=0), weights, is_known))

    def before_discounting(self, costing: Costing, payments: Payments, rate: Any) -> Costing:
        parts = {name: price.discounted(payments, rate) for name, price in self.parts.items()}
        again = replace(_selection(parts, self.weights, self.reason), typed=self.typed)
        return replace(again.costing(), notes=costing.notes)

    def what_ifs(self) -> dict[str, Floats]:
        """A change moves every approach that it bears on, while the weights stay.

        A typed loss moves in proportion with the blend that it replaces.
        """
        blend = self.blend
        selected = blend.of(lambda price: price.costs.mean)
        changes = dict.fromkeys(name for one in blend.costings.values() for name in one.what_ifs)
        changed = {change: blend.of(partial(_after, change)) for change in changes}
        if self.typed is not None:
            typed = self.typed / shares_of(blend.first.layers)
            for change, mean in changed.items():
                moved = typed * np.where(selected > 0, mean / selected, 1.0)
                changed[change] = np.where(np.isnan(typed), mean, moved)
            changed["the blend in place of the typed loss"] = selected
        for name, mean in zip(self.parts, blend.each(lambda one: one.costs.mean), strict=True):
            changed[f"all weight on {name}"] = np.where(np.isnan(mean), selected, mean)
        return changed


def typed_loss_of(price: Costing) -> Floats:
    """Return a selection's typed losses `(segment, layer)`, with NaN where there is none."""
    typed = price.approach.typed if isinstance(price.approach, Selection) else None
    return np.full(price.costs.mean.shape, np.nan) if typed is None else typed


def _charged(kind: int, price: Costing) -> Floats:
    return price.charges[kind] * price.numbers["initial_premium"] * (1 + price.costs.reinstated)


def _after(change: str, price: Costing) -> Floats:
    return price.what_ifs.get(change, price.costs.mean)


def compare_prices(
    prices: Sequence[Price] | Mapping[str, Price],
    *,
    weights: Sequence[ArrayLike] | Mapping[str, ArrayLike] | None = None,
    measure: Literal["expected_loss", "rate", "initial_premium", "rate_on_line"] = "expected_loss",
) -> pl.DataFrame:
    """Return keys, `layer, limit, retention`, a column for each approach, and `blended`.

    Use it to see how far the approaches agree, before one price is selected. It warns if they
    differ in a part of their basis that bears on the measure, such as the trend or the loading.

    Args:
        prices: Prices of the same layers and segments: a list, or a dict by the names to show.
        weights: For each approach a number, or a list with one for each layer. They add up to 1.
            Without them there is no blend.
        measure: The column of `Price.total` to compare.

    Examples:
        >>> sizes, layer = cf.Uniform(upper=100), cf.ExcessOfLoss(retention=50)
        >>> low, high = (cf.model_price(cf.Poisson(mean=m), sizes, layer) for m in (2, 4))
        >>> table = cf.compare_prices({"low": low, "high": high}, weights=[0.5, 0.5])
        >>> table.select(pl.col("low", "high", "blended").round(6)).row(0)
        (25.0, 50.0, 37.5)
    """
    check_choice("measure", measure, ["expected_loss", "rate", "initial_premium", "rate_on_line"])
    named = named_prices(prices)
    if not named or not all(isinstance(price, Price) for price in named.values()):
        raise ClaimframeError(
            "compare_prices takes a list or a dict of prices. A market's quote goes to "
            "cf.select_price."
        )
    layers = len(next(iter(named.values())).layers)
    shares = None if weights is None else typed_weights(weights, list(named), layers)[:, None]
    blend = blend_of(named, shares)
    first = blend.first
    table = Price(first).total.select(*first.by, "layer", "limit", "retention")
    check_not_reserved(named, [*table.columns, "blended"], "price")
    notes = Notes()
    note_differences(notes, blend.costings, dict(zip(named, blend.rows, strict=True)), measure)
    note_layers(notes, SOME_EXPENSES, differ_in_expenses(blend))
    figures = dict(zip(named, blend.column(measure), strict=True))
    if weights is not None:
        figures["blended"] = blend.of(lambda price: price.numbers[measure])
        note_dearer_layers(notes, blend)
    notes.report(first.segments, strict=False, has_table=False)
    return table.hstack([nullable(name, values.ravel()) for name, values in figures.items()])
