"""Fitting a family of claim counts to each segment."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, starts_of, sums_by, unfold
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code
from claimframe.distributions.base._count_law import CountLaw
from claimframe.distributions.fitting._count_samples import CountSample, arrange_counts
from claimframe.distributions.fitting._fit_severity import ranked
from claimframe.distributions.fitting._fitted import (
    TOO_FEW,
    Fit,
    check_family,
    check_fixed,
    note_failures,
)
from claimframe.distributions.fitting._goodness import chi_square
from claimframe.distributions.fitting._likelihood import Scale, Term, fit_terms
from claimframe.distributions.fitting._moment_fit import fit_moments, sample_moments
from claimframe.distributions.frequency._ab0 import Binomial, Geometric, NegativeBinomial, Poisson
from claimframe.distributions.frequency._ab1 import ExtendedNegativeBinomial, Logarithmic
from claimframe.distributions.frequency._beta_mixtures import BetaBinomial, GeneralizedWaring

Zero = Literal["truncated", "modified"] | None

# Where each search starts, from the mean and the variance over the mean, less 1.
_STARTS: dict[type, Callable[[Any, Any], dict[str, Any]]] = {
    Poisson: lambda mean, extra: {"mean": mean},
    NegativeBinomial: lambda mean, extra: {"size": mean / extra, "beta": extra},
    Geometric: lambda mean, extra: {"beta": mean},
    Binomial: lambda mean, extra: {"trials": 1, "probability": 0.5},
    Logarithmic: lambda mean, extra: {"beta": mean},
    ExtendedNegativeBinomial: lambda mean, extra: {"size": 0.5, "beta": mean},
    BetaBinomial: lambda mean, extra: {"trials": 1, "a": 1.0, "b": 2.0},
    GeneralizedWaring: lambda mean, extra: {"size": 2 * mean**0.5, "a": 7.0, "b": 3 * mean**0.5},
}
_EXPOSED: dict[type, str] = {
    Poisson: "mean",
    NegativeBinomial: "beta",
    Geometric: "beta",
    Binomial: "trials",
}
_ADVICE: dict[type, str] = {
    NegativeBinomial: "The counts may vary no more than Poisson counts do: try a Poisson law."
}
NO_CLAIMS = Code("no_claims", "The segment has no claims, so the mean is 0 and has no error.")


def fit_frequency(
    data: Any,
    family: type[CountLaw] | str,
    *,
    count: str | None = None,
    exposure: Any = None,
    weight: str | None = None,
    by: str | Sequence[str] | None = None,
    method: Literal["likelihood", "moments"] = "likelihood",
    fixed: Mapping[str, float] | None = None,
    zero: Zero = None,
    strict: bool = False,
) -> Fit[CountLaw]:
    """Fit the law of each segment's recorded claims in a year, or in one unit of exposure.

    Args:
        data: A `LossTable`, counted by treaty year; a table of counts; or a list of counts.
        family: A family such as `cf.Poisson`, or its name.
        count: The table's column of counts, if it is not `count` or the only one.
        exposure: The table's column of exposures, or for a `LossTable` a table of keys, `year`
            and `exposure`. It multiplies the mean; a negative binomial keeps its size. By
            default a year that was partly observed has that share as its exposure.
            `Fit.for_exposure` then gives the counts of the period to be priced.
        weight: The column that says how many policies or years had the row's count.
        by: The table's key columns.
        method: Maximum likelihood, or matching the first moments.
        fixed: Parameters to hold at given values. The binomial families need `trials`.
        zero: Fit the zero-truncated form, or the zero-modified one with its `zero_probability`.
        strict: Raise where there would be a warning.

    Examples:
        >>> cf.fit_frequency([3, 0, 4, 1], cf.Poisson).distribution
        Poisson(mean=2)
    """
    check_choice("method", method, ["likelihood", "moments"])
    sample = arrange_counts(data, count, exposure, weight, by)
    fit = _fit(sample, check_family(family, _STARTS, "cf.Poisson"), method, fixed, zero)
    fit._notes.report(fit._all, strict=strict)
    return fit


def compare_frequencies(
    data: Any,
    families: Iterable[type[CountLaw] | str] = (Poisson, NegativeBinomial, Geometric),
    *,
    count: str | None = None,
    exposure: Any = None,
    weight: str | None = None,
    by: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """Rank families of counts as `compare_severities` does, with `fit_frequency`'s arguments."""
    sample = arrange_counts(data, count, exposure, weight, by)
    return ranked(
        [
            _fit(sample, check_family(f, _STARTS, "cf.Poisson"), "likelihood", None, None)
            for f in families
        ]
    )


