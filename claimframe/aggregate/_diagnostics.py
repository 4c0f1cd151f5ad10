"""The row that sets a computed total's lattice and moments beside the exact ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.solvers._adaptive import Adaptive
from claimframe.aggregate.solvers._lattice import Lattice
from claimframe.distributions.base._law import Law

_DESCRIBED_QUANTILE = 0.999
_WITH_EXACT_MOMENTS = ("exact", "modified_gamma", "translated_gamma")


@dataclass(frozen=True)
class _Grid:
    discretisation: str | None = None
    step: float = np.nan
    points: int | None = None
    lost_mass: float = np.nan


def diagnostics_of(model: Model, method: str, law: Law) -> pl.DataFrame:
    grid = _grid_of(law)
    cumulants = [model.cumulant(order) for order in (1, 2, 3)]
    exact = _with_skewness(cumulants)
    computed = exact if method in _WITH_EXACT_MOMENTS else _with_skewness(_cumulants_of(law))
    errors = np.where(computed == exact, 0.0, computed / exact - 1)
    errors[~np.isfinite(exact)] = np.nan
    columns = [
        pl.Series("method", [method]),
        pl.Series("discretisation", [grid.discretisation], pl.String),
        nullable("step", np.array([grid.step])),
        pl.Series("points", [grid.points], pl.Int64),
        nullable("lost_mass", np.array([grid.lost_mass], dtype=np.float64)),
    ]
    for at, name in enumerate(("mean", "variance", "skewness")):
        columns += [nullable(name, exact[[at]]), nullable(f"{name}_error", errors[[at]])]
    return pl.DataFrame(columns)


def _grid_of(law: Law) -> _Grid:
    if isinstance(law, Lattice):
        return _Grid(law.discretisation, law.step, law.points, law.lost)
    if isinstance(law, Adaptive):
        used = law.resolution_for(_DESCRIBED_QUANTILE)
        beyond = 1 - used.cdf(np.array([used.window.end]))[0]
        return _Grid("mean", used.step, used.cells - 1, max(beyond, 0))
    return _Grid()


def _cumulants_of(law: Law) -> list[float]:
    if isinstance(law, Lattice):
        return law.cumulants()
    if isinstance(law, Adaptive):  # its lattices stop where the question does
        return [np.nan] * 3
    return [law.mean(), law.variance(), law.central_moment(3)]


def _with_skewness(cumulants: list[float]) -> Floats:
    mean, variance, third = cumulants
    return np.array([mean, variance, third / np.float64(variance) ** 1.5])
