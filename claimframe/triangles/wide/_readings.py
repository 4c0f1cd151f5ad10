"""Every way in which a grid could be a triangle, with its origins running down.

Words and periods are labels on sight. Bare numbers could be amounts, and so count as labels only
if they start where labels do, and rise evenly.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from claimframe._core._segments import names_of, plain_name
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._dates import is_serial
from claimframe.io.parsing._numbers import NO_VALUE
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Source
from claimframe.io.parsing._totals import says_total
from claimframe.triangles.periods._headers import (
    PREMIUM,
    ULTIMATE,
    Step,
    is_regular,
    month_of_label,
    run_of,
    step_of,
)
from claimframe.triangles.wide._labels import LABEL_COLUMNS
from claimframe.triangles.wide._layout import (
    MOST_COLUMNS,
    SAMPLE_ROWS,
    SAYS_ORIGIN,
    Layout,
    Texts,
    Wide,
    count_data,
    is_bare,
)

_TITLE_ROWS = 200
_SEARCHED_COLUMNS = 400  # for the first age
_SEARCHED_ROWS = 2000  # for a second header
_MOST_YEARS = 100
_ROWS_TO_FIRST_ORIGIN = 6
_MOST_UNLABELLED_CELLS = 2_000_000
SPACINGS = (1, 3, 6, 12)
_MOST_LEVELS = 3


@dataclass(frozen=True, eq=False)
class Search:
    """A sheet, as it stands or turned on its side."""

    sheet: Sheet
    how: Wide
    grid: Texts
    is_turned: bool

    def readings(self) -> list[Layout]:
        """Return the readings of the topmost table."""
        source, found = self.sheet.source, list[Layout]()
        top = self.grid[: min(len(self.grid) - 1, _TITLE_ROWS), :_SEARCHED_COLUMNS]
        rows = [at for at, row in enumerate(top) if any(map(step_of, row))]
        headers = [None] if source.header is False else rows if source.header else [*rows, None]
        for header in headers:
            starts = [one.rows[0] for one in found if len(one.rows) > 1 and len(one.columns) > 1]
            if header is not None and starts and header >= starts[0]:
                continue
            layouts = [self._labelled(header, label) for label in self._labels(header)]
            if source.row_names is not True and self.how.origin is None:
                layouts.append(self._unlabelled(header))
            for layout in filter(None, layouts):  # a frame's names are never amounts
                if min(layout.columns if self.is_turned else layout.rows) >= self.sheet.name_rows:
                    found.append(layout)
        return found

    def _labels(self, header: int | None) -> Iterator[int]:
        """Yield the columns that may hold the origins."""
        if self.sheet.source.row_names is False:
            return
        keys = {plain_name(name) for name in names_of(self.how.by)}
        near = slice(0) if header is None else slice(max(header - 1, 0), header + 4)
        for label in range(min(self.grid.shape[1] - 1, LABEL_COLUMNS + len(keys))):
            names = {plain_name(cell) for cell in self.grid[near, label]}
            if self.how.origin is not None and plain_name(self.how.origin) not in names:
                continue
            if header is None or plain_name(self.grid[header, label]) not in keys:
                yield label

    def _labelled(self, header: int | None, label: int) -> Layout | None:
        """Read a column as origins."""
        grid, top = self.grid, 0 if header is None else header + 1
        reach = _TITLE_ROWS if header is None else _ROWS_TO_FIRST_ORIGIN
        head = enumerate(grid[top : top + reach, label], top)
        first = next((row for row, cell in head if month_of_label(cell)), None)
        if first is None:
            return None
        if header is None:
            ages = self._counted_columns(first, label + 1)
        else:
            ages = _ages_in(grid, header, label + 1, first)
        if ages is None:
            return None
        # The table ends where its labels come again, or others take their place.
        searched = range(first, min(len(grid), first + _SEARCHED_ROWS) if header is not None else 0)
        others = (row for row in searched if not month_of_label(grid[row, label]))
        end = next((row for row in others if is_header(grid[row], ages.columns)), len(grid))
        rows = [row for row in range(first, end) if month_of_label(grid[row, label])]
        layout = Layout(self.sheet, self.how, grid, self.is_turned, header, label, rows, *ages)
        if not _has_origins(layout, grid[top:end, label]):
            return None
        if header is None:
            return layout if len(rows) > 1 else None
        return _under_header(layout, header, label)

    def _counted_columns(self, first: int, start: int) -> Ages | None:
        """Return the columns of amounts, where no row above names them."""
        block = self.grid[first : first + SAMPLE_ROWS]
        columns = [at for at in range(start, block.shape[1]) if count_data(block[:, at])]
        above = [cell for cell in self.grid[first - 1, start:] if cell] if first else []
        if len(columns) < 2 or (len(above) > 1 and self.sheet.source.header is not False):
            return None
        # A full column after the triangle's tip is not an age. It is accounted for later.
        counts = [count_data(block[:, at]) for at in columns]
        while len(counts) > 2 and counts[-1] >= counts[0] - 1 > min(counts):
            counts.pop()
        return Ages(columns[: len(counts)], [Step("number", at) for at in range(len(counts))], {})

    def _unlabelled(self, header: int | None) -> Layout | None:
        """Read every row of amounts as an origin."""
        grid, top = self.grid, 0 if header is None else header + 1
        if not self.is_turned and header is None:
            top = self.sheet.name_rows
        has_data = (row for row in range(top, min(len(grid), _TITLE_ROWS)) if count_data(grid[row]))
        first = next(has_data, None)
        if first is None or grid.size > _MOST_UNLABELLED_CELLS:
            return None
        if header is None:
            ages = self._counted_columns(first, self.sheet.name_rows if self.is_turned else 0)
        else:
            ages = _ages_in(grid, header, 0, first)
            if ages and not _are_ages_by_themselves(grid, header, ages, self.sheet.source):
                return None
        if ages is None:
            return None
        corner = (grid[first, ages.columns[0]] or "").casefold()
        if header is None and corner not in NO_VALUE and not is_datum(corner):
            return None  # a row of labels that are not ages
        filled = [row for row in range(first, len(grid)) if count_data(grid[row, ages.columns])]
        rows = [
            row
            for row in range(first, max(filled, default=0) + 1)
            if any(grid[row, ages.columns])
            and not any(map(says_total, grid[row, : min(ages.columns)]))
        ]
        if len(rows) < (2 if header is None else 1):
            return None
        if header is None and self.is_turned and not self.how.transposed:
            return None  # with no label at all, origins run down
        layout = Layout(self.sheet, self.how, grid, self.is_turned, header, None, rows, *ages)
        # Without labels, the oldest origin is the one with the most amounts: the first or the last.
        drops = np.diff(layout.lengths)
        is_newest_first = len(drops) > 1 and (drops >= 0).all() and drops[:2].all()
        return replace(layout, rows=rows[::-1]) if is_newest_first else layout


def _has_origins(layout: Layout, column: Texts) -> bool:
    """Whether the labels follow one another, but for one that is mistyped and will be named."""
    labels, heading = list(dict.fromkeys(layout.origins)), layout.heading(layout.label or 0)
    strays = sum(is_datum(cell) and not month_of_label(cell) for cell in column[:SAMPLE_ROWS])
    if strays > len(layout.rows) / 2:
        return False
    if layout.is_by_calendar and not layout.has_periods and is_regular(labels):
        return False  # these are the ages, and the periods across are the origins
    if layout.header is None and not layout.has_periods and layout.sheet.source.row_names is None:
        return not strays and _count_from_the_start(labels) and layout.is_one_block
    is_unnamed = heading is None or step_of(heading) or is_datum(heading)
    if is_unnamed and not (layout.has_periods or layout.is_one_block or layout.levels):
        return False  # small amounts repeat too, but have no name
    if is_regular(labels):
        return True
    if SAYS_ORIGIN.search(heading or ""):
        return len(layout.ages) > 1
    years = [label for label in labels if re.fullmatch(r"(19|20)\d\d", label)]
    others = ([*years[:at], *years[at + 1 :]] for at in range(len(years)))
    if not 2 < len(labels) <= min(len(years) + 1, _MOST_YEARS):
        return False
    return is_regular(years) or (len(years) > 3 and any(map(is_regular, others)))


def _count_from_the_start(labels: Sequence[str]) -> bool:
    """Whether plain numbers count up or down by one, from 0 or 1 or as years of two digits."""
    numbers = [month[0] for month in map(month_of_label, labels) if month and month[1] == "plain"]
    is_counted = len(numbers) == len(labels) and set(np.diff(numbers) % 100) in ({1}, {99})
    return is_counted and (min(numbers) <= 1 or not is_bare(labels[0]) or len(labels) > 3)


def _under_header(layout: Layout, header: int, label: int) -> Layout | None:
    """Return the layout if its header is one, and not a row of amounts."""
    grid, steps, given = layout.grid, layout.steps, layout.sheet.source
    if len(steps) == 1 and count_data(grid[header]) > 1:
        return None
    corner, across = grid[header, label], [step_of(grid[header, label]), *steps]
    numbers_columns = across[0] is not None and across[0].number <= 1 and _is_even(across)
    numbers_columns &= layout.columns == sorted(layout.columns)
    if numbers_columns and across[0] and len(steps) > 1:  # such as V1, V2, V3 or 0, 1, 2
        labels = layout.origins
        is_counted = _count_from_the_start(labels) and labels[0] in ("0", "1")
        has_origins = layout.has_periods or (is_counted and not layout.is_turned)
        if not (given.row_names or (has_origins and len(labels) > 1 and layout.lengths.all())):
            return None
        if not layout.has_periods and not given.row_names and len(labels) < 3:
            return None
        first = steps[0].number
        return replace(layout, steps=[step._replace(number=step.number - first) for step in steps])
    names_an_age = across[0] is not None and across[0].kind != "period"
    if names_an_age and not layout.has_periods and not given.row_names:
        return None
    if month_of_label(corner) and not given.header:
        is_origin = is_regular([grid[row, label] for row in [header, *layout.rows]])
        is_age = is_regular([grid[header, at] for at in [label, *layout.columns]])
        if is_origin or is_age or len(steps) < 3 or not layout.has_periods or not _is_even(steps):
            return None
    # Whatever heads the column before "One year later" or "N+1" is the origin's own year.
    before = layout.columns[0] - 1
    if (
        steps[0].number == 1
        and re.search(r"(?i)later|after|\+", grid[header, layout.columns[0]])
        and before > label
        and not layout.levels
        and layout.has_only_amount(before)
        and not PREMIUM.search(grid[header, before] or "")
    ):
        steps = [steps[0]._replace(number=0), *steps]
        return replace(layout, columns=[before, *layout.columns], steps=steps)
    return layout


def _are_ages_by_themselves(grid: Texts, header: int, ages: Ages, source: Source) -> bool:
    """Whether a row is a header, with no column of origins to show where the amounts begin."""
    steps = list(dict.fromkeys(ages.steps))
    if len(steps) < 2 or steps[0].kind == "period":
        return False
    if source.header or all(not is_bare(grid[header, at]) for at in ages.columns):
        return True
    has_amounts_above = any(count_data(row) > 1 for row in grid[:header])
    below = grid[header : header + SAMPLE_ROWS]
    others = (
        at for at in range(grid.shape[1]) if at not in ages.columns and count_data(below[:, at])
    )
    is_whole_row = all(re.search(r"[^\W\d]{3}", grid[header, at] or "") for at in others)
    is_sorted = ages.levels or ages.columns == sorted(ages.columns) or len(steps) > 9
    starts = steps[0].number <= gaps_of(steps)[0]
    return bool(_is_even(steps) and starts and is_whole_row and is_sorted and not has_amounts_above)


class Ages(NamedTuple):
    """The last three fields of a `Layout`."""

    columns: list[int]
    steps: list[Step]
    levels: dict[int, list[str]]


def _ages_in(grid: Texts, header: int, start: int, first_row: int) -> Ages | None:
    """Return the ages in a row, from the column `start` on. Amounts begin at `first_row`."""
    cells = grid[header, :MOST_COLUMNS]
    found = [step_of(cell) if at >= start else None for at, cell in enumerate(cells)]
    ages = _with_levels(grid, header, found, first_row)
    if ages is None:
        steps = {at: step for at in _longest_run(cells, found) if (step := found[at])}
        ages = Ages(list(steps), list(steps.values()), {})
    gaps = gaps_of(_by_number(set(ages.steps)))
    usual = min(gaps, key=lambda gap: (-gaps.count(gap), gap), default=1)
    if not ages.columns:
        return None
    is_spaced = usual in SPACINGS and 2 * gaps.count(usual) >= len(gaps)
    if not is_spaced and ages.steps[0].kind != "period":  # uneven periods are refused by name
        return None
    are_serials = is_serial(cells[ages.columns[0]] or "")
    if are_serials and (len(gaps) < 2 or set(gaps) != {usual} or not is_spaced):
        return None  # any amount of five digits could be a date
    order = np.argsort([step.number for step in ages.steps], kind="stable").tolist()
    return Ages(
        [ages.columns[at] for at in order],
        [ages.steps[at] for at in order],
        {row: [labels[at] for at in order] for row, labels in ages.levels.items()},
    )


def _by_number(steps: Iterable[Step]) -> list[Step]:
    return sorted(steps, key=lambda step: step.number)


def gaps_of(steps: Sequence[Step | None]) -> list[int]:
    """Return the distances between labels, short of one such as 120-Ult."""
    numbers = [step.number for step in steps if step and step.number != ULTIMATE]
    return list(np.diff(numbers).tolist())


def _is_even(steps: Sequence[Step | None]) -> bool:
    """Whether labels rise by one month, quarter, half or year, or by one."""
    gaps = set(gaps_of(steps))
    return len(gaps) <= 1 and gaps <= set(SPACINGS)


def is_header(cells: Texts, columns: Sequence[int]) -> bool:
    """Whether a row has development labels in these columns, or in all but one."""
    steps = [step_of(cells[column]) for column in columns]
    least = 3 if any(is_serial(cells[column] or "") for column in columns) else 2
    return len(run_of(steps)) >= max(len(columns) - 1, least) and _is_even(steps)


def _longest_run(cells: Texts, found: list[Step | None]) -> list[int]:
    """Return labels of one kind that rise or fall, or that would do so if they were sorted."""
    runs, rest = [], list(found)
    while run := run_of(rest):
        runs.append(_short_of_summaries(cells, found, run))
        rest[: runs[-1][-1] + 1] = [None] * (runs[-1][-1] + 1)
        if len(runs[0]) > 1:  # only a stray label, such as a date, may come before the ages
            break
    best = max(runs, key=len, default=[])
    kinds = [step.kind for step in found if step]
    alike = {at: step for at, step in enumerate(found) if step and step.kind == kinds[0]}
    is_shuffled = len(alike) > len(best) and _is_even(_by_number(alike.values()))
    return list(alike) if is_shuffled else best


def _short_of_summaries(cells: Texts, found: list[Step | None], run: list[int]) -> list[int]:
    """After the year 2023, a date within it heads no later valuation, but IBNR or the like."""
    for place in range(1, len(run)):
        before, step = found[run[place - 1]], found[run[place]]
        label = month_of_label(cells[run[place - 1]])
        if before and step and label and step.kind == "period" and label[1] == "period":
            length = max(gaps_of([found[at] for at in run[:place]][-2:]), default=12)
            is_date = (month_of_label(cells[run[place]]) or (0, "date"))[1] == "date"
            if is_date and before.number <= step.number < before.number + length:
                return run[:place]
    return run


def _with_levels(grid: Texts, header: int, found: list[Step | None], first_row: int) -> Ages | None:
    """Return ages that repeat, if the rows beside theirs tell the columns apart.

    A label that spans several columns may be written only in the first.
    """
    labelled = [at for at, step in enumerate(found) if step]
    if len(labelled) < 2:
        return None
    start = labelled[0]
    near = range(max(header - _MOST_LEVELS, 0), min(header + _MOST_LEVELS + 1, first_row))
    rows = [row for row in near if row != header and len(set(grid[row, start:]) - {None}) > 1]
    steps: dict[int, Step] = {}
    for at in range(start, len(found)):
        is_spanned = grid[header, at] is None and any(grid[r, at] for r in rows if r > header)
        step = steps.get(at - 1) if is_spanned else found[at]
        if step and step.kind == getattr(found[start], "kind", None):
            steps[at] = step
    times = Counter(steps.values())
    do_repeat = len(times) > 1 and 2 * len(steps) >= 3 * len(times)
    if not do_repeat or sorted(times.values())[-2] < min(len(times) - 1, 2):
        return None
    levels = {}
    for row in rows:
        spread: list[str] = list(accumulate(grid[row, start:], lambda last, cell: cell or last))
        labels = [spread[at - start] for at in steps]
        # Labels that only name the ages again, or each column by itself, tell nothing apart.
        pairs = set(zip(labels, steps.values(), strict=True))
        if all(labels) and 1 < len(set(labels)) < len(pairs):
            levels[row] = labels
    places = set(zip(steps.values(), *levels.values(), strict=True))
    return Ages(list(steps), list(steps.values()), levels) if len(places) == len(steps) else None
