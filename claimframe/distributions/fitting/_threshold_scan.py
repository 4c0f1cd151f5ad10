"""A generalized Pareto tail fitted above each of many thresholds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, nullable, starts_of, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.distributions.fitting._fit_severity import fit_sample
from claimframe.distributions.fitting._samples import arrange, as_losses
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.distributions.severity._empirical import product_limit
from claimframe.distributions.severity._pareto import GeneralizedPareto
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims

NO_TAIL = Code(
    "no_tail_fits",
    "No threshold leaves claims that a tail can be fitted to.",
    serious=True,
    remedy="Give lower thresholds=, or pool segments.",
)
_NOT_RECORDED = "Claims were recorded only from a higher threshold."
_OPEN_END = Code("open_end", "The largest claim is censored, so the mean excess is not known.")

_USUAL_THRESHOLDS = 25
_FEWEST_CLAIMS = 10
_HEAP = 0.02  # of the claims from an amount up
_MOST_ROWS = 50_000_000


def threshold_scan(
    losses: Any, thresholds: ArrayLike | None = None, *, strict: bool = False
) -> pl.DataFrame:
    """Choose where a tail starts: fit a generalized Pareto above each of many thresholds.

    Take the lowest threshold from which the shape stays level within its error, and the mean
    excess rises in a straight line (Davison and Smith, 1990). `cf.plot` draws both. Each row is
    what `fit_severity(losses.above(threshold), cf.GeneralizedPareto)` gives.

    Args:
        losses: A `LossTable`, or a list of amounts.
        thresholds: The thresholds for every segment. By default each has up to 25, from all of
            its claims to its largest ten, and none is on a heap of equal claims.
        strict: Raise where there would be a warning.

    Returns:
        Keys, `threshold`, the number of `claims` from it up, `shape` with its `std_error`, `scale`,
        the claims' own `mean_excess`, Hill's (1975) estimate of the shape as `hill` with
        `hill_error`, the tests of fit `ks` and `anderson_darling`, and a `note` on any null. Rows
        are sorted by keys and threshold.

    Examples:
        >>> scan = cf.threshold_scan(cf.datasets.danish_fire()["loss"], [10, 20])
        >>> scan.select("threshold", "claims", pl.col("shape", "std_error").round(3)).rows()
        [(10.0, 109.0, 0.497, 0.136), (20.0, 36.0, 0.684, 0.275)]
    """
    table = as_losses(losses)
    if not isinstance(table, LossTable):
        raise ClaimframeError("threshold_scan needs individual claims, not bands.")
    claims = table._claims.take(table._claims.weight > 0)
    claims = claims.take(np.lexsort([claims.amount, claims.segment]))
    lowest = np.full(len(claims.segments), np.inf)
    np.minimum.at(lowest, claims.segment, claims.threshold)
    if thresholds is None:
        segment, threshold = _usual_thresholds(claims, lowest)
    else:
        segment, threshold = _given_thresholds(thresholds, len(claims.segments))

    is_unrecorded = np.isfinite(lowest[segment]) & (threshold < lowest[segment])
    tails = _tails(claims, segment, np.where(is_unrecorded, np.inf, threshold))
    columns = _measures(tails, threshold)
    columns["claims"] = columns["claims"].set(pl.Series(is_unrecorded), None)
    columns["note"] = columns["note"].set(pl.Series(is_unrecorded), _NOT_RECORDED)

    notes = Notes()
    fitted = segment[columns["shape"].is_not_null().to_numpy()]
    notes.add(NO_TAIL, np.setdiff1d(np.arange(len(claims.segments)), fitted))
    notes.report(claims.segments, strict=strict)
    return claims.segments.label(segment, [pl.Series("threshold", threshold), *columns.values()])


def _given_thresholds(thresholds: ArrayLike, segments: int) -> tuple[Ints, Floats]:
    given = np.unique(as_floats("thresholds", thresholds, 0, 1e300))
    if not len(given):
        raise ClaimframeError("Give at least one threshold, or leave thresholds out.")
    return np.repeat(np.arange(segments), len(given)), np.tile(given, segments)


def _usual_thresholds(claims: Claims, lowest: Floats) -> tuple[Ints, Floats]:
    """Round amounts, each of which leaves a fixed share of the claims that the one before left."""
    count = len(claims.segments)
    starts = starts_of(np.bincount(claims.segment, minlength=count))
    size = np.maximum(sums_by(claims.segment, claims.weight, count), 1e-9)
    wanted = np.geomspace(size, np.minimum(size, _FEWEST_CLAIMS), _USUAL_THRESHOLDS, axis=1)
    weight_before = np.append(0.0, np.cumsum(claims.weight))
    row = np.searchsorted(weight_before, weight_before[starts[1:], None] - wanted, side="right") - 1
    row = np.maximum(row, starts[:-1, None])
    chosen = np.maximum(_three_figures_below(np.append(claims.amount, 1.0)[row]), lowest[:, None])
    chosen = np.sort(_off_heaps(claims, row, chosen, lowest[:, None]), axis=1)
    chosen[np.isinf(lowest)] = 0.0  # a segment without claims keeps one row
    is_new = np.diff(chosen, axis=1, prepend=-1) > 0
    return np.nonzero(is_new)[0], chosen[is_new]


def _off_heaps(claims: Claims, row: Ints, chosen: Floats, lowest: Floats) -> Floats:
    """Move each threshold that starts on a heap of equal claims to halfway between two amounts.

    Rounded claims stand for those on both sides of them, and no tail has a mass at its start. The
    threshold goes below the heap, or above it if nothing below was recorded.
    """
    if not len(claims.amount):
        return chosen
    is_new = np.diff(claims.amount, prepend=0) != 0
    is_new |= np.diff(claims.segment, prepend=-1) != 0
    number = np.cumsum(is_new) - 1
    amount, segment = claims.amount[is_new], claims.segment[is_new]
    weight = sums_by(number, claims.weight)
    from_here = np.cumsum(sums_by(segment, weight))[segment] - np.cumsum(weight) + weight
    is_heap = weight >= np.maximum(2, _HEAP * from_here)
    below = np.where(np.diff(segment, prepend=-1) == 0, np.roll(amount, 1), 0.0)
    above = np.where(np.diff(segment, append=-1) == 0, np.roll(amount, -1), np.nan)

    at = number[np.minimum(row, len(number) - 1)]
    floor = np.maximum(below[at], lowest)
    start, end = np.where(amount[at] > floor, [floor, amount[at]], [amount[at], above[at]])
    middle = (start + end) / 2
    with np.errstate(all="ignore"):
        rounded = _three_figures_below(middle)
    moved = np.where(rounded > start, rounded, middle)
    return np.where(is_heap[at] & np.isfinite(moved), moved, chosen)


def _three_figures_below(amounts: Floats) -> Floats:
    decimals = 2 - np.floor(np.log10(amounts))
    figures = np.floor(amounts * 10.0**decimals)
    # Whole powers of ten are exact, and their inverses are not.
    rounded = np.where(decimals > 0, figures / 10.0**decimals, figures * 10.0**-decimals)
    return np.asarray(np.minimum(rounded, amounts))


def _tails(claims: Claims, segment: Ints, threshold: Floats) -> Claims:
    """Return the sorted claims from each threshold up, as one segment for each row of the scan."""
    starts = starts_of(np.bincount(claims.segment, minlength=len(claims.segments)))
    # A key that sorts by segment and then by amount finds all thresholds in one search.
    amounts = np.unique(claims.amount)
    keys = claims.segment * (len(amounts) + 1) + amounts.searchsorted(claims.amount)
    first = keys.searchsorted(segment * (len(amounts) + 1) + amounts.searchsorted(threshold))
    lengths = starts[segment + 1] - first
    if lengths.sum() > _MOST_ROWS:
        raise ClaimframeError(
            f"The thresholds leave {lengths.sum():,} claims to fit in all, past the limit of "
            f"{_MOST_ROWS:,}. Give fewer or higher thresholds."
        )
    scan_row, offset = unfold(lengths)
    taken = first[scan_row] + offset
    rows = pl.DataFrame(
        {
            "amount": claims.amount[taken],
            "weight": claims.weight[taken],
            "threshold": np.maximum(claims.threshold[taken], threshold[scan_row]),
            "censored_at": claims.numbers("censored_at", np.inf)[taken],
        }
    )
    segments = Segments(pl.DataFrame({"row": np.arange(len(segment))}))
    columns = {name: name for name in rows.columns}
    return replace(claims, rows=rows, columns=columns, segments=segments, segment=scan_row)


def _measures(tails: Claims, threshold: Floats) -> dict[str, pl.Series]:
    count = len(threshold)
    fit = fit_sample(arrange(LossTable(tails)), GeneralizedPareto)
    found = fit._estimates
    unknown = np.where(found.converged, 0.0, np.nan)
    with np.errstate(all="ignore"):
        exact = sums_by(tails.segment, np.where(tails.censored, 0.0, tails.weight), count)
        logs = np.log(tails.amount / tails.threshold)
        hill = sums_by(tails.segment, tails.weight * logs, count) / exact
        mean_excess, is_open = _mean_excess(tails, threshold)
        numbers = {
            "claims": fit._observations,
            "shape": found.values["shape"] + unknown,
            "std_error": found.errors["shape"] + unknown,
            "scale": found.values["scale"] + unknown,
            "mean_excess": mean_excess,
            "hill": hill,
            "hill_error": hill / np.sqrt(exact),
        }
    columns = {name: nullable(name, values) for name, values in numbers.items()}
    columns |= {name: fit.statistics[name] for name in ("ks", "anderson_darling")}
    notes = fit._notes.copy()
    notes.add(_OPEN_END, np.flatnonzero(is_open))
    return columns | {"note": notes.by_segment(tails.segments)}


def _mean_excess(tails: Claims, threshold: Floats) -> tuple[Floats, Floats]:
    """Return the area under each product-limit estimate, and the survival that is left after it."""
    count = len(threshold)
    steps = product_limit(tails, tails.segment)
    is_first = np.diff(steps.segment, prepend=-1) != 0
    previous = np.where(is_first, threshold[steps.segment], np.roll(steps.amount, 1))
    before = np.where(is_first, 1.0, np.roll(steps.survival, 1))
    area = sums_by(steps.segment, (steps.amount - previous) * before, count)
    left = sums_by(steps.segment, np.where(np.roll(is_first, -1), steps.survival, 0.0), count)
    has_claims = np.bincount(steps.segment, minlength=count) > 0
    return np.where(has_claims & (left == 0), area, np.nan), left
