"""Claims and premiums laid side by side, by segment and treaty year."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments, comparable
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import Claims, day_of, days_of
from claimframe.losses._loss_table import LossTable
from claimframe.losses._years import Years, read_yearly, spread_yearly, years_of
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._by_origin import OriginTable
from claimframe.triangles.storage._contents import extents

OUTSIDE = Code(
    "premium_outside_period", "Premium for years outside the period of observation is left out."
)

EMPTY_END = Code(
    "period_looks_too_long",
    "The claims start much later, or stop much earlier, than the period of observation, and the "
    "empty time counts as claim-free. Set it with period= or losses.during(start, end), or give "
    "each segment's premium or exposure by year.",
    serious=True,
)


@dataclass(frozen=True, eq=False)
class Experience:
    """`premium` and `counts`, which says whether a year is part of the record, are by cell."""

    claims: Claims
    years: Years
    cell: Ints  # of each claim, in the flattened (segment, year)
    premium: Floats
    counts: Flags

    def by_year(self, data: Data, name: str, also: Iterable[str] = ()) -> Floats:
        """Return a table of factors by cell, and refuse one that lacks a year that counts."""
        segments = self.claims.segments
        table = read_yearly(data, name, segments, self.claims.year_end, also)
        factors = spread_yearly(table, segments, self.years.start, add_up=False)
        if (lacking := self.counts & ~(factors > 0)).any():
            raise ClaimframeError(
                f"{name}= has no positive factor for {self.describe(lacking)}. Give one for each "
                "year, and 1 where nothing changes."
            )
        return factors

    def describe(self, cells: Flags) -> str:
        segment, year = np.argwhere(cells)[0]
        where = f" in {self.claims.segments.name(segment)}" if self.claims.segments.by else ""
        return f"{counted(int(cells.sum()), 'year')}, such as {self.years.labels[year]}{where}"


def claims_of(losses: LossTable, purpose: str) -> Claims:
    if not isinstance(losses, LossTable):
        raise ClaimframeError(
            f"{purpose} takes a LossTable. Build one with cf.LossTable.from_frame."
        )
    return losses._claims


def experience_of(
    claims: Claims, premium: Data | None, purpose: str, notes: Notes, name: str = "premium"
) -> Experience:
    """A segment or a year with premium and no claims is part of the record."""
    claims.column("date", purpose)
    table = None
    if premium is not None:
        table = read_yearly(premium, name, claims.segments, claims.year_end)
        table.require_keys(claims.segments)
        claims = _widened(claims, table)
    years = years_of(claims, purpose)
    shape = len(claims.segments), len(years.start)
    cell = claims.segment * shape[1] + years.of_claim
    if table is None:
        return Experience(claims, years, cell, np.full(shape, np.nan), np.ones(shape, dtype=bool))
    amounts = spread_yearly(table, claims.segments, years.start, add_up=True)
    found = Experience(claims, years, cell, amounts, amounts > 0)
    if (amounts < 0).any():
        raise ClaimframeError(f"The {name} is negative in {found.describe(amounts < 0)}.")
    if not found.counts.all():
        unpaid = ~found.counts & (np.bincount(cell, minlength=amounts.size) > 0).reshape(shape)
        if unpaid.any():
            raise ClaimframeError(
                f"There are losses but no {name} in {found.describe(unpaid)}. Add the {name}, "
                "or filter those losses out."
            )
    if not np.isin(table.origin, years.start).all():  # type: ignore[arg-type]
        notes.add(OUTSIDE, np.arange(shape[0]))
    return found


def _widened(claims: Claims, premium: OriginTable) -> Claims:
    assert claims.period is not None and premium.origin is not None
    if not claims.period_given and len(known := premium.origin[premium.amounts > 0]):
        first, after = first_days([known.min(), known.max() + 12])
        period = min(claims.period[0], day_of(first)), max(claims.period[1], day_of(after - 1))
        claims = replace(claims, period=period)
    keys = claims.segments.keys
    if not keys.width or not set(keys.columns) <= set(premium.rows.columns):
        return claims
    extra = premium.rows.filter(claims.segments.find(premium.rows) < 0).select(keys.columns)
    if extra.is_empty():
        return claims
    try:
        both = pl.concat([keys, extra.cast(keys.schema)])
    except pl.exceptions.PolarsError:
        both = pl.DataFrame(
            [pl.concat(comparable(keys[name], extra[name])) for name in keys.columns]
        )
    segments, number = Segments.of(both, keys.columns)
    return replace(claims, segments=segments, segment=number[claims.segment])


def note_gaps(record: Experience, notes: Notes) -> None:
    """Note a segment whose claims start too late, or stop too early, for chance to explain."""
    claims = record.claims
    assert claims.period is not None
    days = claims.rows[claims.columns["date"]].to_physical().to_numpy().astype(np.int64)
    (start, end), count = (
        map(days_of, claims.period),
        np.bincount(claims.segment, minlength=len(claims.segments)),
    )
    first, last = extents(len(count), claims.segment, days)
    gap = np.maximum(first - start, end - last)
    # A year or a half that stands for its middle day leaves a gap of its own.
    is_dated = len(np.unique(days[:10_000])) > 2 * len(record.years.start)
    longest = 60 if is_dated and not claims.period_given else 366
    notes.add(EMPTY_END, np.flatnonzero((gap > longest) & (count * gap > 15 * (end - start))))
