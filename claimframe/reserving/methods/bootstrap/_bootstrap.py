"""Reserves by the over-dispersed Poisson bootstrap."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Literal

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_choice, check_whole
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import RatioSource, develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._ratios import average, powers_of
from claimframe.reserving.methods._chain_ladder import ladder_reserve
from claimframe.reserving.methods.bootstrap._draws import SeededDraws
from claimframe.reserving.methods.bootstrap._resampling import (
    Drawn,
    Resampler,
    centred,
    fitted_past,
    residuals,
)
from claimframe.reserving.methods.mack._factor_errors import factor_errors
from claimframe.reserving.results._emergence import ByShares
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._simulated import Simulated
from claimframe.reserving.results._uncertainty import Variance
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

MAX_SIMULATIONS = 10_000_000
_MOST_UNSTABLE = 0.01  # of the simulations
_FEWEST_FREE = 5  # degrees of freedom

NO_DISPERSION = Code(
    "no_dispersion",
    "There are no more residuals than parameters, so nothing is simulated. The reserve is the "
    "chain ladder's, and its errors are null.",
    serious=True,
    remedy="Use a larger triangle, or cf.best_estimate.",
)
NO_FREEDOM = Code(
    "no_dispersion", "There are no more residuals than parameters, so the dispersion is null."
)
UNSTABLE = Code(
    "bootstrap_unstable",
    "In {share:.0%} of the simulations the amounts of an age all but vanish, so that the "
    "original factor has to be kept. The triangle is too thin or erratic for the bootstrap.",
    serious=True,
    remedy="Use cf.mack or cf.best_estimate.",
)
FEW_RESIDUALS = Code(
    "few_residuals",
    "So many link ratios are left out that the dispersion rests on {freedom} degrees of freedom.",
    serious=True,
    remedy="Leave out fewer, or use last=, which keeps all residuals.",
)
NEGATIVE = Code(
    "negative_mean",
    "Amounts fall from this age. The variance of a fall is that of a rise of the same size.",
)
FIXED_TAIL = Code("tail_without_error", "The tail factor is the same in every simulation.")


def bootstrap(
    triangle: Triangle,
    value: str | None = None,
    *,
    simulations: int = 10_000,
    seed: int | None = None,
    development: Development | Pattern | None = None,
    dependence: Literal["independent", "in_step"] = "independent",
    strict: bool = False,
) -> Reserve:
    """Simulate the reserve by resampling scaled Pearson residuals, with gamma process error.

    Use it for the whole distribution of a chain-ladder reserve. Excluded ratios, and those dropped
    as high or low,
    enter neither the simulated factors nor the residuals. Ratios before the window of
    `last=` keep their residuals, which are centred. A selected, pooled or given factor moves as the
    segment's own average does. Source: England and Verrall (2002), *Stochastic Claims Reserving in
    General Insurance*.

    Args:
        triangle: The amounts, cumulative or incremental.
        value: The value column, if there are several.
        simulations: How many, up to 10 million.
        seed: With the key values it fixes each segment's simulations.
        development: How to estimate the factors, or a given pattern.
        dependence: `"in_step"` draws the same cells in every segment, so that the book's total has
            the correlation of their residuals. Process error stays independent.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` with `simulations`, whose `reserve` is their mean. `total` adds `dispersion`.

    Examples:
        >>> fit = cf.bootstrap(cf.datasets.taylor_ashe(), seed=1)
        >>> round(fit.total["std_error"].item() / 1e6), fit.quantile(0.995).columns
        (3, ['p', 'reserve'])
    """
    simulations = check_whole("simulations", simulations, at_least=2, at_most=MAX_SIMULATIONS)
    seed = secrets.randbits(62) if seed is None else check_whole("seed", seed)
    check_choice("dependence", dependence, ["independent", "in_step"])
    has_curve = isinstance(development, Development) and bool(development._tail.curve)
    developed = develop(triangle, value, development, variance=has_curve)
    centre = ladder_reserve(developed)
    draws = SeededDraws(
        developed.grid, _resamplers(developed), simulations, seed, dependence == "in_step"
    )
    by_origin, by_segment, unstable = _moments(draws, centre)
    reserve = centre + np.nan_to_num(by_origin.outcome)

    dispersion = np.array([resampler.dispersion for resampler in draws.resamplers])
    is_lost = developed.any_in_segment(np.isnan(by_origin.outcome) & ~np.isnan(centre))
    developed.note_segments(NO_DISPERSION, is_lost)
    developed.note_segments(NO_FREEDOM, np.isnan(dispersion) & ~is_lost)
    developed.note_segments(
        UNSTABLE, unstable > _MOST_UNSTABLE * simulations, share=unstable / simulations
    )
    developed.note_ages(NEGATIVE, developed.factor < 1)
    simulated = Simulated(
        developed=developed,
        reserve=reserve,
        by_origin=by_origin.variance(simulations),
        by_segment=by_segment.variance(simulations),
        draws=draws,
    )
    simulated.note_if_smoothed()
    estimate = Estimate(
        method="bootstrap",
        description=Description.of_factors(
            developed, simulations=simulations, seed=seed, dependence=dependence
        ),
        developed=developed,
        reserve=reserve,
        emergence=ByShares(developed, _basis(developed, reserve)),
        uncertainty=simulated,
        total_columns={"dispersion": dispersion},
    )
    return Reserve(estimate, strict=strict)


def _basis(developed: Developed, reserve: Floats) -> Floats:
    """Return the ultimate whose share to come is the simulated reserve."""
    with np.errstate(all="ignore"):
        basis = reserve / developed.share_to_come
    ladder = developed.latest * np.nan_to_num(developed.latest_to_ultimate, posinf=0, neginf=0)
    return np.where(np.isfinite(basis), basis, ladder)


def _resamplers(developed: Developed) -> list[Resampler]:
    source, found = RatioSource.behind(developed), dict[int, Resampler]()
    blocks = developed.blocks
    built = map_blocks(lambda block: _of_block(developed, source, block), blocks)
    for block, resamplers in zip(blocks, built, strict=True):
        found.update(zip(block.members.tolist(), resamplers, strict=True))
    return [found[segment] for segment in range(len(found))]


def _of_block(developed: Developed, source: RatioSource, block: Block) -> list[Resampler]:
    factor = developed.factor[developed.ages_of(block)]
    latest, position = developed.latest[block.rows], developed.position[block.rows]
    ratios = source.own(block)
    averages = average(ratios, variance=False).factor
    is_estimated = ~np.isnan(averages)
    averages = np.where(is_estimated, averages, factor[: len(averages)])
    fitted, spread = fitted_past(latest, position, averages)
    counts = ratios.used & is_estimated & (fitted[:, :-1] != 0)
    weight = np.where(counts, np.abs(fitted[:, :-1]) ** (powers_of(ratios.kinds) - 1), 0.0)

    # A window only chooses the factors. The older cells still show how much amounts vary.
    judged = ratios.with_window_restored()
    increments = developed.amounts.of_block(block, cumulative=False)
    pool = residuals(increments, position, averages, judged.is_left_out)
    scaled = pool.scaled
    if "window" in ratios.left_out:  # older cells may lie to one side of the window's factors
        scaled = np.where(ratios.left_out["window"].any(axis=(0, 1)), centred(scaled), scaled)
    is_thin = judged.is_left_out.any(axis=(0, 1)) & (pool.freedom < _FEWEST_FREE)
    note_figures(developed.notes, FEW_RESIDUALS, is_thin, block.members, {"freedom": pool.freedom})

    tail_error = _tail_error(developed, block)
    has_tail = np.nan_to_num(factor[-1], nan=1) != 1
    block.note_segments(developed.notes, FIXED_TAIL, has_tail & (tail_error == 0))
    return [
        Resampler(
            latest=latest[:, at].copy(),
            position=position[:, at].copy(),
            fitted=fitted[..., at].copy(),
            spread=spread[..., at].copy(),
            residual=scaled[..., at].copy(),
            weight=weight[..., at].copy(),
            averages=averages[:, at].copy(),
            factor=factor[:, at].copy(),
            dispersion=float(pool.dispersion[at]),
            tail_error=float(tail_error[at]),
        )
        for at in range(len(block.members))
    ]


def _tail_error(developed: Developed, block: Block) -> Floats:
    tail = developed.settings._tail
    if not tail.curve:
        return np.full(len(block.members), tail.std_error or 0.0)
    steps = factor_errors(developed, block, "mack", triangle_notes())
    return np.asarray(np.nan_to_num(np.sqrt(steps.factor_variance[-1])))


@dataclass(frozen=True)
class _Moments:
    """Means and mean squares about the chain ladder: of outcomes, and of their expectations."""

    outcome: Floats
    outcome_square: Floats
    expected: Floats
    expected_square: Floats

    def variance(self, count: int) -> Variance:
        unbiased = count / (count - 1)
        whole = np.maximum(self.outcome_square - self.outcome**2, 0) * unbiased
        parameter = np.maximum(self.expected_square - self.expected**2, 0) * unbiased
        parameter = np.minimum(parameter, whole)
        return Variance(whole - parameter, parameter)


def _moments(draws: SeededDraws, centre: Floats) -> tuple[_Moments, _Moments, Floats]:
    """Return the moments by row and by segment, and each segment's unstable simulations."""
    starts = draws.grid.row_starts

    def sums(segment: int, drawn: Drawn) -> tuple[Floats, Floats, int]:
        """The four sums, for each origin and then for their total."""
        ladder, found = centre[starts[segment] : starts[segment + 1], None], []
        for gap in (drawn.outcome - ladder, drawn.expected - ladder):
            total = gap.sum(axis=0)
            found.append(np.append(gap.sum(axis=1), total.sum()))
            found.append(np.append(np.einsum("os,os->o", gap, gap), np.einsum("s,s", total, total)))
        return np.array(found), drawn.outcome.sum(axis=0), drawn.unstable

    by_row = np.zeros((4, len(centre)))
    by_segment = np.zeros((4, len(starts) - 1))
    unstable = np.zeros(len(starts) - 1)
    for segment, first, (found, totals, count) in draws.each_chunk(sums):
        by_row[:, starts[segment] : starts[segment + 1]] += found[:, :-1]
        by_segment[:, segment] += found[:, -1]
        unstable[segment] += count
        draws.keep(segment, first, totals)
    return _Moments(*by_row / draws.count), _Moments(*by_segment / draws.count), unstable
