"""The errors of a sum of segments, under a correlation that the user gives."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, Ints, sums_by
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
        segment, count = np.arange(len(variance)), len(self.grouping.grid.segments)
        return _of_sums(variance, segment, self.grouping.of_segment, count, self.correlation)

    def one_year(self) -> tuple[Floats, Floats] | None:
        if (parts := self.parts.one_year()) is None:
            return None
        grouping, (rows, segments) = self.grouping, parts
        of_rows = grouping.parts.grid.rows[0], grouping.of_row, len(self.reserve)
        of_segments = np.arange(len(segments)), grouping.of_segment, len(grouping.grid.segments)
        return _of_sums(rows, *of_rows, self.correlation), _of_sums(
            segments, *of_segments, self.correlation
        )


def correlated(
    parts: Uncertainty, grouping: Grouping, developed: Developed, correlation: float | Floats | None
) -> Correlated:
    """Return the errors of the sums. Each splits into process and parameter as its parts' do."""

    def added(variance: Variance, segment: Ints, group: Ints, count: int) -> Variance:
        whole = _of_sums(variance.whole, segment, group, count, correlation)
        process, alone = (
            sums_by(group, part, count) for part in (variance.process, variance.whole)
        )
        share = np.divide(process, alone, out=np.zeros(count), where=alone != 0)
        return Variance(whole * share, whole * np.maximum(1 - share, 0))

    grid, segments = grouping.grid, np.arange(len(grouping.of_segment))
    segment_of_row = parts.developed.grid.rows[0]
    return Correlated(
        developed=developed,
        reserve=grouping.add_rows(parts.reserve),
        by_origin=added(parts.by_origin, segment_of_row, grouping.of_row, grid.row_starts[-1]),
        by_segment=added(parts.by_segment, segments, grouping.of_segment, len(grid.segments)),
        parts=parts,
        grouping=grouping,
        correlation=correlation,
    )


def _of_sums(
    variance: Floats, segment: Ints, group: Ints, count: int, correlation: float | Floats | None
) -> Floats:
    """Return the variance of each group's sum. A group has at most one term of each segment."""
    alone, error = sums_by(group, variance, count), np.sqrt(variance)
    if correlation is None:
        return np.where(np.bincount(group, minlength=count) > 1, np.nan, alone)
    if isinstance(correlation, float):
        return np.maximum(alone + correlation * (sums_by(group, error, count) ** 2 - alone), 0)
    errors = np.zeros((count, len(correlation)))
    errors[group, segment] = np.nan_to_num(error)
    whole = np.maximum(((errors @ correlation) * errors).sum(axis=1), 0)
    return np.where(np.isnan(alone), np.nan, whole)


def check_correlation(correlation: ArrayLike, grouping: Grouping) -> float | Floats:
    """Return one correlation for all pairs, or a matrix in the order of the segments."""
    most = int(np.bincount(grouping.of_segment).max())
    return correlation_between(correlation, grouping.parts.grid.segments, most)


def correlation_between(correlation: ArrayLike, segments: Segments, most: int) -> float | Floats:
    """Return the same for any segments, of which at `most` so many are in one sum."""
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
