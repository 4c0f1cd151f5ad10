"""The distribution of a best estimate, and of any sum of its segments.

It is Johnson's S_U, `location + scale × sinh(skew + spread × Z)` for a standard normal Z, with the
reserve as its mean. Both tails are heavier than the normal's, and the less certain a reserve is,
the nearer it comes to a lognormal.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._errors import Errors
from claimframe.reserving.methods.best_estimate._fitted import Fits
from claimframe.reserving.results._calibration import normal_scores
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance


@dataclass(frozen=True)
class Johnson:
    location: Floats
    scale: Floats
    skew: Floats
    spread: Floats

    @classmethod
    def of(
        cls, mean: Floats, variance: Floats, gross: Floats, side: Floats | float = 1.0
    ) -> Johnson:
        """`gross` is the amount to come, against which the variance counts as large or small.

        `side` is −1 where the longer tail is the lower one.
        """
        with np.errstate(all="ignore"):
            relative = np.where(variance > 0, np.minimum(variance / gross**2, 1e4), 0.0)
        log_variance = np.log1p(relative)
        spread = np.sqrt(const.LEAST_SPREAD**2 + const.SPREAD_GROWTH * log_variance)
        skew = side * np.sqrt(log_variance)
        stretch = np.exp(spread**2)
        scale = np.sqrt(2 * variance / ((stretch - 1) * (stretch * np.cosh(2 * skew) + 1)))
        return cls(mean - scale * np.sqrt(stretch) * np.sinh(skew), scale, skew, spread)

    def points(self, p: Floats, *, mean_beyond: bool) -> Floats:
        """Return the quantiles `(reserve, p)`, or the means beyond them."""
        location, scale, skew, spread = (column[:, None] for column in vars(self).values())
        score = normal_scores(p)
        if not mean_beyond:
            return np.asarray(location + scale * np.sinh(skew + spread * score))
        from scipy.special import ndtr

        up, down = np.exp(skew) * ndtr(spread - score), np.exp(-skew) * ndtr(-spread - score)
        return np.asarray(location + scale * np.exp(spread**2 / 2) * (up - down) / (2 * (1 - p)))

    def percentile(self, outcome: Floats) -> Floats:
        from scipy.special import ndtr

        with np.errstate(all="ignore"):
            distance = np.arcsinh((outcome - self.location) / self.scale)
        return np.asarray(ndtr((distance - self.skew) / self.spread))


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """The segments as they were fitted. Every sum, and sum of sums, is worked out from them.

    `pool` and `tails` are by segment. `before_tail` is the amount that each row's tail multiplies.
    """

    fits: Fits
    developed: Developed
    pool: Ints
    tails: Floats
    before_tail: Floats

    @cached_property
    def of_ultimates(self) -> tuple[Errors, Errors]:
        return self.errors(one_year=False)

    def errors(self, *, one_year: bool) -> tuple[Errors, Errors]:
        """Return the errors by row and by segment. Within a year, the tail is not chosen anew."""
        rows, segments = self.fits.errors(one_year=one_year)
        developed, tails, tail = self.developed, self.tails, self.developed.settings._tail
        if (tails != 1).any() or tail.std_error or tail.sigma:
            error = np.abs(tails - 1) / 2 if tail.std_error is None else tail.std_error + 0 * tails
            chance, size = (tail.sigma or 0.0) ** 2, np.abs(self.before_tail)
            segment = developed.grid.rows[0]
            extra, total_extra = (
                (tails[segment] - 1) * size,
                (tails - 1) * developed.by_segment(size),
            )
            if one_year:  # only an origin that is in its tail by then shows any of the tail's error
                steps_left = developed.horizon[segment] - 1 - developed.position
                size = size * (steps_left * developed.grid.calendar.step < 12)
            total = developed.by_segment(size)
            rows = rows.with_tail(tails[segment], extra, error[segment] * size, chance * size)
            segments = segments.with_tail(tails, total_extra, error * total, chance * total)
        return rows, segments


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
        rows = _of_rows(source, source.of_ultimates[0], grouping)
        segments = _of_groups(source, source.of_ultimates[1], grouping)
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
            mean = mean.sum(keepdims=True)
            errors = self.source.of_ultimates[1].added(0 * pool, 1, pool)
        return _distribution(mean, errors).points(p, mean_beyond=mean_beyond)

    def one_year(self) -> tuple[Floats, Floats]:
        rows, segments = self.source.errors(one_year=True)
        rows = _of_rows(self.source, rows, self.grouping)
        return rows.whole, _of_groups(self.source, segments, self.grouping).whole

    def variance_until(self, ends: Ints) -> Floats:
        return self._errors_until(ends).whole

    def outcome_until(self, ends: Ints, predicted: Floats, actual: Floats) -> tuple[Floats, Floats]:
        errors = self._errors_until(ends)
        return errors.whole, _distribution(predicted, errors).percentile(actual)

    def _errors_until(self, ends: Ints) -> Errors:
        if self.grouping is not None:
            ends = self.grouping.ends_of_parts(ends)
        return _of_groups(self.source, self.source.fits.errors(ends)[1], self.grouping)


def _of_rows(source: Source, rows: Errors, grouping: Grouping | None) -> Errors:
    if grouping is None:
        return rows
    pool = source.pool[source.developed.grid.rows[0]]
    return rows.added(grouping.of_row, grouping.grid.row_starts[-1], pool)


def _of_groups(source: Source, segments: Errors, grouping: Grouping | None) -> Errors:
    if grouping is None:
        return segments
    return segments.added(grouping.of_segment, len(grouping.grid.segments), source.pool)


def _distribution(mean: Floats, errors: Errors) -> Johnson:
    side = np.where(errors.book < 0, -1.0, 1.0)
    return Johnson.of(mean, errors.whole, errors.gross, side)
