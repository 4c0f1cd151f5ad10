"""A price's page: the price, the approaches, what moves it, and then each approach's workings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import polars as pl

from claimframe._core._words import capitalised, words
from claimframe.distributions import CountLaw, Fit
from claimframe.pricing import ExposureCurve, Price
from claimframe.pricing.base._layer_notes import with_layers_named
from claimframe.pricing.treaties._programme import labels_of
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reports.documents._price_words import steps_of
from claimframe.reports.pages._exhibit_page import exhibit_page, table_section
from claimframe.reports.pages._layout import Page, Section
from claimframe.reports.pages._pictures import picture
from claimframe.reports.workbooks._price import tab

_MOST_LAYERS = 6  # that get charts of their own
_MAIN = (
    *("method", "layer", "expected_loss", "lower", "upper", "rate", "discounted_loss"),
    *("initial_premium", "rate_on_line", "reinstatement_premium", "swing_premium", "capital"),
    *("std", "std_error", "expected_count"),
)
_TITLES = {
    "detail": "workings",
    "triangle": "reported losses in each layer, by age in months",
    "losses": "as-if losses",
    "fit": "fitted parameters",
    "tests": "tests of fit",
    "profile": "profile that caps the losses",
}


def price_page(prices: Mapping[str, Price], selected: Price | None, exhibit: Exhibit) -> Page:
    notes = with_layers_named(exhibit.notes, next(iter(prices.values())).layers)
    page = exhibit_page(replace(exhibit, tables={}, charts=[], notes=notes))
    sections = page.views["whole"]
    at = 1 if exhibit.figures else 0  # after the headline figures
    doubts = [sections.pop(at)] if notes.height else []
    sections[at:at] = [
        *_the_price(page, prices, selected, exhibit, doubts),
        *(own for name in prices for own in _approach(page, name, prices, exhibit)),
    ]
    return page


def _table(page: Page, title: str, table: pl.DataFrame, text: str = "") -> Section:
    named = {"approach": "method"} if "approach" in table.columns else {}
    section = table_section(page, f"{len(page.tables)}", table.rename(named))
    return replace(section, title=capitalised(title), text=f"{text} {section.text}".strip())


def _pictures(*charts: tuple[Any, str, Choice], salt: str) -> list[Section]:
    drawn = (picture(*chart, f"{salt} {at}") for at, chart in enumerate(charts))
    return [section for section in drawn if section is not None]


def _each_layer(price: Price, kind: str) -> list[tuple[Any, str, Choice]]:
    """A layer without any loss has nothing to draw."""
    has_loss = (price._costs.mean > 0).any(axis=0) | (price._costs.layer_loss > 0).any(axis=0)
    labels = list(compress(labels_of(price.layers), has_loss))
    return [(price, kind, Choice(layer=label)) for label in labels[:_MOST_LAYERS]]


def _the_price(
    page: Page,
    prices: Mapping[str, Price],
    selected: Price | None,
    exhibit: Exhibit,
    doubts: list[Section],
) -> list[Section]:
    first, tables = selected or next(iter(prices.values())), exhibit.tables
    total = tables["total"].select(*first.by, *(n for n in _MAIN if n in tables["total"].columns))
    charts = exhibit.charts
    if selected is None:
        sections = [_table(page, "the price", total)]
        if "comparison" in tables:
            sections.append(_table(page, "expected losses side by side", tables["comparison"]))
    else:
        reason = f"Reason: {selected.reason}" if selected.reason else ""
        sections = [
            _table(page, "the selected price", total, reason),
            _table(
                page,
                "the approaches and their weights",
                tables["approaches"].rename({"weight": "selected_weight"}),
                f"The weights are {exhibit.assumptions['weights']}.",
            ),
        ]
    if selected is not None or len(prices) == 1:
        charts = [*charts, *_each_layer(first, "sensitivity")]
    text = "Each row works the expected loss out again with one change, while all else stays."
    changes = tables["sensitivity"].with_columns(
        pl.col("change").map_elements(_change_in_words, pl.String),
        effect=pl.Series(
            [None if v is None else f"{v:+.1%}" for v in tables["sensitivity"]["effect"]],
            dtype=pl.String,
        ),
    )
    return [
        *sections,
        *doubts,
        *_pictures(*charts, salt="price"),
        replace(_table(page, "what moves the price most", changes, text), half=False),
    ]


def _change_in_words(change: str) -> str:
    start, found, name = change.partition("all weight on ")
    return capitalised(start + found + (words(name) if name.islower() else name))


def _approach(
    page: Page, name: str, prices: Mapping[str, Price], exhibit: Exhibit
) -> list[Section]:
    price, title = prices[name], words(name) if name.islower() else name
    sections = []
    for kind, what in _TITLES.items():
        table = exhibit.tables.get(tab(kind, name, prices))
        if table is None:
            continue
        if kind == "losses":
            table = table.sort("trended", descending=True, maintain_order=True)
        sections.append(
            _table(page, f"{title}: {what}", table, steps_of(price) if kind == "detail" else "")
        )
        if kind == "detail":
            sections += _pictures(*_charts(price), salt=f"approach {list(prices).index(name)}")
    return sections


def _charts(price: Price) -> list[tuple[Any, str, Choice]]:
    if price.method == "burning_cost":
        kinds = ["years", "development"] if "triangles" in price._tables else ["years"]
        by_layer = zip(*(_each_layer(price, kind) for kind in kinds), strict=True)
        return [chart for charts in by_layer for chart in charts]
    curve, severity = price._assumptions.get("curve"), price._assumptions.get("severity")
    if isinstance(severity, Fit) and not issubclass(severity.family, CountLaw):
        return [(severity, kind, Choice()) for kind in ("survival", "mean_excess")]
    return [(curve, "curves", Choice())] if isinstance(curve, ExposureCurve) else []
