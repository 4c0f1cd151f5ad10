"""A date far from all the others, which is more likely a typing error than a claim."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._notes import Code
from claimframe.io.parsing._read_log import ReadLog
from claimframe.triangles.periods._months import months_of_days

_SAMPLE = 2000
_MOST_STRAYS = 0.05  # of the rows or cells
_YEARS_TO_A_STRAY_ORIGIN = 6  # old claims do come back, and large losses are rare


class Stray(NamedTuple):
    """Its year, and the nearest year of the rest."""

    year: int
    nearest: int


def _sample(dates: Ints) -> Ints:
    """Take rows at uneven steps. Even ones could meet the same cell of every segment."""
    if len(dates) <= _SAMPLE:
        return dates
    golden_steps = np.arange(_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1
    return np.asarray(dates[(golden_steps * len(dates)).astype(np.int64)])


def late_stray(months: Ints, *, least_years: int) -> Stray | None:
    """Return a few late months that lie at least so many years after the rest.

    The gap must also be twice as wide as any other, so that sparse data stays quiet.
    """
    sample = _sample(months)
    last = int(months.max()) // 12
    if len(sample) > 100 and np.mean(sample // 12 > last - least_years) > 3 * _MOST_STRAYS:
        return None
    first = int(months.min()) // 12
    counts = np.bincount(months // 12 - first)
    years = np.flatnonzero(counts)
    gaps = np.diff(years)
    few = max(1, _MOST_STRAYS * len(months))
    for at in np.flatnonzero(gaps >= least_years):
        later, earlier = counts[years[at + 1] :].sum(), counts[: years[at + 1]].sum()
        usual = gaps[:at].max() if at > 1 else 2
        if later <= few and earlier >= 3 and gaps[at] >= 2 * usual:
            return Stray(first + int(years[at + 1]), first + int(years[at]))
    return None


def early_stray(months: Ints, *, least_years: int) -> Stray | None:
    mirrored = late_stray(11 - months, least_years=least_years)
    return mirrored and Stray(-mirrored.year, -mirrored.nearest)


def check_dates(origins: Ints, valuations: Ints, log: ReadLog, *, is_cut: bool) -> None:
    """Warn of a stray valuation or origin, given in months. `is_cut` says that as_of= was given."""
    check_valuations(valuations, log, is_cut=is_cut)
    check_origins(origins, valuations, log)


def check_valuations(valuations: Ints, log: ReadLog, *, is_cut: bool) -> None:
    late = late_stray(valuations, least_years=2)
    if late is not None:
        effect = "If it is after as_of=, it is left out" if is_cut else "It sets the valuation date"
        finding = (
            f"A stray valuation lies in {late.year}, when all the others end in {late.nearest}. "
            f"{effect}."
        )
        remedy = "Correct the date if it is mistyped, or give as_of=."
        if is_cut:
            log.note("stray_date_cut", finding, remedy)
        else:
            log.warn("stray_date", finding, remedy)


def check_origins(origins: Ints, valuations: Ints, log: ReadLog) -> None:
    early = early_stray(origins, least_years=_YEARS_TO_A_STRAY_ORIGIN)
    # An old origin that was active in its own time is no typing error.
    if early and valuations[origins // 12 <= early.year].min() // 12 >= early.nearest:
        finding = (
            f"A stray origin lies in {early.year}, when all the others start in {early.nearest}, "
            "and it has no amount before then."
        )
        log.warn("stray_date", finding, "Correct the date if it is mistyped, or filter it out.")


def check_loss_dates(days: Ints, name: str, log: ReadLog) -> None:
    """Warn of a stray date of loss, which would stretch the period of observation."""
    sample = _sample(days)
    low, high = np.quantile(sample, [2 * _MOST_STRAYS, 1 - 2 * _MOST_STRAYS])
    if len(sample) > 100 and max(low - days.min(), days.max() - high) < 4 * 365:
        return
    months = months_of_days(days)
    for find in (late_stray, early_stray):
        if stray := find(months, least_years=_YEARS_TO_A_STRAY_ORIGIN - 1):
            effect = " The years between count as free of claims, unless period= says otherwise."
            log.add(stray_in_column(stray, name, effect))


def stray_in_column(stray: Stray, name: str, effect: str = "") -> Code:
    finding = (
        f"A stray date in {name!r} lies in {stray.year}, when the nearest of the others is in "
        f"{stray.nearest}.{effect}"
    )
    remedy = "Correct it if it is mistyped."
    return Code("stray_date", finding, serious=True, remedy=remedy)
