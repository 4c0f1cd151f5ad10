"""The cap on large claims, which keeps a few of them from setting the relativities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_number
from claimframe._core._notes import Code
from claimframe._core._words import amount_in_words
from claimframe.io.parsing._read_log import ReadLog
from claimframe.ratemaking.tariff._model import sums
from claimframe.ratemaking.tariff._policies import Cells, Claims
from claimframe.ratemaking.tariff._rating import Axis
from claimframe.ratemaking.tariff._search import Design, fitted_model

_BELOW_CAP = 0.995  # the share of claims that the automatic cap leaves whole
_ROOT = 4


def capped_cells(claims: Claims, large: object, design: Design, log: ReadLog) -> Cells:
    """Return the cells of severity, with each claim capped as `large=` says."""
    caps = np.full(len(claims.number), math.inf)
    if large is not None and large != "auto":
        caps[:] = check_number("large", large, above=0, infinite=True)
    elif large is not None and design.smooth:
        caps = _automatic_caps(claims, design)
    capped = np.minimum(claims.amount, caps * claims.number)
    if (excess := 1 - capped.sum() / claims.amount.sum()) > 1e-9:
        low, high = amount_in_words(caps.min()), amount_in_words(_rounded_up(caps.max()))
        more = f" (up to {high} for the dearest risks)" * bool(caps.max() > 1.1 * caps.min())
        finding = f"Claims are capped at {low}{more}, and the base rate spreads the excess: "
        finding += f"{excess:.1%} of the amount."
        log.add(Code("large_claims_spread", finding, remedy="Set the cap with large=."))
        _check_classes(claims, caps, capped, design.axes, log)
    if (share := claims.amount.max() / claims.amount.sum()) > 0.5 and len(caps) >= 100:
        finding = f"One row has {share:.0%} of all the claims' amount, and so of the premium."
        remedy = f"Check its amount of {amount_in_words(claims.amount.max())}."
        log.add(Code("one_claim_dominates", finding, serious=True, remedy=remedy))
    return Cells.of(claims.positions, design.axes, claims.number, capped, claims.amount)


def _automatic_caps(claims: Claims, design: Design) -> Floats:
    """Return each row's cap, which is higher in proportion where ordinary claims are dearer.

    Those come from a fit to the fourth roots of the sizes, which one large claim hardly moves.
    """
    size, count = claims.amount / claims.number, claims.number * (claims.amount > 0)
    roots = Cells.of(claims.positions, design.axes, count, count * size ** (1 / _ROOT))
    model = fitted_model(roots, replace(design, pairs=(), directions={}, fixed={}), is_gamma=True)
    logs = np.zeros(len(size))
    for term in model.terms:
        logs += _ROOT * term.logs[claims.positions[design.axes.index(term.axes[0])]]

    def quantile(values: Floats, share: float) -> float:
        order = np.argsort(values)
        below = share * count.sum() * (1 - 1e-9)
        return float(values[order[np.searchsorted(count[order].cumsum(), below)]])

    # No cap is lowered: where most claims are tiny, the rest may be as large as any.
    dearer = np.exp(logs - quantile(logs, 0.5)).clip(1).round(9)
    return np.asarray(_rounded_up(quantile(size / dearer, _BELOW_CAP)) * dearer)


def _rounded_up(size: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    return math.ceil(size / step) * step


def _check_classes(
    claims: Claims, caps: Floats, capped: Floats, axes: Sequence[Axis], log: ReadLog
) -> None:
    """Warn of the level that loses most to a cap which its ordinary claims reach."""
    load, found = claims.amount.sum() / capped.sum(), []
    for axis, position in zip(axes, claims.positions, strict=True):
        count, limit, kept, whole = (
            sums(position, values, axis.size)
            for values in (claims.number, claims.number * caps, capped, claims.amount)
        )
        for k in np.flatnonzero((count >= 30) & (kept > 0.4 * limit)):
            found.append((1 - load * kept[k] / whole[k], axis.column, axis.labels[k]))
    short, name, level = max(found, default=(0, "", ""))
    if short > 0.05:
        finding = (
            f"Where {name!r} is {level!r}, ordinary claims reach the cap. The severity there is "
            f"{short:.0%} too low, and the other policies pay for it."
        )
        remedy = "Raise the cap with large=, give large=None, or fit that class by itself."
        log.add(Code("cap_too_low", finding, serious=True, remedy=remedy))
