"""Fitting a family of claim sizes to each segment."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe.distributions._registry import SEVERITIES
from claimframe.distributions.base._law import Law
from claimframe.distributions.base._summary import Summary
from claimframe.distributions.fitting._failures import TOO_FEW, note_failures
from claimframe.distributions.fitting._fitted import Fit, check_family, check_fixed
from claimframe.distributions.fitting._goodness import severity_tests
from claimframe.distributions.fitting._invalid_errors import drop_invalid_errors
from claimframe.distributions.fitting._likelihood import Scale, collapsed, fit_terms, free_names
from claimframe.distributions.fitting._moment_fit import Moments, fit_moments, sample_moments
from claimframe.distributions.fitting._ranking import ranked
from claimframe.distributions.fitting._samples import Sample, arrange
from claimframe.distributions.severity._beta import Burr, Loglogistic, Lomax
from claimframe.distributions.severity._empirical import Ogive
from claimframe.distributions.severity._gamma import (
    Exponential,
    Gamma,
    InverseGamma,
    InverseWeibull,
    Weibull,
)
from claimframe.distributions.severity._normal import InverseGaussian, Lognormal
from claimframe.distributions.severity._pareto import Pareto
from claimframe.losses import GroupedLosses, LossTable

USUAL = (
    Exponential,
    Gamma,
    Weibull,
    Lognormal,
    InverseGaussian,
    Loglogistic,
    Lomax,
    Burr,
    InverseGamma,
    InverseWeibull,
)
AT_SMALLEST = Code("starts_at_smallest", "The law is taken to start at the smallest claim.")


def fit_severity(
    losses: Any,
    family: type[Law] | str,
    *,
    method: Literal["likelihood", "moments"] = "likelihood",
    fixed: Mapping[str, float] | None = None,
    estimate_location: bool = False,
    strict: bool = False,
) -> Fit[Law]:
    """Fit the ground-up law of each segment's claims, allowing for thresholds and censoring.

    Use it to price layers beyond the largest claims seen. Each claim's likelihood is conditioned on
    its own threshold, as in Klugman, Panjer and Willmot's *Loss Models*. No start values are
    needed. A search that runs to a boundary of the family gives nulls and a note, never an extreme
    estimate.

    Args:
        losses: A `LossTable`, `GroupedLosses`, or a list of amounts.
        family: A family such as `cf.Lognormal`, or its name.
        method: Maximum likelihood, or matching the first moments of the recorded amounts.
        fixed: Parameters to hold at given values.
        estimate_location: Start a Pareto or generalized Pareto law at the smallest claim. By
            default it starts at the lowest threshold. Without one, a generalized Pareto law
            starts at 0, and a Pareto law at the smallest claim.
        strict: Raise where there would be a warning.

    Returns:
        A `Fit`, with `parameters`, `statistics` and the fitted `distribution`.

    Examples:
        >>> losses = cf.LossTable.from_frame({"x": [600, 700, 900]}, amount="x", threshold=500)
        >>> cf.fit_severity(losses, cf.Exponential).distribution
        Exponential(scale=233.333)
    """
    check_choice("method", method, ["likelihood", "moments"])
    fit = fit_sample(arrange(losses), _family(family), method, fixed, estimate_location)
    fit._notes.report(fit._all, strict=strict)
    return fit


def compare_severities(
    losses: Any, families: Iterable[type[Law] | str] | None = None
) -> pl.DataFrame:
    """Choose a family: fit several by maximum likelihood, and rank them within each segment.

    Returns keys, `family, rank`, the columns of `Fit.statistics`, and `note` on a family that
    could not be fitted, which comes last. The rank is by Akaike's (1974) criterion. By default it
    tries ten families, and the Pareto law if the claims have a threshold.

    Examples:
        >>> amounts = cf.Lognormal(mu=8, sigma=1.5).sample(500, seed=1)
        >>> cf.compare_severities(amounts, ["gamma", "lognormal"]).select("family", "rank").rows()
        [('Lognormal', 1), ('Gamma', 2)]
    """
    sample = arrange(losses)
    if families is None:
        families = [*USUAL, Pareto] if (sample.threshold > 0).all() else USUAL
    return ranked([fit_sample(sample, _family(family)) for family in families])


def _family(given: type[Law] | str) -> type:
    fittable = tuple(family for family, row in SEVERITIES.items() if row.start)
    return check_family(given, fittable, "cf.Lognormal")


def fit_sample(
    sample: Sample,
    family: Any,
    method: str = "likelihood",
    fixed: Mapping[str, float] | None = None,
    estimate_location: bool = False,
) -> Fit[Law]:
    """Fit one family to an arranged sample, and leave its notes unreported."""
    row = SEVERITIES[family]
    notes = Notes()
    given = check_fixed(fixed, row.example)
    origin, is_at_smallest = _origins(sample, family, given, estimate_location)
    varies = sample.summary.sigma > 1e-12
    summary = replace(
        sample.summary,
        std=np.where(varies, sample.summary.std, sample.summary.mean),
        sigma=np.where(varies, sample.summary.sigma, 1.0),
        origin=origin,
    )
    scales = _scales(family, summary, given)
    free = len(free_names(scales))

    wanted = (sample.information > free) & (varies | (free < 2))
    notes.add(TOO_FEW, np.flatnonzero(~wanted))
    if row.location is not None and len(sample.exact[0]):
        too_small = wanted & (sample.smallest < origin)
        message = (
            f"Some claims are below the {row.location}. Keep the others with losses.above(...)."
        )
        notes.add(Code("impossible_data", message, serious=True), np.flatnonzero(too_small))
        wanted &= ~too_small
    notes.add(AT_SMALLEST, np.flatnonzero(is_at_smallest & wanted))

    terms = sample.terms(family)
    if method == "moments":
        moments = partial(_moments, sample, family)
        guesses = partial(_guesses, family, summary)
        estimates = fit_moments(moments, guesses, terms, scales, sample.size, wanted, notes)
    else:
        estimates = fit_terms(terms, scales, sample.size, wanted)
        note_failures(notes, estimates, wanted, row.advice)
    return Fit(
        family=family,
        method=method,
        _data=sample.data,
        _all=sample.segments,
        _observations=sample.size,
        _threshold=sample.threshold,
        _estimates=estimates,
        _free=free + 1 if is_at_smallest.any() else free,
        _build=family,
        _tests=severity_tests,
        _notes_on_law=notes,
        _notes_on_errors=drop_invalid_errors(estimates, sample, family, method),
    )


def _origins(
    sample: Sample, family: type, given: Mapping[str, float], estimate_location: bool
) -> tuple[Floats, Flags]:
    """Return where each segment's Pareto tail starts, and whether that is its smallest claim."""
    location = SEVERITIES[family].location
    count = len(sample.segments)
    if estimate_location and (location is None or location in given):
        raise ClaimframeError(
            "estimate_location is for a Pareto or GeneralizedPareto law whose start is not fixed."
        )
    if location is not None and location in given:
        return np.full(count, given[location]), np.zeros(count, dtype=bool)
    is_at_smallest = np.full(count, estimate_location)
    if family is Pareto:  # it cannot start at 0
        is_at_smallest |= sample.threshold == 0
    return np.where(is_at_smallest, sample.smallest, sample.threshold), is_at_smallest


