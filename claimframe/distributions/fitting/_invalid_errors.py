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
    "The shape is -0.5 or less, so the distribution ends just above the largest claim. The "
    "likelihood then gives no valid standard errors.",
    serious=True,
    remedy="Look for a policy limit, and give it as censored_at=.",
)
UNSTABLE_MOMENTS = Code(
    "moments_without_variance",
    "Under the fitted distribution the matched moments have no variance, so the standard errors "
    "are null. Maximum likelihood has them.",
)
_LEAST_REGULAR_SHAPE = -0.5  # Smith (1985)


def drop_invalid_errors(
    estimates: ParameterEstimates, sample: Sample, family: Any, method: str
) -> Notes:
    """Make those errors unknown, and return the notes that say why. Bands are never affected."""
    if not isinstance(sample.data, LossTable) or not estimates.free:
        return Notes()
    if method == "moments":
        return _drop(estimates, _lacks_moments(estimates, sample.data, family), UNSTABLE_MOMENTS)
    return drop_irregular_errors(estimates, "shape") if family is GeneralizedPareto else Notes()


def drop_irregular_errors(estimates: ParameterEstimates, shape: str) -> Notes:
    """Do the same where the parameter of this name is a generalized Pareto shape."""
    invalid = estimates.converged & (estimates.values[shape] <= _LEAST_REGULAR_SHAPE)
    return _drop(estimates, invalid, IRREGULAR)


def _drop(estimates: ParameterEstimates, invalid: Flags, code: Code) -> Notes:
    estimates.covariance[invalid] = np.nan
    notes = Notes()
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
