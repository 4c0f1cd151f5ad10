"""Fitting a mixture of exponential distributions.

The search runs over each component's odds against the first, which need only be positive. The
likelihood can have several peaks, so it starts from several spreads of the means.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import check_choice, check_number
from claimframe._core._notes import Notes
from claimframe.distributions.fitting._failures import TOO_FEW, note_below_start, note_failures
from claimframe.distributions.fitting._fitted import Fit, note_each
from claimframe.distributions.fitting._likelihood import (
    ParameterEstimates,
    Scale,
    fit_terms,
    free_names,
)
from claimframe.distributions.fitting._samples import JoinedFormulas, Sample
from claimframe.distributions.fitting._scales import has_enough_claims
from claimframe.distributions.severity._mixed_exponential import (
    MixedExponential,
    MixedExponentialFamily,
)

# Each start: the ratio of one mean to the one before, and of its weight to the one before.
_STARTS = ((4.0, 0.25), (10.0, 0.08), (2.5, 0.4), (6.0, 1.0))
_ADVICE = "The claims do not show so many components: try fewer."


class _Mixed(JoinedFormulas):
    """The formulas at arrays of `mean_k`, `location`, and either `weight_k` or `odds_k`."""

    def __init__(self, *, location: Any, **parameters: Any) -> None:
        self.location = location
        self.means = _numbered(parameters, "mean")
        if odds := _numbered(parameters, "odds"):
            self.weights = [ratio / (1 + sum(odds)) for ratio in (1.0, *odds)]
        else:
            later = _numbered(parameters, "weight")
            self.weights = [1 - sum(later), *later]

    def _log_sum(self, x: Floats, weights: list[Any]) -> Floats:
        """Log Σ weight × exp(−excess / mean), which would underflow without the slowest term."""
        excess = np.maximum(x - self.location, 0)
        slowest = 1 / np.maximum.reduce(self.means)
        pairs = zip(weights, self.means, strict=True)
        total = sum(weight * np.exp(excess * (slowest - 1 / mean)) for weight, mean in pairs)
        return np.where(np.isinf(x), -np.inf, np.log(total) - excess * slowest)

    def _log_pdf(self, x: Floats, log_x: Floats) -> Floats:
        pairs = zip(self.weights, self.means, strict=True)
        return self._log_sum(x, [weight / mean for weight, mean in pairs])

    def _log_sf(self, x: Floats) -> Floats:
        return self._log_sum(x, self.weights)


def _numbered(parameters: Mapping[str, Any], kind: str) -> list[Any]:
    return [value for name, value in parameters.items() if name.startswith(kind)]


def _law(**parameters: float) -> MixedExponential:
    found = _Mixed(**parameters)
    return MixedExponential(means=found.means, weights=found.weights, location=found.location)


def fit_mixed(
    sample: Sample, family: MixedExponentialFamily, fixed: Mapping[str, float]
) -> Fit[Any]:
    given, means = {}, [f"mean_{k + 1}" for k in range(family.components)]
    for name, value in fixed.items():
        check_choice("fixed", name, [*means, "location"])
        given[name] = check_number(name, value, at_least=0, above=0 if name in means else None)
    location = np.full_like(sample.threshold, given.get("location", sample.threshold))
    starts = [_scales(sample, family.components, location, given, *start) for start in _STARTS]
    free = len(free_names(starts[0]))

    notes = Notes()
    wanted = has_enough_claims(sample, free)
    note_each(notes, TOO_FEW, ~wanted, sample.size)
    wanted &= ~note_below_start(notes, sample, wanted, location, "location")
    terms = sample.terms(_Mixed)
    best = reduce(_better, (fit_terms(terms, scales, sample.size, wanted) for scales in starts))
    with np.errstate(all="ignore"):
        estimates = _as_weights(best, is_ordered=given.keys() <= {"location"})
    note_failures(notes, estimates, wanted, _ADVICE)
    rest = {"_free": free, "_build": _law, "_formulas": _Mixed, "_composite": repr(family)}
    return sample.fit(MixedExponential, "likelihood", estimates, notes, **rest)


def _scales(
    sample: Sample,
    components: int,
    location: Floats,
    given: Mapping[str, float],
    spacing: float,
    thinning: float,
) -> dict[str, Scale]:
    """Start from means and weights in geometric series that give the claims' own mean."""
    means = spacing ** np.arange(components)
    odds = thinning ** np.arange(components)
    unit = (sample.summary.mean - location) * odds.sum() / (odds @ means)
    ones = np.ones(len(location))
    scales = {f"mean_{k + 1}": Scale("log", unit * means[k]) for k in range(components)}
    scales |= {f"odds_{k + 1}": Scale("log", ones * odds[k]) for k in range(1, components)}
    scales |= {name: Scale("fixed", ones * value) for name, value in given.items()}
    return scales | {"location": Scale("fixed", location)}


def _better(first: ParameterEstimates, second: ParameterEstimates) -> ParameterEstimates:
    """Take the second search in each segment where it found a higher peak."""
    is_higher = second.log_likelihood > first.log_likelihood + 1e-6
    wins: Flags = second.converged & (is_higher | ~first.converged)
    return replace(
        first,
        values={
            name: np.where(wins, second.values[name], column)
            for name, column in first.values.items()
        },
        covariance=np.where(wins[:, None, None], second.covariance, first.covariance),
        log_likelihood=np.where(wins, second.log_likelihood, first.log_likelihood),
        converged=first.converged | wins,
    )


def _as_weights(found: ParameterEstimates, *, is_ordered: bool) -> ParameterEstimates:
    """Turn odds into weights, and put the means in rising order, carrying the covariance along."""
    mixed = _Mixed(**found.values)
    means = np.column_stack(mixed.means)
    weights = np.column_stack([np.broadcast_to(weight, len(means)) for weight in mixed.weights])
    count, size = means.shape

    # Slopes `(segment, component, parameter)` with respect to the means, and then the odds.
    slopes = np.zeros((count, 2 * size, 2 * size - 1))
    slopes[:, :size, :size] = np.eye(size)
    slopes[:, size:, size:] = weights[:, :1, None] * (np.eye(size)[:, 1:] - weights[:, :, None])
    order = np.argsort(means, axis=1) if is_ordered else np.tile(np.arange(size), (count, 1))
    rows = np.hstack([order, size + order[:, 1:]])
    numbers = np.take_along_axis(np.hstack([means, weights]), rows, axis=1)
    slopes = np.take_along_axis(slopes, rows[:, :, None], axis=1)

    searched = [name for name in found.values if name != "location"]
    free = [searched.index(name) for name in found.free]
    slopes = slopes[:, free][:, :, free]
    names = {name: name.replace("odds", "weight") for name in searched}
    return replace(
        found,
        values={**dict(zip(names.values(), numbers.T, strict=True)), "location": mixed.location},
        free=[names[name] for name in found.free],
        covariance=slopes @ found.covariance @ slopes.transpose(0, 2, 1),
        drift={names[name]: theta for name, theta in found.drift.items()},
    )
