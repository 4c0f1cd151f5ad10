"""The uncertainty of a best estimate, and of any sum of its segments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.methods.best_estimate._distribution import Johnson
from claimframe.reserving.methods.best_estimate._errors import Errors
from claimframe.reserving.methods.best_estimate._fitted import Fits
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """The segments as they were fitted. Every sum, and sum of sums, is worked out from them."""

    fits: Fits
    developed: Developed
    pool: Ints  # by segment
    rows: Errors
    segments: Errors


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictive(Uncertainty):
    """`grouping` leads from the source to these segments, unless they are the source's own."""

    source: Source
    grouping: Grouping | None
    rows: Errors
    segments: Errors

    @classmethod
    def of(
        cls, source: Source, developed: Developed, reserve: Floats, grouping: Grouping | None = None
    ) -> Predictive:
        rows, segments = source.rows, _of_groups(source, source.segments, grouping)
        if grouping is not None:
            pool = source.pool[source.developed.grid.rows[0]]
            rows = rows.added(grouping.of_row, len(reserve), pool)
        return cls(
            developed=developed,
            reserve=reserve,
            by_origin=Variance(rows.process, rows.parameter),
            by_segment=Variance(segments.process, segments.parameter),
            source=source,
            grouping=grouping,
            rows=rows,
            segments=segments,
        )

    @property
    def adds_up(self) -> bool:
        return True

    def summed(self, grouping: Grouping, developed: Developed) -> Predictive:
        reserve = grouping.add_rows(self.reserve)
        if self.grouping is not None:
            grouping = Grouping.of(self.source.developed, developed.triangle.by)
        return Predictive.of(self.source, developed, reserve, grouping)

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        mean, errors = self.reserve, self.rows
        if level == "segment":
            mean, errors = self.developed.by_segment(mean), self.segments
        elif level == "book":
            pool = self.source.pool
            mean, errors = mean.sum(keepdims=True), self.source.segments.added(0 * pool, 1, pool)
        return _law(mean, errors).points(p, mean_beyond=mean_beyond)

    def variance_until(self, ends: Ints) -> Floats:
        errors = self._errors_until(ends)
        return errors.process + errors.parameter

    def outcome_until(self, ends: Ints, predicted: Floats, actual: Floats) -> tuple[Floats, Floats]:
        errors = self._errors_until(ends)
        return errors.process + errors.parameter, _law(predicted, errors).percentile(actual)

    def _errors_until(self, ends: Ints) -> Errors:
        if self.grouping is not None:
            ends = self.grouping.ends_of_parts(ends)
        return _of_groups(self.source, self.source.fits.errors(ends)[1], self.grouping)


def _of_groups(source: Source, segments: Errors, grouping: Grouping | None) -> Errors:
    if grouping is None:
        return segments
    return segments.added(grouping.of_segment, len(grouping.grid.segments), source.pool)


def _law(mean: Floats, errors: Errors) -> Johnson:
    side = np.where(errors.book < 0, -1.0, 1.0)
    return Johnson.of(mean, np.asarray(errors.process + errors.parameter), errors.gross, side)
