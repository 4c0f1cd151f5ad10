"""The claims that have happened, apart from those that an origin has yet to bring."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats, Ints, unfold
from claimframe._core._errors import ClaimframeError, counted
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._earning import earned_share, earning_months, mean_claim_age
from claimframe.reserving.judgement.review._seasons import ages_of
from claimframe.reserving.results._emergence import Listed, listing, listing_starts
from claimframe.reserving.results._estimate import Estimate
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._by_origin import read_by_origin


def earned_by_time(triangle: Triangle) -> Floats:
    grid = triangle._contents.grid
    return earned_share(ages_of(grid), grid.calendar.grain, triangle.basis.origin_kind)


def earned_shares(triangle: Triangle, earned: Data | bool | None, seasonal: Floats) -> Floats:
    """Return each row's earned share: as a table lists it, else by its seasons, else by time."""
    grid = triangle._contents.grid
    by_time = np.where(np.isnan(seasonal), earned_by_time(triangle), seasonal)
    if earned is None or isinstance(earned, bool):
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


def _months_between(triangle: Triangle, rows: Ints, seasons: Floats) -> Floats:
    """Return the months from the average claim so far to the average one that is yet to happen."""
    grid, kind = triangle._contents.grid, triangle.basis.origin_kind
    grain, age, month = grid.calendar.grain, ages_of(grid)[rows], np.arange(12)
    older_by = mean_claim_age(age, grain, kind) + earning_months(grain, kind) / 2 - age
    so_far, to_come = (
        seasons[rows] * when for when in (month < age[:, None], month >= age[:, None])
    )
    with np.errstate(all="ignore"):
        if_even = older_by / (1 - earned_by_time(triangle)[rows])
        seasonal = to_come @ month / to_come.sum(axis=1) - so_far @ month / so_far.sum(axis=1)
    return np.nan_to_num(np.where(np.isfinite(seasonal), seasonal, if_even), posinf=0).clip(0)


def of_incurred_claims(
    whole: Estimate, earned: Floats, unexpired: Floats, seasons: Floats
) -> Estimate:
    """Return the estimate without the claims that have yet to happen.

    The claims so far are older than the origin's average claim will be, so they are paid as the
    whole origin would be from a later age on.
    """
    developed, grid = whole.developed, whole.developed.grid
    amounts, rows = listing(whole.emergence), np.flatnonzero(unexpired != 0)
    starts = listing_starts(developed.horizon, grid.rows[0])
    reserve = whole.reserve - unexpired

    months_ahead = (1 - earned[rows]) * _months_between(developed.triangle, rows, seasons)
    ahead = months_ahead / grid.calendar.step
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
