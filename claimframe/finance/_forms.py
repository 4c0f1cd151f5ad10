"""A booked triangle in the layouts of the 10-K, of Schedule P and of S.19.01."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable, sums_by
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._exhibit import Exhibit
from claimframe._core._segments import Segments
from claimframe.triangles._triangle import Triangle, contents_of
from claimframe.triangles.periods._months import end_date, period_label

Form: TypeAlias = Literal["10-k", "schedule_p", "s.19.01"]
_Columns: TypeAlias = Mapping[str, Floats]


@dataclass(frozen=True)
class _Years:
    """Amounts `(segment, origin year, year end)`. The first row is Prior, and the last is today.

    The first year end is the one before the first origin year. An amount is 0 before its origin
    starts, and NaN where no close booked it.
    """

    segments: Segments
    origins: list[str]
    ends: list[int]  # months
    amounts: Mapping[str, Floats]

    def by_year_end(self, amounts: Floats) -> dict[str, Floats]:
        """Return a column for each year end from the first origin's, blank before an origin."""
        row = np.arange(len(self.origins))
        return {
            str(end_date(end).year): np.where(row <= at, amounts[:, :, at], np.nan)
            for at, end in enumerate(self.ends)
            if at
        }

    def by_development_year(self, amounts: Floats) -> dict[str, Floats]:
        """Return a column for each year from 0. Prior has only today's amount, in the last one."""
        row, last = np.arange(len(self.origins)), len(self.origins) - 1
        columns = {}
        for lag in range(last):
            is_shown = (row > 0) & (row + lag <= last)
            at_lag = amounts[:, row, np.minimum(row + lag, last)]
            columns[str(lag)] = np.where(is_shown, at_lag, np.nan)
        return columns | {f"{last} and later": np.where(row == 0, amounts[:, :, -1], np.nan)}

    def table(
        self, columns: _Columns, totalled: _Columns | None = None, *, has_prior: bool = True
    ) -> pl.DataFrame:
        """Return the rows of each segment. Columns that are `totalled` bring a row of totals."""
        start, count = int(not has_prior), len(self.segments)
        labels = [*self.origins[start:], *["Total"] * bool(totalled)]
        series = [pl.Series("origin", labels * count)]
        for name, amounts in {**columns, **(totalled or {})}.items():
            shown = amounts[:, start:]
            if totalled:
                total = shown.sum(axis=1) if name in totalled else np.full(count, np.nan)
                shown = np.column_stack([shown, total])
            series.append(nullable(name, shown.ravel()))
        return self.segments.label(np.repeat(np.arange(count), len(labels)), series)


def form_of(booked: object, form: Form) -> Exhibit:
    """Return the tables of a form, for each segment, at the latest year end."""
    layouts = {
        "10-k": ("Claims development", 10, _ten_k),
        "schedule_p": ("Schedule P, parts 2 to 4,", 10, _schedule_p),
        "s.19.01": ("Non-life insurance claims, S.19.01,", 15, _s_19_01),
    }
    check_choice("form", form, layouts)
    if not isinstance(booked, Triangle) or not {"ultimate", "paid"} <= set(booked.values):
        raise ClaimframeError("form= needs the triangle that cf.booked_triangle returns.")
    heading, count, tables = layouts[form]
    years = _years_of(booked, count)
    assumptions = {
        "amounts": "undiscounted, as each year end booked them; blank where there is no review",
        "Prior": f"all origins before {years.origins[1]}",
    }
    return Exhibit(
        f"{heading} as of {end_date(years.ends[-1])}",
        tables(years),
        assumptions=assumptions,
        basis=booked.basis,
        notes=booked.notes,
        inputs=[booked],
    )


