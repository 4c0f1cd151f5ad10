"""Claims that do not come evenly over the year: seasons, and single events such as a storm."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe.reserving.development._earning import earned_share, earning_months
from claimframe.reserving.results._emergence import cells_at
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._seasons import monthly_shares, months_gone

_MATURE = 0.1  # of an origin's amount, the most that its last twelve months may have added
_LEAST_YEARS, _CHANCE = 3, 0.001  # the chance of each sign, under even earning
CLEAR_SHARE = 0.02  # of the year's claims
_UNEVEN = 0.005  # of an origin's amount, by which a calendar quarter must be off one fourth
_UNEXPLAINED = 0.5  # of the squared errors under even earning, the most that seasons may leave
# The delays from loss to booking that are tried: a Weibull's scale in months and its shape, and the
# share that comes later, exponentially with a mean of `_LATE_MONTHS`.
_DELAYS = np.array(list(product(np.geomspace(1, 60, 30), np.geomspace(0.6, 3, 7), [0, 0.2, 0.4])))
_LATE_MONTHS = 15
_FADING = 1 - np.cumsum([1, 2, 3, 4, 3, 2]) / 16  # by a yearly moving average, taken twice
_STEADY = 0.25  # of the mean amount at an age, the least that any origin may have had
_LEAST_EXCESS = 0.75  # of a month's expected amount, for a single event


def seasonal_months(triangle: Triangle, value: str) -> Floats:
    """Return the shares `(row, month)` by which running origins earn, and NaN if that is even.

    They are those of the mature origins, since a young one's first months are further developed.
    """
    grid = triangle._contents.grid
    if (shares := _shares_by_month(triangle, value)) is None:
        return np.broadcast_to(np.nan, (len(grid.rows[0]), 12))
    gone, shares = months_gone(grid.calendar), _of_mature_origins(shares, triangle, value)
    mean, by_years = usual(shares[:, :gone].sum(axis=1), grid)
    # A few years may agree by chance. The scatter of single months shows the large claims too.
    months, errors = np.transpose([usual(month, grid) for month in shares.T], (1, 2, 0))
    by_months = np.sqrt(np.mean(errors**2, axis=1) * gone * (12 - gone) / 11)
    is_clear = np.abs(mean - gone / 12) > np.maximum(by_years, by_months).clip(CLEAR_SHARE)
    return np.where((is_clear & (ages_of(grid) < 12))[:, None], months, np.nan)


def _shares_by_month(triangle: Triangle, value: str) -> Floats | None:
    """Return each row's amount to date as shares by month of loss, if the triangle has them."""
    seasons, grid, basis = triangle._contents.seasons, triangle._contents.grid, triangle.basis
    if basis.origin_kind == "underwriting" or basis.records_from or not months_gone(grid.calendar):
        return None
    return None if seasons is None or value not in seasons else monthly_shares(seasons, grid, value)


def _of_mature_origins(shares: Floats, triangle: Triangle, value: str) -> Floats:
    age = ages_of(triangle._contents.grid)
    now, before = amounts_at(triangle, value, age, age - 12)
    return np.where((np.abs(now - before) < _MATURE * now)[:, None], shares, np.nan)


