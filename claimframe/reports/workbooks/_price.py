"""A price's workbook, whose formulas lead from the losses to the selected premium."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import nullable
from claimframe.io.saving._excel import Book
from claimframe.pricing import Price
from claimframe.pricing.base._blend import Blend
from claimframe.pricing.base._price import shares_of
from claimframe.pricing.selection._weights import blend_of
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reports.documents._price_sheet import PriceSheet
from claimframe.reports.workbooks._burning_cost import burning_formulas
from claimframe.reports.workbooks._tables import write_tables

_MOST_LIVE_ROWS = 50_000
_ABOUT = (
    "Expected losses and premiums follow the weights, loads, quotes, trend, losses, premiums and "
    "development of the other sheets. Development patterns, curves, fitted laws, risk loads, "
    "reinstatements and the effect of yearly terms in a model are values: they do not follow. "
    "The layers' terms and the subject premium are written into the formulas: to change them, "
    "price again."
)
_FIXED_LOSSES = (
    " The single losses and their trend are values too, since events bind them together or they "
    "are too many: the formulas of a burning cost start at each year's loss in the layer."
)


def tab(kind: str, name: str, prices: Mapping[str, Price]) -> str:
    """Return the name of one approach's table, such that a worksheet can bear it."""
    names = [own.lower() for own in prices]
    if re.fullmatch(r"[\w, ]{1,20}", name) and names.count(name.lower()) == 1:
        return f"{kind}, {name}"
    return f"{kind}, approach {list(prices).index(name) + 1}"


def write_workbook(
    prices: Mapping[str, Price], selected: Price | None, book: Book, exhibit: Exhibit, title: str
) -> None:
    if sum(own.detail.height for own in prices.values()) > _MOST_LIVE_ROWS:
        about = f"None: past {_MOST_LIVE_ROWS:,} rows of workings, the workbook holds values only."
        write_tables(book, exhibit, title, about_formulas=about)
        return
    blend = blend_of(prices) if selected is None else selected._blend
    assert blend is not None
    sheets = {name: PriceSheet(name, table) for name, table in exhibit.tables.items()}
    premiums = PriceSheet("premiums", _premium_table(blend, has_weights=selected is not None))
    for approach, (name, price) in enumerate(prices.items()):
        losses = _expected_losses(
            price, sheets, tab("detail", name, prices), tab("losses", name, prices)
        )
        for cell, row in np.ndenumerate(_rows_of(blend)[approach]):
            own = losses.get((int(blend.rows[approach][cell[0]]), cell[1]))
            _premium_formulas(premiums, int(row), price, own)
    if selected is None:
        _link_stacked(sheets["total"], premiums, blend)
    else:
        _link_selected(sheets["total"], premiums, blend)
        del sheets["approaches"]
    lists = (sheets.get(tab("losses", name, prices)) for name in prices)
    has_fixed_losses = any(own and own.table.height and not own.formulas for own in lists)
    ordered = [sheets.pop("total"), premiums, *sheets.values()]
    write_tables(
        book,
        replace(exhibit, tables={own.name: own.table for own in ordered}),
        title,
        formulas={own.name: own.formulas for own in ordered},
        about_formulas=_ABOUT + _FIXED_LOSSES * has_fixed_losses,
    )


def _rows_of(blend: Blend) -> np.typing.NDArray[np.int64]:
    """Return the row of each `(approach, segment, layer)` in the table of premiums."""
    approaches, segments, layers = blend.weights.shape
    return np.moveaxis(np.arange(blend.weights.size).reshape(segments, layers, approaches), 2, 0)


def _premium_table(blend: Blend, *, has_weights: bool) -> pl.DataFrame:
    """Return a row for each layer and approach, with each step from its loss to its premium."""
    loss = blend.each(lambda own: own._numbers["expected_loss"])
    factor = blend.each(lambda own: own._discount_factor)
    mean_load = blend.each(lambda own: own.loading.mean)
    costs = blend.each(lambda own: own.loading.expenses + own.loading.brokerage)
    reinstated = blend.each(lambda own: own._costs.reinstated)
    initial = blend.each(lambda own: own._numbers["initial_premium"])
    before = blend.each(lambda own: own._costs.layer_loss * shares_of(own.layers))
    with np.errstate(all="ignore"):
        risk_load = (
            initial * (1 + factor * reinstated) * (1 - costs) - (1 + mean_load) * loss * factor
        )
        is_modelled = (blend.each(lambda own: own.method != "burning_cost") > 0) & (before > 0)
        numbers = {
            "weight": blend.weights,
            "share_after_yearly_terms": np.where(is_modelled, loss / before, np.nan),
            "expected_loss": loss,
            "discount_factor": factor,
            "load_on_mean": mean_load,
            "risk_load": np.where(np.abs(risk_load) < 1e-9 * initial, 0.0, risk_load),
            "expenses_and_brokerage": costs,
            "reinstatements_expected": reinstated,
            "initial_premium": initial,
        }
    table = blend.to_frame().select(*blend.first.by, "layer", "approach")
    columns = [nullable(name, np.moveaxis(own, 0, 2).ravel()) for name, own in numbers.items()]
    return table.hstack(columns if has_weights else columns[1:])


