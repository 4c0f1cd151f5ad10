"""Observed claim counts, from a loss table, a table of counts or a list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, nullable, starts_of, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Notes
from claimframe._core._segments import Segments, names_of
from claimframe.distributions.fitting._likelihood import collapsed
from claimframe.io._table import Table, open_table
from claimframe.losses import LossTable
from claimframe.losses._experience import experience_of, note_gaps


@dataclass(frozen=True, eq=False)
class CountSample:
    """The distinct observations, sorted by segment. `weight` says how often each was made."""

    segments: Segments
    segment: Ints
    weight: Floats
    count: Floats
    exposure: Floats
    threshold: Floats
    losses: LossTable | None = None
    notes: Notes = field(default_factory=Notes)
    per_unit: bool = False  # of the user's exposure, and not per year

    def total(self, values: Floats | float) -> Floats:
        return sums_by(self.segment, self.weight * values, len(self.segments))


def arrange_counts(
    data: Any, count: str | None, exposure: Any, weight: str | None, by: str | Sequence[str] | None
) -> CountSample:
    if isinstance(data, LossTable):
        if count or weight or by:
            raise ClaimframeError(
                "A LossTable has its own counts and keys. Leave out count=, weight= and by=."
            )
        return _of_losses(data, exposure)
    listed = isinstance(data, np.ndarray | pl.Series | range | list | tuple)
    if listed and len(data) and not isinstance(data[0], dict | str):
        data = {"count": data} | ({} if exposure is None else {"exposure": exposure})
        exposure = None if exposure is None else "exposure"
    table = open_table(data)
    keys = names_of(by)
    if count is None:
        count = next(iter(table.schema)) if len(table.schema) == 1 else "count"
    if exposure is None and table.find("period") and table.find("observed"):
        exposure = "observed"  # the table came from LossTable.counts
    table, rows = table.select(
        {"by": keys, "count": count, "exposure": exposure, "weight": weight}
    ).loaded()
    number = table.number(count).fill_nan(None)
    faulty = ((number < 0) | (number != number.round())).fill_null(True)
    table.refuse(faulty, f"{count!r} is not a whole number of at least 0", "Use 0 for no claims.")
    if exposure is not None:
        _check_exposure(table, exposure)
    if weight is not None:
        table.refuse(
            (table.number(weight) < 0).fill_null(True),
            "The weight is null or negative",
            "Use 0 or more.",
        )
    counts, exposures, weights = (
        np.ones(rows.height) if n is None else floats(table.amounts(rows, n))
        for n in (count, exposure, weight)
    )
    segments, segment = Segments.of(table.keys(rows, keys), keys)
    segment, weights, (counts, exposures) = collapsed(segment, weights, counts, exposures)
    per_unit = exposure not in (None, "observed")
    return CountSample(
        segments, segment, weights, counts, exposures, np.zeros(len(segments)), per_unit=per_unit
    )


def _check_exposure(table: Table, name: str) -> None:
    faulty = (table.number(name).fill_nan(None) <= 0).fill_null(True)
    table.refuse(faulty, "The exposure is null, zero or negative", "Filter those rows out.")


def _of_losses(losses: LossTable, exposure: Any) -> CountSample:
    claims = losses._claims
    record = experience_of(claims, exposure, "A frequency fit", Notes(), "exposure")
    claims = record.claims
    years = record.years
    notes = Notes()
    if exposure is None:
        note_gaps(record, notes)
    counts = years.sums(claims, claims.weight)
    exposures = (
        np.broadcast_to(years.observed, counts.shape) if exposure is None else record.premium
    )
    threshold = np.full(len(counts), np.inf)
    np.minimum.at(threshold, claims.segment, claims.threshold)
    threshold[np.isinf(threshold)] = claims.threshold.min() if len(claims.threshold) else 0.0
    owner = np.nonzero(record.counts)[0]
    seen = record.counts
    segment, weight, columns = collapsed(owner, np.ones(len(owner)), counts[seen], exposures[seen])
    return CountSample(
        claims.segments,
        segment,
        weight,
        columns[0],
        columns[1],
        threshold,
        LossTable(claims),
        notes,
        per_unit=exposure is not None,
    )


def ab0_diagnostic(
    data: Any,
    *,
    count: str | None = None,
    weight: str | None = None,
    by: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """Return keys, `k`, `observed` (how often k claims were seen) and `ratio`, k n[k] / n[k − 1].

    For counts of the (a, b, 0) class the ratio is a straight line in k: level for the Poisson
    law, rising for the negative binomial and falling for the binomial. It is null where n[k − 1]
    is 0. The arguments are those of `fit_frequency`.

    Examples:
        >>> policies = {"claims": [0, 1, 2, 3], "policies": [800, 160, 32, 8]}
        >>> cf.ab0_diagnostic(policies, count="claims", weight="policies")["ratio"].to_list()
        [None, 0.2, 0.4, 0.75]
    """
    sample = arrange_counts(data, count, None, weight, by)
    counts = sample.count.round().astype(np.int64)
    lengths = np.ones(len(sample.segments), dtype=np.int64)
    np.maximum.at(lengths, sample.segment, counts + 1)
    if lengths.sum() > 10_000_000:
        raise ClaimframeError(
            "The counts are too large for a row each. The diagnostic is for counts per policy."
        )
    segment, k = unfold(lengths)
    observed = sums_by(starts_of(lengths)[sample.segment] + counts, sample.weight, len(k))
    with np.errstate(all="ignore"):
        ratio = np.where(k > 0, k * observed / np.roll(observed, 1), np.nan)
    columns = [pl.Series("k", k), pl.Series("observed", observed), nullable("ratio", ratio)]
    return sample.segments.label(segment, columns)
