"""Premium at today's rates, by the parallelogram method."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments, names_of
from claimframe._core._value import WithTables, percent
from claimframe.io._per_segment import per_segment
from claimframe.io._table import open_table
from claimframe.io.parsing._read_log import default_log
from claimframe.io.parsing._source import Data
from claimframe.losses._attaching import time_earned
from claimframe.losses._experience import Experience
from claimframe.pricing.base._checks import note_total_for_each
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._periods import read_periods

SUBJECT_OUT_OF_SCALE = Code(
    "subject_premium_out_of_scale",
    "The subject premium is {size:,.4g} times the latest year's.",
    serious=True,
    remedy="Give subject_premium=, the past premium and any other amounts in the same unit.",
)
_LIKE_AN_INDEX = 10
_OTHER_UNIT = 50
_HALF = 0.5
_NEAR_ONE = 0.3


def on_level_factors(
    rate_changes: Data,
    years: Iterable[int],
    *,
    by: str | Sequence[str] | None = None,
    policy_term: float = 12,
    year_end: int = 12,
) -> pl.DataFrame:
    """Return keys, `year` and `on_level`: the latest rate level over the year's average one.

    Multiply a year's premium by its factor to have it at today's rates. Policies are taken to be
    written evenly, and a change applies to those written from its date. Source: the parallelogram
    method, in Werner and Modlin, *Basic Ratemaking*, chapter 5.

    Args:
        rate_changes: `{date: change}` with 0.05 for +5%, or a table of keys, `date` and `change`.
        years: The treaty years, each named by the calendar year in which it ends.
        by: The table's key columns.
        policy_term: In months, for earned premium. Use 0 for written premium.
        year_end: The month in which the treaty year ends.

    Examples:
        >>> cf.on_level_factors({"2021-07-01": 0.1}, [2020, 2021])["on_level"].round(4).to_list()
        [1.1, 1.0864]
    """
    labels = np.array([check_whole("A year", year, at_least=1900, at_most=2200) for year in years])
    year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    table = open_table(_as_table(rate_changes), "rate_changes=")
    table, rows = table.select({"by": by, "date": "date"}).loaded()
    segments, _ = Segments.of(table.keys(rows, names_of(by)), names_of(by))
    start = (labels - 1) * 12 + year_end
    factors, _ = rate_levels(rate_changes, segments, start, policy_term, year_end)
    segment, year = np.indices(factors.shape).reshape(2, -1)
    columns = [pl.Series("year", labels[year], pl.Int32), pl.Series("on_level", factors.ravel())]
    return segments.label(segment, columns)


@dataclass(frozen=True, eq=False)
class Premium:
    """The premium of a burning cost, and the assumptions that brought it to today's rates.

    Attributes:
        whole_years: That of all twelve months of each past year, `(segment, year)`; or NaN.
        subject: That of the year being priced, by segment; or NaN.
        rate_changes: Keys, `date` and `change`, as they were read.
    """

    whole_years: Floats
    subject: Floats
    is_levelled: bool
    trend: float | None
    rate_changes: pl.DataFrame | None
    policy_term: float

    @classmethod
    def of(
        cls,
        losses: LossRecord,
        on_level: Data | None,
        rate_changes: Data | None,
        policy_term: float,
        trend: float | None,
    ) -> Premium:
        """The subject premium is that of each segment's latest year."""
        record = losses.experience
        levelled, changes = _on_level_premium(record, on_level, rate_changes, policy_term)
        if trend is not None:
            rate = check_number("premium_trend, such as 0.03,", trend, above=-1, below=1)
            levelled = levelled * losses.premium_growth(rate)
        is_levelled = not np.array_equal(levelled, record.premium, equal_nan=True)
        # A premium is for less than twelve months only where a whole year's shows it to be.
        is_cut = ~record._is_for_whole_year & np.isfinite(record._against_whole_year)
        whole_years = levelled / np.where(record.in_use & is_cut, record.years.observed, 1.0)
        years_back = np.argmax(record.in_use[:, ::-1], axis=1)
        latest = whole_years[np.arange(len(whole_years)), -1 - years_back]
        return cls(whole_years, latest, is_levelled, trend, changes, policy_term)

    def with_subject(self, given: Data | float, segments: Segments, notes: Notes) -> Premium:
        subject = per_segment(given, "subject_premium", segments, is_money=True)
        with np.errstate(all="ignore"):
            ratio = np.full(len(subject), np.nansum(subject) / np.nansum(self.subject))
        note_sized(notes, SUBJECT_OUT_OF_SCALE, is_out_of_scale(ratio), ratio)
        note_total_for_each(notes, given, self.subject)
        return replace(self, subject=subject)

    def description(self, record: Experience) -> dict[str, str]:
        if not record.has_premium:
            return {"premium": "none, so the cost is per year of observation"}
        how = "brought to today's rates, as" if self.is_levelled else "not on-levelled, and"
        stated = {"premium": f"{how} listed by year"}
        if self.trend is not None:
            stated["premium"] += f"; that includes a trend of {percent(self.trend)} a year"
        if self.rate_changes is not None:
            term = self.policy_term
            on = f"earned premium, from policies of {term:g} months" if term else "written premium"
            tables = {"": self.rate_changes}
            stated["rate changes"] = WithTables(f"by the parallelogram method, on {on}", tables)
        return stated


