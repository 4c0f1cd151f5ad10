"""A burning cost as formulas: from each loss and its trend to the mean of the as-if years."""

from __future__ import annotations

import math

import numpy as np
import polars as pl

from claimframe.losses._claims import free_name
from claimframe.pricing import Price
from claimframe.pricing.base._price import price_notes
from claimframe.pricing.experience._study import Study
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reports.documents._price_sheet import PriceSheet

_MOST_LOSSES = 20_000
_NEAR = 0.5  # a loss of this share of the lowest retention is listed, since more trend may lift it


def burning_formulas(
    price: Price, sheets: dict[str, PriceSheet], detail: str, losses: str
) -> dict[tuple[int, int], str]:
    """Fill in the sheets, and return the formula of each segment's and layer's expected loss."""
    study: Study = price._study
    years = sheets[detail]
    years.table = years.table.hstack(_year_columns(study))
    listing = _loss_sheet(price, study, losses, sheets)
    claim_segment = None if listing is None else price._segments.find(listing.table)
    found = {}
    for (segment, number), rows in years.by_layer(price).items():
        own = [] if claim_segment is None else np.flatnonzero(claim_segment == segment).tolist()
        for row in rows if listing is not None and own else ():
            assert listing is not None
            years.set(
                row,
                "layer_loss",
                f"SUMIF({listing.span(own, 'year', outside=True)},{years.at(row, 'year')},"
                f"{listing.span(own, labels_of(price.layers)[number], outside=True)})",
            )
        _year_formulas(years, rows, study, price.layers[number], float(price._subject[segment]))
        as_if, weight = (years.span(rows, name, outside=True) for name in ("as_if", "exposure"))
        is_simple = study.average == "simple"
        found[segment, number] = (
            f"AVERAGE({as_if})" if is_simple else f"SUMPRODUCT({as_if},{weight})/SUM({weight})"
        )
    return found


def _year_columns(study: Study) -> list[pl.Series]:
    """Return what the formulas need beside the table of years."""
    in_use = study.record.experience.in_use
    segment, layer, year = np.nonzero(np.repeat(in_use[:, None], len(study.record.layers), axis=1))
    uplift = study.years(price_notes()).uplift[layer, segment, year]
    return [
        pl.Series("exposure", study.exposure[segment, year]),
        pl.Series("growth_of_terms", uplift),
    ]


def _year_formulas(
    sheet: PriceSheet, rows: list[int], study: Study, layer: Layer, subject: float
) -> None:
    has_premium = study.record.experience.has_premium
    for row in rows:
        at = {name: sheet.at(row, name) for name in sheet.table.columns}
        if has_premium:
            sheet.set(row, "exposure", at["on_level_premium"])
        developed = f"{at['layer_loss']}*{at['development']}"
        if study.method != "chain_ladder":
            developed = f"MAX({at['layer_loss']}+(1-{at['share_developed']})*{at['prior_loss']},0)"
        if study.method != "chain_ladder" and sheet.table["share_developed"][row]:
            sheet.set(row, "development", f"1/{at['share_developed']}")
        if study.method == "cape_cod":
            used = (
                f"SUMPRODUCT({sheet.span(rows, 'share_developed')},{sheet.span(rows, 'exposure')})"
            )
            sheet.set(
                row, "prior_loss", f"{at['exposure']}*SUM({sheet.span(rows, 'layer_loss')})/{used}"
            )
        sheet.set(row, "developed_loss", developed)
        volume = subject if has_premium else 1.0
        total = f"{at['developed_loss']}*{volume!r}/{at['exposure']}"
        sheet.set(row, "as_if", _after_yearly_terms(total, layer, subject, at["growth_of_terms"]))
        sheet.set(row, "rate", f"{at['as_if']}/{volume!r}")
        sheet.set(row, "ultimate", f"{at['as_if']}/{volume!r}*{at['exposure']}")


def _after_yearly_terms(total: str, layer: Layer, subject: float, growth: str) -> str:
    deductible, limit = (own * layer.share for own in layer._yearly_terms(subject))
    paid = _layer(total, deductible, limit, f"*{growth}")
    corridor = layer.corridor
    if corridor is None:
        return paid
    unit = layer.share * (layer._whole_premium(subject) if corridor.basis == "loss_ratio" else 1)
    kept = _layer(paid, corridor.lower * unit, (corridor.upper - corridor.lower) * unit, "")
    return f"{paid}-{corridor.share!r}*{kept}"


def _layer(amount: str, retention: float, limit: float, growth: str) -> str:
    excess = f"MAX({amount}-{retention:.15g}{growth},0)" if retention else f"({amount})"
    return excess if math.isinf(limit) else f"MIN({excess},{limit:.15g}{growth})"


def _loss_sheet(
    price: Price, study: Study, name: str, sheets: dict[str, PriceSheet]
) -> PriceSheet | None:
    """Replace the list of losses by one with formulas, unless events bind its claims together."""
    record, layers = study.record, price.layers
    if any(layer.per == "event" or layer.event_limit for layer in layers):
        return None
    is_near = record.latest.amount > _NEAR * min(own._loss_terms.retention for own in layers)
    rows = record.listed(is_near)
    if len(rows) > _MOST_LOSSES:
        return None
    claims, table = record.given.claims, record.as_if_losses(is_near)
    own_columns = table.columns[-len(layers) - 3 :]
    role = {role: free_name(column, own_columns) for role, column in claims.columns.items()}
    growth = {}
    for label, layer in zip(labels_of(layers), layers, strict=True):
        if (counted := record.latest.counted(layer)) is not None:
            growth[label] = free_name(f"growth of terms, {label}", table.columns)
            factors = 1 / np.maximum(counted[rows], 1e-12)
            table = table.with_columns(pl.Series(growth[label], factors))
    sheet = sheets[name] = PriceSheet(name, table)
    trend = _trend_cells(price, study, name, sheets)
    for row in range(table.height):
        at = {role: sheet.at(row, column) for role, column in role.items()}
        if trend is not None:
            sheet.set(row, "trend", f"(1+{trend[0]})^(({trend[1]}-{at['date']})/365.25)")
        amount = f"({at['amount']}+{at['expenses']})" if "expenses" in at else at["amount"]
        sheet.set(row, "trended", f"{amount}*{sheet.at(row, 'trend')}")
        for label, layer in zip(labels_of(layers), layers, strict=True):
            grown = f"*{sheet.at(row, growth[label])}" if label in growth else ""
            inside = _layer(sheet.at(row, "trended"), *layer._loss_terms, grown)
            weight = f"*{at['weight']}" if "weight" in at else ""
            share = "" if layer.share == 1 else f"*{layer.share!r}"
            sheet.set(row, label, inside + weight + share)
    return sheet


def _trend_cells(
    price: Price, study: Study, losses: str, sheets: dict[str, PriceSheet]
) -> tuple[str, str] | None:
    """Add a sheet with a trend that is a rate. Return the cells of the rate and of the date."""
    rate, level = price._assumptions["trend"], study.record.experience.claims.price_level
    if not isinstance(rate, int | float) or not rate or level is None:
        return None
    name = losses.replace("losses", "trend", 1)
    sheet = sheets[name] = PriceSheet(name, pl.DataFrame({"rate": [float(rate)], "to": [level.to]}))
    return sheet.at(0, "rate", outside=True), sheet.at(0, "to", outside=True)
