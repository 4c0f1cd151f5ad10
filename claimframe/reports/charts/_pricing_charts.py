"""Charts of exposure curves and prices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from claimframe._core._arrays import floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.pricing import ExposureCurve, Price
from claimframe.pricing.treaties._programme import labels_of
from claimframe.reports.charts._canvas import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    SKY,
    Axes,
    Choice,
    finish,
    mark_unknown,
    members_of,
    name_ticks,
    percent,
    plain,
)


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


def years(ax: Axes, price: Price, choice: Choice) -> None:
    if price.method != "burning_cost":
        raise ClaimframeError(f"{price.method} has no years. Use cf.burning_cost.")
    labels = labels_of(price.layers)
    check_choice("layer", label := choice.layer or labels[0], labels)
    number, name = choice.among(price._segments, price._costs.mean.sum(axis=1))
    table = price.detail.filter(price._segments.find(price.detail) == number, layer=label)
    has_premium, x = bool(table["rate"].count()), np.arange(table.height)
    unit = floats(table["on_level_premium"]) if has_premium else 1.0
    ceded, ultimate = floats(table["ceded"]) / unit, floats(table["ultimate"]) / unit
    ax.bar(x, ceded, color=BLUE, label="to date")
    mark_unknown(ax, x, ultimate)
    if (ultimate != ceded).any():
        ax.bar(x, ultimate - ceded, bottom=ceded, color=SKY, label="development")
    mean = price._numbers["rate" if has_premium else "expected_loss"][number, labels.index(label)]
    ax.axhline(mean, color=RED, linestyle="--", label="burning cost")
    name_ticks(ax, [str(year) for year in table["year"]])
    ax.margins(y=0.25)
    y = "loss over on-level premium" if has_premium else "loss in the layer"
    finish(
        ax,
        "Burning cost",
        "year",
        y,
        of=", ".join(filter(None, [label, name])),
        money="" if has_premium else "y",
    )
    if has_premium:
        percent(ax)


def tower(ax: Axes, things: Price | Sequence[Price] | Mapping[str, Price], choice: Choice) -> None:
    prices = named(things)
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
            label=plain(label),
        )
    name_ticks(ax, [labels_of(first.layers)[at] for at in np.argsort(place)], "y")
    finish(ax, "Prices", "initial premium", "layer", of=name, money="x", legend=False)
    if len(prices) > 1:
        ax.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
