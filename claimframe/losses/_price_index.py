"""The one reader of price indices and yearly rates, for trends, index clauses and reserves."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from numbers import Number, Real

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats, sums_by
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code
from claimframe._core._segments import Segments, plain_name
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles.periods._periods import read_periods

DAYS_A_YEAR = 365.25

_DAYS_APART = 1 << 20  # between groups, so that one sorted array of days holds them all
_AS_LEVELS = "Give price levels, such as 100, 103 and 105.1, or one yearly rate."
_NAME_OF_A_RATE = re.compile(r"\b(rates?|inflation|changes?|growth|trend|pct)\b")
_HIGHEST_RATE = 0.5
_HIGHEST_PERCENTAGE = 25.0  # levels above this are not taken for percentages or factors
_WILD_STEP = 1.3  # an index seldom moves by this factor from one period to the next


def yearly_rate(name: str, rate: object, *, above: float = -1.0) -> float:
    """Return a rate such as 0.05, and refuse a factor, a percentage or a level in its place."""
    if isinstance(rate, Real) and 1 <= float(rate) < np.inf:
        raise ClaimframeError(
            f"{name} must be above {above:g} and below 1, not {rate}. Write 0.05 for 5% a year, "
            "and an index as {period: level}."
        )
    return check_number(name, rate, above=above, below=1)


@dataclass(frozen=True, eq=False)
class PriceIndex:
    """Price levels, sorted by group and time. A group is the segments that share an index.

    Attributes:
        first: Each row's first day, as days since 1970.
        last: Its last day, which is the same for an index by date.
        digest: A short name for the index, whatever the order of its rows.
        warnings: On numbers that look like rates or trend factors, and not like levels.
    """

    group_of_segment: Ints
    group: Ints
    first: Ints
    last: Ints
    levels: Floats
    digest: str
    warnings: list[Code]

    @cached_property
    def by_date(self) -> bool:
        return bool((self.first == self.last).all())

    def logs(self, segment: Ints, days: Ints) -> tuple[Floats, Flags]:
        """Return the logarithm of the level on each day, and whether the index lacks that day.

        A period's level holds throughout the period. Between dates it is interpolated in logs.
        """
        group = self.group_of_segment[segment]
        wanted, first = group * _DAYS_APART + days, self.group * _DAYS_APART + self.first
        row = np.searchsorted(first, wanted, side="right") - 1
        is_covered = days <= self.last[row]
        if self.by_date:
            is_covered |= np.append(self.group, -2)[row + 1] == group
        logs = np.log(self.levels)
        found = np.interp(wanted, first, logs) if self.by_date else logs[row]
        return found, ~is_covered | (row < 0) | (self.group[row] != group)


def read_index(
    data: Data, what: str, segments: Segments, year_end: int, *, refuses_rates: bool = True
) -> PriceIndex:
    """Read `{period: level}`, or a table of any of the keys, a period and `index`."""
    if isinstance(data, Mapping) and all(isinstance(level, Number) for level in data.values()):
        data = {"period": list(data), "index": [float(level) for level in data.values()]}
    table = open_table(data, what)
    keys = [key for key in segments.by if table.find(key)]
    others = [name for name in table.schema if name not in map(table.find, keys)]
    if len(others) > 2:  # a column of remarks has no digits
        has_digits = [pl.col(name).cast(pl.String).str.contains(r"\d").any() for name in others]
        others = list(compress(others, table.collect(table.frame.select(has_digits)).row(0)))
    if len(others) != 2:
        raise ClaimframeError(
            f"An index needs a column of periods and a column 'index' beside any keys, but {what} "
            f"has {table.schema.names()}."
        )
    when, value = others[::-1] if others[0] == table.find("index") else others
    table, rows = table.select({"by": keys, "period": when, "index": value}).loaded()
    table.refuse((table.number(value) <= 0).fill_null(True), "The index is not above 0", _AS_LEVELS)
    table.refuse(pl.struct(*keys, when).is_duplicated(), "A period is repeated", "Keep one row.")
    levels = floats(table.amounts(rows, value))
    if refuses_rates and levels.max() < _HIGHEST_RATE:
        raise ClaimframeError(f"The numbers in {what} look like rates of inflation. {_AS_LEVELS}")

    periods = read_periods(table, when, year_end=year_end)
    of_segment, group = segments.match(table.keys(rows, keys), what)
    first, last = (periods.of_rows(rows, day) for day in (periods.first_day, periods.last_day))
    key_rows = rows.select(keys).rows() or [()] * len(levels)
    named = zip(key_rows, first.tolist(), levels.tolist(), strict=True)
    digest = hashlib.sha256("".join(sorted(map(repr, named))).encode()).hexdigest()[:8]
    order = np.lexsort([first, group])
    group, first, last, levels = group[order], first[order], last[order], levels[order]
    warnings = _unlike_levels(group, first, levels, value, what)
    return PriceIndex(of_segment, group, first, last, levels, digest, warnings)


def _unlike_levels(group: Ints, first: Ints, levels: Floats, name: str, what: str) -> list[Code]:
    """Warn of yearly changes, as 0.03, 3 or 1.03, and of factors that bring losses up to date.

    Changes have no base period at 1, and they jump or fail to rise. Such factors fall to 1.
    """
    is_step = np.diff(group, prepend=-2) == 0
    number = np.cumsum(~is_step) - 1
    ratio = levels / np.roll(levels, 1)
    days = first - np.roll(first, 1)

    def count(rows: Flags) -> Floats:
        return sums_by(number, rows.astype(float))

    steps, is_yearly = count(is_step), is_step & (days >= 365)
    is_small = count(levels > _HIGHEST_PERCENTAGE) == 0
    jumps = count(is_step & (days <= 366) & (np.abs(np.log(ratio)) > np.log(_WILD_STEP))) > 0
    stalls = 3 * count(is_yearly & (ratio <= 1)) >= steps
    is_named = _NAME_OF_A_RATE.search(plain_name(name)) is not None
    has_base = count(levels == 1) > 0
    are_changes = (steps >= 2) & np.where(has_base, jumps & stalls, jumps | stalls | is_named)
    are_changes |= count(levels >= _HIGHEST_RATE) == 0
    are_factors = (steps >= 2) & (count(is_yearly & (ratio < 1)) == steps) & ~are_changes
    are_factors &= levels[np.roll(~is_step, -1)] == 1
    suspect = np.flatnonzero(is_small & (are_changes | are_factors) & (group[~is_step] >= 0))
    if not len(suspect):
        return []
    shown = levels[number == suspect[0]]
    kind = "factors to today's prices" if are_factors[suspect[0]] else "yearly changes"
    finding = (
        f"The price index has the numbers {', '.join(f'{level:g}' for level in shown[:4])}, which "
        f"look like {kind}. As levels, they move prices by {shown[-1] / shown[0] - 1:+,.0%}."
    )
    remedy = f"{_AS_LEVELS} If those in {what} are levels, multiply them by 100."
    return [Code("index_looks_like_rates", finding, serious=True, remedy=remedy)]
