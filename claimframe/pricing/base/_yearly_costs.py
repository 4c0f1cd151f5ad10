"""What a layer's yearly terms make of a frequency and a severity."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.aggregate import compound
from claimframe.aggregate.model._years import LossesOfYears
from claimframe.aggregate.solvers._capped import quick_layers
from claimframe.aggregate.solvers._choose import RTOL
from claimframe.distributions import CountLaw, Law
from claimframe.pricing.treaties._reinstatements import reinstated_in_years
from claimframe.pricing.treaties._treaty import NO_BANDS, Bands, Layer

_TIMES_OF_YEAR = 24  # of the quadrature over the year


class YearlyCosts(NamedTuple):
    """Of a year's recoveries at a share of 100%. `reinstated` is in initial premiums."""

    mean: float
    variance: float
    reinstated: float
    swing_premium: float


def yearly_costs(
    counts: CountLaw,
    inside: Law,
    layer: Layer,
    premium: float,
    *,
    with_variance: bool,
    uplift: float = 1.0,
    rtol: float | None = None,
) -> YearlyCosts:
    """`inside` is what each loss puts in the layer, which pays `uplift` times that."""
    total = cache(lambda: compound(counts, inside, rtol=rtol))
    if not layer._has_yearly_terms and layer.swing is None:
        return YearlyCosts(total().mean() * uplift, total().variance() * uplift**2, 0.0, np.nan)
    line = layer._payment_line(premium, uplift)
    deductible, limit = layer._yearly_terms(premium)
    reinstated = layer._reinstatement_bands
    reinstated = reinstated._replace(start=deductible + reinstated.start)
    swing = NO_BANDS if layer.swing is None else Bands.of(line.then(layer.swing._line(premium)))

    mean, by_amount, above_minimum = _expected(
        counts, inside, [Bands.of(line), reinstated, swing], rtol
    )
    variance = np.nan
    if with_variance and layer.corridor is None:
        variance = total().stop_loss_variance(deductible, limit=limit) * uplift**2
    elif with_variance:
        variance = total()._mapped(line).variance()
    return YearlyCosts(
        mean=mean,
        variance=variance,
        reinstated=_in_time(counts, inside, reinstated, rtol) if layer.pro_rata_time else by_amount,
        swing_premium=np.nan
        if layer.swing is None
        else layer.swing.minimum * premium + above_minimum,
    )


def _expected(counts: CountLaw, inside: Law, terms: list[Bands], rtol: float | None) -> Floats:
    """Return the expected value of each set of bands of the year's total."""
    start, width, rate = (np.concatenate(parts) for parts in zip(*terms, strict=True))
    if not len(start):
        return np.zeros(len(terms))
    with np.errstate(all="ignore"):
        means = quick_layers(counts, inside, start, width, rtol or RTOL)
    if means is None:
        means = np.asarray(compound(counts, inside, rtol=rtol).stop_loss(start, limit=width))
    owner = np.repeat(np.arange(len(terms)), [len(bands.start) for bands in terms])
    return np.asarray(np.bincount(owner, means * rate, len(terms)), dtype=np.float64)


def _in_time(counts: CountLaw, inside: Law, bands: Bands, rtol: float | None) -> float:
    """A premium for the time left is the year's mean of the premium by amount so far.

    Losses fall evenly on the year, so those up to a time are a thinning of all. Simulated years
    have their own dates.
    """
    if isinstance(inside, LossesOfYears):
        return inside.losses.mean(reinstated_in_years(inside.losses, bands.value))
    nodes, weights = np.polynomial.legendre.leggauss(_TIMES_OF_YEAR)
    so_far = [_expected(counts.thinned(time), inside, [bands], rtol)[0] for time in (nodes + 1) / 2]
    return float(weights @ so_far / 2)
