"""Fitting a body and a tail that meet at a given threshold.

The distribution starts at the lowest reporting threshold, so that `tail_probability` is a share of
the claims that could be seen, and does not rest on the body's guess at those that could not.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Notes
from claimframe.distributions._registry import SEVERITIES
from claimframe.distributions.fitting._failures import (
    AT_LARGEST,
    TOO_FEW,
    drop_invalid_errors,
    note_below_start,
    note_failures,
)
from claimframe.distributions.fitting._fitted import Fit, check_fixed, note_each
from claimframe.distributions.fitting._likelihood import Scale, fit_terms, free_names
from claimframe.distributions.fitting._samples import JoinedFormulas, Sample, Side
from claimframe.distributions.fitting._scales import (
    ends_at_largest,
    has_enough_claims,
    plain_family,
    scales_of,
)
from claimframe.distributions.severity._pareto import GeneralizedPareto
from claimframe.distributions.severity._spliced import Spliced, SplicedFamily

_SHARE = "tail_probability"
_ADVICE = "Try another family for that part, or another threshold."


class _Joined(JoinedFormulas):
    """The formulas at arrays of parameters."""

    def __init__(self, body: Any, tail: Any, **parameters: Any) -> None:
        self.body = body._batch(**_of_part(parameters, "body"))
        self.tail = tail._batch(**_of_part(parameters, "tail"))
        self.threshold = parameters["threshold"]
        self.minimum = parameters["minimum"]
        self.share = parameters[_SHARE]
        # What each part's probabilities are multiplied by, so that the two add up to 1.
        self.body_factor = (1 - self.share) / self.body._between(self.minimum, self.threshold)
        self.log_tail_factor = np.log(self.share) - self.tail._log_sf(self.threshold)

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        below = self.body._log_pdf(x, log_x) + np.log(self.body_factor)
        above = self.tail._log_pdf(x, log_x) + self.log_tail_factor
        return np.asarray(np.where(x <= self.threshold, below, above))

    def _log_sf(self, x: Floats) -> Floats:
        inside = np.clip(x, self.minimum, self.threshold)
        below = self.share + self.body_factor * self.body._between(inside, self.threshold)
        above = self.tail._log_sf(x) + self.log_tail_factor
        return np.where(x <= self.minimum, 0.0, np.where(x <= self.threshold, np.log(below), above))


def _of_part(parameters: Mapping[str, Any], part: str) -> dict[str, Any]:
    names = [name for name in parameters if name.startswith(f"{part}_") and name != _SHARE]
    return {name.removeprefix(f"{part}_"): parameters[name] for name in names}


def _law(body: Any, tail: Any, **parameters: float) -> Spliced:
    return Spliced(
        body(**_of_part(parameters, "body")).truncated(lower=parameters["minimum"]),
        tail(**_of_part(parameters, "tail")),
        threshold=parameters["threshold"],
        tail_probability=parameters[_SHARE],
    )


def fit_spliced(sample: Sample, family: SplicedFamily, fixed: Mapping[str, float]) -> Fit[Any]:
    body, tail = plain_family(family.body), plain_family(family.tail)
    given = _checked(fixed, body, tail)
    below, above = sample.split(family.threshold)
    if body is not GeneralizedPareto and SEVERITIES[body].location and not sample.threshold.all():
        raise ClaimframeError(f"A {body.__name__} body needs claims with a threshold above 0.")

    notes = Notes()
    body_scales, has_body = _scales("body", body, below, given)
    tail_scales, has_tail = _scales("tail", tail, above, given)
    with np.errstate(all="ignore"):
        share = np.full_like(sample.size, given.get(_SHARE, above.size / sample.size))
    scales = body_scales | tail_scales
    scales[_SHARE] = Scale("fixed" if _SHARE in given else "logit", share)
    scales["minimum"] = Scale("fixed", sample.threshold)
    scales["threshold"] = Scale("fixed", np.full_like(sample.size, family.threshold))
    wanted = has_body & has_tail
    note_each(notes, TOO_FEW, ~wanted, sample.size)
    if start := SEVERITIES[body].location:
        name = f"body_{start}"
        wanted &= ~note_below_start(notes, sample, wanted, scales[name].start, name)

    formulas = partial(_Joined, body, tail)
    estimates = fit_terms(sample.terms(formulas), scales, sample.size, wanted)
    note_failures(notes, estimates, wanted, _ADVICE)
    at_largest = ends_at_largest(tail, _of_part(given, "tail"))
    note_each(notes, AT_LARGEST, estimates.converged & at_largest, sample.summary.end)
    return sample.fit(
        Spliced,
        "likelihood",
        estimates,
        notes,
        _free=len(estimates.free) + at_largest,
        _build=partial(_law, body, tail),
        _notes_on_errors=drop_invalid_errors(estimates, sample, tail, "likelihood", "tail_shape"),
        _formulas=formulas,
        _composite=f"Spliced({body.__name__}, {tail.__name__} above {family.threshold:,.10g})",
    )


def _checked(fixed: Mapping[str, float], body: type, tail: type) -> dict[str, float]:
    parts = {"body": SEVERITIES[body].example, "tail": SEVERITIES[tail].example}
    names = [f"{part}_{name}" for part, law in parts.items() for name in law.parameters]
    if start := SEVERITIES[tail].location:  # it is the threshold
        names.remove(f"tail_{start}")
    for name in fixed:
        check_choice("fixed", name, [*names, _SHARE])
    for part, law in parts.items():
        check_fixed(_of_part(fixed, part), law)
    if _SHARE in fixed:
        check_number(_SHARE, fixed[_SHARE], above=0, below=1)
    return {name: float(value) for name, value in fixed.items()}


def _scales(
    part: str, family: type, side: Side, given: Mapping[str, float]
) -> tuple[dict[str, Scale], Flags]:
    """Return a part's scales under their full names, and where it has claims enough for them."""
    scales = scales_of(family, side.summary, _of_part(given, part))
    is_enough = has_enough_claims(side, len(free_names(scales)))
    return {f"{part}_{name}": scale for name, scale in scales.items()}, is_enough
