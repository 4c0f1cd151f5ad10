"""Chooses the layout of a result's workbook."""

from __future__ import annotations

from typing import Any

from claimframe.finance import Liability
from claimframe.io.saving._excel import Book
from claimframe.reports._exhibits import exhibit_of
from claimframe.reports._price_exhibit import Prices
from claimframe.reports.charts._choice import is_a, members_of
from claimframe.reports.workbooks._ledger import write_liability
from claimframe.reports.workbooks._price import write_prices
from claimframe.reports.workbooks._reserve import write_reserve
from claimframe.reports.workbooks._review import check_review_size, write_combined, write_review
from claimframe.reports.workbooks._tables import write_tables
from claimframe.reserving import Reserve, Review


def write_workbook(book: Book, result: Any, title: str | None) -> None:
    """`result` is one thing, or a dict of them by name."""
    if isinstance(result, Review):
        check_review_size(result)
    exhibit = exhibit_of(result)
    title = title or exhibit.heading
    match result:
        case Review() if result.parts:
            write_combined(book, result, exhibit, title)
        case Review():
            write_review(book, result, exhibit, title)
        case Reserve():
            write_reserve(book, result, exhibit, title)
        case Prices():
            write_prices(book, result, exhibit, title)
        case Liability():
            write_liability(book, result, exhibit, title)
        case {"IFRS 17": Liability() as liability}:
            write_liability(book, liability, exhibit, title, "IFRS 17, ")
        case _ if tariffs := [one for one in members_of(result) if is_a(one, "Tariff")]:
            from claimframe.reports.workbooks._calculator import ABOUT_CALCULATOR, write_calculator

            for number, tariff in enumerate(tariffs, 1):
                write_calculator(book, tariff, title, f" {number}" if len(tariffs) > 1 else "")
            write_tables(book, exhibit, title, about_formulas=ABOUT_CALCULATOR)
        case _:
            write_tables(book, exhibit, title)
