"""Reading and checking the two kinds of catastrophe table."""

from __future__ import annotations

import math
from dataclasses import replace
from os import PathLike

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import Code
from claimframe._core._segments import Segments, check_not_reserved
from claimframe.aggregate.events._checks import (
    UnusedColumns,
    are_swapped,
    note_empty_years,
    note_return_periods,
    note_total_segment,
)
from claimframe.aggregate.events._rated import RatedEvents
from claimframe.aggregate.events._simulated import SimulatedEvents
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS
from claimframe.io._opening import named_failures
from claimframe.io._table import Table
from claimframe.triangles.checks._claims import check_claims

_RESULTS = ("return_period", "occurrence", "aggregate", "rate", "mean", "std", "side", "layer")
_MAXIMUM_NAMES = ("maximum", "expvalue", "exposure")  # in a table of two standard deviations
_LONG_TABLE = 1_000_000  # rows
_FIRST_CALENDAR_YEAR = 1000
_ROUNDED_WEIGHTS = 0.01  # how far weights may add up past 1
SIX_DECIMALS = 5.1e-7  # the rounding of the weights and rates in Oasis's text files
_SINGLE = 1e-6  # the relative error of a sum in single precision


def read_rated(
    table: Table,
    keys: list[str],
    rate: str,
    mean: str,
    std: list[str],
    maximum: str | None,
    event: str | None,
) -> RatedEvents:
    """`std` names no column, one, or the independent and the correlated part."""
    if len(std) > 2 or are_swapped(std):
        raise ClaimframeError(
            f"std= takes one column, or the two [independent, correlated] in that order, not {std}."
        )
    if len(std) == 2 and maximum is None:
        maximum = next(filter(None, map(table.find, _MAXIMUM_NAMES)), None)
    if std and maximum is None:
        raise ClaimframeError(
            "std= needs maximum=, the largest loss that each event can cause, for its beta "
            "distribution. It is often called the exposure value."
        )
    check_not_reserved(keys, _RESULTS)
    roles = {"by": keys, "rate": rate, "mean": mean, "std": std, "maximum": maximum, "event": event}
    whole = table
    table, rows = table.select(roles).loaded()
    numbers = {
        "rate": never_negative(table, rows, rate, "It is the expected number of times a year."),
        "mean": never_negative(table, rows, mean, "Use 0 for no loss."),
    }
    if maximum is not None:
        _check_uncertainty(table, mean, std, maximum)
    parts = [table.amounts(rows, name).fill_null(0.0) for name in std]
    columns = pl.DataFrame(numbers).with_columns(
        std=pl.sum_horizontal(0.0, *parts),
        maximum=numbers["mean"] if maximum is None else table.amounts(rows, maximum),
    )
    is_certain = (pl.col("std") == 0) | _is_total_loss(*map(pl.col, ["mean", "std", "maximum"]))
    columns = columns.with_columns(
        std=pl.when(is_certain).then(0.0).otherwise("std"),
        maximum=pl.when(is_certain).then("mean").otherwise("maximum"),
    )
    if len(parts) == 2:
        columns = columns.with_columns(std_independent=pl.min_horizontal("std", parts[0]))
    if event is not None:
        _check_events(table, keys, event, rate)
        columns = columns.insert_column(0, table.keys(rows, [event])[event].alias("event"))
    events = RatedEvents(*Segments.of(table.keys(rows, keys), keys), columns)
    note_repeats(table, numbers["mean"], events.segments)
    unused = UnusedColumns(whole, [*keys, rate, mean, *std, maximum, event])
    unused.note_columns()
    unused.note_other_std(std)
    if event is None:
        unused.note_split_events(keys)
    note_return_periods(table, events)
    note_total_segment(table, events)
    return events


def note_repeats(table: Table, losses: pl.Series, segments: Segments) -> None:
    """Check the table as a listing of claims. A long one with a unique loss is not doubled."""
    if len(losses) > _LONG_TABLE and (losses == losses[0]).sum() == 1:
        table.check_keys(segments)
    else:
        check_claims(table, losses, None, segments)


def never_negative(table: Table, rows: pl.DataFrame, name: str, remedy: str) -> pl.Series:
    values = table.amounts(rows, name)
    if values.has_nulls() or values.to_numpy().min() < 0:
        faulty = (table.number(name).fill_nan(None) < 0).fill_null(True)
        table.refuse(faulty, f"{name!r} is null or negative", remedy)
    return values


def _is_total_loss(mean: pl.Expr, std: pl.Expr, maximum: pl.Expr) -> pl.Expr:
    """Whether a loss is its maximum for certain, but for the rounding of single precision."""
    return (mean >= maximum * (1 - _SINGLE)) & (std**2 <= _SINGLE * mean**2)


