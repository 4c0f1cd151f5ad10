"""Tables as worksheets, with number formats and frozen headers. Text always stays text."""

from __future__ import annotations

import datetime
import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from claimframe._core._columns import column_of
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._text_tables import decimals_for

SHEET_ROWS = 1_048_575
_NAME_LENGTH = 31
_CREATED = datetime.datetime(2000, 1, 1)  # in place of the clock, so that every run is alike


class Book:
    def __init__(self, workbook: Any) -> None:
        self.workbook, self._styles = workbook, dict[str, Any]()

    def style(self, **properties: Any) -> Any:
        if (key := repr(sorted(properties.items()))) not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def put(
        self, sheet: Any, row: int, column: int, value: Any, formula: str | None = None, **look: Any
    ) -> None:
        """Write a value, or a formula with it as the cached result. NaN is an empty cell."""
        value = value.item() if isinstance(value, np.generic) else value
        value = float(value) if isinstance(value, Decimal) else value
        if isinstance(value, float) and not math.isfinite(value):
            value = None
        if isinstance(value, datetime.date):
            look["num_format"] = "yyyy-mm-dd"
        style = self.style(**look)
        if formula is not None:
            sheet.write_formula(row, column, f"={formula}", style, "" if value is None else value)
        elif value is None:
            sheet.write_blank(row, column, None, style)
        elif isinstance(value, float | datetime.date) or (
            isinstance(value, int) and abs(value) < 1e15
        ):
            sheet.write(row, column, value, style)
        else:
            put_text(sheet, row, column, str(value), style)

    def add_sheet(self, name: str) -> Any:
        """Add a sheet under a name that Excel allows, and that no other has in any case."""
        taken = {sheet.name.casefold() for sheet in self.workbook.worksheets()} | {"history"}
        plain = re.sub(r"[\[\]:*?/\\]", "_", name)[:_NAME_LENGTH].strip("'") or "table"
        free, number = plain, 1
        while free.casefold() in taken:
            number += 1
            free = f"{plain[: _NAME_LENGTH - len(str(number)) - 3]} ({number})"
        return self.workbook.add_worksheet(free)

    def add_table(self, name: str, frame: pl.DataFrame) -> None:
        if frame.height > SHEET_ROWS:
            raise ClaimframeError(
                f"A worksheet cannot hold {counted(frame.height, 'row')}. Write .parquet or .csv."
            )
        sheet = self.add_sheet(name)
        sheet.freeze_panes(1, 0)
        frame = frame.with_columns(pl.col(pl.Decimal).cast(pl.Float64))
        for position, column in enumerate(frame.get_columns()):
            look = {"num_format": number_format(column)} if column.dtype.is_float() else {}
            widest = 14 if look else max((len(str(value)) for value in column.head(200)), default=0)
            sheet.set_column(position, position, min(max(widest, len(column.name), 8) + 2, 110))
            align = "right" if column.dtype.is_numeric() else "left"
            self.put(sheet, 0, position, column.name, bold=True, bottom=1, align=align)
            for row, value in enumerate(column, 1):
                self.put(sheet, row, position, value, **look)


def put_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # Older versions of XlsxWriter take such a string for their own markup, and do not escape it.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def number_format(column: pl.Series, table: str = "") -> str:
    kind = column_of(column.name, table).kind
    if kind in ("share", "rate"):
        return "0.00%"
    places = 4 if kind == "factor" else decimals_for(column.head(5000).to_list())
    return "#,##0" + ("." + "0" * places if places else "")


@contextmanager
def new_book(handle: BinaryIO) -> Iterator[Book]:
    import xlsxwriter

    # Written straight to a full disk, the half-made archive would complain again when collected.
    content = io.BytesIO()
    workbook = xlsxwriter.Workbook(content, {"in_memory": True, "remove_timezone": True})
    workbook.set_properties({"created": _CREATED})
    yield Book(workbook)
    try:
        workbook.close()
    except xlsxwriter.exceptions.XlsxFileError as error:
        raise OSError(str(error)) from error
    handle.write(content.getvalue())
