"""The timing of a tail that is made of others, as in a sum or a blend."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._emergence import Emergence
from claimframe.triangles.storage._grid import Block


@dataclass(frozen=True, eq=False)
class ListedGrowth:
    """A `Developed.tail_growth` that is known for all segments, `(step, segment)`."""

    growth: Floats

    @classmethod
    def of(cls, developed: Developed) -> ListedGrowth:
        """List the share of its tail that each segment has reached by each step."""
        with np.errstate(all="ignore"):
            shares = [developed.tail_shares(block) for block in developed.blocks]
        steps = np.zeros((max(map(len, shares)), len(developed.horizon)))
        for block, of_block in zip(developed.blocks, shares, strict=True):
            steps[: len(of_block), block.members] = of_block
        return cls(np.cumsum(steps, axis=0))

    def __call__(self, block: Block) -> Floats:
        return self.growth[:, block.members]


def mixed_growth(parts: Iterable[tuple[Emergence, Floats | float]], group: Ints) -> ListedGrowth:
    """Weigh each part's timing by the size of its tail.

    A part comes with its weight by row. `group` is the segment that each of its own goes to.
    """
    whole = np.zeros((1, group.max() + 1))
    for emergence, weight in parts:
        developed, tail = emergence.developed, np.zeros(len(emergence.developed.latest))
        for block in developed.blocks:
            with np.errstate(all="ignore"):
                tail[block.rows] = np.diff(emergence.to_come(block)[:, -2:], axis=1)[:, 0]
        size = developed.by_segment(np.nan_to_num(np.abs(tail * weight), posinf=0))
        steps = np.diff(ListedGrowth.of(developed).growth, axis=0, prepend=0.0) * size
        whole = np.pad(whole, [(0, max(len(steps) - len(whole), 0)), (0, 0)])
        np.add.at(whole[: len(steps)].T, group, steps.T)
    return ListedGrowth(np.cumsum(whole, axis=0))
