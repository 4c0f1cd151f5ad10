"""Price levels by segment and time, from a yearly rate or an index. Times are in months."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles.periods._months import end_date, first_days
from claimframe.triangles.periods._periods import read_periods
from claimframe.triangles.storage._grid import Grid

_APART = 1 << 16  # months between groups, so that one sorted array holds them all
_LIKE_A_RATE = 0.5


@dataclass(frozen=True)
class ConstantRate:
    rate: float

    def log_level(self, segments: Ints, times: Floats, *, runs_on: bool = False) -> Floats:
        return np.broadcast_to(
            (times * np.log1p(self.rate) / 12)[:, None], (len(times), len(segments))
        )


@dataclass(frozen=True, eq=False)
class Index:
    """Each row's level belongs to the middle of its period, and is interpolated in logs.

    The rows are sorted by group and time. `start` and `end` bound what each row covers.
    """

    what: str
    group_of_segment: Ints
    group: Ints
    start: Floats
    middle: Floats
    end: Floats
    log: Floats

    def log_level(self, segments: Ints, times: Floats, *, runs_on: bool = False) -> Floats:
        """Return `(time, segment)`. With `runs_on`, the last growth continues past the end."""
        groups, of_segment = np.unique(self.group_of_segment[segments], return_inverse=True)
        first = np.searchsorted(self.group, groups)
        last = np.searchsorted(self.group, groups, side="right") - 1
        wanted, offset = groups * _APART + times[:, None], self.group * _APART

        row = np.searchsorted(offset + self.start, wanted, side="right") - 1
        is_covered = (row >= first) & (
            (times[:, None] <= self.end[row]) | (runs_on & (row == last))
        )
        if not is_covered.all():
            month = end_date(int(times[np.nonzero(~is_covered)[0].min()]))
            raise ClaimframeError(
                f"The index in {self.what} does not cover {month:%Y-%m}. Extend it to every "
                "period with payments, or give a yearly rate."
            )
        left = np.searchsorted(offset + self.middle, wanted, side="right") - 1
        left = np.clip(left, first, np.maximum(last - 1, first))
        right = np.minimum(left + 1, last)
        span = np.where(right > left, self.middle[right] - self.middle[left], np.inf)
        weight = (times[:, None] - self.middle[left]) / span
        return np.asarray(self.log[left] + weight * (self.log[right] - self.log[left]))[
            :, of_segment
        ]


def read_prices(data: Data | float, name: str, grid: Grid) -> ConstantRate | Index:
    """Read a yearly rate, `{period: level}`, or a table of any keys, a period and `index`."""
    if isinstance(data, Number):
        return ConstantRate(check_number(name, data, above=-1, below=1))
    if isinstance(data, Mapping) and all(isinstance(level, Number) for level in data.values()):
        data = {"period": list(data), "index": [float(level) for level in data.values()]}
    table = open_table(data, f"{name}=")
    keys = [key for key in grid.segments.by if table.find(key)]
    others = [column for column in table.schema if column not in map(table.find, keys)]
    if len(others) != 2:
        raise ClaimframeError(
            f"{name}= needs a column of periods and a column 'index' beside any keys, not {others}."
        )
    value = table.find("index") or others[1]
    when = next(column for column in others if column != value)
    table, rows = table.select({"by": keys, "period": when, "index": value}).loaded()
    remedy = "Give price levels, such as 100 and 103, or one yearly rate."
    table.refuse((table.number(value) <= 0).fill_null(True), "The index is not above 0", remedy)
    table.refuse(pl.struct(*keys, when).is_duplicated(), "A period is repeated", "Keep one row.")
    levels = floats(table.amounts(rows, value))
    periods = read_periods(table, when, year_end=grid.calendar.year_end)
    if levels.max() < _LIKE_A_RATE:
        raise ClaimframeError(f"The numbers in {name}= look like rates of inflation. {remedy}")

    month, length, day = (
        periods.of_rows(rows, own) for own in (periods.start, periods.length, periods.day)
    )
    of_segment, group = grid.segments.match(table.keys(rows, keys), f"{name}=")
    start = month + day / (first_days(month + 1) - first_days(month))
    order = np.lexsort([start, group])
    group, middle = group[order], (start + np.where(day > 0, 0, length) / 2)[order]
    if day.all():  # dates cover the time between them, and as much again at either end
        gap = np.where(np.diff(group) == 0, np.diff(middle), 0.0)
        before, after = np.append(0.0, gap), np.append(gap, 0.0)
        back, on = np.where(before == 0, after, 0.0), np.where(after == 0, before, after)
    else:
        back = on = length[order] / 2
    log = np.log(levels[order])
    return Index(f"{name}=", of_segment, group, middle - back, middle, middle + on, log)
