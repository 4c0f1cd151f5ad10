"""Fitting a family of claim sizes to each segment."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe.distributions.base._law import Law
from claimframe.distributions.fitting._fitted import (
    TOO_FEW,
    Fit,
    check_family,
    check_fixed,
    note_failures,
)
from claimframe.distributions.fitting._goodness import severity_tests
from claimframe.distributions.fitting._likelihood import Scale, collapsed, fit_terms
from claimframe.distributions.fitting._moment_fit import fit_moments, sample_moments
from claimframe.distributions.fitting._samples import Sample, arrange
from claimframe.distributions.fitting._starts import ADVICE, LOCATIONS, STARTS, Summary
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
from claimframe.losses import GroupedLosses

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
NONE_FITS = Code("no_family_fits", "None of the families could be fitted to the segment.", True)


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

    No start values are needed. A search that runs to a boundary of the family gives nulls and a
    note, never an extreme estimate.

    Args:
        losses: A `LossTable`, `GroupedLosses`, or a list of amounts.
        family: A family such as `cf.Lognormal`, or its name.
        method: Maximum likelihood, or matching the first moments of the recorded amounts.
        fixed: Parameters to hold at given values.
        estimate_location: Start a Pareto or generalized Pareto law at the smallest claim. By
            default it starts at the lowest threshold. Without one, a generalized Pareto law
            starts at 0, and a Pareto law at the smallest claim.
        strict: Raise where there would be a warning.

    Examples:
        >>> losses = cf.LossTable.from_frame({"x": [600, 700, 900]}, amount="x", threshold=500)
        >>> cf.fit_severity(losses, cf.Exponential).distribution
        Exponential(scale=233.333)
    """
    check_choice("method", method, ["likelihood", "moments"])
    fit = _fit(
        arrange(losses),
        check_family(family, STARTS, "cf.Lognormal"),
        method,
        fixed,
        estimate_location,
    )
    fit._notes.report(fit._all, strict=strict)
    return fit


def compare_severities(
    losses: Any, families: Iterable[type[Law] | str] | None = None
) -> pl.DataFrame:
    """Fit several families by maximum likelihood, and rank them by AIC within each segment.

    Returns keys, `family, rank`, the columns of `Fit.statistics`, and `note` on a family that
    could not be fitted, which comes last. By default it tries ten families, and the Pareto law if
    the claims have a threshold.
    """
    sample = arrange(losses)
    if families is None:
        families = [*USUAL, Pareto] if (sample.threshold > 0).all() else USUAL
    return ranked(
        [
            _fit(sample, check_family(f, STARTS, "cf.Lognormal"), "likelihood", None, False)
            for f in families
        ]
    )


def ranked(fits: list[Fit[Any]]) -> pl.DataFrame:
    if not fits:
        raise ClaimframeError("Give at least one family to compare.")
    segments = fits[0]._all
    tables = []
    for fit in fits:
        reasons = fit._notes.by_segment(segments)
        columns = {"\0": np.arange(len(segments)), "family": [fit.family.__name__] * len(segments)}
        tables.append(
            pl.DataFrame(columns).hstack(fit.statistics.drop(fit.by)).with_columns(reasons)
        )
    table = pl.concat(tables).sort("\0", "aic", nulls_last=True, maintain_order=True)
    rank = table.select(rank=pl.col("aic").rank("ordinal").over("\0").cast(pl.Int32)).to_series()
    notes = Notes()
    notes.add(
        NONE_FITS, np.flatnonzero(~np.any([fit._estimates.converged for fit in fits], axis=0))
    )
    notes.report(segments, strict=False)
    return segments.label(
        table["\0"].to_numpy(), table.drop("\0").insert_column(1, rank).get_columns()
    )


