"""As-if loss ratios: each origin's ultimate at future prices, over its premium at today's rates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import cast

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, nullable, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_number, check_whole
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._price_level import PriceLevel
from claimframe._core._segments import Segments
from claimframe._core._sized_notes import note_figures
from claimframe.io.parsing._source import Data
from claimframe.losses._price_index import read_index, yearly_rate
from claimframe.pricing.experience._on_level import rate_levels
from claimframe.reserving import Reserve, Review
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._reserve import estimate_of, reserve_of
from claimframe.triangles.periods._months import day_of, first_days, period_label
from claimframe.triangles.periods._periods import Periods, When, read_one
from claimframe.triangles.storage._grid import Grid

_BOTH_SIGNS = 1.2  # of 2: a fall in premium alone may be true

LEFT_OUT = Code(
    "origins_left_out",
    "{count} of the {origins} origins are left out, since their ultimate is null or their premium "
    "is null or not above 0.",
    serious=True,
    remedy="Complete the premium, and see the notes of the reserve.",
)
PARTS_ADDED = Code(
    "parts_added", "The review's parts have the same premium, so their losses are added up on it."
)
PART_PREMIUM = Code(
    "premium_to_date",
    "The latest origin is {gone:.0%} over, and its premium is {share:.0%} of what the earlier ones "
    "suggest. If that is only the premium so far, its loss ratio of {ratio:.0%} is too high.",
    serious=True,
    remedy="Give the triangle the premium that is expected for the whole origin. For an "
    "indication, give the premium so far as premium=.",
)
OTHER_PREMIUM = Code(
    "premium_of_other_periods",
    "The premium is written and the origins are accident periods, or it is earned and they are "
    "underwriting periods. The two differ by the change in the unearned premium, which at the end "
    "is about {share:.0%} of all the premium.",
    serious=True,
    remedy="Give earned premium for accident periods, and written premium for underwriting ones.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class AsIfYears:
    """The history of a book as if it were written in the period `to`. Arrays are by row of `grid`.

    Attributes:
        premium: That of the whole origin. It is 1 for ratios that have no exposure.
        earned: The share of the origin that counts, since its claims have happened.
        ultimate: Of that share, in money.
        on_level: The factor to the latest rate level.
        premium_trend: The factor for the inflation of what the premium is charged on.
        trend: The factor on the losses.
        years_ahead: The time from its mean date of loss to that of `to`.
        rate_changes: Keys, `date` and `change`, as they were read.
    """

    grid: Grid
    basis: Basis
    to: When
    premium: Floats
    earned: Floats
    ultimate: Floats
    on_level: Floats
    premium_trend: Floats
    trend: Floats
    years_ahead: Floats
    rate_changes: pl.DataFrame | None

    @property
    def segments(self) -> Segments:
        return self.grid.segments

    @cached_property
    def on_level_premium(self) -> Floats:
        """It is 0 for an origin that is left out."""
        is_used = (self.premium * self.earned > 0) & np.isfinite(self.ultimate)
        return np.where(is_used, self.premium * self.earned * self.on_level * self.premium_trend, 0)

    @cached_property
    def as_if(self) -> Floats:
        return np.where(self.on_level_premium > 0, self.ultimate * self.trend, 0.0)

    def by_segment(self, by_row: Floats) -> Floats:
        return sums_by(self.grid.rows[0], by_row, len(self.segments))

    @cached_property
    def loss_ratio(self) -> Floats:
        """By segment, the ratio of the sums."""
        with np.errstate(all="ignore"):
            return self.by_segment(self.as_if) / self.by_segment(self.on_level_premium)

    def table(self) -> pl.DataFrame:
        used = np.where(self.on_level_premium > 0, 1.0, np.nan)
        columns = {
            "premium": self.premium,
            "earned": self.earned,
            "on_level": self.on_level * self.premium_trend,
            "on_level_premium": self.on_level_premium * used,
            "ultimate": self.ultimate,
            "trend": self.trend,
            "as_if": self.as_if * used,
            "loss_ratio": self.as_if / (self.on_level_premium * used),
        }
        return self.grid.label_rows(slice(None), [nullable(*column) for column in columns.items()])


def as_if_years(
    result: Reserve | Review,
    notes: Notes,
    *,
    to: When | None = None,
    trend: Data | float | None = None,
    rate_changes: Data | None = None,
    premium_trend: float | None = None,
    policy_term: float = 12,
    years: int | None = None,
    premium: Floats | None = None,
    is_other_premium: bool = False,
    attaching: bool = False,
) -> AsIfYears:
    """Return a reserve's origins as if they were written in `to`, by default the next year.

    A period `to` is an origin like the triangle's: its losses fall in its middle, or half a policy
    term later if the origins are underwriting periods, or its cover is on risks `attaching`. A date
    is the mean date of loss itself. The premium of underwriting origins is written, and that of
    others earned. `years` keeps only the latest so many, and `premium` is by row, in place of the
    triangle's exposure. It `is_other_premium` if it is written for earned, or earned for written.
    """
    reserve, parts = as_one_book(result, notes)
    estimate, basis = estimate_of(reserve), reserve.basis
    grid = estimate.developed.grid
    calendar, (segment, start) = grid.calendar, grid.rows
    exposure, earned, ultimate = _experience(parts[0], estimate)
    if premium is None and exposure is None:
        raise ClaimframeError(
            "Loss ratios need each origin's premium. Build the triangle with exposure=."
        )
    if premium is None:
        premium = cast(Floats, exposure) / len(parts)
        is_other_premium = estimate.developed.has_note("exposure_of_other_periods")
    if years is not None:
        first = start.max() + calendar.grain - 12 * check_whole("years", years, at_least=1)
        earned, ultimate = earned * (start >= first), np.where(start >= first, ultimate, np.nan)
    is_written = basis.origin_kind == "underwriting"

    if to is None:
        to = int(start.max() - calendar.year_end) // 12 + 2
    period = read_one(to, "to", year_end=calendar.year_end)
    half_term = check_number("policy_term", policy_term, at_least=0) / 2
    lag, lag_ahead = half_term * is_written, half_term * (is_written or attaching)
    lag_ahead = 0.0 if period.day[0] else lag_ahead
    target, middle = _middle(period) + lag_ahead, start.astype(float) + calendar.grain / 2
    years_ahead = (target - middle - lag) / 12

    on_level, changes = np.ones(len(start)), None
    if rate_changes is not None:
        starts, of_row = np.unique(start, return_inverse=True)
        term = 0 if is_written else policy_term
        levels, changes = rate_levels(
            rate_changes, grid.segments, starts, term, calendar.year_end, calendar.grain
        )
        on_level = levels[segment, of_row]

    factors, level = np.ones(len(start)), PriceLevel(day_of(int(days_at(np.array(target)))))
    if trend is not None and basis.price_level and basis.price_level.to:
        raise ClaimframeError(f"The claims are {basis.price_level} already. Leave out trend=.")
    if isinstance(trend, Number):
        rate = yearly_rate("The trend", trend)
        factors, level = (1 + rate) ** years_ahead, replace(level, rate=rate)
    elif trend is not None:
        factors, digest = _indexed(trend, grid, notes, middle, _middle(period), (lag, lag_ahead))
        level = replace(level, index=digest)

    history = AsIfYears(
        grid=grid,
        basis=basis if (factors == 1).all() else replace(basis, price_level=level),
        to=to,
        premium=premium,
        earned=earned,
        ultimate=ultimate,
        on_level=on_level,
        premium_trend=(1 + yearly_rate("premium_trend", premium_trend or 0.0)) ** years_ahead,
        trend=factors,
        years_ahead=years_ahead,
        rate_changes=changes,
    )
    _note_gaps(history, notes)
    _note_premium_to_date(history, notes)
    if is_other_premium:
        unearned = premium[grid.row_starts[1:] - 1] * half_term / calendar.grain
        share = unearned / history.by_segment(np.nan_to_num(premium) * (earned > 0)).clip(1e-300)
        note_figures(notes, OTHER_PREMIUM, share > 0.01, np.arange(len(share)), {"share": share})
    return history


def as_one_book(result: Reserve | Review, notes: Notes) -> tuple[Reserve, list[Reserve | Review]]:
    """Return the reserve, and the results in it that each hold its whole premium.

    Those are the parts of a combined review that cut one book, as into small and large claims.
    """
    reserve = reserve_of(result)
    parts = list(result.parts.values()) if isinstance(result, Review) else []
    premiums = {tuple(part.by_origin["exposure"]) for part in parts}
    if len(parts) < 2 or len(premiums) > 1:
        return reserve, [result]
    with quietly():
        reserve = reserve.sum(parts[0].triangle.by)
    notes.add(PARTS_ADDED, np.arange(reserve.total.height))
    return reserve, [*parts]


def _experience(
    result: Reserve | Review, estimate: Estimate
) -> tuple[Floats | None, Floats, Floats]:
    """Return each origin's whole premium, its earned share, and the ultimate of that share."""
    developed = estimate.developed
    premium, ultimate = developed.triangle._contents.exposure, estimate.ultimate
    if developed.basis.measure == "count":
        raise ClaimframeError(f"The reserve is of {developed.value!r}, a count. Reserve amounts.")
    if developed.basis.measure == "ratio":
        premium = np.ones(len(ultimate)) if premium is None else premium
        ultimate = ultimate * premium
    earned = 1 - estimate.unearned_share
    if not estimate.earned:
        return premium, earned, ultimate * earned
    if "earned" in result.by_origin.columns:
        earned = floats(result.by_origin["earned"].fill_null(1.0))
    elif estimate.description.assumptions.get("earned share") == "as given":
        raise ClaimframeError("The reserve has lost its table of earned shares. Give the review.")
    return premium, earned, ultimate


