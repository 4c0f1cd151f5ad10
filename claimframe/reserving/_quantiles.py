"""Quantiles of a reserve from its mean and standard error."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from claimframe._arrays import Floats
from claimframe._errors import check_number
from claimframe._notes import Code

NO_LOGNORMAL = Code(
    "no_lognormal",
    "The ultimate is not positive, so it has no lognormal law and its quantiles are null.",
    serious=True,
)


def levels(p: float | Iterable[float]) -> Floats:
    """Return one probability or several as an array, each strictly between 0 and 1."""
    several = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    return np.array([check_number("p", level, above=0, below=1) for level in several])


def normal_scores(p: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(level) for level in p])


def log_parameters(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return mu and sigma of the lognormal with these moments; NaN unless the mean is positive."""
    with np.errstate(all="ignore"):
        log_variance = np.where(mean > 0, np.log1p(variance / mean**2), np.nan)
        return np.log(mean) - log_variance / 2, np.sqrt(log_variance)


def lognormal_quantiles(ultimate: Floats, variance: Floats, scores: Floats) -> Floats:
    """Return the ultimate at each standard score, shape `(row, score)`."""
    mu, sigma = log_parameters(ultimate, variance)
    with np.errstate(over="ignore"):
        points = np.exp(mu[:, None] + sigma[:, None] * scores)
    return np.where((variance == 0)[:, None], ultimate[:, None], points)
