"""Each claim's amounts through time, in memory that follows the rows and not the valuations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints

# Running totals by name, such as "paid" and "reported", with an element for each row or claim.
Amounts: TypeAlias = Mapping[str, Floats]
# New amounts from old ones, each element by itself. It also gets each element's claim number.
Rule: TypeAlias = Callable[[Amounts, Ints], Amounts]

_BLOCK = 1 << 21


class Movements(NamedTuple):
    claim: Ints
    day: Ints
    changes: Amounts


@dataclass(frozen=True, eq=False)
class Positions:
    """Rows sorted by claim and day. A claim is at 0 until its first, and keeps each to the next."""

    claims: int
    claim: Ints
    day: Ints
    amounts: Amounts

    @property
    def names(self) -> list[str]:
        return list(self.amounts)

    @cached_property
    def is_first(self) -> Flags:
        return starts_run(self.claim)

    def at(self, day: int) -> Amounts:
        """Return every claim's amounts at the end of a day."""
        is_past = self.day <= day
        is_latest = is_past.copy()
        is_latest[:-1] &= self.is_first[1:] | ~is_past[1:]
        rows = np.flatnonzero(is_latest)
        found = {name: np.zeros(self.claims) for name in self.amounts}
        for name, values in self.amounts.items():
            found[name][self.claim[rows]] = values[rows]
        return found

    def movements(self, days: Ints) -> Iterator[Movements]:
        """Yield the changes up to the last of the days, each on its own day."""
        for start in range(0, len(self.claim), _BLOCK):
            rows = slice(start, start + _BLOCK)
            changes = {}
            for name, values in self.amounts.items():
                before = np.concatenate([values[[max(start - 1, 0)]], values[rows][:-1]])
                before[self.is_first[rows]] = 0
                changes[name] = values[rows] - before
            is_past = self.day[rows] <= days[-1]
            kept = slice(None) if is_past.all() else is_past
            changes = {name: values[kept] for name, values in changes.items()}
            yield Movements(self.claim[rows][kept], self.day[rows][kept], changes)

    def first_reaching(self, name: str, sizes: Floats, never: int) -> Ints:
        """Return the day on which each claim's amount first reached its size, or else `never`."""
        is_large = self.amounts[name] >= sizes[self.claim]
        first = np.full(self.claims, never)
        np.minimum.at(first, self.claim[is_large], self.day[is_large].astype(np.int64))
        return first

    def mapped(self, rule: Rule) -> Positions:
        return replace(self, amounts=rule(self.amounts, self.claim))

    def rows(self, kept: Flags) -> Positions:
        amounts = {name: values[kept] for name, values in self.amounts.items()}
        return Positions(self.claims, self.claim[kept], self.day[kept], amounts)

    def take(self, is_kept: Flags) -> Positions:
        """Return some of the claims, numbered afresh."""
        kept = self.rows(is_kept[self.claim])
        number = np.cumsum(is_kept) - 1
        return replace(kept, claims=int(is_kept.sum()), claim=number[kept.claim])

    def listed(self, days: Ints) -> Positions:
        is_past = self.day <= days[-1]
        return self if is_past.all() else self.rows(is_past)


@dataclass(frozen=True, eq=False)
class Computed:
    """Amounts that are worked out for one day at a time, since a claim's depend on others'.

    Under a stop loss every claim's share moves whenever any claim does, so rows would be as many as
    claims times valuations.
    """

    claims: int
    names: list[str]
    at: Callable[[int], Amounts]

    def _changed(self, days: Ints) -> Iterator[tuple[Ints, Ints, Amounts, Amounts]]:
        """Yield the claims that have moved by each day, that day, and their old and new amounts."""
        before: Amounts = {name: np.zeros(self.claims) for name in self.names}
        for day in days.tolist():
            now = self.at(day)
            moved = np.flatnonzero(np.any([now[name] != before[name] for name in now], axis=0))
            old = {name: values[moved] for name, values in before.items()}
            new = {name: values[moved] for name, values in now.items()}
            yield moved, np.full(len(moved), day), old, new
            before = now

    def movements(self, days: Ints) -> Iterator[Movements]:
        """Yield the changes from each of the days to the next."""
        for claim, day, old, new in self._changed(days):
            yield Movements(claim, day, {name: new[name] - old[name] for name in new})

    def mapped(self, rule: Rule) -> Computed:
        claim = np.arange(self.claims)
        return replace(self, at=lambda day: rule(self.at(day), claim))

    def take(self, is_kept: Flags) -> Computed:
        def at(day: int) -> Amounts:
            return {name: values[is_kept] for name, values in self.at(day).items()}

        return Computed(int(is_kept.sum()), self.names, at)

    def listed(self, days: Ints) -> Positions:
        """Return a row for each of the days on which a claim has moved."""
        claims, dates, _, positions = zip(*self._changed(days), strict=True)
        claim = np.concatenate(claims)
        order = np.argsort(claim, kind="stable")
        amounts = {
            name: np.concatenate([part[name] for part in positions])[order] for name in self.names
        }
        return Positions(self.claims, claim[order], np.concatenate(dates)[order], amounts)


def starts_run(values: Ints) -> Flags:
    """Whether each value differs from the one before it."""
    is_start = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=is_start[1:])
    return is_start


def previous(values: Floats, is_first: Flags) -> Floats:
    """Return each row's predecessor within its claim, and 0 for a first row."""
    before = np.roll(values, 1)
    before[is_first] = 0
    return before


def running_totals(values: Floats, is_first: Flags) -> Floats:
    """Add up within each claim, so that no claim inherits the rounding of the others' sum."""
    totals = values.copy()
    continues = np.append(~is_first, False)
    rows = np.flatnonzero(is_first) + 1
    while len(rows := rows.compress(continues.take(rows))):  # all second rows, then all third ones
        totals[rows] = totals.take(rows) + totals.take(rows - 1)
        rows += 1
    return totals


def carried_forward(values: Floats, is_first: Flags) -> Floats:
    """Fill each NaN with the claim's last known value, or with 0 before any."""
    source = np.where(is_first | ~np.isnan(values), np.arange(len(values)), 0)
    return np.nan_to_num(values[np.maximum.accumulate(source)])
