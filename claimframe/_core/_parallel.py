"""Independent blocks of NumPy work, spread over the cores that Polars may use."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from claimframe._core._arrays import keep_heap_warm
from claimframe._core._errors import ClaimframeError

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROWS = 1 << 17
_polars_started_in: int | None = None  # the process that had Polars' threads when it forked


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
    # This thread takes blocks too. Waking it after each one would cost a short job a tenth.
    pool = ThreadPoolExecutor(threads - 1)
    try:
        jobs = [pool.submit(quietly, block) for block in blocks]
        for number, block in enumerate(blocks):
            if jobs[number].cancel():  # no other thread has begun it
                done = jobs[number] = Future[Result]()
                try:
                    done.set_result(Context().run(quietly, block))  # as on a new thread
                except Exception as error:  # raised below, unless an earlier block fails too
                    done.set_exception(error)
                    break
        return [job.result() for job in jobs]
    finally:
        pool.shutdown(cancel_futures=True)


def map_rows(work: Callable[[slice], Result], count: int) -> list[Result]:
    """Return `work` of each run of a long table's rows. A run's temporary arrays are reused."""
    return map_blocks(work, [slice(at, at + _ROWS) for at in range(0, count, _ROWS)])


def refuse_fork() -> None:
    """Raise in a forked process, where Polars would wait for ever on its parent's threads."""
    if _polars_started_in not in (None, os.getpid()):
        raise ClaimframeError(
            "This process was forked from one that had used Polars, and would hang. Start it with "
            "multiprocessing.get_context('spawn'). Or make one call with by=, which uses all cores."
        )


def _before_fork() -> None:
    global _polars_started_in
    for name in Path("/proc/self/task").glob("*/comm") if _polars_started_in is None else ():
        with suppress(OSError):  # the thread has just ended
            if re.fullmatch(rb"polars-\d+\n", name.read_bytes()):
                _polars_started_in = os.getpid()


if sys.platform == "linux":  # elsewhere, Python does not fork unless it is told to
    os.register_at_fork(before=_before_fork)
