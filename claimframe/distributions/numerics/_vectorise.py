"""Numbers, lists and arrays in; a number or an array of the same shape out."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError

# A float for a number and an array for an array. Overloads for each call would double the classes.
Numbers: TypeAlias = Any


def as_floats(name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf) -> Floats:
    """Return the values as an array, and refuse nulls and whatever is out of range."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ClaimframeError(f"{name} must be numbers: {error}.") from error
    outside = ~((array >= low) & (array <= high))
    if not outside.any():
        return array
    wanted = "a number"
    if high < np.inf:
        wanted += f" from {low:g} to {high:g}"
    elif low > -np.inf:
        wanted += f" of at least {low:g}"
    raise ClaimframeError(f"{name} must be {wanted}, not {array[outside].flat[0]}.")


def apply(kernel: Callable[..., Any], *arrays: Floats) -> Numbers:
    """Call a kernel on flat arrays of one length, and give the result the arguments' shape."""
    spread = np.broadcast_arrays(*arrays) if len(arrays) > 1 else arrays
    with np.errstate(all="ignore"):
        result = kernel(*(array.ravel() for array in spread)).reshape(spread[0].shape)
    return result if result.ndim else result.item()


def probabilities_of(name: str, values: ArrayLike) -> Floats:
    """Return probabilities that add up to 1, but for rounding."""
    array = as_floats(name, values, 0, 1)
    if array.ndim != 1 or abs(array.sum() - 1) > 1e-9:
        raise ClaimframeError(
            f"{name} must be a list that adds up to 1, not to {array.sum():.10g}."
        )
    return array.copy()


def digest(numbers: Iterable[float]) -> str:
    """Return a short mark that differs where the numbers do."""
    return hashlib.sha256(" ".join(f"{x:.9g}" for x in numbers).encode()).hexdigest()[:8]
