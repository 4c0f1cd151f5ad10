"""From a grid of text to a table: the header, and the rows that are not data."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, counted
from claimframe.io.parsing._read_log import remark
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._totals import PART_TOTAL, ROW, TOTAL, doubt_totals, find_totals

_COMMENT = r"^(#+(\s|$)|-{3,}|={3,}|```|\(\d+ rows?(\(s\))?( affected)?\)$)"
_DATUM = re.compile(
    r"(?:\W{0,3}|(?:[A-Z]{2,3}|kr\.?)[\s$]+-?|[A-Za-z]{3,9}\.? (?=\d\d?\w*,? \d))"  # what may lead
    r"\d[\d\W]*(?:[^\W\d]{1,9}(?![^\W\d])[\d\W]*){0,2}"  # a month's name, a unit, a time zone
)


@dataclass(frozen=True, eq=False)
class Scan:
    """A file's table. If it is `untyped`, `first_row` and `skipped` tell where each row was."""

    frame: pl.LazyFrame
    source: Source
    untyped: bool = False
    has_numbers: bool = False
    is_fast: bool = False
    first_row: int | None = None
    skipped: Sequence[int] = ()
    find_fault: Callable[[], str | None] | None = None  # asked once a query has failed


def is_datum(cell: str | None) -> bool:
    """Whether a cell looks like a number or a date, and not like a name."""
    return cell is not None and len(cell) < 40 and _DATUM.fullmatch(cell) is not None


def find_header(sheet: Sheet, *, is_given: bool) -> tuple[int, list[str]]:
    """Return the header's row, and its names made distinct.

    It is the fullest row of names before the first full row of data; titles come before it.
    """
    rows = sheet.cells.head(300).rows()
    filled = [len(row) - row.count(None) for row in rows]
    if not any(filled):
        raise ClaimframeError(f"There is no header in {sheet.what}.")
    wide = [
        at
        for at, count in enumerate(filled)
        if count
        and (is_given or 2 * count > max(filled))
        and not re.match("[-=]{3}", rows[at][0] or "")
    ]
    named = [at for at in wide if not any(map(is_datum, rows[at]))]
    header = wide[0] if wide else 0
    if named and not is_given and (named[0] < 20 and 2 * len(named) <= len(wide) + 1):
        start = next((at for at in wide if at > named[0] and at not in named), len(rows))
        early = max((at for at in named if at < start), key=lambda at: (filled[at], at))
        # Rows of data before it would show that it is no header.
        if all(
            filled[at] < filled[early] or 2 * sum(map(is_datum, rows[at])) <= filled[at] == 2
            for at in wide
            if at < early and at not in named
        ):
            header = early
    if titles := [at + sheet.top for at in range(header) if filled[at]]:
        _skipped(titles, "above the header", sheet.what)
    names: list[str] = []
    for position, cell in enumerate(rows[header], 1):
        name = " ".join((cell or "").split()).removeprefix("# ") or f"column {position}"
        names.append(f"{name} ({position})" if name in names else name)
    return header, names


def tidy_sheet(sheet: Sheet, source: Source) -> Scan:
    sheet = sheet.within(source.cells)
    header, names = find_header(sheet, is_given=source.cells is not None)
    titled = [cell is not None for cell in sheet.cells.row(header)]
    body = sheet.cells.slice(header + 1).rename(dict(zip(sheet.cells.columns, names, strict=True)))
    scan = tidy(
        body.lazy(), sheet.top + header + 1, sheet.what, source, has_numbers=sheet.has_numbers
    )
    rows = scan.frame.collect()
    last = len(titled) - titled[::-1].index(True)
    for name in names[last:] if source.separator else ():
        if rows[name].count() > 0 and not rows[name].is_not_null().all():
            row = file_row(scan, int(rows[name].is_not_null().arg_true()[0]))
            raise ClaimframeError(
                f"Row {row:,} of {sheet.what} has more fields than the header. A value that holds "
                f"{source.separator!r} must be in quotes."
            )
        if (
            rows[name].count()
            and source.separator == ","
            and rows[name].str.contains(r"^\d{1,3}(\.\d+)?$").all()
        ):
            raise ClaimframeError(
                f"The rows of {sheet.what} have more fields than the header. Put numbers with "
                "commas in quotes."
            )
    kept = [name for name, has in zip(names, titled, strict=True) if has or rows[name].count()]
    return replace(scan, frame=rows.select(pl.nth([names.index(name) for name in kept])).lazy())


def file_row(scan: Scan, index: int) -> int:
    """Return the number in the file of the table's row with this index."""
    assert scan.first_row is not None
    kept_before = np.asarray(scan.skipped, dtype=np.int64) - np.arange(len(scan.skipped))
    return scan.first_row + index + int(np.searchsorted(kept_before, index, side="right"))


