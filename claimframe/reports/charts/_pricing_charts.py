"""Charts of exposure curves and prices."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from textwrap import shorten
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._value import described
from claimframe._core._words import plain_message, words
from claimframe.losses._claims import free_name
from claimframe.pricing import LimitFactors, Price
from claimframe.pricing.treaties._programme import labels_of
from claimframe.reports.charts._chart import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    SKY,
    Axis,
    Bars,
    Chart,
    Line,
    Mark,
    Rule,
)
from claimframe.reports.charts._choice import Choice, keys_before, members_of
from claimframe.reports.charts._table_chart import CURVES, TableChart

_MOST_CHANGES = 8
_AT_ANOTHER_VOLUME = ("more at the volume priced", "less at the volume priced")


def named(things: Any) -> dict[str, Any]:
    """Return prices or curves by name. Those that would share a name are numbered."""
    if isinstance(things, Mapping):
        return {str(name): thing for name, thing in things.items()}
    members = members_of(things)
    names = list(map(_name, members))
    return {
        name if names.count(name) == 1 else f"{name} {at + 1}": thing
        for at, (name, thing) in enumerate(zip(names, members, strict=True))
    }


def _name(thing: Any) -> str:
    if isinstance(thing, LimitFactors):
        return "limit factors"
    if isinstance(thing, Price):
        return thing.method
    return shorten(described(thing), 44, placeholder="…")


def curves(things: Any, choice: Choice) -> Chart:
    members = list(zip(named(things).items(), cycle(COLOURS)))
    if all(isinstance(curve, LimitFactors) for curve in members_of(things)):
        marks = [Line(c.limits, c.factors, colour, name, "o-") for (name, c), colour in members]
        return Chart("Increased limit factors", Axis("limit", "money"), Axis("factor"), marks)
    x = np.linspace(0, 1 if all(curve(1) > 1 - 1e-9 for curve in members_of(things)) else 1.5, 400)
    marks = [
        Line(x, curve(x), colour, name, "--" if at // len(COLOURS) % 2 else "-")
        for at, ((name, curve), colour) in enumerate(members)
    ]
    marks.append(Line([0, 1], [0, 1], GREY, look={"linewidth": 0.8}))
    kept = Axis("share of the loss below it", "percent")
    return Chart("Exposure curves", Axis("retention over sum insured", "percent"), kept, marks)


def _segment_of(price: Price, choice: Choice) -> tuple[list[pl.Expr], str]:
    """Return the filters that pick the chosen segment's rows from any table, and its name."""
    rows, name = choice.rows(price.total, price.by, "expected_loss")
    return [pl.col(key).eq_missing(pl.lit(rows[key][0])) for key in price.by], name


def _one_layer(price: Price, table: pl.DataFrame, choice: Choice) -> tuple[pl.DataFrame, str]:
    """Return the chosen segment's and layer's rows of one of a price's tables, and their name."""
    labels = labels_of(price.layers)
    label = choice.layer or labels[0]
    check_choice("layer", label, labels)
    in_segment, name = _segment_of(price, choice)
    return table.filter(*in_segment, layer=label), ", ".join(filter(None, [label, name]))


def development(price: Price, choice: Choice) -> Chart:
    table, name = _one_layer(price, price.triangles, choice)
    rows = table.group_by(origin="year", maintain_order=True).agg(
        ages="age", cells="layer_loss", observed=pl.len()
    )
    return CURVES.chart(rows, "Development in the layer", Axis("reported, trended", "money"), name)


def sensitivity(price: Price, choice: Choice) -> Chart:
    table, name = _one_layer(price, price.sensitivity, choice)
    table = table.drop_nulls("effect").head(_MOST_CHANGES).reverse()
    if table.is_empty():
        raise ClaimframeError("The layer has no expected loss for a change to move.")
    effect = floats(table["effect"])
    bars = Bars(np.arange(len(effect)), effect, np.where(effect > 0, RED, BLUE), across=True)
    names = [
        plain_message(text).replace("one standard error", "1 s.e.") for text in table["change"]
    ]
    axes = Axis("effect on the expected loss", "percent"), Axis("change", names=names)
    return Chart("What moves the price", *axes, [bars, Rule(0)], name)


