"""Open claims developed to ultimate one by one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code, warn
from claimframe.losses._claims import Claims
from claimframe.losses._years import years_of
from claimframe.losses.history._history import NEVER, History, as_losses, observed

NO_PRECEDENT = (
    "Left as reported, since no earlier claim shows what follows at that age: {claims}, with "
    "{share:.0%} of the reported amounts."
)
_MATERIAL_SHARE = 0.1
_NEAREST_SHARE = 1 / 3  # of an age's claims: the others have reserves of quite another size
_FEWEST_PRECEDENTS = 4
_GROUPS_APART = 4096.0  # more than the range of any logarithm


class _State(NamedTuple):
    """Claims at one valuation. `unpaid` is what can still develop, and 0 for a closed claim."""

    reported: Floats
    unpaid: Floats


class _Steps(NamedTuple):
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
    ages = len(years.start)
    group = claims.segment * ages + (ages - 1 - years.of_claim)  # at the latest valuation

    listed_from = _listed_from(history, days)
    states = _states(history, days, is_known, listed_from)
    latest = next(states)
    steps = _steps(latest, states, group, ages)
    rows = np.repeat(np.arange(len(group)), np.where(latest.unpaid > 0, outcomes, 1))
    start = _State(latest.reported[rows], latest.unpaid[rows])
    ultimate, is_stuck = _run_off(start, group[rows], _places(rows), steps, outcomes)

    weight = np.where(start.unpaid > 0, 1 / outcomes, 1.0)
    numbers = {"weight": weight}
    if "expenses" in history.amounts.names:
        spent = history.amounts.at(int(days[-1]))["expenses"][is_known][rows].clip(0)
        growth = np.divide(
            ultimate, start.reported, out=np.ones(len(rows)), where=start.reported > 0
        )
        numbers["expenses"] = spent * growth
    years_listed = len(days) - 1 - np.searchsorted(days, listed_from[is_known][rows])
    numbers["years_listed"] = years_listed.clip(0).astype(float)
    developed = replace(claims.take(rows).with_numbers(numbers), diagonals=len(days))
    remarks = _doubts(is_stuck, weight, start.reported)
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


def _listed_from(history: History, days: Ints) -> Ints:
    """Return the day from which each claim would have been in the data.

    A list of large losses has the early rows of the claims that grew, and lacks those of the
    others. So a claim only counts from when it reached the threshold.
    """
    counted_from = history.counted_from(days)
    if "threshold" not in history.claims.columns:
        return counted_from
    rows = history.listed()
    is_large = rows.amounts["reported"] >= history.claims.threshold[rows.claim]
    first = np.full(rows.claims, NEVER)
    np.minimum.at(first, rows.claim[is_large], rows.day[is_large].astype(np.int64))
    return np.asarray(np.maximum(first, counted_from))


def _states(history: History, days: Ints, is_known: Flags, listed_from: Ints) -> Iterator[_State]:
    """Yield the claims at each valuation, the latest first."""
    for day in days[::-1].tolist():
        amounts = history.amounts.at(day)
        unpaid = amounts["reported"] - amounts.get("paid", 0.0)
        unpaid = np.where(listed_from <= day, unpaid, 0.0)
        if history.closings is not None:
            unpaid = np.where(history.closings.at(day)["closed"] > 0, 0.0, unpaid)
        yield _State(amounts["reported"][is_known], unpaid[is_known].clip(0))


def _steps(later: _State, earlier_states: Iterator[_State], group: Ints, ages: int) -> _Steps:
    parts = []
    for years_back, state in enumerate(earlier_states, 1):
        was_open = (state.unpaid > 0) & (group % ages >= years_back)
        unpaid, own_group = state.unpaid[was_open], group[was_open] - years_back
        change = (later.reported - state.reported)[was_open]
        parts.append((own_group, _key(own_group, unpaid), unpaid, change, later.unpaid[was_open]))
        later = state
    steps = _Steps(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort([steps.left, steps.change, steps.key])
    return _Steps._make(column[order] for column in steps)


def _key(group: Ints, unpaid: Floats) -> Floats:
    # Rounded logarithms add exactly, so that a segment's ties do not depend on its number.
    return np.asarray(group * _GROUPS_APART + np.round(np.log(unpaid) * 2**16) / 2**16)


def _places(rows: Ints) -> Ints:
    """Number each claim's rows from 0."""
    return np.arange(len(rows)) - np.searchsorted(rows, rows)


def _run_off(
    start: _State, group: Ints, outcome: Ints, steps: _Steps, outcomes: int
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
    ratio = ours / theirs
    return np.asarray(foreseen * ratio + (move - foreseen) * np.minimum(ratio, 1.0))


def _doubts(is_stuck: Flags, weight: Floats, reported: Floats) -> list[Code]:
    if not is_stuck.any():
        return []
    amounts = weight * reported.clip(0)
    share = amounts[is_stuck].sum() / max(amounts.sum(), 1e-300)
    claims = counted(round(weight[is_stuck].sum()), "open claim")
    message = NO_PRECEDENT.format(claims=claims, share=share)
    if share < _MATERIAL_SHARE:
        return [Code("no_precedent", message)]
    code = Code("few_precedents", message, serious=True)
    warn(code)
    return [code]
