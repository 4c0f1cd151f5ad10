"""The periods of observation of a loss table, claim-free ones included."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._segments import Segments
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import Claims
from claimframe.triangles.periods._months import first_days, month_of
from claimframe.triangles.storage._by_origin import OriginTable, read_by_origin
from claimframe.triangles.storage._grid import Calendar, Grid


@dataclass(frozen=True, eq=False)
class Years:
    """Treaty years, or shorter periods: their first months, and the share of each observed."""

    start: Ints
    length: int
    observed: Floats  # (segment, period)
    of_claim: Ints

    @property
    def labels(self) -> Ints:
        """The calendar year in which each one ends."""
        return (self.start + self.length - 1) // 12

    def sums(self, claims: Claims, values: Floats) -> Floats:
        """Return the sum of a value of each claim, shape `(segment, period)`."""
        shape = len(claims.segments), len(self.start)
        cell = claims.segment * shape[1] + self.of_claim
        return sums_by(cell, values, shape[0] * shape[1]).reshape(shape)


def years_of(claims: Claims, purpose: str, length: int = 12) -> Years:
    days = claims.column("date", purpose).to_physical().to_numpy()
    assert claims.period is not None
    first, last = (month_of(day) for day in claims.period)
    start = np.arange(first - (first - claims.year_end) % length, last + 1, length)
    bounds = first_days(np.append(start, start[-1] + length))
    first_day, last_day = claims.bounds()
    seen = np.clip(bounds, first_day[:, None], last_day[:, None] + 1)
    of_day = np.repeat(np.arange(len(start)), np.diff(bounds))
    return Years(start, length, np.diff(seen) / np.diff(bounds), of_day[days - bounds[0]])


def read_yearly(
    data: Data, name: str, segments: Segments, year_end: int, also: Iterable[str] = ()
) -> OriginTable:
    """Read a table of keys, `year` and one column of numbers, or a dict by year."""
    calendar = Calendar(12, 12, year_end, 0)
    return read_by_origin(
        data, name, calendar, segments.by, origin_names=["year", "period"], value_names=also
    )


def spread_yearly(table: OriginTable, segments: Segments, start: Ints, *, add_up: bool) -> Floats:
    """Return the table's numbers for consecutive years, `(segment, year)`, NaN for none."""
    calendar = Calendar(12, 12, int(start[0]) % 12 or 12, int(start[-1]) + 11)
    count = len(segments)
    grid = Grid(
        calendar,
        segments,
        np.full(count, start[0]),
        np.full(count, len(start)),
        np.ones(count, dtype=np.int64),
    )
    return table.spread(grid, add_up=add_up).reshape(count, -1)
