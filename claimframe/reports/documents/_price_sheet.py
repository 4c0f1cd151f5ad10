"""A table on its way to a worksheet, with formulas that name its cells by column."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from claimframe.pricing import Price
from claimframe.pricing.treaties._programme import labels_of


@dataclass
class PriceSheet:
    """Rows count from 0, as in the table. A reference from `outside` names the sheet."""

    name: str
    table: pl.DataFrame
    formulas: dict[tuple[int, str], str] = field(default_factory=dict)

    def at(self, row: int, column: str, *, outside: bool = False) -> str:
        from xlsxwriter.utility import xl_rowcol_to_cell

        cell = xl_rowcol_to_cell(row + 1, self.table.get_column_index(column))
        return f"'{self.name}'!{cell}" if outside else str(cell)

    def span(self, rows: Sequence[int], column: str, *, outside: bool = False) -> str:
        return f"{self.at(rows[0], column, outside=outside)}:{self.at(rows[-1], column)}"

    def set(self, row: int, column: str, formula: str) -> None:
        """Give a cell a formula, unless its figure is not known."""
        value = self.table[column][row]
        if value is not None and math.isfinite(value):
            self.formulas[row, column] = formula

    def by_layer(self, price: Price) -> dict[tuple[int, int], list[int]]:
        """Return the rows of each segment and layer, which are neighbours in a price's tables."""
        number = {label: at for at, label in enumerate(labels_of(price.layers))}
        cells = zip(price._segments.find(self.table).tolist(), self.table["layer"], strict=True)
        found: dict[tuple[int, int], list[int]] = {}
        for row, (segment, label) in enumerate(cells):
            found.setdefault((segment, number[label]), []).append(row)
        return found
