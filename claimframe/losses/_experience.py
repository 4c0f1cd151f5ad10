"""Claims and premiums laid side by side, by segment and treaty year."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, Notes
from claimframe.io.parsing._source import Data
from claimframe.losses._attaching import shares_earned
from claimframe.losses._claims import Claims
from claimframe.losses._loss_table import LossTable
from claimframe.losses._years import Years, read_yearly, shares_reported, spread_yearly, years_of
from claimframe.triangles.checks._feed import LAST_DAY, MONTH, ROWS, doubled_months, feed_faults
from claimframe.triangles.periods._months import day_of, first_days, month_of, months_of_days
from claimframe.triangles.storage._by_origin import OriginTable
from claimframe.triangles.storage._contents import extents

OUTSIDE = Code(
    "premium_outside_period", "Premium for years outside the period of observation is left out."
)

_COMING_YEAR = {"premium": "as subject_premium=", "exposure": "to for_exposure()"}
# A run of years without losses warns from this many expected claims. A last year is often
# only an estimate, so there it takes little.
_UNLIKELY_AFTER = 1.0
_UNLIKELY_BEFORE = 15.0
_MATERIAL = 0.02
_DAYS_UNREPORTED = 60
_NEARLY_WHOLE = 0.95
SLOW_REPORTING = 3.0  # years until most claims of a long-tail line are known


@dataclass(frozen=True, eq=False)
class Experience:
    """A cell is a segment's treaty year. `premium` and `in_use` are `(segment, year)`."""

    claims: Claims
    years: Years
    cell: Ints  # of each claim, in the flattened (segment, year)
    premium: Floats  # NaN where none was given
    in_use: Flags  # whether the year is part of the segment's record
    has_premium: bool

    def sums(self, values: Floats) -> Floats:
        """Return the sum of a value of each claim, `(segment, year)`."""
        return sums_by(self.cell, values, self.in_use.size).reshape(self.in_use.shape)

    def by_year(self, data: Data, name: str, also: Iterable[str] = ()) -> Floats:
        """Return a table of factors by cell, and refuse one that lacks a year in use."""
        segments = self.claims.segments
        table = read_yearly(data, name, segments, self.claims.year_end, also)
        factors = spread_yearly(table, segments, self.years.start, add_up=False)
        lacking = self.in_use & ~(factors > 0)
        if lacking.any():
            raise ClaimframeError(
                f"{name}= has no positive factor for {self.describe(lacking)}. Give one for each "
                "year, and 1 where nothing changes."
            )
        return factors

    @cached_property
    def _is_for_whole_year(self) -> Flags:
        """Which partly observed years have the premium of a whole year, `(segment, year)`.

        The premium is compared with that of the nearest whole year, and with the observed share of
        that, and the closer one by ratio wins. If no year is whole, the premium counts as a whole
        year's only for claims that are developed to ultimate.
        """
        ratio = self._against_whole_year
        is_whole = np.where(
            np.isnan(ratio), self.claims.diagonals is not None, ratio**2 > self.years.observed
        )
        return np.asarray(is_whole & self.in_use & (self.years.observed < 1) & self.has_premium)

    @cached_property
    def _against_whole_year(self) -> Floats:
        """Each year's premium over that of the nearest year that was wholly observed."""
        is_whole = self.in_use & (self.years.observed == 1)
        year = np.arange(is_whole.shape[1])
        before = np.maximum.accumulate(np.where(is_whole, year, -1), axis=1)
        nearest = np.where(before < 0, is_whole.argmax(axis=1)[:, None], before)
        whole = np.take_along_axis(np.where(is_whole, self.premium, np.nan), nearest, axis=1)
        return np.asarray(self.premium / whole)

    def share_of_premium(self) -> Floats:
        """Return the share of each year's premium that the losses stand for, `(segment, year)`.

        It is below 1 for a part of a year that has a whole year's premium. Of claims at ultimate,
        `share_reported` allows for that.
        """
        if self.claims.diagonals is not None:
            return np.ones(self.in_use.shape)
        return np.where(self._is_for_whole_year, self.years.observed, 1.0)

    def share_reported(self) -> Floats:
        """Return the share of each year's claims that is known so far, `(segment, year)`.

        It is of the whole year if the premium is, and otherwise of the part that was observed.
        """
        if self.claims.diagonals is None:
            return shares_earned(self.claims, self.years)
        shares = shares_reported(self.claims, self.years)
        is_of_part = self.in_use & ~self._is_for_whole_year
        return np.minimum(shares / np.where(is_of_part, self.years.observed, 1.0), 1.0)

    def describe(self, cells: Flags) -> str:
        segment, year = np.argwhere(cells)[0]
        where = f" in {self.claims.segments.name(segment)}" if self.claims.segments.by else ""
        return f"{counted(int(cells.sum()), 'year')}, such as {self.years.labels[year]}{where}"

    @property
    def counts(self) -> Flags:
        return self.in_use


