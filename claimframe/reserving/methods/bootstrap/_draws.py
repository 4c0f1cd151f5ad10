"""A bootstrap's simulations. They follow from the seed, so they are drawn again, not kept."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from claimframe._core._arrays import Floats, Ints
from claimframe._core._parallel import map_blocks
from claimframe._core._progress import with_progress
from claimframe._core._segments import as_text
from claimframe.reserving.methods.bootstrap._resampling import Drawn, Resampler
from claimframe.reserving.results._simulated import Draws
from claimframe.reserving.results._uncertainty import Level
from claimframe.triangles.storage._grid import Grid

Result = TypeVar("Result")
_CHUNK = 1 << 16  # origins × simulations at a time, within the cache
_BATCH = 32  # chunks between two reports of progress
_KEPT = 1 << 24  # the most segments × simulations that are kept


@dataclass(frozen=True, eq=False)
class SeededDraws(Draws):
    """A segment's stream comes from the seed, its key values and the chunk's first simulation."""

    grid: Grid
    resamplers: list[Resampler]
    count: int
    seed: int
    in_step: bool
    _kept: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def _streams(self) -> list[int]:
        keys = self.grid.segments.keys
        rows = zip(*(as_text(column).to_list() for column in keys.get_columns()), strict=True)
        digests = (hashlib.blake2b(repr(row).encode(), digest_size=16).digest() for row in rows)
        return [int.from_bytes(digest, "little") for digest in digests] or [0]

    @cached_property
    def _book_cells(self) -> tuple[Ints, Ints, Ints]:
        """Each segment's offset among the book's origins, and the book's past cells."""
        grid = self.grid
        offset = (grid.first - grid.first.min()) // grid.calendar.grain
        lengths = np.zeros((offset + grid.origins).max(), dtype=np.int64)
        np.maximum.at(
            lengths, (grid.rows[1] - grid.first.min()) // grid.calendar.grain, grid.row_lengths
        )
        origin, age = np.nonzero(np.arange(lengths.max()) < lengths[:, None])
        return offset, origin, age

    def _chunks(self, segment: int) -> list[tuple[int, int, int]]:
        origins = self._book_cells[1][-1] + 1 if self.in_step else self.grid.origins[segment]
        size = max(_CHUNK // int(origins), 64)
        return [
            (segment, first, min(size, self.count - first)) for first in range(0, self.count, size)
        ]

    def _draw(self, chunk: tuple[int, int, int], ends: Ints | None = None) -> Drawn:
        segment, first, count = chunk
        resampler = self.resamplers[segment]
        random = np.random.default_rng([self.seed, self._streams[segment], first])
        pool = resampler.residual[~np.isnan(resampler.residual)]
        pool = pool if len(pool) else np.zeros(1)

        picker = Picker(random, len(pool))

        def alone(age: int, origins: int) -> Floats:
            return pool.take(picker.take(origins * count), mode="clip").reshape(origins, count)

        def in_step(age: int, origins: int) -> Floats:
            """Every segment takes its residual of one drawn cell, or any if it has none there."""
            start = int(self._book_cells[0][segment])
            shared = np.random.default_rng([self.seed, 1, age, first])
            values = by_cell.take(
                shared.integers(len(by_cell), size=(start + origins, count))[start:]
            )
            lacking = np.isnan(values)
            values[lacking] = pool.take(random.integers(len(pool), size=np.count_nonzero(lacking)))
            return values

        if self.in_step:
            offset, origin, age = self._book_cells
            origin = origin - offset[segment]
            inside = (
                (origin >= 0)
                & (origin < len(resampler.latest))
                & (age < resampler.residual.shape[1])
            )
            by_cell = np.where(inside, resampler.residual[origin * inside, age * inside], np.nan)
        rows = slice(*self.grid.row_starts[segment : segment + 2])
        last = np.full(len(resampler.latest), len(resampler.factor)) if ends is None else ends[rows]
        drawn = resampler.draw(count, random, in_step if self.in_step else alone, last)
        if np.isnan(resampler.dispersion):
            drawn.outcome[drawn.expected.any(axis=1)] = np.nan
        return drawn

    def each_chunk(
        self, work: Callable[[int, Drawn], Result], ends: Ints | None = None
    ) -> Iterator[tuple[int, int, Result]]:
        """Yield the segment, the first simulation and `work` of every chunk, in order."""
        chunks = [
            chunk for segment in range(len(self.resamplers)) for chunk in self._chunks(segment)
        ]
        batches = [chunks[at : at + _BATCH] for at in range(0, len(chunks), _BATCH)]
        for batch in with_progress(batches, "Simulating"):
            results = map_blocks(lambda chunk: work(chunk[0], self._draw(chunk, ends)), batch)
            yield from ((*chunk[:2], result) for chunk, result in zip(batch, results, strict=True))

    def of_segment(self, segment: int, level: Level) -> Floats:
        """Return one segment's simulations `(row, simulation)`, without drawing the others."""
        chunks = self._chunks(segment)
        return np.hstack(map_blocks(lambda chunk: _rows(self._draw(chunk), level), chunks))

    def keep(self, segment: int, first: int, totals: Floats) -> None:
        """Add a chunk to the book's total, and keep the segments' own if they are few."""
        if not self._kept:
            self._kept["book"] = np.zeros((1, self.count))
            if len(self.resamplers) * self.count <= _KEPT:
                self._kept["segment"] = np.empty((len(self.resamplers), self.count))
        self._kept["book"][0, first : first + len(totals)] += totals
        if "segment" in self._kept:
            self._kept["segment"][segment, first : first + len(totals)] = totals

    def map(
        self, level: Level, work: Callable[[Floats], Result], ends: Ints | None = None
    ) -> list[Result]:
        """Return `work` of the simulations `(row, simulation)`, some rows at a time."""
        if ends is None and level in self._kept:
            kept = self._kept[level]
            return map_blocks(work, np.array_split(kept, min(len(kept), 1 + kept.size // _CHUNK)))

        results, parts = [], []
        for _, first, part in self.each_chunk(lambda _, drawn: _rows(drawn, level), ends):
            parts.append(part)
            if first + part.shape[1] == self.count:
                results.append(work(np.hstack(parts)))
                parts = []
        return results


@dataclass
class Picker:
    """The numbers of `random.integers(below)`, worked out on whole arrays, which is faster.

    Both use Lemire's (2019) method. Each half of a random word is multiplied by `below`, and the
    product's upper half is the number. A few are thrown away, so that all are equally likely.
    """

    random: np.random.Generator
    below: int
    _spare: NDArray[np.uint32] = field(default_factory=lambda: np.zeros(0, np.uint32))

    def take(self, count: int) -> Ints:
        if self.below == 1:  # NumPy then uses up no random number
            return np.zeros(count, np.int64)
        halves, least = self._spare, 2**32 % self.below
        while len(halves) < count:
            words = self.random.bit_generator.random_raw((count - len(halves) + 1) // 2)
            more: NDArray[np.uint32] = words.view(np.uint32)
            lower = more * np.uint32(self.below)
            if lower.min() < least:
                more = more[lower >= least]
            halves = np.concatenate([halves, more]) if len(halves) else more
        self._spare = halves[count:]
        numbers = np.multiply(halves[:count], self.below, dtype=np.int64)
        numbers >>= 32
        return numbers


def _rows(drawn: Drawn, level: Level) -> Floats:
    return drawn.outcome if level == "origin" else drawn.outcome.sum(axis=0, keepdims=True)
