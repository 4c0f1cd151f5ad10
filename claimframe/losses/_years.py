"""The periods of a loss table: how much of each was observed, and how much is reported."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._segments import Segments
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import Claims, treaty_year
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
    if table.origin is not None and (table.parts == 1).all():
        group, of_row = segments.match(table.rows, table.what)
        year = (table.origin - start[0]) // 12
        used = np.flatnonzero((of_row >= 0) & (year >= 0) & (year < len(start)))
        cell = of_row[used] * len(start) + year[used]
        if len(used) and np.bincount(cell).max() == 1:  # nothing to add up, or to refuse
            numbers = np.full((group.max() + 1, len(start)), np.nan)
            numbers.ravel()[cell] = table.amounts[used]
            return numbers[group]
    calendar = Calendar(12, 12, int(start[0]) % 12 or 12, int(start[-1]) + 11)
    count = len(segments)
    first, origins = np.full(count, start[0]), np.full(count, len(start))
    grid = Grid(calendar, segments, first, origins, np.ones(count, dtype=np.int64))
    return table.spread(grid, add_up=add_up).reshape(count, -1)


def shares_reported(claims: Claims, years: Years) -> Floats:
    """Return the shares `(segment, year)`, by the chain ladder on the numbers of claims.

    It rests on the claims that the table has now, so that large ones get a pattern of their own.
    """
    assert claims.valued is not None and claims.diagonals is not None
    age = treaty_year(claims.valued, claims.year_end) - years.labels  # in years, at the latest
    shape = len(claims.segments), int(age.max()) + 1
    cell = claims.segment * shape[1] + age[years.of_claim]
    listed = claims.numbers("years_listed", 0.0)

    def known(years_back: int) -> Floats:
        # Between uneven loss runs, a claim is listed for a fraction of a year.
        share = np.clip(listed - years_back + 1, 0, 1)
        counts = sums_by(cell, claims.weight * share, shape[0] * shape[1])
        return counts.reshape(shape)

    before, after = np.zeros((2, *shape))  # by the age at which a year's step starts
    for years_back in range(1, min(claims.diagonals, shape[1])):
        before[:, :-years_back] += known(years_back)[:, years_back:]
        after[:, :-years_back] += known(years_back - 1)[:, years_back:]
    # With next to no claims at an age, half a claim keeps the factor finite.
    factors = np.maximum(after / np.maximum(before, 0.5), 1.0)
    to_ultimate = np.cumprod(factors[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(1 / to_ultimate[:, age])


def weights_of_sizes(claims: Claims) -> Floats:
    """Return each claim's weight among the sizes of all claims, the unreported ones included.

    Large claims are often reported last. So a claim that was reported late gets more weight, to
    stand in for those that the younger years have not had time to report.
    """
    if claims.diagonals is None:
        return claims.weight
    assert claims.valued is not None
    years = years_of(claims, "Developing the claims")
    age = treaty_year(claims.valued, claims.year_end) - years.labels
    expected = years.sums(claims, claims.weight) / shares_reported(claims, years)
    listed = claims.numbers("years_listed", 0.0)
    # Of a claim that is in the first of the valuations, the delay is not known.
    delay = np.where(listed < claims.diagonals - 1, age[years.of_claim] - listed, 0).clip(0)
    could_show = expected @ (age[:, None] >= np.arange(age.max() + 2))
    earlier, part = delay.astype(np.int64), delay % 1
    with np.errstate(all="ignore"):
        stands_for = np.nan_to_num(could_show[:, :1] / could_show, posinf=1.0)
    first, second = (stands_for[claims.segment, earlier + step] for step in (0, 1))
    return np.asarray(claims.weight * (first + part * (second - first)))
