"""Mack's (1993, 1999) standard error of the chain ladder."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Literal

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import check_choice
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe.reserving.development._development import POWERS, Development
from claimframe.reserving.development._factors import Developed, develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._sigmas import by_log_linear, by_mack_rule
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.development._tail_curves import tail_variance
from claimframe.reserving.methods._chain_ladder import ladder_reserve
from claimframe.reserving.results._estimate import Fit, Variances
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block

COPIED = Code("sigma_copied", "The age has too few ratios for a sigma, and takes the one before.")
NO_LINE = Code(
    "sigma_not_log_linear", "There are too few positive sigmas for a line, so Mack's rule is used."
)
NO_SIGMA = Code("no_sigma", "There are too few ratios to estimate the variability at this age.")
NO_ERROR = Code(
    "needs_null_sigma",
    "The origin needs an age whose variability is unknown, so its error is null.",
    serious=True,
)
CERTAIN = Code(
    "tail_without_error",
    "The factor lies beyond the data and is taken as certain, so the errors are too low. Give "
    "cf.Tail.constant(factor, std_error=, sigma=).",
    serious=True,
)
NEGATIVE = Code(
    "negative_latest", "The amount is negative. Its variance follows its absolute size."
)


def mack(
    triangle: Triangle,
    value: str | None = None,
    *,
    development: Development | Pattern | None = None,
    sigma: Literal["mack", "log_linear"] = "mack",
    strict: bool = False,
) -> Reserve:
    """Return the chain ladder with Mack's process and parameter errors.

    The total's error allows for the factors that its origins share. Selected and given factors
    keep the sigmas and standard errors of the triangle's own averages.

    Args:
        triangle: The amounts, cumulative or incremental.
        value: The value column, if there are several.
        development: How to estimate the factors, or a given pattern.
        sigma: How an age with one ratio gets its sigma: by Mack's rule from the two before it,
            or from a line through the logs of all positive sigmas.
        strict: Raise where there would be a warning.

    Examples:
        >>> cf.mack(cf.datasets.taylor_ashe()).total["std_error"].round().item()
        2447095.0
    """
    check_choice("sigma", sigma, ["mack", "log_linear"])
    state = develop(triangle, value, development, variance=True)
    reserve, grid = ladder_reserve(state), state.grid
    by_age = np.empty((2, len(state.factor)))
    by_row, by_segment = np.empty((2, len(reserve))), np.empty((2, len(grid.segments)))

    def work(block: Block) -> None:
        ages, rows = state.ages_of(block), block.rows
        process, parameter = by_age[:, ages] = step_variances(state, block, sigma, state.notes)
        by_row[:, rows], by_segment[1, block.members] = mack_variances(
            state.latest[rows],
            state.position[rows],
            state.factor[ages],
            process,
            parameter,
            POWERS[state.settings.average],
        )

    map_blocks(work, state.blocks)
    by_row[:, np.isnan(reserve)] = np.nan
    by_segment[0], unknown = np.add.reduceat(by_row, grid.row_starts[:-1], axis=1)
    by_segment[1, np.isnan(unknown)] = np.nan
    state.note_ages(NO_SIGMA, np.isnan(by_age.sum(axis=0)) & ~np.isnan(state.factor))
    lost = np.isnan(by_row.sum(axis=0)) & ~np.isnan(reserve)
    grid.note_rows(state.notes, NO_ERROR, np.flatnonzero(lost))
    grid.note_rows(state.notes, NEGATIVE, np.flatnonzero(state.latest < 0))
    columns = {"sigma": np.sqrt(by_age[0]), "std_error": np.sqrt(by_age[1])}
    variances = Variances(by_row[0], by_row[1], by_segment[0], by_segment[1])
    until = partial(_variance_until, state, columns)
    return Reserve(
        Fit("mack", state, reserve, None, variances, columns, variance_until=until),
        strict=strict,
        sigma=sigma,
    )


def mack_steps(
    state: Developed, columns: Mapping[str, Floats], block: Block
) -> tuple[Floats, Floats, Floats]:
    """Return a block's factors, their sigmas squared and their variances."""
    ages = state.ages_of(block)
    return state.factor[ages], columns["sigma"][ages] ** 2, columns["std_error"][ages] ** 2


def projected(latest: Floats, position: Ints, f: Floats) -> Floats:
    """Return each origin's amount at each age from its latest on, and 0 before."""
    ahead = np.arange(len(f))[:, None] - position[:, None]
    growth = np.cumprod(np.where(ahead > 0, np.roll(f, 1, axis=0), 1.0), axis=1)
    return np.where((ahead >= 0) & (latest != 0)[:, None], latest[:, None] * growth, 0.0)