def swing_in_cells(triangle: Triangle, value: str) -> Floats:
    """Return how far the seasons that quarterly cells show could move each earned share, or 0.

    Under even earning, a fourth of an origin's amount moves in each calendar quarter, whatever the
    delay from loss to booking. Where it does not, four seasons and a delay are fitted to the mean
    pattern. A later season looks like a longer delay, so the fit tells how strong the seasons are,
    and not when they fall.
    """
    grid, kind = triangle._contents.grid, triangle.basis.origin_kind
    found = np.zeros(len(grid.rows[0]))
    has_months = _shares_by_month(triangle, value) is not None
    if has_months or grid.calendar.grain != 12 or grid.calendar.step > 3:
        return found
    ages = np.arange(3, earning_months(12, kind) + 37, 3)
    amounts = amounts_at(triangle, value, *ages).T
    moved = np.diff(amounts / np.where(amounts[:, -1:] > 0, amounts[:, -1:], np.nan), prepend=0)
    if not len(uneven := np.flatnonzero(_has_uneven_quarters(moved, grid))):
        return found
    pattern = np.column_stack([usual(step, grid)[0][grid.row_starts[uneven]] for step in moved.T])

    month = np.arange(ages[-1])
    earning = np.diff(earned_share(np.append(month, ages[-1]), 12, kind))
    by_season = earning[:, None] * (month[:, None] // 3 % 4 == np.arange(4))  # (month, season)
    scale, shape, late = _DELAYS.T[:, :, None, None]
    since = np.maximum(ages[:, None] - month - 0.5, 0)
    booked = (
        1 - (1 - late) * np.exp(-((since / scale) ** shape)) - late * np.exp(-since / _LATE_MONTHS)
    )
    designs = np.diff(booked @ by_season, axis=1, prepend=0)  # (delay, age, season)
    seasons, error = _best_fit(designs, pattern)
    _, error_if_even = _best_fit(designs.sum(axis=2, keepdims=True), pattern)

    rotated = np.array([np.roll(seasons.clip(0), by, axis=1) for by in range(4)])
    earned = np.cumsum(rotated @ by_season.T, axis=2)  # (rotation, segment, month)
    swing = np.zeros((len(grid.segments), len(month)))
    swing[uneven] = np.abs(earned / earned[:, :, -1:] - np.cumsum(earning)).max(axis=0)
    swing[uneven[error >= _UNEXPLAINED * error_if_even]] = 0
    return np.asarray(swing[grid.rows[0], np.minimum(ages_of(grid), len(month)) - 1])


def _has_uneven_quarters(moved: Floats, grid: Grid) -> Flags:
    """Flag the segments whose shares `(row, quarter of age)` differ by calendar quarter."""
    # Fading the last quarters out, and not cutting them off, keeps a smooth tail even.
    faded = moved * np.append(np.ones(moved.shape[1] - 6), _FADING)
    quarters = faded.reshape(len(moved), -1, 4).sum(axis=1)
    # Four quarters of two values are tested in every segment, so chance gets twice its usual room.
    gaps = (usual(gap, grid) for gap in quarters.T - quarters.mean(axis=1))
    is_uneven = np.any(
        [np.abs(mean) > np.maximum(2 * error, _UNEVEN) for mean, error in gaps], axis=0
    )
    return np.asarray(is_uneven[grid.row_starts[:-1]])


def _best_fit(designs: Floats, patterns: Floats) -> tuple[Floats, Floats]:
    """Return each pattern's least-squares weights and squared error, under its best design."""
    inverses = np.linalg.pinv(designs)
    errors = np.array(
        [np.square(patterns @ hat - patterns).sum(axis=1) for hat in designs @ inverses]
    )
    return np.einsum("psa,pa->ps", inverses[errors.argmin(axis=0)], patterns), errors.min(axis=0)


class Events(NamedTuple):
    """By row, the one month of loss in a running origin that stands far above the others.

    Attributes:
        excess: Its amount to date above the expected one, and 0 where there is no such month.
        developed: The origin's amount without it, if all months were as developed as that one.
        is_calm: Whether the earlier months were so steady that one large claim is unlikely.
    """

    excess: Floats
    developed: Floats
    is_calm: Flags


def single_events(triangle: Triangle, value: str) -> Events | None:
    """A month is measured against its two neighbours, once the seasons are taken out."""
    grid = triangle._contents.grid
    if (shares := _shares_by_month(triangle, value)) is None:
        return None
    age, row = ages_of(grid), np.arange(len(shares))
    amounts = shares * amounts_at(triangle, value, age).T
    amounts[np.arange(12) >= age[:, None]] = np.nan
    is_running = (age < 12)[:, None]
    mature, ended = (
        np.column_stack([usual(month, grid)[0] for month in earlier.T])
        for earlier in (
            _of_mature_origins(shares, triangle, value),
            np.where(is_running, np.nan, shares),
        )
    )
    seasons = np.where(np.isnan(mature), ended, mature)
    with np.errstate(all="ignore"):
        as_years = amounts / seasons
        developed = (np.roll(as_years, 1) + np.roll(as_years, -1)) / 2
        developed[grid.row_starts[:-1], 0] = developed[grid.row_starts[1:] - 1, -1] = np.nan
        expected = developed * seasons
        surprise = np.where(expected > 0, amounts / expected - 1, np.nan)
        record = np.fmax.reduce(np.where(is_running, np.nan, surprise), axis=1)
        record = np.fmax.reduceat(record, grid.row_starts[:-1])[grid.rows[0]]
        # The wilder the earlier months, the further a large claim may pass their record by chance.
        by_chance = np.maximum(record * (1 + 2 * record), _LEAST_EXCESS)
        is_event = is_running & (surprise > by_chance[:, None])
        excess = np.where(is_event, amounts - expected, 0.0)
    largest = excess.argmax(axis=1)
    return Events(excess[row, largest], developed[row, largest], record < _LEAST_EXCESS)


def has_stopped(triangle: Triangle, value: str, is_empty: Flags) -> Flags:
    """Flag the empty origins at whose age all the others had steady amounts, as after run-off."""
    grid = triangle._contents.grid
    age, (segment, _), flags = ages_of(grid), grid.rows, np.zeros(len(is_empty), dtype=bool)
    for months in np.unique(age[is_empty]).tolist():
        amounts = np.where(is_empty, np.nan, amounts_at(triangle, value, months)[0])
        least = np.fmin.reduceat(amounts, grid.row_starts[:-1])[segment]
        flags |= is_empty & (age == months) & (least > _STEADY * np.abs(usual(amounts, grid)[0]))
    return flags


def ages_of(grid: Grid) -> Ints:
    """Return each row's age today, in months."""
    return grid.calendar.as_of + 1 - grid.rows[1]


def amounts_at(triangle: Triangle, value: str, *ages: Ints | int) -> Floats:
    """Return the cumulative amounts `(age, row)` at some ages in months, or NaN."""
    grid = triangle._contents.grid
    cells = triangle._contents.values[value].flat(grid, cumulative=True)
    rows = np.arange(len(grid.rows[0]))
    at = np.array([cells_at(grid, rows, np.broadcast_to(age, rows.shape)) for age in ages])
    return np.where(at >= 0, cells[at], np.nan)


def usual(by_row: Floats, grid: Grid, *, of_one: bool = False) -> tuple[Floats, Floats]:
    """Return, by row, the mean of its segment's known figures, and what chance can add to it.

    That is Student's bound on the mean, or else on one more figure. Too few give NaN.
    """
    from scipy.special import stdtrit

    segment, is_known = grid.rows[0], np.isfinite(by_row)
    count = sums_by(segment, is_known * 1.0)
    count[count < _LEAST_YEARS] = np.nan
    mean = sums_by(segment, np.where(is_known, by_row, 0.0)) / count
    variance = sums_by(segment, np.where(is_known, by_row - mean[segment], 0.0) ** 2) / (count - 1)
    counts, which = np.unique(count, return_inverse=True)
    bound = stdtrit(counts - 1, 1 - _CHANCE)[which] * np.sqrt(variance * (1 / count + of_one))
    return mean[segment], bound[segment]
