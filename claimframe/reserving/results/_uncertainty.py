"""The errors of a reserve, and its distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._notes import Code
from claimframe._core._sized_notes import warn_of_segments
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._calibration import Calibration, normal_scores
from claimframe.reserving.results._grouping import Grouping

Level: TypeAlias = Literal["origin", "segment", "book"]

NO_LOGNORMAL = Code(
    "no_lognormal",
    "The ultimate is not positive, so it cannot be lognormal and its quantiles are null.",
    serious=True,
    remedy="Use cf.bootstrap or cf.best_estimate.",
)
SMOOTHED = Code(
    "errors_too_low",
    "The earlier diagonals are interpolated between loss runs, which smooths them. So the standard "
    "error of {error} is too low, typically by a fifth to a third.",
    serious=True,
    remedy="Fit triangle.as_of() the last regular run, and scale its range to today's reserve.",
)

_LEAST_ERROR = 0.02  # of the reserve


@dataclass(frozen=True)
class Variance:
    """Process and parameter variance: of each origin, or of each segment's total."""

    process: Floats
    parameter: Floats

    @property
    def whole(self) -> Floats:
        return self.process + self.parameter


def dispersed(process: Floats, parameter: Floats, dispersion: Floats) -> Variance:
    """Scale variances at a dispersion of 1. One of 0 stays 0, even if the dispersion is unknown."""
    return Variance(*(np.where(one == 0, 0.0, one * dispersion) for one in (process, parameter)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty(ABC):
    """What a stochastic method knows of its errors. By default, ultimates are lognormal."""

    developed: Developed
    reserve: Floats  # by row
    by_origin: Variance
    by_segment: Variance

    @property
    def adds_up(self) -> bool:
        """Whether the dependence between segments is known, so that their sum has a range."""
        return False

    @abstractmethod
    def variance_until(self, ends: Ints) -> Floats:
        """Return each segment's variance if its origins develop only to these positions."""

    def outcome_until(
        self, ends: Ints, predicted: Floats, actual: Floats
    ) -> tuple[Floats, Floats | None]:
        """Return that variance, and the percentile of each segment's actual amount.

        The percentiles are None where the lognormal distribution gives them.
        """
        return self.variance_until(ends), None

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        """Return the quantiles `(row, p)` of the reserve, or the means beyond them."""
        return self.lognormal_points(p, level, mean_beyond=mean_beyond)

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty | None:
        """Return the errors of sums of segments, if they add up."""
        return None

    def one_year(self) -> tuple[Floats, Floats] | None:
        """Return the variance of next year's change by row and by segment, if it is known."""
        return None

    def note_if_smoothed(self) -> None:
        """Warn if the scatter behind these errors was measured on interpolated cells."""
        developed = self.developed
        if developed.has_note("valuations_interpolated"):
            error, reserve = np.sqrt(self.by_segment.whole), developed.by_segment(self.reserve)
            developed.note_segments(SMOOTHED, error > _LEAST_ERROR * np.abs(reserve), error=error)

    def lognormal_points(
        self, p: Floats, level: Level, *, mean_beyond: bool, calibration: Calibration | None = None
    ) -> Floats:
        grid = self.developed.grid
        latest = np.nan_to_num(self.developed.latest)  # unknown where the records start late
        reserve, variance = self.reserve, self.by_origin.whole
        if level == "segment":
            latest, reserve = self.developed.by_segment(latest), self.developed.by_segment(reserve)
            variance = self.by_segment.whole
        ultimate = latest + reserve
        is_null = (ultimate <= 0) & (variance > 0)
        is_null = self.developed.any_in_segment(is_null) if level == "origin" else is_null
        warn_of_segments(NO_LOGNORMAL, grid.segments, is_null)

        mu, sigma = (column[:, None] for column in log_parameters(ultimate, variance))
        scores = normal_scores(p) if calibration is None else calibration._score(p)
        if mean_beyond:
            from scipy.special import ndtr

            points = ultimate[:, None] * ndtr(sigma - scores) / (1 - p)
        else:
            points = np.exp(np.minimum(mu + sigma * scores, 700))
        points = np.where((variance == 0)[:, None], ultimate[:, None], points)
        return np.asarray(points - latest[:, None])


def log_parameters(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return mu and sigma of the lognormal with these moments; NaN unless the mean is positive."""
    with np.errstate(all="ignore"):
        log_variance = np.where(mean > 0, np.log1p(variance / mean**2), np.nan)
        return np.log(mean) - log_variance / 2, np.sqrt(log_variance)
