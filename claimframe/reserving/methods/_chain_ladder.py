"""The chain ladder."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, ratio
from claimframe._core._basis import Basis
from claimframe._core._notes import Code
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._earning import mean_claim_age
from claimframe.reserving.development._factors import FROM_ZERO, develop, note_missing_tail
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.results._emergence import ByFactors
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle

NOTHING_TO_PROJECT = Code(
    "immature_at_zero",
    "The origin has {to_come:.0%} of its development to come, but the amount that this method "
    "projects is 0, so it gets no reserve. An average origin would have {usual}.",
    serious=True,
    remedy="Use cf.best_estimate or cf.bornhuetter_ferguson.",
)
BEFORE_PATTERN = Code(
    "before_pattern",
    "The origin's claims are younger than the pattern's first age, so its factor of "
    "{factor:.2f} and its reserve of {reserve} are extrapolated.",
    serious=True,
    remedy="Give a factor at the origin's own age, or use cf.bornhuetter_ferguson.",
)
_IMMATURE = 0.25  # of the ultimate still to come
_MATERIAL = 0.05  # of the segment's reserve
_POWER_ERROR = 0.4  # how far out the power of the age may be, before a pattern's first age


def chain_ladder(
    triangle: Triangle,
    value: str | None = None,
    *,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Project each origin from its own latest amount, by the age-to-age factors still to come.

    It suits a large, stable triangle. It multiplies up whatever an immature origin happens to
    show, so prefer `best_estimate` for small or erratic ones. Source: Friedland (2010),
    *Estimating Unpaid Claims Using Basic Techniques*, the development technique.

    Args:
        triangle: The amounts, cumulative or incremental.
        value: The value column, if there are several.
        development: How to estimate the factors, or a given pattern. By default they are
            volume-weighted over all origins, without a tail.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` without errors.

    Examples:
        >>> round(cf.chain_ladder(cf.datasets.raa()).total["reserve"].item())
        52135
    """
    developed = develop(triangle, value, development)
    estimate = Estimate(
        method="chain_ladder",
        description=Description.of_factors(developed, has_formulas=True),
        developed=developed,
        reserve=ladder_reserve(developed),
        emergence=ByFactors(developed),
    )
    return Reserve(estimate, strict=strict)


def ladder_reserve(developed: Developed) -> Floats:
    """Return each row's reserve. An origin at 0 stays at 0, even where its factor is unknown."""
    from_nothing = np.isinf(developed.to_ultimate) & np.isnan(developed.factor)
    developed.note_ages_ahead(FROM_ZERO, from_nothing)
    note_immature_at_zero(developed, developed.latest == 0)
    note_missing_tail(developed)
    latest, whole = developed.latest, developed.latest_to_ultimate
    growth = np.where(np.isinf(whole), np.nan, whole - 1)
    reserve = np.where(latest == 0, 0.0, latest * growth) + 0.0  # the sum turns −0 into 0
    if isinstance(developed.given, Pattern):
        _note_before_pattern(developed, developed.given, reserve)
    return reserve


def _note_before_pattern(developed: Developed, pattern: Pattern, reserve: Floats) -> None:
    """Warn where a factor from before the pattern's ages could move the reserve materially.

    The share developed is then a power of the claims' age, and that power is a guess.
    """
    calendar, kind = developed.grid.calendar, developed.basis.origin_kind
    grain, age = calendar.grain, calendar.age(developed.position)
    first = mean_claim_age(pattern._ages[0], pattern.basis.grain or grain, kind)
    error = _POWER_ERROR * np.log(first / mean_claim_age(age, grain, kind))
    if not (error > 0).any():
        return
    if pattern.basis.grain is None and kind != "underwriting":  # its power is simply 2
        with_grain = replace(pattern, _basis=Basis(grain=grain))
        as_fitted = develop(developed.triangle, developed.value, with_grain)
        with np.errstate(all="ignore"):
            gap = np.abs(np.log(as_fitted.latest_to_ultimate / developed.latest_to_ultimate))
        error = np.where(error > 0, np.fmax(error, gap), 0.0)
    whole = developed.by_segment(np.abs(np.nan_to_num(reserve)))[developed.grid.rows[0]]
    # After a slow start the guess is further out, and the origin's own ultimate may be far too low.
    at_first = developed.share_at(np.full(len(age), pattern._ages[0]))
    error *= np.fmax(-np.log10(at_first.clip(1e-3)), 1)
    ultimate = developed.latest + reserve
    has_earlier = np.diff(developed.grid.rows[0], prepend=-1) == 0
    size = np.fmax(ultimate, np.roll(ultimate, 1) * (has_earlier & (at_first < 0.1)))
    is_material = (error > 0) & (error * size > _MATERIAL * whole)
    factor = developed.latest_to_ultimate
    developed.note_rows(BEFORE_PATTERN, is_material, factor=factor, reserve=reserve)


def note_immature_at_zero(developed: Developed, is_at_zero: Flags) -> None:
    """Note the young origins that had business and get no reserve.

    Without exposure, an origin is taken to have had business if the one before it has amounts.
    """
    if not is_at_zero.any():
        return
    had_business = np.roll(np.nan_to_num(developed.latest) != 0, 1)
    had_business[developed.grid.row_starts[:-1]] = False
    if (exposure := developed.triangle._contents.exposure) is not None:
        had_business = np.where(np.isnan(exposure), had_business, exposure > 0)
    to_come = developed.share_to_come
    ultimate = np.nan_to_num(developed.ladder_ultimate, posinf=0, neginf=0)
    mean = ratio(developed.by_segment(ultimate), developed.by_segment((ultimate != 0) * 1.0))
    with np.errstate(all="ignore"):
        usual = developed.over_origins(mean) * to_come
    is_lost = is_at_zero & (to_come > _IMMATURE) & had_business
    developed.note_rows(NOTHING_TO_PROJECT, is_lost, to_come=to_come, usual=usual)
