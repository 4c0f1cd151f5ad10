"""Price levels by segment and time, from a yearly rate or an index. Times are in months."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Number

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import read_index, yearly_rate
from claimframe.triangles.periods._months import end_date, first_days, months_of_days
from claimframe.triangles.storage._grid import Grid

_APART = 1 << 16  # months between groups, so that one sorted array holds them all


@dataclass(frozen=True)
class ConstantRate:
    rate: float
    warnings: Sequence[Code] = ()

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
    warnings: Sequence[Code]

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
        return ConstantRate(yearly_rate(name, data))
    index = read_index(data, f"{name}=", grid.segments, grid.calendar.year_end)
    group = index.group
    end = _in_months(index.last + 1)
    middle = np.where(index.first == index.last, end, (_in_months(index.first) + end) / 2)
    if index.by_date:  # dates cover the time between them, and as much again at either end
        gap = np.where(np.diff(group) == 0, np.diff(middle), 0.0)
        before, after = np.append(0.0, gap), np.append(gap, 0.0)
        back, on = np.where(before == 0, after, 0.0), np.where(after == 0, before, after)
    else:
        back = on = (end - _in_months(index.first)) / 2
    covered = middle - back, middle, middle + on
    logs = np.log(index.levels)
    return Index(f"{name}=", index.group_of_segment, group, *covered, logs, index.warnings)


def _in_months(days: Ints) -> Floats:
    """Return the start of each day, in months and their fractions."""
    month = months_of_days(days)
    return np.asarray(
        month + (days - first_days(month)) / (first_days(month + 1) - first_days(month))
    )
