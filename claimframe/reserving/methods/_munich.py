"""The Munich chain ladder (Quarg and Mack, 2004)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, divided
from claimframe._core._notes import Code, Notes
from claimframe.reserving.development._age_sums import AgeSums
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import (
    FROM_ZERO,
    RatioSource,
    develop,
    note_missing_tail,
)
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._second_value import (
    NotesOn,
    check_second,
    develop_second,
    factors_on_ages,
)
from claimframe.reserving.development._sigmas import by_mack_rule
from claimframe.reserving.methods._chain_ladder import note_immature_at_zero
from claimframe.reserving.methods._paid_and_case import Multiples, PaidAndCase
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

NO_SLOPE = Code(
    "no_slope",
    "There are too few different ratios to estimate a slope, so these factors are not corrected.",
)
NEGATIVE_SLOPE = Code(
    "negative_slope",
    "The slope is negative, so the correction moves the paid and reported ultimates apart.",
)
NO_REPORTED_FACTOR = Code(
    "needs_null_factor",
    "A paid or reported factor that the origin needs is null, so that ultimate is null.",
)
DIVERGES = Code(
    "munich_diverges",
    "The corrections drive the paid and reported ultimates {after} apart, where the chain "
    "ladder has them {before} apart.",
    serious=True,
    remedy="Pool the segment, or use cf.best_estimate.",
)
_MATERIAL_GAP = 0.05  # of the chain ladder's ultimates
_ROUNDING = 1e-24  # of a sum of squares, beside the amounts


def munich(
    triangle: Triangle,
    value: str | None = None,
    *,
    reported: str = "reported",
    development: Development | Pattern | None = None,
    reported_development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Develop paid and reported amounts together, so that their ultimates draw near each other.

    Use it when the paid and the reported chain ladder disagree, on a large and stable triangle. An
    origin that has paid less of its reported amount than is usual at its age gets a higher paid
    factor and a lower reported one. The last sigma follows Mack's rule, and the slopes use the ages
    with at least two ratios. Source: Quarg and Mack (2004), *Munich Chain Ladder*.

    Args:
        triangle: Paid and reported amounts.
        value: The column of paid amounts.
        reported: The column of reported amounts: paid plus case reserves.
        development: How to estimate the paid factors, or a given pattern. With `pool`, the
            corrections are estimated once for each pool too.
        reported_development: The same for the reported factors. By default their ratios are chosen
            as the paid ones are, without selected factors or a constant tail.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` of the paid amounts, without errors. `by_origin` and `total` add
        `reported_ultimate`, and `total` adds `paid_slope` and `reported_slope`. `factors` has the
        factors before their correction, and adds `reported_factor` and the usual `paid_share`.

    Examples:
        >>> fit = cf.munich(cf.datasets.schedule_p().sum(), "paid", reported="reported")
        >>> fit.total.select("ultimate", "reported_ultimate").cast(int).row(0)
        (149804549, 151178539)
    """
    of_paid = develop(triangle, value, development)
    reported = check_second(triangle, of_paid.value, reported, "reported")
    of_reported = develop_second(of_paid, reported, reported_development)
    sums = AgeSums.of(of_paid.grid, of_paid.settings.pool, of_paid.horizon)
    on_paid = _correction(of_paid, of_reported, sums, of_paid.notes)
    on_reported = _correction(of_reported, of_paid, sums, of_paid.notes)
    reported_factor = factors_on_ages(of_reported, of_paid)

    # The corrected steps are written in terms of paid and case, whose sum is reported.
    paid_of_paid = of_paid.factor + on_paid.weight * (1 - _finite(on_paid.usual))
    reported_of_case = reported_factor - on_reported.weight * _finite(on_reported.usual)
    steps = Multiples(
        paid_of_paid=paid_of_paid,
        paid_of_case=on_paid.weight,
        case_of_paid=reported_of_case + on_reported.weight - paid_of_paid,
        case_of_case=reported_of_case - on_paid.weight,
    )
    emergence = PaidAndCase.of(of_paid, reported, steps)
    ultimate, reported_ultimate = emergence.ultimates()
    _note_ultimates(emergence, of_reported, ultimate, reported_ultimate)
    estimate = Estimate(
        method="munich",
        description=Description.of_factors(
            of_paid, reported=reported, reported_development=reported_development
        ),
        developed=of_paid,
        reserve=ultimate - of_paid.latest,
        emergence=emergence,
        added_columns={"reported_ultimate": reported_ultimate},
        age_columns={"reported_factor": reported_factor, "paid_share": on_reported.usual},
        total_columns={"paid_slope": on_paid.slope, "reported_slope": on_reported.slope},
        other_values={reported: emergence.of_reported()},
    )
    return Reserve(estimate, strict=strict)


