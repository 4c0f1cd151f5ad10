"""An exhibit's tables as worksheets, with a sheet that says what the workbook rests on."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from claimframe._version import __version__
from claimframe.io.saving._excel import SHEET_ROWS, Book
from claimframe.reports.documents._exhibit import Exhibit

Formulas = Mapping[tuple[int, str], str]  # by a table's row and column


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
    about = {"title": title, **exhibit.assumptions, "formulas": about_formulas}
    about |= {"made by": f"claimframe {__version__}", "SHA-256 of the input": exhibit.fingerprint}
    tables = exhibit.tables | ({"notes": exhibit.notes} if exhibit.notes.height else {})
    for at, (name, table) in enumerate(tables.items()):
        if at and table.height > SHEET_ROWS:
            about[name] = f"Left out, since a worksheet cannot hold its {table.height:,} rows."
            continue
        tab = name if re.fullmatch(r"[\w, ]{1,31}", name) else f"detail {at}"
        book.add_table(tab, table, (formulas or {}).get(name))
    book.add_table("about", pl.DataFrame({"item": list(about), "value": list(about.values())}))
