"""`report`: a result as a page or a workbook."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._version import __version__
from claimframe.io.saving._excel import SHEET_ROWS, new_book
from claimframe.io.saving._stored import FilePath
from claimframe.io.saving._writer import replacing
from claimframe.reports.documents._exhibit import Exhibit, exhibit_of
from claimframe.reports.documents._page import page

LIVE_SEGMENTS = 50


def report(result: Any, path: FilePath, *, title: str | None = None) -> None:
    """Write a result as one offline `.html` page, or as an `.xlsx` workbook.

    Use it to hand a result to someone who has no Python, with its assumptions and a fingerprint of
    its input. A page needs the extra `plot`. A workbook of the chain ladder, Mack or
    Bornhuetter-Ferguson has live formulas from the triangle to the reserves, for up to 50 segments.

    Args:
        result: A reserve, a back-test, a fit, an aggregate or another law of amounts, a table, a
            price, or a list or a dict of prices.
        path: The file, which is replaced only once the new one is whole.
        title: By default, the result's own heading.

    Examples:
        >>> cf.report(cf.mack(cf.datasets.raa()), "raa.xlsx", title="Liability at the end of 1990")
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".html", ".xlsx"):
        raise ClaimframeError(f"A report is written as .html or .xlsx, not as {suffix!r}.")
    exhibit = exhibit_of(result)
    with replacing(path) as handle:
        if suffix == ".html":
            handle.write(page(exhibit, title).encode())
        else:
            _workbook(exhibit, title, handle)


def _workbook(exhibit: Exhibit, title: str | None, handle: BinaryIO) -> None:
    from claimframe.reports.documents._workings import Workings

    reserve, workings, formulas = exhibit.reserve, [], "None: the workbook holds values only."
    if reserve is not None and reserve._estimate.description.has_formulas:
        if reserve.total.height > LIVE_SEGMENTS:
            formulas = f"None: past {LIVE_SEGMENTS} segments, the workbook holds values only."
        else:
            workings = [Workings(reserve, segment) for segment in range(reserve.total.height)]
            formulas = "Reserves and factors follow the workings. Errors and quantiles do not."
    about = {"title": title or exhibit.heading, **exhibit.assumptions, "formulas": formulas}
    about |= {"made by": f"claimframe {__version__}", "SHA-256 of the input": exhibit.fingerprint}
    tables = exhibit.tables | ({"notes": exhibit.notes} if exhibit.notes.height else {})
    with new_book(handle) as book:
        for at, (name, table) in enumerate(tables.items()):
            if at and table.height > SHEET_ROWS:
                about[name] = f"Left out, since a worksheet cannot hold its {table.height:,} rows."
                continue
            follows = workings if name in ("by_origin", "total", "factors") else []
            links = {
                place: formula for own in follows for place, formula in own.links(name).items()
            }
            tab = name if re.fullmatch(r"[\w, ]{1,31}", name) else f"detail {at}"
            book.add_table(tab, table, links)
        book.add_table("about", pl.DataFrame({"item": list(about), "value": list(about.values())}))
        for own in workings:
            own.write(book)
