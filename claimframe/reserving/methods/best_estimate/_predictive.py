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
    def of(cls, mean: Floats, errors: Errors) -> Johnson:
        """The longer tail is the lower one for a pool that is written in negative amounts."""
        variance, gross, side = errors.whole, errors.gross, np.where(errors.book < 0, -1.0, 1.0)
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


@dataclass(frozen=True, eq=False)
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
            extra = (tails[segment] - 1) * size
            if one_year:  # only an origin that is in its tail by then shows any of the tail's error
                steps_left = developed.horizon[segment] - 1 - developed.position
                size = size * (steps_left * developed.grid.calendar.step < 12)
            total, total_extra = developed.by_segment(size), developed.by_segment(extra)
            rows = rows.with_tail(tails[segment], extra, error[segment] * size, chance * size)
            segments = segments.with_tail(tails, total_extra, error * total, chance * total)
        return rows, segments

    def added(self, errors: tuple[Errors, Errors], sums: Grouping | None) -> tuple[Errors, Errors]:
        if sums is None:
            return errors
        pool = self.pool[self.developed.grid.rows[0]]
        rows = errors[0].added(sums.of_row, sums.grid.row_starts[-1], pool)
        return rows, errors[1].added(sums.of_segment, len(sums.grid.segments), self.pool)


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
        rows, segments = source.added(source.of_ultimates, grouping)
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
        return Johnson.of(mean, errors).points(p, mean_beyond=mean_beyond)

    def one_year(self) -> tuple[Floats, Floats]:
        rows, segments = self.source.added(self.source.errors(one_year=True), self.grouping)
        return rows.whole, segments.whole

    def variance_until(self, ends: Ints) -> Floats:
        return self._errors_until(ends).whole

    def outcome_until(self, ends: Ints, predicted: Floats, actual: Floats) -> tuple[Floats, Floats]:
        errors = self._errors_until(ends)
        return errors.whole, Johnson.of(predicted, errors).percentile(actual)

    def _errors_until(self, ends: Ints) -> Errors:
        if self.grouping is not None:
            ends = self.grouping.ends_of_parts(ends)
        return self.source.added(self.source.fits.errors(ends), self.grouping)[1]
