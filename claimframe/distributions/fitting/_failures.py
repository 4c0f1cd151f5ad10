"""The notes on segments that could not be fitted, or whose standard errors do not hold."""

from __future__ import annotations

from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._fitted import note_each
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.distributions.fitting._samples import Sample
from claimframe.distributions.severity._pareto import GeneralizedPareto
from claimframe.losses import LossTable

TOO_FEW = Code(
    "too_few",
    "There are too few different observations to estimate so many parameters: {:,.6g} in all.",
    serious=True,
    remedy="Pool segments, hold a parameter with fixed=, or choose a simpler family.",
)
IMPOSSIBLE = Code(
    "impossible_data",
    "Some observations are impossible under this family or its fixed parameters.",
    serious=True,
    remedy="Choose another family, or change fixed=.",
)
_NOTABLE = 0.3  # of the largest drift: a parameter that moved less is not named
IRREGULAR = Code(
    "errors_not_valid",
    "The shape is {:.2f}. At -0.5 or less, the distribution ends just above the largest claim, and "
    "the likelihood gives no valid standard errors.",
    serious=True,
    remedy="Look for a policy limit, and give it as censored_at=.",
)
UNSTABLE_MOMENTS = Code(
    "moments_without_variance",
    "Under the fitted distribution the matched moments have no variance, so the standard errors "
    "are null. Maximum likelihood has them.",
)
AT_LARGEST = Code(
    "ends_at_largest",
    "The distribution is taken to end at the largest claim, {:,.10g}, so any cover above that is "
    "priced at 0.",
    serious=True,
    remedy="Give the largest possible loss as fixed={'maximum': ...}.",
)
_LEAST_REGULAR_SHAPE = -0.5  # Smith (1985)


def note_below_start(notes: Notes, sample: Sample, tried: Flags, start: Floats, name: str) -> Flags:
    """Note and return the segments with claims below the start of the distribution."""
    too_small = tried & (sample.smallest < start) & bool(len(sample.exact[0]))
    finding = f"Claims as small as {{:,.10g}} are below the {name}, where the distribution starts."
    remedy = "Keep the larger ones with losses.above(...)."
    code = Code("impossible_data", finding, serious=True, remedy=remedy)
    note_each(notes, code, too_small, sample.smallest)
    return too_small


def note_past_end(notes: Notes, sample: Sample, tried: Flags, end: Floats) -> Flags:
    """Note and return the segments with claims that pass the maximum, or may do so."""
    segment, weight, (amount,) = sample.passed
    reaching = segment[(weight > 0) & (amount >= end[segment])]
    passes = np.isinf(end) | np.isin(np.arange(len(end)), reaching)
    if len(sample.exact[0]):
        passes |= sample.summary.end > end
    finding = "Some claims pass the maximum of {:,.10g}, or may since they are censored there."
    code = Code("impossible_data", finding, serious=True, remedy="Give a higher fixed= maximum.")
    note_each(notes, code, tried & passes, end)
    return tried & passes


def note_failures(notes: Notes, estimates: ParameterEstimates, tried: Flags, advice: str) -> None:
    """Say of each search that failed which way its parameters were going."""
    failed = tried & ~estimates.converged
    impossible = failed & ~np.isfinite(estimates.log_likelihood)
    notes.add(IMPOSSIBLE, np.flatnonzero(impossible))
    if not estimates.drift:
        return
    failed &= ~impossible
    drift = np.nan_to_num(np.column_stack(list(estimates.drift.values())))
    is_notable = np.abs(drift) >= _NOTABLE * np.abs(drift).max(axis=1, keepdims=True)
    directions = np.where(is_notable, np.sign(drift), 0.0)
    for signs in np.unique(directions[failed], axis=0):
        moving = zip(estimates.drift, signs, strict=True)
        moves = [f"{name} {'grows' if sign > 0 else 'falls'}" for name, sign in moving if sign]
        how = " and ".join(moves) or "the parameters move"
        finding = f"The likelihood has no maximum: it runs to a boundary as {how}."
        alike = failed & (directions == signs).all(axis=1)
        notes.add(Code("boundary", finding, serious=True, remedy=advice), np.flatnonzero(alike))


def drop_invalid_errors(
    estimates: ParameterEstimates, sample: Sample, family: Any, method: str, shape: str = "shape"
) -> Notes:
    """Make null the standard errors that do not hold, and say why. Those of bands always hold.

    `family` is that of the tail, and `shape` the name of its shape among the estimates.
    """
    notes = Notes()
    if not isinstance(sample.data, LossTable) or not estimates.free:
        return notes
    if method == "moments":
        invalid = _lacks_moments(estimates, sample.data, family)
        notes.add(UNSTABLE_MOMENTS, np.flatnonzero(invalid))
    elif family is GeneralizedPareto:
        invalid = estimates.converged & (estimates.values[shape] <= _LEAST_REGULAR_SHAPE)
        note_each(notes, IRREGULAR, invalid, estimates.values[shape].round(2))
    else:
        return notes
    estimates.covariance[invalid] = np.nan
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
