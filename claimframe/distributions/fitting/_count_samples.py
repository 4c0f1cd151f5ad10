"""Observed claim counts, from a loss table, a table of counts or a list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
from claimframe.losses._experience import experience_of, note_gaps, note_part_years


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
    is_list = isinstance(data, np.ndarray | pl.Series | range | list | tuple)
    if is_list and len(data) and not isinstance(data[0], dict | str):
        data = {"count": data}
        if exposure is not None:
            data["exposure"] = exposure
            exposure = "exposure"
    return _of_table(open_table(data), count, exposure, weight, names_of(by))


def _of_table(
    table: Table, count: str | None, exposure: str | None, weight: str | None, keys: list[str]
) -> CountSample:
    if count is None:
        count = next(iter(table.schema)) if len(table.schema) == 1 else "count"
    if exposure is None and table.find("period") and table.find("observed"):
        exposure = "observed"  # the table came from LossTable.counts
    roles = {"by": keys, "count": count, "exposure": exposure, "weight": weight}
    table, rows = table.select(roles).loaded()
    check_counts(table, count, exposure, weight)

    def numbers(name: str | None) -> Floats:
        return np.ones(rows.height) if name is None else floats(table.amounts(rows, name))

    segments, segment = Segments.of(table.keys(rows, keys), keys)
    given = map(numbers, (weight, count, exposure))
    segment, weights, (counts, exposures) = collapsed(segment, *given)
    threshold, per_unit = np.zeros(len(segments)), exposure not in (None, "observed")
    return CountSample(segments, segment, weights, counts, exposures, threshold, per_unit=per_unit)


def check_counts(table: Table, count: str, exposure: str | None, weight: str | None) -> None:
    number = table.number(count).fill_nan(None)
    faulty = ((number < 0) | (number != number.round())).fill_null(True)
    table.refuse(faulty, f"{count!r} is not a whole number of at least 0", "Use 0 for no claims.")
    if exposure is not None:
        faulty = (table.number(exposure).fill_nan(None) <= 0).fill_null(True)
        table.refuse(faulty, "The exposure is null, zero or negative", "Filter those rows out.")
    if weight is not None:
        faulty = (table.number(weight) < 0).fill_null(True)
        table.refuse(faulty, "The weight is null or negative", "Use 0 or more.")


def _of_losses(losses: LossTable, exposure: Any) -> CountSample:
    record = experience_of(losses._claims, exposure, "A frequency fit", Notes(), "exposure")
    claims, years, notes = record.claims, record.years, Notes()
    # Smaller claims may have shown that a year without any large one was observed.
    if exposure is None or claims.period != losses._claims.period:
        note_gaps(record, notes, "exposure")
    note_part_years(record, notes, "exposure")
    counts = years.sums(claims, claims.weight)
    exposures = years.observed if exposure is None else record.premium
    exposures = exposures * record.share_of_premium() * record.share_reported()
    exposures = np.broadcast_to(exposures, counts.shape)
    threshold = np.full(len(counts), np.inf)
    np.minimum.at(threshold, claims.segment, claims.threshold)
    threshold[np.isinf(threshold)] = claims.threshold.min() if len(claims.threshold) else 0.0
    seen, owner = record.counts, np.nonzero(record.counts)[0]
    rows = collapsed(owner, np.ones(len(owner)), counts[seen], exposures[seen])
    segment, weight, (counts, exposures) = rows
    sample = CountSample(claims.segments, segment, weight, counts, exposures, threshold)
    return replace(sample, losses=LossTable(claims), notes=notes, per_unit=exposure is not None)


def ab0_diagnostic(
    data: Any,
    *,
    count: str | None = None,
    weight: str | None = None,
    by: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """See which distribution of counts suits the claims per policy, before fitting one.

    Returns keys, `k`, `observed` (how often k claims were seen) and `ratio`, k n[k] / n[k − 1],
    which is null where n[k − 1] is 0. For counts of the (a, b, 0) class the ratio is a straight
    line in k: level for the Poisson distribution, rising for the negative binomial and falling for
    the binomial (Klugman, Panjer and Willmot, *Loss Models*). The arguments are `fit_frequency`'s.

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
