"""A price's terms, assumptions and steps, as an underwriter would read them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import polars as pl

from claimframe._core._errors import counted
from claimframe._core._words import words
from claimframe.distributions import Fit
from claimframe.io.parsing._source import Source
from claimframe.losses import ClaimHistory, LossTable
from claimframe.pricing import ExcessOfLoss, LimitFactors, Loading, Price
from claimframe.pricing.experience._loss_record import has_expenses
from claimframe.pricing.exposure._curves import SeverityCurve, TabulatedCurve
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reports.documents._prose import WithTables, described

_STEPS = {
    "burning_cost": "Each past loss is trended and cut to the layer. Each year's sum is developed "
    "and brought to the volume being priced, and then the yearly terms apply. The price rests on "
    "the mean of these as-if years.",
    "exposure_rating": "Each band's premium times its loss ratio is its whole expected loss. The "
    "curve says what share of that falls in the layer.",
    "model_price": "The expected number of losses in the layer, times their mean size in it, is "
    "the loss before the yearly terms. Those are applied to the law of a year's total.",
    "quote": "A quote is an initial premium. Its expected loss is what it would be with the "
    "margin of the other approaches.",
}
_METHODS = {
    "chain_ladder": "chain ladder: each year's losses are multiplied up",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson: the prior's share to come is added",
    "cape_cod": "Cape Cod: the share to come of all years' rate is added",
}
_AVERAGES = {"volume": "weighted by volume", "simple": "each year counts the same"}
_SCALES = {
    True: "it is brought to the subject premium",
    False: "it holds every risk that can reach the layers",
}
_CHOICES: dict[str, Mapping[Any, str]] = {
    "method": _METHODS,
    "average": _AVERAGES,
    "scale": _SCALES,
}
_NAMES = {"scale": "profile's volume", "average": "mean of the years", "discount": "discount rate"}


def steps_of(price: Price) -> str:
    return _STEPS.get(price.method, "")


def _amount(value: float) -> str:
    return f"{value:,.10g}" if value < 1e10 else f"{value:,.0f}"


def _percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def layer_in_words(layer: Layer) -> str:
    shown = _percent if layer._needs_premium else _amount
    of = {"risk": "each loss", "event": "each event", "year": "the year's total"}[layer.per]
    limit = "all" if layer.limit is None else f"up to {shown(layer.limit)}"
    terms = [f"{limit} of {of} above {shown(layer.retention)}"]
    if isinstance(layer, ExcessOfLoss):
        terms += _further_terms(layer)
    if layer.share != 1:
        terms.append(f"a share of {_percent(layer.share)}")
    text = "; ".join(terms)
    if layer.index is None or isinstance(layer.index.index, float):
        return text
    levels = layer.index.index
    table = pl.DataFrame({"period": list(levels), "index": list(levels.values())})
    return WithTables(text, {"index": table})


def _further_terms(layer: ExcessOfLoss) -> list[str]:
    terms = []
    if layer.reinstatements:
        is_one_price = len(set(layer.reinstatements)) == 1
        prices = ", ".join(map(_percent, layer.reinstatements[: 1 if is_one_price else None]))
        basis = "amount and time" if layer.pro_rata_time else "amount"
        number = counted(len(layer.reinstatements), "reinstatement")
        terms.append(f"{number} at {prices}, pro rata to {basis}")
    elif layer.limit is not None:
        terms.append("free reinstatements" if layer.reinstatements is None else "no reinstatement")
    for name in ("aggregate_deductible", "aggregate_limit", "event_limit"):
        if getattr(layer, name):
            terms.append(f"an {words(name)} of {_amount(getattr(layer, name))}")
    if layer.expenses == "included":
        terms.append("claims expenses count as part of the loss")
    return terms + [own._in_words() for own in (layer.index, layer.corridor, layer.swing) if own]


def assumptions_of(price: Price) -> dict[str, str]:
    """Return every assumption of one approach, by its name."""
    given = {name: own for name, own in price._assumptions.items() if own is not None}
    given.pop("quote", None)
    stated = {}
    if price.method == "burning_cost":
        stated = _of_experience(price, given)
    for name, value in given.items():
        stated[_NAMES.get(name, words(name))] = _assumption(name, value)
    if price.method != "quote":
        stated["loading"] = _loading(price.loading)
    return stated


def _of_experience(price: Price, given: dict[str, Any]) -> dict[str, str]:
    """Take the losses, their trend and the premium out of `given`."""
    losses, trend, to = given.pop("losses"), given.pop("trend", None), given.pop("to", None)
    own = losses._record.local().claims if isinstance(losses, ClaimHistory) else losses._claims
    trends = [] if own.price_level is None else [f"the losses came {own.price_level}"]
    if trend is not None:
        how = f"{_percent(trend)} a year" if isinstance(trend, int | float) else "by an index"
        trends.append(f"{how}, to {to}")
    text = "; then ".join(trends) or "none"
    if isinstance(trend, Mapping | pl.DataFrame):
        text = WithTables(text, {"": _as_table(trend, "period", "index")})
    premium = "none, so the cost is per year of observation"
    if given.pop("premium", None) is not None:
        is_levelled = (price.detail["premium"] != price.detail["on_level_premium"]).any()
        premium = "brought to today's rates, as" if is_levelled else "not on-levelled, and"
        premium += " listed by year"
        if (growth := given.pop("premium_trend", None)) is not None:
            premium += f"; that includes a trend of {_percent(growth)} a year"
    stated = {"losses": _losses(losses), "trend": text, "premium": premium}
    if "rate_changes" in given:
        term = given.pop("policy_term")
        basis = f"earned premium, from policies of {term:g} months" if term else "written premium"
        changes = {"": given.pop("rate_changes")}
        stated["rate changes"] = WithTables(f"by the parallelogram method, on {basis}", changes)
    return stated if "development" in given else stated | {"development": "none"}


def _as_table(given: Any, key: str, value: str) -> pl.DataFrame:
    if isinstance(given, pl.DataFrame) or not all(
        isinstance(v, int | float) for v in given.values()
    ):
        return pl.DataFrame(given)
    return pl.DataFrame({key: list(map(str, given)), value: list(map(float, given.values()))})


def _losses(losses: LossTable | ClaimHistory) -> str:
    if isinstance(losses, ClaimHistory):
        text = f"the history of {counted(len(losses), 'claim')}, as of {losses.valuation}"
    else:
        text = losses._heading().removeprefix("Loss table of ")
    return text + (", with their expenses" if has_expenses(losses) else "")


def _assumption(name: str, value: Any) -> str:
    if name in _CHOICES:
        return _CHOICES[name][value]
    if isinstance(value, str) and value == "claims":
        return "from each layer's own triangle, by volume-weighted factors, without a tail"
    if name == "profile":
        return f"{counted(value.height, 'row')}, with a premium of {value['premium'].sum():,.0f}"
    if name in ("loss_ratio", "claims_expenses", "confidence", "discount", "payments", "prior"):
        numbers = value if isinstance(value, list | tuple) else [value]
        if all(isinstance(own, int | float) and own <= 5 for own in numbers):
            return ", ".join(map(_percent, numbers[:30]))
    return _thing(value)


def _thing(value: Any) -> str:
    if isinstance(value, Price):
        return f"the expected loss by the {words(value.method)}"
    if isinstance(value, LimitFactors):
        table = pl.DataFrame({"limit": value.limits, "factor": value.factors})
        between = "linear" if value.interpolation == "linear" else "a power of the limit"
        return WithTables(f"increased limit factors, {between} between those listed", {"": table})
    if isinstance(value, TabulatedCurve):
        table = pl.DataFrame({"degree": value.degrees, "share": value.shares})
        return WithTables("the listed shares of the loss below each degree", {"": table})
    if isinstance(value, SeverityCurve):
        return f"that of the law {described(value.severity)}"
    if isinstance(value, Source):
        return f"from the file {value.data}, as the workings show it"
    if isinstance(value, Fit) and value._losses is not None:
        threshold = value._threshold[value._members].min()
        above = f", from {_amount(threshold)} up" if threshold else ""
        is_developed = value._losses._claims.diagonals is not None
        developed = "; open claims and late reports are developed" if is_developed else ""
        return f"{described(value)}{above}{developed}"
    if isinstance(value, Mapping):
        parts = {str(key): _thing(own) for key, own in value.items()}
    elif isinstance(value, list | tuple):
        parts = {f"layer {at}": _thing(own) for at, own in enumerate(value, 1)}
    else:
        return _losses(value) if isinstance(value, LossTable) else described(value)
    tables = {
        ", ".join(filter(None, [key, part])): table
        for key, own in parts.items()
        if isinstance(own, WithTables)
        for part, table in own.tables.items()
    }
    return WithTables("; ".join(f"{key}: {own}" for key, own in parts.items()), tables)


def _loading(loading: Loading) -> str:
    capital = f"on the capital at {_percent(loading.confidence)}, by the {words(loading.capital)}"
    loads = {
        "of the expected loss": loading.mean,
        "of its standard deviation": loading.std,
        capital: loading.cost_of_capital,
        "of the premium for expenses": loading.expenses,
        "of the premium for brokerage": loading.brokerage,
    }
    terms = [f"{_percent(share)} {of}" for of, share in loads.items() if share]
    if loading.variance:
        terms.append(f"{loading.variance:g} times the variance")
    return "; ".join(terms) or "none"


def selection_in_words(price: Price) -> dict[str, str]:
    half = price._assumptions.get("half_credibility")
    weights = "as typed"
    if half is not None:
        weights = (
            f"by credibility: the burning cost gets n / (n + {half:g}), where the other approaches "
            "expect n losses in its years, and those share the rest equally"
        )
        if price._assumptions["weights"] != "credibility":
            typed = (name for name in price._assumptions["weights"] if name != "credibility")
            weights = f"as typed for {', '.join(map(words, typed))}, and otherwise {weights}"
    return {"weights": weights, "reason": price.reason or "none was given"}
