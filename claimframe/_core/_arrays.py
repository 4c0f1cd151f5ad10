"""Array types, and the two conversions between NumPy's NaN and Polars' null."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Record = TypeVar("Record", bound=Any)  # a dataclass whose fields are arrays of one shape


def nullable(name: str, values: Floats) -> pl.Series:
    """Return a result column, in which whatever is not finite is null."""
    finite = np.isfinite(values)
    if finite.all():
        return pl.Series(name, values)
    return pl.Series(name, np.where(finite, values, np.nan), nan_to_null=True)


def floats(column: pl.Series) -> Floats:
    """Return a column for the kernels, with NaN for null."""
    return array_of(column.cast(pl.Float64))


def array_of(column: pl.Series) -> NDArray[Any]:
    """Return a column of numbers. NumPy joins its chunks, since Polars would map fresh memory."""
    if column.n_chunks() == 1:
        return column.to_numpy()
    return np.concatenate([chunk.to_numpy() for chunk in column.get_chunks()])


def divided(top: Floats | float, bottom: Floats) -> Floats:
    """Return the quotients, which are infinite or NaN where the divisor is 0, without a warning."""
    with np.errstate(all="ignore"):
        return np.asarray(top / bottom)


def ratio(top: Floats | float, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Return the quotients, or `otherwise` where the divisor is not above 0."""
    quotient, is_positive = divided(top, bottom), np.asarray(bottom > 0)
    return quotient if is_positive.all() else np.where(is_positive, quotient, otherwise)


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


def scattered(parts: Sequence[Floats], places: Sequence[Ints]) -> Floats:
    """Return one flat array from the arrays of several blocks, whose places cover it."""
    whole = np.empty(sum(place.size for place in places), dtype=parts[0].dtype)
    for part, place in zip(parts, places, strict=True):
        whole[place] = part
    return whole


def joined(parts: Sequence[Record], places: Sequence[Ints]) -> Record:
    """Return one record of flat arrays from the records of several blocks."""
    fields = {
        name: scattered([vars(part)[name] for part in parts], places) for name in vars(parts[0])
    }
    return replace(parts[0], **fields)


def taken(record: Record, index: Any) -> Record:
    """Return the record with each of its arrays indexed."""
    return replace(record, **{name: array[index] for name, array in vars(record).items()})


def keep_heap_warm() -> None:
    """Spare a kernel's arrays of a megabyte or so from each being mapped afresh.

    glibc hands freed memory back to the system until it has once seen a larger block, and the page
    faults can then cost as much as the arithmetic. This block is never touched, so it is free.
    """
    np.empty(31 << 17)  # it heeds none above 32 MB
