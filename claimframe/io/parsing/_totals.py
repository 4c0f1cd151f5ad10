"""Telling a table's totals from its data: by their arithmetic, with their looks as evidence.

A row that has no date and says "total" is one if it adds up its neighbours. Any other row is one
only if the table as a whole is runs of rows, each closed or opened by its sum.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe.io.parsing._columns import SAMPLE_ROWS, Columns, Row, is_datum
from claimframe.io.parsing._sums import (
    FINE,
    adds_up,
    closing_totals,
    may_close_with_total,
    steps_in,
    subtotals_among,
    summarises,
)

_SUMS = (
    "totals?|totaux|totale?s?|totaal|totalt|sum|summe|zwischensumme|gesamt(?:summe|ergebnis)?|"
    "insgesamt|ergebnis|somme|suma|soma|summa|razem|celkem|összesen|yhteensä|i alt|toplam|"
    "合計|合计|总计|小計|小计|итого|всего"
)
_FIGURES = "average|mean|median|min|max|minimum|maximum|count|number of claims|all"
_PLAIN = rf"^(?:grand |sub-? ?|sous-|overall )?(?:{_SUMS}|{_FIGURES})(?: g[ée]n[ée]ral)?\s*:?$"
_NEVER_DATA = re.compile(rf"(?i)^(?:grand |sub-? ?)(?:{_SUMS})\s*:?$")
SAYS_TOTAL = rf"(?i){_PLAIN}|^(?:grand |sub-? ?)?(?:{_SUMS})\b|\b(?:sub-?)?(?:{_SUMS})\s*:?$"
_CERTAIN_ROWS, _CERTAIN_STEPS = 5, 1000  # from either, with FINE, an equal sum is no chance
_FEW = 3  # more rows that say just "total" are a kind of claim, or a segment
_MOST_FIGURES = 6


@dataclass
class Totals:
    """Rows by their index. All but those that are `kept` are left out.

    Attributes:
        proven: They add up the others, and look like totals.
        guessed: They add up the others, but look like any other row.
        unequal: They do not add up, but cannot be data either.
        kept: They are read as data, though they say "total" or add up.
    """

    proven: list[int] = field(default_factory=list)
    guessed: list[int] = field(default_factory=list)
    unequal: list[int] = field(default_factory=list)
    kept: list[int] = field(default_factory=list)

    @property
    def left_out(self) -> list[int]:
        return [*self.proven, *self.guessed, *self.unequal]


def says_total(cell: str | None) -> bool:
    return cell is not None and re.search(SAYS_TOTAL, cell) is not None


def may_have_totals(head: pl.DataFrame, tail: pl.DataFrame, columns: Columns) -> bool:
    """Whether a long table's first or last rows could be sums of the others."""
    ends = [*columns.amounts(head.reverse()), *columns.amounts(tail)]
    return any(map(may_close_with_total, ends))


def find_totals(rows: pl.LazyFrame, labelled: dict[int, Row], columns: Columns) -> Totals:
    """Find the totals among the rows, of which the `labelled` ones say that they are."""
    totals = Totals()
    marked = [at for at, row in labelled.items() if _is_marked(row, columns)]
    head = rows.head(SAMPLE_ROWS).collect()
    is_short = head.height < SAMPLE_ROWS
    plain = [at for at, row in labelled.items() if re.search(f"(?i){_PLAIN}", _first_cell(row))]
    is_in_doubt = is_short or marked or 0 < len(plain) <= _FEW
    amounts: list[Floats] = []
    if is_in_doubt or may_have_totals(head, rows.tail(SAMPLE_ROWS).collect(), columns):
        table = head if is_short else rows.collect()
        amounts = columns.amounts(table)
        _find_by_structure(table, amounts, marked, columns, totals)
        if not totals.left_out:
            _find_by_blanks(table, amounts, columns, totals)
        _find_by_label(amounts, marked, totals)
        _find_after_total(table, amounts, columns, totals)
    left_out = set(totals.left_out)
    rest = {at: row for at, row in labelled.items() if at not in left_out}
    for at, row in rest.items():
        if at in marked and not columns.has_data(row):
            totals.proven.append(at)  # a label alone
        elif at in marked and _cannot_be_data(row, columns):
            totals.unequal.append(at)
    left_out = set(totals.left_out)
    plain = [at for at in plain if at not in left_out]
    if len(plain) <= _FEW:
        is_dated = bool(columns.dates) and not set(plain) & set(marked)
        doubtful = [at for at in plain if not is_dated or _is_large(at, plain, amounts)]
        totals.kept = sorted({*totals.kept, *doubtful})
    return totals


def _is_large(row: int, labelled: list[int], amounts: Sequence[Floats]) -> bool:
    """Whether a row is near the sum of the rest, or adds up those above it."""
    return any(
        abs(numbers[row]) >= 0.9 * abs(np.nansum(np.delete(numbers, labelled)))
        or row in subtotals_among(numbers, labelled)
        for numbers in amounts
    )


def _first_cell(row: Row) -> str:
    return next((cell for cell in row if cell), "")


def _is_marked(row: Row, columns: Columns) -> bool:
    """Whether the word stands for the row, and does not describe a claim, as in a total loss."""
    leads = says_total(_first_cell(row))
    if not columns.dates:
        return leads or row[0] is None
    dates = columns.dates_in(row)
    return dates == 0 or (leads and dates < len(columns.dates))


