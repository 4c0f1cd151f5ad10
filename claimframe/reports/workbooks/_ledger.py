"""The workbook of an IFRS 17 liability, live from its curve and its cash flows."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import starts_of
from claimframe._core._exhibit import Exhibit
from claimframe._core._segments import Segments
from claimframe.finance import Liability
from claimframe.finance._liability import BALANCE
from claimframe.finance._reconciliation import PARTS, STEPS
from claimframe.io.saving._excel import SHEET_ROWS, Book
from claimframe.reports.workbooks._sheet import FACTOR, SHADED, Sheet
from claimframe.reports.workbooks._tables import check_size, sheets_of, write_tables

_RATE = {**SHADED, "num_format": "0.000%"}
_DISCOUNTED = ("cash_flow", "expenses", "discount_factor")
_FORMULAS = (
    "The shaded rates, expense ratios and cash flows lead to the present value and the liability. "
    "The risk adjustment is a value. The reconciliation holds the booked steps, and adds them up."
)


def write_liability(
    book: Book, liability: Liability, exhibit: Exhibit, title: str, prefix: str = ""
) -> None:
    """`prefix` starts the names of the liability's tables in an exhibit of several results."""
    flows = liability.cash_flows
    if flows.height > SHEET_ROWS:
        write_tables(book, exhibit, title)
        return
    tables = {name.removeprefix(prefix): table for name, table in exhibit.tables.items()}
    tables["cash_flows"] = flows
    check_size(sum(table.height * table.width for table in tables.values()))
    sheets = sheets_of(tables)
    sheets["rates"], rate_of_flow = _rates(flows, liability.curve.columns[:-2])
    _discount(sheets["cash_flows"], sheets["balance"], sheets["rates"], rate_of_flow, liability)
    if "total" in sheets:
        _add_up(sheets["total"], sheets["balance"], liability)
    if "reconciliation" in sheets:
        _roll_forward(sheets["roll_forward"], sheets["reconciliation"])
    write_tables(book, exhibit, title, live=sheets, about_formulas=_FORMULAS)


def _rates(flows: pl.DataFrame, keys: list[str]) -> tuple[Sheet, list[int]]:
    """Return each curve at the middle of each period, and the row there of each cash flow."""
    terms, place = Segments.of(flows, [*keys, "years"])
    sheet, factors = Sheet.of_table("rates", terms.keys), np.empty(len(terms))
    factors[place] = flows["discount_factor"].to_numpy()
    sheet.add("rate", factors ** (-1 / terms.keys["years"].to_numpy()) - 1, _RATE)
    formula = "(1+{rate})^(-{years})"
    sheet.add("discount_factor", factors, FACTOR, lambda row: formula.format_map(sheet.cells(row)))
    return sheet, place.tolist()


def _discount(
    flows: Sheet, balance: Sheet, rates: Sheet, rate_of_flow: list[int], liability: Liability
) -> None:
    table, amounts = liability.cash_flows, liability.balance
    first = np.flatnonzero(table["years"] == table["years"][0])
    lengths = np.diff(first, append=table.height)
    starts, owner = starts_of(lengths), np.repeat(np.arange(len(first)), lengths)
    ratio = (pl.col("expenses") / pl.col("unpaid")).fill_nan(0.0)
    balance.add("expense_ratio", amounts.select(ratio).to_series().to_list(), _RATE)
    flows.columns["cash_flow"].look = {**flows.columns["cash_flow"].look, **SHADED}
    for row, at in enumerate(owner.tolist()):
        paid, expenses, factor = (flows.cell(name, row) for name in _DISCOUNTED)
        flows.set("expenses", row, f"{paid}*{balance.far_cell('expense_ratio', at)}")
        flows.set("discount_factor", row, rates.far_cell("discount_factor", rate_of_flow[row]))
        flows.set("present_value", row, f"({paid}+{expenses})*{factor}")
    for row in range(amounts.height):
        span = [starts[row], starts[row + 1] - 1]
        for name, source in zip(BALANCE, ("cash_flow", "expenses", "present_value"), strict=False):
            balance.set(name, row, f"SUM({flows.far_down(source, span)})")
        balance.set("liability", row, f"SUM({balance.across(PARTS, row)})")


def _add_up(total: Sheet, balance: Sheet, liability: Liability) -> None:
    _, segment = Segments.of(liability.balance, liability.total.columns[: -len(BALANCE)])
    starts = starts_of(np.bincount(segment))
    for row in range(total.height):
        for name in BALANCE:
            total.set(name, row, f"SUM({balance.far_down(name, range(*starts[row : row + 2]))})")


def _roll_forward(summary: Sheet, steps: Sheet) -> None:
    rows = range(steps.height)
    for row in rows:
        steps.set("closing", row, f"SUM({steps.across(STEPS, row)})")
    kinds = steps.far_down("part", rows)
    for row, step in enumerate([*STEPS, "closing"]):
        for at, part in enumerate(PARTS):
            kind, amounts = steps.far_cell("part", at), steps.far_down(step, rows)
            summary.set(part, row, f"SUMIF({kinds},{kind},{amounts})")
        summary.set("liability", row, f"SUM({summary.across(PARTS, row)})")
