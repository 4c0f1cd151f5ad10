"""A grid of text, as a spreadsheet would show a file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from claimframe._core._errors import ClaimframeError

MAX_SHEET_CELLS = 50_000_000
_CORNER = r"\$?([A-Za-z]{0,3})\$?([1-9]\d*|)"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells without their outer spaces, null where empty. `top` and `left` count from 1.

    `has_numbers` says that some cells were numbers, which are written here with a decimal point.
    """

    what: str
    cells: pl.DataFrame
    name: str = ""
    top: int = 1
    left: int = 1
    has_numbers: bool = False
    is_frame: bool = False
    typed: pl.DataFrame | None = None  # the frame itself, whose keys keep their types

    def within(self, cells: str | None) -> Sheet:
        """Return a range such as "B4:K14", "4:14" or "B4"."""
        if cells is None:
            return self
        left, top, right, bottom = corners(cells)
        top, left = max(top, self.top), max(left, self.left)
        part = self.cells[
            top - self.top : max(bottom + 1 - self.top, 0),
            left - self.left : max(right + 1 - self.left, 0),
        ]
        if part.is_empty():
            raise ClaimframeError(f"cells={cells!r} is outside the contents of {self.what}.")
        return replace(self, cells=part, top=top, left=left, typed=None)

    def address(self, row: int, column: int) -> str:
        letters, number = "", column + self.left
        while number:
            number, last = divmod(number - 1, 26)
            letters = chr(65 + last) + letters
        return f"{letters}{row + self.top}"


def corners(cells: str) -> tuple[int, int, int, int]:
    """Return the first column and row of a range, and the last."""
    match = (
        re.fullmatch(rf"{_CORNER}(?::{_CORNER})?", cells.strip())
        if isinstance(cells, str)
        else None
    )
    if not match or not any(match.groups()):
        raise ClaimframeError(
            f"cells= takes a range such as 'B4:K14', '4:14' or 'B4', not {cells!r}."
        )
    left, top, right, bottom = (part or "" for part in match.groups())
    return (
        column_number(left) or 1,
        int(top or 1),
        column_number(right) or 1 << 30,
        int(bottom or 1 << 30),
    )


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def trimmed(column: pl.Expr) -> pl.Expr:
    text = column.str.strip_chars().str.strip_chars("\u200b\ufeff")
    return pl.when(text != "").then(text)


def sheet_of(records: Sequence[Sequence[str]], what: str) -> Sheet:
    width = max(map(len, records), default=1) or 1
    check_size(len(records), width, what)
    padded = ([*record, *[""] * (width - len(record))] for record in records)
    columns = {str(at): column for at, column in enumerate(zip(*padded, strict=True))}
    return Sheet(
        what, pl.DataFrame(columns, dict.fromkeys(columns, pl.String)).select(trimmed(pl.all()))
    )


def frame_sheet(frame: pl.DataFrame, what: str) -> Sheet:
    """Return a frame as cells, with its names as the first row."""
    if nested := [
        name
        for name, dtype in frame.schema.items()
        if dtype.is_nested() or dtype in (pl.Object, pl.Binary)
    ]:
        raise ClaimframeError(f"The column {nested[0]!r} of {what} holds neither numbers nor text.")
    columns = [
        pl.concat([pl.Series([column.name], dtype=pl.String), column.cast(pl.String)]).alias(
            str(at)
        )
        for at, column in enumerate(frame.fill_nan(None))
    ]
    has_numbers = any(dtype.is_numeric() for dtype in frame.dtypes)
    return Sheet(
        what,
        pl.DataFrame(columns).select(trimmed(pl.all())),
        has_numbers=has_numbers,
        is_frame=True,
        typed=frame,
    )


def check_size(rows: int, columns: int, what: str) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise ClaimframeError(
            f"{what} spans {rows:,} rows by {columns:,} columns, past the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Clear any stray cell far from the table."
        )
