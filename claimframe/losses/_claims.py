"""What a loss table holds, and how it is read and checked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._basis import NOT_TRENDED, Basis
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._notes import Notes
from claimframe._core._partition_log import decided
from claimframe._core._price_level import PriceLevel
from claimframe._core._segments import Segments, check_not_reserved, comparable, names_of
from claimframe.io._table import Table, open_table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.parsing._dates import FIRST_YEAR, LAST_YEAR
from claimframe.io.parsing._read_log import note_reading
from claimframe.io.parsing._source import Data
from claimframe.triangles.checks._claims import check_claims
from claimframe.triangles.periods._months import day_of as day_of
from claimframe.triangles.periods._months import days_of, months_of_days
from claimframe.triangles.periods._periods import (
    When,
    period_key,
    read_one,
    read_periods,
    refuse_far_dates,
    refuse_missing,
)

_MAY_BE_NUMBERS = ("threshold", "censored_at", "sum_insured", "policy_limit")
_MAY_BE_INFINITE = ("censored_at", "policy_limit")
_DATES = ("date", "inception")
_RESULTS = ("parameter", "estimate", "std_error", "count", "period", "code", "message", "layer")
_NO_NUMBER = pl.lit(None, pl.Float64)
_WIDEN = "Widen period=, or filter those rows out."


@dataclass(frozen=True, eq=False)
class Claims:
    """The rows in their input order. `columns` maps each role that is filled to its column.

    `segments` may include some without rows: a filter on amounts leaves them in place, since no
    claims is a result too. `stated` has the parts of the basis that the rows do not show.
    """

    rows: pl.DataFrame
    columns: Mapping[str, str]
    segments: Segments
    segment: Ints
    period: tuple[date, date] | None
    year_end: int
    period_given: bool = False
    notes: pl.DataFrame | None = None
    stated: Basis = Basis()  # noqa: RUF009  (it is frozen)
    price_level: PriceLevel | None = None
    own_periods: pl.DataFrame | None = None  # keys, start and end, if the segments' periods differ
    valued: date | None = None  # the date of the history that the claims come from
    # For claims developed to ultimate, the number of that history's yearly valuations. The role
    # `years_listed` says at how many before the latest each claim was known.
    diagonals: int | None = None
    policy_term: float | None = None  # in months, once the claims are dated by inception

    @cached_property
    def basis(self) -> Basis:
        return replace(
            self.stated,
            measure="money",
            valued=self.valued,
            threshold=self.lowest_threshold,
            price_level=self.price_level or NOT_TRENDED,
        )

    @property
    def lowest_threshold(self) -> float | None:
        """It is 0 without thresholds, and unknown if there are thresholds but no claims."""
        if "threshold" not in self.columns:
            return 0.0
        return float(self.threshold.min()) if self.rows.height else None

    def with_basis(self, **parts: Any) -> Claims:
        return replace(self, stated=replace(self.stated, **parts))

    @property
    def stated_period(self) -> tuple[date, date] | None:
        """The period if the user gave it, and None if it was only taken from the dates."""
        return self.period if self.period_given else None

    def numbers(self, role: str, missing: float) -> Floats:
        """Return a role's numbers, with `missing` for a null or if the role is not filled."""
        if role not in self.columns:
            return np.full(self.rows.height, missing)
        return floats(self.rows[self.columns[role]].fill_null(missing))

    @cached_property
    def amount(self) -> Floats:
        return self.numbers("amount", np.nan)

    @cached_property
    def weight(self) -> Floats:
        return self.numbers("weight", 1.0)

    @cached_property
    def threshold(self) -> Floats:
        return self.numbers("threshold", 0.0)

    @cached_property
    def expenses(self) -> Floats:
        return self.numbers("expenses", 0.0)

    @cached_property
    def censored(self) -> Flags:
        return self.amount >= self.numbers("censored_at", np.inf)

    @cached_property
    def may_grow(self) -> Flags:
        """Which claims may have cost more than they show. A total loss cannot have."""
        is_total = np.isclose(self.amount, self.numbers("sum_insured", np.nan), rtol=1e-9, atol=0)
        return np.asarray(self.censored & ~is_total)

    def column(self, role: str, purpose: str) -> pl.Series:
        if role not in self.columns:
            raise ClaimframeError(
                f"{purpose} needs each claim's {role}. Name its column with {role}=."
            )
        return self.rows[self.columns[role]]

    def days(self, purpose: str) -> Ints:
        """Return the dates that put the claims in their years, as days since 1970."""
        return self.column("date", purpose).to_physical().to_numpy().astype(np.int64)

    @property
    def loss_days(self) -> Ints:
        """The dates of loss, also of claims that are dated by inception."""
        role = "occurred" if "occurred" in self.columns else "date"
        return self.column(role, "A trend").to_physical().to_numpy().astype(np.int64)

    @cached_property
    def policy_limit(self) -> Floats | None:
        """The most that inflation can take each claim to, if the claims have such limits."""
        return self.numbers("policy_limit", np.inf) if "policy_limit" in self.columns else None

    def bounds(self) -> tuple[Ints, Ints]:
        """Return each segment's first and last day of observation, as days since 1970."""
        assert self.period is not None
        first, last = (np.full(len(self.segments), days_of(day)) for day in self.period)
        if self.own_periods is None:
            return first, last
        periods = self.own_periods
        group, of_row = self.segments.match(periods, "period=")
        is_used = of_row >= 0
        by_group = np.empty((2, group.max() + 1), dtype=np.int64)
        days = periods.select(pl.col("start", "end").to_physical()).to_numpy().T[:, is_used]
        start, end = np.maximum(days[0], first[0]), np.minimum(days[1], last[0])
        by_group[:, of_row[is_used]] = start, end
        if (by_group[:, of_row[is_used]] != [start, end]).any():
            raise ClaimframeError(
                "Segments with different periods of observation were put together, so their claims "
                "cannot be counted by year. Keep their keys, or first cut them to a common period "
                "with during(start, end)."
            )
        return by_group[0, group], by_group[1, group]

    def with_segments_of(self, table: pl.DataFrame) -> Claims:
        """Add the segments that a table with all the keys has, and the claims do not."""
        keys = self.segments.keys
        if not keys.width or not set(keys.columns) <= set(table.columns):
            return self
        extra = table.filter(self.segments.find(table) < 0).select(keys.columns)
        if extra.is_empty():
            return self
        try:
            both = pl.concat([keys, extra.cast(keys.schema)])
        except pl.exceptions.PolarsError:
            both = pl.DataFrame([pl.concat(comparable(keys[n], extra[n])) for n in keys.columns])
        segments, number = Segments.of(both, keys.columns)
        return replace(self, segments=segments, segment=number[self.segment])

    def with_numbers(self, roles: Mapping[str, Floats]) -> Claims:
        """Return the claims with new numbers in these roles, and null for NaN.

        A column that had two of the roles keeps the first, and the other gets its own.
        """
        rows, columns = self.rows, dict(self.columns)
        written: list[str] = []
        for role, values in roles.items():
            if role not in columns or columns[role] in written:
                columns[role] = free_name(role, rows.columns)
            written.append(columns[role])
            rows = rows.with_columns(pl.Series(columns[role], values, nan_to_null=True))
        return replace(self, rows=rows, columns=columns)

    def take(self, index: Ints | Flags) -> Claims:
        rows = self.rows.filter(index) if index.dtype == bool else self.rows[index]
        return replace(self, rows=rows, segment=self.segment[index])


