"""A header that is one field short: R writes one so, above rows that start with their names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.io.parsing._columns import SAMPLE_ROWS, is_date, is_datum
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._source import Source

_NAMES_A_DATE = re.compile(r"(?i)date|datum|(\b|_)(day|year|origin|[acu]y)(\b|_)")
_NAMES_AN_AMOUNT = re.compile(r"(?i)paid|incurred|reported|amount|loss|premium|reserve|value")
_AGE = re.compile(r"(?i)(x|v|dev|lag)?[ ._]?\d{1,4}m?")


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
        message = (
            f"The header of {name!r} is one field short, so each row is taken to start with its "
            "name. row_names=False leaves the last column unnamed instead."
        )
        log.add(Code("row_names", message))
    return [*records[:at], ["", *header], *records[at + 1 :]]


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
    rows = [row for row in sample[first:] if sum(map(bool, row)) > 1]
    is_even = all(len(row) == width for row in rows)
    is_data = any(map(is_datum, sample[first]))
    has_last = any(row[-1] for row in rows) or all(map(_AGE.fullmatch, sample[first - 1]))
    is_title = width == 2 and " " in sample[first - 1][0]
    return first - 1 if rows and is_even and is_data and has_last and not is_title else None


def _starts_with_names(
    header: Sequence[str], rows: Sequence[Sequence[str]], lines: Sequence[str], source: Source
) -> bool | None:
    names = [row[0] for row in rows]
    if len(set(names)) < len(names) or not all(names):
        return False
    if all(map(_AGE.fullmatch, header)):
        return True
    if len(header) > 2 and all(map(_AGE.fullmatch, header[1:])):
        return False
    shifted = _agreement(header, [row[1:] for row in rows])
    straight = _agreement(header, rows)
    if shifted != straight:
        return shifted > straight
    is_counted = all(name.isdecimal() for name in names)
    only_names_are_quoted = all(line.startswith('"') for line in lines[:2])
    if is_counted and (only_names_are_quoted or source.separator in (" ", "\t")):
        return True
    return True if only_names_are_quoted and source.separator == " " else None


def _agreement(header: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """Count the names of dates that stand over dates, and those of amounts over numbers."""
    count = 0
    for at, name in enumerate(header):
        data = [row[at] for row in rows if is_datum(row[at])]
        has_data = 2 * len(data) > len(rows)
        if _NAMES_A_DATE.search(name):
            count += has_data and all(map(is_date, data))
        elif _NAMES_AN_AMOUNT.search(name):
            count += has_data and not all(map(is_date, data))
    return count
