"""Past origins as if they were the policies that new rates will cover.

Times are in months, as `triangles/periods/_months.py` counts them, with fractions.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, nullable
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._price_level import PriceLevel
from claimframe._core._segments import Segments
from claimframe._core._value import percent
from claimframe._core._words import day_in_words, words
from claimframe.io._per_segment import per_segment
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import yearly_rate
from claimframe.pricing.proportional._as_if import AsIfYears, as_if_years, as_one_book, days_at
from claimframe.reserving import Reserve, Review
from claimframe.reserving.results._reserve import estimate_of
from claimframe.triangles.long._exposure import mismatched_premium
from claimframe.triangles.periods._months import day_of, first_days, month_of, period_label
from claimframe.triangles.storage._by_origin import OriginTable, read_by_origin
from claimframe.triangles.storage._grid import Calendar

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
_DETAIL = ["premium", "earned", "on_level", "premium_trend", "on_level_premium", "latest"]
_DETAIL += ["development", "ultimate", "trend_years", "trend", "as_if", "loss_ratio"]


@dataclass(frozen=True, eq=False)
class Forecast:
    """The policies that the new rates will cover, which are written evenly, and the trends."""

    effective: date
    months_in_force: float
    policy_term: float
    trend: Data | float
    future_trend: Data | float | None
    premium_trend: Data | float

    @property
    def mean_loss(self) -> float:
        return _months(self.effective) + self.months_in_force / 2 + self.policy_term / 2

    @property
    def mean_loss_date(self) -> date:
        return day_of(int(days_at(np.array(self.mean_loss))))

    def assumptions(self, history: AsIfYears) -> dict[str, object]:
        is_written = history.basis.origin_kind == "underwriting"
        kind = "written premium of underwriting" if is_written else "earned premium of accident"
        rates = {name: getattr(self, name) for name in ("trend", "future_trend", "premium_trend")}
        return {
            "new rates": f"from {day_in_words(self.effective)} for {self.months_in_force:g} "
            f"months, on policies of {self.policy_term:g} months",
            "mean date of loss": day_in_words(self.mean_loss_date),
            "experience": f"the {kind} periods",
            "rate changes": history.rate_changes,
            **{words(name): _in_words(rate) for name, rate in rates.items() if rate is not None},
        }


def project(
    result: Reserve | Review,
    forecast: Forecast,
    notes: Notes,
    rate_changes: Data | None,
    premium: Data | None,
    years: int | None,
) -> tuple[AsIfYears, Floats, pl.DataFrame]:
    """Return the as-if origins, the loss ratio's yearly trend (NaN by an index), and the detail.

    Losses are trended between mean dates of loss, and premium between mean dates of writing. The
    two spans are equally long, since writing comes half a policy term before the loss.
    """
    reserve, parts = as_one_book(result, Notes())
    developed, basis = estimate_of(reserve).developed, reserve.basis
    grid, calendar, (segment, start) = developed.grid, developed.grid.calendar, developed.grid.rows
    trend, future_trend, is_index = forecast.trend, forecast.future_trend, _is_index(forecast.trend)
    elapsed = np.minimum((calendar.as_of + 1 - start) / calendar.grain, 1)
    amounts, is_other = None, False
    if premium is not None:
        amounts, is_other = _premium(premium, parts[0], reserve)
        _check_cover(reserve, amounts, notes)
    latest_origin = period_label(int(start.max()), calendar.grain)
    history = as_if_years(
        result,
        notes,
        to=forecast.mean_loss_date if future_trend is None else latest_origin,
        trend=trend if is_index else None,
        rate_changes=rate_changes,
        policy_term=forecast.policy_term,
        years=years,
        premium=None if amounts is None else amounts / elapsed,
        is_other_premium=is_other,
    )
    notes.add(WHOLE_PREMIUM if premium is None else UNFINISHED, segment[elapsed < 1])

    lag = forecast.policy_term * (basis.origin_kind == "underwriting")
    loss_years = premium_years = (forecast.mean_loss - start - (calendar.grain + lag) / 2) / 12
    earlier = basis.price_level if basis.price_level and basis.price_level.to else None
    if earlier and earlier.to:  # the claims have been trended part of the way
        loss_years = np.full(len(start), (forecast.mean_loss - _months(earlier.to)) / 12)
    future_years = 0 if future_trend is None else loss_years[start.argmax()]
    past = (
        np.full(len(grid.segments), np.nan) if is_index else _rates(trend, "trend", grid.segments)
    )
    future = past if future_trend is None else _rates(future_trend, "future_trend", grid.segments)
    growth = _rates(forecast.premium_trend, "premium_trend", grid.segments)
    factor = history.trend if is_index else (1 + past[segment]) ** (loss_years - future_years)
    factor = factor * (1 + future[segment]) ** future_years
    level = basis.price_level
    if isinstance(trend, Number) and trend and future_trend is None:
        level = PriceLevel(forecast.mean_loss_date, float(past[0]), earlier=earlier)
    elif (factor != 1).any():
        level = PriceLevel(forecast.mean_loss_date, index="of the indication")
    history = replace(
        history,
        earned=history.earned * ((elapsed == 1) | (premium is None)),
        trend=factor,
        premium_trend=(1 + growth[segment]) ** premium_years,
        basis=replace(history.basis, price_level=level),
    )
    return history, (1 + future) / (1 + growth) - 1, _detail(history, developed.latest, loss_years)


def _premium(data: Data, result: Reserve | Review, reserve: Reserve) -> tuple[Floats, bool]:
    """Return each origin's premium in the reserve's currency, and if it is of the wrong kind."""
    grid, kind = estimate_of(reserve).developed.grid, reserve.basis.origin_kind
    names = ["written" if kind == "underwriting" else "earned"]
    table = read_by_origin(data, "premium", grid.calendar, grid.segments.by, value_names=names)
    table.require_keys(grid.segments)
    _refuse_other_periods(table, grid.calendar)
    premium = table.spread(grid, add_up=True)
    if isinstance(result, Review) and "exchange_rate" in result.by_origin.drop(grid.segments.by):
        premium = premium * floats(result.by_origin["exchange_rate"])
    return premium, mismatched_premium(table.column, kind) is not None


def _refuse_other_periods(table: OriginTable, calendar: Calendar) -> None:
    """Refuse periods that are dated by their first days, as by `earn`, and straddle the origins."""
    assert table.period is not None
    days = np.unique(table.period).astype("datetime64[D]").tolist()
    if len(days) < 2 or any(day.day != 1 for day in days):
        return
    months = np.array([month_of(day) for day in days])
    length = int(np.diff(months).min())
    late = months - calendar.origin_of(months)
    is_last_month = (late == calendar.grain - 1).all() and length == calendar.grain  # as in 2024-12
    if length in (3, 6, 12) and (late + length > calendar.grain).all() and not is_last_month:
        raise ClaimframeError(
            f"The periods of premium= start {length} months apart, as on {day_in_words(days[-1])}, "
            "and do not fit within the triangle's origins. Give earn the triangle's grain= and "
            "year_end=, or date each row by the first day of its origin."
        )


def _check_cover(reserve: Reserve, premium: Floats, notes: Notes) -> None:
    """Warn of premium= beside ceded or net claims, unless it is the triangle's own exposure."""
    if (cover := reserve.basis.cover) not in ("ceded", "net"):
        return
    developed = estimate_of(reserve).developed
    finding = f"The claims are {cover}, but the premium was given apart, and may be gross."
    if (exposure := developed.triangle._contents.exposure) is not None:
        ratio = np.nansum(premium * (exposure > 0)) / np.nansum(exposure * (premium > 0))
        if abs(ratio - 1) < 0.01:
            return
        finding += f" It is {ratio:,.2f} times the triangle's exposure."
    remedy = "Give the triangle its premium as exposure= before the cession, and no premium=."
    code = Code("premium_may_be_gross", finding, serious=True, remedy=remedy)
    notes.add(code, np.arange(len(developed.grid.segments)))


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


def _in_words(rate: object) -> object:
    if isinstance(rate, int | float):
        return f"{percent(rate)} a year"
    return rate if isinstance(rate, pl.DataFrame | dict) else "from a table"


def _detail(history: AsIfYears, latest: Floats, trend_years: Floats) -> pl.DataFrame:
    latest = latest * history.premium if history.basis.measure == "ratio" else latest
    ultimate = np.where(history.on_level_premium > 0, history.ultimate, np.nan)
    with np.errstate(all="ignore"):
        more = {"latest": latest, "development": ultimate / latest, "ultimate": ultimate}
    more |= {"on_level": history.on_level, "premium_trend": history.premium_trend}
    more |= {"trend_years": trend_years}
    table = history.table().with_columns(nullable(*column) for column in more.items())
    return table.select(pl.exclude(_DETAIL), *_DETAIL)


def _months(day: date) -> float:
    first, following = first_days([month_of(day), month_of(day) + 1])
    return month_of(day) + (day.day - 1) / float(following - first)