def _middle(period: Periods) -> float:
    """In months. That of a date is its noon."""
    start = period.start[0]
    if not period.day[0]:
        return float(start + period.length[0] / 2)
    return float(start + (period.day[0] - 0.5) / (first_days(start + 1) - first_days(start)))


def days_at(months: Floats) -> Ints:
    whole = np.floor(months)
    first, following = first_days(whole), first_days(whole + 1)
    return np.asarray(first + (months - whole) * (following - first), dtype=np.int64)


def _indexed(
    trend: Data, grid: Grid, notes: Notes, middle: Floats, to: float, lags: tuple[float, float]
) -> tuple[Floats, str]:
    """Return each origin's factor by a price index, and the index's digest.

    The losses of the origins and of `to` come `lags` after their middles. Such losses fall on
    both sides of their period's end, so an index by period is read twice, a policy term apart.
    """
    index = read_index(trend, "the index", grid.segments, grid.calendar.year_end)
    for code in index.warnings:
        notes.add(code, np.arange(len(grid.segments)))

    def logs(months: Floats) -> Floats:
        found, lacking = index.logs(grid.rows[0], days_at(months))
        if lacking.any():
            raise ClaimframeError(
                f"The index does not cover {period_label(int(months[lacking][0]), 1)}. It must "
                "span the losses of every origin, and those being priced. An indication can go on "
                "from the latest origin by future_trend=."
            )
        return found

    def level(middle: Floats, lag: float) -> Floats:
        lates = {lag} if index.by_date else {0.0, 2 * lag}
        return np.asarray(np.mean([logs(middle + late) for late in lates], axis=0))

    return np.exp(level(np.full(len(middle), to), lags[1]) - level(middle, lags[0])), index.digest


