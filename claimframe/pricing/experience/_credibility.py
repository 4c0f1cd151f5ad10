"""Bühlmann-Straub credibility."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, nullable, sums_by
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments, check_not_reserved, names_of
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data

NOT_ESTIMABLE = Code(
    "credibility_unknown",
    "The variances need two or more segments in the pool, and one with two or more rows. Without "
    "them the credibility is null.",
    serious=True,
    remedy="Give more segments or periods, or a wider pool=.",
)
NO_DIFFERENCE = Code(
    "no_variance_between",
    "The segments differ no more than chance explains, so each gets the weighted mean of all.",
)
NO_WEIGHT = Code("no_weight", "The segment has no weight, and gets the collective mean.")
_RESULTS = ("mean", "weight", "credibility", "estimate", "collective", "between", "within", "note")


@reads_files
def credibility(
    data: Data,
    *,
    by: str | Sequence[str],
    value: str,
    weight: str | None = None,
    pool: str | Sequence[str] | None = None,
    complement: float | None = None,
    strict: bool = False,
) -> pl.DataFrame:
    """Estimate each segment's true mean from its own experience and that of the others.

    Use it where a segment's own loss ratio, frequency or burning cost is too volatile to take as it
    is. The estimate is Z × mean + (1 − Z) × collective, with Z = weight / (weight + within /
    between). Both variances are the unbiased estimates from the data, and the collective mean is
    weighted by Z. Source: Bühlmann and Straub (1970).

    Args:
        data: A table with a row for each segment and period.
        by: The key columns.
        value: The column of ratios, such as loss ratios or average claims.
        weight: The column of volumes that they are ratios to. By default all rows weigh the same.
        pool: Keys within each of whose values the segments are compared. By default, all together.
        complement: Your own collective mean, in place of the estimated one.
        strict: Raise where there would be a warning.

    Returns:
        Keys, `mean, weight, credibility, estimate`; the pool's `collective` mean and its variances
        `between` and `within` segments; and a `note`.

    Examples:
        >>> years = {"line": ["a", "a", "b", "b"], "ratio": [0.5, 0.7, 0.8, 1.0]}
        >>> table = cf.credibility(years, by="line", value="ratio")
        >>> table.select("line", pl.col("mean", "credibility", "estimate").round(3)).rows()
        [('a', 0.6, 0.778, 0.633), ('b', 0.9, 0.778, 0.867)]
    """
    keys, pool_keys = names_of(by), names_of(pool, "pool")
    if not keys:
        raise ClaimframeError("Name the columns that tell the segments apart with by=.")
    check_not_reserved(keys, _RESULTS)
    for key in pool_keys:
        check_choice("pool", key, keys)
    table, rows = open_table(data).select({"by": keys, "value": value, "weight": weight}).loaded()
    values, weights = _observations(table, rows, value, weight)
    segments, segment = Segments.of(table.keys(rows, keys), keys)
    _, pool_of = segments.grouped(pool_keys)

    with np.errstate(all="ignore"):
        volume = sums_by(segment, weights)
        mean = sums_by(segment, weights * values) / volume
        squares = sums_by(segment, weights * (values - np.nan_to_num(mean)[segment]) ** 2)
        freedom = (sums_by(segment, (weights > 0).astype(float)) - 1).clip(0)
        within = _pooled(squares, pool_of) / _pooled(freedom, pool_of)
        between = _variance_between(mean, volume, within, pool_of)
        share = np.where(between == 0, 0.0, volume / (volume + within / between))
        share = np.where((volume == 0) & ~np.isnan(between), 0.0, share)
        collective = _weighted_mean(mean, np.where(between > 0, share, volume), pool_of)
    if complement is not None:
        collective = np.full(len(segments), check_number("complement", complement))
    estimate = collective + share * np.nan_to_num(mean - collective)

    notes = Notes()
    note_reading(notes, len(segments))
    notes.add(NOT_ESTIMABLE, np.flatnonzero(np.isnan(between)))
    notes.add(NO_DIFFERENCE, np.flatnonzero(between == 0))
    notes.add(NO_WEIGHT, np.flatnonzero(volume == 0))
    notes.report(segments, strict=strict, has_table=False)
    numbers = (mean, volume, share, estimate, collective, between, within)
    columns = [*map(nullable, _RESULTS, numbers), notes.by_segment(segments)]
    return segments.label(np.arange(len(segments)), columns)


def _observations(
    table: Table, rows: pl.DataFrame, value: str, weight: str | None
) -> tuple[Floats, Floats]:
    """A row without weight says nothing, and so may lack its value."""
    is_missing = table.number(value).fill_nan(None).is_null()
    weights = np.ones(rows.height)
    if weight is not None:
        is_faulty = (table.number(weight).fill_nan(None) < 0).fill_null(True)
        table.refuse(is_faulty, "The weight is null or negative", "Use 0 to leave a row out.")
        is_missing &= table.number(weight) > 0
        weights = floats(table.amounts(rows, weight))
    table.refuse(is_missing, f"{value!r} is null", "Fill it in, or filter those rows out.")
    return np.nan_to_num(floats(table.amounts(rows, value))), weights


def _pooled(values: Floats, pool_of: Ints) -> Floats:
    """Return for each segment the sum over its pool."""
    return sums_by(pool_of, values)[pool_of]


def _weighted_mean(means: Floats, weights: Floats, pool_of: Ints) -> Floats:
    return _pooled(weights * np.nan_to_num(means), pool_of) / _pooled(weights, pool_of)


def _variance_between(mean: Floats, volume: Floats, within: Floats, pool_of: Ints) -> Floats:
    whole = _pooled(volume, pool_of)
    deviation = np.nan_to_num(mean - _weighted_mean(mean, volume, pool_of))
    freedom = _pooled((volume > 0).astype(float), pool_of) - 1
    excess = _pooled(volume * deviation**2, pool_of) - freedom * within
    estimate = excess / (whole - _pooled(volume**2, pool_of) / whole)
    return np.where(freedom > 0, np.maximum(estimate, 0), np.nan)
