"""A reserve's distribution that is known by its simulations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance

Result = TypeVar("Result")
MAX_ROWS = 200_000_000


class Draws(ABC):
    """Simulated reserves, which may be too many to hold at once."""

    count: int

    @abstractmethod
    def map(
        self, level: Level, work: Callable[[Floats], Result], ends: Ints | None = None
    ) -> list[Result]:
        """Return `work` of the simulations `(row, simulation)`, some rows at a time, in order.

        With `ends`, each origin is simulated only to that position.
        """

    @abstractmethod
    def of_segment(self, segment: int, level: Level) -> Floats:
        """Return one segment's simulations `(row, simulation)`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Uncertainty):
    draws: Draws

    @property
    def adds_up(self) -> bool:
        return True

    def variance_until(self, ends: Ints) -> Floats:
        return np.concatenate(self.draws.map("segment", _variances, ends))

    def outcome_until(self, ends: Ints, predicted: Floats, actual: Floats) -> tuple[Floats, Floats]:
        outcomes = iter(actual)

        def judge(draws: Floats) -> list[tuple[float, float]]:
            return [(row.var(ddof=1), (row <= next(outcomes)).mean()) for row in draws]

        variance, rank = np.concatenate(self.draws.map("segment", judge, ends)).T
        return variance, np.where(variance > 0, rank, np.nan)

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        return np.vstack(self.draws.map(level, lambda draws: of_draws(draws, p, mean_beyond)))

    def summed(self, grouping: Grouping, developed: Developed) -> Simulated:
        """The parts' process errors are independent, so the rest is parameter error."""
        draws = SummedDraws(self.draws, grouping)

        def split(level: Level, process: Floats) -> Variance:
            whole = np.concatenate(draws.map(level, _variances))
            return Variance(np.minimum(process, whole), np.maximum(whole - process, 0))

        return Simulated(
            developed=developed,
            reserve=grouping.add_rows(self.reserve),
            by_origin=split("origin", grouping.add_rows(self.by_origin.process)),
            by_segment=split("segment", grouping.add_segments(self.by_segment.process)),
            draws=draws,
        )


class SummedDraws(Draws):
    """The simulations of segments, added up within each group."""

    def __init__(self, parts: Draws, grouping: Grouping) -> None:
        check_rows(int(grouping.grid.row_starts[-1]), parts.count)
        self.count, self._parts, self._grouping = parts.count, parts, grouping
        self._by_origin = self._added(None)

    def _added(self, ends: Ints | None) -> Floats:
        sums = np.zeros((self._grouping.grid.row_starts[-1], self.count))
        targets = iter(self._grouping.of_row)

        def add(draws: Floats) -> None:
            for row in draws:
                sums[next(targets)] += row

        self._parts.map("origin", add, None if ends is None else self._grouping.ends_of_parts(ends))
        return sums

    def map(
        self, level: Level, work: Callable[[Floats], Result], ends: Ints | None = None
    ) -> list[Result]:
        draws = self._by_origin if ends is None else self._added(ends)
        if level == "segment":
            draws = np.add.reduceat(draws, self._grouping.grid.row_starts[:-1])
        return [work(draws.sum(axis=0, keepdims=True) if level == "book" else draws)]

    def of_segment(self, segment: int, level: Level) -> Floats:
        draws = self._by_origin[slice(*self._grouping.grid.row_starts[segment : segment + 2])]
        return draws if level == "origin" else draws.sum(axis=0, keepdims=True)


def check_rows(rows: int, simulations: int) -> None:
    """Refuse a table of simulations that would be too large to hold."""
    if rows * simulations > MAX_ROWS:
        raise ClaimframeError(
            f"That would be {rows * simulations:,} rows of simulations, and the limit is "
            f"{MAX_ROWS:,}. Filter the triangle, or simulate less."
        )


def of_draws(draws: Floats, p: Floats, mean_beyond: bool = False) -> Floats:
    """Return the least draw that reaches each level, or the mean of the quantiles above it."""
    order = np.ceil(p * draws.shape[1] * (1 - 1e-12)).astype(np.int64) - 1
    points = np.sort(draws, axis=1)[:, order]
    if mean_beyond:
        for at, level in enumerate(p):
            points[:, at] += np.maximum(draws - points[:, [at]], 0).mean(axis=1) / (1 - level)
    return np.where(np.isnan(draws).any(axis=1, keepdims=True), np.nan, points)


def _variances(draws: Floats) -> Floats:
    return np.asarray(draws.var(axis=1, ddof=1))
