"""Where the usual standard errors of a severity fit do not hold, though its estimates do."""

from __future__ import annotations

from typing import Any

import numpy as np

from claimframe._core._arrays import Flags
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.distributions.fitting._samples import Sample
from claimframe.distributions.severity._pareto import GeneralizedPareto
from claimframe.losses import LossTable

IRREGULAR = Code(
    "errors_not_valid",
    "The shape is -0.5 or less, where the likelihood gives no valid standard errors, so they are "
    "null. The law ends just above the largest claim: check for a limit, and give it as "
    "censored_at=.",
    serious=True,
)
UNSTABLE_MOMENTS = Code(
    "moments_without_variance",
    "Under the fitted law the matched moments have no variance, so the standard errors are null. "
    "Maximum likelihood has them.",
)
_LEAST_REGULAR_SHAPE = -0.5  # Smith (1985)


def drop_invalid_errors(
    estimates: ParameterEstimates, sample: Sample, family: Any, method: str
) -> Notes:
    """Make those errors unknown, and return the notes that say why. Bands are never affected."""
    notes = Notes()
    if not isinstance(sample.data, LossTable) or not estimates.free:
        return notes
    if method == "moments":
        code = UNSTABLE_MOMENTS
        invalid = _lacks_moments(estimates, sample.data, family)
    elif family is GeneralizedPareto:
        code = IRREGULAR
        invalid = estimates.converged & (estimates.values["shape"] <= _LEAST_REGULAR_SHAPE)
    else:
        return notes
    estimates.covariance[invalid] = np.nan
    notes.add(code, np.flatnonzero(invalid))
    return notes


def _lacks_moments(estimates: ParameterEstimates, losses: LossTable, family: Any) -> Flags:
    """The variance of the kth moment needs the moment 2k, unless every claim has a limit."""
    claims = losses._claims
    lacks = np.zeros(len(estimates.converged), dtype=bool)
    unlimited = np.unique(claims.segment[np.isinf(claims.numbers("censored_at", np.inf))])
    for segment in unlimited[estimates.converged[unlimited]]:
        law = family(**{name: column[segment] for name, column in estimates.values.items()})
        lacks[segment] = law._decay().moments_below <= 2 * len(estimates.free)
    return lacks
