"""A table on a worksheet, whose cells may be formulas that name other cells by column and row."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from claimframe._core._columns import table_of
from claimframe._core._words import capitalised, label
from claimframe.io.saving._excel import Book, number_format, put_text
from claimframe.reports.workbooks._formulas import if_known, of_all

Look: TypeAlias = Mapping[str, Any]
Formula: TypeAlias = Callable[[int], str | None]  # of a row; None keeps the value

FACTOR: Look = {"num_format": "0.0000"}
SHARE: Look = {"num_format": "0.0%"}
SHADED: Look = {"font_color": "#0050A0", "bg_color": "#FFF6DD"}  # a cell that may be overtyped
SHADED = {**SHADED, "border": 1, "border_color": "#E6DCBE"}
_HEADING: Look = {"bold": True, "bottom": 1}
_WIDEST = 70  # letters, past which a column of text wraps
_LINE, _HIGHEST_ROW = 15, 409  # points


@dataclass
class _Column:
    heading: str
    values: list[Any]
    look: Look
    formula: Formula | None = None
    formulas: dict[int, str] = field(default_factory=dict)
    looks: dict[int, Look] = field(default_factory=dict)


class Sheet:
    """All columns are added before `write` asks for the formulas. Rows count from 0.

    Args:
        labels: The columns that name the rows. No formula refers to them.
        top: The worksheet's row of the header. Several tables may lie on one worksheet.
        has_total: Whether the last row is ruled off.
    """

    def __init__(
        self,
        name: str,
        labels: Mapping[str, Sequence[Any]],
        *,
        top: int = 0,
        has_total: bool = False,
    ) -> None:
        self.name, self.top, self.has_total = name, top, has_total
        left = {"align": "left"}
        self.labels = [_Column(key, list(labels[key]), left) for key in labels]
        self.columns: dict[str, _Column] = {}
        self._letters: dict[str, str] = {}

    @classmethod
    def of_table(cls, name: str, table: pl.DataFrame) -> Sheet:
        sheet, like = cls(name, {}), table_of(table.columns, name)
        for column in table.with_columns(pl.col(pl.Decimal).cast(pl.Float64)).get_columns():
            look = {"num_format": number_format(column, like)} if column.dtype.is_float() else {}
            sheet.add(column.name, column.to_list(), look, heading=label(column.name, like))
        return sheet

    def add(
        self,
        title: str,
        values: Any,
        look: Look | None = None,
        formula: Formula | None = None,
        heading: str = "",
    ) -> None:
        """`values` are also what a reader sees before a spreadsheet has worked the formulas out."""
        self._letters[title] = xl_col_to_name(len(self.labels) + len(self.columns))
        listed = values.tolist() if hasattr(values, "tolist") else list(values)
        heading = heading or label(title, self.name)
        self.columns[title] = _Column(heading, listed, look or {}, formula)

    def set(self, title: str, row: int, formula: str | None, look: Look | None = None) -> None:
        """Give one cell a formula, or another look than its column's."""
        if formula is not None:
            self.columns[title].formulas[row] = formula
        if look is not None:
            self.columns[title].looks[row] = look

    def is_known(self, title: str, row: int) -> bool:
        return (value := self.value(title, row)) is not None and math.isfinite(value)

    def set_if_known(self, title: str, row: int, formula: str) -> None:
        if self.is_known(title, row):
            self.set(title, row, formula)

    @property
    def height(self) -> int:
        return max((len(column.values) for column in self.columns.values()), default=0)

    def value(self, title: str, row: int) -> Any:
        return self.columns[title].values[row]

    def cell(self, title: str, row: int, anchor: str = "") -> str:
        """With the `anchor` "$", a formula that is filled down keeps to this row."""
        return f"{self._letters[title]}{anchor}{self.top + row + 2}"

    def cells(self, row: int) -> dict[str, str]:
        return {title: self.cell(title, row) for title in self.columns}

    def down(self, title: str, rows: Sequence[int], anchor: str = "") -> str:
        return f"{self.cell(title, rows[0], anchor)}:{self.cell(title, rows[-1], anchor)}"

    def across(self, titles: Sequence[str], row: int) -> str:
        return f"{self.cell(titles[0], row)}:{self.cell(titles[-1], row)}"

    def total(self, title: str, count: int) -> str:
        """Return the sum of a column's first rows, which is empty if any of them is."""
        return of_all("SUM", self.down(title, range(count)), count)

    def far(self, cells: str) -> str:
        """Return cells of this sheet as another sheet names them."""
        return f"'{self.name}'!{cells}"

    def far_cell(self, title: str, row: int) -> str:
        return self.far(self.cell(title, row))

    def far_down(self, title: str, rows: Sequence[int]) -> str:
        return self.far(self.down(title, rows))

    def link(self, title: str, row: int) -> str:
        """Return the formula that repeats a cell on another sheet, and keeps an empty one empty."""
        cell = self.far_cell(title, row)
        return if_known([cell], cell)

    def write(self, book: Book, *, for_programs: bool = False) -> Any:
        """Write the table on a worksheet of its own, and return that.

        With `for_programs`, a heading's cell holds the column's name, and shows the words.
        """
        sheet, count = new_worksheet(book, self.name), len(self.labels) + len(self.columns)
        sheet.freeze_panes(self.top + 1, len(self.labels))
        sheet.repeat_rows(self.top)
        if not for_programs:
            sheet.set_row(self.top, 48)
            sheet.autofilter(self.top, 0, self.top + self.height - self.has_total, count - 1)
        for column in self.labels:
            column.heading = capitalised(column.heading)
        lines = [1] * self.height
        for at, column in enumerate([*self.labels, *self.columns.values()]):
            width = max(len(column.heading) if for_programs else 0, 12)
            if column.look.get("num_format", "@") == "@":
                width = max([width, *map(len, map(str, column.values))])
                width = max(width, 38) if column.look.get("bg_color") else width
            sheet.set_column(at, at, min(width, _WIDEST) + 4)
            if width > _WIDEST:  # rows get a height, which not every spreadsheet would work out
                column.look = {**column.look, "text_wrap": True}
                texts = list(map(str, column.values))
                needs = {text: len(textwrap.wrap(text, _WIDEST)) for text in set(texts)}
                lines = [max(least, needs[text]) for least, text in zip(lines, texts, strict=True)]
        for row, needed in enumerate(lines, self.top + 1):
            if needed > 1:
                sheet.set_row(row, min(needed * _LINE, _HIGHEST_ROW))
        self.write_on(book, sheet, for_programs=for_programs)
        return sheet

    def write_on(self, book: Book, sheet: Any, *, for_programs: bool = False) -> None:
        titles = [*(column.heading for column in self.labels), *self.columns]
        total = self.height - self.has_total
        for at, column in enumerate([*self.labels, *self.columns.values()]):
            first = next((value for value in column.values if value is not None), 0.0)
            is_figure = at >= len(self.labels) and isinstance(first, int | float)
            look = {**_HEADING, "align": "right" if is_figure else "left"}
            if not for_programs:
                heading = int(column.heading) if column.heading.isdecimal() else column.heading
                book.put(sheet, self.top, at, heading, **look, text_wrap=True)
            else:
                if re.fullmatch(r"[\w %.,'-]{1,100}", column.heading):
                    look["num_format"] = f';;;"{column.heading}"'
                book.put(sheet, self.top, at, titles[at], **look)
            style = book.style(**column.look)
            for row, value in enumerate(column.values):
                formula = column.formula(row) if column.formula else column.formulas.get(row)
                place = self.top + 1 + row, at
                if row == total or row in column.looks:
                    ruled = {"bold": True, "top": 1} if row == total else {}
                    look = {**column.looks.get(row, column.look), **ruled}
                    book.put(sheet, *place, value, formula, **look)
                elif isinstance(value, str) and formula is None:
                    put_text(sheet, *place, value, style)
                elif not (isinstance(value, float) and math.isfinite(value)):
                    book.put(sheet, *place, value, formula, **column.look)
                elif formula is None:  # most cells, so the short way
                    sheet.write_number(*place, value, style)
                else:
                    sheet.write_formula(*place, f"={formula}", style, value)


def new_worksheet(book: Book, name: str) -> Any:
    sheet = book.workbook.add_worksheet(name)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    return sheet
