"""The `Aggregate` that users hold: exact moments, and the rest from the chosen method."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core import _html_tables
from claimframe._core._arrays import Floats, keep_heap_warm, nullable
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import with_basis
from claimframe._core._value import described
from claimframe._core._words import words
from claimframe.aggregate.model._counted import in_one_unit
from claimframe.aggregate.model._model import Model, Part
from claimframe.aggregate.model._sampled import Sampled
from claimframe.aggregate.solvers._adaptive import Adaptive
from claimframe.aggregate.solvers._choose import RTOL, solve
from claimframe.aggregate.solvers._lattice import Lattice
from claimframe.aggregate.solvers._series import Series
from claimframe.aggregate.solvers._settings import Settings
from claimframe.aggregate.solvers._simulation import claims_in, simulate
from claimframe.distributions import Discrete, Law
from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.base._count_law import as_count_law
from claimframe.distributions.numerics._tail_decay import Decay
from claimframe.distributions.numerics._vectorise import Numbers, apply, as_floats
from claimframe.io.saving._types import register_types

_MOST_CLAIMS_TO_DRAW = 5e7  # past this, draws come from the quantiles instead
_DESCRIBED_QUANTILE = 0.999
_WITH_EXACT_MOMENTS = ("exact", "modified_gamma", "translated_gamma")
_GRID = {"discretisation": pl.String, "step": float, "points": pl.Int64, "lost_mass": float}


class Aggregate(Law):
    """The distribution of a period's total claims, from `compound`. Independent ones add with `+`.

    Its moments are exact, whatever the method. `method` is the one that was used, and `basis`
    that of the claims behind it.

    Examples:
        >>> fire = cf.compound(cf.Poisson(mean=2), cf.Gamma(shape=2, scale=10))
        >>> storm = cf.compound(cf.Poisson(mean=0.5), cf.Exponential(mean=100))
        >>> (fire + storm).mean(), round(fire.stop_loss(50), 2)
        (90.0, 9.91)
    """

    method: str
    basis: Basis = Basis()
    _model: Model
    _settings: Settings
    _law: Law

    def __init__(self, model: Model, settings: Settings, basis: Basis | None = None) -> None:
        if not isinstance(model, Model):
            raise ClaimframeError("Build an aggregate with cf.compound(frequency, severity).")
        keep_heap_warm()
        with np.errstate(all="ignore"):
            method, law = solve(model, settings)
            model.support  # noqa: B018  (cached while NumPy's warnings are off)
        self._keep(_arguments={"parts": model.parts, **asdict(settings)}, basis=basis or Basis())
        self._keep(method=method, _model=model, _settings=settings, _law=law)

    def _stored(self) -> dict[str, Any]:
        basis = basis_to_json(self.basis)
        return self.parameters | ({"basis": basis} if basis else {})

    @classmethod
    def _restored(cls, parts: list[list[Any]], basis: Any = None, **settings: Any) -> Aggregate:
        laws = (Part(as_count_law(frequency), as_law(severity)) for frequency, severity in parts)
        return cls(Model(tuple(laws)), Settings(**settings).checked(), basis_from_json(basis))

    def __add__(self, other: Aggregate) -> Aggregate:
        if not isinstance(other, Aggregate):
            return NotImplemented
        ours, theirs = self._settings, other._settings
        if ours != replace(theirs, seed=ours.seed) or ours.method in ("exact", "modified_gamma"):
            ours = Settings(rtol=min(ours.rtol or RTOL, theirs.rtol or RTOL))
        factors, basis = in_one_unit({"the first total": self.basis, "the second": other.basis})
        parts = [
            part if factor == 1 else Part(part.frequency, part.severity.scaled(factor))
            for total, factor in zip((self, other), factors, strict=True)
            for part in total._model.parts
        ]
        return Aggregate(Model(tuple(parts)), ours, basis)

    def __radd__(self, other: int) -> Aggregate:
        return self if other == 0 else NotImplemented  # so that sum() works

    @cached_property
    def _knows_its_error(self) -> bool:
        """Whether the method aims at S itself, and knows its own error."""
        return isinstance(self._law, Adaptive) or self.method == "exact"

    @cached_property
    def _reference(self) -> Aggregate:
        """What a given lattice, a simulation or an approximation is checked against."""
        return Aggregate(self._model, Settings(rtol=min(RTOL, (self._settings.rtol or 1) / 10)))

    def _bounded(self, p: Floats, *, errors: bool) -> tuple[Floats, Floats]:
        """Quantiles, and their errors: all of them if asked, or else those past the tolerance."""
        law = self._law
        inner = (p > 0) & (p < 1)
        error = np.zeros(len(p))
        if isinstance(law, Adaptive):
            x = np.where(p == 0, *self.support)
            x[inner], error[inner] = law.bounded_quantile(p[inner], errors=errors)
            return x, error
        x = law._invert(p, 1 - p)
        if self._knows_its_error:
            if isinstance(law, Series) and errors:
                error[inner] = law.quantile_error(p[inner], x[inner])
            elif isinstance(law, Sampled) and errors:
                error = law.quantile_error(p)
        elif self._settings.rtol or (errors and isinstance(law, Lattice | Discrete)):
            error = self._distance_from_reference(p, x)
        elif errors:
            error[:] = np.inf
        return x, error

    def _distance_from_reference(self, p: Floats, x: Floats) -> Floats:
        try:
            reference, its_error = self._reference._bounded(p, errors=True)
        except ClaimframeError:
            return np.full(len(p), np.inf)
        return np.where(x == reference, 0.0, np.abs(x - reference)) + its_error

    def _enforce(self, what: str, at: Floats, values: Floats, errors: Floats) -> Floats:
        rtol = self._settings.rtol or RTOL
        if (missed := np.flatnonzero(errors > rtol * np.abs(values) * (1 + 1e-9))).size:
            first = missed[0]
            remedy = "" if self._knows_its_error else ", or use method='auto' without a step"
            raise ClaimframeError(
                f"Cannot find {what} {at[first]:.12g} to rtol={rtol:g}. Method {self.method!r} "
                f"reached {values[first]:.8g}, with an error of up to {errors[first]:.2g}. "
                f"Pass a larger rtol{remedy}."
            )
        return values

    def _checked(self, what: str, at: Floats, call: Callable[[Aggregate], Floats]) -> Floats:
        values = call(self)
        if self._knows_its_error or self._settings.rtol is None:
            return values
        true = call(self._reference)
        return self._enforce(what, at, values, np.where(values == true, 0.0, np.abs(values - true)))

    def _strict_quantile(self, p: Floats) -> Floats:
        return self._enforce("the quantile at", p, *self._bounded(p, errors=False))

    def _tail_measures(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """`quantile`, `quantile_error` and `tvar`, from one search where that gives them all."""
        if not isinstance(self._law, Adaptive):
            return self.quantile(p), self.quantile_error(p), self.tvar(p)
        with np.errstate(all="ignore"):
            amounts, errors = self._bounded(p, errors=True)
            self._enforce("the quantile at", p, amounts, errors)
            return amounts, errors, self._mean_beyond(p, amounts)

    def _for_drawing(self, p: Floats, q: Floats) -> Floats:
        return self._law._for_drawing(p, q)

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
        """An absolute error that the true quantile stays inside; `inf` where none is known.

        Of a year loss table, it is the standard error from the number of simulated years.
        """
        return apply(lambda p: self._bounded(p, errors=True)[1], as_floats("p", p, 0, 1))

    def _tvar(self, p: Floats) -> Floats:
        def compute(total: Aggregate) -> Floats:
            law = total._law
            x = total._strict_quantile(p) if total._knows_its_error else law._invert(p, 1 - p)
            return total._mean_beyond(p, x)

        return self._checked("the TVaR at", p, compute)

    def _mean_beyond(self, p: Floats, quantiles: Floats) -> Floats:
        law, inner = self._law, (p > 0) & (p < 1)
        start, width, q = quantiles[inner], np.full(inner.sum(), np.inf), 1 - p[inner]
        means = np.where(p == 0, self.mean(), quantiles) if (p == 0).any() else quantiles.copy()
        if isinstance(law, Adaptive):
            means[inner] += law.layer(start, width, 1, start * q / 2) / q
        else:
            means[inner] += law._layer(start, width) / q
        return means

    def stop_loss(self, retention: ArrayLike, *, limit: ArrayLike | None = None) -> Numbers:
        """E[min((S − retention)₊, limit)], the net stop-loss premium."""
        return self.layer_mean(limit=limit, retention=retention)

    def stop_loss_variance(
        self, retention: ArrayLike, *, limit: ArrayLike | None = None
    ) -> Numbers:
        """The variance of min((S − retention)₊, limit)."""

        def variance(mean: Floats, square: Floats) -> Floats:
            return np.where(np.isinf(square), square, np.maximum(square - mean * mean, 0))

        mean = self.layer_mean(limit=limit, retention=retention)
        square = self.layer_moment(limit=limit, retention=retention, order=2)
        return apply(variance, np.asarray(mean), np.asarray(square))

    def ruin_probability(self, capital: ArrayLike) -> Numbers:
        """P(S > capital): the chance that one period's claims pass the capital."""
        return self.sf(capital)

    def to_frame(self, amounts: ArrayLike | None = None) -> pl.DataFrame:
        """Return `amount, probability, cdf, sf`, where `probability` is that since the row before.

        By default the rows are the lattice, or the amounts that S can take, or else 1,001 evenly
        spaced amounts up to the 99.99% point.
        """
        if amounts is None:
            with np.errstate(all="ignore"):
                x, masses = self._usual_amounts()
        else:
            x = np.unique(as_floats("amounts", amounts))
            masses = None
        below = np.maximum.accumulate(self.cdf(x))
        above = np.minimum.accumulate(self.sf(x))
        if masses is None:
            masses = np.diff(below, prepend=0.0)
        return pl.DataFrame({"amount": x, "probability": masses, "cdf": below, "sf": above})

    def _usual_amounts(self) -> tuple[Floats, Floats | None]:
        """The amounts to tabulate, and their probabilities if S takes no others."""
        law = self._law
        if isinstance(law, Lattice):
            return law.amounts, law.masses
        if law._atoms()[1].sum() > 1 - 1e-9:
            return law._atoms()
        p = np.array([0.0 if law.support[0] > -np.inf else 1e-6, 0.9999])
        low, high = law._invert(p, 1 - p)
        if high <= low:
            high = low + self._model.rough_quantile(p[1:])[0]
        return np.linspace(low, high, 1001), None

    @cached_property
    def diagnostics(self) -> pl.DataFrame:
        """One row: `method, discretisation, step, points, lost_mass`, and the exact `mean`,
        `variance` and `skewness`, each with the relative error of the computed distribution's.

        A chosen grid differs by question; the row describes that of the 99.9% point, and has no
        moment errors, since it stops where the question does. A moment that diverges is null.
        """
        with np.errstate(all="ignore"):
            grid, cumulants = _grid_and_cumulants(self._law)
            exact = computed = _with_skewness(*map(self._model.cumulant, (1, 2, 3)))
            if self.method not in _WITH_EXACT_MOMENTS:
                computed = _with_skewness(*cumulants())
            errors = np.where(computed == exact, 0.0, computed / exact - 1)
        errors[~np.isfinite(exact)] = np.nan
        row = pl.DataFrame([(self.method, *grid)], {"method": pl.String, **_GRID}, orient="row")
        for at, name in enumerate(("mean", "variance", "skewness")):
            row = row.hstack([nullable(name, exact[[at]]), nullable(f"{name}_error", errors[[at]])])
        return row

    def _in_words(self) -> str:
        parts = (f"{described(n)} claims of {described(x)}" for n, x in self._model.parts)
        return f"the total of {' and '.join(parts)}"

    def _repr_html_(self) -> str:
        levels = [0.5, 0.9, 0.99, 0.995]
        try:
            numbers = {"mean": self.mean(), "std": self.std()}
            for level, amount in zip(levels, self.quantile(levels), strict=True):
                numbers[f"{level:.1%}"] = amount
        except ClaimframeError as error:
            return _html_tables.card(repr(self), _html_tables.paragraph(str(error)))
        return _html_tables.card(repr(self), _html_tables.frame_table(pl.DataFrame([numbers]), 0))

    def __repr__(self) -> str:
        parts = [f"{counts!r} claims of {sizes!r}" for counts, sizes in self._model.parts[:3]]
        if len(self._model.parts) > len(parts):
            parts.append("…")
        return with_basis(f"Aggregate of {' + '.join(parts)}, by {words(self.method)}", self.basis)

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
        return self._model.decay if self._knows_its_error else self._law._decay()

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
        if isinstance(self._law, Adaptive) and claims_in(self._model, n) < _MOST_CLAIMS_TO_DRAW:
            return simulate(self._model, n, int(random.integers(1 << 62)))
        return self._law._sample(n, random)


def _grid_and_cumulants(law: Law) -> tuple[Sequence[Any], Callable[[], list[float]]]:
    """Return the lattice's columns of `diagnostics`, and what gives the computed cumulants."""
    if isinstance(law, Lattice):
        return (law.discretisation, law.step, law.points, law.lost), law.cumulants
    if isinstance(law, Adaptive):  # its lattices stop where the question does
        used = law.resolution_for(_DESCRIBED_QUANTILE)
        beyond = 1 - used.cdf(np.array([used.window.end]))[0]
        return ("mean", used.step, used.cells - 1, max(beyond, 0)), lambda: [np.nan] * 3
    return [None] * len(_GRID), lambda: [law.mean(), law.variance(), law.central_moment(3)]


def _with_skewness(mean: float, variance: float, third: float) -> Floats:
    return np.array([mean, variance, third / np.float64(variance) ** 1.5])


register_types(Aggregate)
