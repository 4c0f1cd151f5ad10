"""The workbook of a reserve, with live formulas where the method has them."""

from __future__ import annotations

from claimframe.io.saving._excel import Book
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reports.workbooks._tables import write_tables
from claimframe.reserving import Reserve

LIVE_SEGMENTS = 50


def write_reserve(reserve: Reserve, book: Book, exhibit: Exhibit, title: str) -> None:
    from claimframe.reports.workbooks._reserve import Workings

    if not reserve._estimate.description.has_formulas:
        write_tables(book, exhibit, title)
        return
    if reserve.total.height > LIVE_SEGMENTS:
        why = f"None: past {LIVE_SEGMENTS} segments, the workbook holds values only."
        write_tables(book, exhibit, title, about_formulas=why)
        return
    workings = [Workings(reserve, segment) for segment in range(reserve.total.height)]
    formulas = {
        name: {place: formula for own in workings for place, formula in own.links(name).items()}
        for name in ("by_origin", "total", "factors")
    }
    live = "Reserves and factors follow the workings. Errors and quantiles do not."
    write_tables(book, exhibit, title, formulas=formulas, about_formulas=live)
    for own in workings:
        own.write(book)