@dataclass(frozen=True)
class _Correction:
    """A value's next amount gains `weight` × (the other value − `usual` × itself).

    Both are by segment and age. The slope, the paper's lambda, is by segment.
    """

    weight: Floats
    usual: Floats
    slope: Floats


def _correction(corrected: Developed, other: Developed, sums: AgeSums, notes: Notes) -> _Correction:
    """Regress the residuals of a value's link ratios on those of the other value's ratio to it.

    x is the value at one age, y the same at the next, and z the other value beside x. Sigma is
    the spread of y / x, and rho that of z / x.
    """
    settings = replace(corrected.settings, pool=None)
    source = RatioSource.of(corrected.grid, corrected.amounts, settings, triangle_notes())

    def cells(block: Block) -> tuple[Floats, Floats, Floats, Floats]:
        """Return x and y of the steps that are used, and x and z of the cells; otherwise 0."""
        x, z = (value.amounts.of_block(block, cumulative=True) for value in (corrected, other))
        ratios, has_both = source.own(block, x), ~np.isnan(x + z)
        has_both[:, :-1] &= ~ratios.is_left_out
        used = ratios.used & has_both[:, :-1]
        start, end = np.where(used, ratios.x, 0.0), np.where(used, ratios.y, 0.0)
        return start, end, np.where(has_both, x, 0.0), np.where(has_both, z, 0.0)

    starts, ends, amounts, others = sums(cells)
    factor, usual = divided(ends, starts), divided(others, amounts)

    def squares(block: Block) -> list[Floats | Flags]:
        start, end, x, z = cells(block)
        ages = block.spread(sums.starts, block.ages)
        is_step, root = start > 0, np.sqrt(x)
        in_y = np.where(is_step, (end - factor[ages[:-1]] * start) / root[:, :-1], 0.0)
        in_z = np.where(x > 0, (z - usual[ages] * x) / root, 0.0)
        paired = np.where(is_step, in_z[:, :-1], 0.0)
        return [is_step, in_y**2, x > 0, in_z**2, in_y * paired, paired**2]

    steps, y_squares, count, z_squares, products, paired_squares = sums(squares)
    with np.errstate(all="ignore"):
        sigma = _spread(y_squares, steps, starts)
        rho = _spread(z_squares, count, amounts)
        counts = (sigma > 0) & (rho > 0)
        slope = sums.over_ages(np.where(counts, products / (sigma * rho), 0.0))
        slope /= sums.over_ages(np.where(counts, paired_squares / rho**2, 0.0))
        weight = np.repeat(slope, sums.horizon) * _filled(sigma, sums) / rho
    weight[(steps == 0) | ~np.isfinite(weight)] = 0.0
    notes = NotesOn(outer=notes, value=corrected.value)
    notes.add(NO_SLOPE, np.flatnonzero(np.isnan(slope)))
    notes.add(NEGATIVE_SLOPE, np.flatnonzero(slope < 0))
    return _Correction(weight, usual, slope)


def _spread(squares: Floats, count: Floats, amounts: Floats) -> Floats:
    squares = np.where(squares < _ROUNDING * np.abs(amounts), 0.0, squares)
    return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)


def _filled(sigma: Floats, sums: AgeSums) -> Floats:
    """Return the sigmas with their gaps filled by Mack's rule."""
    variance = sigma**2
    for block in sums.blocks:
        ages = block.spread(sums.starts, int(sums.horizon[block.members[0]]))
        of_block = variance[ages]
        by_mack_rule(of_block)
        variance[ages] = of_block
    return np.sqrt(variance)


def _finite(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0.0)


def _note_ultimates(
    emergence: PaidAndCase, of_reported: Developed, ultimate: Floats, reported_ultimate: Floats
) -> None:
    of_paid = emergence.developed
    for value in (of_paid, of_reported):
        value.note_ages_ahead(FROM_ZERO, np.isinf(value.to_ultimate) & np.isnan(value.factor))
    note_immature_at_zero(of_paid, (of_paid.latest == 0) & (ultimate == 0))
    note_missing_tail(of_paid)
    is_lost = np.isnan(reported_ultimate) & ~np.isnan(emergence.case)
    of_paid.note_rows(NO_REPORTED_FACTOR, is_lost & np.isfinite(of_paid.latest_to_ultimate))

    ladders = _finite(of_paid.ladder_ultimate), _finite(of_reported.ladder_ultimate)
    before = of_paid.by_segment(np.abs(ladders[0] - ladders[1]))
    after = of_paid.by_segment(np.abs(_finite(ultimate - reported_ultimate)))
    size = of_paid.by_segment(np.abs(ladders[0]) + np.abs(ladders[1])) / 2
    diverges = after > before + _MATERIAL_GAP * size
    of_paid.note_segments(DIVERGES, diverges, before=before, after=after)
