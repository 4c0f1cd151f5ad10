"""A long table's header: which row it is, and the names that it gives."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from claimframe._core._errors import ClaimframeError
from claimframe._core._units import stated_unit
from claimframe.io.parsing._columns import SAMPLE_ROWS, Columns, Row, is_datum
from claimframe.io.parsing._sheet import Sheet, main_level
from claimframe.io.parsing._source import Source

_TITLE_ROWS = 20
# What may stand under a name: a unit, a date's format, or the function of a pivot table.
_UNDER_A_NAME = re.compile(
    r"(?i)[(\[].*[)\]]|[dmy/.-]{6,10}|(in )?(\W|[a-z]{3}|[kmt][a-z€$£]{0,3}|units?)('?000s?)?"
    r"|mean|count|size|first|last"
)


@dataclass(frozen=True, kw_only=True)
class Header:
    """Rows are counted from the top of the sheet, from 0.

    Attributes:
        names: A distinct name for each column.
        is_named: Whether the sheet gave each its name.
        start: The first row after the header.
        titles: The filled rows above it.
        unit: What a title says that the amounts are in.
        column_units: What the header says that single columns are in.
    """

    names: list[str]
    is_named: list[bool]
    start: int = 0
    titles: Sequence[int] = ()
    unit: str | None = None
    column_units: dict[str, str] = field(default_factory=dict)


def find_header(sheet: Sheet, source: Source) -> Header:
    rows: Sequence[Row] = sheet.cells.head(SAMPLE_ROWS).rows()
    if not any(map(any, rows)):
        raise ClaimframeError(f"There is no header in {sheet.what}.")
    width = sheet.cells.width
    if source.header is False:
        return Header(names=[f"column {at + 1}" for at in range(width)], is_named=[True] * width)
    main = _main_row(rows, is_given=source.cells is not None)
    columns = Columns.of(sheet.cells.slice(main + 1, SAMPLE_ROWS))
    upper = _upper_rows(rows, main, columns)
    lower = [row for row in rows[main + 1 : main + 2] if _is_under_names(row, rows[main], columns)]
    parts = [
        [row[at] for row in [*upper, rows[main], *lower] if row[at]]  # from the top down
        for at in range(width)
    ]
    headings = [rows[main][at] or main_level([row[at] for row in upper]) for at in range(width)]
    names = _distinct(headings, parts, lower[0] if lower else None)
    titles = [at for at in range(main - len(upper)) if any(rows[at])]
    units = {name: stated_unit(texts) for name, texts in zip(names, parts, strict=True)}
    return Header(
        names=names,
        is_named=[bool(texts) for texts in parts],
        start=main + 1 + len(lower),
        titles=titles,
        unit=stated_unit(cell for at in titles for cell in rows[at]),
        column_units={name: unit for name, unit in units.items() if unit},
    )


def _main_row(rows: Sequence[Row], *, is_given: bool) -> int:
    """Return the fullest row of names before the first full row of data. Titles come before it."""
    filled = [len(row) - row.count(None) for row in rows]
    wide = [
        at
        for at, count in enumerate(filled)
        if count and (is_given or 2 * count > max(filled)) and not _is_rule(rows[at])
    ]
    named = [at for at in wide if not any(map(is_datum, rows[at]))]
    first = wide[0] if wide else 0
    if is_given:
        return first
    if not named or named[0] >= _TITLE_ROWS or 2 * len(named) > len(wide) + 1:
        return _lowest_of_staggered(rows, first)
    data_start = next((at for at in wide if at > named[0] and at not in named), len(rows))
    fullest = max((at for at in named if at < data_start), key=lambda at: (filled[at], at))

    def is_title(at: int) -> bool:
        is_pair = filled[at] == 2 and sum(map(is_datum, rows[at])) < 2  # such as "As at", a date
        is_comment = (rows[at][0] or "").startswith(("# ", "// "))
        return filled[at] < filled[fullest] or is_pair or is_comment

    has_data_above = not all(is_title(at) for at in wide if at < fullest and at not in named)
    return first if has_data_above else fullest


def _is_rule(row: Row) -> bool:
    """Whether a row only draws a line, or has a dash for the unit of every column."""
    return bool(re.match("[-=]{3}", row[0] or "")) or set(row) <= {None, "-", "–"}


def _lowest_of_staggered(rows: Sequence[Row], first: int) -> int:
    """Where no row has most of the names, the first full row is data, and the names end above."""
    above = rows[first - 1] if first else ()
    is_data = any(map(is_datum, rows[first]))
    is_names = sum(map(bool, above)) > 1 and not any(map(is_datum, above))
    return first - 1 if is_data and is_names and first > 1 and any(rows[first - 2]) else first


def _upper_rows(rows: Sequence[Row], main: int, columns: Columns) -> list[Row]:
    """Return the rows just above, if they name columns that the main row leaves blank or repeats.

    A name that spans several columns is repeated over them.
    """
    names = rows[main]
    unclear = [at for at in columns.data if names[at] is None or names.count(names[at]) > 1]
    upper: list[Row] = []
    for row in reversed(rows[max(main - 2, 0) : main]):
        if not any(row[at] for at in unclear) or any(map(is_datum, row)):
            break
        spanned = list(row)
        for at in unclear:
            if at and (names[at] or upper) and not spanned[at]:
                spanned[at] = spanned[at - 1]
        upper.insert(0, spanned)
    return upper


def _is_under_names(row: Row, names: Row, columns: Columns) -> bool:
    """Whether a row has only a unit, or a second part of a name, under columns of numbers."""
    for at, cell in enumerate(row):
        if cell is None:
            continue
        completes = names[at] is None or names.count(names[at]) > 1
        is_unit = _UNDER_A_NAME.fullmatch(cell) or stated_unit([cell])
        is_word = not is_datum(cell) or stated_unit([cell])
        if not (at in columns.data and is_word and (is_unit or completes)):
            return False
    return any(row)


def _distinct(
    headings: Sequence[str | None], parts: Sequence[Sequence[str | None]], lower: Row | None
) -> list[str]:
    """Name each column by one cell where that tells it apart, and else by all of its cells."""
    counts = Counter(headings)
    names: list[str] = []
    for at, (cell, texts) in enumerate(zip(headings, parts, strict=True)):
        is_split = (
            lower is not None and at + 1 < len(headings) and lower[at + 1] and not headings[at + 1]
        )
        if cell is None or counts[cell] > 1:
            cell = " ".join(filter(None, texts))
            if headings[at] is None and lower is not None and lower[at] and at:
                spanning = next(filter(None, reversed(headings[:at])), "")
                cell = f"{spanning} {cell}"
        elif is_split and lower is not None and lower[at]:
            cell = f"{cell} {lower[at]}"
        name = " ".join(cell.split()).removeprefix("# ") or f"column {at + 1}"
        names.append(f"{name} ({at + 1})" if name in names else name)
    return names
