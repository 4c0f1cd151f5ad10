"""A price's page: the price, the approaches, what moves it, and then each approach's workings."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any

import polars as pl

from claimframe._core._exhibit import Exhibit
from claimframe._core._words import capitalised, names_in_words, words
from claimframe.distributions import Fit
from claimframe.pricing import Price
from claimframe.pricing._workings import Workings, is_burning_cost, workings_of
from claimframe.pricing.base._layer_notes import with_layers_named
from claimframe.pricing.treaties._programme import labels_of
from claimframe.reports._exhibits import Prices
from claimframe.reports.charts._choice import Choice
from claimframe.reports.pages._exhibit_page import (
    assumption_sections,
    new_page,
    notes_sections,
    table_section,
)
from claimframe.reports.pages._layout import Page, Section
from claimframe.reports.pages._pictures import pictures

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


def price_page(prices: Prices, exhibit: Exhibit) -> Page:
    page, first, tables = new_page(exhibit), prices.first, exhibit.tables
    sections = page.views["whole"]
    total = tables["total"].select(*first.by, *(name for name in _MAIN if name in tables["total"]))
    if prices.selected is None:
        sections.append(_table(page, "the price", total))
        if "comparison" in tables:
            sections.append(_table(page, "expected losses side by side", tables["comparison"]))
    else:
        reason = f"Reason: {first.reason}" if first.reason else ""
        sections.append(_table(page, "the selected price", total, reason))
        weights = tables["approaches"].rename({"approach": "method", "weight": "selected_weight"})
        how = f"The weights are {exhibit.assumptions['weights']}."
        sections.append(_table(page, "the approaches and their weights", weights, how))
    sections += notes_sections(page, with_layers_named(exhibit.notes, first.layers))
    charts = [(prices.selected or prices.approaches, "tower", Choice())]
    if prices.selected is not None or len(prices.approaches) == 1:
        charts += _each_layer(first, workings_of(first), "sensitivity")
    sections += [*pictures(page, charts), _sensitivity(page, tables["sensitivity"])]
    for name, price in prices.approaches.items():
        sections += _approach(page, words(name) if name.islower() else name, price)
    sections += assumption_sections(page, exhibit)
    return page


def _table(page: Page, title: str, table: pl.DataFrame, text: str = "") -> Section:
    section = table_section(page, "", table)
    return replace(section, title=capitalised(title), text=f"{text} {section.text}".strip())


def _sensitivity(page: Page, table: pl.DataFrame) -> Section:
    text = "Each row works the expected loss out again with one change, while all else stays."
    names = [capitalised(names_in_words(change)) for change in table["change"]]
    changes = table.with_columns(change=pl.Series(names, dtype=pl.String))
    return replace(_table(page, "what moves the price most", changes, text), half=False)


def _each_layer(price: Price, workings: Workings, *kinds: str) -> list[tuple[Any, str, Choice]]:
    """A layer without any loss has nothing to draw."""
    labels = list(compress(labels_of(price.layers), workings.has_loss))[:_MOST_LAYERS]
    return [(price, kind, Choice(layer=label)) for label in labels for kind in kinds]


def _approach(page: Page, title: str, price: Price) -> list[Section]:
    workings, sections = workings_of(price), []
    if is_burning_cost(price):
        kinds = ["years", "development"] if "triangle" in workings.tables else ["years"]
        charts = _each_layer(price, workings, *kinds)
    else:
        kinds = ["survival", "mean_excess"] if isinstance(workings.sizes, Fit) else ["curves"]
        charts = [(workings.sizes, kind, Choice()) for kind in kinds if workings.sizes is not None]
    for kind, table in workings.tables.items():
        if kind == "losses":
            table = table.sort("trended", descending=True, maintain_order=True)
        steps = workings.steps if kind == "detail" else ""
        sections.append(_table(page, f"{title}: {_TITLES.get(kind) or words(kind)}", table, steps))
        sections += pictures(page, charts) if kind == "detail" else []
    return sections
