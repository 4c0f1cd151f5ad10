"""Laws, fits and tables as a frequency and a severity that count the same claims."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import floats, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, warn
from claimframe.distributions.base._count_law import MAX_TABLE, CountLaw, as_count_law
from claimframe.distributions.base._law import Law
from claimframe.distributions.fitting._fit_frequency import fit_frequency
from claimframe.distributions.fitting._fitted import Fit
from claimframe.distributions.frequency._ab0 import Poisson
from claimframe.distributions.frequency._beta_mixtures import Counts
from claimframe.distributions.severity._empirical import Empirical
from claimframe.distributions.severity._scipy import as_law
from claimframe.io._table import open_table
from claimframe.losses import GroupedLosses, LossTable

BELOW_THRESHOLD = Code(
    "severity_below_threshold",
    "The frequency counts only claims above a threshold, but the severity has smaller ones too, "
    "so the total is too low. Pass the severity's fit, or severity.truncated(lower=threshold).",
    serious=True,
)

GROUND_UP = Code(
    "frequency_taken_as_ground_up",
    "The severity was fitted above a threshold and is ground-up, so the frequency is taken to "
    "count "
    "all claims, however small. If it counts the recorded ones, the total is too low: fit it too, "
    "or pass fit.distribution.truncated(lower=fit.threshold).",
    serious=True,
)

PER_UNIT = Code(
    "frequency_per_unit",
    "The frequency was fitted per unit of exposure, so the result is for one unit. Pass "
    "fit.for_exposure(...), with the exposure of the period.",
    serious=True,
)


class Reconciled(NamedTuple):
    """The count and the size of the claims of at least `threshold`."""

    frequency: CountLaw
    severity: Law
    threshold: float


def severity_of(severity: Any) -> Law:
    if isinstance(severity, LossTable | GroupedLosses):
        return Empirical.from_losses(severity)
    return as_law(severity)


def frequency_of(frequency: Any) -> CountLaw | Fit[CountLaw]:
    """Observed counts give a Poisson fit, and a table of probabilities is taken as it is."""
    if isinstance(frequency, CountLaw | Fit):
        return frequency
    if isinstance(frequency, LossTable):
        return fit_frequency(frequency.regroup(), Poisson)
    if hasattr(getattr(frequency, "dist", None), "pmf"):  # a frozen SciPy law
        return Counts(frequency.pmf(np.arange(min(frequency.isf(1e-16), MAX_TABLE) + 1)))
    if isinstance(frequency, Law | int | float | type | list | tuple | np.ndarray):
        raise ClaimframeError(
            "The first argument is the frequency: a law such as cf.Poisson(mean=12) or "
            f"cf.Counts([0.6, 0.4]), a fit, or a table of counts. It is not {frequency!r}."
        )
    table, rows = open_table(frequency, "the table of counts").loaded()
    names = {name.casefold(): name for name in rows.columns}
    if "probability" in names:
        counts = floats(table.amounts(rows, table.column("count", "count")))
        if not ((counts >= 0) & (counts == np.floor(counts)) & (counts < MAX_TABLE)).all():
            raise ClaimframeError(f"Each count must be a whole number from 0 to {MAX_TABLE:,}.")
        return Counts(
            sums_by(counts.astype(np.int64), floats(table.amounts(rows, names["probability"])))
        )
    if {"period", "count", "observed"} <= set(rows.columns) and not table.untyped:
        # From LossTable.counts: segments are added up, as their claims are pooled.
        rows = rows.group_by("period").agg(pl.col("count").sum(), pl.col("observed").first())
        return fit_frequency(rows, Poisson)
    return fit_frequency(frequency, Poisson, exposure=names.get("exposure"))


def reconcile(frequency: Any, severity: Any) -> Reconciled:
    """Return the two laws of the claims that reach the frequency's lowest threshold.

    A claim recorded above a higher threshold stands for more than one above the lowest.
    """
    counted = frequency_of(frequency)
    sizes = severity_of(severity)
    counts = as_count_law(counted)
    known_from = _known_from(severity)
    if not isinstance(counted, Fit):
        if known_from and sizes.cdf(known_from * (1 - 1e-9)) > 0:
            warn(GROUND_UP)
        return Reconciled(counts, sizes, 0.0)
    if counted._data.per_unit and counted._exposure is None:
        warn(PER_UNIT)
    losses = counted._data.losses
    threshold = known_from or 0.0 if losses is None else counted.threshold
    if known_from is None:
        if sizes.cdf(threshold * (1 - 1e-9)) > 0 < threshold:
            warn(BELOW_THRESHOLD)
    elif known_from > threshold * (1 + 1e-12):
        raise ClaimframeError(
            f"The frequency counts claims from {threshold:g}, but the severity knows only those "
            f"from {known_from:g}. Fit both to losses.above({known_from:g})."
        )
    if losses is not None and (own := losses._claims.segment == counted._only()).any():
        claims = losses._claims
        levels = claims.threshold[own]
        weights = claims.weight[own]
        if levels.max() > threshold:
            reached = sizes.sf(levels) + sizes.pmf(levels)
            if not reached.min() > 0:
                raise ClaimframeError(
                    f"The severity has no claims above {levels.max():g}, a threshold of the "
                    "frequency's claims. Fit both to the same claims."
                )
            counts = counts._scaled(float(np.average(reached.max() / reached, weights=weights)))
    if threshold and known_from is not None:
        sizes = sizes.truncated(lower=threshold)
    return Reconciled(counts, sizes, threshold)


def _known_from(severity: Any) -> float | None:
    """The lowest threshold of the claims behind a severity; None for a law given outright."""
    if isinstance(severity, Fit | GroupedLosses):
        return float(severity.threshold)
    if isinstance(severity, LossTable):
        return float(severity._claims.threshold.min())
    return None
