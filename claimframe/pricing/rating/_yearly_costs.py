"""What a layer's yearly terms make of a frequency and a severity."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from claimframe.aggregate import compound
from claimframe.aggregate.solvers._capped import quick_layers
from claimframe.aggregate.solvers._choose import RTOL
from claimframe.distributions import CountLaw, Law
from claimframe.pricing.treaties._treaty import Layer


class YearlyCosts(NamedTuple):
    """Of a year's recoveries at a share of 100%. `reinstated` is in initial premiums."""

    mean: float
    variance: float
    reinstated: float


def yearly_costs(
    counts: CountLaw,
    inside: Law,
    layer: Layer,
    premium: float,
    *,
    with_variance: bool,
    rtol: float | None = None,
) -> YearlyCosts:
    """`inside` is the law of what each loss puts in the layer."""
    total = cache(lambda: compound(counts, inside, rtol=rtol))
    if not layer._has_yearly_terms:
        return YearlyCosts(total().mean(), total().variance(), 0.0)
    deductible, limit = layer._yearly_terms(premium)
    bands = layer._reinstatement_bands
    # The first band of the year's total is the cover itself, and the rest are reinstated.
    start = deductible + np.append(0.0, bands.start)
    width = np.append(limit, bands.width)
    with np.errstate(all="ignore"):
        means = quick_layers(counts, inside, start, width, rtol or RTOL)
    if means is None:
        means = total().stop_loss(start, limit=width)
    variance = total().stop_loss_variance(deductible, limit=limit) if with_variance else np.nan
    return YearlyCosts(float(means[0]), variance, float(means[1:] @ bands.rate))
