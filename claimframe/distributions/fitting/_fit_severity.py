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
from claimframe.distributions._registry import SEVERITIES, Summary
from claimframe.distributions.base._law import Law
from claimframe.distributions.fitting._failures import (
    AT_LARGEST,
    TOO_FEW,
    drop_invalid_errors,
    note_below_start,
    note_failures,
    note_past_end,
)
from claimframe.distributions.fitting._fit_mixed import fit_mixed
from claimframe.distributions.fitting._fit_spliced import fit_spliced
from claimframe.distributions.fitting._fitted import Fit, check_fixed, note_each, ranked
from claimframe.distributions.fitting._likelihood import collapsed, fit_terms, free_names
from claimframe.distributions.fitting._moment_fit import Moments, fit_moments, sample_moments
from claimframe.distributions.fitting._samples import Sample, arrange
from claimframe.distributions.fitting._scales import (
    ends_at_largest,
    has_enough_claims,
    plain_family,
    scales_of,
    varies,
)
from claimframe.distributions.severity._empirical import Ogive
from claimframe.distributions.severity._mixed_exponential import (
    MixedExponential,
    MixedExponentialFamily,
)
from claimframe.distributions.severity._spliced import Spliced, SplicedFamily
from claimframe.losses import GroupedLosses

Composite = MixedExponentialFamily | SplicedFamily
SeverityFamily = type[Law] | str | Composite

_USUAL = (
    "exponential gamma weibull lognormal inverse_gaussian loglogistic lomax burr inverse_gamma "
    "inverse_weibull"
)
AT_SMALLEST = Code(
    "starts_at_smallest", "The distribution is taken to start at the smallest claim."
)


def fit_severity(
    losses: Any,
    family: SeverityFamily,
    *,
    method: Literal["likelihood", "moments"] = "likelihood",
    fixed: Mapping[str, float] | None = None,
    estimate_location: bool = False,
    strict: bool = False,
) -> Fit[Law]:
    """Fit each segment's ground-up severity, allowing for thresholds and censoring.

    Use it to price layers beyond the largest claims seen. Each claim's likelihood is conditioned on
    its own threshold, as in Klugman, Panjer and Willmot's *Loss Models*. No start values are
    needed. A search that runs to a boundary of the family gives nulls and a note, never an extreme
    estimate.

    Args:
        losses: A `LossTable`, `GroupedLosses`, or a list of amounts.
        family: A family such as `cf.Lognormal`, or its name; or one from `cf.Spliced.family` or
            `cf.MixedExponential.family`.
        method: Maximum likelihood, or matching the first moments of the recorded amounts.
        fixed: Parameters to hold at given values.
        estimate_location: Start a Pareto or generalized Pareto distribution at the smallest claim.
            By default it starts at the lowest threshold. Without one, a generalized Pareto
            distribution starts at 0, and a Pareto distribution at the smallest claim.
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
    losses: Any, families: Iterable[SeverityFamily] | None = None
) -> pl.DataFrame:
    """Choose a family: fit several by maximum likelihood, and rank them within each segment.

    Returns keys, `family, rank`, the columns of `Fit.statistics`, and `note` on a family that
    could not be fitted, which comes last. The rank is by Akaike's (1974) criterion. By default it
    tries ten families, and the Pareto distribution if the claims have a threshold.

    Examples:
        >>> amounts = cf.Lognormal(mu=8, sigma=1.5).sample(500, seed=1)
        >>> cf.compare_severities(amounts, ["gamma", "lognormal"]).select("family", "rank").rows()
        [('Lognormal', 1), ('Gamma', 2)]
    """
    sample = arrange(losses)
    if families is None:
        families = _USUAL.split() + ["pareto"] * bool((sample.threshold > 0).all())
    return ranked([fit_sample(sample, _family(family)) for family in families])


def _family(given: SeverityFamily) -> Any:
    if isinstance(given, Composite):
        return given
    family = plain_family(given, MixedExponential, Spliced)
    if family is Spliced:
        raise ClaimframeError(
            "A spliced fit needs its parts, as in cf.Spliced.family(cf.Lognormal, "
            "cf.GeneralizedPareto, threshold=...)."
        )
    return MixedExponential.family() if family is MixedExponential else family


def fit_sample(
    sample: Sample,
    family: Any,
    method: str = "likelihood",
    fixed: Mapping[str, float] | None = None,
    estimate_location: bool = False,
) -> Fit[Law]:
    """Fit one family to an arranged sample, and leave its notes unreported."""
    if isinstance(family, Composite):
        if method != "likelihood" or estimate_location:
            raise ClaimframeError(
                "A mixed or spliced distribution is fitted by maximum likelihood, from the "
                "lowest threshold."
            )
        if isinstance(family, SplicedFamily):
            return fit_spliced(sample, family, fixed or {})
        return fit_mixed(sample, family, fixed or {})
    row = SEVERITIES[family]
    notes = Notes()
    given = check_fixed(fixed, row.example)
    origin, is_at_smallest = _origins(sample, family, given, estimate_location)
    is_at_largest = ends_at_largest(family, given)
    summary = replace(sample.summary, origin=origin)
    scales = scales_of(family, summary, given)
    free = len(free_names(scales))

    wanted = has_enough_claims(sample, free, is_at_largest)
    note_each(notes, TOO_FEW, ~wanted, sample.size)
    if row.location is not None:
        wanted &= ~note_below_start(notes, sample, wanted, origin, row.location)
    if row.end is not None:
        wanted &= ~note_past_end(notes, sample, wanted, scales[row.end].start)
    notes.add(AT_SMALLEST, np.flatnonzero(is_at_smallest & wanted))
    note_each(notes, AT_LARGEST, is_at_largest & wanted, sample.summary.end)

    terms = sample.terms(family._batch)
    if method == "moments":
        moments = partial(_moments, sample, family)
        guesses = partial(_guesses, family, summary)
        estimates = fit_moments(moments, guesses, terms, scales, sample.size, wanted, notes)
    else:
        estimates = fit_terms(terms, scales, sample.size, wanted)
        note_failures(notes, estimates, wanted, row.advice)
    on_errors = drop_invalid_errors(estimates, sample, family, method)
    free += int(is_at_smallest.any()) + is_at_largest
    return sample.fit(
        family, method, estimates, notes, _free=free, _build=family, _notes_on_errors=on_errors
    )


def _origins(
    sample: Sample, family: type, given: Mapping[str, float], estimate_location: bool
) -> tuple[Floats, Flags]:
    """Return where each segment's Pareto tail starts, and whether that is its smallest claim."""
    location = SEVERITIES[family].location
    count = len(sample.segments)
    if estimate_location and (location is None or location in given):
        raise ClaimframeError(
            "estimate_location is for a Pareto or GeneralizedPareto distribution whose start is "
            "not fixed."
        )
    if location is not None and location in given:
        return np.full(count, given[location]), np.zeros(count, dtype=bool)
    is_at_smallest = np.full(count, estimate_location)
    if location == "minimum":  # it cannot start at 0
        is_at_smallest |= sample.threshold == 0
    return np.where(is_at_smallest, sample.smallest, sample.threshold), is_at_smallest


