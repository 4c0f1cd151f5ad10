"""Reserves by the over-dispersed Poisson bootstrap."""

from __future__ import annotations

import secrets
from typing import Any, Literal

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_choice, check_whole
from claimframe._core._notes import Code
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._development import POWERS, Development
from claimframe.reserving.development._factors import Developed, develop, own_steps, prepare
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._ratios import estimate
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.methods._chain_ladder import ladder_reserve
from claimframe.reserving.methods._draws import Draws
from claimframe.reserving.methods._mack import step_variances
from claimframe.reserving.methods._resampling import Drawn, Resampler, refit
from claimframe.reserving.results._estimate import Fit, Variances
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

MAX_SIMULATIONS = 10_000_000

NO_DISPERSION = Code(
    "no_dispersion",
    "There are no more residuals than parameters, so nothing is simulated. The reserve is the "
    "chain ladder's, and its errors are null.",
    serious=True,
)
NO_FREEDOM = Code(
    "no_dispersion", "There are no more residuals than parameters, so the dispersion is null."
)
UNSTABLE = Code(
    "bootstrap_unstable",
    "In over 1% of the simulations the amounts of an age all but vanish, and keep their original "
    "factor. The triangle is too thin or erratic for the bootstrap to be trusted.",
    serious=True,
)
NEGATIVE = Code("negative_mean", "Amounts fall from this age. A fall's variance follows its size.")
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

    `reserve` is the mean of the simulations, and `total` adds `dispersion`. Ratios that are left
    out enter neither the simulated factors nor the residuals. A selected, pooled or given factor
    moves as the segment's own average does. A cell with a mean of 0 stays 0 and has no residual;
    a negative mean has the variance of its size.

    Args:
        triangle: The amounts, cumulative or incremental.
        value: The value column, if there are several.
        simulations: How many, up to 10 million.
        seed: With the key values it fixes each segment's simulations.
        development: How to estimate the factors, or a given pattern.
        dependence: `"in_step"` draws the same cells in every segment, so that the book's total has
            the correlation of their residuals. Process error stays independent.
        strict: Raise where there would be a warning.

    Examples:
        >>> fit = cf.bootstrap(cf.datasets.taylor_ashe(), seed=1)
        >>> round(fit.total["std_error"].item() / 1e6), fit.quantile(0.995).columns
        (3, ['p', 'reserve'])
    """
    simulations = check_whole("simulations", simulations, at_least=2, at_most=MAX_SIMULATIONS)
    seed = secrets.randbits(62) if seed is None else check_whole("seed", seed)
    check_choice("dependence", dependence, ["independent", "in_step"])
    tail = getattr(development, "tail", None)
    state = develop(
        triangle, value, development, variance=isinstance(tail, Tail) and bool(tail.curve)
    )
    grid, centre = state.grid, ladder_reserve(state)
    draws = Draws(grid, _resamplers(state), simulations, seed, dependence == "in_step")
    by_row, by_segment, unstable = _moments(draws, centre)

    dispersion = np.array([own.dispersion for own in draws.resamplers])
    lost = np.add.reduceat(np.isnan(by_row[0]) & ~np.isnan(centre), grid.row_starts[:-1]) > 0
    state.notes.add(NO_DISPERSION, np.flatnonzero(lost))
    state.notes.add(NO_FREEDOM, np.flatnonzero(np.isnan(dispersion) & ~lost))
    state.notes.add(UNSTABLE, np.flatnonzero(unstable > 0.01 * simulations))
    state.note_ages(NEGATIVE, state.factor < 1)
    reserve = centre + np.nan_to_num(by_row[0])
    with np.errstate(all="ignore"):
        basis = reserve / (1 - 1 / state.latest_to_ultimate)
    basis = np.where(
        np.isfinite(basis), basis, state.latest * np.nan_to_num(state.latest_to_ultimate)
    )
    variances = Variances(*_split(by_row, simulations), *_split(by_segment, simulations))
    fit = Fit(
        "bootstrap", state, reserve, basis, variances, {}, {"dispersion": dispersion}, draws=draws
    )
    return Reserve(fit, strict=strict, simulations=simulations, seed=seed, dependence=dependence)


def _resamplers(state: Developed) -> list[Resampler]:
    excluded = prepare(state.grid, state.amounts, state.settings, triangle_notes())[0]
    average, tail = state.settings.average, state.settings.tail

    def work(block: Block) -> list[tuple[int, Resampler]]:
        x, y, choice = own_steps(state, block, excluded)
        factor, latest, position = (
            state.factor[state.ages_of(block)],
            state.latest[block.rows],
            state.position[block.rows],
        )
        own = estimate(x, y, choice, average, variance=False).factor
        is_estimated = ~np.isnan(own)
        own = np.where(is_estimated, own, factor[: len(own)])
        increments = state.amounts.of_block(block, cumulative=False)
        fitted, spread, residual, dispersion = refit(
            increments, latest, position, own, choice.used, ~np.isnan(x + y)
        )
        counts = choice.used & is_estimated & (fitted[:, :-1] != 0)
        weight = np.where(counts, np.abs(fitted[:, :-1]) ** (POWERS[average] - 1), 0.0)
        error = np.zeros(len(block.members))
        if isinstance(tail, Tail) and tail.curve:
            error = np.nan_to_num(
                np.sqrt(step_variances(state, block, "mack", triangle_notes())[1][-1])
            )
        elif isinstance(tail, Tail):
            error += tail.std_error or 0.0
        block.note(
            state.notes, FIXED_TAIL, (np.nan_to_num(factor[-1], nan=1) != 1) & (error == 0), "s"
        )
        arrays: tuple[Any, ...] = (
            latest,
            position,
            fitted,
            spread,
            residual,
            weight,
            own,
            factor,
            dispersion,
            error,
        )
        return [
            (int(segment), Resampler(*(a[..., at].copy()[()] for a in arrays)))
            for at, segment in enumerate(block.members)
        ]

    found = dict(pair for pairs in map_blocks(work, state.blocks) for pair in pairs)
    return [found[segment] for segment in range(len(found))]


def _moments(draws: Draws, centre: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean and the mean square about the chain ladder, of the outcomes and then of their
    expectations, by row and by segment; and each segment's count of unstable simulations."""
    starts = draws.grid.row_starts

    def sums(segment: int, drawn: Drawn) -> tuple[Floats, Floats, Floats, int]:
        own, found = centre[starts[segment] : starts[segment + 1], None], []
        for gap in (drawn.outcome - own, drawn.expected - own):
            total = gap.sum(axis=0)
            found += [
                np.append(gap.sum(axis=1), total.sum()),
                np.append(np.einsum("os,os->o", gap, gap), np.einsum("s,s", total, total)),
            ]
        table = np.array(found)
        return table[:, :-1], table[:, -1], drawn.outcome.sum(axis=0), drawn.unstable

    by_row, by_segment, unstable = (
        np.zeros((4, len(centre))),
        np.zeros((4, len(starts) - 1)),
        np.zeros(len(starts) - 1),
    )
    for segment, first, (rows, whole, totals, count) in draws.each_chunk(sums):
        by_row[:, starts[segment] : starts[segment + 1]] += rows
        by_segment[:, segment] += whole
        unstable[segment] += count
        draws.keep(segment, first, totals)
    return by_row / draws.count, by_segment / draws.count, unstable


def _split(moments: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the process and the parameter variance, which add up to that of the outcomes."""
    whole, parameter = np.maximum(moments[1::2] - moments[::2] ** 2, 0) * (count / (count - 1))
    parameter = np.minimum(parameter, whole)
    return whole - parameter, parameter
