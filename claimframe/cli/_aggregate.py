"""`claimframe aggregate`."""

from __future__ import annotations

from collections import deque
from dataclasses import asdict, dataclass
from functools import cache
from typing import Annotated, Any, Literal

import polars as pl
from cyclopts import Group, Parameter

import claimframe as cf
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import table_text
from claimframe.cli._fit import Claims
from claimframe.cli._options import Names, Reading
from claimframe.cli._output import TABLES, Output, suffix_of
from claimframe.cli._terms import law_or_family


@Parameter(name="*", group=Group("Method", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Computation:
    method: str | None = None
    """auto, panjer, fft, convolution, exact, simulation, modified_gamma, normal, normal_power,
    translated_gamma, translated_lognormal or edgeworth."""
    rtol: float | None = None
    """The relative error allowed; 1e-5 where the grid is chosen for you."""
    step: float | None = None
    """The step of your own lattice."""
    points: int | None = None
    """Its number of points."""
    discretisation: Literal["rounding", "mean", "two_moments", "lower", "upper"] | None = None
    """How claims are put on it."""
    simulations: int | None = None
    """The number of periods to simulate."""
    seed: int | None = None
    """The simulation's seed."""


def aggregate(
    data: str | None = None,
    *,
    frequency: Names = None,
    severity: Names = None,
    above: float | None = None,
    quantiles: Annotated[list[float] | None, Parameter(negative=(), consume_multiple=True)] = None,
    claims: Claims = Claims(),
    computation: Computation = Computation(),
    table: Annotated[
        list[Literal["total", "distribution", "diagnostics", "methods"]] | None, TABLES
    ] = None,
    reading: Reading = Reading(),
    output: Output = Output(),
) -> None:
    """Work out the distribution of a year's total, from a file of claims or from named ones.

    ```
    claimframe aggregate --example danish_fire --quantiles 0.99 0.995
    claimframe aggregate --frequency poisson:mean=100 --severity lognormal:mu=0,sigma=2
    ```

    Args:
        data: A file, folder or glob with a row for each claim.
        frequency: A distribution such as poisson:mean=12, or a family to fit; poisson by default.
        severity: One such as gamma:mean=5,cv=2, or a family to fit; by default the claims.
        above: Use only the claims of at least this size, as the threshold.
        quantiles: The levels; by default 0.9, 0.99 and 0.995.
        table: The table to write, by default total. Without --out it is printed as CSV.
    """
    from claimframe.aggregate._tables import laws_alone, totals_table

    output.check([data, claims.trend, *(frequency or []), *(severity or [])], table)
    options: dict[str, Any] = {n: v for n, v in asdict(computation).items() if v is not None}
    counts = law_or_family(frequency, "CountLaw")
    sizes = law_or_family(severity, "Law")
    levels = quantiles or [0.9, 0.99, 0.995]
    losses = None
    if data is not None or claims != Claims():
        losses = claims.build(data, reading)
        losses = losses if above is None else losses.above(above)
        counts = counts or cf.Poisson
        sizes = losses if sizes is None else sizes
    elif not (isinstance(counts, cf.CountLaw) and isinstance(sizes, cf.Law)) or above is not None:
        raise ClaimframeError(
            "Give a file of claims, or both distributions with their parameters, as in "
            "--frequency poisson:mean=12 --severity lognormal:mu=10,sigma=2."
        )
    last: deque[cf.Aggregate] = deque(maxlen=1)

    @cache
    def table_of(name: str | None) -> pl.DataFrame:
        if name in (None, "total"):
            return totals_table(
                losses, counts, sizes, levels, options, strict=False, keep=last.append
            )
        if name == "methods":
            return cf.compare_methods(*laws_alone(losses, counts, sizes), quantiles=levels)
        total = cf.compound(*laws_alone(losses, counts, sizes), **options)
        return total.to_frame() if name == "distribution" else total.diagnostics

    shown = table_text(table_of(table[0] if table else None), len(claims.by or []))
    has_page = any(suffix_of(path) == ".html" for path in output.out or ())
    whole = last[0] if has_page and last and not claims.by else None
    output.write(shown, table, table_of, result=whole)
