"""Independent blocks of NumPy work, spread over the cores that Polars may use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import polars as pl

from claimframe._core._arrays import keep_heap_warm

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_blocks(work: Callable[[Item], Result], blocks: Sequence[Item]) -> list[Result]:
    """Return `work` of each block, in order.

    Kernels carry an unknown as NaN and test for it afterwards, so NumPy's floating-point
    warnings are off inside. `POLARS_MAX_THREADS` limits the threads.
    """

    def quietly(block: Item) -> Result:
        with np.errstate(all="ignore"):
            return work(block)

    keep_heap_warm()
    threads = min(pl.thread_pool_size(), len(blocks), 8)
    if threads < 2:
        return [quietly(block) for block in blocks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(quietly, blocks))
