"""What a report says of a result, whether it becomes a page or a workbook."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from claimframe._core._text_tables import cells_of
from claimframe.distributions import Fit
from claimframe.io.saving._excel import Book
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.documents._fingerprint import fingerprint
from claimframe.reserving import Reserve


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
        reserve: The reserve, if the report is of one.
        workbook: Fills the workbook, given this exhibit and the title. Without it, the workbook
            holds the values of the tables, as `write_tables` writes them.
    """

    heading: str
    figures: dict[str, str]
    assumptions: dict[str, str]
    tables: dict[str, pl.DataFrame]
    inputs: list[Any]
    charts: list[tuple[Any, str, Choice]] = field(default_factory=list)
    notes: pl.DataFrame = field(default_factory=pl.DataFrame)
    reserve: Reserve | None = None
    workbook: Callable[[Book, Exhibit, str], None] | None = None

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.inputs)


def money(*amounts: float | None) -> list[str]:
    return cells_of(pl.Series(amounts, dtype=pl.Float64))


def described(value: Any) -> str:
    if isinstance(value, pl.DataFrame):
        return f"a table of {value.height:,} rows"
    if isinstance(value, Fit) and len(value._members) == 1 and not len(value.notes):
        return f"{value.distribution!r}: {value._heading()}"
    return (value if isinstance(value, str) else str(value)).partition("\n")[0][:400]
