"""Simulated ultimates of the open and the unreported claims, whose means are the reserve's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by, unfold
from claimframe.reserving.claims._projection import Projection
from claimframe.reserving.claims._spread import LIKE_CLAIMS, own_or_pool

_LEAST_DRAWS = 200  # of an origin's unreported claims, over all simulations, to find their mean
_LEAST_IN_YEAR = 25  # late claims to draw from within the year, before earlier ones are added
_FEWEST_TO_COMPARE = 3
_CHANCE = 2.5  # standard errors, within which the mean sizes of two sets of claims are alike


@dataclass(frozen=True, eq=False, kw_only=True)
class LateClaims:
    """Unreported claims in the order of their simulations. Each copies a known one, its `model`.

    The weights are near 1. They make each row's mean cost exactly its unreported amount.
    """

    simulation: Ints
    row: Ints
    model: Ints
    amount: Floats
    weight: Floats


def late_claims(
    projection: Projection, deviations: Floats, random: np.random.Generator
) -> LateClaims:
    """Draw from the claims that were reported later than the row's age, at its level of cost."""
    book, simulations, ultimate = projection.book, deviations.shape[1], projection.ultimate
    models, start, width = _models(projection)
    rows = np.flatnonzero((projection.unreported > 0) & (width > 0))

    def drawn(counts: Ints) -> tuple[Ints, Ints, Floats]:
        at, number = unfold(counts)
        row = rows[at]
        evenly = (number + random.random(len(rows))[at]) / counts[at]
        model = models[start[row] + (evenly * width[row]).astype(np.int64)]
        return at, model, projection.level[row] / projection.level[book.row[model]]

    at, model, scale = drawn(width[rows].clip(_LEAST_DRAWS, 50 * _LEAST_DRAWS))
    mean = sums_by(at, ultimate[model] * scale) / np.bincount(at)
    wanted = projection.unreported[rows] * simulations
    at, model, scale = drawn(np.ceil(wanted / mean).astype(np.int64))

    amount, is_open = ultimate[model], book.is_open[model]
    number = (np.cumsum(book.is_open) - 1)[model[is_open]]
    outcome = amount[is_open] + deviations[number, random.integers(simulations, size=len(number))]
    amount[is_open] = np.where(outcome > 0, outcome, amount[is_open])
    amount *= scale
    simulation = random.integers(simulations, size=len(at))
    order = np.argsort(simulation, kind="stable")
    return LateClaims(
        simulation=simulation[order],
        row=rows[at[order]],
        model=model[order],
        amount=amount[order],
        weight=(wanted / sums_by(at, amount, len(rows)))[at[order]],
    )


def _models(projection: Projection) -> tuple[Ints, Ints, Ints]:
    """Return a list of claims, and by row the start and the length of its part of that list."""
    book = projection.book
    least = LIKE_CLAIMS if book.grid.calendar.step == 12 else _LEAST_IN_YEAR
    is_model = book.counts & (projection.ultimate > 0)
    models, start, width = _models_among(projection, is_model, least)
    for age in np.unique(book.row_age[book.is_running & projection.is_earned]):
        more, their_start, their_width = _models_among(
            projection, is_model & (book.loss_age <= age), _LEAST_IN_YEAR
        )
        rows = (book.row_age == age) & (their_width > 0)
        start[rows], width[rows] = len(models) + their_start[rows], their_width[rows]
        models = np.append(models, more)
    return models, start, width


def _models_among(projection: Projection, is_model: Flags, least: int) -> tuple[Ints, Ints, Ints]:
    """Add claims that were reported sooner until there are `least`, unless their sizes differ."""
    book, ultimate, ages = projection.book, projection.ultimate, len(projection.book.days)
    claim = np.flatnonzero(is_model)
    of_segment, member, group = own_or_pool(book.segment[claim], projection.pool)
    key = group * ages + book.first_age[claim[member]]
    order = np.lexsort([ultimate[claim[member]], key])
    claim, key = claim[member][order], key[order]
    first = of_segment[book.grid.rows[0]] * ages
    low, late, high = np.searchsorted(key, [first, first + book.row_age + 1, first + ages])
    # An age is taken whole, since its claims are in the order of their sizes.
    earliest = np.append(key, key.max(initial=0) + 1)[np.minimum(late, high - least).clip(low)]
    start, later = np.searchsorted(key, [earliest, earliest + 1])
    size = ultimate[claim] / projection.level[book.row[claim]]
    are_unlike = _means_differ(size, start, later, high)
    are_unlike |= _means_differ(np.log(size), start, later, high)
    start = np.where(are_unlike & (start < late), later, start)
    return claim, start, np.where(high > low, high - start, 0)


def _means_differ(values: Floats, start: Ints, middle: Ints, end: Ints) -> Flags:
    """Whether the values from `middle` to `end` are unlikely to be a sample of those before."""
    sums, squares = (np.append(0.0, np.cumsum(values**power)) for power in (1, 2))
    before, after = (middle - start).clip(1), (end - middle).clip(1)
    mean = (sums[middle] - sums[start]) / before
    variance = (squares[middle] - squares[start]) / before - mean**2
    gap = (sums[end] - sums[middle]) / after - mean
    is_beyond_chance = gap**2 > _CHANCE**2 * variance * (1 / before + 1 / after)
    return np.asarray(is_beyond_chance & (np.minimum(before, after) >= _FEWEST_TO_COMPARE))
