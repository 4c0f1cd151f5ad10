"""A grid of text, as a spreadsheet would show a file."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._numbers import number_texts
from claimframe.io.parsing._source import Source

MAX_SHEET_CELLS = 50_000_000
# What a cell holds whose formula has no saved value. Any refusal that shows it gives the remedy.
UNSAVED = "#FORMULA without a value: recalculate the workbook and save it"
_CORNER = r"\$?([A-Za-z]{0,3})\$?([1-9]\d*|)"
_FUNCTIONS = ("sum", "mean", "min", "max", "first", "last")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells without their outer spaces, null where empty. `top` and `left` count from 1.

    `source` has the options for reading it, with those that were inferred filled in.
    `has_numbers` says that some cells were numbers, written as `number_texts` writes them.
    """

    what: str
    cells: pl.DataFrame
    name: str = ""
    top: int = 1
    left: int = 1
    has_numbers: bool = False
    is_frame: bool = False
    typed: pl.DataFrame | None = None  # the frame itself, whose keys keep their types
    name_rows: int = 0  # how many of the first rows are a frame's names
    counts_from_1904: bool = False
    source: Source = Source({})  # noqa: RUF009  (it is frozen)

    @property
    def is_array(self) -> bool:
        return self.is_frame and not self.name_rows

    def with_cells(self, texts: Mapping[tuple[int, int], str]) -> Sheet:
        """Return the sheet with these texts at their rows and columns, which count from 1."""
        if not texts:
            return self
        left = min(self.left, *(column for _, column in texts))
        right = max(self.left + self.cells.width - 1, *(column for _, column in texts))
        height = max(self.cells.height, *(row + 1 - self.top for row, _ in texts))
        check_size(height, right + 1 - left, self.what)
        columns = [[None] * height for _ in range(left, right + 1)]
        for at, column in enumerate(self.cells, self.left - left):
            columns[at][: len(column)] = column.to_list()
        for (row, number), text in texts.items():
            columns[number - left][row - self.top] = text  # type: ignore[call-overload]
        cells = [pl.Series(str(at), column, pl.String) for at, column in enumerate(columns)]
        return replace(self, cells=pl.DataFrame(cells), left=left)

    def in_range(self) -> Sheet:
        """Return the range that `cells=` names, such as "B4:K14", "4:14" or "B4"."""
        if (cells := self.source.cells) is None:
            return self
        left, top, right, bottom = _corners(cells)
        top, left = max(top, self.top), max(left, self.left)
        part = self.cells[
            top - self.top : max(bottom + 1 - self.top, 0),
            left - self.left : max(right + 1 - self.left, 0),
        ]
        names = max(self.name_rows + self.top - top, 0)
        if part.is_empty():
            raise ClaimframeError(f"cells={cells!r} is outside the contents of {self.what}.")
        return replace(self, cells=part, top=top, left=left, typed=None, name_rows=names)

    def address(self, row: int, column: int) -> str:
        letters, number = "", column + self.left
        while number:
            number, last = divmod(number - 1, 26)
            letters = chr(65 + last) + letters
        return f"{letters}{row + self.top}"


def _corners(cells: str) -> tuple[int, int, int, int]:
    """Return the first column and row of a range, and the last."""
    match = re.fullmatch(rf"{_CORNER}(?::{_CORNER})?", str(cells).strip())
    if not isinstance(cells, str) or not match or not any(match.groups()):
        raise ClaimframeError(
            f"cells= takes a range such as 'B4:K14', '4:14' or 'B4', not {cells!r}."
        )
    left, top, right, bottom = match.groups("")
    end = 1 << 30
    return column_number(left) or 1, int(top or 1), column_number(right) or end, int(bottom or end)


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def trimmed(column: pl.Expr) -> pl.Expr:
    text = column.str.strip_chars().str.strip_chars("\u200b\ufeff")
    return pl.when(text != "").then(text)


def sheet_of(records: Sequence[Sequence[str]], what: str, source: Source) -> Sheet:
    width = max(map(len, records), default=1) or 1
    check_size(len(records), width, what)
    padded = ([*record, *[""] * (width - len(record))] for record in records)
    columns = {str(at): column for at, column in enumerate(zip(*padded, strict=True))}
    cells = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    return Sheet(what, cells.select(trimmed(pl.all())), source=source)


def frame_sheet(frame: pl.DataFrame, what: str, source: Source) -> Sheet:
    """Return a frame as cells under its names. Columns of lists and the like are left out."""
    frame = pl.DataFrame([printable(column) for column in frame if _is_plain(column.dtype)])
    if not frame.width:
        raise ClaimframeError(f"The columns of {what} hold neither numbers nor text.")
    levels = [levels_of(name) for name in frame.columns]
    depth = max(map(len, levels))
    columns = []
    for at, (column, names) in enumerate(zip(frame.fill_nan(None), levels, strict=True)):
        texts = column.cast(pl.String)
        if column.dtype.is_numeric() and not column.dtype.is_integer():
            texts = pl.select(number_texts(pl.lit(texts))).to_series()
        head = pl.Series([""] * (depth - len(names)) + names, dtype=pl.String)
        columns.append(pl.concat([head, texts]).alias(str(at)))
    return Sheet(
        what,
        pl.DataFrame(columns).select(trimmed(pl.all())),
        has_numbers=any(dtype.is_numeric() for dtype in frame.dtypes),
        is_frame=True,
        name_rows=depth,
        typed=frame if depth == 1 else None,
        source=source,
    )


def printable(column: pl.Series) -> pl.Series:
    """Return a database's dates of "infinity", which have no text, as the last day of 9999."""
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_unit != "ns":
        per_day = 86_400 * (1000 if column.dtype.time_unit == "ms" else 1_000_000)
    elif column.dtype == pl.Date:
        per_day = 1
    else:
        return column
    first, last = (per_day * (day - date(1970, 1, 1)).days for day in (date(1, 1, 2), date.max))
    return column.to_physical().clip(first, last).cast(column.dtype)


def _is_plain(dtype: pl.DataType) -> bool:
    return not dtype.is_nested() and dtype not in (pl.Object, pl.Binary, pl.Duration)


def levels_of(name: str) -> list[str]:
    """Return the parts of a name such as ('Motor', 12), which pandas gives a column of levels."""
    try:
        parts = ast.literal_eval(name) if re.fullmatch(r"\(.{1,200},.{1,200}\)", name) else name
    except (ValueError, SyntaxError, TypeError):
        return [name]
    if not isinstance(parts, tuple):
        return [name]
    return [str(part) for part in parts if part != ""] or [""]


def main_level(levels: Sequence[str | None]) -> str | None:
    """Return the first part of a name that is not a function of a pivot table, such as "sum"."""
    filled = [level for level in levels if level]
    return min(filled, key=lambda level: level in _FUNCTIONS, default=None)


def check_size(rows: int, columns: int, what: str) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise ClaimframeError(
            f"{what} spans {rows:,} rows by {columns:,} columns, past the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Clear any stray cell far from the table."
        )
