"""Choices that were made on one step or at one date, restated on the ages of another triangle."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, floats, unfold
from claimframe._core._basis import meet
from claimframe._core._notes import Code, Notes
from claimframe.io._table import open_table
from claimframe.reserving.development._bases import note_other_development
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._overrides import selected_rows
from claimframe.reserving.development._pattern import Pattern, developed_at
from claimframe.reserving.development._spans import overlaps, respread
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.long._calendar import whole_numbers
from claimframe.triangles.periods._months import end_dates, month_of, months_in
from claimframe.triangles.periods._periods import read_periods
from claimframe.triangles.storage._grid import Calendar, Grid

_THEIRS = "the development"


def on_triangle(
    choices: Development,
    triangle: Triangle,
    notes: Notes,
    estimate: Callable[[Development], Pattern],
) -> Development:
    """Return the choices in terms of the triangle's own ages.

    `estimate` gives each segment's pattern under some choices. It shapes the selected factors.
    """
    if choices.step is None and choices._chosen_on is None:
        return choices
    grid, chosen_on = triangle._contents.grid, choices._chosen_on
    calendar, everywhere = grid.calendar, np.arange(len(grid.segments))
    step = months_in("step", choices.step) if choices.step else None
    plain, has_moved = replace(choices, step=None, _chosen_on=None), False
    if chosen_on is not None:
        basis, tail = chosen_on.basis, choices._tail
        step = step or basis.step
        if basis.valued is not None:
            has_moved = (month_of(basis.valued) - calendar.as_of) % calendar.step != 0
        plain = replace(plain, tail=choices.tail and tail._from(chosen_on.last_age))
        if choices.selected is not None or tail.factor != 1:
            remedy = "To use the factors all the same, type them into a new cf.Development."
            note_other_development(notes, everywhere, _THEIRS, basis, triangle.basis, remedy)
        if choices.selected is not None or choices.exclude is not None:
            for code in meet({_THEIRS: basis, "the triangle": triangle.basis}, ["grain"]):
                notes.add(code, everywhere)

    step = step or calendar.step
    if step == calendar.step and not has_moved and _are_on(calendar, named_ages(plain)):
        return plain
    finding = (
        f"Choices that were made on steps of {step} months keep their spans of ages, on the "
        f"triangle's ages {calendar.first_age}, {calendar.first_age + calendar.step} and so on."
    )
    notes.add(Code("development_converted", finding), everywhere)
    converted = _without_factors(plain, calendar, step)
    if choices.selected is None:
        return converted
    return replace(converted, selected=_factors(choices.selected, grid, step, estimate(converted)))


def named_ages(choices: Development) -> list[int]:
    tail = choices._tail
    ages = [*(tail.ages or ()), *([tail.from_age] if tail.curve and tail.from_age else [])]
    for given in (choices.average, choices.last):
        ages += list(given) if isinstance(given, Mapping) else []
    for rows in (choices.selected, choices.exclude):
        ages += [] if rows is None or (found := _ages_in(rows)) is None else found[1].tolist()
    return ages


def _ages_in(rows: pl.DataFrame) -> tuple[str, Ints] | None:
    """Return the name and the numbers of a table's column of ages, if it has one."""
    table = open_table(rows, "The development")
    if (name := table.find("age")) is None:
        return None
    return name, whole_numbers(table, rows, name, 1, "Ages are in months: 12, 24, 36.")


def _are_on(calendar: Calendar, ages: Iterable[int]) -> bool:
    return not any((age - calendar.first_age) % calendar.step for age in ages)


def _steps_within(calendar: Calendar, start: Ints, end: Ints, first: int) -> tuple[Ints, Ints]:
    """Return each span's index beside the start of each step that overlaps it.

    The steps run on from `first`, which is an age or a month.
    """
    low = np.maximum((start - first) // calendar.step, 0)
    span, further = unfold(np.maximum(-((first - end) // calendar.step) - low, 0))
    return span, first + (low[span] + further) * calendar.step


def _without_factors(choices: Development, calendar: Calendar, step: int) -> Development:
    """Return the choices of ratios for every step that overlaps the one they were made for."""

    def moved(ages: Iterable[int]) -> dict[int, int]:
        starts = np.array(list(ages), dtype=np.int64)
        span, found = _steps_within(calendar, starts, starts + step, calendar.first_age)
        return dict(zip(found.tolist(), starts[span].tolist(), strict=True))

    changes: dict[str, Any] = {"selected": None}
    for name in ("average", "last"):
        if isinstance(by_age := getattr(choices, name), Mapping):
            changes[name] = {age: by_age[old] for age, old in moved(by_age).items()}
    if (tail := choices._tail).curve:
        ages = None if tail.ages is None else tuple(moved(tail.ages))
        start = tail.from_age
        from_age = start and start + (calendar.first_age - start) % calendar.step
        changes["tail"] = replace(tail, ages=ages, from_age=from_age)
    if choices.exclude is not None:
        changes["exclude"] = _exclusions(choices.exclude, calendar, step)
    return replace(choices, **changes)


def _exclusions(rows: pl.DataFrame, calendar: Calendar, step: int) -> pl.DataFrame | None:
    if found := _ages_in(rows):
        name, ages = found
        row, ages = _steps_within(calendar, ages, ages + step, calendar.first_age)
        rows = rows[row].with_columns(pl.Series(name, ages))
    if rows.is_empty():
        return None
    table = open_table(rows, "exclude=")
    if column := table.find("valuation"):
        periods = read_periods(table, column, year_end=calendar.year_end, plain=calendar.grain)
        end = periods.of_rows(rows, periods.end)
        start = np.minimum(periods.of_rows(rows, periods.start) - 1, end - step)
        row, months = _steps_within(calendar, start, end, calendar.as_of % calendar.step)
        rows = rows[row].with_columns(end_dates(column, months + calendar.step))
    return rows


def _factors(
    selected: pl.DataFrame, grid: Grid, step: int, pattern: Pattern
) -> pl.DataFrame | None:
    """Return each segment's factors for the steps that overlap a selected one."""
    _, rows, row, segment = selected_rows(grid, selected)
    start, factor = rows["age"].to_numpy()[row], floats(rows["factor"])[row]
    calendar, end = grid.calendar, rows["age"].to_numpy().max() + step
    ages = np.arange(calendar.first_age, end + calendar.step, calendar.step)
    with np.errstate(all="ignore"):
        factors = np.exp(np.diff(np.log(developed_at(pattern, ages)), axis=0))
    is_changed = np.zeros(factors.shape, dtype=bool)
    for age in np.unique(start).tolist():
        chosen = np.full(len(grid.segments), np.nan)
        chosen[segment[start == age]] = factor[start == age]
        is_reached = overlaps(ages[:-1], ages[1:], age, age + step)[:, None] & ~np.isnan(chosen)
        changed = respread(pattern, ages, factors, age, age + step, chosen)
        factors = np.where(is_reached, changed, factors)
        is_changed |= is_reached
    position, segment = np.nonzero(is_changed & np.isfinite(factors))
    columns = [pl.Series("age", ages[position]), pl.Series("factor", factors[position, segment])]
    return grid.segments.label(segment, columns) if len(segment) else None
