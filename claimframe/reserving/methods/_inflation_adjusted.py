"""The chain ladder at constant prices, with future inflation put back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import read_index, yearly_rate
from claimframe.reserving.development._developed import check_triangle, latest_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.methods._chain_ladder import ladder_reserve
from claimframe.reserving.results._emergence import ByFactors, Emergence, Outturn
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._unpaid import note_unless_paid
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import end_date, first_days, months_of_days
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Block, Grid

_APART = 1 << 16  # months between groups, so that one sorted array holds them all


def inflation_adjusted(
    triangle: Triangle,
    value: str | None = None,
    *,
    past: Data | float,
    future: Data | float,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Run the chain ladder on payments at today's prices, and inflate those that it projects.

    Use it when inflation has varied, or will not stay what it was: the plain chain ladder carries
    the past's average into the future. Payments are made in the middle of their period, and today's
    prices are those of the latest period. Source: Institute of Actuaries (1997), *Claims Reserving
    Manual*, volume 1.

    Args:
        triangle: Paid amounts, cumulative or incremental.
        value: The value column, if there are several.
        past: A price index by calendar period, as `{period: level}` or a table of any keys, a
            period and `index`; or one yearly rate.
        future: A yearly rate, or such an index from the latest period on, whose last growth
            continues.
        development: How to estimate the factors at constant prices, or a given pattern of them.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` in the money of the day, without errors. `by_origin` and `total` add
        `future_inflation`, the part of the reserve that it makes. The factors and link ratios are
        at constant prices.

    Examples:
        >>> fit = cf.inflation_adjusted(cf.datasets.taylor_ashe(), past=0.05, future=0.02)
        >>> fit.total.select("reserve", "future_inflation").cast(int).row(0)
        (17075354, 937286)
    """
    value = check_triangle(triangle, value)
    grid = triangle._contents.grid
    before, after = _read_prices(past, "past", grid), _read_prices(future, "future", grid)
    restated = _at_constant_prices(triangle, value, before)
    real = develop(triangle, value, development, adjusted=restated)
    real_reserve = ladder_reserve(real)

    developed = replace(real, latest=latest_amounts(triangle, value).amount)
    note_unless_paid(developed)
    for code in dict.fromkeys([*before.warnings, *after.warnings]):
        developed.notes.add(code, np.arange(len(grid.segments)))
    emergence = Inflated(developed, ByFactors(real), after)
    reserve = np.where(np.isnan(real_reserve), np.nan, emergence.reserve)
    estimate = Estimate(
        method="inflation_adjusted",
        description=Description.of_factors(developed, past=past, future=future),
        developed=developed,
        reserve=reserve,
        emergence=emergence,
        added_columns={"future_inflation": reserve - real_reserve},
    )
    return Reserve(estimate, strict=strict)


def _log_prices(prices: Index, block: Block, ages: int, *, is_future: bool) -> Floats:
    """Return the log of each step's price level over the latest period's, `(origin, age, segment)`.

    It is 0 on the other side of the valuation. An origin's first step may be a short one.
    """
    calendar = block.grid.calendar
    months = calendar.age(np.arange(ages))
    ends = block.origin_months[:, None] + months
    middle = ends - np.minimum(months, calendar.step) / 2
    today = calendar.as_of + 1 - calendar.step / 2
    middle = np.where((ends > calendar.as_of + 1) == is_future, middle, today)
    times, at = np.unique(np.append(middle, today), return_inverse=True)
    levels = prices.log_level(block.members, times, runs_on=is_future)
    return np.asarray((levels - levels[at[-1]])[at[:-1].reshape(middle.shape)])


def _at_constant_prices(triangle: Triangle, value: str, prices: Index) -> Amounts:
    grid, amounts = triangle._contents.grid, triangle._contents.values[value]
    restated = np.empty_like(amounts.cells)

    def work(block: Block) -> None:
        cells = amounts.of_block(block, cumulative=amounts.cumulative)
        uplift = np.exp(-_log_prices(prices, block, block.ages, is_future=False))
        block.put(restated, _uplifted(cells, uplift) if amounts.cumulative else cells * uplift)

    map_blocks(work, list(grid.blocks()))
    return Amounts(restated, amounts.cumulative)


def _uplifted(cumulative: Floats, uplift: Floats) -> Floats:
    """Return the running totals of the uplifted payments. Those across a hole are spread evenly."""
    restated = np.empty_like(cumulative)
    known, total, uplifts, steps = np.zeros((4, *cumulative[:, 0].shape))
    for age in range(cumulative.shape[1]):
        amount = cumulative[:, age]
        uplifts, steps, is_hole = uplifts + uplift[:, age], steps + 1, np.isnan(amount)
        restated[:, age] = total + (amount - known) * uplifts / steps
        known, total = np.where(is_hole, known, amount), np.where(is_hole, total, restated[:, age])
        uplifts, steps = uplifts * is_hole, steps * is_hole
    return restated


@dataclass(frozen=True, eq=False)
class Inflated(Emergence):
    """The `real` payments to come, each at the prices of its own period."""

    real: ByFactors
    prices: Index

    @cached_property
    def reserve(self) -> Floats:
        return self.developed.by_row(lambda block: self.to_come(block)[:, -1].copy())

    def to_come(self, block: Block) -> Floats:
        payments = np.diff(self.real.to_come(block), axis=1, prepend=0.0)
        shares, ages = self.developed.tail_shares(block), payments.shape[1] - 1
        level = np.exp(_log_prices(self.prices, block, ages + len(shares), is_future=True))
        payments[:, :-1] *= level[:, :ages]
        payments[:, -1] *= (level[:, ages:] * shares).sum(axis=1)
        return np.cumsum(payments, axis=1)

    def experience(self, outturn: Outturn) -> Floats:
        """A surprise, at constant prices, changes all that remains in proportion."""
        surprise, real = outturn.actual - outturn.expected, self.real.by_age(outturn.age)
        level = np.where(real == 0, 1.0, outturn.expected / real)
        remaining = self.reserve - outturn.expected
        per_unit = remaining / (self.real.developed.latest + real)
        per_unit = np.where(np.isfinite(per_unit), per_unit, 1 / outturn.share - 1)
        return np.where(surprise == 0, 0.0, surprise * (1 + per_unit / level))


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
        is_covered = (times[:, None] <= self.end[row]) | (runs_on & (row == last))
        if not (is_covered := is_covered & (row >= first)).all():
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
        logs: Floats = self.log[left] + weight * (self.log[right] - self.log[left])
        return logs[:, of_segment]


def _read_prices(data: Data | float, name: str, grid: Grid) -> Index:
    """Read a yearly rate, `{period: level}`, or a table of any keys, a period and `index`."""
    if isinstance(data, Number):  # a line through two points, which covers all time
        months, one = np.array([0.0, _APART]), np.zeros(len(grid.segments), dtype=np.int64)
        logs = months * np.log1p(yearly_rate(name, data)) / 12
        return Index(name, one, one[[0, 0]], months, months, months + _APART, logs, ())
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
    first, following = first_days(month), first_days(month + 1)
    return np.asarray(month + (days - first) / (following - first))
