"""`compound`: the entry point."""

from __future__ import annotations

from typing import Any

from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate.events._event_table import EventTable
from claimframe.aggregate.model._inputs import check_severity_given, reconcile
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.model._years import part_of
from claimframe.aggregate.solvers._discretise import Discretisation
from claimframe.aggregate.solvers._settings import Method, Settings


def compound(
    frequency: Any,
    severity: Any = None,
    *,
    method: Method = "auto",
    rtol: float | None = None,
    step: float | None = None,
    points: int | None = None,
    discretisation: Discretisation | None = None,
    simulations: int | None = None,
    seed: int | None = None,
) -> Aggregate:
    """Return the distribution of a period's total claims, from their count and their size.

    Use it for a year's quantiles, TVaR and stop-loss premiums. Given two fits to claims above a
    threshold, it is the total of the claims above the threshold. The model is the collective one,
    in which sizes are independent of each other and of the count. The recursion is Panjer's (1981),
    and the transform is tilted after Grübel and Hermesmeier (1999).

    Args:
        frequency: A distribution of counts or a fit. A `LossTable` or a table of observed counts
            gives a Poisson fit; a table of `count` and `probability` is taken as it is. An
            `EventTable` needs no severity, and gives the total of all its segments.
        severity: A distribution of amounts, a fit, or a `LossTable` for its empirical distribution.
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

    Returns:
        An `Aggregate`, which is a distribution with exact moments and a stated error.

    Examples:
        >>> total = cf.compound(cf.Poisson(mean=100_000), cf.Lognormal(mu=0, sigma=2))
        >>> round(total.quantile(0.999), -1), total.quantile_error(0.999) < 8.3
        (822350.0, True)
    """
    settings = Settings(method, rtol, step, points, discretisation, simulations, seed).checked()
    check_severity_given(frequency, severity)
    if isinstance(frequency, EventTable):
        counts, sizes, basis = *frequency._whole._pair(0), frequency._whole.basis
    else:
        counts, sizes, basis = reconcile(frequency, severity)
    return Aggregate(Model((part_of(counts, sizes),)), settings, basis)