def movement(price: Price, choice: Choice) -> Chart:
    rows, name = _one_layer(price, price.movement, choice)
    steps = TableChart("steps", rows.columns[len(price.by) + 1 :])
    return steps.chart(rows, "Since the previous price", Axis("expected loss", "money"), name)


def years(price: Price, choice: Choice) -> Chart:
    table, name = _one_layer(price, price.detail, choice)
    has_premium, x = bool(table["rate"].count()), np.arange(table.height)
    unit = floats(table["on_level_premium"]) if has_premium else 1.0
    ceded, ultimate = floats(table["ceded"]) / unit, floats(table["ultimate"]) / unit
    marks: list[Mark] = [Bars(x, np.nan_to_num(ceded), BLUE, "to date")]
    change = np.where(np.isclose(ultimate, ceded), 0.0, ultimate - ceded)
    # Without development, only the yearly terms at another volume can change a year's rate.
    is_developed = not np.allclose(floats(table["developed_loss"]), floats(table["layer_loss"]))
    more, less = ("to come", "to fall away") if is_developed else _AT_ANOTHER_VOLUME
    if (rises := ~(change <= 0)).any():  # which has the unknown ones
        marks.append(Bars(x[rises], change[rises], SKY, more, ceded[rises]))
    if (falls := change < 0).any():
        hatched = {"edgecolor": BLUE, "hatch": "////"}
        marks.append(Bars(x[falls], change[falls], "white", less, ceded[falls], look=hatched))
    total = _one_layer(price, price.total, choice)[0]
    mean = floats(total["rate" if has_premium else "expected_loss"])[0]
    marks.append(Rule(y=mean, colour=RED, label="burning cost"))
    heights = np.concatenate([ceded, ultimate, [mean]])
    top = 1.25 * heights[np.isfinite(heights)].max(initial=0) or (0.01 if has_premium else 1)
    y = Axis("loss in the layer", "money", limits=(0, top))
    if has_premium:
        y = Axis("loss over on-level premium", "percent", limits=(0, top))
    return Chart("Burning cost", Axis("year", names=list(map(str, table["year"]))), y, marks, name)


def years_of_loss_ratios(thing: Any, choice: Choice) -> Chart:
    """Of a proportional price or a rate indication."""
    rows, name = choice.rows(thing.detail, keys_before(thing.detail, "origin"), "as_if")
    rows = rows.with_columns(unadjusted=pl.col("ultimate") / pl.col("premium") / pl.col("earned"))
    labels = {"unadjusted": "at the prices of the time", "loss_ratio": "as if today"}
    y = Axis("ultimate loss ratio", "percent", limits=(0, None))
    return TableChart("lines", list(labels)).chart(rows, "Loss ratios", y, name, labels)


def outcomes(price: Price, choice: Choice) -> Chart:
    """A proportional treaty's terms, at the percentiles of the loss ratio."""
    rows, name = _one_layer(price, price.outcomes, choice)
    parts = zip(("loss_ratio", "commission", "margin"), COLOURS, strict=False)
    marks = [Line(rows["gross_loss_ratio"], rows[n], colour, words(n), "o") for n, colour in parts]
    axes = Axis("gross loss ratio", "percent"), Axis("share of the ceded premium", "percent")
    return Chart("Good and bad years", *axes, [*marks, Rule(y=0)], name)


def tower(things: Any, choice: Choice) -> Chart:
    prices = named(things)
    if isinstance(things, Price) and things.approaches:
        parts = {free_name(name, ["selected"]): part for name, part in things.approaches.items()}
        prices = {"selected": things} | parts
    first, premiums = next(iter(prices.values())), {}
    in_segment, name = _segment_of(first, choice)
    order = np.argsort([layer.retention for layer in first.layers])
    for label, price in prices.items():
        if price.layers != first.layers:
            raise ClaimframeError("The prices are of different layers. Use the same list for all.")
        premium = floats(price.steps.filter(*in_segment, True)["premium"])
        if len(premium) != len(order):
            raise ClaimframeError(f"The price {label!r} has no segment {name}.")
        premiums[words(label) if label == price.method else label] = premium[order]
    marks = Bars.side_by_side(premiums, COLOURS)
    layers = Axis("layer", names=[labels_of(first.layers)[at] for at in order])
    what = "expected premium" if "swing_premium" in first.total.columns else "initial premium"
    return Chart("Prices", Axis(what, "money"), layers, marks, name, len(prices) > 1)
