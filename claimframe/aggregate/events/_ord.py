"""Reading the Open Results Data format, in which the Oasis framework exports its losses."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_whole, counted
from claimframe._core._notes import Code
from claimframe.aggregate.events._checks import note_empty_years
from claimframe.aggregate.events._rated import RatedEvents
from claimframe.aggregate.events._reading import (
    SIX_DECIMALS,
    never_negative,
    note_repeats,
    periods_of,
    read_rated,
    year_numbers,
)
from claimframe.aggregate.events._simulated import SimulatedEvents
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS
from claimframe.io._table import Table

ANALYTICAL, SAMPLED = 1, 2
_MEAN_ID = -1  # the SampleId of the analytical mean; other negative ones are not losses
_DATE = ("Year", "Month", "Day", "Hour", "Minute")
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_WIDEST_BETA = 0.99  # of the variance of a loss that is all or nothing


def is_ord(table: Table) -> bool:
    has_samples = table.find("SampleId") or table.find("SampleType")
    return bool(table.find("SummaryId") and table.find("EventId") and has_samples)


def read_ord(
    table: Table, sample_type: int | None, years: int | None, samples: int | None
) -> tuple[RatedEvents | SimulatedEvents, str]:
    """Return the events, and in words which of the file's losses they are."""
    has_samples = table.find("SampleId") is not None
    if not is_ord(table) or (has_samples and not table.find("Period")):
        raise ClaimframeError(
            f"Cannot read {table.what} as an MPLT, an SPLT or a MELT: it needs the columns "
            "SummaryId and EventId, and either SampleType or both Period and SampleId. For other "
            "tables, use from_frame or from_years."
        )
    if samples is not None and (not has_samples or sample_type == ANALYTICAL):
        raise ClaimframeError("samples= is for the sampled losses of an SPLT.")
    kind, loss = ("SampleId", "Loss") if has_samples else ("SampleType", "MeanLoss")
    if table.find("Period"):
        needed, optional = ["Period"], ["PeriodWeight", *_DATE]
    else:
        needed, optional = ["SDLoss", "MaxLoss"], ["EventRate", "FootprintExposure"]
    names = ["SummaryId", "EventId", kind, loss, *needed]
    table, rows = table.select({name: name for name in names}, optional).loaded()
    table.refuse(pl.col("EventId").is_null(), "'EventId' is null", "Give every row its event.")
    table.refuse(table.number(kind).is_null(), f"{kind!r} is null", "Fill it in.")
    if rows["SummaryId"].dtype == pl.String:  # a spreadsheet may have saved 1 as 1.0
        rows = rows.with_columns(pl.col("SummaryId").str.replace(r"^(\d+)\.0+$", "$1"))

    number = floats(table.amounts(rows, kind))
    if sample_type is None:
        is_sampled = (number > 0).any() if has_samples else (number != ANALYTICAL).all()
        sample_type = SAMPLED if is_sampled else ANALYTICAL
    if not has_samples:
        is_used = number == sample_type
    else:
        is_used = number > 0 if sample_type == SAMPLED else number == _MEAN_ID
    which = "the analytical mean losses"
    if sample_type == SAMPLED:
        which = "the sampled losses" if has_samples else "the means of the sampled losses"
    if not is_used.any():
        raise ClaimframeError(
            f"No row of {table.what} has {which}. Give sample_type={3 - sample_type}."
        )
    table.log.add(Code("losses_chosen", f"These are {which} (sample type {sample_type})."))
    if "Period" not in rows.columns:
        return _rated(table, rows, is_used, years), which
    sample = np.zeros(rows.height, dtype=np.int64)
    if has_samples and sample_type == SAMPLED:
        sample = number.astype(np.int64) - 1
    drawn = int(sample.max()) + 1
    samples = drawn if samples is None else check_whole("samples", samples, at_least=drawn)
    return _simulated(table, rows, loss, is_used, years, sample, samples), which


