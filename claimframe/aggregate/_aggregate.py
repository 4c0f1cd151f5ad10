"""The `Aggregate` that users hold: exact moments, and the rest from the chosen method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, keep_heap_warm, nullable
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import Model, Part
from claimframe.aggregate.solvers._adaptive import Adaptive
from claimframe.aggregate.solvers._choose import RTOL, Settings, solve
from claimframe.aggregate.solvers._lattice import Lattice
from claimframe.aggregate.solvers._series import Series
from claimframe.aggregate.solvers._simulation import claims_in, simulate
from claimframe.distributions.base._count_law import as_count_law
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._tail_decay import Decay
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats
from claimframe.distributions.severity._discrete import Discrete
from claimframe.distributions.severity._scipy import as_law


class Aggregate(Law):
    """The law of a period's total claims, from `compound`. Independent ones add with `+`.

    Its moments are exact, whatever the method. `method` is the one that was used.
    """

    method: str
    _model: Model
    _settings: Settings
    _law: Law

    def __init__(self, model: Model, settings: Settings) -> None:
        if not isinstance(model, Model):
            raise ClaimframeError("Build an aggregate with cf.compound(frequency, severity).")
        keep_heap_warm()
        with np.errstate(all="ignore"):
            method, law = solve(model, settings)
            model.support  # noqa: B018  (cached while NumPy's warnings are off)
        self._keep(_arguments={"parts": model.parts, **asdict(settings)})
        self._keep(method=method, _model=model, _settings=settings, _law=law)

    @classmethod
    def _restored(cls, parts: list[list[Any]], **settings: Any) -> Aggregate:
        from claimframe.aggregate._compound import settings_of

        laws = (Part(as_count_law(frequency), as_law(severity)) for frequency, severity in parts)
        return cls(Model(tuple(laws)), settings_of(**settings))

    def __add__(self, other: Aggregate) -> Aggregate:
        if not isinstance(other, Aggregate):
            return NotImplemented
        ours = self._settings
        theirs = other._settings
        if ours != replace(theirs, seed=ours.seed) or ours.method in ("exact", "modified_gamma"):
            ours = Settings(rtol=min(ours.rtol or RTOL, theirs.rtol or RTOL))
        return Aggregate(Model(self._model.parts + other._model.parts), ours)

    def __radd__(self, other: int) -> Aggregate:
        return self if other == 0 else NotImplemented  # so that sum() works

    @cached_property
    def _is_true(self) -> bool:
        """Whether the method aims at S itself, and knows its own error."""
        return isinstance(self._law, Adaptive) or self.method == "exact"

    @cached_property
    def _truth(self) -> Aggregate:
        """What a given lattice, a simulation or an approximation is checked against."""
        return Aggregate(self._model, Settings(rtol=min(RTOL, (self._settings.rtol or 1) / 10)))

    def _bounded(self, p: Floats, *, errors: bool) -> tuple[Floats, Floats]:
        """Quantiles, and their errors: all of them if asked, or else those past the tolerance."""
        law = self._law
        inner = (p > 0) & (p < 1)
        x = np.where(p == 0, *self.support)
        error = np.zeros(len(p))
        if isinstance(law, Adaptive):
            x[inner], error[inner] = law.bounded_quantile(p[inner], errors=errors)
            return x, error
        x = law._invert(p, 1 - p)
        if self._is_true:
            if isinstance(law, Series) and errors:
                error[inner] = law.quantile_error(p[inner], x[inner])
        elif self._settings.rtol or (errors and isinstance(law, Lattice | Discrete)):
            try:
                true, doubt = self._truth._bounded(p, errors=True)
                error = np.where(x == true, 0.0, np.abs(x - true)) + doubt
            except ClaimframeError:
                error[:] = np.inf
        elif errors:
            error[:] = np.inf
        return x, error

    def _enforce(self, what: str, at: Floats, values: Floats, errors: Floats) -> Floats:
        rtol = self._settings.rtol or RTOL
        if (missed := np.flatnonzero(errors > rtol * np.abs(values) * (1 + 1e-9))).size:
            first = missed[0]
            remedy = "" if self._is_true else ", or use method='auto' without a step"
            raise ClaimframeError(
                f"Cannot find {what} {at[first]:.12g} to rtol={rtol:g}. Method {self.method!r} "
                f"reached {values[first]:.8g}, with an error of up to {errors[first]:.2g}. "
                f"Pass a larger rtol{remedy}."
            )
        return values

    def _checked(self, what: str, at: Floats, call: Callable[[Aggregate], Floats]) -> Floats:
        values = call(self)
        if self._is_true or self._settings.rtol is None:
            return values
        true = call(self._truth)
        return self._enforce(what, at, values, np.where(values == true, 0.0, np.abs(values - true)))

    def _strict_quantile(self, p: Floats) -> Floats:
        return self._enforce("the quantile at", p, *self._bounded(p, errors=False))

    def quantile(self, p: ArrayLike) -> Numbers:
        """The least x with P(S ≤ x) ≥ p: the capital that suffices with probability p."""
        return apply(self._strict_quantile, as_floats("p", p, 0, 1))

    def isf(self, q: ArrayLike) -> Numbers:
        """The capital that is passed with a probability of at most q."""
        levels = as_floats("q", q, 0, 1)
        if isinstance(self._law, Series) and self._settings.rtol is None:
            return super().isf(levels)
        return self.quantile(np.where(levels > 0, np.minimum(1 - levels, 1 - 2e-16), 1.0))

    def quantile_error(self, p: ArrayLike) -> Numbers:
        """An absolute error that the true quantile stays inside; `inf` where none is known."""
        return apply(lambda p: self._bounded(p, errors=True)[1], as_floats("p", p, 0, 1))

    def _tvar(self, p: Floats) -> Floats:
        def compute(total: Aggregate) -> Floats:
            law = total._law
            inner = (p > 0) & (p < 1)
            x = total._strict_quantile(p) if total._is_true else law._invert(p, 1 - p)
            start = x[inner]
            width = np.full(inner.sum(), np.inf)
            q = 1 - p[inner]
            if isinstance(law, Adaptive):
                x[inner] += law.layer(start, width, 1, start * q / 2) / q
            else:
                x[inner] += law._layer(start, width) / q
            return np.where(p == 0, self.mean(), x)

        return self._checked("the TVaR at", p, compute)

    def stop_loss(self, retention: ArrayLike, *, limit: ArrayLike | None = None) -> Numbers:
        """E[min((S − retention)₊, limit)], the net stop-loss premium."""
        return self.layer_mean(limit=limit, retention=retention)

    def stop_loss_variance(
        self, retention: ArrayLike, *, limit: ArrayLike | None = None
    ) -> Numbers:
        """The variance of min((S − retention)₊, limit)."""
        first, second = (
            np.asarray(self.layer_moment(limit=limit, retention=retention, order=k)) for k in (1, 2)
        )
        return apply(lambda m, s: np.where(np.isinf(s), s, np.maximum(s - m * m, 0)), first, second)

    def ruin_probability(self, capital: ArrayLike) -> Numbers:
        """P(S > capital): the chance that one period's claims pass the capital."""
        return self.sf(capital)

    def to_frame(self, amounts: ArrayLike | None = None) -> pl.DataFrame:
        """Return `amount, probability, cdf, sf`, where `probability` is that since the row before.

        By default the rows are the lattice, or the amounts that S can take, or else 1,001 evenly
        spaced amounts up to the 99.99% point.
        """
        law = self._law
        masses = None
        with np.errstate(all="ignore"):
            if amounts is not None:
                x = np.unique(as_floats("amounts", amounts))
            elif isinstance(law, Lattice):
                x = law.amounts
                masses = law.masses
            elif law._atoms()[1].sum() > 1 - 1e-9:
                x, masses = law._atoms()
            else:
                p = np.array([0.0 if law.support[0] > -np.inf else 1e-6, 0.9999])
                low, high = law._invert(p, 1 - p)
                x = np.linspace(
                    low, high if high > low else low + self._model.rough_quantile(p[1:])[0], 1001
                )
        below = np.maximum.accumulate(self.cdf(x))
        masses = np.diff(below, prepend=0.0) if masses is None else masses
        columns = {"probability": masses, "cdf": below, "sf": np.minimum.accumulate(self.sf(x))}
        return pl.DataFrame({"amount": x, **columns})

    @cached_property
    def diagnostics(self) -> pl.DataFrame:
        """One row: `method, discretisation, step, points, lost_mass`, and the exact `mean`,
        `variance` and `skewness`, each with the relative error of the computed law's.

        A chosen grid differs by question; the row describes that of the 99.9% point, and has no
        moment errors, since it stops where the question does. A moment that diverges is null.
        """
        law = self._law
        kind = None
        own = [np.nan] * 3
        grid: tuple[float, int | None, float] = (np.nan, None, np.nan)
        with np.errstate(all="ignore"):
            if isinstance(law, Adaptive):
                level = law.describe(0.999)
                end = np.array([level.window.start + 0.97 * level.window.reach])
                kind = "mean"
                grid = (level.step, level.cells - 1, max(1 - level.cdf(end)[0], 0))
            elif isinstance(law, Lattice):
                kind = self._settings.discretisation
                grid = (law.step, law.points, law.lost)
                own = law.cumulants()
            exact = [self._model.cumulant(order) for order in (1, 2, 3)]
            if self.method in ("exact", "modified_gamma", "translated_gamma"):
                own = exact
            elif kind is None:
                own = [law.mean(), law.variance(), law.central_moment(3)]
            true, found = (np.array([m, v, t / np.float64(v) ** 1.5]) for m, v, t in (exact, own))
            errors = np.where(found == true, 0.0, found / true - 1) + 0 * true
        columns = [
            pl.Series("method", [self.method]),
            pl.Series("discretisation", [kind], pl.String),
            nullable("step", np.array([grid[0]])),
            pl.Series("points", [grid[1]], pl.Int64),
            nullable("lost_mass", np.array([grid[2]], dtype=np.float64)),
        ]
        for at, name in enumerate(("mean", "variance", "skewness")):
            columns += [nullable(name, true[[at]]), nullable(f"{name}_error", errors[[at]])]
        return pl.DataFrame(columns)

    def _repr_html_(self) -> str:
        try:
            p = np.array([0.5, 0.9, 0.99, 0.995])
            numbers = {"mean": self.mean(), "std": self.std()} | dict(
                zip((f"{level:.1%}" for level in p), self.quantile(p), strict=True)
            )
        except ClaimframeError as error:
            return _html_tables.card(repr(self), _html_tables.paragraph(str(error)))
        return _html_tables.card(repr(self), _html_tables.frame_table(pl.DataFrame([numbers]), 0))

    def __repr__(self) -> str:
        parts = " + ".join(f"{f!r} claims of {s!r}" for f, s in self._model.parts[:3])
        return f"Aggregate of {parts}{' + …' * (len(self._model.parts) > 3)}, by {self.method}"

    @property
    def support(self) -> tuple[float, float]:
        return self._law.support

    def _moment(self, order: float) -> float:
        if order == int(order):
            return self._model.moment(int(order))
        return math.inf if order >= self._model.decay.moments_below else self._law._moment(order)

    def _central(self, order: int) -> float:
        return self._model.cumulant(order) if order in (2, 3) else super()._central(order)

    def _mgf(self, t: Floats) -> Floats:
        return self._model.mgf(t)

    def _decay(self) -> Decay:
        return self._model.decay if self._is_true else self._law._decay()

    def _left_decay(self) -> Decay:
        return self._law._left_decay()

    def _cdf(self, x: Floats) -> Floats:
        return self._law._cdf(x)

    def _sf(self, x: Floats) -> Floats:
        return self._law._sf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._law._pdf(x)

    def _density(self, x: Floats) -> Floats:
        return self._law._density(x)

    def _pmf(self, x: Floats) -> Floats:
        return self._law._pmf(x)

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._law._atoms()

    def _ppf(self, p: Floats) -> Floats:
        return self._law._ppf(p)

    def _isf(self, q: Floats) -> Floats:
        return self._law._isf(q)

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        return self._law._integral(start, width, order, side)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        return self._checked(
            "the stop loss at", start, lambda total: total._law._layer(start, width)
        )

    def _sample(self, n: int, random: np.random.Generator) -> Floats:
        if isinstance(self._law, Adaptive) and claims_in(self._model, n) < 5e7:
            return simulate(self._model, n, int(random.integers(1 << 62)))
        return self._law._sample(n, random)
