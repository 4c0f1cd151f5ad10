"""Whether a pool's case reserves have lately become stronger or weaker, and by how much.

A change is a ramp in calendar time, from 0 before it to 1 after. If it has added the share σ to
today's case reserves, then reported amounts less σ × ramp × case reserves follow the chain ladder.
So σ is a regression on the link ratios within each age. Claim counts give a second reading, after
Berquist and Sherman (1977): the average case reserve over the average payment. A few ramps, and
no change at all, are weighted by how well they fit.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._panel import PastSteps, or_else
from claimframe.triangles.storage._amounts import Amounts


@dataclass(frozen=True)
class CaseShift:
    """By segment: the relative change in its pool's case reserves, and how well one is measured."""

    change: Floats
    std_error: Floats
    is_restated: Flags


def case_shift_of(
    steps: PastSteps, paid: Floats, cases: Floats, values: Mapping[str, Amounts], activity: Floats
) -> tuple[Floats, CaseShift]:
    """Return the case reserves by cell, at today's strength if there are counts, and the change."""
    panel, counts = steps.panel, _counts(steps, values)
    all_along = [] if counts is None else [(panel.ages * panel.step_years, 0)]
    starts, ends = np.array([*const.CASE_RAMPS, *all_along]).T[:, :, None, None]
    ramps = np.clip((starts - steps.cells.years_ago - panel.step_years) / (starts - ends), 0.0, 1.0)
    weight = ratio(activity, or_else(np.abs(paid + cases), 0.0).mean(axis=0))

    pull, precision = _from_link_ratios(steps, paid, cases, ramps, weight)
    is_counted, odds = np.zeros(len(panel.sizes), bool), const.CASE_ODDS / starts[:, 0] ** 2
    if counts is not None:
        amounts = [cases * weight, steps.changes(paid, panel.per_year) * weight]
        more_pull, more = _from_counts(steps.cells, np.array([*amounts, *counts]), ramps)
        pull, precision, is_counted = pull + more_pull, precision + more, more.any(axis=0)
        is_borne_out = more_pull * precision / (more * pull) > const.COUNTS_SHARE
        odds = np.where(is_counted, is_borne_out / starts[:, 0], odds)
    precision = precision + 1 / const.CASE_SPREAD**2
    log_odds = np.log(odds / (const.CASE_SPREAD * np.sqrt(precision))) + pull**2 / (2 * precision)
    chance = np.exp(log_odds - np.logaddexp.reduce(log_odds, axis=0, initial=0.0))
    shares = chance * np.clip(pull / precision, -1.0, const.MOST_CASE_SHARE)
    if is_counted.any():
        added = shares * is_counted
        cases = cases * panel.each((1 - ramps[..., 0].T @ added) / (1 - added.sum(axis=0)))
    by_pool = 1 / (1 - shares.sum(axis=0)) - 1, precision.max(axis=0) ** -0.5, is_counted
    return cases, CaseShift(*(np.repeat(part, panel.sizes) for part in by_pool))


def _counts(steps: PastSteps, values: Mapping[str, Amounts]) -> tuple[Floats, Floats] | None:
    """Return, by cell, the claims that are open and those that the payments are set against.

    These are the claims that closed in the last year, or else those that were open at its start.
    """
    found = {
        name: steps.panel.cells(values[name], cumulative=True)[steps.cells.origin, steps.cells.age]
        for name in ("open_count", "reported_count", "closed_count")
        if name in values
    }
    if len(found) > 1:
        if "closed_count" not in found:
            found["closed_count"] = found["reported_count"] - found["open_count"]
        if "open_count" not in found:
            found["open_count"] = found["reported_count"] - found["closed_count"]
        return found["open_count"], steps.changes(found["closed_count"], steps.panel.per_year)
    if (still_open := found.get("open_count")) is None:
        return None
    before = steps.earlier(still_open, steps.panel.per_year)
    return still_open, np.where(steps.cells.age[:, None] < steps.panel.per_year, still_open, before)


