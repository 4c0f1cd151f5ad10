"""Array types, and the two conversions between NumPy's NaN and Polars' null."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def nullable(name: str, values: Floats) -> pl.Series:
    """Return a result column, in which whatever is not finite is null."""
    finite = np.isfinite(values)
    if finite.all():
        return pl.Series(name, values)
    return pl.Series(name, np.where(finite, values, np.nan), nan_to_null=True)


def floats(column: pl.Series) -> Floats:
    """Return a column for the kernels, with NaN for null."""
    return column.cast(pl.Float64).to_numpy()


def sums_by(group: Ints, values: Floats, count: int = 0) -> Floats:
    """Return the sum of the values in each of at least `count` groups."""
    return np.bincount(group, values, count).astype(np.float64, copy=False)


def starts_of(lengths: Ints) -> Ints:
    """Return where runs of these lengths start when laid end to end, and then their total."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def unfold(lengths: Ints) -> tuple[Ints, Ints]:
    """Return, for runs laid end to end, each element's run and its position within the run."""
    starts = starts_of(lengths)
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(starts[-1]) - starts[run]


def keep_heap_warm() -> None:
    """Spare a kernel's arrays of a megabyte or so from each being mapped afresh.

    glibc hands freed memory back to the system until it has once seen a larger block, and the page
    faults can then cost as much as the arithmetic. This block is never touched, so it is free.
    """
    np.empty(3 << 20)