def _guesses(family: Any, summary: Summary, segment: int) -> list[dict[str, float]]:
    """Where to start matching moments. A heavy-tailed family must start where they exist."""
    mean = summary.mean[segment]
    cv = summary.std[segment] / mean if varies(summary)[segment] else 1.0
    guesses = [{}, {"shape": 6.0, "power": 1.0, "scale": 5 * mean}, {"shape": 0.05, "power": 6.0}]
    with contextlib.suppress(ClaimframeError, AttributeError):
        guesses.insert(0, family.from_mean_cv(mean=mean, cv=cv).parameters)
    return guesses


def _moments(sample: Sample, family: Any, segment: int, count: int) -> Moments:
    """The moments of what was recorded: each claim above its threshold, and cut at its limit."""
    losses = sample.data
    if isinstance(losses, GroupedLosses):
        observed, covariance, cap = _moments_of_bands(losses, segment, count)
        shares, thresholds, caps = np.ones(1), np.array([losses.threshold]), np.array([cap])
    else:
        claims = losses._claims.take(losses._claims.segment == segment)
        caps = claims.numbers("censored_at", np.inf)
        observed, covariance = sample_moments(np.minimum(claims.amount, caps), claims.weight, count)
        shares = claims.weight / claims.weight.sum()
        _, shares, (thresholds, caps) = collapsed(claims.segment, shares, claims.threshold, caps)
    truncated = thresholds > 0
    floors = thresholds[truncated]

    def of_law(parameters: dict[str, float]) -> Floats:
        law, moments = family(**parameters), []
        for order in range(1, count + 1):
            capped = law.limited_moment(caps, order)
            gain = capped[truncated] - law.limited_moment(floors, order)
            capped[truncated] = floors**order + gain / law.sf(floors)
            moments.append(capped @ shares)
        return np.array(moments)

    return Moments(observed, covariance, of_law)


def _moments_of_bands(bands: GroupedLosses, segment: int, count: int) -> tuple[Floats, Floats, Any]:
    """Return the moments, their covariance, and the start of an open band, which is a limit.

    Claims are spread evenly within each band.
    """
    rows = bands._segment == segment
    lower, upper, weight = bands._lower[rows], bands._upper[rows], bands._count[rows]
    cap = lower[-1] if np.isinf(upper[-1]) else np.inf
    bounds = np.column_stack([lower, np.minimum(upper, cap)]).ravel()
    with_gaps = np.column_stack([weight, np.zeros(len(weight))]).ravel()[:-1]
    raw = Ogive(bounds=bounds, probabilities=with_gaps).moment(np.arange(2 * count + 1))
    orders = np.arange(1, count + 1)
    covariance = raw[np.add.outer(orders, orders)] - np.outer(raw[orders], raw[orders])
    return raw[orders], covariance / weight.sum(), cap
