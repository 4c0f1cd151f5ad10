"""`portfolio`: the distribution of a whole book, and who uses its capital."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, nullable
from claimframe._core._basis import Basis
from claimframe._core._errors import (
    ClaimframeError,
    check_choice,
    check_number,
    check_whole,
    counted,
)
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Code, warn
from claimframe.aggregate.book._copula import Copula
from claimframe.aggregate.book._correlation import as_table, correlation_matrix
from claimframe.aggregate.book._margins import Margin, law_of_part
from claimframe.aggregate.book._scenarios import Scenarios
from claimframe.aggregate.events._event_table import EventTable
from claimframe.aggregate.model._counted import basis_of, in_one_unit
from claimframe.aggregate.model._sampled import Sampled
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS
from claimframe.distributions import Law
from claimframe.distributions.numerics._vectorise import as_floats

_FEWEST_IN_TAIL = 20
_USUAL_FREEDOM = 4.0
_MOST_PARTS = 1000
_SHOWN_LEVEL = 0.99


def portfolio(
    parts: Mapping[str, Any],
    *,
    correlation: Any = 0.0,
    copula: Literal["gaussian", "student"] = "gaussian",
    degrees_of_freedom: float | None = None,
    simulations: int = 1_000_000,
    seed: int = 0,
) -> Portfolio:
    """Join the parts of a book under a copula, to find their total and allocate its capital.

    Use it where lines are not independent; independent aggregates add exactly with `+`. TVaR is
    allocated by Euler's rule, as each part's mean in the years when the total passes its quantile
    (Tasche, 1999). The order of the parts changes nothing.

    Args:
        parts: By name, a distribution of a year's losses, an `EventTable`, a review, or a reserve
            that has quantiles. The last three stand for the sum of their segments. Parts that state
            other scales of one currency are converted to the smallest.
        correlation: The copula's own parameter. One number for every pair; a dict such as
            `{("fire", "storm"): 0.5}`, with 0 for the other pairs; a table with a column and a
            named row for each part; or a matrix in the order of `parts`.
        copula: Under `"student"`, extreme years of the parts coincide more often.
        degrees_of_freedom: Of the Student copula; by default 4.
        simulations: The number of years. Memory grows with these, and not with the parts.
        seed: Their seed.

    Returns:
        A `Portfolio`, with the distribution `total`, `allocation` and `diversification`.

    Examples:
        >>> parts = {"fire": cf.Normal(mean=100, std=30), "motor": cf.Normal(mean=200, std=40)}
        >>> book = cf.portfolio(parts, correlation=0.25, simulations=200_000)
        >>> table = book.allocation(0.99)
        >>> table.select("name", pl.col("standalone", "allocated").round_sig_figs(2)).rows()
        [('fire', 180.0, 160.0), ('motor', 310.0, 290.0)]
    """
    if not isinstance(parts, Mapping) or not all(isinstance(name, str) for name in parts):
        raise ClaimframeError("Give the parts by name, as in {'fire': total, 'motor': reserve}.")
    check_whole("The number of parts", len(parts), at_least=1, at_most=_MOST_PARTS)
    check_choice("copula", copula, ["gaussian", "student"])
    freedom = _USUAL_FREEDOM if copula == "student" else None
    if degrees_of_freedom is not None:
        if copula != "student":
            raise ClaimframeError("degrees_of_freedom= is for copula='student'.")
        freedom = check_number("degrees_of_freedom", degrees_of_freedom, at_least=1)
    simulations = check_whole("simulations", simulations, at_least=1, at_most=MAX_SIMULATIONS)
    seed = check_whole("seed", seed)
    given = list(parts)
    order = sorted(range(len(given)), key=given.__getitem__)
    joint = Copula(correlation_matrix(correlation, given)[np.ix_(order, order)], freedom)
    laws = {name: law_of_part(name, parts[name]) for name in sorted(parts)}
    factors, basis = in_one_unit({f"the part {name!r}": basis_of(parts[name]) for name in laws})
    for (name, law), factor in zip(laws.items(), factors, strict=True):
        laws[name] = law if factor == 1 else law.scaled(factor)
        if _moments_below(law) <= 1:
            raise ClaimframeError(
                f"The part {name!r} has no mean, so no TVaR can be found or allocated. Cap it "
                "with covered(limit=...)."
            )
    scenarios = Scenarios(joint, [Margin(law, joint) for law in laws.values()], simulations, seed)
    mean = math.fsum(law.mean() for law in laws.values())
    heaviest = min(map(_moments_below, laws.values()))
    total = Sampled(scenarios.totals, mean=mean, moments_below=heaviest)
    years = [p._effective_years for p in parts.values() if isinstance(p, EventTable) and p.years]
    fewest = min([simulations, *years])
    return Portfolio(laws, total, basis, scenarios, fewest)


def _moments_below(law: Law) -> float:
    with np.errstate(all="ignore"):
        return min(law._decay().moments_below, law._left_decay().moments_below)


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Result):
    """A whole book, from `portfolio`.

    Attributes:
        parts: Each part's own distribution, sorted by name.
        total: The distribution of the simulated totals, with the exact mean. Its `quantile_error`
            and `tvar_error` are their standard errors.
        basis: What the parts have in common. Its unit is the smallest of theirs.
    """

    parts: dict[str, Law]
    total: Sampled
    basis: Basis
    _scenarios: Scenarios
    _fewest_years: float  # among the simulations and the parts' own simulated years

    @property
    def correlation(self) -> pl.DataFrame:
        """`name`, and a column for each part: the copula's matrix."""
        return as_table(self._scenarios.copula.correlation, list(self.parts))

    @cached_property
    def _allocations(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def allocation(self, p: float = 0.99, *, strict: bool = False) -> pl.DataFrame:
        """Return `name, mean, standalone, allocated, std_error, share`, sorted by name.

        `standalone` is the part's exact TVaR alone. `allocated` is its part of the whole's TVaR,
        to which the column adds up, with its `std_error` and as a `share`. The capital that a part
        uses is `allocated` less `mean`.
        """
        level = check_number("p", p, above=0, below=1)
        self._check_levels(np.array([level]), strict=strict)
        return self._allocation(level)

    def _allocation(self, p: float) -> pl.DataFrame:
        if p not in self._allocations:
            self._allocations[p] = self._scenarios.allocate(self.total, p)
        amount, error = self._allocations[p]
        laws = self.parts.values()
        has_variance = np.array([_moments_below(law) > 2 for law in laws])
        with np.errstate(all="ignore"):
            numbers = {
                "mean": np.array([law.mean() for law in laws]),
                "standalone": np.array([law.tvar(p) for law in laws]),
                "allocated": amount,
                "std_error": np.where(has_variance, error, np.nan),
                "share": amount / amount.sum(),
            }
        columns = [nullable(name, values) for name, values in numbers.items()]
        return pl.DataFrame([pl.Series("name", list(self.parts)), *columns])

    def diversification(self, p: ArrayLike = 0.99, *, strict: bool = False) -> pl.DataFrame:
        """Return what holding the parts together saves, with a row for each level.

        The columns are `p`; the total's `quantile` and `tvar`, each with its `_error`; the sum of
        the parts' own TVaRs as `standalone`; the `diversification`, which is that less `tvar` and
        has its error; and the `share` that it is of the standalone capital above the mean.
        """
        levels = np.ravel(as_floats("p", p, 0, 1))
        for level in levels:
            check_number("p", level, above=0, below=1)
        self._check_levels(levels, strict=strict)
        tvar = self.total.tvar(levels)
        standalone = np.sum([law.tvar(levels) for law in self.parts.values()], axis=0)
        with np.errstate(all="ignore"):
            numbers = {
                "p": levels,
                "quantile": self.total.quantile(levels),
                "quantile_error": self.total.quantile_error(levels),
                "tvar": tvar,
                "tvar_error": self.total.tvar_error(levels),
                "standalone": standalone,
                "diversification": standalone - tvar,
                "share": (standalone - tvar) / (standalone - self.total.mean()),
            }
        return pl.DataFrame([nullable(name, values) for name, values in numbers.items()])

    def _check_levels(self, levels: Floats, *, strict: bool) -> None:
        found = []
        for name in (name for name, law in self.parts.items() if _moments_below(law) <= 2):
            finding = (
                f"The part {name!r} has no variance, so a simulated TVaR is usually too "
                "low, and has no standard error."
            )
            remedy = "Cap that part with covered(limit=...)."
            found.append(Code("part_without_variance", finding, serious=True, remedy=remedy))
        level = levels.max(initial=0)
        if (beyond := self._fewest_years * (1 - level)) < _FEWEST_IN_TAIL * (1 - 1e-9):
            finding = (
                f"Of {self._fewest_years:,.0f} simulated years, only {beyond:.3g} lie beyond the "
                f"level of {level * 100:g}%. The figures and their errors need {_FEWEST_IN_TAIL}."
            )
            remedy = "Raise simulations=, or give a part's table more years."
            found.append(Code("few_simulations_in_tail", finding, serious=True, remedy=remedy))
        warn(*found, strict=strict)

    def _copula_name(self) -> str:
        freedom = self._scenarios.copula.degrees_of_freedom
        if freedom is None:
            return "Gaussian copula"
        return f"Student copula of {freedom:g} degrees of freedom"

    def _heading(self) -> str:
        return (
            f"Portfolio of {counted(len(self.parts), 'part')} under a {self._copula_name()}, "
            f"{counted(self._scenarios.count, 'simulation')}"
        )

    def _printed(self) -> Exhibit:
        table = self._allocation(_SHOWN_LEVEL).select("name", "mean", "standalone", "allocated")
        whole = table.select(pl.lit("Total").alias("name"), pl.exclude("name").sum())
        return Exhibit(f"{self._heading()}, TVaR at 99%", {"parts": pl.concat([table, whole])})

    def __exhibit__(self) -> Exhibit:
        whole = self.diversification([0.9, 0.95, 0.99, 0.995])
        figures = {"mean": self.total.mean(), "99.5% quantile": whole["quantile"][3]}
        figures |= {"99% TVaR": whole["tvar"][2], "diversification": whole["diversification"][2]}
        drawn = f"{self._scenarios.count:,}, from the seed {self._scenarios.seed}"
        parts = {f"part {name}": law for name, law in self.parts.items()}
        tables = {"allocation_at_99": self.allocation(0.99), "diversification": whole}
        return Exhibit(
            self._heading(),
            tables | {"correlation": self.correlation},
            money(figures),
            {"copula": self._copula_name(), "simulations": drawn, **parts},
            inputs=[*self.parts.values(), self.correlation, self._copula_name(), drawn],
            charts=["allocation", "return_periods", "density"],
        )
