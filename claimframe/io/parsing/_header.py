"""A long table's header: which row it is, the names that it gives, and whether it is one short."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from claimframe._core._errors import ClaimframeError
from claimframe._core._units import stated_unit
from claimframe.io.parsing._columns import SAMPLE_ROWS, Columns, Row, is_date, is_datum
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._sheet import Sheet, main_level
from claimframe.io.parsing._source import Source

_TITLE_ROWS = 20
# What may stand under a name: a unit, a date's format, or the function of a pivot table.
_UNDER_A_NAME = re.compile(
    r"(?i)[(\[].*[)\]]|[dmy/.-]{6,10}|(in )?(\W|[a-z]{3}|[kmt][a-z€$£]{0,3}|units?)('?000s?)?"
    r"|mean|count|size|first|last"
)
_NAMES_A_DATE = re.compile(r"(?i)date|datum|(\b|_)(day|year|origin|[acu]y)(\b|_)")
_NAMES_AN_AMOUNT = re.compile(r"(?i)paid|incurred|reported|amount|loss|premium|reserve|value")
_NAMES_A_COUNTER = re.compile(r"(?i)(\b|_)(id|no|nr|number|row|index|claim|event|policy)$|^#$")
_AGE = re.compile(r"(?i)[a-z]{0,8}[ ._]?\d{1,4}m?")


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


def find_header(sheet: Sheet) -> Header:
    rows: Sequence[Row] = sheet.cells.head(SAMPLE_ROWS).rows()
    if not any(map(any, rows)):
        raise ClaimframeError(f"There is no header in {sheet.what}.")
    width = sheet.cells.width
    if sheet.source.header is False:
        return Header(names=[f"column {at + 1}" for at in range(width)], is_named=[True] * width)
    main = _main_row(rows, is_given=sheet.source.cells is not None)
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
    # Of equally full rows the lowest wins, unless it has only signs, such as € and %.
    has_words = [any(re.search(r"\w", cell or "") for cell in row) for row in rows[:data_start]]
    fullest = max((filled[at], has_words[at], at) for at in named if at < data_start)[2]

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
        is_split = lower and at + 1 < len(headings) and lower[at + 1] and not headings[at + 1]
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


def with_row_names(
    records: list[list[str]], text: str, source: Source, name: str, log: ReadLog
) -> list[list[str]]:
    """Return the records with the header over its own columns.

    Either the rows' first field has no name, or their last. The evidence decides, or the user.
    """
    at = _short_header(records)
    if at is None or source.row_names is False or source.header is False:
        return records
    header = records[at]
    if source.row_names is None:
        rows = [row for row in records[at + 1 : at + SAMPLE_ROWS] if len(row) == len(header) + 1]
        verdict = _starts_with_names(header, rows, text.split("\n", at + 2)[at:], source)
        if verdict is None:
            raise ClaimframeError(
                f"The header of {name!r} has one field fewer than the rows, so either the first "
                "column has no name, as R writes it, or the last. Settle it with cf.Source(path, "
                "row_names=True) or False; on the command line, --row-names or --no-row-names. A "
                "number with a comma must be in quotes."
            )
        if not verdict:
            return records
        finding = (
            f"The header of {name!r} is one field short, so the first column is read as row names."
        )
        log.note("row_names", finding, "row_names=False leaves the last column unnamed instead.")
    whole = ["" if len(header) > 1 else "row", *header]
    return [whole if record == header else record for record in records]


def _short_header(records: Sequence[Sequence[str]]) -> int | None:
    """Return the record that is followed by rows with one more field, where there is one."""
    sample = records[:SAMPLE_ROWS]
    widths = Counter(len(row) for row in sample if any(row))
    if len(widths) < 2:
        return None
    width = max(widths)
    first = next(at for at, row in enumerate(sample) if len(row) == width and any(row))
    if not first or len(sample[first - 1]) != width - 1 or not all(sample[first - 1]):
        return None
    if first > 1 and len(sample[first - 2]) == width - 1 and all(sample[first - 2]):
        return None  # it is a row of data, and the next has a field too many
    header = sample[first - 1]
    rows = [row for row in sample[first:] if sum(map(bool, row)) > 1 and row != header]
    is_even = all(len(row) == width for row in rows)
    is_data = any(map(is_datum, sample[first]))
    is_title = width == 2 and " " in header[0]
    return first - 1 if rows and is_even and is_data and not is_title else None


def _starts_with_names(
    header: Sequence[str], rows: Sequence[Sequence[str]], lines: Sequence[str], source: Source
) -> bool | None:
    names = [row[0] for row in rows]
    are_distinct = len(set(names)) == len(names)
    if not all(names):
        return False
    if are_distinct and all(map(_AGE.fullmatch, header)):
        return True
    if len(header) > 2 and all(map(_AGE.fullmatch, header[-2:])):  # the tip of a triangle is last
        before, last = (sum(is_datum(row[at]) for row in rows) for at in (-2, -1))
        return are_distinct and 0 < last <= before and last < len(rows)
    shifted = _names_that_fit(header, [row[1:] for row in rows])
    straight = _names_that_fit(header, rows)
    if shifted != straight:
        return shifted > straight
    is_numbered = all(name.isdecimal() for name in names)
    are_quoted = all(line.startswith('"') for line in lines[:2])
    if not are_distinct or not any(row[-1] for row in rows):  # or each line ends in a separator
        return are_quoted and counts_rows(names) and lines[1].count('"') < 2 * len(header)
    if is_numbered and (are_quoted or source.separator in (" ", "\t")):
        return True
    return True if are_quoted and source.separator == " " else None


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether the cells are 1, 2, 3 and so on, perhaps starting again where files were joined."""
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    return numbers[:3] == [1, 2, 3] and all(now in (1, then + 1) for then, now in pairwise(numbers))


def _names_that_fit(header: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """Count the names that fit their columns: of dates, of amounts, and of a count of rows."""
    count = 0
    for at, name in enumerate(header):
        data = [row[at] for row in rows if is_datum(row[at])]
        has_data = 2 * len(data) > len(rows)
        if counts_rows(data):
            count += bool(_NAMES_A_COUNTER.search(name))
        elif _NAMES_A_DATE.search(name):
            count += has_data and all(map(is_date, data))
        elif _NAMES_AN_AMOUNT.search(name):
            count += has_data and not all(map(is_date, data))
    return count
