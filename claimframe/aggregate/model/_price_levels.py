"""Counts and sizes must be of claims at one price level, since a trend moves the threshold.

More claims pass 1,000,000 at next year's prices than passed it when they occurred. Counts of the
latter times sizes of the former give too low a total.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from claimframe._core._arrays import Ints, starts_of
from claimframe._core._errors import ClaimframeError
from claimframe._core._price_level import PriceLevel
from claimframe.distributions.fitting._fitted import Fit
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims

_SORTED: WeakKeyDictionary[Claims, tuple[Claims, Ints]] = WeakKeyDictionary()


def counted_claims(frequency: Fit[Any], severity: Any) -> Claims | None:
    """Return the claims behind a frequency, with their thresholds at the severity's prices.

    It is None for a fit to a table of counts. Counts of all claims, however small, hold at any
    prices. Counts above a threshold hold only if the severity is of the very same claims, trended
    further; anything else is refused.
    """
    counted = _claims_behind(frequency)
    if counted is None or not _has_threshold(counted) or not isinstance(severity, LossTable | Fit):
        return counted
    ours = frequency._price_level
    theirs = severity._price_level
    if ours == theirs:
        return counted
    sized = _claims_behind(severity)
    if sized is None:  # bands do not say how they were trended
        return counted
    if _is_trended_from(ours, theirs) and _are_the_same_claims(counted, sized):
        return sized
    raise ClaimframeError(
        "The frequency counts claims above a threshold, and they are "
        f"{ours or 'not trended'}, but the severity's claims are {theirs or 'not trended'}. A "
        "trend changes how many claims pass a threshold. Fit both to one table: trend the losses "
        "first, and then take above(...)."
    )


def _claims_behind(given: LossTable | Fit[Any]) -> Claims | None:
    """Return the claims of a loss table, or of a fit's one segment if it was fitted to claims."""
    if isinstance(given, LossTable):
        return given._claims
    return (
        None if given._losses is None else claims_by_segment(given._losses._claims)(given._only())
    )


def claims_by_segment(claims: Claims) -> Callable[[int], Claims]:
    """Return a function from a segment's number to its claims, which sorts them only once."""
    if len(claims.segments) == 1:
        return lambda number: claims
    if claims not in _SORTED:
        order = np.argsort(claims.segment, kind="stable")
        starts = starts_of(np.bincount(claims.segment, minlength=len(claims.segments)))
        _SORTED[claims] = claims.take(order), starts
    ordered, starts = _SORTED[claims]

    def own(number: int) -> Claims:
        rows = slice(int(starts[number]), int(starts[number + 1]))
        return replace(ordered, rows=ordered.rows[rows], segment=ordered.segment[rows])

    return own


def _has_threshold(claims: Claims) -> bool:
    """Without claims there are no thresholds to look at, only the column that held them."""
    return bool(claims.threshold.any()) if claims.rows.height else "threshold" in claims.columns


def _is_trended_from(earlier: PriceLevel | None, later: PriceLevel | None) -> bool:
    while later is not None:
        later = later.earlier
        if later == earlier:
            return True
    return False


def _are_the_same_claims(counted: Claims, sized: Claims) -> bool:
    if counted.period != sized.period:
        return False
    dates = [claims.column("date", "A trend").to_list() for claims in (counted, sized)]
    return dates[0] == dates[1] and bool((counted.weight == sized.weight).all())
