"""From a grid of text to a table, with an account of every row that is not data."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code
from claimframe._core._units import stated_unit
from claimframe.io.parsing._columns import SAMPLE_ROWS, Columns, Row
from claimframe.io.parsing._header import Header, find_header
from claimframe.io.parsing._read_log import ReadLog, listed
from claimframe.io.parsing._scan import Scan, index_among_all
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._totals import GUESSED, KEPT, PROVEN, SAYS_TOTAL, UNEQUAL, find_totals

COMMENT = r"^(#|//|-{3,}|={3,}|```|\(\d+ rows?(\(s\))?( affected)?\)$)"
_PROSE = re.compile(r"^[*#†(]|\w[:.]? \S")
_ROW = "\0row"
_FOOTNOTE_ROWS = 40


def tidy_sheet(sheet: Sheet, log: ReadLog) -> Scan:
    """Return the table on a sheet, or in the range that `cells=` names."""
    sheet = sheet.in_range()
    header = find_header(sheet)
    names = dict(zip(sheet.cells.columns, header.names, strict=True))
    body = sheet.cells.slice(header.start).rename(names)
    scan = tidy(body.lazy(), header, sheet, log)
    rows = scan.frame.collect()
    if sheet.source.separator:
        _refuse_extra_fields(rows, header, scan, sheet.what)
    kept = [at for at, named in enumerate(header.is_named) if named or rows.to_series(at).count()]
    return replace(scan, frame=rows.select(pl.nth(kept)).lazy())


def tidy(body: pl.LazyFrame, header: Header, top: Sheet, log: ReadLog) -> Scan:
    """Leave out blank rows, repeated headers, comments, footnotes and totals.

    `body` has the rows below the header, and `top` at least those down to it.
    """
    source, first_row = top.source, top.top + header.start
    columns = Columns.of(body.head(SAMPLE_ROWS).collect())
    numbered = body.with_columns(pl.int_range(pl.len()).alias(_ROW))
    blank, repeated, commented, labelled = _odd_rows(numbered, header.names)
    comments = [at for at, row in commented.items() if _is_comment(row, columns)]
    dropped = {*blank, *repeated, *comments}
    footnotes: dict[int, Row] = {}
    if source.cells is None:
        ending = _without(numbered, dropped).tail(_FOOTNOTE_ROWS).collect()
        footnotes = _footnotes(_by_number(ending), columns, {*blank, *labelled})
        dropped |= set(footnotes)
    for rows, why in (
        ([at - header.start for at in header.titles], "above the header"),
        (sorted([*repeated, *comments]), "as a comment or a repeated header"),
        (list(footnotes), "as a footnote"),
    ):
        if rows:
            numbers = listed([first_row + at for at in rows])
            finding = f"Skipped {why} in {top.what}: {counted(len(rows), 'row')} ({numbers})."
            log.note("rows_skipped", finding, "cells= names the range.")
    verdicts = _totals(numbered, dropped, labelled, columns) if source.skip_totals else {}
    for code in (PROVEN, GUESSED, UNEQUAL, KEPT):
        if rows := sorted(first_row + at for at, verdict in verdicts.items() if verdict is code):
            named = f"{counted(len(rows), 'row')} of {top.what} ({listed(rows)})"
            log.add(replace(code, finding=code.finding.format(rows=named)))
    dropped |= {at for at, verdict in verdicts.items() if verdict is not KEPT}
    return Scan(
        _without(numbered, dropped).drop(_ROW) if dropped else body,
        source,
        untyped=True,
        has_numbers=top.has_numbers,
        first_row=first_row,
        skipped=sorted(dropped),
        unit=header.unit or stated_unit(cell for row in footnotes.values() for cell in row),
        column_units=header.column_units,
        counts_from_1904=top.counts_from_1904,
    )


def _without(numbered: pl.LazyFrame, rows: set[int]) -> pl.LazyFrame:
    return numbered.filter(~pl.col(_ROW).is_in(list(rows))) if rows else numbered


def _by_number(rows: pl.DataFrame) -> dict[int, Row]:
    return dict(zip(rows[_ROW].to_list(), rows.drop(_ROW).rows(), strict=True))


def _odd_rows(numbered: pl.LazyFrame, names: Sequence[str]) -> list[dict[int, Row]]:
    """Return the rows that are blank, repeat the header, start like a comment, and say "total"."""
    cells = [pl.nth(at) for at in range(len(names))]
    is_blank = pl.all_horizontal(cell.is_null() for cell in cells)
    repeats = pl.all_horizontal(
        (cell == name).fill_null(name.startswith("column "))
        for cell, name in zip(cells, names, strict=True)
    )
    kinds = [
        is_blank,
        repeats & ~is_blank,
        cells[0].str.contains(COMMENT),
        pl.any_horizontal(cell.str.contains(SAYS_TOTAL) for cell in cells),
    ]
    odd = numbered.filter(pl.any_horizontal(kinds)).collect()
    return [_by_number(odd.filter(kind)) for kind in kinds]


def _is_comment(row: Row, columns: Columns) -> bool:
    """A row that starts like a comment is data all the same if it has a number or a date."""
    if re.match(r"\(\d+ row", row[0] or ""):
        return not any(row[1:])
    return not columns.has_data(row) and not re.match(r"#[A-Z/]{3}", row[0] or "")


def _footnotes(ending: dict[int, Row], columns: Columns, breaks: set[int]) -> dict[int, Row]:
    """Return the last rows that hold words, and nothing in the columns of numbers and dates."""
    found: list[int] = []
    for at, row in reversed(ending.items()) if columns.data else ():
        texts = [cell for cell in row if cell]
        is_apart = not breaks.isdisjoint(range(at - 3, at))
        is_prose = len(texts) < max(len(row), 2) and _PROSE.search(texts[0])
        is_error = any(re.match(r"#[A-Z/]{3}", row[column] or "") for column in columns.data)
        if columns.has_data(row) or is_error or not (is_apart or is_prose):
            break
        found.append(at)
    return {at: ending[at] for at in reversed(found)}


def _totals(
    numbered: pl.LazyFrame, dropped: set[int], labelled: dict[int, Row], columns: Columns
) -> dict[int, Code]:
    """Find the totals among the rows that are left, and number them as the body does."""
    gone = sorted(dropped)
    left = {at - bisect(gone, at): row for at, row in labelled.items() if at not in dropped}
    verdicts = find_totals(_without(numbered, dropped).drop(_ROW), left, columns)
    return {index_among_all(at, gone): verdict for at, verdict in verdicts.items()}


def _refuse_extra_fields(rows: pl.DataFrame, header: Header, scan: Scan, what: str) -> None:
    """Refuse fields past the header's last, where a separator within a value has made them."""
    separator = scan.source.separator
    named = len(header.is_named) - header.is_named[::-1].index(True)
    for column in rows.get_columns()[named:]:
        if column.count() and column.has_nulls():
            row = scan.file_row(int(column.is_not_null().arg_true()[0]))
            raise ClaimframeError(
                f"Row {row:,} of {what} has more fields than the header. A value that holds "
                f"{separator!r} must be in quotes."
            )
        if column.count() and separator == "," and column.str.contains(r"^\d{1,3}(\.\d+)?$").all():
            raise ClaimframeError(
                f"The rows of {what} have more fields than the header. Put numbers with commas in "
                "quotes."
            )