def _fit(
    sample: Sample, family: Any, method: str, fixed: Mapping[str, float] | None, at_smallest: bool
) -> Fit[Law]:
    notes = Notes()
    count = len(sample.segments)
    location = LOCATIONS.get(family)
    one = np.ones(1)
    given = check_fixed(
        family, fixed, dict.fromkeys(STARTS[family](Summary(one, one, one, one, one)), 1.0)
    )
    if at_smallest and (location is None or location in given):
        raise ClaimframeError(
            "estimate_location is for a Pareto or GeneralizedPareto law whose start is not fixed."
        )
    estimated = np.full(count, at_smallest) | (
        (sample.threshold == 0) & (family is Pareto and location not in given)
    )
    origin = (
        np.full(count, given[location])
        if location in given
        else np.where(estimated, sample.smallest, sample.threshold)
    )

    mean, std, mu, sigma = sample.typical
    varies = sigma > 1e-12
    summary = Summary(mean, np.where(varies, std, mean), mu, np.where(varies, sigma, 1.0), origin)
    with np.errstate(all="ignore"):
        starts = STARTS[family](summary) | given
        units = {
            "mu": summary.sigma,
            "mean": summary.std,
            "location": summary.centre * summary.sigma,
        }
    scales = {}
    for name, start in starts.items():
        column = np.broadcast_to(start, count).astype(np.float64)
        if name in given or name == location:
            scales[name] = Scale("fixed", column)
        else:
            scales[name] = (
                Scale("linear", column, units.get(name, 1.0))
                if name in family._REAL
                else Scale("log", column)
            )
    free = sum(scale.kind != "fixed" for scale in scales.values())

    enough = (sample.information > free) & (varies | (free < 2))
    notes.add(TOO_FEW, np.flatnonzero(~enough))
    if (
        location is not None
        and (outside := enough & (sample.smallest < origin) & bool(len(sample.exact[0]))).any()
    ):
        message = f"Some claims are below the {location}. Keep the others with losses.above(...)."
        notes.add(Code("impossible_data", message, serious=True), np.flatnonzero(outside))
        enough &= ~outside
    notes.add(AT_SMALLEST, np.flatnonzero(estimated & enough))
    terms = sample.terms(family)
    if method == "moments":
        guesses = partial(_guesses, family, summary)
        found = fit_moments(
            partial(_moments, sample, family), guesses, terms, scales, sample.size, enough, notes
        )
    else:
        found = fit_terms(terms, scales, sample.size, enough)
        note_failures(
            notes, found, enough, ADVICE.get(family, "Try a family with fewer parameters.")
        )
    free += bool(estimated.any())
    observed = sample.data, sample.segments, sample.size, sample.threshold
    return Fit(family, method, *observed, found, free, family, severity_tests, notes)


def _guesses(family: Any, summary: Summary, segment: int) -> list[dict[str, float]]:
    """Where to start matching moments. A heavy-tailed family must start where they exist."""
    mean = summary.mean[segment]
    cv = summary.std[segment] / summary.mean[segment]
    guesses = [{}, {"shape": 6.0, "power": 1.0, "scale": 5 * mean}, {"shape": 0.05, "power": 6.0}]
    with contextlib.suppress(ClaimframeError, AttributeError):
        guesses.insert(0, family.from_mean_cv(mean=mean, cv=cv).parameters)
    return guesses


def _moments(
    sample: Sample, family: Any, segment: int, count: int
) -> tuple[Floats, Floats, Callable[[dict[str, float]], Floats]]:
    """The moments of what was recorded: each claim above its threshold, and cut at its limit."""
    orders = range(1, count + 1)
    data = sample.data
    if isinstance(data, GroupedLosses):
        own = data._segment == segment
        lower = data._lower[own]
        upper = data._upper[own]
        weight = data._count[own]
        cap = lower[-1] if np.isinf(upper[-1]) else np.inf
        bounds = np.column_stack([lower, np.minimum(upper, cap)]).ravel()
        ogive = Ogive(
            bounds=bounds, probabilities=np.column_stack([weight, 0 * weight]).ravel()[:-1]
        )
        raw = ogive.moment(np.arange(2 * count + 1))
        target = raw[1 : count + 1]
        covariance = (raw[np.add.outer(orders, orders)] - np.outer(target, target)) / weight.sum()
        shares = np.ones(1)
        (floors, caps) = np.array([[data.threshold], [cap]])
    else:
        claims = data._claims.take(data._claims.segment == segment)
        caps = claims.numbers("censored_at", np.inf)
        target, covariance = sample_moments(np.minimum(claims.amount, caps), claims.weight, count)
        _, shares, (floors, caps) = collapsed(
            claims.segment, claims.weight / claims.weight.sum(), claims.threshold, caps
        )

    def model(parameters: dict[str, float]) -> Floats:
        law = family(**parameters)
        cut = floors > 0
        moments = np.array([law.limited_moment(caps, order) for order in orders])
        for row, order in enumerate(orders):
            gain = moments[row, cut] - law.limited_moment(floors[cut], order)
            moments[row, cut] = floors[cut] ** order + gain / law.sf(floors[cut])
        return np.asarray(moments @ shares)

    return target, covariance, model