def _simulated(
    table: Table,
    rows: pl.DataFrame,
    loss: str,
    is_used: Flags,
    periods: int | None,
    sample: Ints,
    samples: int,
) -> SimulatedEvents:
    """Each sample of each period is a year. All rows tell of the periods and the segments."""
    period, first = year_numbers(table, rows, "Period", periods or MAX_SIMULATIONS)
    periods, weights = periods_of(table, rows, "Period", "PeriodWeight", period, periods)
    years = check_whole("Periods times samples", periods * samples, at_most=MAX_SIMULATIONS)
    amount = never_negative(table, rows, loss, "Use 0 for no loss.")
    segments, segment = table.segments(rows, ["SummaryId"])
    note_repeats(table, amount, segments)
    losses = pl.DataFrame(
        {
            "year": sample * periods + period,
            "amount": amount,
            "event": table.keys(rows, ["EventId"])["EventId"],
            **_days(table, rows, period),
            "segment": segment,
        }
    ).filter(is_used)
    # Oasis writes a row for each occurrence, also if an event comes twice on one date.
    occurrence = pl.struct(pl.exclude("amount"))
    if losses.select(occurrence.is_duplicated().any()).item():
        losses = losses.with_columns(repeat=pl.int_range(pl.len()).over(occurrence))
    if "day" in losses.columns:
        losses = losses.sort("day", maintain_order=True)
    if weights is None:
        note_empty_years(table, pl.Series(period), periods)
    segment = losses.drop_in_place("segment").to_numpy()
    weights = None if weights is None else np.tile(weights / samples, samples)
    return SimulatedEvents(segments, segment, losses, years, first, weights, samples)


def _days(table: Table, rows: pl.DataFrame, period: Ints) -> dict[str, Floats]:
    """Return the day from 1, counted from the first calendar year of each period."""
    if not {"Month", "Day"} <= set(rows.columns):
        return {}
    year, month, day, hour, minute = (
        floats(table.amounts(rows, name).fill_null(0)) if name in rows.columns else 0.0 * period
        for name in _DATE
    )
    first_year = np.full(period.max() + 1, np.inf)
    np.minimum.at(first_year, period, year)
    before = 365 * (year - first_year[period])
    before += _DAYS_BEFORE_MONTH[month.clip(1, 12).astype(int) - 1]
    return {"day": before + day.clip(1) + hour / 24 + minute / 1440}


def _rated(table: Table, rows: pl.DataFrame, is_used: Flags, years: int | None) -> RatedEvents:
    rate = np.full(rows.height, np.nan)
    if "EventRate" in rows.columns:
        rate = floats(table.amounts(rows, "EventRate"))
    if lacking := int(np.isnan(rate[is_used]).sum()):
        if years is None:
            raise ClaimframeError(
                f"'EventRate' is null in {counted(lacking, 'row')} of {table.what}. Read the run's "
                "MPLT or SPLT. Or, if each event occurs once, give years= the number of periods."
            )
        finding = f"Without a rate, and taken to occur once in {years:,} years: "
        table.log.add(Code("rates_assumed", f"{finding}{counted(lacking, 'row')}."))
    if years is not None:
        unrounded = np.nan_to_num(rate * years, nan=1.0).round() / years
        if not (np.abs(unrounded - rate) > SIX_DECIMALS).any():
            rate = np.where(rate > 0, unrounded, rate)
        rate = np.nan_to_num(rate, nan=1 / years)

    mean, std, maximum = (floats(table.amounts(rows, n)) for n in ("MeanLoss", "SDLoss", "MaxLoss"))
    if "FootprintExposure" in rows.columns:  # some runs leave the maximum at 0
        maximum = np.where(maximum > 0, maximum, floats(table.amounts(rows, "FootprintExposure")))
    maximum = np.where(std > 0, maximum, mean)
    # The deviation of a few samples can pass that of any distribution up to the maximum.
    bound = np.sqrt((mean * (maximum - mean)).clip(0))
    is_wide = std >= bound * (1 - 1e-9)
    if count := int((is_wide & is_used & (std > 1e-3 * mean)).sum()):
        finding = "The standard deviation is lowered to about the most that the maximum allows in "
        table.log.add(Code("std_lowered", f"{finding}{counted(count, 'row')}."))
    std = np.where(is_wide, bound * _WIDEST_BETA**0.5, std)
    columns = {"rate": "EventRate", "mean": "MeanLoss", "maximum": "MaxLoss", "event": "EventId"}
    used = rows.select("SummaryId", "EventId", EventRate=rate, MeanLoss=mean)
    used = used.with_columns(SDLoss=std, MaxLoss=maximum).filter(is_used)
    return read_rated(table.with_rows(used), ["SummaryId"], std=["SDLoss"], **columns)
