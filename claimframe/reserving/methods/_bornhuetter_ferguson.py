"""The methods that lean on a prior: expected loss, Bornhuetter-Ferguson and Benktander."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import check_whole
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import Developed, develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.methods._priors import NO_PRIOR, prior_table, prior_ultimates
from claimframe.reserving.results._estimate import Fit
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle

DIVERGES = Code(
    "no_share_to_come",
    "The factor to ultimate is 0 or nearly so, which leaves no share to come; the reserve is null.",
    serious=True,
)


def bornhuetter_ferguson(
    triangle: Triangle,
    value: str | None = None,
    *,
    loss_ratio: Data = None,
    prior: Data = None,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Reserve the share of a prior ultimate that has yet to develop.

    Args:
        triangle: The amounts, with exposure if `loss_ratio` is given.
        value: The value column, if there are several.
        loss_ratio: The expected loss per unit of exposure: a number, `{origin: ratio}`, or a
            table with `loss_ratio` and any of the keys and `origin`.
        prior: In place of that, the prior ultimates: a table of keys, `origin` and `prior` (or
            `ultimate`), `{origin: amount}`, or another `Reserve`.
        development: How to estimate the factors, or a given pattern.
        strict: Raise where there would be a warning.

    Examples:
        >>> cells = {"year": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [80, 100, 0],
        ...          "premium": [150, 150, 150]}
        >>> tri = cf.Triangle.from_frame(
        ...     cells, origin="year", age="age", values="paid", exposure="premium", cumulative=True
        ... )
        >>> cf.bornhuetter_ferguson(tri, loss_ratio=0.8).by_origin["reserve"].round(6).to_list()
        [0.0, 24.0]
    """
    state = develop(triangle, value, development)
    fit = blend("bornhuetter_ferguson", state, prior_ultimates(state, loss_ratio, prior), 1)
    return Reserve(fit, strict=strict, loss_ratio=loss_ratio, prior=prior)


def benktander(
    triangle: Triangle,
    value: str | None = None,
    *,
    loss_ratio: Data = None,
    prior: Data = None,
    iterations: int = 2,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Apply Bornhuetter-Ferguson again, with its own ultimate as the prior.

    One iteration is Bornhuetter-Ferguson, two are Benktander's method, and many approach the
    chain ladder. The other arguments are those of `bornhuetter_ferguson`.
    """
    iterations = check_whole("iterations", iterations, at_least=1, at_most=10_000)
    state = develop(triangle, value, development)
    fit = blend("benktander", state, prior_ultimates(state, loss_ratio, prior), iterations)
    return Reserve(fit, strict=strict, loss_ratio=loss_ratio, prior=prior, iterations=iterations)


def expected_loss(
    triangle: Triangle,
    value: str | None = None,
    *,
    loss_ratio: Data = None,
    prior: Data = None,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Take the prior as the ultimate, whatever has emerged.

    The reserve is negative where the latest amount has passed the prior. The factors only time
    the projection. The arguments are those of `bornhuetter_ferguson`.
    """
    state = develop(triangle, value, development)
    ultimate = prior_ultimates(state, loss_ratio, prior)
    state.grid.note_rows(state.notes, NO_PRIOR, np.flatnonzero(np.isnan(ultimate)))
    reserve = ultimate - state.latest
    with np.errstate(all="ignore"):
        to_come = 1 - 1 / state.latest_to_ultimate
        basis = np.where(to_come == 0, 0.0, reserve / to_come)
    tables = prior_table(state, ultimate)
    fit = Fit(
        "expected_loss",
        state,
        reserve,
        basis,
        tables=tables,
        given_ultimate=ultimate,
        prior=ultimate,
    )
    return Reserve(fit, strict=strict, loss_ratio=loss_ratio, prior=prior)


def blend(
    method: str, state: Developed, prior: Floats, iterations: int, missing: Code = NO_PRIOR
) -> Fit:
    """A fully developed origin needs no prior, and a prior of 0 needs no factor."""
    with np.errstate(all="ignore"):
        to_come = 1 - 1 / state.latest_to_ultimate
        ultimate = prior
        for _ in range(iterations):
            basis = np.where(to_come == 0, np.nan_to_num(ultimate), ultimate)
            reserve = np.where(basis == 0, 0.0, basis * to_come) + 0.0
            ultimate = state.latest + reserve
    diverged = np.isinf(reserve)
    reserve[diverged] = np.nan
    state.grid.note_rows(state.notes, DIVERGES, np.flatnonzero(diverged))
    state.grid.note_rows(state.notes, missing, np.flatnonzero(np.isnan(prior) & (to_come != 0)))
    return Fit(
        method,
        state,
        reserve,
        basis,
        tables=prior_table(state, prior),
        prior=prior,
        iterations=iterations,
    )