def _scales(family: Any, summary: Summary, given: Mapping[str, float]) -> dict[str, Scale]:
    """Positive parameters are sought in logs, and the others in steps of the data's spread."""
    row = SEVERITIES[family]
    assert row.start is not None
    with np.errstate(all="ignore"):
        starts = row.start(summary) | dict(given)
        steps = {
            "mu": summary.sigma,
            "mean": summary.std,
            "location": summary.centre * summary.sigma,
        }
    scales = {}
    for name, start in starts.items():
        column = np.broadcast_to(start, summary.mean.shape).astype(np.float64)
        if name in given or name == row.location:
            scales[name] = Scale("fixed", column)
        elif name in family._REAL:
            scales[name] = Scale("linear", column, steps.get(name, 1.0))
        else:
            scales[name] = Scale("log", column)
    return scales


def _guesses(family: Any, summary: Summary, segment: int) -> list[dict[str, float]]:
    """Where to start matching moments. A heavy-tailed family must start where they exist."""
    mean = summary.mean[segment]
    cv = summary.std[segment] / summary.mean[segment]
    guesses = [{}, {"shape": 6.0, "power": 1.0, "scale": 5 * mean}, {"shape": 0.05, "power": 6.0}]
    with contextlib.suppress(ClaimframeError, AttributeError):
        guesses.insert(0, family.from_mean_cv(mean=mean, cv=cv).parameters)
    return guesses


def _moments(sample: Sample, family: Any, segment: int, count: int) -> Moments:
    """The moments of what was recorded: each claim above its threshold, and cut at its limit."""
    if isinstance(sample.data, GroupedLosses):
        return _moments_of_bands(sample.data, family, segment, count)
    return _moments_of_claims(sample.data, family, segment, count)


def _moments_of_claims(losses: LossTable, family: Any, segment: int, count: int) -> Moments:
    claims = losses._claims.take(losses._claims.segment == segment)
    caps = claims.numbers("censored_at", np.inf)
    observed, covariance = sample_moments(np.minimum(claims.amount, caps), claims.weight, count)
    shares = claims.weight / claims.weight.sum()
    _, shares, (thresholds, caps) = collapsed(claims.segment, shares, claims.threshold, caps)
    return Moments(
        observed, covariance, partial(_recorded, family, count, shares, thresholds, caps)
    )


def _moments_of_bands(losses: GroupedLosses, family: Any, segment: int, count: int) -> Moments:
    """Claims are spread evenly within each band. An open band counts as a limit."""
    own = losses._segment == segment
    lower = losses._lower[own]
    upper = losses._upper[own]
    weight = losses._count[own]
    cap = lower[-1] if np.isinf(upper[-1]) else np.inf
    bounds = np.column_stack([lower, np.minimum(upper, cap)]).ravel()
    with_gaps = np.column_stack([weight, np.zeros(len(weight))]).ravel()[:-1]
    raw = Ogive(bounds=bounds, probabilities=with_gaps).moment(np.arange(2 * count + 1))
    orders = np.arange(1, count + 1)
    observed = raw[orders]
    covariance = (raw[np.add.outer(orders, orders)] - np.outer(observed, observed)) / weight.sum()
    terms = np.ones(1), np.array([losses.threshold]), np.array([cap])
    return Moments(observed, covariance, partial(_recorded, family, count, *terms))


def _recorded(
    family: Any,
    count: int,
    shares: Floats,
    thresholds: Floats,
    caps: Floats,
    parameters: dict[str, float],
) -> Floats:
    """A law's first moments, averaged over pairs of threshold and cap with these shares."""
    law = family(**parameters)
    truncated = thresholds > 0
    floors = thresholds[truncated]
    moments = []
    for order in range(1, count + 1):
        capped = law.limited_moment(caps, order)
        gain = capped[truncated] - law.limited_moment(floors, order)
        capped[truncated] = floors**order + gain / law.sf(floors)
        moments.append(capped @ shares)
    return np.array(moments)
