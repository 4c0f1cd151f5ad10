"""Yearly trends of frequency, severity or premium, by least squares on logarithms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats, nullable, sums_by
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import names_of
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.triangles.periods._periods import Periods, read_periods

NOT_POSITIVE = Code(
    "trend_not_positive",
    "A value is 0 or less, which no exponential trend can fit, so the trend is null.",
    serious=True,
    remedy="Add the data up to longer periods, or give that period a weight of 0.",
)
TOO_FEW = Code(
    "trend_too_few_periods",
    "A trend needs two periods and its error three, or more with seasons. With fewer, it is null.",
    serious=True,
    remedy="Give more periods, or seasons=False.",
)
LEFT_OUT = Code("trend_periods_left_out", "Periods without a value or a weight are left out.")
_TICKS = 1461 * 24  # in a year, so that both a day and half a month are whole numbers of them
_SIGNIFICANCE = 0.01
_ROUNDING = 1e-20  # a mean square below this is rounding error


@reads_files
def fit_trend(
    data: Data,
    *,
    date: str = "quarter",
    value: str = "severity",
    by: str | Sequence[str] | None = None,
    weight: str | None = None,
    seasons: bool | None = None,
    windows: Sequence[int] = (2, 3, 5),
    strict: bool = False,
) -> pl.DataFrame:
    """Fit a yearly rate of change to a frequency, a severity or an average premium.

    The logarithm of the value is fitted to a line in time, by weighted least squares. Develop the
    latest periods first, or their trend is too low. The error takes the periods as independent,
    which twelve-month rolling figures are not.

    Args:
        data: A table with a row for each segment and period.
        date: The column of periods, of dates, or of years with fractions, such as 2020.25.
        value: The column of averages.
        by: The key columns.
        weight: The column of volumes, such as claim counts. By default all periods weigh the same.
        seasons: Whether each quarter or month of the year has a level of its own. By default it
            has in the segments where an F test finds seasons at the 1% level.
        windows: Also fit the latest so many years alone, to see whether the trend has turned.
        strict: Raise where there would be a warning.

    Returns:
        A row for each segment: keys, `trend` (0.05 for 5% a year), `std_error`, `r_squared`,
        `points` and `seasonal`; for each window `trend_3y` and `std_error_3y`, which are null if
        the data is shorter; and a `note`. `rate_indication` takes it as `trend=`.

    Examples:
        >>> data = {"year": [2021, 2022, 2023], "severity": [1000, 1050, 1102.5]}
        >>> round(cf.fit_trend(data, date="year")["trend"].item(), 6)
        0.05
    """
    keys = names_of(by)
    windows = sorted({check_whole("A window, in years,", years, at_least=1) for years in windows})
    roles = {"by": keys, "date": date, "value": value, "weight": weight}
    table, rows = open_table(data).select(roles).loaded()
    segments, segment = table.segments(rows, keys)
    time, month = _times_and_months(table, rows, date)
    table.refuse(
        pl.lit(pl.DataFrame([segment, time], orient="col").is_duplicated()),
        "A period is repeated",
        "Add the data up to one row for each period, or name the missing key in by=.",
    )
    values, weights = floats(table.amounts(rows, value)), np.ones(rows.height)
    if weight is not None:
        table.refuse(table.number(weight) < 0, "The weight is negative", "Use 0 to leave it out.")
        weights = floats(table.amounts(rows, weight))
    is_used = ~np.isnan(values) & (weights > 0)
    is_unfit = np.bincount(segment, is_used & (values <= 0)) > 0

    with np.errstate(all="ignore"):
        points = _Points(segment, time / _TICKS, np.log(values), weights, month % 12, len(segments))
        is_seasonal = np.full(len(segments), bool(seasons))
        if seasons is None:
            is_seasonal = _has_seasons(points.fit(is_used, is_seasonal), points.fit(is_used, True))
        whole = points.fit(is_used, is_seasonal)
        columns = [
            *whole.rates(""),
            nullable("r_squared", whole.r_squared),
            pl.Series("points", whole.points, pl.Float64).cast(pl.Int32),
            pl.Series("seasonal", is_seasonal),
        ]
        years_back, span = points.ages(is_used)
        for years in windows:
            is_inside = is_used & (years_back < years - 1e-3) & (span > years - 1e-2)[segment]
            columns += points.fit(is_inside, is_seasonal).rates(f"_{years}y")

    notes = Notes()
    note_reading(notes, len(segments))
    notes.add(NOT_POSITIVE, np.flatnonzero(is_unfit))
    notes.add(TOO_FEW, np.flatnonzero(~is_unfit & ~np.isfinite(whole.error)))
    notes.add(LEFT_OUT, np.unique(segment[~is_used]))
    notes.report(segments, strict=strict, has_table=False)
    return segments.label(np.arange(len(segments)), [*columns, notes.by_segment(segments)])


def _times_and_months(table: Table, rows: pl.DataFrame, name: str) -> tuple[Ints, Ints]:
    text = rows[name].cast(pl.String).str.replace(",", ".")
    numbers = floats(text.cast(pl.Float64, strict=False))
    if numbers.max() < 1000 and "year" not in name.casefold():
        raise ClaimframeError(
            f"{name!r} numbers its periods up to {numbers.max():g}, which does not say how long "
            "they are. Write them like 2019, 2019Q1 or 2019-03, or call the column 'year'."
        )
    halves = np.round(numbers * 24)  # of months, which tells 2020.25 from the month 2020.03
    if numbers.max() < 3000 and (halves % 24).any() and np.abs(numbers * 24 - halves).max() < 0.1:
        return halves.astype(np.int64) * (_TICKS // 24), halves.astype(np.int64) // 2
    periods = read_periods(table, name, year_end=12)
    return periods.of_rows(rows, _times(periods)), periods.of_rows(rows, periods.start)


def _times(periods: Periods) -> Ints:
    """Return the middle of each period. Months' first or last days count as evenly spaced."""
    if (periods.day <= 1).all() or periods.is_month_end.all():
        return (2 * periods.start + periods.length) * (_TICKS // 24)
    return (periods.first_day + periods.last_day) * round(_TICKS / DAYS_A_YEAR / 2)


class _Fit(NamedTuple):
    """Each segment's line: the slope of the logarithm, its error, and the residual squares."""

    slope: Floats
    error: Floats
    r_squared: Floats
    squares: Floats
    freedom: Floats
    points: Floats

    def rates(self, suffix: str) -> list[pl.Series]:
        trend, error = np.expm1(self.slope), np.exp(self.slope) * self.error
        return [nullable(f"trend{suffix}", trend), nullable(f"std_error{suffix}", error)]


class _Points(NamedTuple):
    segment: Ints
    time: Floats
    logs: Floats
    weights: Floats
    season: Ints
    segments: int

    def fit(self, is_used: Flags, is_seasonal: Flags | bool) -> _Fit:
        """Fit one slope for each segment, to the deviations from each season's own means."""
        season = self.season * np.broadcast_to(is_seasonal, self.segments)[self.segment]
        segment, level = self.segment[is_used], (self.segment * 12 + season)[is_used]
        weights, count = self.weights[is_used], self.segments
        weights = weights / sums_by(segment, weights)[segment]
        volume = sums_by(level, weights, 12 * count)
        x, y = (
            column - sums_by(level, weights * column)[level] / volume[level]
            for column in (self.time[is_used], self.logs[is_used])
        )
        xx, xy, yy = (sums_by(segment, weights * term, count) for term in (x * x, x * y, y * y))
        points = np.bincount(segment, minlength=count).astype(float)
        freedom = points - (volume.reshape(count, 12) > 0).sum(axis=1) - 1
        slope = np.where(freedom >= 0, xy / xx, np.nan)
        squares = sums_by(segment, weights * (y - slope[segment] * x) ** 2, count)
        error = np.where(freedom > 0, np.sqrt(squares / freedom / xx), np.nan)
        r_squared = np.where(yy <= _ROUNDING, np.nan, 1 - squares / yy)
        return _Fit(slope, error, r_squared, squares, freedom, points)

    def ages(self, is_used: Flags) -> tuple[Floats, Floats]:
        """Return each row's years before its segment's latest, and the years that each spans."""
        segment, time = self.segment[is_used], self.time[is_used]
        earliest, latest = np.full((2, self.segments), np.nan)
        np.fmin.at(earliest, segment, time)
        np.fmax.at(latest, segment, time)
        points = np.bincount(segment, minlength=self.segments)
        return latest[self.segment] - self.time, (latest - earliest) * points / (points - 1)


def _has_seasons(plain: _Fit, seasonal: _Fit) -> Flags:
    from scipy.special import fdtrc

    added, gain = plain.freedom - seasonal.freedom, plain.squares - seasonal.squares
    chance = fdtrc(added, seasonal.freedom, gain / added / (seasonal.squares / seasonal.freedom))
    return np.asarray((gain > _ROUNDING) & (seasonal.freedom > 0) & (chance < _SIGNIFICANCE))
