"""What a page and a workbook need to know of a price, beyond its public tables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, nullable
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.distributions import Fit
from claimframe.losses._claims import free_name
from claimframe.pricing.base._costing import Product, shares_of
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.catastrophe._cede_events import EventCession
from claimframe.pricing.cession._cede_model import Cession
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.exposure._curves import ExposureCurve
from claimframe.pricing.selection._quotes import is_quote
from claimframe.pricing.selection._select import Selection, typed_loss_of
from claimframe.pricing.selection._weights import Blend
from claimframe.pricing.treaties._programme import labels_of, treaties_in
from claimframe.pricing.treaties._treaty import Layer, Terms

_MOST_LOSSES = 20_000  # that get formulas
_MOST_JUDGED = 100  # layers, in all segments
_NEAR = 0.5  # a loss of this share of the lowest retention is listed, since more trend may lift it
_ROW = "\0row"  # which no key is named
_YEAR_STEPS = (
    *("development", "share_developed", "used_up_premium", "prior_rate", "prior_loss", "to_come"),
    *("developed_loss", "as_if", "rate", "ceded", "ultimate"),
)
_CAPE_COD = (
    "A year's used-up premium is its on-level premium times its share developed. The prior rate is "
    "the layer loss of all the years, over their used-up premium."
)
_CAPE_COD_BY_TIME = (
    "The prior loss of a whole year is the layer loss of all the years, over the sum of their "
    "shares developed. "
)
_MULTIPLIED = "The developed loss is the layer loss times the development."
_ADDED = (
    "To come is the prior loss times one less the share developed, and is negative where losses "
    "are expected to fall. The developed loss is the layer loss plus that, but never below 0."
)
_AS_IF = (
    "The as-if loss is the developed loss times the subject premium over the on-level premium, "
    "after the yearly terms."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Workings:
    """An approach's description.

    Attributes:
        steps: How it gets to the price, in a few sentences.
        tables: By kind: `detail`, `triangle`, `losses`, `fit`, `tests` and `profile`.
        inputs: All that it was given.
        subject: By segment, the subject premium or NaN.
        has_loss: By layer, whether there is any loss in it.
        swinging: The labels of the layers that are swing-rated.
        is_typed: By segment and layer, whether a selection's expected loss was typed.
        sizes: The severity fit or the exposure curve that it rests on.
        product: How a workbook works `detail` out, unless it has the workings of a `burning` cost.
    """

    heading: str
    steps: str
    assumptions: dict[str, str]
    tables: dict[str, pl.DataFrame]
    inputs: list[object]
    subject: Floats
    has_loss: Flags
    swinging: list[str]
    sizes: Fit[Any] | ExposureCurve | None
    product: Product | None
    blend: Blend | None
    is_typed: Flags
    burning: BurningWorkings | None
    is_quote: bool


def segments_of(price: Price) -> Segments:
    return costing_of(price).segments


def terms_of(thing: Price | Cession) -> dict[str, object]:
    """Return its treaties, under the names that they have among the assumptions."""
    treaties = thing.layers if isinstance(thing, Price) else treaties_in(thing._stages)
    named = zip(labels_of(treaties), treaties, strict=True)
    return {f"terms of {label}": treaty for label, treaty in named}


def one_segment(cession: EventCession, number: int) -> EventCession:
    """Return a segment alone, whose curves cost no more than its own share of the work."""
    return replace(cession, events=cession.events._only(number), _sides=[cession._sides[number]])


def is_burning_cost(price: Price) -> bool:
    return price.method == BurningCost.method


def is_proportional(price: Price) -> bool:
    return not isinstance(price.layers[0], Layer)


def workings_of(price: Price) -> Workings:
    costing = costing_of(price)
    approach, costs, burning = costing.approach, costing.costs, burning_workings(price)
    return Workings(
        heading=costing.heading,
        steps=approach.steps if burning is None else f"{approach.steps} {_year_steps(burning)}",
        assumptions=costing.description(),
        tables={} if is_quote(price) else _tables(price, burning),
        inputs=list(costing.assumptions.values()),
        subject=costing.subject,
        has_loss=np.any((costs.mean > 0) | (costs.layer_loss > 0), axis=0),
        swinging=list(compress(labels_of(price.layers), costing.swings)),
        sizes=approach.facts.sizes,
        product=approach.facts.product,
        blend=approach.blend if isinstance(approach, Selection) else None,
        is_typed=~np.isnan(typed_loss_of(costing)),
        burning=burning,
        is_quote=is_quote(price),
    )


def _tables(price: Price, burning: BurningWorkings | None) -> dict[str, pl.DataFrame]:
    approach, rows = costing_of(price).approach, [*price.by, "layer", "year"]
    detail = burning.years.drop("exposure", "growth_of_terms") if burning else price.detail
    tables = {"detail": detail}
    for kind, make in approach.other_tables().items():
        if kind == "triangles":
            wide = price.triangles.sort("age", maintain_order=True)
            wide = wide.pivot("age", index=rows, values="layer_loss")
            order = price.triangles.select(rows).unique(maintain_order=True)
            tables["triangle"] = order.join(wide, on=rows, nulls_equal=True, maintain_order="left")
        else:
            tables[kind] = price.losses if kind == "losses" else make()  # the price caches those
    return tables


def _year_steps(burning: BurningWorkings) -> str:
    method, has_premium = burning.method, burning.has_premium
    prior = "The prior loss is the prior rate on the on-level premium. " * has_premium
    if method == "cape_cod" and has_premium:
        prior = f"{_CAPE_COD} {prior}"
    elif method == "cape_cod":
        prior = _CAPE_COD_BY_TIME
    developed = _MULTIPLIED if method == "chain_ladder" else prior + _ADDED
    return f"{developed} {_AS_IF}" if has_premium else developed


def _years_in_order(price: Price, approach: BurningCost) -> pl.DataFrame:
    """Return a burning cost's detail in the order of its arithmetic, with the steps between."""
    years = price.detail
    if "prior_loss" in years.columns:
        check_not_reserved(price.by, _YEAR_STEPS)
        premium, share = pl.col("on_level_premium"), pl.col("share_developed")
        years = years.with_columns(to_come=(1 - share) * pl.col("prior_loss"))
        if approach.record.experience.has_premium:
            years = years.with_columns(prior_rate=(pl.col("prior_loss") / premium).fill_nan(None))
            if approach.development_method == "cape_cod":
                years = years.with_columns(used_up_premium=premium * share)
    order = [name for name in _YEAR_STEPS if name in years.columns and name not in price.by]
    return years.select(pl.exclude(order), *order)