def load(data: Data, named: Mapping[str, object], by: Sequence[str]) -> tuple[Table, pl.DataFrame]:
    """Read every column, with those that `named` and `by` name spelled as they are there."""
    numbers = [name for role, name in named.items() if role not in (*_DATES, "event")]
    table = open_table(data, plan=Plan(numbers, [named.get("date")], takes_all=True))
    wanted = [("by", key) for key in by] + [(r, n) for r, n in named.items() if isinstance(n, str)]
    spelled = {table.column(name, role): name for role, name in wanted}
    return table.select({"columns": [spelled.get(name, name) for name in table.schema]}).loaded()


def read_claims(
    table: Table,
    rows: pl.DataFrame,
    roles: Mapping[str, str | float | None],
    by: str | Sequence[str] | None,
    period: Any,
    year_end: int,
    stated: Basis,
) -> Claims:
    """Type and check the columns. A role given as a number gets a column of its own."""
    keys = names_of(by)
    check_not_reserved(keys, _RESULTS)
    year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    columns: dict[str, str] = {}
    for role, given in roles.items():
        if isinstance(given, str):
            # A column in two roles, such as a sum insured that also censors, is trended once.
            columns[role] = given
            rows = rows.with_columns(_typed(table, rows, role, given, year_end))
        elif given is not None and role in _MAY_BE_NUMBERS:
            number = check_number(role, given, at_least=0, infinite=role in _MAY_BE_INFINITE)
            columns[role] = free_name(role, rows.columns)
            rows = rows.with_columns(pl.lit(number).alias(columns[role]))
        elif given is not None or role == "amount":
            raise ClaimframeError(f"{role}= takes the name of a column, not {given!r}.")
    rows = table.keys(rows, keys)
    if table.untyped:
        with_role = {*keys, *columns.values()}
        rows = table.guess_types(rows, [name for name in rows.columns if name not in with_role])
    own_periods = span = None
    if _is_table(period):
        own_periods = _read_own_periods(period, keys, year_end)
        span = own_periods["start"].sort()[0], own_periods["end"].sort()[-1]
    elif period is not None:
        span = read_period(period, year_end)
    typed = replace(open_table(rows), what=table.what, scan=table.scan)
    _check(typed, columns, span)
    if span is None and "date" in columns:
        span = whole_years(rows[columns["date"]], year_end)
        decided(period=f"{span[0]} to {span[1]}")
    segments, segment = Segments.of(rows, keys)
    dates = rows[columns["date"]] if period is None and "date" in columns else None
    check_claims(table, rows[columns["amount"]], dates, segments)
    claims = Claims(
        rows=rows,
        columns=columns,
        segments=segments,
        segment=segment,
        period=span,
        year_end=year_end,
        period_given=period is not None,
        notes=reading_notes(Notes(), strict=False),
        stated=stated,
        own_periods=own_periods,
    )
    if own_periods is not None:
        claims = claims.with_segments_of(own_periods)
    if own_periods is not None and "date" in columns:
        start, end = (day[claims.segment] for day in claims.bounds())
        days = claims.days("A period")
        is_outside = pl.lit(pl.Series((days < start) | (days > end)))
        typed.refuse(is_outside, "The date is outside its segment's period", _WIDEN)
    return claims


