"""A year's total and its largest event, and the tables of their exceedance curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate.model._sampled import Sampled
from claimframe.aggregate.model._segment_laws import not_computed
from claimframe.aggregate.model._years import Occurrences
from claimframe.aggregate.solvers._choose import RTOL
from claimframe.distributions import Law
from claimframe.distributions.numerics._tail_decay import Decay
from claimframe.distributions.numerics._vectorise import as_floats

Rule = Literal["quantile", "rank"]
Samples = Literal["pooled", "mean_curve", "mean_year"]

USUAL_PERIODS = (2, 5, 10, 25, 50, 100, 200, 250, 500, 1000)
BEYOND_YEARS = Code(
    "beyond_simulated_years",
    "The return period is longer than the number of simulated years, so it has no figure.",
    serious=True,
    remedy="Simulate more years, or ask for a shorter return period.",
)
_MEASURES = ("", "_tvar", "_error", "_tvar_error")
_COLUMNS = [f"{curve}{measure}" for measure in _MEASURES for curve in ("occurrence", "aggregate")]


@dataclass(frozen=True)
class Curves:
    """One segment's distributions, each made when first asked for.

    `accuracy` is the relative error of the events' distribution, where that was tabulated.
    `years` has the losses, if they are a table's own simulated years.
    """

    make_total: Callable[[], Law]
    make_largest: Callable[[], Law]
    accuracy: float = 0.0
    years: Occurrences | None = None

    @cached_property
    def total(self) -> Law:
        return self.make_total()

    @cached_property
    def largest(self) -> Law:
        return self.make_largest()

    def laws(self, samples: Samples) -> list[Law]:
        """Return the largest event and the total, with the samples of the periods put together."""
        losses = self.years
        if samples == "pooled" or losses is None or losses.samples == 1:
            return [self.largest, self.total]
        if samples == "mean_curve" and losses.weights is not None:
            raise ClaimframeError(
                "samples='mean_curve' needs equally likely periods. Use 'pooled'."
            )
        tables = np.reshape([losses.largest(), losses.totals()], (2, losses.samples, -1))
        means = (np.sort(tables) if samples == "mean_curve" else tables).mean(axis=1)
        weights = None if losses.weights is None else losses.weights[: means.shape[1]]
        shares = None if weights is None else weights / weights.sum()
        return [Sampled(mean, weights=shares) for mean in means]


class Largest(Law):
    """The largest of a Poisson number of losses, or 0: F(x) = exp(−rate × P(loss > x))."""

    rate: float
    loss: Law

    def __init__(self, rate: float, loss: Law) -> None:
        self._define(rate=rate, loss=loss)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.loss.support[1]

    def _cdf(self, x: Floats) -> Floats:
        return np.where(x < 0, 0.0, np.exp(-self.rate * self.loss._sf(x)))

    def _sf(self, x: Floats) -> Floats:
        return np.where(x < 0, 1.0, -np.expm1(-self.rate * self.loss._sf(x)))

    def _pdf(self, x: Floats) -> Floats:
        return self.rate * self.loss._pdf(x) * self._cdf(x)

    def _decay(self) -> Decay:
        return self.loss._decay()

    def _bends(self) -> Floats:
        return np.union1d(0.0, self.loss._bends())

    def _at_rate(self, passing: Floats) -> Floats:
        """The least amount that events pass at no more than this rate."""
        share = np.minimum(passing / self.rate, 1)
        return np.where(share < 1, self.loss._invert(1 - share, share), 0.0)

    def _ppf(self, p: Floats) -> Floats:
        return self._at_rate(-np.log(p))

    def _isf(self, q: Floats) -> Floats:
        return self._at_rate(-np.log1p(-q))


def checked_periods(return_periods: ArrayLike) -> Floats:
    periods = np.ravel(as_floats("return_periods", return_periods))
    if not len(periods) or not ((periods > 1) & np.isfinite(periods)).all():
        raise ClaimframeError(
            f"return_periods are years above 1, such as [10, 100, 200], not {periods.tolist()}. "
            "A probability of 0.995 is the return period 200."
        )
    return periods


def years_show(years: float, level: float) -> bool:
    """Whether so many simulated years reach the return period of a level such as 0.995."""
    return years * (1 - level) >= 1 - 1e-9


def exceedance_table(
    segments: Segments,
    curves: Iterable[Curves],
    periods: Floats,
    *,
    rule: Rule,
    samples: Samples = "pooled",
    strict: bool,
) -> pl.DataFrame:
    """Return keys, `return_period`, both curves with their TVaR and errors, and `note`."""
    check_choice("rule", rule, ["quantile", "rank"])
    check_choice("samples", samples, ["pooled", "mean_curve", "mean_year"])
    notes = Notes()
    tables = []
    reasons: list[str | None] = []
    for number, of_segment in enumerate(curves):
        table, codes = _exceedance(of_segment, periods, rule, samples, has_others=bool(segments.by))
        tables.append(table)
        reasons += [code.message if code else None for code in codes]
        for code in dict.fromkeys(filter(None, codes)):
            notes.add(code, number)
    notes.report(segments, strict=strict, has_table=False)
    numbers = np.hstack(tables)
    columns = [pl.Series("return_period", np.tile(periods, len(segments)))]
    columns += [nullable(name, row) for name, row in zip(_COLUMNS, numbers, strict=True)]
    columns.append(pl.Series("note", reasons, pl.String))
    return segments.label(np.repeat(np.arange(len(segments)), len(periods)), columns)


def _exceedance(
    curves: Curves, periods: Floats, rule: Rule, samples: Samples, *, has_others: bool
) -> tuple[Floats, list[Code | None]]:
    """Return the columns of one segment, and the reason for each row that has nulls."""
    table = np.full((len(_MEASURES), 2, len(periods)), np.nan)
    codes: list[Code | None] = [None] * len(periods)
    for position, law in enumerate(curves.laws(samples)):
        years = law._longest_period if isinstance(law, Sampled) else math.inf
        shown = periods <= years
        for row in np.flatnonzero(~shown):
            finding = (
                f"The return period is longer than the number of simulated years, {years:,.0f}."
            )
            codes[row] = replace(BEYOND_YEARS, finding=finding)
        try:
            table[:, position, shown] = _measures(law, 1 - 1 / periods[shown], curves.accuracy)
            if rule == "rank" and isinstance(law, Sampled):
                table[:2, position, shown] = law.by_rank(periods[shown])
        except ClaimframeError as error:
            if not has_others:
                raise
            codes = [not_computed(error)] * len(periods)
    return table.reshape(len(_COLUMNS), -1), codes


def _measures(law: Law, p: Floats, accuracy: float) -> list[Floats]:
    """Return the quantile, the TVaR, and the error of each."""
    if isinstance(law, Sampled):
        return [law.quantile(p), law.tvar(p), law.quantile_error(p), law.tvar_error(p)]
    if isinstance(law, Largest):
        amount = law.quantile(p)
        tvar = law.tvar(p)
        shifted = law.isf((1 - p) * (1 - accuracy))
        error = shifted - amount + accuracy * amount if accuracy else np.zeros(len(p))
        return [amount, tvar, error, accuracy * tvar]
    if isinstance(law, Aggregate):
        amount, error, tvar = law._tail_measures(p)
    else:  # a function of an aggregate
        amount, tvar = law.quantile(p), law.tvar(p)
        error = RTOL * amount
    return [amount, tvar, error + accuracy * amount, (RTOL + accuracy) * tvar]


def mean_columns(laws: Iterable[Law]) -> list[pl.Series]:
    """Return `average_annual_loss`, its sampling error `std_error`, and the year's `std`."""
    rows = [
        (law.mean(), law._mean_error if isinstance(law, Sampled) else 0.0, law.std())
        for law in laws
    ]
    names = ("average_annual_loss", "std_error", "std")
    return [nullable(name, column) for name, column in zip(names, np.array(rows).T, strict=True)]


@dataclass(frozen=True, eq=False)
class Events:
    """The rows of a catastrophe table, each with the number of its segment."""

    segments: Segments
    segment: Ints
    rows: pl.DataFrame

    @cached_property
    def members(self) -> list[Ints | slice]:
        return rows_by_segment(self.segment, len(self.segments))


def rows_by_segment(segment: Ints, count: int) -> list[Ints | slice]:
    """Return each segment's rows, in their own order."""
    if count == 1:
        return [slice(None)]
    order = np.argsort(segment, kind="stable")
    return list(np.split(order, np.cumsum(np.bincount(segment, minlength=count))[:-1]))
