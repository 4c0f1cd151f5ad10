"""A price's workbook, whose formulas lead from the losses to the selected premium."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._exhibit import Exhibit
from claimframe.io.saving._excel import Book
from claimframe.pricing import Price
from claimframe.pricing._workings import premium_steps
from claimframe.pricing.base._costing import Product
from claimframe.pricing.selection._weights import blend_of
from claimframe.reports._price_exhibit import Prices
from claimframe.reports.workbooks._burning_cost import burning_formulas, rows_by_layer
from claimframe.reports.workbooks._sheet import SHADED, Sheet
from claimframe.reports.workbooks._tables import sheets_of, write_tables

_MOST_LIVE_ROWS = 50_000
_ABOUT = (
    "Expected losses and premiums follow the weights, loads, quotes, trend, losses, premiums and "
    "development of the other sheets. Development patterns, curves, fits, risk loads, "
    "reinstatements, swing premiums, judged quotes, the movement and the effect of yearly terms in "
    "a model are values: they do not follow. "
    "The layers' terms and the subject premium are written into the formulas: to change them, "
    "price again."
)
_FIXED_LOSSES = (
    " The single losses and their trend are values too, since events bind them together or they "
    "are too many: the formulas of a burning cost start at each year's loss in the layer."
)
_TYPED = " Where the expected loss was typed, the premium follows that shaded cell alone."
# Figures of a layer that are products of the columns of the sheet `premiums`.
_PRODUCTS = {
    "expected_loss": ("expected_loss",),
    "initial_premium": ("initial_premium",),
    "reinstatement_premium": ("initial_premium", "reinstatements_expected"),
    "discounted_loss": ("expected_loss", "discount_factor"),
    "expenses": ("technical_premium", "expense_ratio"),
    "brokerage": ("technical_premium", "brokerage_ratio"),
}


def write_prices(book: Book, prices: Prices, exhibit: Exhibit, title: str) -> None:
    approaches, selected = prices.approaches, prices.selected
    if sum(price.detail.height for price in approaches.values()) > _MOST_LIVE_ROWS:
        about = f"None: past {_MOST_LIVE_ROWS:,} rows of workings, the workbook holds values only."
        write_tables(book, exhibit, title, about_formulas=about)
        return
    blend = prices.of_first.blend or blend_of(approaches)
    steps = premium_steps(blend, has_weights=selected is not None)
    first = {name: exhibit.tables[name] for name in ("total", "steps")}
    sheets = sheets_of({**first, "premiums": steps, **exhibit.tables})
    premiums, has_fixed_losses = sheets["premiums"], False
    if sheets.pop("approaches", None):  # the premiums show them
        captions = {**exhibit.captions, "premiums": exhibit.captions["approaches"]}
        exhibit = replace(exhibit, captions=captions)
    # The row among the premiums of each (approach, segment, layer).
    rows = np.moveaxis(np.arange(blend.weights.size).reshape(*blend.weights.shape[1:], -1), 2, 0)
    for at, (name, price) in enumerate(approaches.items()):
        detail, losses = (prices.table_name(kind, name) for kind in ("detail", "losses"))
        workings = prices.workings[name]
        expected = {}
        if (burning := workings.burning) is not None:
            expected = burning_formulas(price, burning, workings.subject, sheets, (detail, losses))
        elif workings.product:
            expected = _products(price, workings.product, sheets[detail])
        is_live = burning is not None and burning.losses is not None
        has_fixed_losses |= losses in sheets and sheets[losses].height > 0 and not is_live
        for (segment, layer), row in np.ndenumerate(rows[at]):
            loss = expected.get((int(blend.rows[at][segment]), layer))
            _premium_formulas(premiums, int(row), loss, is_quote=workings.is_quote)
    if selected is None:  # `total` has one price after another, each in its own order of segments
        in_order = [part[np.argsort(order)] for part, order in zip(rows, blend.rows, strict=True)]
        sources = [_of_one(premiums, row) for row in np.ravel(in_order).tolist()]
    else:
        sources = [_blended(premiums, each) for each in rows.reshape(len(rows), -1).T.tolist()]
    for row in (typed := np.flatnonzero(prices.of_first.is_typed).tolist()):
        sources[row] = _of_typed_loss(sheets["total"], sheets["steps"], row)
    for row, formulas in enumerate(sources):
        _link(sheets["total"], sheets["steps"], row, formulas)
    about = _ABOUT + _FIXED_LOSSES * has_fixed_losses + _TYPED * bool(typed)
    write_tables(book, exhibit, title, live=sheets, about_formulas=about)


def _products(price: Price, product: Product, sheet: Sheet) -> dict[tuple[int, int], str]:
    """Fill in an approach's detail, and return the formula of each segment's and layer's loss."""
    found = {}
    for (segment, layer), rows in rows_by_layer(price, price.detail).items():
        share = [repr(price.layers[layer].share)] * product.takes_share
        for row in rows:
            if all(sheet.value(name, row) is not None for name in product.factors):
                cells = [sheet.cell(name, row) for name in product.factors]
                sheet.set_if_known(product.column, row, "*".join([*cells, *share]))
        found[segment, layer] = f"SUM({sheet.far_down(product.column, rows)})"
    return found


