"""A price's workbook, whose formulas lead from the losses to the selected premium."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from claimframe._core._exhibit import Exhibit
from claimframe.io.saving._excel import Book
from claimframe.pricing import Price
from claimframe.pricing._workings import burning_workings, premium_steps, workings_of
from claimframe.pricing.selection._weights import blend_of
from claimframe.reports._exhibits import Prices
from claimframe.reports.workbooks._burning_cost import burning_formulas, rows_by_layer
from claimframe.reports.workbooks._sheet import Sheet
from claimframe.reports.workbooks._tables import sheets_of, write_tables

_MOST_LIVE_ROWS = 50_000
_ABOUT = (
    "Expected losses and premiums follow the weights, loads, quotes, trend, losses, premiums and "
    "development of the other sheets. Development patterns, curves, fits, risk loads, "
    "reinstatements and the effect of yearly terms in a model are values: they do not follow. "
    "The layers' terms and the subject premium are written into the formulas: to change them, "
    "price again."
)
_FIXED_LOSSES = (
    " The single losses and their trend are values too, since events bind them together or they "
    "are too many: the formulas of a burning cost start at each year's loss in the layer."
)


def write_prices(book: Book, prices: Prices, exhibit: Exhibit, title: str) -> None:
    approaches, selected = prices
    if sum(price.detail.height for price in approaches.values()) > _MOST_LIVE_ROWS:
        about = f"None: past {_MOST_LIVE_ROWS:,} rows of workings, the workbook holds values only."
        write_tables(book, exhibit, title, about_formulas=about)
        return
    blend = (selected and workings_of(selected).blend) or blend_of(approaches)
    steps = premium_steps(blend, has_weights=selected is not None)
    sheets = sheets_of({"total": exhibit.tables["total"], "premiums": steps, **exhibit.tables})
    premiums, total, has_fixed_losses = sheets["premiums"], sheets["total"], False
    sheets.pop("approaches", None)  # the premiums show them
    # The row among the premiums of each (approach, segment, layer).
    rows = np.moveaxis(np.arange(blend.weights.size).reshape(*blend.weights.shape[1:], -1), 2, 0)
    for at, (name, price) in enumerate(approaches.items()):
        detail, losses = (prices.table_name(kind, name) for kind in ("detail", "losses"))
        workings, burning = workings_of(price), burning_workings(price)
        if burning is not None:
            expected = burning_formulas(price, burning, sheets, detail, losses)
        else:
            expected = _products(price, sheets[detail]) if workings.product else {}
        is_live = burning is not None and burning.losses is not None
        has_fixed_losses |= losses in sheets and sheets[losses].height > 0 and not is_live
        for (segment, layer), row in np.ndenumerate(rows[at]):
            loss = expected.get((int(blend.rows[at][segment]), layer))
            _premium_formulas(premiums, int(row), loss, is_quote=workings.is_quote)
    if selected is None:  # `total` has one price after another, each in its own order of segments
        in_order = [part[np.argsort(order)] for part, order in zip(rows, blend.rows, strict=True)]
        for row, source in enumerate(np.ravel(in_order).tolist()):
            _link(total, row, partial(_product, premiums, source))
    else:
        for row, sources in enumerate(rows.reshape(len(rows), -1).T.tolist()):
            _link(total, row, partial(_blended, premiums, sources))
    about = _ABOUT + _FIXED_LOSSES * has_fixed_losses
    write_tables(book, exhibit, title, live=sheets, about_formulas=about)


def _products(price: Price, sheet: Sheet) -> dict[tuple[int, int], str]:
    """Fill in an approach's detail, and return the formula of each segment's and layer's loss."""
    product, found = workings_of(price).product, {}
    assert product is not None
    for (segment, layer), rows in rows_by_layer(price, price.detail).items():
        share = [repr(price.layers[layer].share)] * product.takes_share
        for row in rows:
            if all(sheet.value(name, row) is not None for name in product.factors):
                cells = [sheet.cell(name, row) for name in product.factors]
                sheet.set_if_known(product.column, row, "*".join([*cells, *share]))
        found[segment, layer] = f"SUM({sheet.far(sheet.down(product.column, rows))})"
    return found


def _premium_formulas(sheet: Sheet, row: int, loss: str | None, *, is_quote: bool) -> None:
    at = sheet.cells(row)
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


def _product(premiums: Sheet, row: int, *names: str) -> str:
    return "*".join(premiums.far(premiums.cell(name, row)) for name in names)


def _blended(premiums: Sheet, rows: list[int], *names: str) -> str:
    weights, *spans = (premiums.far(premiums.down(name, rows)) for name in ("weight", *names))
    return f"IF(ABS(SUM({weights})-1)<0.000001,SUMPRODUCT({weights},{','.join(spans)}),NA())"


def _link(total: Sheet, row: int, of_premiums: Callable[..., str]) -> None:
    """`of_premiums` gives the formula of the product of some columns of the premiums."""
    at = total.cells(row)
    formulas = {
        "expected_loss": of_premiums("expected_loss"),
        "initial_premium": of_premiums("initial_premium"),
        "reinstatement_premium": of_premiums("initial_premium", "reinstatements_expected"),
        "discounted_loss": of_premiums("expected_loss", "discount_factor"),
        "rate": f"{at['expected_loss']}/{at['subject_premium']}",
    }
    if rate_on_line := total.value("rate_on_line", row):
        line = total.value("initial_premium", row) / rate_on_line
        formulas["rate_on_line"] = f"{at['initial_premium']}/{line:.15g}"
    for name in formulas.keys() & at.keys():
        total.set_if_known(name, row, formulas[name])
