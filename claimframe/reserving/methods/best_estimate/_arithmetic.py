"""Ratios and weights that the parts of the model share."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats

ROUNDING = 1e-10  # a share of an amount that is no more than what rounding leaves


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Return the quotient where the divisor is positive."""
    return np.where(bottom > 0, top / bottom, otherwise)


def or_else(amounts: Floats, otherwise: Floats | float) -> Floats:
    """Return the amounts, with a stand-in for those that are unknown."""
    is_unknown = np.isnan(amounts)
    return np.where(is_unknown, otherwise, amounts) if is_unknown.any() else amounts


def nearby(values: Floats, decay: float) -> Floats:
    """Return, for each row, the sum of all rows, weighted by `decay` for each row between."""
    earlier, later = values.copy(), np.zeros_like(values)
    for row in range(1, len(values)):
        earlier[row] += decay * earlier[row - 1]
        later[-row - 1] = decay * (later[-row] + values[-row])
    return earlier + later
