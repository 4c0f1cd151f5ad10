"""Open claims developed to ultimate one by one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, ratio, unfold
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, warn
from claimframe.losses._claims import Claims
from claimframe.losses._years import Years, years_of
from claimframe.losses.history._history import NEVER, History, as_losses, observed
from claimframe.losses.history._valuations import Valuations
from claimframe.triangles.periods._growth import shares_between
from claimframe.triangles.periods._months import months_of_days

_MATERIAL_SHARE = 0.1
_NEAREST_SHARE = 1 / 3  # of an age's claims: the others have reserves of quite another size
_FEWEST_PRECEDENTS = 4
_MONTHS_OFF = 3  # by which a run may miss its date and still serve as a precedent
_GROUPS_APART = 4096.0  # more than the range of any logarithm


class _State(NamedTuple):
    """Claims at one valuation. `unpaid` is what can still develop, and 0 for a closed claim."""

    reported: Floats
    unpaid: Floats


class _Precedents(NamedTuple):
    """A year in the life of each claim that was open, sorted by `key`.

    A `group` is a segment and an age, and the key orders its claims by their case reserves.
    `unpaid` is that reserve, `left` the next one, and `change` the change in the reported amount.
    """

    group: Ints
    key: Floats
    unpaid: Floats
    change: Floats
    left: Floats


def ultimate_losses(history: History, outcomes: int) -> Claims:
    if "reported" not in history.outline.values:
        raise ClaimframeError(
            "Developing single claims needs their reported amounts. Give case= or reported=."
        )
    days = yearly_valuations(history, "Developing the claims")
    claims, is_known = observed(history)
    years = years_of(claims, "Developing the claims")
    ages = len(years.start) + 1  # the first is spare, for runs that fall early in the year
    group = claims.segment * ages + (ages - 1 - years.of_claim)  # at the latest valuation

    listed_from = _listed_from(history, days)
    state_on = partial(_state_on, history, is_known, listed_from)
    regular, months_short = _regular_days(history.outline.valuations, days)
    latest = state_on(int(days[-1]))
    steps = _precedents((None if day is None else state_on(day) for day in regular), group, ages)
    rows, outcome = unfold(np.where(latest.unpaid > 0, outcomes, 1))
    start = _State(latest.reported[rows], latest.unpaid[rows])
    first_group = group[rows]
    # Between two regular runs, the outcomes start from both in proportion to the distance.
    share = months_short / 12
    is_younger = np.floor((outcome + 1) * share + 0.5) > np.floor(outcome * share + 0.5)
    first_group -= is_younger & np.isin(first_group - 1, steps.group)
    ultimate, is_stuck = _run_off(start, first_group, outcome, steps, outcomes)
    if claims.policy_limit is not None:
        ultimate = np.minimum(ultimate, np.maximum(claims.policy_limit[rows], start.reported))

    weight = np.where(start.unpaid > 0, 1 / outcomes, 1.0)
    numbers = {"weight": weight}
    if "expenses" in history.amounts.names:
        spent = history.amounts.at(int(days[-1]))["expenses"][is_known][rows].clip(0)
        numbers["expenses"] = spent * ratio(ultimate, start.reported, 1.0)
    years_listed, diagonals = _years_listed(history, claims, years, listed_from[is_known])
    numbers["years_listed"] = years_listed[rows]
    developed = replace(claims.take(rows).with_numbers(numbers), diagonals=diagonals)
    remarks = _notes_on_stuck(is_stuck, weight, start.reported)
    return as_losses(history, developed, "ultimate", ultimate, remarks)


def yearly_valuations(history: History, purpose: str) -> Ints:
    """Return the days of the history's yearly diagonals, and refuse it if it has only one."""
    days = history.outline.valuations.known_days(history.outline.year_end)
    if len(days) < 2:
        raise ClaimframeError(
            f"{purpose} needs their amounts at two valuations a year apart, and this history has "
            "one. Give the earlier positions, or a pattern from elsewhere."
        )
    return days


def _regular_days(valuations: Valuations, days: Ints) -> tuple[list[int | None], int]:
    """Return valuations about a year apart, the latest first, with None for a year without one.

    They keep to the month that has most runs. Also returns by how many months the latest valuation
    falls short of the first of those dates.
    """
    if not valuations.runs:
        return days[::-1].tolist(), 0
    runs = np.array(valuations.runs)
    months_back = months_of_days(runs[-1:]) - months_of_days(runs)
    short = int(np.bincount(-months_back % 12).argmax())
    wanted = np.arange(-short, months_back[0] + _MONTHS_OFF + 1, 12)
    distance = np.abs(months_back - wanted[:, None]).astype(float)
    if short >= _MONTHS_OFF:  # the latest run has had too little of its year
        distance[0] = np.inf
    nearest = zip(runs[distance.argmin(axis=1)].tolist(), distance.min(axis=1), strict=True)
    return [day if off <= _MONTHS_OFF else None for day, off in nearest], short


