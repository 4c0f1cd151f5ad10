"""Rows of development labels: which of their columns are ages, and the levels that go with them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from claimframe.io.parsing._dates import is_serial
from claimframe.triangles.periods._headers import ULTIMATE, Step, month_of_label, run_of, step_of
from claimframe.triangles.wide._layout import MOST_COLUMNS, Texts

SPACINGS = (1, 3, 6, 12)
_MOST_LEVELS = 3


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
