"""Every way in which a grid could be a triangle, with its origins running down.

Words and periods are labels on sight. Bare numbers could be amounts, and so count as labels only
if they start where labels do, and rise evenly.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from claimframe._core._segments import plain_name
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._dates import is_serial
from claimframe.io.parsing._numbers import NO_VALUE
from claimframe.io.parsing._sheet import Sheet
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
    count_data,
    holds_only_amount,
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


@dataclass(frozen=True, kw_only=True)
class Given:
    """What the user has settled. None leaves it to the sheet."""

    header: bool | None = None
    row_names: bool | None = None
    transposed: bool | None = None
    origin: str | None = None
    by: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Search:
    sheet: Sheet
    grid: Texts
    is_turned: bool
    given: Given

    def readings(self) -> list[Layout]:
        """Return the readings of the topmost table."""
        found: list[Layout] = []
        for header in self._headers():
            tables = [
                layout for layout in found if len(layout.rows) > 1 and len(layout.columns) > 1
            ]
            if header is not None and tables and header >= tables[0].rows[0]:
                continue
            layouts = [self._labelled(header, label) for label in self._labels(header)]
            if self.given.row_names is not True and self.given.origin is None:
                layouts.append(self._unlabelled(header))
            found += [layout for layout in layouts if layout and self._spares_names(layout)]
        return found

    def _headers(self) -> Iterator[int | None]:
        for row in range(min(len(self.grid) - 1, _TITLE_ROWS)):
            if self.given.header is not False and any(
                map(step_of, self.grid[row, :_SEARCHED_COLUMNS])
            ):
                yield row
        if not self.given.header:
            yield None

    def _labels(self, header: int | None) -> Iterator[int]:
        if self.given.row_names is False:
            return
        keys = {plain_name(name) for name in self.given.by}
        near = slice(0) if header is None else slice(max(header - 1, 0), header + 4)
        for label in range(min(self.grid.shape[1] - 1, LABEL_COLUMNS + len(keys))):
            names = {plain_name(cell) for cell in self.grid[near, label]}
            if self.given.origin is not None and plain_name(self.given.origin) not in names:
                continue
            if header is None or plain_name(self.grid[header, label]) not in keys:
                yield label

    def _spares_names(self, layout: Layout) -> bool:
        """A frame's names are never amounts."""
        return min(layout.columns if self.is_turned else layout.rows) >= self.sheet.name_rows

    def _layout(self, header: int | None, label: int | None, rows: list[int], ages: Ages) -> Layout:
        return Layout(
            sheet=self.sheet,
            grid=self.grid,
            is_turned=self.is_turned,
            header=header,
            label=label,
            rows=rows,
            columns=ages.columns,
            steps=ages.steps,
            levels=ages.levels,
        )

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
            ages = ages_in(grid, header, label + 1, first)
        if ages is None:
            return None
        end = len(grid) if header is None else self._end(first, label, ages.columns)
        rows = [
            row for row, cell in enumerate(grid[first:end, label], first) if month_of_label(cell)
        ]
        layout = self._layout(header, label, rows, ages)
        if not _has_origins(layout, grid[top:end, label], self.given):
            return None
        if header is None:
            return layout if len(rows) > 1 else None
        return _under_header(layout, header, label, self.given)

    def _end(self, first: int, label: int, columns: list[int]) -> int:
        """The table ends where its labels come again, or others take their place."""
        for row in range(first, min(len(self.grid), first + _SEARCHED_ROWS)):
            if not month_of_label(self.grid[row, label]) and is_header(self.grid[row], columns):
                return row
        return len(self.grid)

    def _counted_columns(self, first: int, start: int) -> Ages | None:
        """Return the columns of amounts, where no row above names them."""
        block = self.grid[first : first + SAMPLE_ROWS]
        columns = [at for at in range(start, block.shape[1]) if count_data(block[:, at])]
        above = [cell for cell in self.grid[first - 1, start:] if cell] if first else []
        if len(columns) < 2 or (len(above) > 1 and self.given.header is not False):
            return None
        # A full column after the triangle's tip is no age. It is accounted for later.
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
            ages = ages_in(grid, header, 0, first)
            if ages and not _are_ages_by_themselves(grid, header, ages, self.given):
                return None
        if ages is None:
            return None
        corner = (grid[first, ages.columns[0]] or "").casefold()
        if header is None and corner not in NO_VALUE and not is_datum(corner):
            return None  # a row of labels that are no ages
        filled = [row for row in range(first, len(grid)) if count_data(grid[row, ages.columns])]
        rows = [
            row
            for row in range(first, max(filled, default=0) + 1)
            if any(grid[row, ages.columns])
            and not any(map(says_total, grid[row, : min(ages.columns)]))
        ]
        if len(rows) < (2 if header is None else 1):
            return None
        if header is None and self.is_turned and not self.given.transposed:
            return None  # with no label at all, origins run down
        return _in_order_of_age(self._layout(header, None, rows, ages))


