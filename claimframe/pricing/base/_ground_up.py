"""Where a severity must be that of all the claims, and was fitted to the large ones."""

from __future__ import annotations

import math
from dataclasses import replace

from claimframe._core._basis import Basis
from claimframe._core._notes import Code
from claimframe.aggregate.model._counted import basis_of
from claimframe.distributions import Law
from claimframe.pricing.base._layer_notes import amount_in_words

_MATERIAL = 0.05
_MOST_UNSEEN_LOSS = 0.1
_MOST_UNSEEN_CLAIMS = 0.5


def claims_basis(severity: object) -> Basis:
    """Return a severity's basis. An aggregate's threshold is that of its claims, not its own."""
    basis = basis_of(severity)
    return replace(basis, threshold=None) if isinstance(severity, Law) else basis


def small_claims_missing(sizes: Law, basis: Basis, limit: float, start: float = 0.0) -> list[Code]:
    """Return a warning if the loss from `start` up to `limit` depends on claims nobody saw.

    Where the distribution has no claims below the threshold, that matters if as many again could
    add 5% to the loss. Where it does have them, it matters if they are much of the distribution.
    """
    threshold = basis.threshold or 0.0
    if threshold <= start or not sizes.sf(start) > 0:
        return []
    loss = float(
        sizes.layer_mean(retention=start, limit=None if limit == math.inf else limit - start)
    )
    unseen = 1 - float(sizes.sf(threshold * (1 - 1e-9)) / sizes.sf(start))
    if unseen < _MATERIAL:
        if threshold - start < _MATERIAL * loss / sizes.sf(start):
            return []
        why = "has no smaller ones, so it puts too much of the loss in high layers"
    else:
        below = sizes.layer_mean(retention=start, limit=threshold - start)
        below -= (threshold - start) * sizes.sf(threshold)
        if unseen < _MOST_UNSEEN_CLAIMS and below < _MOST_UNSEEN_LOSS * loss:
            return []
        why = f"puts {unseen:.0%} of its claims below that, where no data bears it out"
    code = Code(
        "small_losses_missing",
        f"The severity comes from claims of {amount_in_words(threshold)} or more, and is used from "
        f"the ground up. It {why}.",
        serious=True,
        remedy="Fit it to all the claims, or price with cf.model_price and a frequency of the "
        "large ones. If it does hold for small claims, pass fit.distribution.",
    )
    return [code]
