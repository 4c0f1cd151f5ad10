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
from claimframe.pricing._workings import Workings
from claimframe.pricing.base._layer_notes import with_layers_named
from claimframe.pricing.treaties._programme import labels_of
from claimframe.reports._price_exhibit import Prices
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
    *("layer", "method", "selected_weight", "expected_loss", "lower", "upper", "rate"),
    *("initial_premium", "swing_premium", "premium_rate", "rate_on_line", "capital", "std"),
    *("std_error", "expected_count", "expected_in_experience"),
)
_FIXED_PREMIUM = ("initial_premium", "rate_on_line")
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
    sections, swinging = page.views["whole"], prices.of_first.swinging

    def add(title: str, name: str, table: pl.DataFrame, lead: str = "") -> None:
        """A swing-rated layer shows no premium but the one that its terms bring."""
        fixed = pl.col(column for column in _FIXED_PREMIUM if column in table.columns)
        table = table.with_columns(pl.when(~pl.col("layer").is_in(swinging)).then(fixed))
        sections.append(_table(page, title, table, f"{lead} {exhibit.captions.get(name, '')}"))

    total = _main(tables["total"], first.by)
    reason = f"Reason: {first.reason.removesuffix('.')}." if first.reason else ""
    add("the selected price" if prices.selected else "the price", "total", total, reason)
    add("from the expected loss to the premium", "steps", _steps(tables["steps"], total))
    if "approaches" in tables:
        weights = tables["approaches"].rename({"approach": "method", "weight": "selected_weight"})
        add("the approaches and their weights", "approaches", _main(weights, first.by))
    if "comparison" in tables:
        add("expected losses side by side", "comparison", tables["comparison"])
    if "quotes" in tables:
        add("the quotes, judged", "quotes", tables["quotes"])
    if "movement" in tables:
        add("since the previous price", "movement", tables["movement"])
        sections += pictures(page, _each_layer(first, prices.of_first, "movement"))
    sections += notes_sections(page, with_layers_named(exhibit.notes, first.layers))
    charts = [(prices.selected or prices.approaches, "tower", Choice())]
    if prices.is_one:
        charts += _each_layer(first, prices.of_first, "sensitivity")
    sections += pictures(page, charts)
    names = [capitalised(names_in_words(change)) for change in tables["sensitivity"]["change"]]
    changes = tables["sensitivity"].with_columns(change=pl.Series(names, dtype=pl.String))
    add("what moves the price most", "sensitivity", changes)
    for name, price in prices.approaches.items():
        sections += _approach(page, name, price, prices.workings[name])
    sections += assumption_sections(page, exhibit)
    return page


def _table(page: Page, title: str, table: pl.DataFrame, text: str) -> Section:
    return replace(table_section(page, "", table, text=text), title=capitalised(title), half=False)


def _main(table: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    return table.select(*by, *(name for name in _MAIN if name in table and name not in by))


def _steps(steps: pl.DataFrame, total: pl.DataFrame) -> pl.DataFrame:
    """Leave out the steps that no layer has, and end on the premium rate."""
    names = steps.columns[steps.columns.index("expected_loss") + 1 : -1]
    idle = [name for name in names if name != "technical_premium" and not steps[name].abs().sum()]
    return steps.drop(idle).hstack([total["premium_rate"]])


def _each_layer(price: Price, workings: Workings, *kinds: str) -> list[tuple[Any, str, Choice]]:
    """A layer without any loss has nothing to draw."""
    labels = list(compress(labels_of(price.layers), workings.has_loss))[:_MOST_LAYERS]
    return [(price, kind, Choice(layer=label)) for label in labels for kind in kinds]


def _years(table: pl.DataFrame) -> pl.DataFrame:
    """Leave out what plays no part in a row's arithmetic."""
    return table.drop("ceded", "ultimate", *["development"] * ("prior_loss" in table.columns))


def _approach(page: Page, name: str, price: Price, workings: Workings) -> list[Section]:
    title, sections = words(name) if name.islower() else name, []
    if workings.burning:
        kinds = ["years", "development"] if "triangle" in workings.tables else ["years"]
        charts = _each_layer(price, workings, *kinds)
    else:
        kinds = ["survival", "mean_excess"] if isinstance(workings.sizes, Fit) else ["curves"]
        charts = [(workings.sizes, kind, Choice()) for kind in kinds if workings.sizes is not None]
    for kind, table in workings.tables.items():
        if kind == "losses":
            table = table.sort("trended", descending=True, maintain_order=True)
        steps = workings.steps if kind == "detail" else ""
        if kind == "detail" and workings.burning:
            table = _years(table)
        sections.append(_table(page, f"{title}: {_TITLES.get(kind) or words(kind)}", table, steps))
        sections += pictures(page, charts) if kind == "detail" else []
    return sections