def claims_of(losses: LossTable, purpose: str) -> Claims:
    if not isinstance(losses, LossTable):
        raise ClaimframeError(
            f"{purpose} takes a LossTable. Build one with cf.LossTable.from_frame, or take a "
            "history's losses()."
        )
    return losses._claims


def experience_of(
    claims: Claims, premium: Data | None, purpose: str, notes: Notes, name: str = "premium"
) -> Experience:
    """A segment or a year with premium and no claims is part of the record."""
    claims.column("date", purpose)
    if premium is None:
        notes.carry(claims.notes, claims.segments)
        return _without_premium(claims, purpose)
    table = read_yearly(premium, name, claims.segments, claims.year_end)
    table.require_keys(claims.segments)
    record = _without_premium(_with_years_of(claims, table).with_segments_of(table.rows), purpose)
    segments, start = record.claims.segments, record.years.start
    notes.carry(claims.notes, segments)
    amounts = spread_yearly(table, segments, start, add_up=True)
    if (amounts < 0).any():
        raise ClaimframeError(f"The {name} is negative in {record.describe(amounts < 0)}.")
    is_outside = (amounts > 0) & ~record.in_use
    record = replace(
        record, premium=amounts, in_use=record.in_use & (amounts > 0), has_premium=True
    )
    if not record.in_use.all():
        unpaid = ~record.in_use & (record.sums(np.ones(len(record.cell))) > 0)
        if unpaid.any():
            is_attaching = "occurred" in claims.columns
            how = "a filter on the inception" if is_attaching else "during(start, end)"
            raise ClaimframeError(
                f"There are losses but no {name} in {record.describe(unpaid)}. Add the {name}, "
                f"or leave those years out with {how}."
            )
    assert table.origin is not None
    has_other_years = not np.isin(table.origin, start).all()
    notes.add(OUTSIDE, np.flatnonzero(is_outside.any(axis=1) | has_other_years))
    return record


def _without_premium(claims: Claims, purpose: str) -> Experience:
    years = years_of(claims, purpose)
    shape = len(claims.segments), len(years.start)
    cell, premium = claims.segment * shape[1] + years.of_claim, np.full(shape, np.nan)
    return Experience(claims, years, cell, premium, in_use=years.observed > 0, has_premium=False)


def _with_years_of(claims: Claims, premium: OriginTable) -> Claims:
    """Extend a period that was only inferred to all the years with premium."""
    assert claims.period is not None and premium.origin is not None
    starts = premium.origin[premium.amounts > 0]
    if claims.period_given or not len(starts):
        return claims
    first, after = first_days([starts.min(), starts.max() + 12])
    last = max(claims.period[1], day_of(after - 1))
    period = min(claims.period[0], day_of(first)), min(last, claims.valued or last)
    return replace(claims, period=period)


def note_gaps(record: Experience, notes: Notes, name: str = "premium") -> None:
    """Note time that counts as free of losses, but that may never have been observed."""
    if not record.has_premium:
        _note_empty_ends(record, notes)
    elif not record.claims.period_given and len(record.cell):
        _note_premium_beyond_losses(record, notes, name)


def _feed_faults(claims: Claims) -> list[Code]:
    """Warn of months in which a busy book has no losses, or each of them twice.

    Late reporting thins out the last months gradually, and does not explain a sudden stop.
    """
    assert claims.period is not None
    days = claims.days("A period")
    first = int(days.min())
    counts = np.bincount(days - first)
    busy = np.flatnonzero(counts) + first
    monthly = {MONTH: months_of_days(busy), ROWS: counts[busy - first], LAST_DAY: busy}

    def confirm(months: list[int]) -> pl.DataFrame:
        day = pl.col(claims.columns["date"]).to_physical()
        return doubled_months(claims.rows.lazy(), [], day, months).collect()

    end = int(claims.bounds()[1].max())
    found = feed_faults(pl.DataFrame(monthly), end, confirm)
    # Past a year, the empty end has a warning of its own.
    stops = claims.period_given and _DAYS_UNREPORTED < end - busy[-1] <= 366
    remedy = "Load the missing losses, or keep to the time that the data covers with during()."
    return [
        code if code.name == "period_repeated" else replace(code, remedy=remedy)
        for code in found
        if code.name != "data_ends_early" or stops
    ]


