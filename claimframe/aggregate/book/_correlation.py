"""A copula's correlation matrix: reading it, checking it, and finding the nearest valid one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe.distributions.numerics._vectorise import as_floats
from claimframe.io._table import open_table

_ROUNDING = 1e-9
_LARGEST_SHOWN = 6  # parts: a larger matrix is not spelled out in a message
_PROJECTIONS = 2000


def correlation_matrix(given: Any, names: Sequence[str]) -> Floats:
    """Return the matrix in the order of the names, or refuse it and offer the nearest."""
    matrix = _read(given, names)
    if (np.abs(matrix - matrix.T) > _ROUNDING).any():
        row, column = np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[0]
        fault = f"it is not symmetric between {names[row]!r} and {names[column]!r}"
    elif (np.abs(matrix.diagonal() - 1) > _ROUNDING).any():
        fault = "its diagonal is not all 1"
    elif (np.abs(matrix) > 1 + _ROUNDING).any():
        fault = "it has a number outside -1 to 1"
    elif np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        fault = "it is not positive semidefinite, so the correlations contradict each other"
    else:
        return (matrix + matrix.T) / 2
    nearest = nearest_correlation(matrix)
    shown = f" It is about {nearest.round(3).tolist()}." if len(names) <= _LARGEST_SHOWN else ""
    raise ClaimframeError(
        f"correlation= is no correlation matrix: {fault}. The nearest one changes no entry by more "
        f"than {np.abs(nearest - matrix).max():.2g}. To use it, pass error.rows instead.{shown}",
        as_table(nearest, names),
    )


def as_table(matrix: Floats, names: Sequence[str]) -> pl.DataFrame:
    label = "name"
    while label in names:
        label += "_"
    return pl.DataFrame({label: list(names), **dict(zip(names, matrix.T, strict=True))})


def _read(given: Any, names: Sequence[str]) -> Floats:
    if isinstance(given, Number):
        each = check_number("correlation", given, at_least=-1, at_most=1)
        return np.where(np.eye(len(names)), 1.0, each)
    if isinstance(given, Mapping) and all(isinstance(pair, tuple) for pair in given):
        return _from_pairs(given, names)
    if not isinstance(given, np.ndarray | list | tuple):
        return _from_table(given, names)
    matrix = as_floats("correlation", given, -1e100, 1e100)
    if matrix.shape != (len(names), len(names)):
        raise ClaimframeError(
            f"There are {len(names)} parts, so correlation= needs {len(names)} rows of as many "
            f"numbers, not the shape {matrix.shape}."
        )
    return matrix


def _from_pairs(pairs: Mapping[Any, float], names: Sequence[str]) -> Floats:
    """A pair that is not named has a correlation of 0."""
    matrix = np.eye(len(names))
    for pair, value in pairs.items():
        if len(pair) != 2:
            raise ClaimframeError(f"correlation= takes pairs of names, not {pair!r}.")
        for name in pair:
            check_choice("correlation", name, names)
        row, column = (names.index(name) for name in pair)
        matrix[row, column] = check_number(f"The correlation of {pair}", value)
        if pair[::-1] not in pairs:
            matrix[column, row] = matrix[row, column]
    return matrix


def _from_table(data: Any, names: Sequence[str]) -> Floats:
    """The table has a column for each part, and one more that names its rows."""
    table, rows = open_table(data, "the correlation table").loaded()
    columns = [table.column(name) for name in names]
    others = [name for name in rows.columns if name not in columns]
    if not others and rows.height == len(names):
        labels = [names[columns.index(name)] for name in rows.columns]
    else:
        labels = rows[others[0]].cast(pl.String).to_list() if others else []
    if any(labels.count(name) != 1 for name in names):
        raise ClaimframeError(
            f"The first other column of {table.what} must name each part once: {list(names)}."
        )
    order = [labels.index(name) for name in names]
    matrix = np.column_stack([floats(table.amounts(rows, name))[order] for name in columns])
    return as_floats("Each correlation", matrix)


def nearest_correlation(matrix: Floats) -> Floats:
    """Higham's (2002) alternating projections, onto semidefinite matrices and a unit diagonal."""
    nearest = (matrix + matrix.T) / 2
    correction = np.zeros_like(nearest)
    for _ in range(_PROJECTIONS):
        values, vectors = eigen(nearest - correction)
        semidefinite = (vectors * values) @ vectors.T
        correction += semidefinite - nearest
        nearest = semidefinite.copy()
        np.fill_diagonal(nearest, 1.0)
        if np.abs(semidefinite.diagonal() - 1).max() < _ROUNDING / 100:
            break
    # Scaling keeps it semidefinite, however far the projections got.
    scale = np.sqrt(semidefinite.diagonal())
    nearest = semidefinite / np.outer(scale, scale)
    np.fill_diagonal(nearest, 1.0)
    return np.asarray(np.clip((nearest + nearest.T) / 2, -1, 1))


def eigen(matrix: Floats, power: float = 1) -> tuple[Floats, Floats]:
    """Return the positive eigenvalues raised to a power, with 0 for the others, and the vectors."""
    values, vectors = np.linalg.eigh(matrix)
    return np.where(values > _ROUNDING / 1000, values, 0.0) ** power, vectors
