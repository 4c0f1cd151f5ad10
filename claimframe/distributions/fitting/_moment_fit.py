"""The method of moments, for any family, one segment at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._likelihood import (
    ParameterEstimates,
    Scale,
    Term,
    fit_terms,
    free_names,
    parameter_covariance,
    parameters_at,
)

NO_MATCH = Code(
    "no_moment_match",
    "No distribution of the family has the moments of the data.",
    serious=True,
    remedy="Try another family, or method='likelihood'.",
)

_ITERATIONS = 80
_HALVINGS = 30
_DIFFERENCE = 1e-6
_SETTLED = 1e-7  # a step in θ
_SINGULAR = 1e11  # a condition number at which the moments no longer tell the parameters apart


@dataclass(frozen=True)
class Moments:
    """A sample's first moments, their covariance, and the family's moments by its parameters."""

    observed: Floats
    covariance: Floats
    of_law: Callable[[dict[str, float]], Floats]


def fit_moments(
    moments_of: Callable[[int, int], Moments],
    guesses: Callable[[int], list[dict[str, float]]],
    terms: Sequence[Term],
    scales: Mapping[str, Scale],
    size: Floats,
    wanted: Flags,
    notes: Notes,
) -> ParameterEstimates:
    """Match as many moments as there are free parameters. Errors are by the delta method.

    `moments_of` takes a segment and the number of moments, and `guesses` a segment.
    """
    free = free_names(scales)
    values = {name: scale.start.copy() for name, scale in scales.items()}
    covariance = np.full((len(size), len(free), len(free)), np.nan)
    matched = wanted.copy()
    for segment in np.flatnonzero(wanted).tolist() if free else []:
        with np.errstate(all="ignore"):
            moments = moments_of(segment, len(free))
            starts = (_starting_at(guess, scales, segment) for guess in guesses(segment))
            found = next(filter(None, (_match(moments, start) for start in starts)), None)
        matched[segment] = found is not None
        if found is not None:
            parameters, covariance[segment] = found
            for name in free:
                values[name][segment] = parameters[name]
    notes.add(NO_MATCH, np.flatnonzero(wanted & ~matched))
    all_fixed = {name: Scale("fixed", column) for name, column in values.items()}
    log_likelihood = fit_terms(terms, all_fixed, size, matched).log_likelihood
    return ParameterEstimates(values, free, covariance, log_likelihood, matched, drift={})


def _starting_at(
    guess: dict[str, float], scales: Mapping[str, Scale], segment: int
) -> dict[str, Scale]:
    """Return one segment's scales, with its free parameters starting at the guess."""
    started = {}
    for name, scale in scales.items():
        start = scale.start[segment]
        if scale.kind != "fixed":
            start = guess.get(name, start)
        unit = np.broadcast_to(scale.unit, scale.start.shape)[segment]
        started[name] = Scale(scale.kind, np.array([start]), unit)
    return started


def _match(moments: Moments, scales: Mapping[str, Scale]) -> tuple[dict[str, float], Floats] | None:
    """Return the parameters that have the moments, and the covariance of the free ones."""

    def columns(theta: Floats) -> dict[str, Floats]:
        return parameters_at(scales, theta[None], np.zeros(1, dtype=np.int64))

    def parameters(theta: Floats) -> dict[str, float]:
        return {name: float(column[0]) for name, column in columns(theta).items()}

    def log_gap(theta: Floats) -> Floats:
        try:
            return np.log(moments.of_law(parameters(theta)) / moments.observed)
        except (ClaimframeError, OverflowError):
            return np.full(len(theta), np.nan)

    root = _newton(log_gap, np.zeros(len(moments.observed)))
    if root is None:
        return None
    theta, slopes = root
    inverse = np.linalg.inv(slopes) / moments.observed
    of_theta = inverse @ moments.covariance @ inverse.T
    np.fill_diagonal(of_theta, np.maximum(of_theta.diagonal(), 0))
    return parameters(theta), parameter_covariance(scales, columns(theta), of_theta[None])[0]


def _newton(gap: Callable[[Floats], Floats], theta: Floats) -> tuple[Floats, Floats] | None:
    """Return a root and the slopes there, halving a step that does not help; or None."""
    for _ in range(_ITERATIONS):
        here = gap(theta)
        changes = [gap(theta + h) - gap(theta - h) for h in _DIFFERENCE * np.eye(len(theta))]
        slopes = np.array(changes).T / (2 * _DIFFERENCE)
        if not np.isfinite(slopes + here).all() or np.linalg.cond(slopes) > _SINGULAR:
            return None
        step = -np.linalg.solve(slopes, here)
        if np.abs(step).max() < _SETTLED:
            return theta + step, slopes
        step /= max(np.abs(step).max(), 1)
        trials = (theta + step / 2**halving for halving in range(_HALVINGS))
        better = next((t for t in trials if np.linalg.norm(gap(t)) < np.linalg.norm(here)), None)
        if better is None:
            return None
        theta = better
    return None


def sample_moments(values: Floats, weight: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the first raw moments, and the covariance of their estimates."""
    powers = values ** np.arange(1, count + 1)[:, None]
    means = powers @ weight / weight.sum()
    gaps = powers - means[:, None]
    return means, (gaps * weight) @ gaps.T / weight.sum() ** 2
