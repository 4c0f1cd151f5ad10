"""The dates of loss runs: whether valuations are runs, and which month's end each stands for."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._notes import Code
from claimframe._core._words import day_in_words
from claimframe.triangles.periods._months import (
    GRAIN_OF,
    day_of,
    end_date,
    first_days,
    longest_grain,
    months_of_days,
)

DAYS_LATE = 10  # a run that is cut up to this day of a month counts as the end of the month before
_ROWS_OF_A_RUN = 3  # dates that fall at random, yet leave most months empty, have 1.4 rows each
_ROWS_OF_A_MONTHLY_RUN = 20


def are_runs(days: Ints, rows: int) -> bool:
    """Whether the distinct days, which so many rows share, are those of a book valued at once."""
    months = np.unique(months_of_runs(days))
    if len(days) > 2 * len(months):
        return False
    gaps = np.diff(months)
    end_in_mid_year = len(gaps) > 2 and (gaps[:-1] == 12).all() and gaps[-1] < 12
    needed = _ROWS_OF_A_RUN if are_far_apart(months) else _ROWS_OF_A_MONTHLY_RUN
    return bool(end_in_mid_year or rows >= needed * len(days))


def runs_of_movements(months: Ints) -> Ints:
    """Movements are runs only if their last date breaks the step of all the earlier ones.

    A regular date without a row then has no movement, as in any other table of movements.
    """
    step = longest_grain(months[:-1])
    if len(months) < 3 or step == longest_grain(months):
        return months[:0]
    return np.append(np.arange(months[0], months[-1], step), months[-1])


def are_far_apart(months: Ints, step: int = 1) -> bool:
    """Whether the months are two steps apart on average, or most are more than one."""
    gaps = np.diff(months)
    return bool(len(gaps) and (gaps.mean() >= 2 * step or np.mean(gaps > step) > 0.5))


def months_of_runs(days: Ints) -> Ints:
    """Return the month at whose end each run is taken to be valued.

    If every date is the first of a month, the dates name their months, unless all start quarters.
    """
    months = months_of_days(days)
    name_months = (days == first_days(months)).all() and (months % 3).any()
    return months if name_months else months_of_days(days - DAYS_LATE)


def moved_to_month_ends(days: Ints, months: Ints) -> list[Code]:
    """Return the note for runs that were not cut on the last day of their month."""
    days_late = days - (first_days(months + 1) - 1)
    if not days_late.any():
        return []
    last = np.flatnonzero(days_late)[-1]
    others = np.count_nonzero(days_late) - 1
    finding = (
        f"The valuation of {day_in_words(day_of(days[last]))} is taken as of "
        f"{day_in_words(end_date(months[last]))}"
        + (f", and {others:,} more as of their months' ends." if others else ".")
    )
    # A shift that all runs share leaves the factors in step with the latest amounts.
    if days_late[-1] >= np.median(days_late) - DAYS_LATE:
        return [Code("valuation_moved", finding)]
    finding += f" The latest amounts lack {-days_late[-1]} days of development."
    remedy = "Use a run from a month's end, or leave the last one out with as_of=."
    return [Code("valuation_moved", finding, serious=True, remedy=remedy)]


def usable_step(months: Ints, step: int, grain: int) -> int:
    """Return the shortest step on which runs in these months give a factor at every age.

    That takes a pair of runs one step apart in each part of an origin period.
    """
    if not are_far_apart(months, step):
        return step
    for length in sorted(length for length in GRAIN_OF if step <= length < grain):
        paired = months[np.isin(months - length, months) & ((months[-1] - months) % length == 0)]
        if len(np.unique(paired % grain // length)) == grain // length:
            return length
    return grain
