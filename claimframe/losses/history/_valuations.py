"""When a history's claims were valued, and so which cells of its triangles are known."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._errors import ClaimframeError
from claimframe.losses._claims import day_of, treaty_year
from claimframe.triangles.periods._months import first_days, longest_grain, month_of

_SNAPSHOT_ROWS = 20  # so many rows to a date show that the whole book is valued together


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
    """

    first_day: int
    last_day: int
    is_cut: bool
    known_from: int | None
    spacing: int
    date_months: int

    def cut(self, day: int) -> Valuations:
        if day < self.first_day:
            raise ClaimframeError(
                f"as_of is {day_of(day)}, before the first claim on {day_of(self.first_day)}."
            )
        return replace(self, last_day=day, is_cut=True)

    def step_end(self, step: int, year_end: int) -> int:
        """Return the last day of a triangle: a history that is not cut runs to its step's end."""
        if self.is_cut:
            return self.last_day
        month = month_of(day_of(self.last_day))
        return int(first_days([month + 1 + (year_end - month - 1) % step])[0]) - 1

    def known_days(self, year_end: int) -> Ints:
        """Return a yearly triangle's valuation days, without those before the records start."""
        days = self.days(12, year_end)
        return days if self.known_from is None else days[days >= self.known_from]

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

    def __add__(self, other: Dates) -> Dates:
        days = self.days | other.days
        losses = [day for own in (self, other) if min(days) in own.days for day in own.first_valued]
        return Dates(
            days=days,
            rows=self.rows + other.rows,
            first_loss=min(self.first_loss, other.first_loss),
            first_valued=(min(losses), max(losses)),
            date_months=max(self.date_months, other.date_months),
            valuation_months=max(self.valuation_months, other.valuation_months),
        )

    def valuations(self, *, are_positions: bool, year_end: int) -> Valuations:
        days = np.array(sorted(self.days))
        months = np.array([month_of(day_of(day)) for day in days])
        are_snapshots = are_positions and bool((first_days(months + 1) - 1 == days).all())
        spacing = self.valuation_months
        if are_snapshots and len(days) > 1 and self.rows >= _SNAPSHOT_ROWS * len(days):
            spacing = longest_grain(months)
        # A first valuation with claims of several years has taken over from earlier records.
        years = {treaty_year(day_of(day), year_end) for day in self.first_valued}
        starts_late = len(years) > 1 and (are_positions or len(days) == 1)
        return Valuations(
            first_day=self.first_loss,
            last_day=int(days[-1]),
            is_cut=are_snapshots,
            known_from=int(days[0]) if starts_late else None,
            spacing=spacing,
            date_months=self.date_months,
        )


def month_end(day: int) -> date:
    return day_of(first_days([month_of(day_of(day)) + 1])[0] - 1)
