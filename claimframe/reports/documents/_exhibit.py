"""A result's content, with the ways in which it becomes a page and a workbook."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from claimframe._core._text_tables import cells_of
from claimframe.io.saving._excel import Book
from claimframe.reports._fingerprint import fingerprint
from claimframe.reports.documents._prose import described
from claimframe.reports.pages._content import Content
from claimframe.reports.pages._layout import Page

__all__ = ["Exhibit", "described", "money"]


@dataclass
class Exhibit(Content):
    """The content of a report, and how it is laid out.

    Attributes:
        workbook: Fills the workbook, given this exhibit and the title. Without it, the workbook
            holds the values of the tables, as `write_tables` writes them.
        page: Lays out the page, given this exhibit. Without it, the page is one sheet of the
            figures, tables and charts.
        parts: For several results in one report, the exhibit of each by its name.
    """

    workbook: Callable[[Book, Exhibit, str], None] | None = None
    page: Callable[[Exhibit], Page] | None = None
    parts: dict[str, Exhibit] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.inputs)


def money(*amounts: float | None) -> list[str]:
    return cells_of(pl.Series(amounts, dtype=pl.Float64))
