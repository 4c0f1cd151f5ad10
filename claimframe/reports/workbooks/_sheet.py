"""A worksheet that is one table, whose cells may be formulas on other such sheets."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._words import capitalised, label
from claimframe.io.saving._excel import SHEET_ROWS, Book

Look = Mapping[str, Any]
Formula = Callable[[int], str | None]  # of a row, counted from 0; None keeps the value
SHADED: Look = {
    "font_color": "#0050A0",
    "bg_color": "#FFF6DD",
    "border": 1,
    "border_color": "#E6DCBE",
}
_TITLE: Look = {"bold": True, "font_size": 14}
_WIDTHS = {"reason": 40, "note": 40, "check": 24}


@dataclass(frozen=True)
class Column:
    title: str
    values: Sequence[Any]
    look: Look
    formula: Formula | None


@dataclass
class LiveSheet:
    """Columns are added first, so that formulas can name any of them when `write` asks.

    `above` are lines of text over the table, of which the first is a title. `headings` are for
    columns whose names are not best put into words as usual.
    """

    name: str
    labels: Mapping[str, Sequence[Any]]
    above: Sequence[str] = ()
    headings: Mapping[str, str] = field(default_factory=dict)
    columns: list[Column] = field(default_factory=list)
    letters: dict[str, str] = field(default_factory=dict)

    def add(
        self, title: str, values: Any, look: Look | None = None, formula: Formula | None = None
    ) -> None:
        """`values` are also what a reader sees before a spreadsheet has worked the formulas out."""
        self.letters[title] = xl_col_to_name(len(self.labels) + len(self.columns))
        listed = values.tolist() if hasattr(values, "tolist") else list(values)
        self.columns.append(Column(title, listed, look or {}, formula))

    def cell(self, title: str, row: int) -> str:
        return f"{self.letters[title]}{len(self.above) + row + 2}"

    def down(self, title: str, first: int, last: int) -> str:
        return f"{self.cell(title, first)}:{self.cell(title, last)}"

    def across(self, titles: Sequence[str], row: int) -> str:
        return f"{self.cell(titles[0], row)}:{self.cell(titles[-1], row)}"

    def far(self, cells: str) -> str:
        """Return cells of this sheet as another sheet names them."""
        return f"{self.name}!{cells}"

    def link(self, title: str, row: int) -> str:
        """Return the formula that repeats a cell on another sheet, and keeps an empty one empty."""
        cell = self.far(self.cell(title, row))
        return if_known([cell], cell)

    def write(self, book: Book, *, has_total: bool = False) -> None:
        height = len(self.columns[0].values)
        if height > SHEET_ROWS:
            raise ClaimframeError(
                f"A worksheet cannot hold the {counted(height, 'row')} of {self.name!r}. Review "
                "the book in parts, or write its tables to .parquet."
            )
        sheet, top = book.workbook.add_worksheet(self.name), len(self.above)
        for row, line in enumerate(self.above):
            book.put(sheet, row, 0, line or None, **({} if row else _TITLE))
        sheet.freeze_panes(top + 1, len(self.labels))
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(top)
        sheet.set_row(top, 48)
        labels = [Column(name, own, {"align": "left"}, None) for name, own in self.labels.items()]
        sheet.autofilter(top, 0, top + height - has_total, len(labels) + len(self.columns) - 1)
        for at, column in enumerate([*labels, *self.columns]):
            widest = max((len(str(value)) for value in column.values[:2000]), default=0)
            width = min(max(widest, len(column.title) + 2), 40) + 2 if at < len(labels) else 14
            sheet.set_column(at, at, _WIDTHS.get(column.title, width))
            usual = capitalised if at < len(labels) else label  # a key keeps the user's name
            heading = self.headings.get(column.title) or usual(column.title)
            is_text = at < len(labels) or column.title in _WIDTHS
            align = "left" if is_text else "right"
            book.put(sheet, top, at, heading, bold=True, bottom=1, text_wrap=True, align=align)
            _write_column(book, sheet, (top + 1, at), column, height - has_total)


def _write_column(
    book: Book, sheet: Any, start: tuple[int, int], column: Column, total_row: int
) -> None:
    (first, at), style = start, book.style(**column.look)
    for row, value in enumerate(column.values):
        formula = None if column.formula is None else column.formula(row)
        if row == total_row:
            book.put(sheet, first + row, at, value, formula, **column.look, bold=True, top=1)
        elif isinstance(value, float) and math.isfinite(value):  # most cells, so the short way
            if formula is None:
                sheet.write_number(first + row, at, value, style)
            else:
                sheet.write_formula(first + row, at, f"={formula}", style, value)
        else:
            book.put(sheet, first + row, at, value, formula, **column.look)


def if_known(cells: Sequence[str], formula: str) -> str:
    """Return a formula that is empty unless all these cells hold numbers."""
    return f'IF(COUNT({",".join(cells)})={len(cells)},{formula},"")'