def is_out_of_scale(growth: Floats) -> Flags:
    """Whether a subject premium of so many times the latest year's must be in another unit."""
    return (growth > 0) & (growth < np.inf) & ((growth > _OTHER_UNIT) | (growth < 1 / _OTHER_UNIT))


def _on_level_premium(
    record: Experience, factors: Data | None, rate_changes: Data | None, policy_term: float
) -> tuple[Floats, pl.DataFrame | None]:
    """Return the premium `(segment, year)` at today's rates, and any rate changes as read."""
    if factors is None and rate_changes is None:
        return record.premium, None
    if factors is not None and rate_changes is not None:
        raise ClaimframeError("Give on_level= or rate_changes=, not both.")
    if not record.has_premium:
        raise ClaimframeError("On-levelling needs premium=.")
    if factors is not None:
        by_year = record.by_year(factors, "on_level", ["factor"])
        used, log = by_year[record.in_use], default_log()
        if (highest := used.max(initial=0)) < _HALF:
            finding = f"The on-level factors are {highest:.3g} or less, and look like rate changes."
            remedy = "For a change of 0.08 write 1.08, or give the changes as rate_changes=."
            log.add(Code("on_level_looks_like_changes", finding, serious=True, remedy=remedy))
        elif (lowest := used.min()) > _LIKE_AN_INDEX:
            finding = f"The on-level factors are {lowest:.4g} or more, and look like a rate index."
            remedy = "Give on_level= the latest index over each year's."
            log.add(Code("on_level_looks_like_index", finding, serious=True, remedy=remedy))
        return record.premium * by_year, None
    claims, start = record.claims, record.years.start
    levels, listed = rate_levels(rate_changes, claims.segments, start, policy_term, claims.year_end)
    return record.premium * levels, listed


def _as_table(changes: Data) -> Data:
    if isinstance(changes, Mapping) and all(isinstance(one, Number) for one in changes.values()):
        return {"date": list(map(str, changes)), "change": [float(v) for v in changes.values()]}
    return changes


def rate_levels(
    changes: Data, segments: Segments, start: Ints, term: float, year_end: int, months: int = 12
) -> tuple[Floats, pl.DataFrame]:
    """Return the on-level factors `(segment, period)`, and the changes as they were read.

    The periods are `months` long, and begin in the months `start`.
    """
    term = check_number("policy_term", term, at_least=0)
    table = open_table(_as_table(changes), "rate_changes=")
    keys = [key for key in segments.by if table.find(key)]
    table, rows = table.select({"by": keys, "date": "date", "change": "change"}).loaded()
    faulty = ~table.number("change").is_between(-1, 3, closed="none").fill_null(False)
    table.refuse(faulty, "The change is null, or not between −1 and 3,", "Write +5% as 0.05.")
    is_repeated = pl.struct(*keys, "date").is_duplicated()
    table.refuse(is_repeated, "A date is repeated", "Keep one change for each date and segment.")
    dates = read_periods(table, "date", year_end=year_end)
    month = dates.of_rows(rows, dates.start)
    days_gone = dates.of_rows(rows, np.maximum(dates.day - 1, 0))
    when = month.astype(float) + days_gone / (first_days(month + 1) - first_days(month))
    keyed = table.keys(rows, keys)
    group, of_row = segments.match(keyed, "rate_changes=")
    change = floats(table.amounts(rows, "change"))
    if (change > _HALF).all() and abs(np.median(change) - 1) < _NEAR_ONE:
        finding = f"The rate changes are all about {np.median(change):+.0%}, and look like factors."
        remedy = "If they are factors such as 1.08, write 0.08."
        table.log.add(Code("rate_changes_look_like_factors", finding, serious=True, remedy=remedy))
    since = start - when[:, None]
    affected = (time_earned(since + months, term) - time_earned(since, term)) / months

    level = np.ones(group.max() + 1)
    average = np.ones((len(level), len(start)))
    for row in np.argsort(when):
        at = of_row[row]
        if at >= 0:
            average[at] += level[at] * change[row] * affected[row]
            level[at] *= 1 + change[row]
    day = pl.Series(first_days(month) + days_gone).cast(pl.Date)
    listed = keyed.select(*keys, date=day, change=pl.Series(change)).sort(*keys, "date")
    return np.asarray((level[:, None] / average)[group]), listed
