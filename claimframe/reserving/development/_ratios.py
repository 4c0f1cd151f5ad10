"""Which link ratios count, and their average and variance at each age.

Arrays of ratios have the shape `(origin, age, segment)`; estimates have `(age, segment)`. `x` is
the amount at the start of a step and `y` the amount at its end.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe.reserving.development._development import POWERS, Development


@dataclass(frozen=True)
class Choice:
    """The ratios used, and for each reason the ones that it left out."""

    used: Flags
    reasons: dict[str, Flags]


@dataclass(frozen=True)
class Estimates:
    """`spread` is the factor's variance for a sigma of 1. `variance` is sigma squared."""

    factor: Floats
    ratios: Floats
    no_claims: Flags  # 0/0, for which the factor is 1
    from_zero: Flags  # x/0, for which it is unknown
    variance: Floats
    spread: Floats


def choose(x: Floats, y: Floats, excluded: Flags | None, development: Development) -> Choice:
    """Apply the window, the exclusions, and high and low, in that order."""
    used = ~np.isnan(x + y)
    reasons: dict[str, Flags] = {}

    def leave_out(reason: str, which: Flags) -> None:
        reasons[reason] = which & used
        np.logical_and(used, ~which, out=used)

    if development.last is not None:
        leave_out("window", np.cumsum(used[::-1], axis=0)[::-1] > development.last)
    if excluded is not None:
        leave_out("excluded", excluded)
    if development.average == "simple":
        leave_out("not_positive", x <= 0)
    if development.drop_high or development.drop_low:
        ratio = np.where(used, y / x, np.nan)
        rank = np.argsort(np.argsort(ratio, axis=0, kind="stable"), axis=0)  # NaN sorts last
        count = np.count_nonzero(~np.isnan(ratio), axis=0)
        ranked = (rank < count) & (count > development.drop_high + development.drop_low)
        leave_out("high", ranked & (rank >= count - development.drop_high))
        leave_out("low", ranked & (rank < development.drop_low))
    return Choice(used, reasons)


def estimate(x: Floats, y: Floats, choice: Choice, average: str, *, variance: bool) -> Estimates:
    """Return the weighted average of the ratios, with weights x to the power alpha."""
    alpha, used = POWERS[average], choice.used
    ratios = used.sum(axis=0, dtype=np.float64)
    start, end = np.where(used, x, 0.0), np.where(used, y, 0.0)
    if alpha == 0:
        top, bottom = np.where(used, y / x, 0.0).sum(axis=0), ratios
    elif alpha == 1:
        top, bottom = end.sum(axis=0), start.sum(axis=0)
    else:
        top, bottom = _dot(start, end), _dot(start, start)
    factor = top / bottom
    no_claims = from_zero = bottom == 0
    if no_claims.any():
        seen = used | choice.reasons.get("not_positive", False)
        is_zero = no_claims & seen.any(axis=0) & (np.where(seen, x, 0.0).sum(axis=0) == 0)
        grows = np.where(seen, y, 0.0).sum(axis=0) != 0
        factor = np.where(no_claims, np.where(is_zero & ~grows, 1.0, np.nan), factor)
        no_claims, from_zero = is_zero & ~grows, is_zero & grows
    if not variance:
        return Estimates(factor, ratios, no_claims, from_zero, *np.full((2, *top.shape), np.nan))

    positive = start > 0
    count = positive.sum(axis=0)
    gap = end - start * factor
    scaled = np.divide(
        gap, start if alpha == 1 else start ** (2 - alpha), out=np.zeros_like(gap), where=positive
    )
    squares = _dot(gap, scaled)
    # Equal ratios leave rounding noise, which a log-linear fit would take for a tiny sigma.
    squares[squares < 1e-28 * np.abs(bottom) * factor**2] = 0.0
    sigma_squared = np.where(count > 1, squares / (count - 1), np.nan)
    sigma_squared[no_claims] = 0.0
    weight = np.abs(start).sum(axis=0) if alpha == 1 and start.min(initial=0) < 0 else bottom
    spread = np.where(no_claims, 0.0, weight / bottom / bottom)
    return Estimates(factor, ratios, no_claims, from_zero, sigma_squared, spread)


def _dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("oas,oas->as", left, right))
