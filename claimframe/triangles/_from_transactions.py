"""A triangle from dated transactions, summed in one streaming query."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._arrays import Floats, Ints, floats
from claimframe._errors import ClaimframeError, check_whole
from claimframe._notes import Code
from claimframe._segments import Segments, names_of
from claimframe.io._dates import FIRST_YEAR, LAST_YEAR
from claimframe.io._hasty import Plan
from claimframe.io._record import note_reading, reads_files
from claimframe.io._source import Data
from claimframe.io._table import Table, open_table
from claimframe.triangles import _exposure
from claimframe.triangles._contents import (
    Cells,
    Contents,
    check_names,
    extents,
    fill,
    lay_out,
    place,
)
from claimframe.triangles._grid import Calendar, Grid, triangle_notes
from claimframe.triangles._months import GRAIN_OF, Grain, first_days, months_in, period_of_days
from claimframe.triangles._periods import (
    When,
    period_key,
    read_one,
    read_periods,
    refuse_far_dates,
    refuse_missing,
)

PART_PERIOD = Code(
    "part_period",
    "The transactions stop before the end of the last step, which is treated as whole. Give the "
    "date at which the data was cut, a month's end, as as_of=.",
    serious=True,
)
NULL_AMOUNT = Code(
    "null_amount",
    "A transaction has no amount, so its cell is unknown. Fill the nulls with 0 if they mean that.",
    serious=True,
)
_CELL, _FROM, _UNTIL, _LEAST, _MOST = (f"\0{n}" for n in ("cell", "from", "until", "least", "most"))


@dataclass(frozen=True)
class _Days:
    """The origin's first day and the valuation's last day, as expressions of days since 1970."""

    origin: pl.Expr
    valuation: pl.Expr


@reads_files
def from_transactions(
    data: Data,
    *,
    origin: str,
    valuation: str,
    values: str | Sequence[str],
    by: str | Sequence[str] | None,
    exposure: Data,
    grain: Grain,
    step: Grain | None,
    year_end: int,
    as_of: When | None,
    strict: bool,
) -> Contents:
    """Do the work of `Triangle.from_transactions`."""
    keys, names = names_of(by), names_of(values, "values")
    check_names(keys, names)
    year_end = check_whole("year_end", year_end, at_least=1, at_most=12)
    length = months_in("grain", grain)
    calendar = Calendar(length, months_in("step", step or grain), year_end, year_end - 1)
    last_day = None
    if as_of is not None:
        cut = read_one(as_of, "as_of", year_end=year_end, plain=length)
        calendar, last_day = replace(calendar, as_of=int(cut.end[0])), int(cut.last_day[0])
    table = open_table(data, plan=Plan(names, [origin, valuation]))
    column = _exposure.exposure_column(table, exposure)
    roles = {"origin": origin, "valuation": valuation, "values": names, "exposure": column}
    table = table.select({"by": keys, **roles})

    days = _read_days(table, origin, valuation, calendar)
    sums = _sum_cells(table, days, keys, names, column, calendar, last_day)
    _check(table, sums, days, origin, valuation, names)
    until = sums[_UNTIL].to_numpy().astype(np.int64)
    valued = _months(until)
    if last_day is None:
        calendar = calendar.cut(valued.max() + calendar.step - 1)
        is_whole = calendar.as_of == valued.max()
    else:
        is_whole = last_day == first_days(calendar.as_of + 1) - 1
        valued = np.where(until > last_day, calendar.as_of + 1, valued)
    origins = calendar.origin_of(_months(sums[_FROM].to_numpy()))
    positions = calendar.diagonal(origins) - (calendar.as_of - valued) // calendar.step

    before, notes = triangle_notes(), triangle_notes()
    segments, segment = Segments.of(table.keys(sums, keys), keys)
    first, last = extents(len(segments), segment, origins)
    own = None
    if exposure is not None and column is None:
        own = _exposure.read_exposure(exposure, calendar, segments, origin)
        segments, first, last, moved = _exposure.add_claim_free(segments, first, last, own, before)
        segment = moved[segment]
    grid, renumbered = lay_out(
        calendar, segments, first, np.full_like(last, calendar.as_of), None, before
    )
    amounts = {name: floats(sums[name]) for name in names}
    cells, index = place(grid, renumbered, Cells(segment, origins, positions, amounts))
    filled = {
        name: fill(grid, index, summed, cumulative=False, repeats=False)
        for name, summed in cells.values.items()
    }
    exposures = own.spread(grid, add_up=True) if own is not None else None
    if column is not None:
        exposures = _repeated_exposure(grid, grid.row_of(renumbered[segment], origins), sums)

    unknown = np.isnan(list(cells.values.values())).any(axis=0)
    at = first_days(cells.origin[unknown]), calendar.age(cells.position[unknown])
    notes.add(NULL_AMOUNT, cells.segment[unknown], origin=at[0], age=at[1])
    notes.add(PART_PERIOD, [] if is_whole else np.arange(len(grid.segments)))
    note_reading(notes, len(grid.segments))
    notes.report(grid.segments, strict=strict)
    return Contents(grid, filled, False, exposures, origin).noted(before, segments).noted(notes)


def _read_days(table: Table, origin: str, valuation: str, calendar: Calendar) -> _Days:
    """Dates are used as they are. Labels and text are parsed through their distinct values."""

    def days(name: str, length: int, phase: int) -> pl.Expr:
        if table.schema[name] in (pl.Date, pl.Datetime):
            return period_key(table, name).to_physical()
        periods = read_periods(table, name, year_end=calendar.year_end, plain=calendar.grain)
        if (straddles := (periods.start - phase) % length + periods.length > length).any():
            raise ClaimframeError(
                f"The period {periods.values[int(straddles.argmax())]!r} in {name!r} does not fit "
                f"within one {GRAIN_OF[length]} of the triangle. Check grain=, step=, year_end= "
                "and as_of=, or give dates."
            )
        return periods.expression(periods.first_day if name == origin else periods.last_day)

    return _Days(
        days(origin, calendar.grain, calendar.year_end),
        days(valuation, calendar.step, calendar.as_of + 1),
    )


def _sum_cells(
    table: Table,
    days: _Days,
    keys: list[str],
    names: list[str],
    exposure: str | None,
    calendar: Calendar,
    last_day: int | None,
) -> pl.DataFrame:
    """Return a row for each segment and cell. Rows with faulty dates fall in a null cell."""
    origin = period_of_days(days.origin, calendar.grain, calendar.year_end + 1900 * 12)
    step = period_of_days(days.valuation, calendar.step, (calendar.as_of + 1) % 12 + 1900 * 12)
    if last_day is not None:
        step = pl.when(days.valuation <= last_day).then(step).otherwise(4095)
    # One narrow key hashes faster than two. Dates so far off that it overflows are refused later.
    cell = pl.when(days.valuation >= days.origin).then(origin * 4096 + step)
    sums = [table.number(name).fill_null(np.nan).sum().alias(name) for name in names]
    sums += [days.origin.min().alias(_FROM), days.valuation.max().alias(_UNTIL)]
    if exposure is not None:
        number = table.number(exposure).fill_nan(None)
        sums += [number.min().alias(_LEAST), number.max().alias(_MOST)]
    return table.collect(table.frame.group_by(*keys, cell.alias(_CELL)).agg(sums))


def _check(
    table: Table, sums: pl.DataFrame, days: _Days, origin: str, valuation: str, names: list[str]
) -> None:
    """Look at the sums for signs of bad rows, and only then go back to find the rows."""
    if sums.is_empty():
        table.refuse_empty()
    low, high = first_days([FIRST_YEAR * 12, (LAST_YEAR + 1) * 12])
    far = (sums[_FROM] < low).any() or (sums[_UNTIL] >= high).any()
    if far or sums[_CELL].has_nulls():
        for name in (origin, valuation):
            refuse_missing(table, name)
            if table.schema[name] in (pl.Date, pl.Datetime):
                refuse_far_dates(table, name)
        table.refuse(
            days.valuation < days.origin,
            f"The valuation {valuation!r} is before the origin {origin!r}",
            "Correct the dates, or filter those rows out.",
        )
    for name in names:
        if not sums[name].is_finite().all():
            table.refuse_infinite(name)


def _months(days: Ints) -> Ints:
    return pl.select(period_of_days(pl.lit(pl.Series(days, dtype=pl.Int64)))).to_series().to_numpy()


def _repeated_exposure(grid: Grid, row: Ints, sums: pl.DataFrame) -> Floats:
    """Return the one exposure that all the transactions of an origin carry."""
    least, most = np.full((2, grid.row_starts[-1] + 1), np.nan)  # the last takes the future rows
    np.fmin.at(least, row, floats(sums[_LEAST]))
    np.fmax.at(most, row, floats(sums[_MOST]))
    if (unclear := ((least < most) | np.isinf(most))[:-1]).any():
        _exposure.refuse_unclear(grid, np.flatnonzero(unclear))
    return np.asarray(most[:-1])