def judged_quotes(price: Price) -> pl.DataFrame | None:
    """Return `Price.at` for the price, the treaty's stated premium and each market's quote.

    It is None if there is neither of the last two, and no previous price to compare with; or
    if the layers are so many that their distributions would hold up the report.
    """
    if price.total.height > _MOST_JUDGED or is_proportional(price):
        return None
    costing, keys = costing_of(price), [*price.by, "layer"]
    priced, stated = price.steps["premium"], pl.Series(costing.premiums()[0].ravel())
    quotes = {"as the treaty states": pl.when(stated != priced).then(stated)}
    layers = price.total.select(keys)
    for name, part in price.approaches.items():
        if is_quote(part):  # a swing rate's premium follows its terms, whatever is quoted
            quotes[name] = pl.when(price.steps["swing"] == 0).then(part.total["initial_premium"])
    is_given = (pl.col("premium") > 0) & pl.col("premium").is_finite()
    offers = {
        name: layers.with_columns(premium=quote).filter(is_given)
        for name, quote in {"as priced": pl.lit(priced), **quotes}.items()
    }
    offers = {name: premiums for name, premiums in offers.items() if premiums.height}
    if not offers or (list(offers) == ["as priced"] and costing.renewed is None):
        return None
    parts = []
    for name, premiums in offers.items():
        judged = price.at(premiums).with_row_index(_ROW)
        judged = judged.join(premiums, on=keys, how="semi", nulls_equal=True)
        parts.append(judged.insert_column(len(keys) + 1, pl.lit(name).alias("quote")))
    return pl.concat(parts).sort(_ROW, maintain_order=True).drop(_ROW)