def note_part_years(
    record: Experience, notes: Notes, name: str = "premium", *, is_running: Flags | bool = False
) -> None:
    """Note each whole year's premium that was cut to its losses, and warn where it is unclear.

    Also warn of years that count as whole, though their losses lack some months. The premium of a
    year that `is_running` is not cut, since its losses are developed to its end.
    """
    if record.claims.valued is None and record.in_use.all() and len(record.cell):
        for code in _feed_faults(record.claims):
            notes.add(code, np.arange(len(record.claims.segments)))
    observed, ratio = record.years.observed, record._against_whole_year
    is_cut = (record.share_of_premium() < 1) & np.logical_not(is_running)
    is_part = record.in_use & (observed < 1) & record.has_premium
    # The premium is in the middle third between the two readings, and the choice is material.
    is_unclear = is_part & (ratio**3 > observed**2) & (ratio**3 < observed)
    volume = np.nansum(np.where(record.in_use, record.premium, 0), axis=1, keepdims=True)
    is_unclear &= record.premium * (1 - observed) > _MATERIAL * volume
    is_alone = is_part & np.isnan(ratio) & (record.claims.diagonals is None)
    is_alone &= record.claims.period_given & (observed < _NEARLY_WHOLE)
    for share in np.unique(observed[is_cut | is_unclear | is_alone].round(2)):
        is_alike = observed.round(2) == share
        seen = f"The losses cover {share:.0%} of the year"
        cut = Code(
            "whole_year_cut",
            f"{seen}, but its {name} is like that of a whole year. Only {share:.0%} of it is used.",
        )
        unclear = Code(
            "part_year_unclear",
            f"{seen}, and its {name} lies between a whole year's and {share:.0%} of that. It is "
            "taken as whichever it is nearer to.",
            serious=True,
            remedy="Keep to whole years with during(start, end).",
        )
        alone = Code(
            "part_year_unclear",
            f"{seen}, and no whole year shows whether its {name} is for that part. It is taken to "
            f"be. If it is a whole year's, the year's losses are {1 - share:.0%} too low for it.",
            serious=True,
            remedy=f"Check that the {name} is that of the part observed, or add a whole year.",
        )
        for code, cells in ((cut, is_cut), (unclear, is_unclear), (alone, is_alone)):
            segment, year = np.nonzero(cells & is_alike)
            notes.add(code, segment, year=record.years.labels[year])


def _note_empty_ends(record: Experience, notes: Notes) -> None:
    """Note a segment whose claims start too late, or stop too early, for chance to explain."""
    claims = record.claims
    days = claims.days("A period")
    start, end = claims.bounds()
    count = sums_by(claims.segment, np.minimum(claims.weight, 1), len(claims.segments))
    first, last = extents(len(count), claims.segment, days)
    # A history's last months are thin because their claims are yet to be reported.
    gap = first - start if claims.valued else np.maximum(first - start, end - last)
    # A year or a half that stands for its middle day leaves a gap of its own.
    has_exact_dates = len(np.unique(days[:10_000])) > 2 * len(record.years.start)
    longest = 60 if has_exact_dates and not claims.period_given else 366
    is_unlikely = count * gap > _UNLIKELY_BEFORE * (end - start)
    is_empty = (gap > longest) & is_unlikely
    months = np.round(gap / 30.4)
    for length in np.unique(months[is_empty]):
        finding = (
            f"The period of observation starts or ends with {length:,.0f} months without a claim. "
            "They count as claim-free, which lowers the frequency."
        )
        remedy = (
            "Set the period with period= or losses.during(start, end), or give each segment's "
            "premium or exposure by year."
        )
        code = Code("period_looks_too_long", finding, serious=True, remedy=remedy)
        notes.add(code, np.flatnonzero(is_empty & (months == length)))


def _note_premium_beyond_losses(record: Experience, notes: Notes, name: str) -> None:
    """Note the years that only their premium adds to the record, and warn if that is unlikely."""
    years, claims = record.years, record.claims
    year = np.arange(len(years.start))
    is_before = year < years.of_claim.min()
    is_after = year > years.of_claim.max()
    volume = np.nansum(record.premium, axis=0)

    def expected_in(run: Flags, known: Floats | float = 1.0) -> float:
        """The claims that the other years lead one to expect."""
        return round(float(len(record.cell) * (volume * known)[run].sum() / volume[~run].sum()), 9)

    if claims.valued is not None:
        # A history's late years were observed. They warn only if they are too empty for
        # slow reporting to explain, as when they were filtered out.
        age = (month_of(claims.valued) + 1 - years.start).clip(0) / 12
        reported = np.minimum(age / SLOW_REPORTING, 1) ** 2
        is_after &= expected_in(is_after, reported) >= _UNLIKELY_BEFORE
    starts_late = expected_in(is_before) >= _UNLIKELY_BEFORE
    ends_early = expected_in(is_after) >= _UNLIKELY_AFTER
    trended_to = claims.basis.price_level.to if claims.basis.price_level else None
    if trended_to is not None and is_after.any():
        # Losses are trended to the year being priced, which has no experience yet.
        ends_early |= month_of(trended_to) < years.start[-1] + years.length
    sides = {"before": (is_before, starts_late), "after": (is_after, ends_early)}
    for side, (is_beyond, is_unlikely) in sides.items():
        code = Code(
            "premium_beyond_losses" if is_unlikely else "year_without_losses",
            f"The year has {name} but lies {side} all of the losses, and counts as free of "
            f"losses. Such years have {volume[is_beyond].sum() / volume.sum():.0%} of the {name}.",
            serious=bool(is_unlikely),
            remedy=f"If it was not observed, leave it out, and give the coming year's {name} "
            f"{_COMING_YEAR[name]}. If it was, say so with the loss table's period=, or a "
            "history's during().",
        )
        segment, position = np.nonzero(record.in_use & is_beyond)
        notes.add(code, segment, year=years.labels[position])