def tidy(
    body: pl.LazyFrame, first_row: int, what: str, source: Source, *, has_numbers: bool = False
) -> Scan:
    """Leave out blank rows, repeated headers, comments, totals and footnotes."""
    names = body.collect_schema().names()
    cells, numbered = (
        [pl.nth(at) for at in range(len(names))],
        body.with_columns(pl.int_range(pl.len()).alias(ROW)),
    )
    sample = body.head(300).collect()
    is_data = [2 * sum(map(is_datum, column)) > column.count() for column in sample]
    is_blank = pl.all_horizontal(cell.is_null() for cell in cells)
    repeats = pl.all_horizontal(
        (cell == name).fill_null(name.startswith("column "))
        for cell, name in zip(cells, names, strict=True)
    )
    is_comment = cells[0].str.contains(_COMMENT).fill_null(False)
    says_total = pl.any_horizontal(
        cell.str.contains(PART_TOTAL) | cell.str.contains(TOTAL) for cell in cells
    ).fill_null(False)
    kind = pl.when(is_blank).then(0).when(repeats | is_comment).then(1).when(says_total).then(2)
    odd = numbered.with_columns(kind.alias("\0kind")).drop_nulls("\0kind").collect()
    blank, other, sums = (odd.filter(pl.col("\0kind") == number) for number in range(3))
    dropped = {*blank[ROW], *other[ROW]}
    _skipped([first_row + row for row in other[ROW]], "as a comment or a repeated header", what)

    if any(is_data) and sample.height > 1 and _are_units(sample.row(0), is_data):
        _skipped([first_row], "as units", what)
        dropped.add(0)
    ending = [
        row
        for row in numbered.filter(~is_blank).tail(40).collect().rows()
        if row[-1] not in dropped
    ]
    footnotes = (
        _footnotes(ending, is_data, {*blank[ROW], *sums[ROW]}) if source.cells is None else []
    )
    _skipped([first_row + row for row in footnotes], "as a footnote", what)
    dropped |= set(footnotes)
    if source.skip_totals:
        last = next((row for row in ending[::-1] if row[-1] not in dropped), None)
        candidates = [row[:-1] for row in sums.rows() if row[-2] not in dropped]
        totals = find_totals(
            numbered.filter(~pl.col(ROW).is_in(list(dropped))), candidates, last, is_data, sample
        )
        _skipped(
            [first_row + row for row in totals], "as a total", what, "skip_totals=False keeps it."
        )
        dropped |= set(totals)
        doubt_totals([row for row in candidates if row[-1] not in dropped], first_row, what)
    frame = numbered.filter(~pl.col(ROW).is_in(list(dropped))).drop(ROW) if dropped else body
    return Scan(
        frame,
        source,
        untyped=True,
        has_numbers=has_numbers,
        first_row=first_row,
        skipped=sorted(dropped),
    )


def _are_units(cells: tuple[str | None, ...], is_data: list[bool]) -> bool:
    """Whether a row has a unit or a format under each column of numbers, and nothing else."""
    unit = (
        r"(?i)[(\[].*[)\]]|[dmy/.-]{6,10}|(in )?(\W|[a-z]{3}|[kmt][a-z€$£]{0,3}|units?)('?000s?)?"
    )
    return any(cells) and all(
        cell is None or (wanted and re.fullmatch(unit, cell) and not is_datum(cell))
        for cell, wanted in zip(cells, is_data, strict=True)
    )


def _footnotes(
    ending: list[tuple[str | int | None, ...]], is_data: list[bool], breaks: set[int]
) -> list[int]:
    """Return the last rows that hold words, and nothing in the columns of numbers and dates."""
    found: list[int] = []
    for *cells, number in ending[::-1] if any(is_data) else ():
        texts = [cell for cell in cells if isinstance(cell, str)]
        if any(
            wanted and isinstance(cell, str) and is_datum(cell)
            for cell, wanted in zip(cells, is_data, strict=True)
        ):
            break
        assert isinstance(number, int)
        is_apart = any(row in breaks for row in range(number - 3, number))
        is_prose = len(texts) < max(len(cells), 2) and re.search(r"^[*#†(]|\w[:.]? \S", texts[0])
        if not (is_apart or is_prose):
            break
        found.append(number)
    return found[::-1]


def _skipped(
    rows: list[int], why: str, what: str, remedy: str = "cells= names the table's range."
) -> None:
    if rows:
        listed = ", ".join(f"{row:,}" for row in rows[:5]) + ", …" * (len(rows) > 5)
        remark(
            "rows_skipped",
            f"Skipped {why} in {what}: {counted(len(rows), 'row')} ({listed}). {remedy}",
        )
