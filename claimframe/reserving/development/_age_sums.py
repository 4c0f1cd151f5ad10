"""Sums over the origins at each age, for the methods that estimate more than age-to-age factors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, starts_of, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe._core._partition_log import decided
from claimframe.reserving.development._developed import ONE_AGE, Developed, Latest, latest_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import (
    NOTHING_YET,
    RatioSource,
    given_tails,
    note_missing_tail,
)
from claimframe.reserving.development._ratios import sum_of_origins
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, Grid
from claimframe.triangles.storage._reshape import summed_grid

NO_SHARE = Code(
    "no_share_developed",
    "The ultimate is unknown or 0, so the share developed at this age is null.",
)


@dataclass(frozen=True, eq=False)
class AgeSums:
    """Adds up within each segment, or within its pool. Results are flat, by segment and age."""

    grid: Grid
    horizon: Ints
    pool_of_segment: Ints | None

    @classmethod
    def of(cls, grid: Grid, pool: Sequence[str] | None, horizon: Ints | None = None) -> AgeSums:
        """By default a segment has its own ages, or its pool's."""
        if pool is None:
            return cls(grid, grid.ages if horizon is None else horizon, None)
        decided(pool=tuple(pool))
        pooled, group = summed_grid(grid, pool)
        return cls(grid, pooled.ages[group] if horizon is None else horizon, group)

    @cached_property
    def starts(self) -> Ints:
        return starts_of(self.horizon)

    @cached_property
    def blocks(self) -> list[Block]:
        return list(self.grid.blocks(self.horizon))

    def __call__(self, terms: Callable[[Block], Sequence[Floats | Flags]]) -> list[Floats]:
        """Return the sum of each term. A term is `(origin, age, segment)`, and may stop early."""
        found = map_blocks(lambda block: list(map(sum_of_origins, terms(block))), self.blocks)
        sums = np.zeros((len(found[0]), self.starts[-1]))
        for block, of_block in zip(self.blocks, found, strict=True):
            for whole, part in zip(sums, of_block, strict=True):
                whole[block.spread(self.starts, len(part))] = part
        if self.pool_of_segment is None:
            return list(sums)
        segment, position = unfold(self.horizon)
        place = self.pool_of_segment[segment] * self.horizon.max() + position
        return [sums_by(place, by_age)[place] for by_age in sums]

    def over_ages(self, by_age: Floats) -> Floats:
        """Return each segment's sum over its ages."""
        return np.add.reduceat(by_age, self.starts[:-1])


@dataclass(frozen=True, eq=False)
class Increments:
    """What a method needs that relates each step's increment to something else than the amount."""

    triangle: Triangle
    value: str
    settings: Development
    source: RatioSource
    sums: AgeSums
    latest: Latest
    notes: Notes

    @classmethod
    def of(cls, triangle: Triangle, value: str, settings: Development, notes: Notes) -> Increments:
        grid, amounts = triangle._contents.grid, triangle._contents.values[value]
        source = RatioSource.of(grid, amounts, replace(settings, pool=None), notes)
        sums = AgeSums.of(grid, settings.pool)
        latest = latest_amounts(triangle, value, notes)
        return cls(triangle, value, settings, source, sums, latest, notes)

    def tails(self, value: str) -> Floats:
        """Return the tail of one value, repeated at each age of its segment."""
        if self.settings._tail.curve:
            raise ClaimframeError(
                "This method has no age-to-age factors of its own to fit a curve to. Give tail= a "
                "factor, such as 1.05."
            )
        return np.repeat(given_tails(self.triangle, value, self.settings), self.sums.horizon)

    def developed(self, share: Floats, ratios: Floats) -> Developed:
        """Return the record for these shares developed and counts of ratios, by segment and age."""
        implied = Developed.implied(
            self.triangle,
            self.value,
            horizon=self.sums.horizon,
            share=share,
            latest=self.latest,
            notes=self.notes,
        )
        implied.note_ages(NOTHING_YET, share == 0)
        implied.note_ages(NO_SHARE, ~np.isfinite(share))
        if self.settings.tail is None:
            implied.note_segments(ONE_AGE, self.sums.horizon == 1)
        averages = replace(implied.averages, ratios=ratios)
        developed = replace(implied, settings=self.settings, averages=averages)
        note_missing_tail(developed)
        return developed
