"""The errors of a sum of segments, under a correlation that the user gives."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, ratio
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._segments import Segments, as_text
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Uncertainty, Variance

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Correlated(Uncertainty):
    """Without a correlation, only a sum of one segment has an error."""

    parts: Uncertainty
    grouping: Grouping
    correlation: float | Floats | None

    def variance_until(self, ends: Ints) -> Floats:
        variance = self.parts.variance_until(self.grouping.ends_of_parts(ends))
        return _of_sums(variance, self.grouping, self.correlation)

    def one_year(self) -> tuple[Floats, Floats] | None:
        if (parts := self.parts.one_year()) is None:
            return None
        of_rows = _of_sums(parts[0], self.grouping, self.correlation, by_row=True)
        return of_rows, _of_sums(parts[1], self.grouping, self.correlation)


def correlated(
    parts: Uncertainty, grouping: Grouping, developed: Developed, correlation: float | Floats | None
) -> Correlated:
    """Return the errors of the sums. Each splits into process and parameter as its parts' do."""

    def added(variance: Variance, *, by_row: bool) -> Variance:
        whole = _of_sums(variance.whole, grouping, correlation, by_row=by_row)
        add = grouping.add_rows if by_row else grouping.add_segments
        share = ratio(add(variance.process), add(variance.whole))
        return Variance(whole * share, whole * np.maximum(1 - share, 0))

    return Correlated(
        developed=developed,
        reserve=grouping.add_rows(parts.reserve),
        by_origin=added(parts.by_origin, by_row=True),
        by_segment=added(parts.by_segment, by_row=False),
        parts=parts,
        grouping=grouping,
        correlation=correlation,
    )


def _of_sums(
    variance: Floats,
    grouping: Grouping,
    correlation: float | Floats | None,
    *,
    by_row: bool = False,
) -> Floats:
    """Return the variance of each sum of segments, or of their rows."""
    add = grouping.add_rows if by_row else grouping.add_segments
    alone, error = add(variance), np.sqrt(variance)
    if correlation is None:
        return np.where(add(np.ones(len(error))) > 1, np.nan, alone)
    if isinstance(correlation, float):
        return np.maximum(alone + correlation * (add(error) ** 2 - alone), 0)
    errors = np.zeros((len(alone), len(correlation)))
    if by_row:
        errors[grouping.of_row, grouping.parts.grid.rows[0]] = np.nan_to_num(error)
    else:
        errors[grouping.of_segment, np.arange(len(error))] = np.nan_to_num(error)
    whole = np.maximum(((errors @ correlation) * errors).sum(axis=1), 0)
    return np.where(np.isnan(alone), np.nan, whole)


def correlation_between(correlation: ArrayLike, segments: Segments, most: int) -> float | Floats:
    """Return one correlation for all pairs, or a matrix in the order of the segments.

    `most` is the largest number of segments in one sum.
    """
    if isinstance(correlation, Real | str):
        # Many segments cannot all move against each other.
        return check_number("correlation", correlation, at_least=-1 / max(most - 1, 1), at_most=1)
    matrix = _in_order(correlation, segments)
    if matrix.shape != (len(segments), len(segments)):
        raise ClaimframeError(
            f"The correlation matrix has the shape {matrix.shape}, and needs a row and a column "
            f"for each of the {len(segments):,} segments, in the order of fit.total. For one "
            "between groups, sum to those groups first."
        )
    is_symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING)
    if not is_symmetric or not np.allclose(matrix.diagonal(), 1, rtol=0, atol=_ROUNDING):
        raise ClaimframeError("A correlation matrix is symmetric, with 1 all along its diagonal.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise ClaimframeError(
            "The correlations contradict each other: the matrix is not positive semi-definite, "
            f"and has the eigenvalue {least:.3g}. Move some of them toward their average."
        )
    return matrix


def _in_order(correlation: ArrayLike, segments: Segments) -> Floats:
    """A frame whose columns are named by the segments may list them in any order."""
    names = [str(name) for name in getattr(correlation, "columns", [])]
    keys = as_text(segments.keys.to_series()).to_list() if len(segments.by) == 1 else []
    try:
        if not keys or not set(keys) <= set(names):
            return np.asarray(correlation, dtype=np.float64)
        cells = np.asarray(correlation, dtype=object)
        columns = [names.index(key) for key in keys]
        rows = [name for name in names if name in keys]
        if segments.by[0] in names:
            rows = [str(label) for label in cells[:, names.index(segments.by[0])]]
        return cells[np.ix_([rows.index(key) for key in keys], columns)].astype(np.float64)
    except (TypeError, ValueError, IndexError) as error:
        raise ClaimframeError(
            "correlation= takes a number, or a square matrix of numbers with a row and a column "
            "for each segment."
        ) from error
