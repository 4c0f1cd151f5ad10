"""Claim counts and average amounts, each developed by its own factors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats, divided, ratio, sums_by
from claimframe._core._notes import Code
from claimframe.reserving.development._developed import Developed, check_triangle, latest_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern, to_ultimate
from claimframe.reserving.development._second_value import (
    NotesOn,
    check_second,
    develop_second,
    factors_on_ages,
)
from claimframe.reserving.methods._chain_ladder import ladder_reserve
from claimframe.reserving.results._emergence import ByFactors
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._grid import Grid, triangle_notes
from claimframe.triangles.storage._reshape import summed_grid

NO_SEVERITY = Code(
    "no_severity",
    "The origin's count is 0 or unknown, so it has no severity. Its amount grows by both factors.",
)
AMOUNT_WITHOUT_CLAIMS = Code(
    "amount_without_count",
    "The origin has an amount but a claim count of 0. Its reserve of {reserve} comes from "
    "factors that were measured on origins with claims, and may be far out.",
    serious=True,
    remedy="Use another method for this origin.",
)

_GAPS = ("unknown_cells", "stale_latest", "unknown_latest")
_MATERIAL = 0.01  # of the segment's reserve


def frequency_severity(
    triangle: Triangle,
    value: str | None = None,
    *,
    count: str,
    development: Development | Pattern | None = None,
    count_development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Develop the claim counts and the average amounts apart, and multiply their ultimates.

    Use it to see whether a change comes from the number of claims or from their size. Pair paid
    amounts with closed counts, and reported amounts with reported counts. Source: Friedland
    (2010), *Estimating Unpaid Claims Using Basic Techniques*, the frequency-severity technique.

    Args:
        triangle: Amounts and claim counts.
        value: The column of amounts.
        count: The column of counts.
        development: How to estimate the factors of the average amounts, or a given pattern.
        count_development: The same for the counts. By default their ratios are chosen as the
            others are, without selected factors or a constant tail.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` without errors. `by_origin` and `total` add `ultimate_count` and
        `ultimate_severity`. A factor is the product of `count_factor` and `severity_factor`.

    Examples:
        >>> cells = {"year": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [80, 150, 120],
        ...          "closed": [8, 10, 12]}
        >>> tri = cf.Triangle.from_frame(
        ...     cells, origin="year", age="age", values=["paid", "closed"], cumulative=True
        ... )
        >>> fit = cf.frequency_severity(tri, "paid", count="closed")
        >>> fit.total.select("ultimate", "ultimate_count", "ultimate_severity").row(0)
        (375.0, 25.0, 15.0)
    """
    value = check_triangle(triangle, value)
    count = check_second(triangle, value, count, "count")
    of_severity = _develop_severity(triangle, value, count, development)
    of_count = develop_second(of_severity, count, count_development)
    count_factor = factors_on_ages(of_count, of_severity)
    factor, whole = of_severity.factor * count_factor, np.empty(len(count_factor))
    for ages in map(of_severity.ages_of, of_severity.blocks):
        whole[ages] = to_ultimate(factor[ages])
    developed = replace(of_severity, factor=factor, to_ultimate=whole)

    reserve = ladder_reserve(developed)
    ultimate, claims = developed.latest + reserve, of_count.ladder_ultimate
    mean = divided(developed.by_segment(ultimate), developed.by_segment(claims))
    developed.note_rows(NO_SEVERITY, ~(claims > 0) | np.isinf(claims))
    least = _MATERIAL * developed.over_origins(np.abs(developed.by_segment(np.nan_to_num(reserve))))
    is_uncounted = (of_count.latest == 0) & (np.abs(reserve) > least)
    developed.note_rows(AMOUNT_WITHOUT_CLAIMS, is_uncounted, reserve=reserve)
    described = Description.of_factors(developed, count=count, count_development=count_development)
    estimate = Estimate(
        method="frequency_severity",
        description=replace(described, rests_on_ratios=False),
        developed=developed,
        reserve=reserve,
        emergence=ByFactors(developed),
        added_columns={"ultimate_count": claims},
        origin_columns={"ultimate_severity": divided(ultimate, claims)},
        total_columns={"ultimate_severity": mean},
        age_columns={"count_factor": count_factor, "severity_factor": of_severity.factor},
    )
    return Reserve(estimate, strict=strict)


def _develop_severity(
    triangle: Triangle, value: str, count: str, development: Development | Pattern | None
) -> Developed:
    """Return the factors of the average amounts, beside the latest amounts themselves.

    A cell without claims has no average. That is no gap in the data, and gets no note of one.
    """
    notes, grid = triangle_notes(), triangle._contents.grid
    about = NotesOn(outer=notes, value="severity", ignored=_GAPS)
    amounts, counts = (
        triangle._contents.values[name].flat(grid, cumulative=True) for name in (value, count)
    )
    if isinstance(development, Development) and development.pool is not None:
        counts = _of_pools(grid, np.where(np.isnan(amounts), np.nan, counts), development.pool)
    averages = Amounts(ratio(amounts, counts, np.nan), cumulative=True)
    developed = develop(triangle, value, development, adjusted=averages, notes=about)
    latest = latest_amounts(triangle, value, notes)
    return replace(developed, position=latest.position, latest=latest.amount, notes=notes)


def _of_pools(grid: Grid, counts: Floats, pool: Sequence[str]) -> Floats:
    """Return each cell's count in its pool, so that the averages add up to the pool's own."""
    pooled, group = summed_grid(grid, pool)
    row, position, cell = grid.past()
    target = pooled.row_cells[pooled.row_of(group[grid.rows[0]], grid.rows[1])][row] + position
    in_pools = counts.copy()
    in_pools[cell] = sums_by(target, np.nan_to_num(counts[cell]))[target]
    return np.where(np.isnan(counts), np.nan, in_pools)