def _has_origins(layout: Layout, column: Texts, given: Given) -> bool:
    """Whether the labels follow one another, but for one that is mistyped and will be named."""
    assert layout.label is not None
    labels = list(dict.fromkeys(layout.grid[layout.rows, layout.label]))
    strays = sum(is_datum(cell) and not month_of_label(cell) for cell in column[:SAMPLE_ROWS])
    if strays > len(layout.rows) / 2:
        return False
    if layout.steps[0].kind == "period" and not layout.has_periods and is_regular(labels):
        return False  # these are the ages, and the periods across are the origins
    if layout.header is None and not layout.has_periods and given.row_names is None:
        return not strays and _count_from_the_start(labels) and layout.is_one_block
    if not (layout.has_periods or layout.is_one_block or layout.levels):
        heading = layout.heading(layout.label)  # small amounts repeat too, but have no name
        if heading is None or step_of(heading) or is_datum(heading):
            return False
    if is_regular(labels):
        return True
    if layout.header is not None and SAYS_ORIGIN.search(layout.heading(layout.label) or ""):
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


def _under_header(layout: Layout, header: int, label: int, given: Given) -> Layout | None:
    """Return the layout if its header is one, and not a row of amounts."""
    grid, steps = layout.grid, layout.steps
    if len(steps) == 1 and count_data(grid[header]) > 1:
        return None
    corner, across = grid[header, label], [step_of(grid[header, label]), *steps]
    numbers_columns = across[0] is not None and across[0].number <= 1 and is_even(across)
    numbers_columns &= layout.columns == sorted(layout.columns)
    if numbers_columns and across[0] and len(steps) > 1:  # such as V1, V2, V3 or 0, 1, 2
        labels = grid[layout.rows, label].tolist()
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
        if is_origin or is_age or len(steps) < 3 or not layout.has_periods or not is_even(steps):
            return None
    # Whatever heads the column before "One year later" or "N+1" is the origin's own year.
    before = layout.columns[0] - 1
    if (
        steps[0].number == 1
        and re.search(r"(?i)later|after|\+", grid[header, layout.columns[0]])
        and before > label
        and not layout.levels
        and holds_only_amount(grid, layout.rows, before, layout.columns)
        and not PREMIUM.search(grid[header, before] or "")
    ):
        steps = [steps[0]._replace(number=0), *steps]
        return replace(layout, columns=[before, *layout.columns], steps=steps)
    return layout


def _are_ages_by_themselves(grid: Texts, header: int, ages: Ages, given: Given) -> bool:
    """Whether a row is a header, with no column of origins to show where the amounts begin."""
    steps = list(dict.fromkeys(ages.steps))
    if len(steps) < 2 or steps[0].kind == "period":
        return False
    if given.header or all(not is_bare(grid[header, at]) for at in ages.columns):
        return True
    has_amounts_above = any(count_data(row) > 1 for row in grid[:header])
    below = grid[header : header + SAMPLE_ROWS]
    others = (
        at for at in range(grid.shape[1]) if at not in ages.columns and count_data(below[:, at])
    )
    is_whole_row = all(re.search(r"[^\W\d]{3}", grid[header, at] or "") for at in others)
    is_sorted = ages.levels or ages.columns == sorted(ages.columns) or len(steps) > 9
    starts = steps[0].number <= gaps_of(steps)[0]
    return bool(is_even(steps) and starts and is_whole_row and is_sorted and not has_amounts_above)


def _in_order_of_age(layout: Layout) -> Layout:
    """Without labels, the oldest origin is the one with the most amounts: the first or the last."""
    drops = np.diff(layout.lengths)
    is_newest_first = len(drops) > 1 and (drops >= 0).all() and drops[:2].all()
    return replace(layout, rows=layout.rows[::-1]) if is_newest_first else layout


class Ages(NamedTuple):
    """As the fields of `Layout`."""

    columns: list[int]
    steps: list[Step]
    levels: dict[int, list[str]]


def ages_in(grid: Texts, header: int, start: int, first_row: int) -> Ages | None:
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
        # Any amount of five digits is a date.
        return None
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


def is_even(steps: Sequence[Step | None]) -> bool:
    """Whether labels rise by one month, quarter, half or year, or by one."""
    gaps = set(gaps_of(steps))
    return len(gaps) <= 1 and gaps <= set(SPACINGS)


def is_header(cells: Texts, columns: Sequence[int]) -> bool:
    """Whether a row has development labels in these columns, or in all but one."""
    steps = [step_of(cells[column]) for column in columns]
    least = 3 if any(is_serial(cells[column] or "") for column in columns) else 2
    return len(run_of(steps)) >= max(len(columns) - 1, least) and is_even(steps)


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
    is_shuffled = len(alike) > len(best) and is_even(_by_number(alike.values()))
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
    if (
        len(times) < 2
        or 2 * len(steps) < 3 * len(times)
        or sorted(times.values())[-2] < min(len(times) - 1, 2)
    ):
        return None
    levels = {row: _spanning(grid[row], list(steps)) for row in rows}
    levels = {
        row: labels
        for row, labels in levels.items()
        if all(labels) and len(set(labels)) > 1 and not _follows(labels, list(steps.values()))
    }
    places = set(zip(steps.values(), *levels.values(), strict=True))
    return Ages(list(steps), list(steps.values()), levels) if len(places) == len(steps) else None


def _spanning(cells: Texts, columns: list[int]) -> list[str]:
    labels, last = {}, ""
    for at in range(columns[0], columns[-1] + 1):
        labels[at] = last = cells[at] or last
    return [labels[at] for at in columns]


def _follows(labels: list[str], steps: list[Step]) -> bool:
    """Whether labels only name the ages again, or each column by itself."""
    pairs = set(zip(labels, steps, strict=True))
    return len(pairs) == len(set(labels))
