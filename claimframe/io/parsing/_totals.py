"""Telling a table's totals from its data: by their arithmetic, with their looks as evidence.

A row that has no date and says "total" is one if it adds up its neighbours. Any other row is one
only if the table as a whole is runs of rows, each closed or opened by its sum.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._notes import Code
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
_CERTAIN_ROWS, _CERTAIN_STEPS = 5, 1000  # from either, with FINE, an equal sum is not chance
_FEW = 3  # more rows that say just "total" are a kind of claim, or a segment
_MOST_FIGURES = 6


# The verdicts on a row. It is left out unless it is KEPT.
PROVEN = Code("rows_skipped", "Skipped as a total: {rows}.", remedy="skip_totals=False keeps it.")
GUESSED = Code(
    "total_guessed",
    "Left out as a total: {rows}. It looks like data, but its amount is the sum of the others.",
    serious=True,
    remedy="Remove it, or keep it with skip_totals=False.",
)
UNEQUAL = Code(
    "total_differs",
    "Left out: {rows}. It is labelled as a total, but is not the sum of the others, so rows may be "
    "missing.",
    serious=True,
    remedy="Check the rows, and then remove the total.",
)
KEPT = Code(
    "total_kept",
    "Read as data: {rows}. It may be a total: either it is labelled as one, or its amount is the "
    "sum of the others.",
    serious=True,
    remedy="Remove it, or confirm it with skip_totals=False.",
)


def says_total(cell: str | None) -> bool:
    return cell is not None and re.search(SAYS_TOTAL, cell) is not None


def may_have_totals(head: pl.DataFrame, tail: pl.DataFrame, columns: Columns) -> bool:
    """Whether a long table's first or last rows could be sums of the others."""
    ends = [*columns.amounts(head.reverse()), *columns.amounts(tail)]
    return any(map(may_close_with_total, ends))


def find_totals(rows: pl.LazyFrame, labelled: dict[int, Row], columns: Columns) -> dict[int, Code]:
    """Return a verdict on each row that may be a total. The `labelled` rows say that they are."""
    marked = [at for at, row in labelled.items() if _is_marked(row, columns)]
    plain = [at for at, row in labelled.items() if re.search(f"(?i){_PLAIN}", _first_cell(row))]
    head = rows.head(SAMPLE_ROWS).collect()
    is_short = head.height < SAMPLE_ROWS
    is_in_doubt = is_short or marked or 0 < len(plain) <= _FEW
    if not (is_in_doubt or may_have_totals(head, rows.tail(SAMPLE_ROWS).collect(), columns)):
        return {}
    search = _Search(head if is_short else rows.collect(), columns, marked)
    search.by_structure()
    if not search.left_out:
        search.by_blanks()
    search.by_label()
    search.after_grand_total()
    for at in set(marked) - set(search.left_out):
        if not columns.has_data(labelled[at]):
            search.verdicts[at] = PROVEN  # a label alone
        elif _cannot_be_data(labelled[at], columns):
            search.verdicts[at] = UNEQUAL
    plain = sorted(set(plain) - set(search.left_out))
    if len(plain) <= _FEW:
        is_dated = bool(columns.dates) and not set(plain) & set(marked)
        search.rule([at for at in plain if not is_dated or search.is_large(at, plain)], KEPT)
    return search.verdicts


def _first_cell(row: Row) -> str:
    return next((cell for cell in row if cell), "")


def _is_marked(row: Row, columns: Columns) -> bool:
    """Whether "total" labels the row, and does not describe a claim, as in "total loss"."""
    leads = says_total(_first_cell(row))
    if not columns.dates:
        return leads or row[0] is None
    dates = columns.dates_in(row)
    return dates == 0 or (leads and dates < len(columns.dates))


def _cannot_be_data(row: Row, columns: Columns) -> bool:
    if any(says_total(row[at]) for at in columns.data) or _NEVER_DATA.search(_first_cell(row)):
        return True
    return bool(columns.dates) and columns.dates_in(row) == 0 and says_total(_first_cell(row))