def _fit(
    sample: CountSample, family: Any, method: str, fixed: Mapping[str, float] | None, zero: Zero
) -> Fit[CountLaw]:
    if zero is not None:
        check_choice("zero", zero, ["truncated", "modified"])
    if (sample.exposure != 1).any():
        _check_exposable(family, zero)
    free_zero = {"zero_probability": 0.5} if zero == "modified" else {}
    given = check_fixed(family, fixed, _STARTS[family](1.0, 1.0) | free_zero)
    if family in (Binomial, BetaBinomial) and "trials" not in given:
        raise ClaimframeError(
            f"Give a {family.__name__} fit its number of trials, as in fixed={{'trials': 10}}."
        )
    size = sample.total(1.0)
    notes = sample.notes.copy()
    with np.errstate(all="ignore"):
        mean = sample.total(sample.count) / sample.total(sample.exposure)
        gaps = sample.count - mean[sample.segment] * sample.exposure
        extra = (sample.total(gaps**2) / mean - sample.total(sample.exposure)) / sample.total(
            sample.exposure**2
        )
        starts = (
            _STARTS[family](mean, np.maximum(extra, np.minimum(mean, 1) / 10)) | free_zero | given
        )
    scales = {
        name: _scale(family, name, np.broadcast_to(v, len(size)) * 1.0, name in given)
        for name, v in starts.items()
    }
    free = sum(scale.kind != "fixed" for scale in scales.values())

    enough = (np.maximum(size, np.bincount(sample.segment, minlength=len(size))) >= free) & (
        mean > 0
    )
    terms = [
        Term(
            partial(_log_pmf, family, zero),
            sample.segment,
            sample.weight,
            [sample.count, sample.exposure],
        )
    ]
    build = partial(_build, family, zero)
    if method == "moments":
        moments = partial(_moments, sample, family, build)
        found = fit_moments(moments, lambda segment: [{}], terms, scales, size, enough, notes)
    else:
        found = fit_terms(terms, scales, size, enough)
        note_failures(
            notes, found, enough, _ADVICE.get(family, "Try a family with fewer parameters.")
        )
    if family is Poisson and zero is None and not given:  # exact, and valid at a mean of 0 too
        found.values["mean"][:] = mean
        found.converged[:] = size > 0
        found.log_likelihood[mean == 0] = 0.0
        enough = size > 0
        notes.add(NO_CLAIMS, np.flatnonzero(mean == 0))
    notes.add(TOO_FEW, np.flatnonzero(~enough))
    observed = sample, sample.segments, size, sample.threshold
    return Fit(family, method, *observed, found, free, build, partial(_tests, zero), notes)


def _scale(family: type, name: str, start: Floats, is_fixed: bool) -> Scale:
    if is_fixed:
        return Scale("fixed", start)
    if name.endswith("probability"):
        return Scale("logit", start)
    return Scale(
        "log", start, -1.0 if family is ExtendedNegativeBinomial and name == "size" else 0.0
    )


def _build(
    family: Any, zero: Zero, zero_probability: float = 0.0, exposure: float = 1, **parameters: float
) -> CountLaw:
    if exposure != 1:
        _check_exposable(family, zero)
        parameters = _exposed(family, parameters, exposure)
    law: CountLaw = family(**parameters)
    return law.zero_modified(zero_probability) if zero else law


