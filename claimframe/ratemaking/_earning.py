"""From policies to written and earned premium, and exposure, by period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats, sums_by
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import Code
from claimframe._core._segments import Segments, names_of
from claimframe._core._sized_notes import warn_of_segments
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._source import Data
from claimframe.ratemaking.tariff._feed import check_copies, check_files
from claimframe.triangles.periods._months import (
    Grain,
    first_days,
    months_in,
    months_of_days,
    start_dates,
)
from claimframe.triangles.periods._periods import When, read_one, read_periods

ENDORSEMENTS = Code(
    "endorsements_counted",
    "Rows with {share:.0%} of the years of cover look like endorsements, but each counts as a risk "
    "of its own. The exposure is then wrong, though the premiums are right.",
    serious=True,
    remedy="Name the policy's number as policy=, or the risks that each row adds as units=.",
)
SEVERAL_RISKS = Code(
    "several_risks_on_a_policy",
    "Rows that share a policy number and its first and last days count as one risk. If each is a "
    "risk of its own, as a fleet's cars are, the exposure is {share:.0%} higher.",
    serious=True,
    remedy="Name the column of each risk's number as policy=, or give units=.",
)
CURRENCIES = Code(
    "mixed_currencies",
    "Premiums in {count} currencies are added up as they are.",
    serious=True,
    remedy="Add the currency to by=, or convert the premiums and drop that column.",
)
_POLICY = ("policy", "policy_id", "policy_number")
_CANCELLED = 0.25  # of the daily premium: a cancellation at short rates leaves less than this
_CHEAP = 0.25  # of a whole year's usual daily premium: endorsements cost less
_MATERIAL = 0.01
_DAYS = 100_000  # more than lie between any two dates that are read


def earn(
    policies: Data,
    *,
    start: str = "start",
    end: str = "end",
    premium: str = "premium",
    by: str | Sequence[str] | None = None,
    grain: Grain = "year",
    as_of: When | None = None,
    policy: str | None = None,
    units: str | None = None,
    end_covered: bool | None = None,
    year_end: int = 12,
) -> pl.DataFrame:
    """Return the written and earned premium and the exposure of each period.

    A row is written on its `start`, and earns evenly by the day until its `end`. An endorsement or
    a cancellation is a row of its own, from the day it takes effect to the policy's end, with the
    premium that it adds or returns.

    Args:
        policies: A table with a row for each policy term, endorsement or cancellation.
        start: The column of first days.
        end: The column of expiry dates.
        premium: The column of premiums, each for all of its row's days.
        by: The key columns.
        grain: "year", "half", "quarter" or "month".
        as_of: The last day to count. Rows that start later are left out. By default all run off.
        policy: The column that ties a policy's rows together: by default `policy`, `policy_id` or
            `policy_number`, if there is one. A policy is one risk until it is cancelled. Without
            it each row adds a risk, or takes one off if its premium is negative.
        units: In its place, the column of the risks that each row adds, such as a fleet's cars.
        end_covered: Whether `end` is a day of cover, as 31 December is. By default it is, unless
            more rows end on an anniversary of their start than on the eve of one.
        year_end: The month in which the year ends.

    Returns:
        Keys, `origin` (the period's first day), `written`, `earned`, `exposure` in years, and
        `unearned` at the period's end. A policy of twelve months has an exposure of 1, also in a
        leap year. As a triangle's `exposure=`, the table gives its column `exposure`: for premium,
        leave only `earned` beside the keys and `origin`.

    Examples:
        >>> policy = {"start": ["2022-10-20"], "end": ["2023-10-19"], "premium": [500]}
        >>> cf.earn(policy).select(pl.col("written", "earned", "unearned").round(2)).rows()
        [(500.0, 100.0, 400.0), (0.0, 400.0, 0.0)]
    """
    keys, months = names_of(by), months_in("grain", grain)
    year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    roles = {"by": keys, "start": start, "end": end, "premium": premium, "units": units}
    table = open_table(policies, "the policies")
    is_guess = policy is None
    policy = None if units else policy or next(filter(table.find, _POLICY), None)
    table, rows = table.select({**roles, "policy": policy}, optional=["currency"]).loaded()
    written = _numbers(table, rows, premium)
    first, stop = _days_of_cover(table, rows, start, end, end_covered, year_end)
    years = _years_between(first, stop)
    stop = np.maximum(stop, first + 1)  # a row without a day of cover is earned at once
    segments, segment = table.segments(rows, keys)
    if "currency" in rows.columns:
        pairs = pl.DataFrame({"segment": segment, "currency": rows["currency"]}).drop_nulls()
        count = np.bincount(pairs.unique()["segment"], minlength=len(segments)).astype(float)
        warn_of_segments(CURRENCIES, segments, count > 1, count=count)
    daily = written / (stop - first)
    check_copies(table, rows)
    check_files(table, pl.DataFrame({premium: written}), [premium])
    if units is not None:
        exposure = years * _numbers(table, rows, units)
    elif policy is not None:
        added, is_twin = _risks_added(rows[policy], segment, first, stop, daily)
        exposure = years * added
        with np.errstate(all="ignore"):
            share = sums_by(segment, years * is_twin) / sums_by(segment, exposure)
        warn_of_segments(SEVERAL_RISKS, segments, is_guess & (share > _MATERIAL), share=share)
    else:
        exposure = np.where(written < 0, -years, years)
        _warn_of_endorsements(segments, segment, years, daily)

    until = int(stop.max())
    if as_of is not None:
        until = int(read_one(as_of, "as_of", year_end=year_end).last_day[0]) + 1
        if until <= first.min():
            raise ClaimframeError(f"No policy starts by as_of={as_of!r}. Give a later date.")
        is_written = first < until
        segment, first, stop = segment[is_written], first[is_written], stop[is_written]
        written, exposure = written[is_written], exposure[is_written]
    low, high = months_of_days(np.array([first.min(), until - 1]))
    origins = np.arange(low - (low - year_end) % months, high + 1, months)
    cover = _Cover(segment, len(segments), first, stop, np.append(first_days(origins), until))

    earned, unearned = cover.spread(written)
    figures = {
        "written": cover.sums(cover.opening, written),
        "earned": earned,
        "exposure": cover.spread(exposure)[0],
        "unearned": unearned,
    }
    has_begun = cover.sums(cover.opening).cumsum(axis=1) > 0
    is_to_end = cover.sums(cover.closing)[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    number, period = np.nonzero((has_begun & (is_to_end | (as_of is not None)))[:, :-1])
    columns = [pl.Series(name, values[number, period]) for name, values in figures.items()]
    return segments.label(number, [start_dates("origin", origins[period]), *columns])


class _Cover:
    """The rows' days of cover, from `first` to the day before `stop`, laid over periods.

    Arrays by period are `(segment, period)`. One more period holds all days from the last edge on.
    """

    def __init__(self, segment: Ints, segments: int, first: Ints, stop: Ints, edges: Ints) -> None:
        self.segment, self.shape = segment, (segments, len(edges))
        self.first, self.stop, self.edges = first, stop, edges
        days = np.arange(edges[0], stop.max())
        period_of_day = np.searchsorted(edges, days, side="right") - 1
        self.opening = period_of_day[first - edges[0]]
        self.closing = period_of_day[stop - 1 - edges[0]]

    def sums(self, period: Ints, values: Floats | None = None) -> Floats:
        """Return the sums of the rows' values, or their count, each row in the period given."""
        cell = self.segment * self.shape[1] + period
        values = np.ones(len(cell)) if values is None else values
        return sums_by(cell, values, self.shape[0] * self.shape[1]).reshape(self.shape)

    def spread(self, amounts: Floats) -> tuple[Floats, Floats]:
        """Return what each period earns of the rows' amounts, and what is unearned at its end."""
        daily = amounts / (self.stop - self.first)
        is_open = (self.sums(self.opening) - self.sums(self.closing)).cumsum(axis=1) > 0

        def at_the_ends(values: Floats) -> Floats:
            """Return the sums over the rows that run on past each period's end."""
            running = self.sums(self.opening, values) - self.sums(self.closing, values)
            return np.where(is_open, running.cumsum(axis=1), 0.0)

        ends = np.append(self.edges[1:], self.edges[-1]) - self.edges[0]
        unearned = at_the_ends(daily * (self.stop - self.edges[0])) - ends * at_the_ends(daily)
        return self.sums(self.opening, amounts) - np.diff(unearned, axis=1, prepend=0), unearned


def _risks_added(
    policy: pl.Series, segment: Ints, first: Ints, stop: Ints, daily: Floats
) -> tuple[Floats, Flags]:
    """Return 1 for a row that starts or reinstates its policy, −1 for a cancellation, or else 0.

    Also return the rows that repeat their policy's opening, and may be further risks.
    """
    risks, is_twin = np.where(daily < 0, -1.0, 1.0), np.zeros(len(daily), dtype=bool)
    columns = {"policy": policy, "segment": segment, "stop": stop, "first": first, "daily": daily}
    rows = pl.DataFrame(columns).with_row_index().drop_nulls("policy")
    term = ["policy", "segment", "stop"]
    changed = _repeated(rows, term).sort("first", "daily", descending=[False, True])
    changed = changed.with_columns(net=pl.col("daily").cum_sum().over(term))
    is_on = pl.col("net") >= _CANCELLED * pl.col("net").cum_max().over(term)
    is_opening = pl.col("first") == pl.col("first").min().over(term)
    changed = changed.with_columns(on=is_on.cast(pl.Float64), is_opening=is_opening)
    changed = changed.with_columns(
        added=pl.col("on") - pl.col("on").shift(fill_value=0).over(term),
        # Opening rows that include a return premium are a correction, and no further risks.
        are_risks=pl.col("is_opening") & (pl.col("daily").min().over(*term, "first") > 0),
    )
    index, added = changed["index"].to_numpy(), floats(changed["added"])
    risks[index], is_twin[index] = added, changed["are_risks"].to_numpy() & (added == 0)

    risks[_within_a_term(rows, risks)] = 0
    return risks, is_twin


def _within_a_term(rows: pl.DataFrame, risks: Floats) -> Ints:
    """Return the rows that change a policy in force, but end before it. A lay-up is not one."""
    rows = _repeated(rows, ["policy", "segment"])
    rows = rows.with_columns(key=rows.select("policy", "segment").hash_rows())
    rows = rows.sort("key", "first", "stop", "daily", descending=[False, False, True, True])
    # Each policy has days of its own, so that one running maximum serves them all.
    stop = pl.col("key").rle_id().cast(pl.Int64) * _DAYS + pl.col("stop")
    rows = rows.with_columns(term=stop.cum_max(), is_inside=stop < stop.cum_max())
    rows = rows.filter(pl.col("term").is_in(pl.col("term").filter("is_inside").implode()))
    rows = rows.with_columns(risk=pl.Series(risks[rows["index"].to_numpy()]))
    is_cancelled = (~pl.col("is_inside") & (pl.col("risk") < 0)).cum_max().over("term")
    is_laid_up = pl.col("daily") < (_CANCELLED - 1) * pl.col("daily").first().over("term")
    return rows.filter("is_inside", ~is_cancelled, ~is_laid_up)["index"].to_numpy()


def _repeated(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Return the rows whose keys come more than once. A sort finds a few faster than grouping."""
    hashes = rows.select(keys).hash_rows()
    ordered = np.sort(hashes.to_numpy())
    return rows.filter(hashes.is_in(pl.Series(ordered[1:][ordered[1:] == ordered[:-1]]).implode()))


def _warn_of_endorsements(segments: Segments, segment: Ints, years: Floats, daily: Floats) -> None:
    """Look for part-year rows that are far cheaper by the day than whole years tend to be."""
    is_whole, size = years > 0.99, np.abs(daily)

    def mean(values: Floats | Flags, weights: Floats | Flags) -> Floats:
        return np.bincount(segment, values * weights) / np.bincount(segment, weights)

    with np.errstate(all="ignore"):
        usual = np.exp(mean(np.log(np.where(size > 0, size, 1)), is_whole & (size > 0)))
        is_cheap = size < _CHEAP * usual[segment]
        of_parts, of_wholes = mean(is_cheap, ~is_whole), mean(is_cheap, is_whole)
        share = mean(is_cheap & ~is_whole, years)
        by_chance = np.minimum(0.2, 2 / np.sqrt(np.bincount(segment, ~is_whole)))
    is_likely = (share > _MATERIAL) & (of_parts > 2 * of_wholes + by_chance)
    warn_of_segments(ENDORSEMENTS, segments, is_likely, share=share)


def _numbers(table: Table, rows: pl.DataFrame, name: str) -> Floats:
    column = table.amounts(rows, name)
    if column.has_nulls():
        is_missing = table.number(name).fill_nan(None).is_null()
        table.refuse(is_missing, f"{name!r} is null", "Fill it in, or filter those rows out.")
    return floats(column)


def _days_of_cover(
    table: Table, rows: pl.DataFrame, start: str, end: str, end_covered: bool | None, year_end: int
) -> tuple[Ints, Ints]:
    """Return each row's first day of cover, and the first day after its cover."""
    starts, ends = (read_periods(table, name, year_end=year_end) for name in (start, end))
    first, last = starts.of_rows(rows, starts.first_day), ends.of_rows(rows, ends.last_day)
    if end_covered is None:
        end_covered = _anniversaries(first, last) <= _anniversaries(first, last + 1)
    stop = last + bool(end_covered)
    if (stop < first).any():
        remedy = "Correct the dates. A cancellation runs from its own date to the policy's end."
        table.refuse(pl.lit(pl.Series(stop < first)), f"{end!r} is before {start!r}", remedy)
    return first, stop


def _month_and_day(days: Ints) -> tuple[Ints, Ints]:
    month = months_of_days(days)
    return month, days - first_days(month)


def _anniversaries(first: Ints, later: Ints) -> int:
    """Count the rows whose later day is a whole number of months after their first."""
    is_same_day = _month_and_day(first)[1] == _month_and_day(later)[1]
    return int(np.count_nonzero(is_same_day & (later > first)))


def _years_between(first: Ints, stop: Ints) -> Floats:
    """Count years back from the end, so that a policy and its cancellation count days alike."""
    (month_from, day_from), (month, day) = _month_and_day(first), _month_and_day(stop)
    whole = (month - month_from - (day_from > day)) // 12
    later, earlier = (first_days(month - 12 * years) + day for years in (whole, whole + 1))
    return np.asarray(whole + (later - first) / (later - earlier))
