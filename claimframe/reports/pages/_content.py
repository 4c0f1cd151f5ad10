"""What a report says of a result, whether it becomes a page or a workbook."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from claimframe._core._words import words
from claimframe.reports._wording import WithTables, in_words
from claimframe.reports.charts._canvas import Choice

_TERMS = {
    "paid": "column of paid amounts",
    "reported": "column of reported amounts",
    "pool": "pooled by",
    "decisions": "decisions in force",
}


@dataclass
class Content:
    """All that a page needs to know of any result.

    Attributes:
        heading: The title, unless the caller gives one.
        figures: The headline figures, by their names, as they are to be printed.
        assumptions: What the result rests on, in the profession's words.
        tables: By name, the main one first.
        inputs: What the fingerprint is taken of.
        charts: Each is a thing, one of its kinds of chart, and a choice.
        notes: The result's notes.
    """

    heading: str
    figures: dict[str, str]
    assumptions: dict[str, str]
    tables: dict[str, pl.DataFrame]
    inputs: list[Any]
    charts: list[tuple[Any, str, Choice]] = field(default_factory=list)
    notes: pl.DataFrame = field(default_factory=pl.DataFrame)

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
