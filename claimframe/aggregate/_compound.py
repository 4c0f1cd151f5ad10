"""`compound`: the entry point."""

from __future__ import annotations

import secrets
from typing import Any, get_args

from claimframe._core._errors import ClaimframeError, check_choice, check_number, check_whole
from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate.model._inputs import reconcile
from claimframe.aggregate.model._model import Model, Part
from claimframe.aggregate.solvers._choose import ON_LATTICE, Method, Settings
from claimframe.aggregate.solvers._discretise import MAX_POINTS, Discretisation
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS


def compound(
    frequency: Any,
    severity: Any,
    *,
    method: Method = "auto",
    rtol: float | None = None,
    step: float | None = None,
    points: int | None = None,
    discretisation: Discretisation | None = None,
    simulations: int | None = None,
    seed: int | None = None,
) -> Aggregate:
    """Return the law of a period's total claims.

    Given two fits to claims above a threshold, it is the total of the claims above the threshold.

    Args:
        frequency: A law of counts or a fit. A `LossTable` or a table of observed counts gives a
            Poisson fit; a table of `count` and `probability` is taken as it is.
        severity: A law of amounts, a fit, or a `LossTable` for its empirical law.
        method: `"auto"` takes the exact series where it can, and otherwise the FFT.
        rtol: The relative error allowed in each quantile, TVaR and stop-loss value, past which
            the call for it raises. It is 1e-5 where the grid is chosen for you, and otherwise
            enforced only if given.
        step: The distance between the points of your own lattice.
        points: How many points it has.
        discretisation: How claims are put on that lattice, as in `discretise`; by default
            `"rounding"`.
        simulations: For `"simulation"`, the number of periods; by default 100,000.
        seed: For `"simulation"`.

    Examples:
        >>> total = cf.compound(cf.Poisson(mean=100_000), cf.Lognormal(mu=0, sigma=2))
        >>> round(total.quantile(0.999), -1), total.quantile_error(0.999) < 8.3
        (822350.0, True)
    """
    settings = settings_of(method, rtol, step, points, discretisation, simulations, seed)
    return Aggregate(Model((Part(*reconcile(frequency, severity)[:2]),)), settings)


def settings_of(
    method: str,
    rtol: float | None = None,
    step: float | None = None,
    points: int | None = None,
    discretisation: str | None = None,
    simulations: int | None = None,
    seed: int | None = None,
) -> Settings:
    check_choice("method", method, get_args(Method))
    has_grid = step is not None or points is not None
    for name, is_given, applies, advice in (
        (
            "step= and points= are",
            has_grid,
            method in ON_LATTICE,
            "a lattice method, such as 'fft'",
        ),
        ("discretisation= is", discretisation is not None, has_grid, "a lattice given by step="),
        (
            "simulations= and seed= are",
            (simulations, seed) != (None, None),
            method == "simulation",
            "method='simulation'",
        ),
    ):
        if is_given and not applies:
            raise ClaimframeError(f"{name} for {advice}.")
    if has_grid:
        discretisation = discretisation or "rounding"
        check_choice("discretisation", discretisation, get_args(Discretisation))
    if method == "simulation":
        simulations = 100_000 if simulations is None else simulations
        simulations = check_whole("simulations", simulations, at_least=1, at_most=MAX_SIMULATIONS)
        seed = secrets.randbits(62) if seed is None else check_whole("seed", seed)
    return Settings(
        method,
        None if rtol is None else check_number("rtol", rtol, above=0, below=1),
        None if step is None else check_number("step", step, above=0),
        None if points is None else check_whole("points", points, at_least=1, at_most=MAX_POINTS),
        discretisation,
        simulations,
        seed,
    )