def _cannot_be_data(row: Row, columns: Columns) -> bool:
    if any(says_total(row[at]) for at in columns.data) or _NEVER_DATA.search(_first_cell(row)):
        return True
    return bool(columns.dates) and columns.dates_in(row) == 0 and says_total(_first_cell(row))


def _find_by_label(amounts: Sequence[Floats], marked: list[int], totals: Totals) -> None:
    """Take the marked rows that add up, in the column and the direction where most of them do."""
    if not marked or not amounts:
        return
    rows = np.setdiff1d(np.arange(len(amounts[0])), totals.left_out)
    best = _adding_up(amounts, rows, marked)
    # Means and counts, and a total beyond them, stand outside the data and are of all of it.
    data = np.setdiff1d(rows, marked)
    outside = [at for at in marked if len(data) > 1 and not data[0] < at < data[-1]]
    whole = [
        at for at in outside if any(summarises(numbers[at], numbers[data]) for numbers in amounts)
    ]
    totals.proven += sorted({*best, *whole} - set(totals.left_out))


def _adding_up(amounts: Sequence[Floats], rows: Ints, candidates: Sequence[int]) -> list[int]:
    """Return the most candidates that add up the rows above them, or those below."""
    best: list[int] = []
    for numbers in amounts:
        for order in (rows, rows[::-1]):
            places = np.flatnonzero(np.isin(order, candidates)).tolist()
            best = max(best, order[subtotals_among(numbers[order], places)].tolist(), key=len)
    return best


def _find_by_blanks(
    table: pl.DataFrame, amounts: Sequence[Floats], columns: Columns, totals: Totals
) -> None:
    """Take the rows that lack a name, if every one adds up others. They may be of many levels."""
    rows = np.arange(table.height)
    for at, column in enumerate(table):
        if at in columns.data or not 2 < column.null_count() < 2 * column.count():
            continue
        blank = column.is_null().arg_true().to_list()
        data = np.setdiff1d(rows, blank)
        whole = [
            numbers
            for numbers in amounts
            if any(adds_up(numbers[blank[end]], numbers[data]) for end in (0, -1))
        ]
        if len(_adding_up(whole, rows, blank)) == len(blank):
            totals.proven += blank
            return


def _find_after_total(
    table: pl.DataFrame, amounts: Sequence[Floats], columns: Columns, totals: Totals
) -> None:
    """A few rows after the grand total are its mean, its count and the like, in any language."""
    data = np.setdiff1d(np.arange(table.height), totals.left_out)
    for total in (at for at in totals.proven if at >= table.height - 1 - _MOST_FIGURES):
        above, below = data[data < total], data[data > total].tolist()
        summed = [numbers for numbers in amounts if adds_up(numbers[total], numbers[above])]
        is_dated = any(columns.dates_in(table.row(at)) for at in below)
        if len(above) > 2 and summed and not is_dated:
            figures = [
                at
                for at in below
                if any(summarises(numbers[at], numbers[above]) for numbers in summed)
            ]
            totals.proven += figures
            totals.kept += [at for at in below if figures and at not in figures]
            return


def _find_by_structure(
    table: pl.DataFrame,
    amounts: Sequence[Floats],
    marked: list[int],
    columns: Columns,
    totals: Totals,
) -> None:
    """Look for totals in any language, or none, which close or open every run of rows."""
    unmarked = np.setdiff1d(np.arange(table.height), marked)
    for numbers in amounts:
        for order in (unmarked, unmarked[::-1]):
            found = order[closing_totals(numbers[order])].tolist()
            if found:
                _weigh(table, numbers, found, np.setdiff1d(unmarked, found), columns, totals)
            if totals.left_out:
                return


def _weigh(
    table: pl.DataFrame,
    numbers: Floats,
    found: list[int],
    data: Ints,
    columns: Columns,
    totals: Totals,
) -> None:
    """Decide whether rows that add up the others are totals, or do so by chance."""
    rows, others = table[found].rows(), table[data[:SAMPLE_ROWS]]
    if all(_stands_out(row, others, columns, among_several=len(rows) > 1) for row in rows):
        totals.proven += found
        return
    largest = float(np.abs(numbers[found]).max())
    steps = steps_in(largest, numbers[data])
    is_exact = len(found) > 1 or adds_up(numbers[found[0]], numbers[data], rounded=False)
    if len(data) < 3 or steps < FINE:
        return
    if not is_exact:
        # A last row may be a rounded total. Among movements of both signs, a near miss is chance.
        is_closing = found[0] > data[-1] and not (numbers < 0).any()
        if is_closing and not columns.dates and largest >= _CERTAIN_STEPS * len(data):
            totals.guessed += found
        return
    is_certain = len(data) >= _CERTAIN_ROWS or steps >= _CERTAIN_STEPS
    has_name = any(cell and not is_datum(cell) for cell in rows[0])
    if columns.dates:  # dated rows that add up in runs are data, such as net, ceded and gross
        totals.kept += found if is_certain and len(found) == 1 else []
    elif is_certain and has_name and len(found) == 1:
        totals.proven += found
    elif is_certain or has_name:
        totals.guessed += found


def _stands_out(row: Row, others: pl.DataFrame, columns: Columns, *, among_several: bool) -> bool:
    """Whether a row says "total" in front, or lacks a name or a date that all others have."""
    if says_total(_first_cell(row)) or (among_several and any(map(says_total, row))):
        return True
    for at, (cell, column) in enumerate(zip(row, others, strict=True)):
        is_lacking = not is_datum(cell) if at in columns.data else cell is None
        if is_lacking and not column.has_nulls() and (at == 0 or at not in columns.numbers):
            return True
    return False
