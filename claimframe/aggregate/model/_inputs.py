"""Distributions, fits and tables as a frequency and a severity that count the same claims."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, sums_by
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, warn
from claimframe._core._segments import Segments
from claimframe._core._value import described
from claimframe.aggregate.model._counted import basis_of, counted_claims
from claimframe.distributions import CountLaw, Counts, Empirical, Fit, Law, Poisson, fit_frequency
from claimframe.distributions.base._as_law import as_law, is_scipy_discrete
from claimframe.distributions.base._count_law import MAX_TABLE, as_count_law
from claimframe.distributions.fitting._count_samples import check_counts
from claimframe.io._table import Table, open_table
from claimframe.losses import GroupedLosses, LossTable
from claimframe.losses._claims import Claims

_MATERIAL = 0.001  # of the claims

PER_UNIT = Code(
    "frequency_per_unit",
    "The frequency was fitted per unit of exposure, so the result is for one unit, with {:.3g} "
    "claims.",
    serious=True,
    remedy="Pass fit.for_exposure(...), with the exposure of the period.",
)

UNEVEN_PERIODS = Code(
    "uneven_periods",
    "The counts of several segments are added up by period, but they do not all cover the same "
    "periods: from {:.0f} to {:.0f} segments count in one. So the total is too low.",
    serious=True,
    remedy="Keep the periods that all of them cover, or fit each segment.",
)

TAKEN_AS_GROUND_UP = Code(
    "frequency_taken_as_ground_up",
    "The severity was fitted above {threshold}, and puts {share} of claims below that. The "
    "frequency is taken to count all claims, however small. If it counts only the recorded claims, "
    "the total is too low.",
    serious=True,
    remedy="Fit the frequency too, or pass fit.distribution.truncated(lower=fit.threshold).",
)

BELOW_THRESHOLD = Code(
    "severity_below_threshold",
    "The frequency counts only claims above {threshold}, but the severity puts {share} of claims "
    "below that, so the total is too low.",
    serious=True,
    remedy="Pass the severity's fit, or severity.truncated(lower=threshold).",
)


class Reconciled(NamedTuple):
    """The count and the size of the claims of at least `threshold`, and the basis of both."""

    frequency: CountLaw
    severity: Law
    basis: Basis

    @property
    def threshold(self) -> float:
        return self.basis.threshold or 0.0


class HasOwnLaws(ABC):
    """What stands for a frequency and a severity at once, in each segment: an event table."""

    @property
    @abstractmethod
    def _segments(self) -> Segments: ...

    @property
    @abstractmethod
    def basis(self) -> Basis: ...

    @abstractmethod
    def _pair(self, number: int) -> tuple[CountLaw, Law]: ...


def check_severity_given(frequency: Any, severity: Any) -> None:
    if isinstance(frequency, HasOwnLaws) and severity is not None:
        raise ClaimframeError(
            "An EventTable holds its own losses. Leave out the severity, and name what follows, "
            "as in model_price(events, layer=...)."
        )
    if severity is None and not isinstance(frequency, HasOwnLaws):
        raise ClaimframeError("Give a severity after the frequency, or an EventTable alone.")


def severity_of(severity: Any) -> Law:
    if isinstance(severity, LossTable | GroupedLosses):
        return Empirical.from_losses(severity)
    return as_law(severity)


def frequency_of(frequency: Any, by: Sequence[str] = ()) -> CountLaw | Fit[CountLaw]:
    """Observed counts give a Poisson fit, and a table of probabilities is taken as it is.

    A table of observed counts is split by those of the keys `by` that it has.
    """
    if isinstance(frequency, CountLaw | Fit):
        return frequency
    if isinstance(frequency, LossTable):
        return fit_frequency(frequency.regroup(), Poisson)
    if is_scipy_discrete(frequency):
        return _listed_counts(*as_law(frequency)._atoms())
    if isinstance(frequency, Law | int | float | type | list | tuple | np.ndarray):
        raise ClaimframeError(
            "The first argument is the frequency: a distribution such as cf.Poisson(mean=12) or "
            f"cf.Counts([0.6, 0.4]), a fit, or a table of counts. It is not {frequency!r}."
        )
    table, rows = open_table(frequency, "the table of counts").loaded()
    names = {name.casefold(): name for name in rows.columns}
    if "probability" in names:
        counts = floats(table.amounts(rows, table.column("count", "count")))
        return _listed_counts(counts, floats(table.amounts(rows, names["probability"])))
    keys = [key for key in by if table.find(key)]
    if all(map(table.find, ("period", "count", "observed"))):  # from LossTable.counts
        return fit_frequency(_pooled_counts(table, keys), Poisson, by=keys)
    return fit_frequency(frequency, Poisson, exposure=names.get("exposure"), by=keys)


def _pooled_counts(table: Table, keys: list[str]) -> pl.DataFrame:
    """Add up each period's counts over any other keys, as the claims behind them are pooled."""
    roles = {"by": keys, "period": "period", "count": "count", "exposure": "observed"}
    table, rows = table.select(roles).loaded()
    check_counts(table, "count", "observed", None)
    rows = table.keys(rows, [*keys, "period"]).with_columns(
        count=table.amounts(rows, "count"), observed=table.amounts(rows, "observed")
    )
    pooled = rows.group_by(*keys, "period").agg(
        pl.col("count").sum(), pl.col("observed").max(), _covered=pl.col("observed").sum()
    )
    segments = (pl.col("_covered") / pl.col("observed")).round(6)
    is_uneven = segments.n_unique() > 1
    if pooled.select((is_uneven.over(keys) if keys else is_uneven).any()).item():
        fewest, most = pooled.select(fewest=segments.min(), most=segments.max()).row(0)
        table.log.add(replace(UNEVEN_PERIODS, finding=UNEVEN_PERIODS.finding.format(fewest, most)))
    return pooled.drop("_covered")