def _premium_formulas(sheet: Sheet, row: int, loss: str | None, *, is_quote: bool) -> None:
    at = sheet.cells(row)
    sheet.set("expenses_and_brokerage", row, f"{at['expense_ratio']}+{at['brokerage_ratio']}")
    technical = f"{at['initial_premium']}*(1+{at['reinstatements_expected']})"
    sheet.set_if_known("technical_premium", row, technical)
    if is_quote and (premium := sheet.value("initial_premium", row)):
        ratio = sheet.value("expected_loss", row) / premium
        sheet.set_if_known("expected_loss", row, f"{at['initial_premium']}*{ratio!r}")
        return
    if loss is not None:
        if sheet.value("share_after_yearly_terms", row) is not None:
            loss += f"*{at['share_after_yearly_terms']}"
        sheet.set_if_known("expected_loss", row, loss)
    if sheet.value("risk_load", row) is not None:
        value = f"{at['expected_loss']}*{at['discount_factor']}"
        loaded = f"((1+{at['load_on_mean']})*{value}+{at['risk_load']})"
        premiums = f"(1+{at['discount_factor']}*{at['reinstatements_expected']})"
        formula = f"{loaded}/(1-{at['expenses_and_brokerage']})/{premiums}"
        sheet.set_if_known("initial_premium", row, formula)


def _of_one(premiums: Sheet, row: int) -> dict[str, str]:
    return {
        name: "*".join(premiums.far_cell(factor, row) for factor in factors)
        for name, factors in _PRODUCTS.items()
    }


def _blended(premiums: Sheet, rows: list[int]) -> dict[str, str]:
    def formula(factors: tuple[str, ...]) -> str:
        weights, *spans = (premiums.far_down(name, rows) for name in ("weight", *factors))
        return f"IF(ABS(SUM({weights})-1)<0.000001,SUMPRODUCT({weights},{','.join(spans)}),NA())"

    return {name: formula(factors) for name, factors in _PRODUCTS.items()}


def _of_typed_loss(total: Sheet, steps: Sheet, row: int) -> dict[str, str]:
    """The typed loss may be overtyped, and all else keeps its proportion to it."""
    loss, cell = total.value("expected_loss", row), total.far_cell("expected_loss", row)
    total.set("expected_loss", row, None, {**total.columns["expected_loss"].look, **SHADED})
    amounts = {name: sheet.value(name, row) for sheet in (steps, total) for name in sheet.columns}
    names = _PRODUCTS.keys() - {"expected_loss"}
    return {name: f"{cell}*{amounts[name] / loss!r}" for name in names if amounts.get(name)}


def _link(total: Sheet, steps: Sheet, row: int, sources: dict[str, str]) -> None:
    """Give a layer's rows their formulas. As in `Price.steps`, the loading is what is left."""
    at, step = total.cells(row), steps.cells(row)
    of_total = {name: formula for name, formula in sources.items() if name in at}
    of_total["rate"] = f"{at['expected_loss']}/{at['subject_premium']}"
    of_total["premium_rate"] = f"{steps.far(step['premium'])}/{at['subject_premium']}"
    if rate_on_line := total.value("rate_on_line", row):
        line = total.value("initial_premium", row) / rate_on_line
        of_total["rate_on_line"] = f"{at['initial_premium']}/{line:.15g}"

    far = {name: total.far(cell) for name, cell in at.items()}
    loss, reinstated = far["expected_loss"], far["reinstatement_premium"]
    technical = step["technical_premium"]
    net = f"{technical}-{step['expenses']}-{step['brokerage']}"
    of_steps = {name: formula for name, formula in sources.items() if name in step} | {
        "expected_loss": loss,
        "loading": f"{net}-{step['expected_loss']}-{step['discount']}",
        "technical_premium": f"{far['initial_premium']}+{reinstated}",
        "reinstatement_premium": f"-{reinstated}",
        "premium": f"{technical}+{step['reinstatement_premium']}+{step['swing']}",
    }
    if "discounted_loss" in far and steps.value("expected_loss", row):
        later = f"{reinstated}*({net})/{technical}-{loss}"
        of_steps["discount"] = f"(1-{far['discounted_loss']}/{loss})*({later})"
    if steps.value("swing", row):
        of_steps["swing"] = f"{far['swing_premium']}-{far['initial_premium']}"
    for sheet, formulas in ((total, of_total), (steps, of_steps)):
        for name, formula in formulas.items():
            sheet.set_if_known(name, row, formula)
