"""Simulated years of a whole book. Only their totals are kept: a block can be drawn again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._parallel import map_blocks
from claimframe.aggregate.book._copula import Copula
from claimframe.aggregate.book._margins import Margin
from claimframe.aggregate.model._sampled import Sampled

_BLOCK = 1 << 14  # simulations


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each block has a stream of its own, so threads change nothing."""

    copula: Copula
    margins: list[Margin]
    count: int
    seed: int

    def _amounts(self, first: int, kept: Ints | slice = slice(None)) -> Iterator[Floats]:
        """Yield each part's amounts in a block."""
        random = np.random.default_rng([self.seed, first])
        scores = self.copula.draw(min(_BLOCK, self.count - first), random, kept)
        return map(Margin.amounts, self.margins, scores)

    @cached_property
    def totals(self) -> Floats:
        totals = np.zeros(self.count)

        def work(first: int) -> None:
            for amounts in self._amounts(first):
                totals[first : first + _BLOCK] += amounts

        map_blocks(work, range(0, self.count, _BLOCK))
        return totals

    def allocate(self, total: Sampled, p: float) -> tuple[Floats, Floats]:
        """Return each part's mean in the worst share 1 − p of the years, and its standard error.

        Years that tie at the quantile share what is left of that weight. The error allows for the
        quantile being estimated too, through each part's mean in the years around it.
        """
        quantile = total.quantile(p)
        tie_weight = ((1 - p) - total.sf(quantile)) / total.pmf(quantile)
        around = np.sqrt(min(p, 1 - p) / self.count)
        low, high = total.quantile([max(p - around, 0), min(p + around, 1)])

        def sums(first: int) -> Floats:
            totals = self.totals[first : first + _BLOCK]
            rows = np.flatnonzero(totals >= low)
            totals = totals[rows]
            amounts = np.array(list(self._amounts(first, rows)))
            weight = np.where(totals == quantile, tie_weight, totals > quantile)
            weights = np.array([weight, weight**2, totals <= high])
            powers = np.array([np.ones_like(amounts), amounts, amounts**2])
            return np.asarray(np.einsum("wn,kpn->wkp", weights, powers))

        blocks = map_blocks(sums, range(0, self.count, _BLOCK))
        # Each is the mean of a weight times the powers 0, 1 and 2 of the parts' amounts.
        tail, squared, near = np.sum(blocks, axis=0) / self.count
        centre = near[1] / near[0]
        mean_gap = tail[1] - centre * tail[0]
        mean_square = squared[2] - 2 * centre * squared[1] + centre**2 * squared[0]
        variance = np.maximum(mean_square - mean_gap**2, 0) / self.count
        return tail[1] / (1 - p), np.sqrt(variance) / (1 - p)
