"""The one way from a result to its reader: as printed text, as a page and as a workbook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from claimframe._core import _html_tables
from claimframe._core._basis import Basis
from claimframe._core._columns import column_of
from claimframe._core._text_tables import (
    aligned,
    cells_of,
    figures_as_text,
    note_sentences,
    rows_of,
    with_basis,
)

_MOST_ROWS = 30


@dataclass(frozen=True, eq=False)
class Exhibit:
    """All that is shown of a result. Each column's look comes from `_columns.py`.

    Attributes:
        heading: The title, unless the caller gives one.
        tables: By name. The first is the main one, which is printed.
        figures: The headline figures by their names, as `money` writes amounts.
        assumptions: What the result rests on. Values of any type are put into words.
        basis: What its figures are figures of. By default, the result's own `basis`.
        notes: The result's table of notes.
        inputs: What the fingerprint is taken of. By default, the tables.
        charts: The kinds of `cf.plot` that its page shows.
        captions: By a table's name, what a reader must know to follow it. A page has it above
            the table, and a workbook on the sheet `about`.
    """

    heading: str
    tables: Mapping[str, pl.DataFrame]
    figures: Mapping[str, str] = field(default_factory=dict)
    assumptions: Mapping[str, object] = field(default_factory=dict)
    basis: Basis | None = None
    notes: pl.DataFrame = field(default_factory=pl.DataFrame)
    inputs: Sequence[object] | None = None
    charts: Sequence[str] = ()
    captions: Mapping[str, str] = field(default_factory=dict)


class Result(ABC):
    """The base of a result. With `__exhibit__` it prints, and `cf.report` takes it.

    A dataclass needs `repr=False`.
    """

    @abstractmethod
    def __exhibit__(self) -> Exhibit: ...

    def _printed(self) -> Exhibit:
        """Return what is printed. A result whose exhibit is costly gives a briefer one."""
        return self.__exhibit__()

    def __repr__(self) -> str:
        heading, rows, left, remarks = _brief(self)
        return "\n".join([heading, aligned(rows, left), *remarks])

    def _repr_html_(self) -> str:
        heading, rows, left, remarks = _brief(self)
        table = _html_tables.table(rows, left)
        return _html_tables.card(heading, table, _html_tables.bullets(remarks))


def basis_of(result: object, exhibit: Exhibit | None = None) -> Basis:
    basis = (exhibit and exhibit.basis) or getattr(result, "basis", None)
    return basis if isinstance(basis, Basis) else Basis()


def money(amounts: Mapping[str, float | None]) -> dict[str, str]:
    """Return named amounts as text, all with the same decimals."""
    texts = cells_of(pl.Series(list(amounts.values()), dtype=pl.Float64))
    return dict(zip(amounts, texts, strict=True))


def _has_figures(column: pl.Series) -> bool:
    """A result may have written its figures as text already."""
    is_written = column.dtype == pl.String and column_of(column.name).kind == "number"
    return is_written or column.dtype.is_float()


def _brief(result: Result) -> tuple[str, list[list[str]], int, list[str]]:
    """Return the heading, the main rows, how many of their columns are labels, and remarks."""
    exhibit = result._printed()
    table = next(iter(exhibit.tables.values()))
    left = next((at for at, column in enumerate(table) if _has_figures(column)), table.width)
    if table.height > _MOST_ROWS:  # `rows_of` shows the two ends
        table = pl.concat([table.head(_MOST_ROWS // 2 + 1), table.tail(_MOST_ROWS // 2)])
    remarks = [f"{name}: {text}" for name, text in exhibit.figures.items()]
    if exhibit.notes.height:
        remarks += [f"Note: {sentence}" for sentence in note_sentences(exhibit.notes)]
    heading = with_basis(exhibit.heading, basis_of(result, exhibit))
    return heading, rows_of(figures_as_text(table), _MOST_ROWS), left, remarks
