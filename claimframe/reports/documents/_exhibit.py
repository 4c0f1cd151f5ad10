"""What a report says of a result, whether it becomes a page or a workbook."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from claimframe._core._text_tables import cells_of
from claimframe._core._words import words
from claimframe.io.saving._excel import Book
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.documents._fingerprint import fingerprint
from claimframe.reports.documents._prose import WithTables, described, in_words
from claimframe.reports.pages._layout import Page

__all__ = ["Exhibit", "described", "money"]
_TERMS = {
    "paid": "column of paid amounts",
    "reported": "column of reported amounts",
    "pool": "pooled by",
}


@dataclass
class Exhibit:
    """The content of a report.

    Attributes:
        heading: The title, unless the caller gives one.
        figures: The headline figures, by their names, as they are to be printed.
        assumptions: What the result rests on, in the profession's words.
        tables: By name, the main one first.
        inputs: What the fingerprint is taken of.
        charts: Each is a thing, one of its kinds of chart, and a choice.
        notes: The result's notes.
        workbook: Fills the workbook, given this exhibit and the title. Without it, the workbook
            holds the values of the tables, as `write_tables` writes them.
        page: Lays out the page, given this exhibit. Without it, the page is one sheet of the
            figures, tables and charts.
        parts: For several results in one report, the exhibit of each by its name.
    """

    heading: str
    figures: dict[str, str]
    assumptions: dict[str, str]
    tables: dict[str, pl.DataFrame]
    inputs: list[Any]
    charts: list[tuple[Any, str, Choice]] = field(default_factory=list)
    notes: pl.DataFrame = field(default_factory=pl.DataFrame)
    workbook: Callable[[Book, Exhibit, str], None] | None = None
    page: Callable[[Exhibit], Page] | None = None
    parts: dict[str, Exhibit] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.inputs)

    @property
    def stated(self) -> dict[str, str]:
        """The assumptions, with whatever is left of Python in them put into words."""
        return {_name(name): in_words(text) for name, text in self.assumptions.items()}

    @property
    def stated_tables(self) -> dict[str, pl.DataFrame]:
        """The assumptions that are tables."""
        return {
            ", ".join(filter(None, [_name(name), part])): table
            for name, text in self.assumptions.items()
            if isinstance(text, WithTables)
            for part, table in text.tables.items()
        }


def _name(assumption: str) -> str:
    """An assumption is named by a term, which the name of a method or a part may precede."""
    owner, colon, term = assumption.rpartition(": ")
    return in_words(owner) + colon + (_TERMS.get(term) or words(term) if term.islower() else term)


def money(*amounts: float | None) -> list[str]:
    return cells_of(pl.Series(amounts, dtype=pl.Float64))
