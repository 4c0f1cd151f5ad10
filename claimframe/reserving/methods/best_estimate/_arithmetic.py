"""Ratios and look-ups that the parts of the model share."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, Ints


def ratio(top: Floats | float, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Return the quotient where the divisor is positive."""
    quotient, is_positive = np.asarray(top / bottom), bottom > 0
    return quotient if is_positive.all() else np.where(is_positive, quotient, otherwise)


def or_else(amounts: Floats, otherwise: Floats | float) -> Floats:
    """Return the amounts, with a stand-in for those that are unknown."""
    is_unknown = np.isnan(amounts)
    return np.where(is_unknown, otherwise, amounts) if is_unknown.any() else amounts


def at_rows(table: Floats, rows: Ints) -> Floats:
    """Return a table `(row, segment)` at each segment's own rows, `(origin, segment)`."""
    if (rows == rows[:, :1]).all():
        return table[rows[:, 0]]
    return np.take_along_axis(table, rows, axis=0)