def reading_notes(notes: Notes, *, strict: bool) -> pl.DataFrame | None:
    """Add what reading inferred to the notes on a whole table, and warn of the serious ones."""
    whole = Segments(pl.DataFrame())
    note_reading(notes, 1)
    notes.report(whole, strict=strict)
    return notes.to_frame(whole) if notes else None


def free_name(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _typed(table: Table, rows: pl.DataFrame, role: str, name: str, year_end: int) -> pl.Series:
    if role == "event":
        return table.keys(rows, [name])[name]
    if role in _DATES:
        return read_days(table, rows, name, year_end)
    if role in _MAY_BE_INFINITE:  # no limit may be written as infinity
        return rows.select(table.number(name).fill_nan(None).alias(name)).to_series()
    return table.amounts(rows, name).alias(name)


def read_days(table: Table, rows: pl.DataFrame, name: str, year_end: int) -> pl.Series:
    """Return a column as dates. A period stands for its middle day."""
    if rows[name].dtype in (pl.Date, pl.Datetime):
        days = rows.select(period_key(table, name)).to_series()
        if days.has_nulls():
            refuse_missing(table, name)
        first, last = days.to_physical().to_numpy().min(), days.to_physical().to_numpy().max()
        if first < days_of(date(FIRST_YEAR, 1, 1)) or last > days_of(date(LAST_YEAR, 12, 31)):
            refuse_far_dates(table, name)
        return days
    periods = read_periods(table, name, year_end=year_end)
    middle = periods.of_rows(rows, (periods.first_day + periods.last_day) // 2)
    return pl.Series(name, middle.astype(np.int32)).cast(pl.Date)


def read_period(period: tuple[When, When], year_end: int) -> tuple[date, date]:
    if isinstance(period, str) or not isinstance(period, Sequence) or len(period) != 2:
        raise ClaimframeError(f"period= takes (start, end), such as (1980, 1990), not {period!r}.")
    start, end = (read_one(when, "period", year_end=year_end) for when in period)
    first, last = day_of(start.first_day[0]), day_of(end.last_day[0])
    if last < first:
        raise ClaimframeError(f"period= ends on {last}, before it starts on {first}.")
    return first, last


def whole_years(dates: pl.Series, year_end: int) -> tuple[date, date]:
    """Return the treaty years from the first claim's to the last one's."""
    days = dates.to_physical().to_numpy()
    first, last = (treaty_year(day_of(day), year_end) for day in (days.min(), days.max()))
    return read_period((first, last), year_end)


def treaty_year(day: date, year_end: int) -> int:
    """Return the calendar year in which the day's treaty year ends."""
    return day.year + 1 if day.month > year_end else day.year


def treaty_years(claims: Claims) -> Ints:
    """Return the calendar year in which each claim's treaty year ends."""
    return (months_of_days(claims.days("A treaty year")) - claims.year_end) // 12 + 1


def _check(table: Table, columns: Mapping[str, str], period: tuple[date, date] | None) -> None:
    """Refuse impossible claims. A role that is not filled is null, and fails no check."""
    role = defaultdict(lambda: _NO_NUMBER, {role: pl.col(name) for role, name in columns.items()})
    amount, threshold, name = role["amount"], role["threshold"], columns["amount"]
    checks = [
        (amount.is_null(), f"{name!r} is null", "Fill in the amounts, or filter those rows out."),
        (
            amount <= 0,
            f"{name!r} is zero or negative",
            "A loss is a claim's positive total: sum its payments and recoveries first, and "
            "filter out the claims that closed at nil.",
        ),
        (
            amount < threshold,
            f"{name!r} is below its threshold",
            "Amounts are ground-up: use from_payments if they are net of a deductible, or filter "
            "the small ones out.",
        ),
        (threshold < 0, "The threshold is negative", "Use 0 for none."),
        (
            (role["censored_at"] <= 0) | (role["censored_at"] < threshold),
            "The censoring point is not above 0, or is below the threshold,",
            "Use null for no limit.",
        ),
        (role["sum_insured"] <= 0, "The sum insured is not above 0", "Use null if unknown."),
        (role["policy_limit"] <= 0, "The policy limit is not above 0", "Use null for none."),
        (role["expenses"] < 0, "The expenses are negative", "Use 0 for none."),
    ]
    if "weight" in columns:
        is_bad = (role["weight"] < 0).fill_null(True)
        checks += [(is_bad, "The weight is null or negative", "It counts claims: use 0 or more.")]
    if "inception" in columns and "date" in columns:  # either may be the middle of a year
        is_later = (role["inception"] - role["date"]).dt.total_days() > 183
        checks += [(is_later, "The policy begins after the loss", "Correct either date.")]
    if period is not None and "date" in columns:
        checks += [(~role["date"].is_between(*period), "The date is outside the period", _WIDEN)]
    refuse_first(table, checks)


def refuse_first(table: Table, checks: Sequence[tuple[pl.Expr, str, str]]) -> None:
    """Run checks of faulty rows, each with its problem and remedy, in one pass. Raise the first."""
    tests = [faulty.any().alias(str(number)) for number, (faulty, _, _) in enumerate(checks)]
    found = table.collect(table.frame.select(tests), streaming=False)
    for check, fails in zip(checks, found.row(0), strict=True):
        if fails:
            table.refuse(*check)


def event_numbers(claims: Claims) -> Ints:
    """Number the events within each segment. A claim without one is an event of its own.

    On risks attaching, each treaty year has its own part of an event.
    """
    events = claims.column("event", "A per-event cover or an event limit")
    if events.dtype == pl.String:
        events = events.str.strip_chars().replace("", None)
    rows = pl.DataFrame({"segment": claims.segment, "event": events})
    alone = pl.when(pl.col("event").is_null()).then(pl.int_range(pl.len()))
    if rows.is_empty():
        return claims.segment
    rows = rows.with_columns(alone=alone)
    if claims.policy_term is not None:
        rows = rows.with_columns(year=treaty_years(claims))
    return Segments.of(rows, rows.columns)[1]


def _is_table(period: object) -> bool:
    """Tell a table of periods from `(start, end)`, and from a year given by mistake."""
    if isinstance(period, str):
        return not period[:4].isdigit() or "." in period
    return not (period is None or isinstance(period, Sequence | int))


def _read_own_periods(data: Data, by: list[str], year_end: int) -> pl.DataFrame:
    """Return keys, `start` and `end` as dates, from such a table or `{key: (start, end)}`."""
    if isinstance(data, Mapping) and not {"start", "end"} <= set(data):
        records = []
        for key, period in data.items():
            values = key if isinstance(key, tuple) else (key,)
            if len(values) != len(by) or not isinstance(period, tuple | list) or len(period) != 2:
                raise ClaimframeError(
                    f"A dict for period= gives (start, end) for each value of the keys {by}, not "
                    f"{period!r} for {key!r}."
                )
            records.append([*values, *map(str, period)])
        data = pl.DataFrame(records, [*by, "start", "end"], orient="row", infer_schema_length=None)
    table = open_table(data, "period=")
    keys = [key for key in by if table.find(key)]
    table, rows = table.select({"by": keys, "start": "start", "end": "end"}).loaded()
    starts = read_periods(table, "start", year_end=year_end)
    ends = read_periods(table, "end", year_end=year_end)
    first, last = starts.expression(starts.first_day), ends.expression(ends.last_day)
    table.refuse(last < first, "The period ends before it starts", "Correct it.")
    is_repeated = pl.struct(keys).is_duplicated() if keys else pl.int_range(pl.len()) > 0
    table.refuse(is_repeated, "A segment has several periods", "Keep one, or add its keys to by=.")
    return table.keys(rows, keys).with_columns(start=first.cast(pl.Date), end=last.cast(pl.Date))
