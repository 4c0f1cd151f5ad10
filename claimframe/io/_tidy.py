"""From a grid of text to a table: the header, and the rows that are not data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._errors import ClaimframeError, counted
from claimframe.io._numbers import parse_numbers
from claimframe.io._record import remark
from claimframe.io._sheet import Sheet
from claimframe.io._source import Source

_SUMS = "totals?|totaux|totale?s?|totaal|summe?|gesamt(?:summe|ergebnis)?|somme"
_SUMS += "|suma|soma|summa|razem|celkem|összesen|yhteensä|i alt|toplam|合計|合计|总计|итого|всего"
TOTAL = (
    rf"(?i)^(?:grand |sub-? ?|overall )?(?:{_SUMS}|average|mean|all)(?: général| general)?\s*:?$"
)
PART_TOTAL = rf"(?i)^(?:grand |sub-? ?)?(?:{_SUMS})\b|\b(?:sub-?)?(?:{_SUMS})\s*:?$"
_NEVER_DATA = rf"(?i)^(?:grand |sub-? ?)(?:{_SUMS})\s*:?$"
_COMMENT = r"^(#+(\s|$)|-{3,}|={3,}|```|\(\d+ rows?(\(s\))?( affected)?\)$)"
_DATUM = re.compile(
    r"(?:\W{0,3}|(?:[A-Z]{2,3}|kr\.?)[\s$]+-?|[A-Za-z]{3,9}\.? (?=\d\d?\w*,? \d))"  # what may lead
    r"\d[\d\W]*(?:[^\W\d]{1,9}(?![^\W\d])[\d\W]*){0,2}"  # a month's name, a unit, a time zone
)
_ROW = "\0row"


@dataclass(frozen=True, eq=False)
class Scan:
    """A file's table. If it is `untyped`, `first_row` and `skipped` tell where each row was."""

    frame: pl.LazyFrame
    source: Source
    untyped: bool = False
    has_numbers: bool = False
    is_hasty: bool = False
    first_row: int | None = None
    skipped: Sequence[int] = ()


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
    return Scan(
        rows.select(pl.nth([names.index(n) for n in kept])).lazy(),
        source,
        True,
        sheet.has_numbers,
        False,
        scan.first_row,
        scan.skipped,
    )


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
        body.with_columns(pl.int_range(pl.len()).alias(_ROW)),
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
    dropped = {*blank[_ROW], *other[_ROW]}
    _skipped([first_row + row for row in other[_ROW]], "as a comment or a repeated header", what)

    if any(is_data) and sample.height > 1 and _are_units(sample.row(0), is_data):
        _skipped([first_row], "as units", what)
        dropped.add(0)
    ending = [
        row
        for row in numbered.filter(~is_blank).tail(40).collect().rows()
        if row[-1] not in dropped
    ]
    footnotes = (
        _footnotes(ending, is_data, {*blank[_ROW], *sums[_ROW]}) if source.cells is None else []
    )
    _skipped([first_row + row for row in footnotes], "as a footnote", what)
    dropped |= set(footnotes)
    if source.skip_totals:
        last = next((row for row in ending[::-1] if row[-1] not in dropped), None)
        candidates = [row[:-1] for row in sums.rows() if row[-2] not in dropped]
        totals = _totals(
            numbered.filter(~pl.col(_ROW).is_in(list(dropped))), candidates, last, is_data, sample
        )
        _skipped(
            [first_row + row for row in totals], "as a total", what, "skip_totals=False keeps it."
        )
        dropped |= set(totals)
        _doubt([row for row in candidates if row[-1] not in dropped], first_row, what)
    frame = numbered.filter(~pl.col(_ROW).is_in(list(dropped))).drop(_ROW) if dropped else body
    return Scan(frame, source, True, has_numbers, False, first_row, sorted(dropped))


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


