"""The exhibits of prices: the price first, then how each approach got there."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import polars as pl

from claimframe._core._notes import quietly
from claimframe.distributions import Fit
from claimframe.losses import ClaimHistory
from claimframe.pricing import Price, compare_prices
from claimframe.pricing.treaties._programme import first_overlap, labels_of
from claimframe.reports.charts._canvas import Choice, members_of
from claimframe.reports.charts._pricing_charts import named
from claimframe.reports.documents._exhibit import Exhibit, money
from claimframe.reports.documents._price_words import (
    assumptions_of,
    layer_in_words,
    selection_in_words,
)
from claimframe.reports.pages._price_page import price_page
from claimframe.reports.workbooks._price import tab, write_workbook


def exhibit_of(result: Any) -> Exhibit | None:
    members = members_of(result)
    if not members or not all(isinstance(member, Price) for member in members):
        return None
    if len(members) == 1 and members[0].approaches:
        return _exhibit(members[0].approaches, members[0])
    return _exhibit(named(result), None)


def _exhibit(prices: Mapping[str, Price], selected: Price | None) -> Exhibit:
    first = selected or next(iter(prices.values()))
    terms = zip(labels_of(first.layers), first.layers, strict=True)
    assumptions = {f"terms of {label}": layer_in_words(layer) for label, layer in terms}
    if selected is None:
        heading = first._heading() if len(prices) == 1 else f"Prices by {', '.join(prices)}"
        figures = _figures({f"initial premium by {name}": own for name, own in prices.items()})
        tables, notes = {"total": _stacked(prices, "total")}, _stacked(prices, "notes")
        if len(prices) > 1:
            with quietly():
                tables["comparison"] = compare_prices(prices)
        tables["sensitivity"] = _stacked(prices, "sensitivity")
    else:
        heading, figures, notes = selected._heading(), _headline(selected), selected.notes
        tables = {"total": selected.total, "approaches": selected.detail}
        tables["sensitivity"] = selected.sensitivity
        assumptions |= selection_in_words(selected)
    for name, price in prices.items():
        assumptions |= {f"{name}: {term}": text for term, text in assumptions_of(price).items()}
        tables |= {tab(kind, name, prices): table for kind, table in _workings(price).items()}
    given = [*prices.values(), *filter(None, [selected])]
    inputs = [value for price in given for value in price._assumptions.values()]
    return Exhibit(
        heading=heading,
        figures=figures,
        assumptions=assumptions,
        tables=tables,
        inputs=[own.to_frame() if isinstance(own, ClaimHistory) else own for own in inputs],
        charts=[(selected or prices, "tower", Choice())],
        notes=notes,
        workbook=partial(write_workbook, prices, selected),
        page=partial(price_page, prices, selected),
    )


def _stacked(prices: Mapping[str, Price], table: str) -> pl.DataFrame:
    parts = (
        getattr(price, table).clone().insert_column(len(price.by), pl.lit(name).alias("method"))
        for name, price in prices.items()
    )
    return pl.DataFrame(pl.concat(parts, how="diagonal_relaxed"))


def _sum(price: Price, column: str) -> float | None:
    return None if price.total[column].has_nulls() else float(price.total[column].sum())


def _figures(prices: Mapping[str, Price]) -> dict[str, str]:
    """Alternatives that overlap have no sum."""
    if first_overlap(next(iter(prices.values())).layers):
        return {}
    sums = money(*(_sum(price, "initial_premium") for price in prices.values()))
    return dict(zip(prices, sums, strict=True))


def _headline(price: Price) -> dict[str, str]:
    if first_overlap(price.layers):
        return {}
    sums = {"selected initial premium": _sum(price, "initial_premium")}
    if reinstatements := _sum(price, "reinstatement_premium"):
        sums["expected reinstatement premium"] = reinstatements
    sums["expected loss"] = _sum(price, "expected_loss")
    figures = dict(zip(sums, money(*sums.values()), strict=True))
    premium = sums["selected initial premium"]
    subject = float(price._subject.sum())
    if premium is not None and subject > 0:
        figures["premium as a rate on the subject premium"] = f"{premium / subject:.2%}"
        figures["subject premium"] = money(subject)[0]
    return figures


def _workings(price: Price) -> dict[str, pl.DataFrame]:
    """Return an approach's own tables, by their kinds."""
    if price.method == "quote":
        return {}
    tables = {"detail": price.detail}
    if "triangles" in price._tables:
        wide = price.triangles.sort("age", maintain_order=True)
        wide = wide.pivot("age", index=[*price.by, "layer", "year"], values="layer_loss")
        order = price.triangles.select(*price.by, "layer", "year").unique(maintain_order=True)
        tables["triangle"] = order.join(
            wide, on=order.columns, nulls_equal=True, maintain_order="left"
        )
    if "losses" in price._tables:
        tables["losses"] = price.losses
    fits = {role: own for role, own in price._assumptions.items() if isinstance(own, Fit)}
    for kind, table in (("fit", "parameters"), ("tests", "statistics")) if fits else ():
        parts = (
            getattr(fit, table).clone().insert_column(len(fit.by), pl.lit(role).alias("of"))
            for role, fit in fits.items()
        )
        tables[kind] = pl.concat(parts, how="diagonal_relaxed")
    if price.method == "model_price" and price._assumptions.get("profile") is not None:
        tables["profile"] = price._assumptions["profile"]
    return tables