def _from_link_ratios(
    steps: PastSteps, paid: Floats, cases: Floats, ramps: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """Return σ times its precision, and that precision, `(ramp, pool)`."""

    def year_ago(by_cell: Floats) -> Floats:
        return steps.ends(steps.earlier(by_cell, steps.panel.per_year))

    before, after = year_ago(cases), steps.ends(cases)
    reported, grown = year_ago(paid) + before, steps.ends(paid) + after
    if not (is_used := (reported > 0) & ~np.isnan(grown) & _is_year_end(steps)).all():
        before, after, reported, grown = np.where(is_used, [before, after, reported, grown], 0.0)
    # Each segment has its own factors, so that a change in the mix of segments is no surprise.
    surprise = grown - ratio(steps.by_age(grown), steps.by_age(reported))[steps.age] * reported
    if not steps.panel.is_unpooled:
        before, after, reported, grown, surprise = (
            steps.panel.total(part * weight) for part in (before, after, reported, grown, surprise)
        )
    whole = steps.by_age(reported)
    factor, opening, closing = (ratio(steps.by_age(part), whole) for part in (grown, before, after))
    movement = np.abs(factor - 1) + np.abs(closing)
    counted = ratio(reported, movement[steps.age])
    opening, closing = (factor * opening)[steps.age], closing[steps.age]
    added = (steps.ends(ramp) * closing - year_ago(ramp) * opening for ramp in ramps)
    slope, precision = _regression(steps, ratio(surprise, reported), counted, added)
    # The slope is a share of the average case reserve, and σ one of today's.
    reached = ratio(steps.ends(ramps[..., 0].T).T @ after, after.sum(axis=0))
    today = np.maximum(1 + slope * (1 - reached), 1 - const.MOST_CASE_SHARE)
    return slope * precision * today, precision * today**2


def _from_counts(cells: PastSteps, parts: Floats, ramps: Floats) -> tuple[Floats, Floats]:
    """Return the same from the case reserves, the payments, and the counts behind each."""
    parts = cells.panel.total(np.where(np.isnan(parts).any(axis=0), 0.0, parts))
    is_used = (parts > const.ROUNDING).all(axis=0) & _is_year_end(cells, 1)
    case, payment, still_open, closed = np.where(is_used, parts, 1.0)
    logs = np.log(case / still_open * closed / payment)
    slope, precision = _regression(cells, logs, is_used / (1 / still_open + 1 / closed), ramps)
    share = -np.expm1(-np.maximum(slope, -1.0))
    precision = const.COUNTS_WEIGHT * precision * np.where(share != 0, slope / share, 1.0) ** 2
    return share * precision, precision


def _is_year_end(steps: PastSteps, later: int = 0) -> Flags:
    """Only whole years are compared, since case reserves are often reviewed in one season."""
    periods_ago = np.rint(steps.years_ago * steps.panel.per_year) + later
    return np.asarray(periods_ago % steps.panel.per_year == 0)


def _regression(
    steps: PastSteps, values: Floats, weight: Floats, regressors: Iterable[Floats]
) -> tuple[Floats, Floats]:
    """Return the slope of the values on each regressor within the ages, and its precision."""
    whole = steps.by_age(weight)
    values = values - ratio(steps.by_age(weight, values), whole)[steps.age]
    squares, freedom = steps.by_age(weight, values, values), steps.by_age(np.sign(weight)) - 1
    slopes, precisions = [], []
    for x in regressors:
        weighted = weight * x
        raw, product = steps.by_age(weighted, x), steps.by_age(weighted, values)
        spread = raw - ratio(steps.by_age(weighted) ** 2, whole)
        spread *= spread > const.ROUNDING * raw
        total = spread.sum(axis=0)
        slopes.append(slope := ratio(product.sum(axis=0), total))
        left = np.maximum(squares - 2 * slope * product + slope**2 * spread, 0.0)
        # The variance is that of the ages that tell most about the slope.
        variance = ratio((spread * left).sum(axis=0), (spread * freedom).sum(axis=0))
        precisions.append(ratio(total, variance + const.ROUNDING * total))
    has_enough = np.maximum(freedom, 0.0).sum(axis=0) > const.FEW_STEPS
    return np.array(slopes), np.array(precisions) * has_enough