def _totals(
    rows: pl.LazyFrame,
    candidates: list[tuple[str | int | None, ...]],
    last: tuple[str | int | None, ...] | None,
    is_data: list[bool],
    sample: pl.DataFrame,
) -> list[int]:
    """A row that says "total" is one if it does not fit the data, or adds up what precedes."""
    always = [
        wanted and column.drop_nulls().len() >= 0.8 * len(column)
        for wanted, column in zip(is_data, sample, strict=True)
    ]
    sure, unsure = list[str | int | None](), list[str | int | None]()
    for *cells, number in candidates:
        labels = [
            at
            for at, cell in enumerate(cells)
            if isinstance(cell, str) and re.search(PART_TOTAL, cell)
        ]
        is_plain = any(isinstance(cell, str) and re.search(TOTAL, cell) for cell in cells)
        has_gap = any(cell is None and wanted for cell, wanted in zip(cells, always, strict=True))
        is_out_of_place = (is_plain and has_gap) or any(
            is_data[at] or re.search(_NEVER_DATA, str(cells[at])) for at in labels
        )
        (sure if is_out_of_place else unsure).append(number)
    if last is not None and last[0] is None and last[-1] not in sure and last[-1] not in unsure:
        unsure.append(last[-1])  # a total without a label
    verified = (
        _add_up(rows.filter(~pl.col(_ROW).is_in(sure)), unsure, is_data)
        if unsure and any(is_data)
        else []
    )
    return sorted(row for row in [*sure, *verified] if isinstance(row, int))


def _add_up(rows: pl.LazyFrame, unsure: list[str | int | None], is_data: list[bool]) -> list[int]:
    """Return the unsure rows that in some column sum or average the others, or their own."""
    is_unsure = pl.col(_ROW).is_in(unsure)
    for at in (at for at, wanted in enumerate(is_data) if wanted):
        for mark in ".,":
            value = parse_numbers(pl.nth(at), mark)
            above = pl.when(is_unsure).then(0).otherwise(value.fill_null(0)).cum_sum()
            table = (
                rows.select(_ROW, value=value, above=above, count=(~is_unsure).cum_sum())
                .with_columns(whole=pl.col("above").last(), size=pl.col("count").last())
                .filter(is_unsure)
                .collect()
            )
            value, above, root = pl.col("value"), pl.col("above"), pl.col("size").sqrt()
            # The rows may have been rounded after they were summed, to cents or to units.
            slack = 1e-6 * value.abs() + (0.005 * value.abs()).clip(0.005 * root, root)
            own, whole = above - above.shift(fill_value=0), pl.col("whole")
            fits = [(value - target).abs() <= slack for target in (own, above, whole)]
            found = table.filter(value != 0).filter(pl.any_horizontal(fits))
            if found.height:
                is_mean = (value - whole / pl.col("size")).abs() <= slack
                found = table.filter(value != 0).filter(pl.any_horizontal(*fits, is_mean))
            enough = (pl.col("size") > 1) & (pl.col("count") != 1)
            if 2 * found.height > table.height and found.filter(enough).height:
                return found[_ROW].to_list()
    return []


def _doubt(kept: list[tuple[str | int | None, ...]], first_row: int, what: str) -> None:
    """A few rows that say no more than "total" are suspect. Many are a kind of claim."""
    plain = [row for row in kept if any(re.search(TOTAL, str(cell)) for cell in row[:-1])]
    if 0 < len(plain) <= 3:
        remark(
            "total_kept",
            f"Row {first_row + int(plain[0][-1] or 0):,} of {what} is labelled like a total, but "
            "does not add up the others, and is read as data. Remove it, or confirm it with "
            "skip_totals=False.",
            serious=True,
        )


def _skipped(
    rows: list[int], why: str, what: str, remedy: str = "cells= names the table's range."
) -> None:
    if rows:
        listed = ", ".join(f"{row:,}" for row in rows[:5]) + ", …" * (len(rows) > 5)
        remark(
            "rows_skipped",
            f"Skipped {why} in {what}: {counted(len(rows), 'row')} ({listed}). {remedy}",
        )
