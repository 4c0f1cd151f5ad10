"""The method of moments, for any family, one segment at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._likelihood import (
    Estimates,
    Scale,
    Term,
    fit_terms,
    parameters_at,
)

NO_MATCH = Code(
    "no_moment_match",
    "No law of the family has the sample's moments. Try another family, or maximum likelihood.",
    serious=True,
)

# Given a segment and k: the sample's first k moments, their covariance, and the function that
# gives a law's moments from its parameters.
Moments = Callable[[int, int], tuple[Floats, Floats, Callable[[dict[str, float]], Floats]]]


def fit_moments(
    moments: Moments,
    guesses: Callable[[int], list[dict[str, float]]],
    terms: Sequence[Term],
    scales: Mapping[str, Scale],
    size: Floats,
    wanted: Flags,
    notes: Notes,
) -> Estimates:
    """Match as many moments as there are free parameters. Errors are by the delta method."""
    free = [name for name, scale in scales.items() if scale.kind != "fixed"]
    values = {name: scale.start.copy() for name, scale in scales.items()}
    errors = {name: np.full(len(size), np.nan) for name in free}
    matched = wanted & (not free)
    for segment in np.flatnonzero(wanted & bool(free)).tolist():
        with np.errstate(all="ignore"):
            problem = moments(segment, len(free))
            attempts = (
                _match(*problem, _from(scales, segment, guess)) for guess in guesses(segment)
            )
            if found := next(filter(None, attempts), None):
                matched[segment] = True
                for name in free:
                    values[name][segment], errors[name][segment] = found[name]
    notes.add(NO_MATCH, np.flatnonzero(wanted & ~matched))
    at_values = fit_terms(
        terms, {name: Scale("fixed", v) for name, v in values.items()}, size, matched
    )
    return Estimates(values, errors, at_values.log_likelihood, matched, {})


def _from(scales: Mapping[str, Scale], segment: int, guess: dict[str, float]) -> dict[str, Scale]:
    """Return one segment's scales, starting at the guess."""
    return {
        name: Scale(
            scale.kind,
            np.array(
                [
                    scale.start[segment]
                    if scale.kind == "fixed"
                    else guess.get(name, scale.start[segment])
                ]
            ),
            np.broadcast_to(scale.unit, scale.start.shape)[segment],
        )
        for name, scale in scales.items()
    }


def _match(
    target: Floats,
    covariance: Floats,
    model: Callable[[dict[str, float]], Floats],
    scales: Mapping[str, Scale],
) -> dict[str, tuple[float, float]] | None:
    """Solve by Newton's method in the logs of the moments, halving a step that does not help."""

    def parameters(theta: Floats) -> dict[str, float]:
        return {
            n: float(v[0])
            for n, v in parameters_at(scales, theta[None], np.zeros(1, dtype=np.int64)).items()
        }

    def gap(theta: Floats) -> Floats:
        try:
            return np.log(model(parameters(theta)) / target)
        except (ClaimframeError, OverflowError):
            return np.full(len(target), np.nan)

    theta = np.zeros(len(target))
    for _ in range(80):
        here = gap(theta)
        slopes = (
            np.array([gap(theta + h) - gap(theta - h) for h in 1e-6 * np.eye(len(theta))]).T / 2e-6
        )
        if not np.isfinite(slopes + here).all() or np.linalg.cond(slopes) > 1e11:
            return None
        step = -np.linalg.solve(slopes, here)
        if np.abs(step).max() < 1e-7:
            inverse = np.linalg.inv(slopes) / target
            spread = np.sqrt(np.maximum(np.diag(inverse @ covariance @ inverse.T), 0))
            found = parameters(theta + step)
            nudged = parameters(theta + step + 1e-7)
            free = [name for name, scale in scales.items() if scale.kind != "fixed"]
            return {
                n: (found[n], abs(nudged[n] - found[n]) * 1e7 * s)
                for n, s in zip(free, spread, strict=True)
            }
        step /= max(np.abs(step).max(), 1)
        trials = (theta + step / 2**halving for halving in range(30))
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