def premium_steps(blend: Blend, *, has_weights: bool) -> pl.DataFrame:
    """Return a row for each layer and approach, with each step from its loss to its premium."""
    loss = blend.each(lambda price: price.numbers["expected_loss"])
    factor = blend.each(lambda price: price.discount_factor)
    mean_load = blend.each(lambda price: price.loading.mean)
    expenses = blend.each(lambda price: price.charges[0])
    brokerage = blend.each(lambda price: price.charges[1])
    costs = expenses + brokerage
    reinstated = blend.each(lambda price: price.costs.reinstated)
    initial = blend.each(lambda price: price.numbers["initial_premium"])
    before = blend.each(lambda price: price.costs.layer_loss * shares_of(price.layers))
    with np.errstate(all="ignore"):
        loaded = initial * (1 + factor * reinstated) * (1 - costs)
        risk_load = loaded - (1 + mean_load) * loss * factor
        is_modelled = blend.each(lambda price: price.method != BurningCost.method) * before > 0
        numbers = {
            "weight": blend.weights,
            "share_after_yearly_terms": np.where(is_modelled, loss / before, np.nan),
            "expected_loss": loss,
            "discount_factor": factor,
            "load_on_mean": mean_load,
            "risk_load": np.where(np.abs(risk_load) < 1e-9 * initial, 0.0, risk_load),
            "expense_ratio": expenses,
            "brokerage_ratio": brokerage,
            "expenses_and_brokerage": costs,
            "reinstatements_expected": reinstated,
            "initial_premium": initial,
            "technical_premium": initial * (1 + reinstated),
        }
    table = blend.to_frame()
    columns = [nullable(name, np.moveaxis(steps, 0, 2).ravel()) for name, steps in numbers.items()]
    columns = columns if has_weights else columns[1:]
    steps = table.select(*blend.first.by, "layer", "approach").hstack(columns)
    further = {"lower": "expected_loss_low", "upper": "expected_loss_high"}
    further["expected_in_experience"] = "expected_in_experience"
    return steps.hstack([table[name].alias(new) for name, new in further.items() if name in table])


class YearlyTerms(NamedTuple):
    """In money, after the share. The cedant keeps `corridor_share` of the `corridor`."""

    aggregate: Terms
    corridor: Terms | None
    corridor_share: float


def yearly_terms(layer: Layer, subject: float) -> YearlyTerms:
    aggregate = Terms(*(amount * layer.share for amount in layer._yearly_terms(subject)))
    if (corridor := layer.corridor) is None:
        return YearlyTerms(aggregate, None, 0.0)
    unit = layer.share * (layer._whole_premium(subject) if corridor.basis == "loss_ratio" else 1)
    band = Terms(corridor.lower * unit, (corridor.upper - corridor.lower) * unit)
    return YearlyTerms(aggregate, band, corridor.share)


@dataclass(frozen=True, eq=False)
class ListedLosses:
    """The losses that a trend could lift into a layer, as in `Price.losses`.

    Attributes:
        roles: The column of each role, such as `amount` and `date`.
        terms: By layer, its terms for each loss.
        growth: By layer with an index clause, the column of the factor on those terms.
        trend: One row of the `rate` and the date `to`, if the trend is a rate.
    """

    table: pl.DataFrame
    roles: dict[str, str]
    terms: dict[str, Terms]
    growth: dict[str, str]
    trend: pl.DataFrame | None


@dataclass(frozen=True, eq=False)
class BurningWorkings:
    """`years` is `detail` with `exposure` and `growth_of_terms`.

    `losses` is None if events bind the claims together, or if they are too many.
    """

    method: str
    average: str
    has_premium: bool
    years: pl.DataFrame
    losses: ListedLosses | None


def burning_workings(price: Price) -> BurningWorkings | None:
    """Return None for another approach."""
    approach = costing_of(price).approach
    if not isinstance(approach, BurningCost):
        return getattr(approach, "workings", None)  # which a saved burning cost has kept
    experience = approach.record.experience
    segment, layer, year = np.nonzero(np.repeat(experience.in_use[:, None], len(price.layers), 1))
    years = _years_in_order(price, approach).with_columns(
        exposure=approach.years.exposure[segment, year],
        growth_of_terms=approach.years.uplift[layer, segment, year],
    )
    method, listed = approach.development_method, _listed_losses(price, approach)
    return BurningWorkings(method, approach.average, experience.has_premium, years, listed)


def _listed_losses(price: Price, approach: BurningCost) -> ListedLosses | None:
    record, layers = approach.record, dict(zip(labels_of(price.layers), price.layers, strict=True))
    if any(layer.per == "event" or layer.event_limit for layer in price.layers):
        return None
    terms = {label: layer._loss_terms for label, layer in layers.items()}
    is_near = record.latest.amount > _NEAR * min(each.retention for each in terms.values())
    if len(rows := record.listed(is_near)) > _MOST_LOSSES:
        return None
    table, growth = record.as_if_losses(is_near), {}
    added = table.columns[-len(layers) - 3 :]
    roles = {role: free_name(name, added) for role, name in record.given.claims.columns.items()}
    for label, layer in layers.items():
        if (counted := record.latest.counted(layer)) is not None:
            growth[label] = free_name(f"growth of terms, {label}", table.columns)
            factors = 1 / np.maximum(counted[rows], 1e-12)
            table = table.with_columns(pl.Series(growth[label], factors))
    rate, level, trend = approach.trend, record.experience.claims.price_level, None
    if isinstance(rate, int | float) and rate and level is not None:
        trend = pl.DataFrame({"rate": [float(rate)], "to": [level.to]})
    return ListedLosses(table, roles, terms, growth, trend)
