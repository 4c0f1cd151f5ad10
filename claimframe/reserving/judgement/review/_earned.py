"""The claims that have happened, apart from those that an origin has yet to bring."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats, Ints, sums_by, unfold
from claimframe._core._errors import ClaimframeError, counted
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._earning import earned_share, earning_months, mean_claim_age
from claimframe.reserving.results._emergence import Listed, cells_at, listing, listing_starts
from claimframe.reserving.results._estimate import Estimate
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._by_origin import read_by_origin
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._seasons import monthly_shares, months_gone

_MATURE = 0.1  # of an origin's amount, the most that its last twelve months may have added
_LEAST_YEARS, _CHANCE = 3, 0.001  # the chance of each sign, under even earning
_CLEAR_SHARE = 0.02  # of the year's claims


def seasonal_shares(triangle: Triangle, value: str) -> Floats:
    """Return the running origins' earned shares as earlier years show them, and NaN elsewhere.

    Only mature origins count, since a young one's first months are further developed.
    """
    seasons, grid, basis = triangle._contents.seasons, triangle._contents.grid, triangle.basis
    age, gone = grid.calendar.as_of + 1 - grid.rows[1], months_gone(grid.calendar)
    is_telling = gone and basis.origin_kind != "underwriting" and basis.records_from is None
    if not is_telling or seasons is None or value not in seasons:
        return np.full(len(age), np.nan)
    shares = monthly_shares(seasons, grid, value)
    now, before = (amounts_at(triangle, value, age - back) for back in (0, 12))
    shares[~(np.abs(now - before) < _MATURE * now)] = np.nan
    mean, by_years = usual(shares[:, :gone].sum(axis=1), grid)
    # A few years may agree by chance. The scatter of single months shows the large claims too.
    monthly = np.mean([usual(month, grid)[1] ** 2 for month in shares.T], axis=0)
    by_months = np.sqrt(monthly * gone * (12 - gone) / 11)
    is_clear = np.abs(mean - gone / 12) > np.maximum(by_years, by_months).clip(_CLEAR_SHARE)
    return np.where((age < 12) & is_clear, mean.clip(0, 1).round(9), np.nan)


def amounts_at(triangle: Triangle, value: str, age: Ints) -> Floats:
    """Return each row's cumulative amount at an age in months, or NaN."""
    grid = triangle._contents.grid
    cells = triangle._contents.values[value].flat(grid, cumulative=True)
    at = cells_at(grid, np.arange(len(age)), age)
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


def earned_shares(triangle: Triangle, earned: Data | bool | None, seasonal: Floats) -> Floats:
    """Return each row's earned share: as a table lists it, else by its seasons, else by time."""
    grid = triangle._contents.grid
    if earned is None or earned is False:
        return np.ones(grid.row_starts[-1])
    age = grid.calendar.as_of + 1 - grid.rows[1]
    by_time = earned_share(age, grid.calendar.grain, triangle.basis.origin_kind)
    by_time = np.where(np.isnan(seasonal), by_time, seasonal)
    if earned is True:
        return by_time
    names = [triangle._contents.origin_name]
    table = read_by_origin(earned, "earned", grid.calendar, triangle.by, origin_names=names)
    if table.origin is None:
        raise ClaimframeError("earned= has no column of origins. Give it one, named 'origin'.")
    if (is_impossible := (table.amounts < 0) | (table.amounts > 1)).any():
        raise ClaimframeError(
            f"earned= has {counted(int(is_impossible.sum()), 'share')} outside 0 to 1, such as "
            f"{table.amounts[is_impossible][0]:g}. Write 25% as 0.25.",
            table.rows.filter(is_impossible),
        )
    given = table.spread(grid, add_up=False)
    return np.where(np.isnan(given), by_time, given)


def unexpired(earned: Floats, a_priori: Floats, ibnr: Floats | float) -> Floats:
    """Return the unearned share of the a priori ultimates, and at most the IBNR."""
    return np.where(earned < 1, np.maximum(np.minimum((1 - earned) * a_priori, ibnr), 0), 0.0)


def with_claims_to_come(incurred: Estimate, unexpired: Floats) -> Estimate:
    """Return an estimate of incurred claims as one of whole origins, whose timing it lacks."""
    developed = incurred.developed
    is_running = np.repeat(unexpired != 0, developed.horizon[developed.grid.rows[0]] + 1)
    return replace(
        incurred,
        reserve=incurred.reserve + unexpired,
        given_ultimate=incurred.ultimate + unexpired,
        emergence=Listed(developed, np.where(is_running, np.nan, listing(incurred.emergence))),
        earned=False,
        no_outturn=None,
    )


def of_incurred_claims(whole: Estimate, earned: Floats, unexpired: Floats) -> Estimate:
    """Return the estimate without the claims that have yet to happen.

    The claims so far are older than the origin's average claim will be, so they are paid as the
    whole origin would be from a later age on.
    """
    developed, grid = whole.developed, whole.developed.grid
    amounts, rows = listing(whole.emergence), np.flatnonzero(unexpired != 0)
    starts = listing_starts(developed.horizon, grid.rows[0])
    reserve = whole.reserve - unexpired

    grain, kind, age = (
        grid.calendar.grain,
        developed.basis.origin_kind,
        grid.calendar.age(developed.position[rows]),
    )
    months_ahead = mean_claim_age(age, grain, kind) + earning_months(grain, kind) / 2 - age
    ahead = np.maximum(months_ahead, 0) / grid.calendar.step
    last_age = developed.horizon[grid.rows[0][rows]] - 1

    def due_by(position: Floats, at: Ints) -> Floats:
        """Return what the whole origin adds by a position between two ages, before its tail."""
        below = np.minimum(position.astype(np.int64), last_age[at])
        low, high = (
            amounts[starts[rows[at]] + np.minimum(step, last_age[at])]
            for step in (below, below + 1)
        )
        return np.asarray(low + (high - low) * (position - below))

    at, step = unfold(last_age + 1)
    now = developed.position[rows]
    to_come, share = whole.reserve[rows], earned[rows]
    of_share = to_come - (1 - share) * (to_come + np.nan_to_num(developed.latest[rows]))
    # If more is paid than the earned share of the ultimate, the origin keeps its own timing.
    is_left = of_share > 0
    ahead, share = np.where(is_left, ahead, 0.0), np.where(is_left, share, 1.0)
    left = share[at] * (to_come[at] - due_by(step + ahead[at], at))
    left = np.minimum(left / np.where(is_left, of_share, to_come)[at], 1)
    amounts[starts[rows[at]] + step] = np.where(step > now[at], (1 - left) * reserve[rows[at]], 0.0)
    amounts[starts[1:] - 1] = reserve
    return replace(
        whole,
        reserve=reserve,
        given_ultimate=whole.ultimate - unexpired,
        emergence=Listed(developed, amounts),
        other_values={},
        earned=True,
    )