class _Search:
    """The ways to find totals in a table in memory. The `marked` rows are labelled as totals."""

    def __init__(self, table: pl.DataFrame, columns: Columns, marked: list[int]) -> None:
        self.table, self.columns, self.marked = table, columns, marked
        self.amounts = columns.amounts(table)
        self.verdicts: dict[int, Code] = {}

    @property
    def left_out(self) -> list[int]:
        return [at for at, verdict in self.verdicts.items() if verdict is not KEPT]

    def rule(self, rows: list[int], verdict: Code) -> None:
        self.verdicts |= dict.fromkeys(rows, verdict)

    def _all_but(self, rows: list[int]) -> Ints:
        return np.setdiff1d(np.arange(self.table.height), rows)

    def by_structure(self) -> None:
        """Look for totals in any language, or none, which close or open every run of rows."""
        unmarked = self._all_but(self.marked)
        for numbers, order in product(self.amounts, (unmarked, unmarked[::-1])):
            found = order[closing_totals(numbers[order])].tolist()
            if found and (verdict := self._weigh(numbers, found, np.setdiff1d(unmarked, found))):
                self.rule(found, verdict)
                if verdict is not KEPT:
                    return

    def _weigh(self, numbers: Floats, found: list[int], data: Ints) -> Code | None:
        """Return the verdict on rows that add up the others, or None if they do so by chance."""
        rows, others, columns = (
            self.table[found].rows(),
            self.table[data[:SAMPLE_ROWS]],
            self.columns,
        )
        if all(_stands_out(row, others, columns, among_several=len(rows) > 1) for row in rows):
            return PROVEN
        largest = float(np.abs(numbers[found]).max())
        steps = steps_in(largest, numbers[data])
        if len(data) < 3 or steps < FINE:
            return None
        if len(found) == 1 and not adds_up(numbers[found[0]], numbers[data], rounded=False):
            # A last row may be a rounded total. With amounts of both signs, a near miss is chance.
            is_closing = found[0] > data[-1] and not (numbers < 0).any() and not columns.dates
            return GUESSED if is_closing and largest >= _CERTAIN_STEPS * len(data) else None
        is_certain = len(data) >= _CERTAIN_ROWS or steps >= _CERTAIN_STEPS
        has_name = any(cell and not is_datum(cell) for cell in rows[0])
        if columns.dates:  # dated rows that add up in runs are data, such as net, ceded and gross
            return KEPT if is_certain and len(found) == 1 else None
        if is_certain and has_name and len(found) == 1:
            return PROVEN
        return GUESSED if is_certain or has_name else None

    def by_blanks(self) -> None:
        """Take the rows that lack a name, if each adds up others. They may be of many levels."""
        for at, column in enumerate(self.table):
            if at in self.columns.data or not 2 < column.null_count() < 2 * column.count():
                continue
            blank = column.is_null().arg_true().to_list()
            data = self._all_but(blank)
            with_grand_total = [
                numbers
                for numbers in self.amounts
                if any(adds_up(numbers[blank[end]], numbers[data]) for end in (0, -1))
            ]
            if len(_adding_up(with_grand_total, np.arange(len(column)), blank)) == len(blank):
                self.rule(blank, PROVEN)
                return

    def by_label(self) -> None:
        """Take the marked rows that add up, in the column and the direction where most do."""
        if not self.marked:
            return
        rows = self._all_but(self.left_out)
        data = np.setdiff1d(rows, self.marked)
        # Means and counts, and a total beyond them, stand outside the data and are of all of it.
        outside = [at for at in self.marked if len(data) > 1 and not data[0] < at < data[-1]]
        found = _adding_up(self.amounts, rows, self.marked) + _summaries(
            self.amounts, outside, data
        )
        self.rule(sorted(set(found) - set(self.left_out)), PROVEN)

    def after_grand_total(self) -> None:
        """A few rows after it are the mean, the count and the like, in any language."""
        data, near_end = self._all_but(self.left_out), self.table.height - 1 - _MOST_FIGURES
        for total in [
            at for at, code in self.verdicts.items() if code is PROVEN and at >= near_end
        ]:
            above, below = data[data < total], data[data > total].tolist()
            summed = [
                numbers for numbers in self.amounts if adds_up(numbers[total], numbers[above])
            ]
            is_dated = any(self.columns.dates_in(self.table.row(at)) for at in below)
            if len(above) > 2 and summed and not is_dated:
                if figures := _summaries(summed, below, above):
                    self.verdicts |= {at: PROVEN if at in figures else KEPT for at in below}
                return

    def is_large(self, row: int, labelled: list[int]) -> bool:
        """Whether a row is near the sum of the rest, or adds up those above it."""
        return any(
            abs(numbers[row]) >= 0.9 * abs(np.nansum(np.delete(numbers, labelled)))
            or row in subtotals_among(numbers, labelled)
            for numbers in self.amounts
        )


def _summaries(amounts: Sequence[Floats], rows: list[int], data: Ints) -> list[int]:
    """Return the rows that hold a sum, a mean or the like of the data, in any column."""
    return [at for at in rows if any(summarises(numbers[at], numbers[data]) for numbers in amounts)]


def _adding_up(amounts: Sequence[Floats], rows: Ints, candidates: Sequence[int]) -> list[int]:
    """Return the most candidates that add up the rows above them, or those below."""
    best: list[int] = []
    for numbers in amounts:
        for order in (rows, rows[::-1]):
            places = np.flatnonzero(np.isin(order, candidates)).tolist()
            best = max(best, order[subtotals_among(numbers[order], places)].tolist(), key=len)
    return best


def _stands_out(row: Row, others: pl.DataFrame, columns: Columns, *, among_several: bool) -> bool:
    """Whether a row says "total" in front, or lacks a name or a date that all others have."""
    if says_total(_first_cell(row)) or (among_several and any(map(says_total, row))):
        return True
    for at, (cell, column) in enumerate(zip(row, others, strict=True)):
        is_lacking = not is_datum(cell) if at in columns.data else cell is None
        if is_lacking and not column.has_nulls() and (at == 0 or at not in columns.numbers):
            return True
    return False
