"""Amounts by month of loss, which show the seasons that the cells of yearly origins cannot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe.triangles.periods._months import months_of_days
from claimframe.triangles.storage._grid import Calendar, Grid


def months_gone(calendar: Calendar) -> int:
    """Return the age of a yearly origin that is still running, or 0 if there is none."""
    return int(calendar.as_of + 1 - calendar.year_end) % 12 if calendar.grain == 12 else 0


def seasons_of(
    monthly: pl.DataFrame, keys: Sequence[str], values: Sequence[str]
) -> pl.DataFrame | None:
    """Return the amounts to date by keys and `origin`, which is the month of loss.

    Dates that leave a month of the year out only stand for periods, and say nothing.
    """
    if not np.bincount(_months(monthly) % 12, minlength=12).all():
        return None
    return monthly.group_by(*keys, "origin").agg(pl.sum(*values)).sort(*keys, "origin")


def monthly_shares(seasons: pl.DataFrame, grid: Grid, value: str) -> Floats:
    """Return the share `(row, month of the origin)` of each row's value, or NaN."""
    month, rows = _months(seasons), int(grid.row_starts[-1])
    row = grid.row_of(grid.segments.find(seasons), month)
    place = row * 12 + (month - grid.calendar.year_end) % 12
    amounts = sums_by(place[row >= 0], floats(seasons[value])[row >= 0], rows * 12).reshape(-1, 12)
    whole = amounts.sum(axis=1, keepdims=True)
    return np.asarray(amounts / np.where(whole > 0, whole, np.nan))


def _months(seasons: pl.DataFrame) -> Ints:
    return months_of_days(seasons["origin"].to_physical().to_numpy())