def _listed_counts(counts: Floats, probabilities: Floats) -> Counts:
    if not ((counts >= 0) & (counts == np.floor(counts)) & (counts < MAX_TABLE)).all():
        raise ClaimframeError(f"Each count must be a whole number from 0 to {MAX_TABLE:,}.")
    return Counts(sums_by(counts.astype(np.int64), probabilities))


def reconcile(frequency: Any, severity: Any) -> Reconciled:
    """Return the two distributions of the claims that reach the frequency's lowest threshold.

    A claim recorded above a higher threshold stands for more than one above the lowest. Counts
    and sizes at different price levels are reconciled or refused.
    """
    if isinstance(frequency, HasOwnLaws):
        raise ClaimframeError(
            "This takes a frequency and a severity. An EventTable goes to compound, model_price, "
            "cede_events, compare_programmes or portfolio."
        )
    check_severity_given(frequency, severity)
    fit = frequency_of(frequency)
    sizes = severity_of(severity)
    counts = as_count_law(fit)
    basis = basis_of(severity)
    if isinstance(severity, Law):  # an aggregate's threshold is that of its claims, not its own
        basis = replace(basis, threshold=None)
    known_from = basis.threshold
    if not isinstance(fit, Fit):
        if known_from:
            _warn_of_claims_below(known_from, sizes, TAKEN_AS_GROUND_UP)
        return Reconciled(counts, sizes, replace(basis, threshold=None))
    if fit._data.per_unit and fit._exposure is None:
        warn(replace(PER_UNIT, finding=PER_UNIT.finding.format(counts.mean())))

    counted = counted_claims(fit, severity)
    if counted is None:
        threshold = known_from or 0.0
    else:
        threshold = float(counted.threshold.min()) if len(counted.threshold) else fit.threshold
    if known_from is None:
        if threshold > 0:
            _warn_of_claims_below(threshold, sizes, BELOW_THRESHOLD)
    elif known_from > threshold * (1 + 1e-12):
        raise ClaimframeError(
            f"The frequency counts claims from {threshold:g}, but the severity knows only those "
            f"from {known_from:g}. Fit both to losses.above({known_from:g})."
        )
    if counted is not None and counted.threshold.max(initial=0) > threshold:
        counts = counts._scaled(_claims_per_recorded_claim(counted, sizes))
    if threshold and known_from is not None:
        sizes = sizes.truncated(lower=threshold)
    return Reconciled(counts, sizes, replace(basis, threshold=threshold))


def _warn_of_claims_below(threshold: float, sizes: Law, code: Code) -> None:
    if (share := sizes.cdf(threshold * (1 - 1e-9))) > _MATERIAL:
        finding = code.finding.format(threshold=described(threshold), share=f"{share * 100:.3g}%")
        warn(replace(code, finding=finding))


def _claims_per_recorded_claim(counted: Claims, sizes: Law) -> float:
    """Each claim stands for the chance of the lowest threshold over the chance of its own."""
    reached = sizes.sf(counted.threshold) + sizes.pmf(counted.threshold)
    if not reached.min() > 0:
        raise ClaimframeError(
            f"The severity has no claims above {counted.threshold.max():g}, a threshold of the "
            "frequency's claims. Fit both to the same claims."
        )
    return float(np.average(reached.max() / reached, weights=counted.weight))
