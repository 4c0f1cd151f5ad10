"""When a history's claims were valued, and so which cells of its triangles are known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.losses._claims import day_of, treaty_year
from claimframe.triangles.periods._months import first_days, longest_grain, month_of, months_of_days
from claimframe.triangles.periods._run_dates import (
    DAYS_LATE,
    are_runs,
    months_of_runs,
    runs_of_movements,
)
from claimframe.triangles.storage._reshape import as_of_moved


@dataclass(frozen=True, kw_only=True)
class Valuations:
    """Days count from 1970.

    Attributes:
        first_day: No claim is older.
        last_day: The date of the history. Later rows do not count.
        is_cut: Whether the data is known to end there. If not, that is only its last row's date.
        known_from: If the records start after the claims do, the first valuation.
        spacing: The months between valuations, or 1 if they may fall on any day.
        date_months: The length of the periods that stand for dates of loss, or 1 for dates.
        inception_months: The same for dates of inception, or 0 if there are none.
        runs: If the book was valued on a few dates and is unknown between them, their months' ends.
        cut_on: The days on which those runs were in fact cut.
    """

    first_day: int
    last_day: int
    is_cut: bool
    known_from: int | None
    spacing: int
    date_months: int
    inception_months: int = 0
    runs: tuple[int, ...] = ()
    cut_on: tuple[int, ...] = ()

    def cut(self, day: int) -> Valuations:
        """Return the valuations up to a day. One between two runs goes back to the earlier."""
        if day < self.first_day:
            raise ClaimframeError(
                f"as_of is {day_of(day)}, before the first claim on {day_of(self.first_day)}."
            )
        if day in self.cut_on:
            day = int(self.month_ends(np.array([day]))[0])
        runs = tuple(run for run in self.runs if run <= day)
        if runs and len(runs) < len(self.runs):
            day = runs[-1]
        elif runs and day > runs[-1]:  # the caller says that nothing has moved since
            runs = (*runs, day)
        return replace(self, last_day=day, is_cut=True, runs=runs)

    def moved_back(self, day: int) -> list[Code]:
        """Return the warning for a day that lies between two runs."""
        used = self.cut(day).last_day
        return (
            [as_of_moved(*months_of_days(np.array([day, used])))] if day - used > DAYS_LATE else []
        )

    def month_ends(self, days: Ints) -> Ints:
        """Return the days, with those from a month's end up to its late run moved back to it."""
        cut_on = np.array(self.cut_on)
        ends = first_days(months_of_runs(cut_on) + 1) - 1
        run = np.searchsorted(cut_on, days).clip(max=len(cut_on) - 1)
        return np.where(days <= cut_on[run], np.minimum(days, ends[run]), days).astype(days.dtype)

    def step_end(self, step: int, year_end: int) -> int:
        """Return the last day of a triangle: a history that is not cut runs to its step's end."""
        if self.is_cut:
            return self.last_day
        month = month_of(day_of(self.last_day))
        return int(first_days([month + 1 + (year_end - month - 1) % step])[0]) - 1

    def known_days(self, year_end: int) -> Ints:
        """Return the days that a yearly triangle rests on, without those before the records start.

        If some of its own days have no run, they are the days of the runs around those.
        """
        days = self.days(12, year_end)
        days = days if self.known_from is None else days[days >= self.known_from]
        if not self.runs:
            return days
        runs = np.array(self.runs)
        after, before = np.searchsorted(runs, days), np.searchsorted(runs, days, side="right") - 1
        return np.asarray(runs[np.union1d(after, before.clip(0))])

    def days(self, step: int, year_end: int) -> Ints:
        """Return a triangle's valuation days, in order."""
        last_day = self.step_end(step, year_end)
        months = np.arange(month_of(day_of(last_day)), month_of(day_of(self.first_day)) - 1, -step)
        return np.minimum(first_days(months[::-1] + 1) - 1, last_day)


@dataclass(frozen=True, kw_only=True)
class Dates:
    """What some rows' dates show. Those of several parts of a table add up."""

    days: frozenset[int]
    rows: int
    first_loss: int
    first_valued: tuple[int, int]  # the oldest and the newest loss on the first of the days
    date_months: int
    valuation_months: int
    inception_months: int

    def __add__(self, other: Dates) -> Dates:
        days = self.days | other.days
        losses = [
            day for part in (self, other) if min(days) in part.days for day in part.first_valued
        ]
        return Dates(
            days=days,
            rows=self.rows + other.rows,
            first_loss=min(self.first_loss, other.first_loss),
            first_valued=(min(losses), max(losses)),
            date_months=max(self.date_months, other.date_months),
            valuation_months=max(self.valuation_months, other.valuation_months),
            inception_months=max(self.inception_months, other.inception_months),
        )

    def valuations(self, *, are_positions: bool, year_end: int) -> Valuations:
        days = np.array(sorted(self.days))
        are_month_ends = bool((first_days(months_of_days(days) + 1) - 1 == days).all())
        months = np.unique(months_of_runs(days))
        if not are_runs(days, self.rows) or len(months) == 1:
            months = months[:0]
        elif not are_positions:
            months = (
                runs_of_movements(months)
                if are_month_ends and self.valuation_months == 1
                else months[:0]
            )
        runs = first_days(months + 1) - 1
        # A first valuation with claims of several years has taken over from earlier records.
        years = {treaty_year(day_of(day), year_end) for day in self.first_valued}
        starts_late = len(years) > 1 and (are_positions or len(days) == 1)
        ends = runs if len(runs) else days
        return Valuations(
            first_day=self.first_loss,
            last_day=int(ends[-1]),
            is_cut=len(runs) > 0 or (are_positions and are_month_ends),
            known_from=int(ends[0]) if starts_late else None,
            spacing=longest_grain(months) if len(runs) else self.valuation_months,
            date_months=self.date_months,
            inception_months=self.inception_months,
            runs=tuple(runs.tolist()),
            cut_on=tuple(days.tolist()) if len(runs) and not are_month_ends else (),
        )
