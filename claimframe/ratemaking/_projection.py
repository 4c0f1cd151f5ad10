"""Past origins as if they were the policies that new rates will cover.

Times are in months, as `triangles/periods/_months.py` counts them, with fractions.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, nullable
from claimframe._core._errors import check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._price_level import PriceLevel
from claimframe._core._segments import Segments
from claimframe._core._value import percent
from claimframe._core._words import day_in_words
from claimframe.io._per_segment import per_segment
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import yearly_rate
from claimframe.pricing.proportional._as_if import AsIfYears, _as_one_book, as_if_years
from claimframe.reserving import Reserve, Review
from claimframe.reserving.results._reserve import estimate_of, reserve_of
from claimframe.triangles.periods._months import day_of, first_days, month_of, period_label
from claimframe.triangles.periods._periods import When, read_one
from claimframe.triangles.storage._by_origin import read_by_origin
from claimframe.triangles.storage._grid import Grid

WHOLE_PREMIUM = Code(
    "whole_origin_premium",
    "The latest origin is not over. Its premium is taken as that of the whole period, with the "
    "policies that are still to be written.",
    remedy="If it is only that of the policies so far, give their table from earn as premium=.",
)
UNFINISHED = Code(
    "unfinished_origin_left_out",
    "The latest origin is left out, since it is not over and its premium may be only that so far.",
    remedy="To use it, take shorter origins, or give the triangle the whole origin's premium.",
)


@dataclass(frozen=True)
class Forecast:
    """The policies that the new rates will cover, which are written evenly."""

    effective: date
    months_in_force: float
    policy_term: float

    @classmethod
    def of(
        cls, result: Reserve | Review, effective: When | None, months: float, term: float
    ) -> Forecast:
        calendar = estimate_of(reserve_of(result)).developed.grid.calendar
        day = first_days([calendar.as_of + 1])
        if effective is not None:
            day = read_one(effective, "effective", year_end=calendar.year_end).first_day
        months = check_number("months_in_force", months, above=0, at_most=120)
        return cls(day_of(day[0]), months, check_number("policy_term", term, above=0, at_most=120))

    @property
    def mean_loss(self) -> float:
        return _months(self.effective) + self.months_in_force / 2 + self.policy_term / 2


@dataclass(frozen=True, eq=False)
class Projection:
    """The as-if origins. `net_trend` is a year's growth in the loss ratio, or NaN by an index."""

    years: AsIfYears
    net_trend: Floats
    detail: pl.DataFrame
    assumptions: dict[str, object]


def project(
    result: Reserve | Review,
    forecast: Forecast,
    notes: Notes,
    *,
    rate_changes: Data | None,
    trend: Data | float,
    future_trend: Data | float | None,
    premium_trend: Data | float,
    premium: Data | None,
    years: int | None,
) -> Projection:
    """Trend losses between mean dates of loss, and premium between mean dates of writing.

    The two spans are equally long, since writing comes half a policy term before the loss.
    """
    reserve, parts = _as_one_book(result, Notes())
    developed = estimate_of(reserve).developed
    grid = developed.grid
    segments, (segment, start) = grid.segments, grid.rows
    is_written = reserve.basis.origin_kind == "underwriting"
    gone = np.minimum((grid.calendar.as_of + 1 - start) / grid.calendar.grain, 1)
    is_index = _is_index(trend)
    last_origin = int(start.max())
    history = as_if_years(
        result,
        notes,
        to=_day(forecast.mean_loss)
        if future_trend is None
        else period_label(last_origin, grid.calendar.grain),
        trend=trend if is_index else None,
        rate_changes=rate_changes,
        policy_term=forecast.policy_term,
        years=years,
        premium=None if premium is None else _premium(premium, parts[0], grid, is_written) / gone,
    )
    if premium is not None:
        history = replace(history, earned=history.earned * (gone == 1))
    notes.add(WHOLE_PREMIUM if premium is None else UNFINISHED, segment[gone < 1])

    mean_loss = start + (grid.calendar.grain + forecast.policy_term * is_written) / 2
    ahead = (forecast.mean_loss - mean_loss) / 12
    level = reserve.basis.price_level
    earlier = level if level and level.to else None
    if earlier and earlier.to:  # the claims have come part of the way
        mean_loss = np.full(len(start), _months(earlier.to))
    loss_years = (forecast.mean_loss - mean_loss) / 12
    future_years = 0 if future_trend is None else loss_years[start.argmax()]
    past = np.full(len(segments), np.nan) if is_index else _rates(trend, "trend", segments)
    future = past if future_trend is None else _rates(future_trend, "future_trend", segments)
    factor = history.trend if is_index else (1 + past[segment]) ** (loss_years - future_years)
    growth = _rates(premium_trend, "premium_trend", segments)
    history = replace(
        history,
        trend=factor * (1 + future[segment]) ** future_years,
        premium_trend=(1 + growth[segment]) ** ahead,
    )
    if isinstance(trend, Number) and trend and future_trend is None:
        level = PriceLevel(_day(forecast.mean_loss), float(past[0]), earlier=earlier)
    elif (history.trend != 1).any():
        level = PriceLevel(_day(forecast.mean_loss), index="of the indication")
    history = replace(history, basis=replace(history.basis, price_level=level))

    kind = "written premium of underwriting" if is_written else "earned premium of accident"
    rates = {"trend": trend, "future trend": future_trend, "premium trend": premium_trend}
    assumptions: dict[str, object] = {
        "new rates": f"from {day_in_words(forecast.effective)} for {forecast.months_in_force:g} "
        f"months, on policies of {forecast.policy_term:g} months",
        "mean date of loss": day_in_words(_day(forecast.mean_loss)),
        "experience": f"the {kind} periods",
        "rate changes": history.rate_changes,
        **{name: _rate_in_words(rate) for name, rate in rates.items() if rate is not None},
    }
    detail = _detail(history, developed.latest, loss_years)
    return Projection(history, (1 + future) / (1 + growth) - 1, detail, assumptions)