def _check_uncertainty(table: Table, mean: str, std: list[str], maximum: str) -> None:
    centre = table.number(mean)
    top = table.number(maximum).fill_nan(None)
    is_above = centre > top * (1 + _SINGLE)
    table.refuse(is_above, f"{mean!r} is above its maximum {maximum!r}", "Correct either.")
    if not std:
        return
    parts = [table.number(name).fill_nan(None) for name in std]
    for name, part in zip(std, parts, strict=True):
        table.refuse(part < 0, f"{name!r} is negative", "Use 0 or null for a certain loss.")
    spread = pl.sum_horizontal(parts)
    table.refuse(
        (spread > 0) & top.is_null(), f"{maximum!r} is null", "An uncertain loss needs its maximum."
    )
    is_wide = (spread > 0) & (spread**2 >= centre * (top - centre) * (1 - 1e-12))
    table.refuse(
        is_wide & ~_is_total_loss(centre, spread, top),
        f"{' + '.join(map(repr, std))} is too large for a beta distribution",
        "Its square must be below mean × (maximum − mean): lower it, or raise the maximum.",
    )


def _check_events(table: Table, keys: list[str], event: str, rate: str) -> None:
    table.refuse(pl.col(event).is_null(), f"{event!r} is null", "Give every row its event.")
    table.refuse(
        pl.struct(*dict.fromkeys([*keys, event])).is_duplicated(),
        "An event is repeated within a segment",
        "If the rows are its regions or lines, name that column in by=.",
    )
    if keys:
        number = table.number(rate)
        table.refuse(
            number.max().over(event) > number.min().over(event) * (1 + _SINGLE),
            "An event has different rates in its segments",
            "If different events share a name, give each its own.",
        )


def read_simulated(
    table: Table,
    keys: list[str],
    year: str,
    amount: str,
    years: int | None,
    event: str | None,
    day: str | None,
    weight: str | None,
) -> SimulatedEvents:
    if years is None and weight is None:
        raise ClaimframeError(
            "Give years= the number that were simulated, since one without a loss has no row."
        )
    check_not_reserved(keys, _RESULTS)
    roles = {"by": keys, "year": year, "amount": amount, "event": event, "day": day}
    whole = table
    table, rows = _loaded(table.select(roles | {"weight": weight}))
    amounts = never_negative(table, rows, amount, "Use 0 for no loss.")
    numbers, first_year = year_numbers(table, rows, year, years or MAX_SIMULATIONS)
    columns = {"year": pl.Series(numbers), "amount": amounts}
    for role, name in (("event", event), ("day", day)):
        if name is not None:
            if rows[name].has_nulls():
                table.refuse(pl.col(name).is_null(), f"{name!r} is null", "Fill it in.")
            columns[role] = _typed(table, rows, role, name)
    if years is None:
        never_negative(table, rows, str(weight), "It is the chance of the row's year.")
        years, weights = periods_of(table, rows, year, str(weight), numbers, None)
        years = check_whole("The number of years", years, at_most=MAX_SIMULATIONS)
    else:
        weights = year_weights(table, rows, year, weight, numbers, years) if weight else None
    losses = pl.DataFrame(columns)
    segments, segment = Segments.of(table.keys(rows, keys), keys)
    if day is not None:
        order = losses.select(pl.arg_sort_by("day", maintain_order=True)).to_series().to_numpy()
        losses, segment = losses[order], segment[order]
    events = SimulatedEvents(segments, segment, losses, years, first_year, weights)
    events = events.summed(segments, segment)

    note_repeats(table, amounts, segments)
    unused = UnusedColumns(whole, [*keys, year, amount, event, day, weight])
    unused.note_columns()
    occurrence = [*keys, year, *filter(None, [event, day])]
    if event is None:
        unused.note_split_events(occurrence)
    elif merged := rows.height - events.rows.height:
        unused.note_merged_rows(occurrence, amount, merged)
    if weight is None:
        unused.note_weights(year, years)
        note_empty_years(table, events.rows["year"], years)
    note_total_segment(table, events)
    return events


def _loaded(table: Table) -> tuple[Table, pl.DataFrame]:
    """Read a long file of numbers block by block, into the arrays that will hold it.

    Read at once it comes in pieces, which take as much fresh memory again to be joined.
    """
    is_numeric = all(dtype.is_integer() or dtype.is_float() for dtype in table.schema.values())
    if not (is_numeric and isinstance(table.source.data, str | PathLike)) or table.untyped:
        return table.loaded()
    height = table.collect(table.frame.select(pl.len())).item()
    if height <= _LONG_TABLE:
        return table.loaded()
    empty = table.schema.to_frame()
    arrays = {column.name: np.empty(height, column.to_numpy().dtype) for column in empty}
    filled = 0
    with named_failures(table.what, table.scan):
        for block in table.frame.collect_batches():
            if not any(column.has_nulls() for column in block):
                for column in block:
                    arrays[column.name][filled : filled + len(column)] = column.to_numpy()
                filled += block.height
    if filled < height:  # some cells are null, which the checks will name
        return table.loaded()
    rows = pl.DataFrame(arrays)
    return replace(table, frame=rows.lazy(), rows=rows), rows


