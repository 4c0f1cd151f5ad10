"""The columns of a claim history: which were named, and their dates and amounts as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import check_not_reserved
from claimframe.io._table import Table
from claimframe.io.formats._csv_fast import Plan
from claimframe.io.parsing._dates import FIRST_YEAR, LAST_YEAR
from claimframe.io.parsing._numbers import is_blank
from claimframe.losses._claims import read_days
from claimframe.losses.history._history import NEVER
from claimframe.triangles.periods._periods import period_key, read_periods

COUNTS = ("reported_count", "closed_count", "open_count")
_RESULTS = ("paid", "reported", "case", "valuation", "origin", "age", "closed", "claims", *COUNTS)
# What databases and spreadsheets write where there is no date: their least, their greatest, or 0.
_NO_DATE = r"[29]999|^[0\W]+$|(^|\D)(0001|1753|1899|1900)(\D|\d{4}$|$)"


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The arguments of `ClaimHistory.from_frame`. `as_of` is in days since 1970."""

    claim: list[str]
    date: str
    valuation: str | None
    paid: str | None
    case: str | None
    reported: str | None
    cumulative: bool
    by: list[str]
    inception: str | None
    report_date: str | None
    close_date: str | None
    status: str | None
    event: str | None
    sum_insured: str | None
    policy_limit: str | None
    expenses: str | None
    features: list[str]
    threshold: float | None
    year_end: int
    as_of: int | None
    stated: Basis

    def __post_init__(self) -> None:
        check_not_reserved(self.by, _RESULTS)
        check_not_reserved(self.features, [*_RESULTS, *self.amounts.values()], "feature")
        if not isinstance(self.cumulative, bool):
            raise ClaimframeError(f"cumulative= is True or False, not {self.cumulative!r}.")
        if self.paid is None and self.reported is None:
            raise ClaimframeError("Name the amounts: paid=, perhaps with case= or reported=.")
        if None not in (self.paid, self.case, self.reported):
            raise ClaimframeError("Beside paid=, give case= or reported=. The other one follows.")
        if self.valuation is None and self.as_of is None:
            raise ClaimframeError(
                "Name the column that dates each row with valuation=. For a listing without one, "
                "give its date as as_of=."
            )

    @property
    def amounts(self) -> dict[str, str]:
        named = {"paid": self.paid, "case": self.case, "reported": self.reported}
        return {role: name for role, name in named.items() if name is not None}

    @property
    def roles(self) -> dict[str, Any]:
        dates = ("date", "valuation", "inception", "report_date", "close_date")
        others = ("status", "event", "sum_insured", "policy_limit", "expenses")
        named = {role: getattr(self, role) for role in dates + others}
        for role, name in named.items():
            if not isinstance(name, str) and (name is not None or role == "date"):
                raise ClaimframeError(f"{role}= takes the name of a column, not {name!r}.")
        lists = {"by": self.by, "claim": self.claim, "features": self.features}
        return {**lists, **named, **self.amounts}

    @property
    def plan(self) -> Plan:
        dates = [name for name in (self.date, self.valuation) if name is not None]
        return Plan([*self.amounts.values(), *filter(None, [self.expenses])], dates)

    @property
    def values(self) -> list[str]:
        """The values of the triangle."""
        has_case = len(self.amounts) > 1
        amounts = ["paid", "reported", "case"] if has_case else list(self.amounts)
        if self.expenses is not None:
            amounts.append("expenses")
        knows_closings = has_case or self.close_date or self.status
        return [*amounts, *(COUNTS if knows_closings else COUNTS[:1])]

    @property
    def dated(self) -> list[str]:
        if self.report_date is None:
            return []
        return list(COUNTS if self.close_date else COUNTS[:1])


class Days(NamedTuple):
    """Each row's first and last day, which differ for a period, and the longest period's months."""

    first: Ints
    last: Ints
    months: int


def days_in(table: Table, rows: pl.DataFrame, name: str, year_end: int) -> Days:
    if rows[name].dtype in (pl.Date, pl.Datetime):
        days = read_days(table, rows, name, year_end).to_physical().to_numpy()
        return Days(days, days, 1)
    periods = read_periods(table, name, year_end=year_end)
    first = periods.of_rows(rows, periods.first_day)
    last = first if periods.day.all() else periods.of_rows(rows, periods.last_day)
    return Days(first, last, int(periods.length.max()))


def optional_days(table: Table, rows: pl.DataFrame, name: str, year_end: int) -> Ints:
    """Return each row's last day, and `NEVER` for a blank or a placeholder such as 1900-01-01."""
    key = period_key(table, name)
    if rows[name].dtype in (pl.Date, pl.Datetime):
        is_given = key.is_between(date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31))
    else:
        text = key.cast(pl.String)
        is_given = ~is_blank(text) & ~text.str.contains(_NO_DATE)
    is_dated = rows.select(is_given.fill_null(False)).to_series()
    if not is_dated.any():
        return np.full(rows.height, NEVER)
    # Blank rows borrow a neighbour's date, so that a faulty row keeps its number in a message.
    filled = rows.with_columns(pl.when(is_dated).then(name).forward_fill().backward_fill())
    days = days_in(replace(table, frame=filled.lazy(), rows=filled), filled, name, year_end)
    return np.where(is_dated.to_numpy(), days.last, NEVER)
