"""A table's rows in order of claim and valuation, and faults named by claim and row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._segments import Segments, describe
from claimframe.io._table import Table
from claimframe.losses._claims import day_of
from claimframe.losses.history._columns import Columns
from claimframe.losses.history._findings import Finding
from claimframe.losses.history._positions import starts_run

Values = TypeVar("Values", bound=NDArray[Any])

_KEY_BITS = 63
_SHOWN = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class SortedRows:
    """`order` has the input row at each place. `claim`, `day` and `instant` are in sorted order.

    `instant` tells apart the valuations of one day, if they have a time.
    """

    table: Table
    rows: pl.DataFrame
    identity: list[str]
    order: Ints
    is_first: Flags
    day: Ints
    instant: Ints

    def of(self, values: Values) -> Values:
        """Return an input column in sorted order."""
        return values.take(self.order)  # type: ignore[return-value]

    @cached_property
    def claim(self) -> Ints:
        return np.asarray(np.cumsum(self.is_first) - 1)

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(self.is_first)

    @cached_property
    def latest_rows(self) -> Ints:
        """Each claim's latest row in the input."""
        return np.asarray(self.order[np.append(self.starts[1:], len(self.order)) - 1])

    @cached_property
    def _starts_day(self) -> Flags:
        return self.is_first | starts_run(self.day)

    @cached_property
    def _day_ends(self) -> Ints:
        return np.flatnonzero(np.roll(self._starts_day, -1))

    @cached_property
    def repeats(self) -> Flags:
        """Whether a row has the claim and the instant of the one before it."""
        return ~(self.is_first | starts_run(self.instant))

    def at_day_ends(self, values: Values) -> Values:
        """Return the values of the last row of each claim and day."""
        return values if self._starts_day.all() else values.take(self._day_ends)  # type: ignore[return-value]

    def by_day(self, reduction: np.ufunc, values: Values) -> Values:
        return reduction.reduceat(values, np.flatnonzero(self._starts_day))  # type: ignore[return-value]

    def in_claims(self, holds: Flags) -> Flags:
        """Whether something holds for any of each claim's rows."""
        found = np.zeros(len(self.starts), dtype=bool)
        found[self.claim.compress(holds)] = True
        return found

    def changes(self, name: str, values: Ints) -> Finding:
        """Find the claims whose rows do not agree in an input column."""
        changed = self.in_claims(starts_run(self.of(values)) & ~self.is_first)
        return Finding.of(name, changed, self.name_claim)

    def name_claim(self, claim: int) -> str:
        row = int(self.latest_rows[claim])
        if not self.identity:
            return f"row {self.table.scan.file_row(row):,}"
        return describe(self.rows.select(self.identity).row(row, named=True))

    def name_row(self, place: int) -> str:
        row = f"row {self.table.scan.file_row(int(self.order[place])):,}"
        return f"{row}, {self.name_claim(self.claim[place])}" if self.identity else row

    def refuse_before(
        self, loss_day: Ints, days: Ints, what: str, start: str = "date of loss"
    ) -> None:
        """Refuse days, in sorted order, that come before their claim's date of loss."""
        if (np.minimum.reduceat(days, self.starts) >= loss_day).all():
            return
        early = np.flatnonzero(days < loss_day[self.claim])
        raise ClaimframeError(
            f"{what} is before the claim's {start} in {counted(len(early), 'row')} "
            f"of {self.table.what}, such as {self.name_row(early[0])}: {day_of(days[early[0]])} "
            f"against {day_of(loss_day[self.claim[early[0]]])}. Correct the dates.",
            self.rows[self.order[early[:_SHOWN]]],
        )

    def refuse_conflicts(self, columns: Sequence[Floats]) -> None:
        """Refuse two positions of one claim at one date that differ in a sorted column."""
        later = np.flatnonzero(self.repeats)
        differs = np.zeros(len(later), dtype=bool)
        for values in columns:
            ours, theirs = values[later], values[later - 1]
            differs |= (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        later = later[differs]
        if not len(later):
            return
        claims = counted(len(np.unique(self.claim[later])), "claim")
        first, second = (
            self.table.scan.file_row(int(row)) for row in self.order[[later[0] - 1, later[0]]]
        )
        raise ClaimframeError(
            f"Two positions at one date differ for {claims} of {self.table.what}, such as "
            f"{self.name_claim(self.claim[later[0]])} on {day_of(self.day[later[0]])}, in rows "
            f"{first:,} and {second:,}. Keep one. If the rows are parts of a claim, sum them or "
            "add the column that tells them apart to claim=. For movements give cumulative=False.",
            self.rows[self.order[np.union1d(later - 1, later)[:_SHOWN]]],
        )


def sort_rows(table: Table, rows: pl.DataFrame, columns: Columns, day: Ints) -> SortedRows:
    """Rows of one claim and instant stay in their input order."""
    claim = _claim_codes(table, rows, columns.claim)
    instant = day
    if columns.valuation is not None and rows[columns.valuation].dtype == pl.Datetime:
        instant = (rows[columns.valuation].rank("dense").cast(pl.Int64)).to_numpy()
    order, sorted_claim = _sorted(claim, instant - instant.min())
    sorted_day = day.take(order)
    return SortedRows(
        table=table,
        rows=rows,
        identity=columns.claim,
        order=order,
        is_first=starts_run(sorted_claim),
        day=sorted_day,
        instant=sorted_day if instant is day else instant.take(order),
    )


def _claim_codes(table: Table, rows: pl.DataFrame, names: list[str]) -> Ints:
    """Return small numbers from 0 that sort as the claims' names do. They may have gaps."""
    if not names:
        return np.arange(rows.height)
    # One of several columns may be a key, and a null key is a segment.
    is_nameless = pl.all_horizontal(
        (pl.col(name) == "").fill_null(True)
        if rows[name].dtype == pl.String
        else pl.col(name).is_null()
        for name in names
    )
    if rows.select(is_nameless.any()).item():
        table.refuse(is_nameless, "The claim has no number", "Give each claim one of its own.")
    column = rows[names[0]]
    if len(names) == 1 and column.dtype in (pl.Int32, pl.UInt32, pl.Int64):
        numbers = column.to_numpy()
        if int(numbers.max()) - int(numbers.min()) < 4 * rows.height:
            return np.asarray(np.subtract(numbers, numbers.min(), dtype=np.int64))
    return Segments.of(rows, names)[1]


def _sorted(claim: Ints, instant: Ints) -> tuple[Ints, Ints]:
    """Return the order by claim, instant and row, and the claims in that order."""
    row_bits = len(claim).bit_length()
    instant_bits = int(instant.max()).bit_length()
    if int(claim.max()).bit_length() + instant_bits + row_bits > _KEY_BITS:
        order = np.lexsort([instant, claim])
        return order, claim[order]
    # Sorting one number that holds all three is several times faster than finding an order.
    key = claim << instant_bits
    key |= instant
    key <<= row_bits
    key |= np.arange(len(claim))
    key.sort()
    order = key & ((1 << row_bits) - 1)
    key >>= instant_bits + row_bits
    return order, key
