"""The methods that use an a priori ultimate: expected loss, Bornhuetter-Ferguson and Benktander."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Floats, divided
from claimframe._core._errors import check_whole
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop, note_missing_tail
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.methods._priors import NO_PRIOR, FromPrior, prior_tables, prior_ultimates
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle

DIVERGES = Code(
    "no_share_to_come",
    "The factor to ultimate is 0 or nearly so, so the share to come and the reserve are null.",
    serious=True,
    remedy="Select a factor where the amounts fall to 0, or pool the segment.",
)


def bornhuetter_ferguson(
    triangle: Triangle,
    value: str | None = None,
    *,
    loss_ratio: Data | None = None,
    prior: Data | None = None,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Reserve the share of an a priori ultimate that has yet to develop.

    Use it for immature origins, whose own amounts say little yet. Source: Bornhuetter and
    Ferguson (1972), *The Actuary and IBNR*.

    Args:
        triangle: The amounts, with exposure if `loss_ratio` is given.
        value: The value column, if there are several.
        loss_ratio: The expected loss per unit of exposure: a number, `{origin: ratio}`, or a
            table with `loss_ratio` and any of the keys and `origin`.
        prior: In place of that, the prior ultimates: a table of keys, `origin` and `prior` (or
            `ultimate`), `{origin: amount}`, or another `Reserve`.
        development: How to estimate the factors, or a given pattern.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` without errors, whose `priors` shows the a priori ultimates.

    Examples:
        >>> cells = {"year": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [80, 100, 0],
        ...          "premium": [150, 150, 150]}
        >>> tri = cf.Triangle.from_frame(
        ...     cells, origin="year", age="age", values="paid", exposure="premium", cumulative=True
        ... )
        >>> cf.bornhuetter_ferguson(tri, loss_ratio=0.8).by_origin["reserve"].round(6).to_list()
        [0.0, 24.0]
    """
    developed = develop(triangle, value, development)
    given = Description.of_factors(developed, has_formulas=True, loss_ratio=loss_ratio, prior=prior)
    priors = prior_ultimates(developed, loss_ratio, prior)
    return Reserve(from_prior("bornhuetter_ferguson", given, developed, priors), strict=strict)


def benktander(
    triangle: Triangle,
    value: str | None = None,
    *,
    loss_ratio: Data | None = None,
    prior: Data | None = None,
    iterations: int = 2,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Apply Bornhuetter-Ferguson again, with its own ultimate as the prior.

    It lies between the two: one iteration is Bornhuetter-Ferguson, two are Benktander's method, and
    many approach the chain ladder. The other arguments, and the result, are those of
    `bornhuetter_ferguson`. Source: Mack (2000), *Credible Claims Reserves: the Benktander Method*.

    Examples:
        >>> lines = cf.datasets.schedule_p().sum(by="line")
        >>> round(cf.benktander(lines, "paid", loss_ratio=0.75).total["reserve"][0])
        1755586
    """
    iterations = check_whole("iterations", iterations, at_least=1, at_most=10_000)
    developed = develop(triangle, value, development)
    description = Description.of_factors(
        developed, loss_ratio=loss_ratio, prior=prior, iterations=iterations
    )
    priors = prior_ultimates(developed, loss_ratio, prior)
    estimate = from_prior("benktander", description, developed, priors, iterations=iterations)
    return Reserve(estimate, strict=strict)


def expected_loss(
    triangle: Triangle,
    value: str | None = None,
    *,
    loss_ratio: Data | None = None,
    prior: Data | None = None,
    development: Development | Pattern | None = None,
    strict: bool = False,
) -> Reserve:
    """Take the prior as the ultimate, whatever has emerged.

    Use it where there is no experience to trust, or to book ultimates chosen elsewhere. The reserve
    is negative where the latest amount has passed the prior. The factors only time the projection.
    The arguments, and the result, are those of `bornhuetter_ferguson`. Source: Friedland (2010),
    *Estimating Unpaid Claims Using Basic Techniques*, the expected claims technique.

    Examples:
        >>> ultimates = dict.fromkeys(range(1981, 1991), 30_000)
        >>> cf.expected_loss(cf.datasets.raa(), prior=ultimates).total["ultimate"].item()
        300000.0
    """
    developed = develop(triangle, value, development)
    ultimate = prior_ultimates(developed, loss_ratio, prior)
    developed.note_rows(NO_PRIOR, np.isnan(ultimate))
    reserve, to_come = ultimate - developed.latest, developed.share_to_come
    basis = np.where(to_come == 0, 0.0, divided(reserve, to_come))
    estimate = Estimate(
        method="expected_loss",
        description=Description.of_factors(developed, loss_ratio=loss_ratio, prior=prior),
        developed=developed,
        reserve=reserve,
        given_ultimate=ultimate,
        emergence=FromPrior(developed, basis, prior=ultimate, ultimate=ultimate, iterations=0),
        prior=ultimate,
        tables=prior_tables(developed, ultimate),
    )
    return Reserve(estimate, strict=strict)


def from_prior(
    method: str,
    description: Description,
    developed: Developed,
    prior: Floats,
    *,
    iterations: int = 1,
    if_missing: Code = NO_PRIOR,
) -> Estimate:
    """Apply Bornhuetter-Ferguson so many times.

    A fully developed origin needs no prior, and a prior of 0 needs no factor.
    """
    to_come, ultimate = developed.share_to_come, prior
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            basis = np.where(to_come == 0, np.nan_to_num(ultimate), ultimate)
            reserve = np.where(basis == 0, 0.0, basis * to_come) + 0.0  # the sum turns −0 into 0
            ultimate = developed.latest + reserve
    note_missing_tail(developed)
    developed.note_rows(DIVERGES, np.isinf(reserve))
    developed.note_rows(if_missing, np.isnan(prior) & (to_come != 0))
    reserve[np.isinf(reserve)] = np.nan
    return Estimate(
        method=method,
        description=description,
        developed=developed,
        reserve=reserve,
        emergence=FromPrior(developed, basis, prior, developed.latest + reserve, iterations),
        prior=prior,
        tables=prior_tables(developed, prior),
    )