def _years_listed(
    history: History, claims: Claims, years: Years, listed_from: Ints
) -> tuple[Floats, int]:
    """Return at how many earlier yearly dates each claim was listed, and how many dates there are.

    A claim that is new in a run came at some time since the one before. For a date between the
    two, it counts by the share of such claims that had come by then.
    """
    valuations = history.outline.valuations
    days = valuations.days(12, claims.year_end)
    days = days[days >= (valuations.known_from or days[0])]
    listed = (len(days) - 1 - np.searchsorted(days, listed_from)).clip(0).astype(float)
    between = np.setdiff1d(days, valuations.runs)
    is_dated = "reported_count" in history.outline.dated and "threshold" not in claims.columns
    if not valuations.runs or not len(between) or is_dated:
        return listed, len(days)
    runs = np.array([min(valuations.first_day, days[0]) - 31, *valuations.runs])
    ages, wanted = (
        (months_of_days(dates) + 1 - years.start[:, None]).clip(0) for dates in (runs, between)
    )
    interval = np.searchsorted(runs, between) - 1
    new_in = np.searchsorted(runs, listed_from) - 1
    counts = np.zeros((len(years.start), len(runs), len(claims.segments)))
    np.add.at(counts, (years.of_claim, new_in, claims.segment), 1.0)
    shares = shares_between(ages, counts[:, :-1], 12, wanted, interval)
    had_come = shares[years.of_claim, :, claims.segment] * (new_in[:, None] == interval)
    return listed + had_come.sum(axis=1) * np.isin(listed_from, runs), len(days)


def _listed_from(history: History, days: Ints) -> Ints:
    """Return the day from which each claim would have been in the data.

    A list of large losses has the early rows of the claims that grew, and lacks those of the
    others. So a claim only counts from when it reached the threshold.
    """
    counted_from = history.counted_from(days)
    if "threshold" not in history.claims.columns:
        return counted_from
    first = history.listed().first_reaching("reported", history.claims.threshold, NEVER)
    return np.asarray(np.maximum(first, counted_from))


def _state_on(history: History, is_known: Flags, listed_from: Ints, day: int) -> _State:
    amounts = history.amounts.at(day)
    unpaid = amounts["reported"] - amounts.get("paid", 0.0)
    unpaid = np.where(listed_from <= day, unpaid, 0.0)
    if history.closings is not None:
        unpaid = np.where(history.closings.at(day)["closed"] > 0, 0.0, unpaid)
    return _State(amounts["reported"][is_known], unpaid[is_known].clip(0))


def _precedents(states: Iterator[_State | None], group: Ints, ages: int) -> _Precedents:
    """The states are a year apart, the latest first. A year without a valuation has None."""
    parts = [(group[:0], *np.zeros((4, 0)))]
    for years_back, (later, state) in enumerate(pairwise(states), 1):
        if later is None or state is None:
            continue
        was_open = (state.unpaid > 0) & (group % ages >= years_back)
        unpaid, then = state.unpaid[was_open], group[was_open] - years_back
        change = (later.reported - state.reported)[was_open]
        parts.append((then, _key(then, unpaid), unpaid, change, later.unpaid[was_open]))
    steps = _Precedents(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort([steps.left, steps.change, steps.key])
    return _Precedents._make(column[order] for column in steps)


def _key(group: Ints, unpaid: Floats) -> Floats:
    # Rounded logarithms add exactly, so that a segment's ties do not depend on its number.
    return np.asarray(group * _GROUPS_APART + np.round(np.log(unpaid) * 2**16) / 2**16)


def _run_off(
    start: _State, group: Ints, outcome: Ints, steps: _Precedents, outcomes: int
) -> tuple[Floats, Flags]:
    """Return each row's ultimate, and whether it had no precedent from the start."""
    reported, unpaid = start.reported.copy(), start.unpaid.copy()
    is_stuck = (unpaid > 0) & ~np.isin(group, steps.group)
    rows, group = np.flatnonzero(unpaid > 0), group.copy()
    while len(rows := rows[(unpaid[rows] > 0) & np.isin(group[rows], steps.group)]):
        first = np.searchsorted(steps.group, group[rows], side="left")
        count = np.searchsorted(steps.group, group[rows], side="right") - first
        width = np.ceil(count * _NEAREST_SHARE).astype(np.int64).clip(_FEWEST_PRECEDENTS)
        width = np.minimum(width, np.minimum(count, outcomes))
        nearest = np.searchsorted(steps.key, _key(group[rows], unpaid[rows]))
        window = np.clip(nearest - width // 2, first, first + count - width)
        precedent = window + (2 * outcome[rows] + 1) * width // (2 * outcomes)
        ours, theirs = unpaid[rows], steps.unpaid[precedent]
        reported[rows] += _rescaled(steps.change[precedent], theirs, ours)
        next_unpaid = ours + _rescaled(steps.left[precedent] - theirs, theirs, ours)
        unpaid[rows] = np.where(steps.left[precedent] > 0, next_unpaid, 0.0)
        group[rows] += 1  # the oldest age has no steps, so no row runs into the next segment
    return np.where(reported > 1e-9 * start.reported, reported, 0.0), is_stuck


def _rescaled(move: Floats, theirs: Floats, ours: Floats) -> Floats:
    """Return a precedent's move, brought from its case reserve to ours.

    What passes the size of its reserve was a surprise that the reserve said nothing about, and is
    never scaled up. Otherwise a token reserve of 100 that became a million would multiply a large
    claim by ten thousand.
    """
    foreseen = move.clip(-theirs, theirs)
    scale = ours / theirs
    return np.asarray(foreseen * scale + (move - foreseen) * np.minimum(scale, 1.0))


def _notes_on_stuck(is_stuck: Flags, weight: Floats, reported: Floats) -> list[Code]:
    if not is_stuck.any():
        return []
    amounts = weight * reported.clip(0)
    share = amounts[is_stuck].sum() / max(amounts.sum(), 1e-300)
    claims = counted(round(weight[is_stuck].sum()), "open claim")
    message = (
        f"Left as reported, since no earlier claim shows what follows at that age: {claims}, with "
        f"{share:.0%} of the reported amounts."
    )
    if share < _MATERIAL_SHARE:
        return [Code("no_precedent", message)]
    code = Code(
        "few_precedents", message, serious=True, remedy="Add older years, or allow for a tail."
    )
    warn(code)
    return [code]