def _years_of(booked: Triangle, count: int) -> _Years:
    contents = contents_of(booked)
    grid, calendar = contents.grid, contents.grid.calendar
    segment, origin = grid.rows
    last = calendar.as_of - (calendar.as_of + 1 - calendar.year_end) % 12
    ends = last - 12 * np.arange(count, -1, -1)
    row = np.maximum((origin - ends[0] + 11) // 12, 0)
    position: Ints = (ends - origin[:, None]) // calendar.step
    cell = grid.row_cells[:, None] + np.clip(position, 0, grid.row_lengths[:, None] - 1)
    place = (segment * (count + 2) + np.minimum(row, count + 1))[:, None] * (count + 1)
    shape = len(grid.segments), count + 2, count + 1  # with a row for origins after the year end
    amounts, is_unbooked = {}, None
    for name in ("ultimate", "paid", "ibnr"):
        cells = np.full(grid.cell_starts[-1], np.nan)
        if name in contents.values:
            cells = contents.values[name].flat(grid, cumulative=True)
        known = np.where(position < grid.row_lengths[:, None], cells[cell], np.nan)
        flat = np.where(position < 0, 0.0, known).ravel()
        sums = sums_by((place + np.arange(count + 1)).ravel(), flat, int(np.prod(shape)))
        if is_unbooked is None:  # a year end without a review is blank, even where no origin is
            has_close = ((position >= 0) & ~np.isnan(known)).any(axis=0)
            is_unbooked = np.triu(np.ones((count + 1, count + 1), dtype=bool)) & ~has_close
        amounts[name] = np.where(is_unbooked, np.nan, sums.reshape(shape)[:, :-1])
    is_off_step = (calendar.as_of - last) % calendar.step != 0
    if is_off_step or not np.nan_to_num(amounts["ultimate"][:, :, -1]).any():
        raise ClaimframeError(f"The form is as of {end_date(last)}. Add the review of that date.")
    origins = ["Prior", *(period_label(end - 11, 12) for end in ends[1:])]
    return _Years(grid.segments, origins, ends.tolist(), amounts)


def _ten_k(years: _Years) -> dict[str, pl.DataFrame]:
    """ASC 944-40-50-4B. Earlier years appear only with what is still unpaid."""
    ultimate, paid, ibnr = years.amounts.values()
    today = {"ultimate": ultimate[:, :, -1], "paid": paid[:, :, -1]}
    tables = {}
    for name, amounts in (("incurred", ultimate), ("paid", paid)):
        *columns, latest = years.by_year_end(amounts).items()
        totalled = dict([latest]) | ({"ibnr": ibnr[:, :, -1]} if name == "incurred" else {})
        tables[name] = years.table(dict(columns), totalled, has_prior=False)
    return tables | {"unpaid": years.table({}, today | {"unpaid": (ultimate - paid)[:, :, -1]})}


def _schedule_p(years: _Years) -> dict[str, pl.DataFrame]:
    """The Prior rows of parts 2 and 3 leave out what was paid by the first year end shown."""
    ultimate, paid, ibnr = (amounts.copy() for amounts in years.amounts.values())
    of_prior = paid[:, 0, 1:]
    first = np.argmax(~np.isnan(of_prior), axis=1)
    before = np.take_along_axis(of_prior, first[:, None], axis=1)
    ultimate[:, 0] -= before
    paid[:, 0] -= before
    row, last = np.arange(len(years.origins)), len(years.origins) - 1
    developments = {
        name: np.where(row <= last - lag, ultimate[:, :, -1] - ultimate[:, :, -1 - lag], 0.0)
        for name, lag in (("one_year_development", 1), ("two_year_development", 2))
    }
    tables = {
        "part 2, incurred": years.table(years.by_year_end(ultimate), developments),
        "part 3, paid": years.table(years.by_year_end(paid)),
    }
    if np.nan_to_num(ibnr).any():
        tables["part 4, IBNR"] = years.table(years.by_year_end(ibnr))
    return tables


def _s_19_01(years: _Years) -> dict[str, pl.DataFrame]:
    """Payments are not cumulative. For Prior, the sum of years is that of the current one."""
    ultimate, paid, ibnr = years.amounts.values()
    in_year = np.diff(paid, axis=2, prepend=np.nan)
    is_prior = np.arange(len(years.origins)) == 0
    sums = {
        "in_current_year": in_year[:, :, -1],
        "sum_of_years": np.where(is_prior, in_year[:, :, -1], paid[:, :, -1]),
    }
    tables = {"claims paid": years.table(years.by_development_year(in_year), sums)}
    stocks = {"claims provisions": ultimate - paid}
    if not np.isnan(ibnr[:, :, -1]).all(where=ultimate[:, :, -1] != 0):
        stocks["reported but not settled"] = ultimate - paid - ibnr
    for name, amounts in stocks.items():
        columns = years.by_development_year(amounts)
        tables[name] = years.table(columns, {"year_end": amounts[:, :, -1]})
    return tables