def _check_exposable(family: type, zero: Zero) -> None:
    if zero or family not in _EXPOSED:
        raise ClaimframeError(
            "Only the plain Poisson, NegativeBinomial, Geometric and Binomial laws take exposure, "
            "or years that are partly observed."
        )


def _exposed(family: type, parameters: Mapping[str, Any], exposure: Any) -> dict[str, Any]:
    return {
        name: v * exposure if name == _EXPOSED.get(family) else v for name, v in parameters.items()
    }


def _log_pmf(
    family: Any, zero: Zero, parameters: Mapping[str, Floats], k: Floats, exposure: Floats
) -> Floats:
    own = _exposed(family, parameters, exposure)
    none = own.pop("zero_probability", 0.0)
    law = family._batch(**own)
    if zero is None:
        return np.asarray(law._log_pmf(k))
    some = law._log_pmf(k) - np.log(-np.expm1(law._log_pmf(0 * k))) + np.log1p(-none)
    return np.asarray(np.where(k == 0, np.log(none), some))


def _moments(
    sample: CountSample, family: type, build: Callable[..., CountLaw], segment: int, count: int
) -> tuple[Floats, Floats, Callable[[dict[str, float]], Floats]]:
    own = sample.segment == segment
    target, covariance = sample_moments(sample.count[own], sample.weight[own], count)
    levels, level = np.unique(sample.exposure[own], return_inverse=True)
    shares = sums_by(level, sample.weight[own]) / sample.weight[own].sum()

    def model(parameters: dict[str, float]) -> Floats:
        laws = [build(**_exposed(family, parameters, exposure)) for exposure in levels]
        table = [[law.moment(order) for law in laws] for order in range(1, count + 1)]
        return np.asarray(np.array(table) @ shares)

    return target, covariance, model


def _tests(zero: Zero, fit: Fit[CountLaw]) -> dict[str, Floats]:
    """Pearson's chi-square, over runs of counts that each expect at least five observations."""
    sample = fit._data
    count = len(fit._all)
    lengths = np.ones(count, dtype=np.int64)
    np.maximum.at(lengths, sample.segment, np.ceil(sample.count).astype(np.int64) + 1)
    lengths[
        ~fit._estimates.converged | (lengths * np.bincount(sample.segment, minlength=count) > 2e7)
    ] = 0
    row, k = unfold(lengths[sample.segment])
    owner = sample.segment[row]
    starts = starts_of(lengths)
    parameters = {name: values[owner] for name, values in fit._estimates.values.items()}
    chances = np.exp(
        _log_pmf(fit.family, zero, parameters, k.astype(np.float64), sample.exposure[row])
    )
    expected = sums_by(starts[owner] + k, chances * sample.weight[row], starts[-1])
    observed = sums_by(
        starts[owner] + k, (sample.count[row].round() == k) * sample.weight[row], starts[-1]
    )

    cells = []  # segment, observed, expected; the last run of each segment takes the whole tail
    for segment in np.flatnonzero(lengths):
        seen, due = (
            np.cumsum(a[starts[segment] : starts[segment + 1]]) for a in (observed, expected)
        )
        size = fit._observations[segment]
        done = (0.0, 0.0)
        while (end := np.searchsorted(due, done[1] + 5)) < len(due) and due[end] <= size - 5:
            cells.append((segment, seen[end] - done[0], due[end] - done[1]))
            done = seen[end], due[end]
        cells.append((segment, size - done[0], size - done[1]))
    table = np.array(cells).reshape(-1, 3).T
    found = chi_square(table[0].astype(np.int64), table[1], table[2], fit._observations, fit._free)
    return {
        name: np.where(found["degrees_of_freedom"] > 0, values, np.nan)
        for name, values in found.items()
    }
