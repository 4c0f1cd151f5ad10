"""The curves that origins keep from their own dates, for finance expense in profit or loss."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, Notes
from claimframe.finance._payments import Payments
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.analysis._discounting import discount_factors, spot_table
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.periods._periods import read_one

LockedIn: TypeAlias = "Mapping[Any, Data | float] | Data | bool | None"


class Locked(NamedTuple):
    """A curve, and the month at whose end its terms start."""

    month: int
    curve: pl.DataFrame


def locked_curves(
    given: LockedIn, earlier: Mapping[int, Locked], since: int | None, now: Payments, notes: Notes
) -> dict[int, Locked]:
    """Return each origin's curve: the given one, the one that it had, or else today's.

    `since` is the month of the last close. Origins are named by their first months.
    """
    if given is False or (given is None and not earlier):
        return {}
    calendar, origin = now.grid.calendar, now.grid.rows[1]
    origins, found = np.unique(origin).tolist(), dict(earlier)
    for when, curve in _by_period(given).items():
        period = read_one(when, "locked_in", year_end=calendar.year_end)
        start, end = calendar.origin_of(period.start)[0], int(period.end[0])
        month = min(max(end, int(start) + calendar.grain - 1), calendar.as_of)
        locked = Locked(month, spot_table(curve, now.grid.segments))
        found |= {first: locked for first in origins if start <= first <= end}
    since = calendar.as_of - calendar.grain if since is None else since
    is_open = np.isin(origins, origin[now.unpaid != 0])
    late = [
        period_label(first, calendar.grain)
        for first, has_claims in zip(origins, is_open, strict=True)
        if has_claims and first not in found and first <= since
    ]
    if late:
        finding = (
            f"Today's curve is locked in for {counted(len(late), 'origin')} from {late[0]}, "
            "as no earlier curve was given. They start with nothing in other comprehensive income."
        )
        remedy = "Give locked_in= their curves, as in {2021: curve}."
        is_meant = given is True
        notes.add(Code("locked_in_today", finding, serious=not is_meant, remedy=remedy), 0)
    return {first: found.get(first, Locked(calendar.as_of, now.curve)) for first in origins}


def _by_period(given: LockedIn) -> Mapping[Any, Data | float]:
    if given is None or isinstance(given, bool):
        return {}
    if isinstance(given, Mapping) and "origin" not in given:
        return given
    if isinstance(given, int | float):
        raise ClaimframeError("locked_in= takes a curve for each origin, as in {2023: 0.03}.")
    table, rows = open_table(given, "locked_in=").loaded()
    origin = table.column("origin")
    rows = rows if table.find("years") else rows.with_columns(years=1.0)
    return {when: part.drop(origin) for (when,), part in rows.group_by(origin, maintain_order=True)}


def locked_value(now: Payments, curves: Mapping[int, Locked]) -> Floats:
    """Return each row's present value on the forward rates of its origin's curve."""
    segment, origin = now.grid.rows
    factors, curve_of_row, count = [], np.empty(len(origin), dtype=np.int64), 0
    for first, (month, curve) in curves.items():
        rows = np.flatnonzero(origin == first)
        groups, group = now.grid.segments.take(segment[rows]).grouped(curve.columns[:-2])
        years = (now.grid.calendar.as_of - month) / 12 + np.append(0, now.years)
        spot = discount_factors(curve, groups, years)
        factors.append(spot[:, 1:] / spot[:, :1])
        curve_of_row[rows] = count + (group if groups.by else 0)
        count += len(groups)
    factor = np.vstack(factors)[curve_of_row[now.flows.owner], now.flows.period]
    return sums_by(now.flows.owner, now.flows.amount * factor) * now.loading
