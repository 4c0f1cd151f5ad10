"""A header that is one field short: R writes one so, above rows that start with their names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._columns import SAMPLE_ROWS, is_date, is_datum
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Source

_NAMES_A_DATE = re.compile(r"(?i)date|datum|(\b|_)(day|year|origin|[acu]y)(\b|_)")
_NAMES_AN_AMOUNT = re.compile(r"(?i)paid|incurred|reported|amount|loss|premium|reserve|value")
_NAMES_A_COUNTER = re.compile(r"(?i)(\b|_)(id|no|nr|number|row|index|claim|event|policy)$|^#$")
_AGE = re.compile(r"(?i)[a-z]{0,8}[ ._]?\d{1,4}m?")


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
    shifted = _agreement(header, [row[1:] for row in rows])
    straight = _agreement(header, rows)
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


def _agreement(header: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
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
