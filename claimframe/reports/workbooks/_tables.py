"""An exhibit's tables as worksheets, with a sheet that says what the workbook rests on."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import polars as pl

from claimframe._core._words import label
from claimframe._version import __version__
from claimframe.io.saving._excel import SHEET_ROWS, Book
from claimframe.reports._wording import in_words, plain_notes
from claimframe.reports.documents._exhibit import Exhibit

Formulas = Mapping[tuple[int, str], str]  # by a table's row and column
_WIDEST = 70  # letters, past which a column of text wraps
_LINE, _HIGHEST_ROW = 15, 409  # points
_LONGEST_FOOTER = 100  # letters of the title


def write_tables(
    book: Book,
    exhibit: Exhibit,
    title: str,
    *,
    formulas: Mapping[str, Formulas] | None = None,
    about_formulas: str = "None: the workbook holds values only.",
) -> None:
    """Add a sheet for each table, one for the notes, and the sheet `about`.

    `formulas` are by the name of the table, and `about_formulas` says which figures are live.
    """
    about = {"title": in_words(title) if title == exhibit.heading else title, **exhibit.stated}
    about |= {"formulas": about_formulas, "made by": f"claimframe {__version__}"}
    about["SHA-256 of the input"] = exhibit.fingerprint
    tables = exhibit.tables | ({"notes": exhibit.notes} if exhibit.notes.height else {})
    for at, (name, table) in enumerate((tables | exhibit.stated_tables | tables).items()):
        if at and table.height > SHEET_ROWS:
            about[name] = f"Left out, since a worksheet cannot hold its {table.height:,} rows."
            continue
        taken = {"about", "history", *(tab.lower() for tab in book.workbook.sheetnames)}
        tab = ", ".join(reversed(name.split(": ")))  # a sheet's name may not hold a colon
        if not re.fullmatch(r"[\w, ]{1,31}", tab) or tab.lower() in taken:
            tab = f"detail {at}"
            about[f"sheet {tab}"] = in_words(name)
        add_sheet(book, tab, table, (formulas or {}).get(name))
    add_sheet(book, "about", pl.DataFrame({"item": list(about), "value": list(about.values())}))
    footer = about["title"][:_LONGEST_FOOTER].replace("&", "&&")
    for sheet in book.workbook.worksheets():
        sheet.set_footer(f"&L {footer}&R&A, page &P")


def add_sheet(book: Book, name: str, table: pl.DataFrame, formulas: Formulas | None = None) -> None:
    """Add a table whose headings and notes are in words.

    A heading's cell holds the column's name, which programs read. Its format shows the words.
    """
    for sentences in ("note", "message"):
        if table.schema.get(sentences) == pl.String:
            table = plain_notes(table, sentences)
    book.add_table(name, table, formulas)
    sheet = book.workbook.get_worksheet_by_name(name)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    _wrap_sentences(book, sheet, table)
    for at, column in enumerate(table.get_columns()):
        shown = label(column.name)
        if re.fullmatch(r"[\w %.,'-]{1,100}", shown):
            side = "right" if column.dtype.is_numeric() else "left"
            book.put(
                sheet,
                0,
                at,
                column.name,
                num_format=f';;;"{shown}"',
                bold=True,
                bottom=1,
                align=side,
            )
            if column.dtype.is_numeric() and len(shown) > len(column.name):
                sheet.set_column(at, at, max(len(shown) + 2, 16))


def _wrap_sentences(book: Book, sheet: Any, table: pl.DataFrame) -> None:
    """Wrap long texts. Their rows get a height, which not every spreadsheet would work out."""
    lines = [1] * table.height
    for at, column in enumerate(table.get_columns()):
        if column.dtype == pl.String and (column.str.len_chars() > _WIDEST).any():
            sheet.set_column(at, at, _WIDEST + 4)
            for row, text in enumerate(column):
                book.put(sheet, row + 1, at, text, text_wrap=True)
                lines[row] = max(lines[row], len(textwrap.wrap(text or "", _WIDEST)))
    for row, count in enumerate(lines, 1):
        if count > 1:
            sheet.set_row(row, min(count * _LINE, _HIGHEST_ROW))
