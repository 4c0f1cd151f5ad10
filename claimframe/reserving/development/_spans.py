"""A factor or a tail that was chosen for a span of ages, laid over a pattern on any other ages."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe.reserving.development._pattern import Pattern, developed_at
from claimframe.reserving.development._run_off import PACE_MONTHS, left_after, yearly_kept

_HALVINGS = 40
_MOST_TO_COME = 0.9  # at the last age of a pattern that ends before its tail's age


def with_spans(
    pattern: Pattern, spans: Iterable[tuple[int, int, Floats | float]], members: Flags
) -> tuple[Pattern, list[bool]]:
    """Return the pattern in which the members develop by each factor between its two ages.

    Also returns, for each span, whether any of the members' steps has a part of it.
    """
    is_step = (np.arange(len(pattern._ages) - 1)[:, None] < pattern._lengths - 1) & members
    factors, placed = pattern._factors.copy(), []
    for start, end, factor in spans:
        is_reached = is_step & overlaps(pattern._ages[:-1], pattern._ages[1:], start, end)[:, None]
        changed = respread(pattern, pattern._ages, factors[:-1], start, end, factor)
        factors[:-1] = np.where(is_reached, changed, factors[:-1])
        placed.append(bool(is_reached.any()))
    return replace(pattern, _factors=factors), placed


def overlaps(starts: Ints, ends: Ints, start: Ints | int, end: Ints | int) -> Flags:
    return np.asarray((starts < end) & (ends > start))


def respread(
    pattern: Pattern, ages: Ints, factors: Floats, start: int, end: int, chosen: Floats | float
) -> Floats:
    """Return the `factors` between these ages, with the `chosen` one from `start` to `end`.

    The pattern says how much of each step lies within the span. The chosen factor replaces those
    parts in the proportions of their logarithms, or of their months where the pattern is silent.
    """
    cuts = np.unique(np.append(np.clip(ages, start, end), [start, end]))
    with np.errstate(all="ignore"):
        parts = np.diff(np.log(developed_at(pattern, cuts)), axis=0)
        is_known = np.isfinite(parts).all(axis=0)
        parts, size = np.where(is_known, parts, 0.0), np.abs(parts).sum(axis=0)
        last = pattern._lengths - 1
        has_tail = pattern._factors[last, np.arange(len(last))] != 1
        is_shaped = is_known & (size > 1e-12) & (has_tail | (end <= pattern._ages[last]))
        shaped = parts + (np.log(chosen) - parts.sum(axis=0)) * np.abs(parts) / size
        even = np.log(chosen) * np.diff(cuts)[:, None] / (end - start)
    wanted = np.where(is_shaped, shaped, even)

    piece = np.clip(np.searchsorted(cuts, ages[:-1], side="right") - 1, 0, len(parts) - 1)
    is_within = ((ages[:-1] >= start) & (ages[1:] <= end))[:, None]
    changed = np.where(is_within, np.exp(wanted[piece]), factors * np.exp(wanted - parts)[piece])
    changed = np.where(is_within & (np.diff(ages) == end - start)[:, None], chosen, changed)
    return np.where(overlaps(ages[:-1], ages[1:], start, end)[:, None], changed, factors)


def with_tail(
    pattern: Pattern, factor: Floats | float, from_age: Ints | int, members: Flags | None = None
) -> Pattern:
    """Return the pattern whose tail is what is left, at its last age, of a factor from `from_age`.

    A pattern that ends before that age gets the larger tail that runs off to the factor by then,
    up to a factor of 10.
    """
    last, segments = pattern._lengths - 1, np.arange(len(pattern._lengths))
    stated_age = np.broadcast_to(from_age, last.shape)
    months, stated = pattern._ages[last] - stated_age, np.broadcast_to(1 - 1 / factor, last.shape)

    def ending_in(to_come: Floats) -> Pattern:
        factors = pattern._factors.copy()
        factors[last, segments] = np.where(months == 0, factor, 1 / (1 - to_come))
        return replace(pattern, _factors=factors, _ends_in_tail=True)

    to_come = stated
    if (months > 0).any():
        place = np.searchsorted(pattern._ages, stated_age - PACE_MONTHS, side="right") - 1
        before = pattern._ages[np.maximum(place, 0)]
        for _ in range(4):  # the tail itself bears a little on the interpolation
            with np.errstate(all="ignore"):
                trial = ending_in(to_come)
                growth = _at_own_age(trial, stated_age) / _at_own_age(trial, before)
                kept = yearly_kept(stated, 1 - (1 - stated) / growth, stated_age - before)
            to_come = stated * left_after(months, kept)
    if (is_short := (months < 0) & (stated > 0)).any():
        low, high = stated, np.maximum(stated, _MOST_TO_COME)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_low = middle * ending_in(middle)._yearly_kept ** (-months / 12) < stated
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        to_come = np.where(is_short, low, to_come)
    found = ending_in(to_come)
    if members is None:
        return found
    return replace(found, _factors=np.where(members, found._factors, pattern._factors))


def _at_own_age(pattern: Pattern, age: Ints) -> Floats:
    """Return each segment's share developed at an age of its own."""
    ages, at = np.unique(age, return_inverse=True)
    return developed_at(pattern, ages)[at, np.arange(len(at))]