def _note_gaps(years: AsIfYears, notes: Notes) -> None:
    grid, premium = years.grid, years.premium
    segments = np.arange(len(grid.segments))
    is_empty = (years.earned == 0) | (~(premium > 0) & (np.nan_to_num(years.ultimate) == 0))
    count = years.by_segment(((years.on_level_premium == 0) & ~is_empty).astype(float))
    note_figures(notes, LEFT_OUT, count > 0, segments, {"count": count, "origins": grid.origins})


def _note_premium_to_date(years: AsIfYears, notes: Notes) -> None:
    """Warn if the premium of an origin that is still running may be only that so far.

    The premium is then short of the book's usual growth, and the loss ratio is high, each by the
    share of the origin that is gone. Each sign scores from 0, for none of that, to 1 for all of it.
    """
    grid, premium = years.grid, years.premium * years.on_level
    last, steps = grid.row_starts[1:] - 1, np.clip(grid.origins - 2, 0, 3)
    gone = (grid.calendar.as_of + 1 - grid.rows[1][last]) / grid.calendar.grain
    with np.errstate(all="ignore"):
        growth = (premium[last - 1] / premium[last - 1 - steps]) ** (1 / np.maximum(steps, 1))
        growth = np.where((growth > 0) & (growth < np.inf), growth, 1.0)
        share = np.where(grid.origins > 1, premium[last] / premium[last - 1] / growth, np.nan)
        ratio = years.as_if[last] / years.on_level_premium[last]
        amounts = years.as_if, years.on_level_premium
        losses, premiums = (years.by_segment(one) - one[last] for one in amounts)
        usual = np.where(premiums > 0, losses / premiums, 0.0)
        short, high = (np.log([share, usual / ratio]) / np.log(gone)).clip(0, 1)
    is_part = (gone < 1) & (short > 0.5) & (short + high > _BOTH_SIGNS)
    figures = {"gone": gone, "share": share, "ratio": ratio}
    note_figures(notes, PART_PREMIUM, is_part, np.arange(len(last)), figures)