def year_weights(
    table: Table, rows: pl.DataFrame, year: str, weight: str, numbers: Ints, years: int
) -> Floats:
    """Return each year's chance. The years without a row share what the others leave."""
    given = floats(never_negative(table, rows, weight, "It is the chance of the row's year."))
    weights = np.full(years, np.nan)
    weights[numbers] = given
    if (weights[numbers] != given).any():
        number = table.number(weight)
        is_mixed = number.max().over(year) > number.min().over(year) * (1 + _SINGLE)
        table.refuse(is_mixed, "A year has several weights", "Give all of its rows the same one.")
    is_unlisted, total = np.isnan(weights), np.nansum(weights)
    if total == 0 or (is_unlisted.any() and total > 1 + _ROUNDED_WEIGHTS):
        raise ClaimframeError(
            f"The weights in {weight!r} add up to {total:g} over the years with losses. Give each "
            "year's chance, so that the years without a loss can take what is left of 1."
        )
    weights[is_unlisted] = max(1 - total, 0) / max(is_unlisted.sum(), 1)
    return np.asarray(weights / weights.sum())


def periods_of(
    table: Table, rows: pl.DataFrame, year: str, column: str, period: Ints, given: int | None
) -> tuple[int, Floats | None]:
    """Return the number of periods, and their weights unless those are equal."""
    weight = np.zeros(1)
    if column in rows.columns:
        weight = floats(table.amounts(rows, column))
    last, top = int(period.max()) + 1, float(np.nan_to_num(weight).max())
    if top == 0:
        if given is None:
            raise ClaimframeError(
                f"The periods of {table.what} have no weights, and one without a loss has no row. "
                "Give years= the number of periods."
            )
        return given, None
    has_six_decimals = np.allclose(weight, weight.round(6), rtol=1e-6, atol=0)
    rounding = SIX_DECIMALS if has_six_decimals else 1e-6 * top
    if np.ptp(weight) == 0:
        for count in [given] if given else _round_numbers(max(1 / top, last)):
            if count >= last and abs(1 / count - top) <= rounding:
                if not given and abs(count * top - 1) > 1e-6:
                    finding = f"The weight {top:g} is taken as rounded from 1 in {count:,} periods."
                    table.log.add(Code("periods_inferred", finding, remedy="If not, give years=."))
                return count, None
    # The periods without a row are enough to share the rest, with no larger weights than these.
    listed = np.unique(period, return_index=True)[1]
    unlisted = math.ceil((1 - np.nansum(weight[listed]) - rounding * len(listed)) / top)
    count = given or max(last, len(listed) + unlisted)
    return count, year_weights(table, rows, year, column, period, count)


def _round_numbers(near: float) -> list[int]:
    """Return the whole numbers next to this one, from the roundest."""
    steps = [10**digits for digits in range(int(math.log10(max(near, 1))), -1, -1)]
    return [step * to(near / step) for step in steps for to in (round, math.ceil)]


def _typed(table: Table, rows: pl.DataFrame, role: str, name: str) -> pl.Series:
    if role == "event" or rows[name].dtype.is_temporal():
        return table.keys(rows, [name])[name]
    column = table.guess_types(rows, [name])[name]
    return column if column.dtype == pl.Date else table.amounts(rows, name)


def year_numbers(table: Table, rows: pl.DataFrame, year: str, years: int) -> tuple[Ints, int]:
    """Return the years from 0, and the user's number for the first.

    Years are numbered from 1, or from 0. Calendar years may start anywhere.
    """
    column = rows[year]
    if not column.dtype.is_integer() or column.has_nulls():
        number = table.number(year).fill_nan(None)
        table.refuse(
            (~number.is_finite() | (number != number.round())).fill_null(True),
            f"{year!r} is not a whole number",
            "Number the simulated years from 1.",
        )
        column = table.amounts(rows, year)
    numbers = column.cast(pl.Int64).to_numpy()
    lowest = int(numbers.min())
    is_calendar = lowest > years and lowest >= _FIRST_CALENDAR_YEAR
    first = lowest if is_calendar or lowest == 0 else 1
    if lowest < first or numbers.max() >= first + years:
        table.refuse(
            ~table.number(year).is_between(first, first + years - 1),
            f"{year!r} is outside the {years:,} years from {first}",
            "Give years= the number that were simulated, those without a loss included.",
        )
    return np.subtract(numbers, first), first
