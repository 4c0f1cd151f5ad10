"""An exhibit's tables as worksheets, with a sheet that says what the workbook rests on."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._exhibit import Exhibit, basis_of
from claimframe._core._text_tables import basis_in_brief
from claimframe._core._value import tables_of
from claimframe._core._words import names_in_words
from claimframe._version import __version__
from claimframe.io.saving._excel import SHEET_ROWS, Book
from claimframe.reports._exhibits import in_plain_words
from claimframe.reports._fingerprint import fingerprint
from claimframe.reports.workbooks._sheet import Sheet

MOST_CELLS = 5_000_000
_LONGEST_FOOTER = 100  # letters of the title, and of the basis


def check_size(cells: int) -> None:
    """Refuse, before any work, a workbook that would take minutes and gigabytes to write."""
    if cells > MOST_CELLS:
        raise ClaimframeError(
            f"The workbook would have about {cells:,} cells, and the limit is {MOST_CELLS:,}. "
            "Write a page (.html), save the tables as .parquet, or report on the book in parts."
        )


def sheets_of(tables: Mapping[str, pl.DataFrame]) -> dict[str, Sheet]:
    return {name: Sheet.of_table(name, in_plain_words(table)) for name, table in tables.items()}


def write_tables(
    book: Book,
    exhibit: Exhibit,
    title: str,
    *,
    live: Mapping[str, Sheet] | None = None,
    about_formulas: str = "None: the workbook holds values only.",
) -> None:
    """Add a sheet for each table, one for the notes, and the sheet `about`.

    The `live` sheets take the place of the exhibit's tables. `about_formulas` says what follows.
    """
    about = {"title": title, **{name: str(text) for name, text in exhibit.assumptions.items()}}
    about |= {"formulas": about_formulas, "made by": f"claimframe {__version__}"}
    about["SHA-256 of the input"] = fingerprint(exhibit.inputs or ())
    tables = {} if live else dict(exhibit.tables)
    tables |= {"notes": exhibit.notes} if exhibit.notes.height else {}
    tables = tables | tables_of(exhibit.assumptions) | tables
    for name in [name for name, table in tables.items() if table.height > SHEET_ROWS]:
        if not live and name == next(iter(tables)):
            raise ClaimframeError(
                f"A worksheet cannot hold {tables[name].height:,} rows. Write .parquet or .csv."
            )
        about[name] = f"Left out, since a worksheet cannot hold its {len(tables.pop(name)):,} rows."
    check_size(sum(table.height * table.width for table in tables.values()))
    sheets = {**(live or {}), **sheets_of(tables), **(live or {})}  # the live ones first
    for at, (name, sheet) in enumerate(sheets.items()):
        taken = {"about", "history", *(tab.lower() for tab in book.workbook.sheetnames)}
        sheet.name = ", ".join(reversed(name.split(": ")))  # a sheet's name may not hold a colon
        if not re.fullmatch(r"[\w, -]{1,31}", sheet.name) or sheet.name.lower() in taken:
            sheet.name = f"detail {at}"
            about[f"sheet {sheet.name}"] = names_in_words(name)
        if name in exhibit.captions:
            about[f"how to read {sheet.name}"] = exhibit.captions[name]
        sheet.write(book, for_programs=True)
    items = pl.DataFrame({"item": list(about), "value": list(about.values())})
    Sheet.of_table("about", items).write(book, for_programs=True)
    texts = title, basis_in_brief(basis_of(exhibit))
    left, middle = (text[:_LONGEST_FOOTER].replace("&", "&&") for text in texts)
    for worksheet in book.workbook.worksheets():
        worksheet.set_footer(f"&L {left}&C {middle}&R&A, page &P")