def _premium(data: Data, result: Reserve | Review, grid: Grid, is_written: bool) -> Floats:
    """Return each origin's premium in the reserve's currency."""
    names = ["written" if is_written else "earned"]
    table = read_by_origin(data, "premium", grid.calendar, grid.segments.by, value_names=names)
    table.require_keys(grid.segments)
    premium = table.spread(grid, add_up=True)
    if isinstance(result, Review) and "exchange_rate" in result.by_origin.drop(grid.segments.by):
        premium = premium * floats(result.by_origin["exchange_rate"])
    return premium


def _is_index(trend: Data | float) -> bool:
    if isinstance(trend, Mapping):
        return "trend" not in trend
    return not isinstance(trend, Number) and not open_table(trend, "trend=").find("trend")


def _rates(given: Data | float, name: str, segments: Segments) -> Floats:
    """Return each segment's yearly rate. A table from `fit_trend` suits any of the trends."""
    if isinstance(given, Number):
        return np.full(len(segments), yearly_rate(name, given))
    column = name if open_table(given, f"{name}=").find(name) else "trend"
    rates = per_segment(given, column, segments, is_money=False, at_least=-1)
    yearly_rate(name, rates.max())
    return rates


def _rate_in_words(rate: object) -> object:
    if isinstance(rate, int | float):
        return f"{percent(rate)} a year"
    return rate if isinstance(rate, pl.DataFrame | dict) else "from a table"


def _detail(history: AsIfYears, latest: Floats, trend_years: Floats) -> pl.DataFrame:
    used = np.where(history.on_level_premium > 0, 1.0, np.nan)
    if history.basis.measure == "ratio":
        latest = latest * history.premium
    with np.errstate(all="ignore"):
        columns = {
            "premium": history.premium,
            "earned": history.earned,
            "on_level": history.on_level,
            "premium_trend": history.premium_trend,
            "on_level_premium": history.on_level_premium * used,
            "latest": latest,
            "development": history.ultimate / latest * used,
            "ultimate": history.ultimate * used,
            "trend_years": trend_years,
            "trend": history.trend,
            "as_if": history.as_if * used,
            "loss_ratio": history.as_if / history.on_level_premium,
        }
    return history.grid.label_rows(slice(None), [nullable(*column) for column in columns.items()])


def _months(day: date) -> float:
    first, following = first_days([month_of(day), month_of(day) + 1])
    return month_of(day) + (day.day - 1) / float(following - first)


def _day(months: float) -> date:
    first, following = first_days([int(months), int(months) + 1])
    return day_of(first) + timedelta(int(months % 1 * (following - first)))
