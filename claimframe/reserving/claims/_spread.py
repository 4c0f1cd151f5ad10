"""How far each open claim may end from its mean, by what became of claims like it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.claims._book import Book

LIKE_CLAIMS = 100
_DEPTH = 3  # how often a precedent that is still open is followed to a precedent of its own


class Precedents(NamedTuple):
    """Claims as they were open at earlier ages, and the error of their mean over their size."""

    claim: Ints
    age: Ints
    size: Floats
    residual: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Spread:
    """Each open claim's precedents are `width` neighbours in a list by group, age and size.

    A precedent that is itself still open has only an expected cost so far, which would hide part of
    the spread. So its own spread is added.

    Attributes:
        size: By open claim.
        start: By open claim, its first precedent.
        residual: By precedent.
        still_open: By precedent, its number among the open claims, or -1.
        size_left: By precedent, its size now over its size then.
    """

    size: Floats
    start: Ints
    width: Ints
    residual: Floats
    still_open: Ints
    size_left: Floats

    @classmethod
    def of(cls, book: Book, pool: Ints, size: Floats, precedents: Precedents) -> Spread:
        claim, ages = np.flatnonzero(book.is_open), len(book.days)
        of_segment, member, group = own_or_pool(book.segment[precedents.claim], pool)
        listed = Precedents._make(column[member] for column in precedents)

        def rank(claim: Ints, size: Floats) -> Floats:
            return size / (size + book.mean_claim[book.segment[claim]])

        key = group * ages + listed.age + rank(listed.claim, listed.size)
        order = np.argsort(key)
        key, precedent = key[order], listed.claim[order]
        first = of_segment[book.segment[claim]] * ages
        cell = first + book.age[claim]
        low, high = np.searchsorted(key, [cell, cell + 1])
        is_thin = high - low < LIKE_CLAIMS  # so the window reaches into the neighbouring ages
        low[is_thin], high[is_thin] = np.searchsorted(key, [first[is_thin], first[is_thin] + ages])
        width = np.minimum(high - low, LIKE_CLAIMS)
        middle = np.searchsorted(key, cell + rank(claim, size[claim]))
        return cls(
            size=size[claim],
            start=np.clip(middle - width // 2, low, high - width),
            width=width,
            residual=listed.residual[order],
            still_open=np.where(book.is_open, np.cumsum(book.is_open) - 1, -1)[precedent],
            size_left=size[precedent] / listed.size[order],
        )

    def _mean(self, values: Floats) -> Floats:
        """Return the mean over each open claim's precedents, or 0 if it has none."""
        sums = np.append(0.0, np.cumsum(values))
        return np.asarray((sums[self.start + self.width] - sums[self.start]) / self.width.clip(1))

    def std_error(self) -> Floats:
        so_far = (self._mean(self.residual**2) - self._mean(self.residual) ** 2).clip(0)
        variance = so_far
        for _ in range(_DEPTH - 1):
            to_come = np.append(variance, 0.0)[self.still_open] * self.size_left**2
            variance = so_far + self._mean(to_come)
        return np.where(self.width > 0, self.size * np.sqrt(variance), np.nan)

    def deviations(self, simulations: int, random: np.random.Generator) -> Floats:
        """Return `(open claim, simulation)`: outcomes less the mean. Each row adds up to 0."""
        shape, centre = (len(self.size), simulations), self._mean(self.residual)
        evenly = (np.arange(simulations) + random.random((shape[0], 1))) / simulations
        at = np.flatnonzero(np.repeat(self.width > 0, simulations))
        claim, chance = at // simulations, random.permuted(evenly, axis=1).ravel()[at]
        found, scale = np.zeros(evenly.size), self.size[claim]
        for _ in range(_DEPTH):
            drawn = self.start[claim] + (chance * self.width[claim]).astype(np.int64)
            found[at] += scale * (self.residual[drawn] - centre[claim])
            goes_on = np.append(self.width, 0)[self.still_open[drawn]] > 0
            at, drawn = at[goes_on], drawn[goes_on]
            claim, scale = self.still_open[drawn], scale[goes_on] * self.size_left[drawn]
            chance = random.random(len(at))
        by_claim = found.reshape(shape)
        return np.asarray(by_claim - by_claim.mean(axis=1, keepdims=True))


def own_or_pool(segment: Ints, pool: Ints) -> tuple[Ints, Ints, Ints]:
    """Group some claims, so that a segment with too few of its own has all of its pool's.

    Returns each segment's group, and then the claims and their groups. A claim may be in two.
    """
    is_thin = np.bincount(segment, minlength=len(pool)) < LIKE_CLAIMS
    of_segment = np.where(is_thin, len(pool) + pool, np.arange(len(pool)))
    pooled = np.flatnonzero(np.isin(pool, pool[is_thin])[segment])
    member = np.append(np.arange(len(segment)), pooled)
    return of_segment, member, np.append(segment, len(pool) + pool[segment[pooled]])