def _expected_losses(
    price: Price, sheets: dict[str, PriceSheet], detail: str, losses: str
) -> dict[tuple[int, int], str]:
    """Fill in an approach's sheets, and return the formula of each segment's and layer's loss."""
    if price.method == "burning_cost":
        return {} if price._study is None else burning_formulas(price, sheets, detail, losses)
    if detail not in sheets or price.approaches:
        return {}
    sheet = sheets[detail]
    column = "expected_loss" if price.method == "exposure_rating" else "layer_loss"
    found = {}
    for cell, rows in sheet.by_layer(price).items():
        for row in rows:
            if price.method == "exposure_rating":
                whole = sheet.at(row, sheet.table.columns[-1])
                sheet.set(
                    row,
                    column,
                    f"{whole}*{sheet.at(row, 'in_layer')}*{price.layers[cell[1]].share!r}",
                )
            elif sheet.table["mean_loss"][row] is not None:
                sheet.set(
                    row, column, f"{sheet.at(row, 'expected_count')}*{sheet.at(row, 'mean_loss')}"
                )
        found[cell] = f"SUM({sheet.span(rows, column, outside=True)})"
    return found


def _premium_formulas(sheet: PriceSheet, row: int, price: Price, loss: str | None) -> None:
    values = sheet.table.row(row, named=True)
    at = {name: sheet.at(row, name) for name in values}
    if price.method == "quote" and values["initial_premium"]:
        ratio = values["expected_loss"] / values["initial_premium"]
        sheet.set(row, "expected_loss", f"{at['initial_premium']}*{ratio!r}")
        return
    if loss is not None:
        has_terms = values["share_after_yearly_terms"] is not None
        sheet.set(
            row, "expected_loss", f"{loss}*{at['share_after_yearly_terms']}" if has_terms else loss
        )
    if values["risk_load"] is not None:
        value = f"{at['expected_loss']}*{at['discount_factor']}"
        sheet.set(
            row,
            "initial_premium",
            f"((1+{at['load_on_mean']})*{value}+{at['risk_load']})/(1-{at['expenses_and_brokerage']})"
            f"/(1+{at['discount_factor']}*{at['reinstatements_expected']})",
        )


def _link_stacked(total: PriceSheet, premiums: PriceSheet, blend: Blend) -> None:
    """`total` has one price after another, each in the order of its own segments."""
    own_order = [
        rows[np.argsort(order)] for rows, order in zip(_rows_of(blend), blend.rows, strict=True)
    ]
    for row, source in enumerate(np.ravel(own_order).tolist()):
        at = {name: premiums.at(source, name, outside=True) for name in premiums.table.columns}
        reinstatement = f"{at['initial_premium']}*{at['reinstatements_expected']}"
        discounted = f"{at['expected_loss']}*{at['discount_factor']}"
        _link(total, row, at["expected_loss"], at["initial_premium"], reinstatement, discounted)


def _link_selected(total: PriceSheet, premiums: PriceSheet, blend: Blend) -> None:
    approaches = len(blend.prices)
    for row in range(total.table.height):
        rows = range(row * approaches, (row + 1) * approaches)
        weights = premiums.span(rows, "weight", outside=True)

        def blended(*names: str, rows: range = rows, weights: str = weights) -> str:
            spans = ",".join(premiums.span(rows, name, outside=True) for name in names)
            return f"IF(ABS(SUM({weights})-1)<0.000001,SUMPRODUCT({weights},{spans}),NA())"

        reinstatement = blended("initial_premium", "reinstatements_expected")
        discounted = blended("expected_loss", "discount_factor")
        _link(
            total,
            row,
            blended("expected_loss"),
            blended("initial_premium"),
            reinstatement,
            discounted,
        )


def _link(
    total: PriceSheet, row: int, loss: str, premium: str, reinstatement: str, discounted: str
) -> None:
    values = total.table.row(row, named=True)
    total.set(row, "expected_loss", loss)
    total.set(row, "initial_premium", premium)
    total.set(row, "reinstatement_premium", reinstatement)
    total.set(row, "rate", f"{total.at(row, 'expected_loss')}/{total.at(row, 'subject_premium')}")
    if "discounted_loss" in values:
        total.set(row, "discounted_loss", discounted)
    if values["rate_on_line"]:
        line = values["initial_premium"] / values["rate_on_line"]
        total.set(row, "rate_on_line", f"{total.at(row, 'initial_premium')}/{line:.15g}")
