"""Charts of exposure curves and prices."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._words import words
from claimframe.losses._claims import free_name
from claimframe.pricing import ExposureCurve, LimitFactors, Price
from claimframe.pricing.treaties._programme import labels_of
from claimframe.reports.charts._canvas import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    SKY,
    Axes,
    Choice,
    extra,
    finish,
    mark_unknown,
    members_of,
    name_ticks,
    percent,
    plain,
)

_MOST_CHANGES = 8
_AT_ANOTHER_VOLUME = ("more at the volume priced", "less at the volume priced")


def named(things: Any) -> dict[str, Any]:
    if isinstance(things, Mapping):
        return {str(name): thing for name, thing in things.items()}
    members = members_of(things)
    names = [thing.method if isinstance(thing, Price) else repr(thing)[:44] for thing in members]
    return {
        name if names.count(name) == 1 else f"{name} {at + 1}": thing
        for at, (name, thing) in enumerate(zip(names, members, strict=True))
    }


def curves(
    ax: Axes,
    things: ExposureCurve | Sequence[ExposureCurve] | Mapping[str, ExposureCurve],
    choice: Choice,
) -> None:
    members = named(things)
    if all(isinstance(curve, LimitFactors) for curve in members.values()):
        _limit_factors(ax, members)
        return
    x = np.linspace(0, 1 if all(curve(1) > 1 - 1e-9 for curve in members.values()) else 1.5, 400)
    for at, (name, curve) in enumerate(members.items()):
        ax.plot(
            x,
            curve(x),
            color=COLOURS[at % 6],
            linestyle=("-", "--")[at // 6 % 2],
            linewidth=1.8,
            label=plain(name),
        )
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    percent(ax, "x")
    percent(ax)
    finish(ax, "Exposure curves", "retention over sum insured", "share of the loss below it")


def _limit_factors(ax: Axes, members: Mapping[str, LimitFactors]) -> None:
    for at, (name, curve) in enumerate(members.items()):
        ax.plot(curve.limits, curve.factors, "o-", color=COLOURS[at % 6], label=plain(name))
    finish(ax, "Increased limit factors", "limit", "factor", money="x")


def _one_layer(price: Price, table: pl.DataFrame, choice: Choice) -> tuple[pl.DataFrame, str]:
    """Return the chosen segment's and layer's rows of one of a price's tables, and their name."""
    labels = labels_of(price.layers)
    label = choice.layer or labels[0]
    check_choice("layer", label, labels)
    number, name = choice.among(price._segments, price._costs.mean.sum(axis=1))
    rows = table.filter(price._segments.find(table) == number, layer=label)
    return rows, ", ".join(filter(None, [label, name]))


def development(ax: Axes, price: Price, choice: Choice) -> None:
    table, name = _one_layer(price, price.triangles, choice)
    by_year = table.partition_by("year")
    colours = extra("matplotlib").colormaps["viridis"](np.linspace(0, 0.9, len(by_year)))
    every = -(-len(by_year) // 12)
    for at, rows in enumerate(by_year):
        label = None if at % every else str(rows["year"][0])
        ax.plot(rows["age"], rows["layer_loss"], ".-", color=colours[at], lw=1.3, label=label)
    finish(
        ax,
        "Development in the layer",
        "age in months",
        "reported, trended",
        of=name,
        money="y",
        legend=False,
    )
    ages = table["age"].unique().sort()
    ax.set_xticks(ages[:: -(-len(ages) // 10)])
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def sensitivity(ax: Axes, price: Price, choice: Choice) -> None:
    table, name = _one_layer(price, price.sensitivity, choice)
    table = table.drop_nulls("effect").head(_MOST_CHANGES).reverse()
    if table.is_empty():
        raise ClaimframeError("The layer has no expected loss for a change to move.")
    effect = floats(table["effect"])
    ax.barh(np.arange(len(effect)), effect, color=np.where(effect > 0, RED, BLUE))
    ax.axvline(0, color=GREY, linewidth=0.8)
    changes = (text.replace("one standard error", "1 s.e.") for text in table["change"])
    name_ticks(
        ax, [re.sub(r"\w+_\w+", lambda found: words(found[0]), text) for text in changes], "y"
    )
    finish(ax, "What moves the price", "effect on the expected loss", "change", of=name)
    percent(ax, "x")


def years(ax: Axes, price: Price, choice: Choice) -> None:
    table, name = _one_layer(price, price.detail, choice)
    has_premium, x = bool(table["rate"].count()), np.arange(table.height)
    unit = floats(table["on_level_premium"]) if has_premium else 1.0
    ceded, ultimate = floats(table["ceded"]) / unit, floats(table["ultimate"]) / unit
    ax.bar(x, ceded, color=BLUE, label="to date")
    mark_unknown(ax, x, ultimate)
    change = np.where(np.isclose(ultimate, ceded), 0.0, ultimate - ceded)
    # Without development, only the yearly terms at another volume can change a year's rate.
    is_developed = not np.allclose(floats(table["developed_loss"]), floats(table["layer_loss"]))
    more, less = ("to come", "to fall away") if is_developed else _AT_ANOTHER_VOLUME
    if (rises := change > 0).any():
        ax.bar(x[rises], change[rises], bottom=ceded[rises], color=SKY, label=more)
    if (falls := change < 0).any():
        look = {"color": "white", "edgecolor": BLUE, "hatch": "////", "label": less}
        ax.bar(x[falls], change[falls], bottom=ceded[falls], **look)
    total = _one_layer(price, price.total, choice)[0]
    mean = floats(total["rate" if has_premium else "expected_loss"])[0]
    ax.axhline(mean, color=RED, linestyle="--", label="burning cost")
    name_ticks(ax, [str(year) for year in table["year"]])
    ax.use_sticky_edges = False
    ax.margins(y=0.25)
    ax.set_ylim(bottom=0)
    if not (ceded.any() or ultimate.any()):
        ax.set_ylim(top=0.01 if has_premium else 1)
    y = "loss over on-level premium" if has_premium else "loss in the layer"
    finish(
        ax,
        "Burning cost",
        "year",
        y,
        of=name,
        money="" if has_premium else "y",
    )
    if has_premium:
        percent(ax)


def tower(ax: Axes, things: Price | Sequence[Price] | Mapping[str, Price], choice: Choice) -> None:
    prices = named(things)
    if isinstance(things, Price) and things.approaches:
        prices = {"selected": things} | {
            free_name(n, ["selected"]): own for n, own in things.approaches.items()
        }
    first = next(iter(prices.values()))
    number, name = choice.among(first._segments, first._costs.mean.sum(axis=1))
    own = Choice(first._segments.keys.row(number) if first.by else None)
    height, place = (
        0.8 / len(prices),
        np.argsort(np.argsort([layer.retention for layer in first.layers])),
    )
    for at, (label, price) in enumerate(prices.items()):
        if price.layers != first.layers:
            raise ClaimframeError("The prices are of different layers. Use the same list for all.")
        premium = price._numbers["initial_premium"][own.among(price._segments, price._subject)[0]]
        middles = place + 0.4 - (at + 0.5) * height
        mark_unknown(ax, middles, premium, "y")
        ax.barh(
            middles,
            np.where(np.isfinite(premium), premium, np.nan),
            height,
            color=COLOURS[at % 6],
            label=plain(words(label) if label == price.method else label),
        )
    name_ticks(ax, [labels_of(first.layers)[at] for at in np.argsort(place)], "y")
    finish(ax, "Prices", "initial premium", "layer", of=name, money="x", legend=False)
    if len(prices) > 1:
        ax.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