def _variance_until(state: Developed, columns: Mapping[str, Floats], ends: Ints) -> Floats:
    """Return each segment's variance if its origins develop only to these positions."""
    variance, alpha = np.empty(len(state.horizon)), POWERS[state.settings.average]

    def work(block: Block) -> None:
        f, sigma2, f_variance = mack_steps(state, columns, block)
        amount = projected(state.latest[block.rows], state.position[block.rows], f)
        is_open = np.arange(len(f))[:, None] < ends[block.rows][:, None]
        later = np.roll(np.where(is_open, f, 1.0), -1, axis=1)
        later[:, -1] = 1.0
        later, counts = np.cumprod(later[:, ::-1], axis=1)[:, ::-1], is_open & (amount != 0)
        process = np.where(counts, sigma2 * np.abs(amount) ** (2 - alpha) * later**2, 0.0)
        shared = np.where(counts, amount * later, 0.0).sum(axis=0)
        parameter = np.where(shared == 0, 0.0, f_variance * shared**2)
        variance[block.members] = process.sum(axis=(0, 1)) + parameter.sum(axis=0)

    map_blocks(work, state.blocks)
    return variance


def step_variances(
    state: Developed, block: Block, sigma: str, notes: Notes
) -> tuple[Floats, Floats]:
    """Return sigma squared and the factor's variance, `(age, segment)`, the tail's last."""
    ages = state.ages_of(block)
    process, spread = state.estimates.variance[ages], state.estimates.spread[ages]
    own = np.arange(len(ages))[:, None] < state.estimated_ages[block.members] - 1
    if sigma == "log_linear":
        block.note(notes, NO_LINE, by_log_linear(process) & own, "as")
    block.note(notes, COPIED, by_mack_rule(process) & own, "as")
    parameter = np.where(process == 0, 0.0, process * spread)
    parameter[np.isinf(parameter)] = np.nan
    process[~own], parameter[~own] = 0.0, 0.0
    certain = ~own & (state.factor[ages] != 1)
    tail = state.settings.tail
    if isinstance(tail, Tail) and (tail.curve or (tail.sigma, tail.std_error) != (None, None)):
        for variance, given in ((process, tail.sigma), (parameter, tail.std_error)):
            is_fitted = tail.curve and given is None
            variance[-1] = (
                tail_variance(state.factor[ages], variance) if is_fitted else (given or 0.0) ** 2
            )
        certain[-1] = False
    block.note(notes, CERTAIN, certain, "as")
    return process, parameter


def mack_variances(
    latest: Floats, position: Ints, f: Floats, sigma2: Floats, f_variance: Floats, alpha: int
) -> tuple[tuple[Floats, Floats], Floats]:
    """Return process and parameter variance by origin, and the total's parameter variance.

    `latest` and `position` are `(origin, segment)`; the factors `f`, `sigma2` and `f_variance`
    are `(age, segment)`. Mack's recursion runs forward for each origin. Run backward it serves
    all origins at once: an amount C at age k has the process variance |C|^(2 − alpha) g[k] and
    the parameter variance C² h[k]. It never divides, so a zero factor or sigma is ordinary.
    """
    ages, segments = f.shape
    g, h = np.zeros((2, ages + 1, segments))
    after = np.ones((ages + 1, segments))  # the squared factor to ultimate
    for k in range(ages - 1, -1, -1):
        g[k] = sigma2[k] * after[k + 1] + np.abs(f[k]) ** (2 - alpha) * g[k + 1]
        h[k] = f_variance[k] * after[k + 1] + f[k] ** 2 * h[k + 1]
        after[k] = f[k] ** 2 * after[k + 1]
    at = position * segments + np.arange(segments)
    process = np.where(latest == 0, 0.0, np.abs(latest) ** (2 - alpha) * g.ravel()[at])
    parameter = np.where(latest == 0, 0.0, latest**2 * h.ravel()[at])

    # All origins that pass through an age share its factor, so their sum bears its error.
    passing = np.bincount(at.ravel(), latest.ravel(), ages * segments).reshape(ages, segments)
    known = np.nan_to_num(f)
    for k in range(1, ages):
        passing[k] += passing[k - 1] * known[k - 1]
    total = np.where(passing == 0, 0.0, passing**2 * f_variance * after[1:]).sum(axis=0)
    return (process, parameter), total
