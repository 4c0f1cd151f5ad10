"""The price of one limit or retention, relative to another's."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, warn
from claimframe._core._words import amount_in_words
from claimframe.aggregate import Aggregate
from claimframe.aggregate.model._counted import basis_of
from claimframe.aggregate.model._inputs import severity_of
from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.pricing.base._checks import claims_basis, small_claims_missing
from claimframe.pricing.base._loading import Loading, check_loading


def increased_limits(
    severity: Any,
    *,
    limits: ArrayLike,
    base: float,
    deductible: float = 0.0,
    loading: Loading | float | None = None,
) -> pl.DataFrame:
    """Return `limit, expected_loss, variance, factor`: each limit's loaded cost over the base's.

    Use it to price higher policy limits from the basic one. `expected_loss` is the limited mean of
    a claim. `variance` is what a claim adds to that of a Poisson total, which is its limited second
    moment (Miccolis, 1977).

    Args:
        severity: A distribution, a fit or a `LossTable`. It warns if that lacks the claims
            between the deductible and a threshold.
        limits: The limits per claim.
        base: The basic limit.
        deductible: The limits apply above it.
        loading: A `Loading`, or a number for the variance's coefficient.

    Examples:
        >>> sizes = cf.Lomax(shape=2, scale=100)
        >>> cf.increased_limits(sizes, limits=[100, 300], base=100)["factor"].round(9).to_list()
        [1.0, 1.5]
    """
    sizes = severity_of(severity)
    retention = check_number("deductible", deductible, at_least=0)
    points = np.append(as_floats("limits", limits, 0), check_number("base", base, above=0))
    mean, second = (sizes.layer_moment(limit=points, retention=retention, order=k) for k in (1, 2))
    top = retention + points.min(initial=np.inf, where=points > 0)
    warn(*small_claims_missing(sizes, claims_basis(severity), top, retention))
    return _factors("limit", points, mean, second, loading)


def stop_loss_factors(
    total: Any,
    *,
    retentions: ArrayLike,
    base: float,
    limit: float | None = None,
    loading: Loading | float | None = None,
) -> pl.DataFrame:
    """Return `retention, expected_loss, variance, factor` for stop-loss covers on a year's total.

    Use it to price other retentions from one whose price is known. `factor` is each cover's loaded
    cost over the base's (Mong, 1980).

    Args:
        total: The distribution of the total, such as an aggregate.
        retentions: The covers' retentions.
        base: The retention whose factor is 1.
        limit: The limit of each cover; by default none.
        loading: A `Loading`, or a number for the variance's coefficient.

    Examples:
        >>> table = cf.stop_loss_factors(cf.Uniform(upper=100), retentions=[50, 75], base=50)
        >>> table["factor"].round(9).to_list()
        [1.0, 0.25]
    """
    points = np.append(as_floats("retentions", retentions), check_number("base", base))
    law = as_law(total)
    mean, second = (law.layer_moment(limit=limit, retention=points, order=k) for k in (1, 2))
    if threshold := basis_of(total).threshold:
        code = Code(
            "small_losses_missing",
            f"The total lacks the claims below {amount_in_words(threshold)}, so it reaches the "
            "retentions too seldom.",
            serious=_lacks_much(total, threshold),
            remedy="Add the total of the small claims to it. If the cover is only for the large "
            "ones, build it from the fits' distributions.",
        )
        warn(code)
    variance = np.maximum(second - np.where(np.isinf(second), 0.0, mean) ** 2, 0)
    return _factors("retention", points, mean, variance, loading)


def _lacks_much(total: Any, threshold: float) -> bool:
    """Whether as many claims again, each just below the threshold, would add 5% to the total."""
    if not isinstance(total, Aggregate):
        return True
    count = sum(counts.mean() for counts, _ in total.parameters["parts"])
    return bool(count * threshold > 0.05 * total.mean())


def _factors(
    name: str, points: Floats, mean: Floats, variance: Floats, loading: Any
) -> pl.DataFrame:
    """The last point is the base."""
    if isinstance(loading, Real):
        loading = Loading(variance=float(loading))
    cost = check_loading(loading)._premium(mean, variance)
    if not 0 < cost[-1] < np.inf:
        raise ClaimframeError(
            f"The base's loaded cost is {cost[-1]:g}, so nothing can be set against it."
        )
    columns = {name: points, "expected_loss": mean, "variance": variance, "factor": cost / cost[-1]}
    return pl.DataFrame(columns).head(-1)
