"""The sum of a reserve over some of its keys, as a reserve again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, starts_of, sums_by, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development._developed import Developed, Latest
from claimframe.reserving.results._correlation import correlated, correlation_between
from claimframe.reserving.results._emergence import Emergence, Listed, listing_starts, mixed_growth
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Uncertainty
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

NULL_PART = Code(
    "null_in_sum",
    "A segment of this sum has a null reserve or error, so the sum has too.",
    serious=True,
    remedy="Filter it out, or use cf.best_estimate.",
)
NO_CORRELATION = Code(
    "no_correlation",
    "The method does not say how segments move together, so the sum's error is null.",
    remedy="Give correlation=.",
)
WILD_PART = Code(
    "wild_segment",
    "One segment dominates this sum, with a reserve of {reserve} on {latest} to date.",
    serious=True,
    remedy="Look at that segment's factors, pool them, or use cf.best_estimate.",
)
_WILD_RESERVE = 10  # times the amounts to date, and times what the others have to theirs
_DOMINANT_SHARE = 0.2


def summed(estimate: Estimate, by: Sequence[str], correlation: ArrayLike | None) -> Estimate:
    grouping = Grouping.of(estimate.developed, by)
    triangle = estimate.developed.triangle.sum(by)
    developed = summed_development(estimate.developed, estimate.ultimate, triangle, grouping)
    if estimate.developed.tail_growth or (estimate.developed.tail_factor != 1).any():
        growth = mixed_growth([(estimate.emergence, 1.0)], grouping.of_segment)
        developed = replace(developed, tail_growth=growth)
    description = Description(
        assumptions={**estimate.description.assumptions, "correlation": correlation},
        rests_on_ratios=False,
        shows_range=estimate.description.shows_range,
        remarks=estimate.description.remarks,
    )

    def of_other_value(other: Emergence) -> Listed:
        sums = summed_development(other.developed, estimate.ultimate, triangle, grouping)
        return _summed_emergence(other, grouping, sums)

    total = Estimate(
        method=estimate.method,
        description=description,
        developed=developed,
        reserve=grouping.add_rows(estimate.reserve),
        given_ultimate=grouping.add_rows(estimate.ultimate),
        emergence=_summed_emergence(estimate.emergence, grouping, developed),
        uncertainty=_summed_errors(estimate, grouping, developed, correlation),
        added_columns={name: grouping.add_rows(c) for name, c in estimate.added_columns.items()},
        other_values={name: of_other_value(other) for name, other in estimate.other_values.items()},
        parts=(estimate, grouping),
        earned=estimate.earned,
        no_outturn=estimate.no_outturn,
    )
    _note_parts(estimate, grouping, developed)
    return total


def summed_development(
    parts: Developed, ultimate: Floats, triangle: Triangle, grouping: Grouping
) -> Developed:
    """The pattern of a sum is the mean of its parts' shares developed, weighted by ultimate."""
    horizon = _greatest(grouping.of_segment, parts.horizon, len(grouping.grid.segments))
    segment, position = unfold(horizon[grouping.of_segment])
    last = parts.horizon[segment] - 1
    whole = parts.to_ultimate[parts.age_starts[segment] + np.minimum(position, last)]
    place = starts_of(horizon)[grouping.of_segment[segment]] + position
    with np.errstate(all="ignore"):
        share = np.where(position > last, 1.0, 1 / whole)
        size = np.nan_to_num(np.abs(parts.by_segment(ultimate)))[segment] + 1e-300
        weight = np.where(np.isfinite(share), size, 0.0)
        mean = sums_by(place, weight * np.where(weight > 0, share, 0.0)) / sums_by(place, weight)
    position = _greatest(grouping.of_row, parts.position, grouping.grid.row_starts[-1])
    # An origin that lies between the histories of two segments has no part, and is up to date.
    position = np.where(position < 0, grouping.grid.row_lengths - 1, position)
    latest = Latest(position, grouping.add_rows(parts.latest))
    return Developed.implied(
        triangle, parts.value, horizon=horizon, share=mean, latest=latest, notes=triangle_notes()
    )


def _greatest(group: Ints, numbers: Ints, count: int) -> Ints:
    greatest = np.full(count, -1)
    np.maximum.at(greatest, group, numbers)
    return greatest


def _summed_emergence(parts: Emergence, grouping: Grouping, developed: Developed) -> Listed:
    starts = listing_starts(developed.horizon, grouping.grid.rows[0])

    def work(block: Block) -> tuple[Ints, Floats]:
        """Return the block's amounts by place. A part that ends early keeps its last amount."""
        to_come = parts.to_come(block)
        last = developed.horizon[grouping.of_segment[block.members]]
        age = np.arange(last.max() + 1)
        to_come = to_come[:, np.minimum(age, to_come.shape[1] - 1)]
        places = starts[grouping.of_row[block.rows]][:, None] + age[:, None]
        inside = np.broadcast_to(age[:, None] <= last, places.shape)
        return places[inside], to_come[inside]

    places, amounts = zip(*map_blocks(work, parts.developed.blocks), strict=True)
    return Listed(developed, sums_by(np.concatenate(places), np.concatenate(amounts), starts[-1]))


def _summed_errors(
    estimate: Estimate, grouping: Grouping, developed: Developed, correlation: ArrayLike | None
) -> Uncertainty | None:
    parts = estimate.uncertainty
    if parts is None:
        if correlation is not None:
            raise ClaimframeError(f"{estimate.method} gives no errors for correlation= to join.")
        return None
    if correlation is not None:
        most = int(np.bincount(grouping.of_segment).max())
        checked = correlation_between(correlation, estimate.developed.grid.segments, most)
        return correlated(parts, grouping, developed, checked)
    if parts.adds_up:
        return parts.summed(grouping, developed)
    developed.note_segments(NO_CORRELATION, np.bincount(grouping.of_segment) > 1)
    return correlated(parts, grouping, developed, None)


def _note_parts(estimate: Estimate, grouping: Grouping, developed: Developed) -> None:
    is_null = np.isnan(estimate.developed.by_segment(estimate.reserve))
    if estimate.uncertainty is not None:
        is_null |= np.isnan(estimate.uncertainty.by_segment.whole)
    developed.notes.add(NULL_PART, np.unique(grouping.of_segment[is_null]))
    wild, of_parts = wild_segments(estimate, grouping.of_segment), estimate.developed.by_segment
    figures = {"reserve": of_parts(estimate.reserve), "latest": of_parts(estimate.developed.latest)}
    is_wild = np.isin(np.arange(len(is_null)), wild)
    note_figures(developed.notes, WILD_PART, is_wild, grouping.of_segment, figures)


def wild_segments(estimate: Estimate, group: Ints) -> Ints:
    """Return the segments whose reserve is out of proportion, and a large part of their group's.

    Only a reserve that multiplies up the amounts to date can be so. One from a prior cannot.
    """
    if estimate.prior is not None:
        return np.zeros(0, dtype=np.int64)
    developed = estimate.developed
    reserve = np.nan_to_num(np.abs(developed.by_segment(estimate.reserve)))
    latest = np.nan_to_num(np.abs(developed.by_segment(developed.latest)))
    other_reserves = sums_by(group, reserve)[group] - reserve
    other_latest = sums_by(group, latest)[group] - latest
    return np.flatnonzero(
        (reserve > _WILD_RESERVE * latest)
        & (reserve * other_latest > _WILD_RESERVE * latest * other_reserves)
        & (reserve > _DOMINANT_SHARE * (reserve + other_reserves))
    )
