"""Fitting a family of claim counts to each segment."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code
from claimframe.distributions._registry import FREQUENCIES
from claimframe.distributions.base._count_law import CountLaw
from claimframe.distributions.fitting._count_samples import CountSample, arrange_counts
from claimframe.distributions.fitting._failures import TOO_FEW, note_failures
from claimframe.distributions.fitting._fitted import (
    Fit,
    check_family,
    check_fixed,
    note_each,
    ranked,
)
from claimframe.distributions.fitting._goodness import count_tests
from claimframe.distributions.fitting._likelihood import Scale, Term, fit_terms, free_names
from claimframe.distributions.fitting._moment_fit import Moments, fit_moments, sample_moments
from claimframe.distributions.frequency._ab0 import Geometric, NegativeBinomial, Poisson
from claimframe.distributions.frequency._ab1 import ExtendedNegativeBinomial

Zero = Literal["truncated", "modified"] | None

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
    """Fit the distribution of each segment's recorded claims in a year, or in one unit of exposure.

    Pass the fit itself to `compound` or `model_price`: it remembers the threshold above which the
    claims were counted. The families are parameterised as in Klugman, Panjer and Willmot's
    *Loss Models*.

    Args:
        data: A `LossTable`, counted by treaty year; a table of counts; or a list of counts.
        family: A family such as `cf.Poisson`, or its name.
        count: The table's column of counts, if it is not `count` or the only one.
        exposure: The table's column of exposures, or for a `LossTable` a table of keys, `year`
            and `exposure`. It multiplies the mean; a negative binomial keeps its size. By
            default a year that was partly observed has that share as its exposure, and
            an exposure that is like a whole year's is cut to that share.
            `Fit.for_exposure` then gives the counts of the period to be priced.
        weight: The column that says how many policies or years had the row's count.
        by: The table's key columns.
        method: Maximum likelihood, or matching the first moments.
        fixed: Parameters to hold at given values. The binomial families need `trials`.
        zero: Fit the zero-truncated form, or the zero-modified one with its `zero_probability`.
        strict: Raise where there would be a warning.

    Returns:
        A `Fit`, with `parameters`, `statistics` and the fitted `distribution`.

    Examples:
        >>> cf.fit_frequency([3, 0, 4, 1], cf.Poisson).distribution
        Poisson(mean=2)
    """
    check_choice("method", method, ["likelihood", "moments"])
    sample = arrange_counts(data, count, exposure, weight, by)
    fit = _fit(sample, family, method, fixed, zero)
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
    """Choose a family of counts: fit several, and rank them by Akaike's (1974) criterion.

    Returns the table that `compare_severities` does. The arguments are those of `fit_frequency`.

    Examples:
        >>> cf.compare_frequencies([3, 0, 14, 1, 9, 22, 5, 7])["family"].to_list()
        ['Geometric', 'NegativeBinomial', 'Poisson']
    """
    sample = arrange_counts(data, count, exposure, weight, by)
    return ranked([_fit(sample, family, "likelihood", None, None) for family in families])


@dataclass(frozen=True)
class _Form:
    """A family of counts, and whether it is truncated or modified at zero."""

    family: Any
    zero: Zero

    def check_exposable(self) -> None:
        if self.zero or FREQUENCIES[self.family].exposed is None:
            raise ClaimframeError(
                "Only the plain Poisson, NegativeBinomial, Geometric and Binomial distributions "
                "take exposure, or years that are partly observed."
            )

    def exposed(self, parameters: Mapping[str, Any], exposure: Any) -> dict[str, Any]:
        name = FREQUENCIES[self.family].exposed
        return {**parameters, name: parameters[name] * exposure} if name else dict(parameters)

    def build(self, zero_probability: float = 0, exposure: float = 1, **given: float) -> CountLaw:
        if exposure != 1:
            self.check_exposable()
        law: CountLaw = self.family(**self.exposed(given, exposure))
        return law.zero_modified(zero_probability) if self.zero else law

    def log_pmf(self, parameters: Mapping[str, Floats], k: Floats, exposure: Floats) -> Floats:
        exposed = self.exposed(parameters, exposure)
        none = exposed.pop("zero_probability", 0.0)
        law = self.family._batch(**exposed)
        if self.zero is None:
            return np.asarray(law._log_pmf(k))
        some = law._log_pmf(k) - np.log(-np.expm1(law._log_pmf(0 * k))) + np.log1p(-none)
        return np.asarray(np.where(k == 0, np.log(none), some))

    def moments(self, sample: CountSample, segment: int, count: int) -> Moments:
        rows = sample.segment == segment
        observed, covariance = sample_moments(sample.count[rows], sample.weight[rows], count)
        exposures, which = np.unique(sample.exposure[rows], return_inverse=True)
        shares = sums_by(which, sample.weight[rows]) / sample.weight[rows].sum()

        def of_law(parameters: dict[str, float]) -> Floats:
            laws = [self.build(exposure=exposure, **parameters) for exposure in exposures]
            table = [[law.moment(order) for law in laws] for order in range(1, count + 1)]
            return np.asarray(np.array(table) @ shares)

        return Moments(observed, covariance, of_law)


def _fit(
    sample: CountSample, family: Any, method: str, fixed: Mapping[str, float] | None, zero: Zero
) -> Fit[CountLaw]:
    fittable = [member for member, row in FREQUENCIES.items() if row.start]
    family = check_family(family, fittable, "cf.Poisson")
    form, example = _Form(family, zero), FREQUENCIES[family].example
    if zero is not None:
        check_choice("zero", zero, ["truncated", "modified"])
    if (sample.exposure != 1).any():
        form.check_exposable()
    given = check_fixed(fixed, example, *["zero_probability"] * (zero == "modified"))
    if "trials" in example.parameters and "trials" not in given:
        raise ClaimframeError(
            f"Give a {family.__name__} fit its number of trials, as in fixed={{'trials': 10}}."
        )
    size, notes = sample.total(1.0), sample.notes.copy()
    with np.errstate(all="ignore"):
        mean = sample.total(sample.count) / sample.total(sample.exposure)
        scales = _scales(sample, family, mean, given, zero)
    free = len(free_names(scales))
    rows = np.bincount(sample.segment, minlength=len(size))
    wanted = (np.maximum(size, rows) >= free) & (mean > 0)

    terms = [Term(form.log_pmf, sample.segment, sample.weight, [sample.count, sample.exposure])]
    if method == "moments":
        moments = partial(form.moments, sample)
        estimates = fit_moments(moments, lambda segment: [{}], terms, scales, size, wanted, notes)
    else:
        estimates = fit_terms(terms, scales, size, wanted)
        note_failures(notes, estimates, wanted, FREQUENCIES[family].advice)
    if family is Poisson and zero is None and not given:  # exact, and valid at a mean of 0 too
        wanted = size > 0
        estimates.values["mean"][:] = mean
        estimates.converged[:] = wanted
        estimates.log_likelihood[mean == 0] = 0.0
        notes.add(NO_CLAIMS, np.flatnonzero(mean == 0))
    note_each(notes, TOO_FEW, ~wanted, size)
    return Fit(
        family=family,
        method=method,
        _data=sample,
        _all=sample.segments,
        _observations=size,
        _threshold=sample.threshold,
        _estimates=estimates,
        _free=free,
        _build=form.build,
        _tests=partial(count_tests, form.log_pmf),
        _notes_on_law=notes,
    )


def _scales(
    sample: CountSample, family: type, mean: Floats, given: Mapping[str, float], zero: Zero
) -> dict[str, Scale]:
    """The search starts from the mean, and from an overdispersion that is never quite 0."""
    squares = sample.total((sample.count - mean[sample.segment] * sample.exposure) ** 2)
    excess = squares / mean - sample.total(sample.exposure)
    overdispersion = np.maximum(excess / sample.total(sample.exposure**2), np.minimum(mean, 1) / 10)
    start_of = FREQUENCIES[family].start
    assert start_of is not None
    starts = start_of(mean, overdispersion)
    if zero == "modified":
        starts["zero_probability"] = 0.5
    scales = {}
    for name, start in (starts | dict(given)).items():
        column = np.full(len(mean), start, dtype=np.float64)
        if name in given or name.endswith("probability"):
            scales[name] = Scale("fixed" if name in given else "logit", column)
        else:
            may_be_negative = family is ExtendedNegativeBinomial and name == "size"
            scales[name] = Scale("log", column, -1.0 if may_be_negative else 0.0)
    return scales
