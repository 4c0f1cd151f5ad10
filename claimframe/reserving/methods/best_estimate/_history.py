"""What a panel's segments have shown: each step from one age to the next, and where they stand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints, ratio
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._case_adequacy import CaseShift, case_shift_of
from claimframe.reserving.methods.best_estimate._large_claims import LargeClaims, large_claims_of
from claimframe.reserving.methods.best_estimate._panel import Panel, PastSteps, or_else
from claimframe.reserving.methods.poisson._likelihood import solve
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents


@dataclass(frozen=True)
class Outcome:
    """A payment or a closing case reserve, by step. Where it is unknown, `known` is 0 and it is."""

    amount: Floats
    known: Floats


@dataclass(frozen=True, kw_only=True)
class History:
    """Amounts after the cap on large claims and any restatement. They are NaN where unknown.

    Without reported amounts, the case reserves are None.

    Attributes:
        paid, case: By step, at its start.
        position, latest_paid, latest_case, exposure: `(origin, segment)`. An origin that a segment
            does not have is at the last age.
        peak: `(origin, segment)`: the largest amount that the origin has shown, of either sign.
        activity: By segment, the share of its origins' first years that have a payment. It tells a
            sparse segment from a large one without a unit of money.
        sign: By segment. The model is one of positive amounts, so those of a pool that is written
            in negative ones, as ceded losses may be, have been multiplied by this −1.
        is_smoothed: Whether the diagonals are interpolated between uneven loss runs.
    """

    steps: PastSteps
    paid: Floats
    case: Floats | None
    payment: Outcome
    next_case: Outcome | None
    position: Ints
    latest_paid: Floats
    latest_case: Floats | None
    exposure: Floats
    peak: Floats
    activity: Floats
    sign: Floats
    is_smoothed: bool
    large: LargeClaims
    shift: CaseShift


def history_of(
    panel: Panel, contents: Contents, value: str, reported: str | None, position: Ints
) -> History:
    """Read a panel's amounts. The positions of the latest are by row."""
    steps, values = PastSteps.of(panel), contents.values
    at = np.where(panel.rows >= 0, position[panel.rows], panel.ages - 1)
    exposure = at * np.nan if contents.exposure is None else panel.take(contents.exposure)
    square, cases = panel.cells(values[value], cumulative=True), None
    paid, payments, is_known = _payments(steps, values[value], square)
    if reported is not None:
        square = panel.cells(values[reported], cumulative=True) - square
        cases, is_case_known = _bridged(steps, square)
    sign = _sign(panel, steps.latest(paid, at))
    if (sign < 0).any():
        paid, payments = paid * sign, payments * sign
        cases = None if cases is None else cases * sign
        exposure = np.where(sign < 0, np.abs(exposure), exposure)

    activity = _activity(steps.cells, payments)
    excess, case_excess, large = large_claims_of(
        steps, paid, payments, cases, exposure, at, activity
    )
    paid = paid - steps.running(excess, np.add)
    shown, shift = np.abs(paid), CaseShift(0 * sign, 0 * sign, sign == 0)
    case = next_case = latest_case = None
    if cases is not None:
        cases, shift = case_shift_of(steps, paid, cases - case_excess, contents.values, activity)
        case, latest_case = steps.starts(cases), steps.latest(cases, at)
        next_case = _outcome(steps.ends(cases), is_case_known)
        shown = np.fmax(shown, np.abs(paid + cases))
    return History(
        steps=steps,
        paid=steps.starts(paid),
        case=case,
        payment=_outcome(steps.ends(payments - excess), is_known),
        next_case=next_case,
        position=at,
        latest_paid=steps.latest(paid, at),
        latest_case=latest_case,
        exposure=exposure,
        peak=or_else(steps.latest(steps.running(shown, np.fmax), at), 0.0),
        activity=activity,
        sign=sign,
        is_smoothed=contents.notes is not None
        and "valuations_interpolated" in contents.notes["code"],
        large=large,
        shift=shift,
    )


def _activity(cells: PastSteps, payments: Floats) -> Floats:
    per_year = cells.panel.per_year
    years = np.full((const.ACTIVE_YEARS, cells.counts[0], payments.shape[1]), np.nan)
    for age, span in enumerate(cells.spans[: const.ACTIVE_YEARS * per_year]):
        largest = years[age // per_year, : cells.counts[age]]
        np.fmax(largest, np.abs(payments[span]), out=largest)
    return np.asarray(((years > 0).sum(axis=(0, 1)) + 1) / ((years >= 0).sum(axis=(0, 1)) + 1))


def _sign(panel: Panel, latest_paid: Floats) -> Floats:
    """Return −1 for the segments of a pool that is negative in amount and in most origins."""
    latest = or_else(latest_paid, 0.0)
    share = panel.total(ratio(latest.sum(axis=0), np.abs(latest).sum(axis=0)))
    majority = panel.total(np.sign(latest).sum(axis=0))
    return np.repeat(np.where(np.maximum(share, majority) < 0, -1.0, 1.0), panel.sizes)


def _outcome(amount: Floats, weight: Floats) -> Outcome:
    is_known = ~np.isnan(amount)
    return Outcome(or_else(amount, 0.0), weight if is_known.all() else weight * is_known)


def _payments(steps: PastSteps, given: Amounts, square: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the amounts to date and the payments, by cell, and the weight of each step.

    An increment is known after a hole too, or where the records start late. What was paid before
    it is then taken from the Poisson model of the known increments, as the start of later steps.
    """
    paid, weight = _bridged(steps, square)
    if given.cumulative or weight.min(initial=1) == 1:
        return paid, steps.changes(paid), weight
    increments, cells = steps.panel.cells(given, cumulative=False), steps.cells
    is_known = ~np.isnan(increments)
    fitted = solve(or_else(increments, 0.0), is_known)
    means = np.where(is_known.any(axis=1), fitted.mu, np.nan)[:, None] * fitted.gamma
    filled = np.cumsum(or_else(increments, means), axis=1)
    place = cells.origin, cells.age
    return or_else(paid, filled[place]), increments[place], np.ones((len(weight), 1))


def _bridged(steps: PastSteps, square: Floats) -> tuple[Floats, Floats]:
    """Return `(origin, age, segment)` by cell, with a straight line across each hole.

    Also returns the weight of each step. One across a hole counts only where there is no other.
    """
    place = steps.cells.origin, steps.cells.age
    cells = square[place]
    if not np.isnan(cells).any():
        return cells, np.ones((len(steps.age), 1))
    age, count = np.arange(square.shape[1])[:, None], square.shape[1]
    is_known = ~np.isnan(square)
    before = np.maximum.accumulate(np.where(is_known, age, 0), axis=1)
    after = np.minimum.accumulate(np.where(is_known, age, count - 1)[:, ::-1], axis=1)[:, ::-1]
    low, high = (np.take_along_axis(square, side, axis=1) for side in (before, after))
    bridged = low + (high - low) * (age - before) / np.maximum(after - before, 1)
    is_open = np.isnan(steps.starts(cells) + steps.ends(cells))
    return bridged[place], np.where(is_open, const.TRACE, 1.0)
