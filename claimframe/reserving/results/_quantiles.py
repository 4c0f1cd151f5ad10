"""The tables of a reserve's distribution: quantiles, TVaR and simulations."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, nullable
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code
from claimframe._core._sized_notes import warn_of_segments
from claimframe.reserving.results._calibration import Calibration, check_calibration, levels
from claimframe.reserving.results._cover import warn_of_points_beyond_cover
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._simulated import Simulated, check_rows
from claimframe.reserving.results._uncertainty import Level, Uncertainty
from claimframe.triangles.storage._grid import Grid

NO_BOOK = Code(
    "null_in_book",
    "The segment's reserve or its error is null, and so is that of any sum with it.",
    serious=True,
    remedy="Filter it out.",
)


def quantile_table(
    estimate: Estimate,
    p: float | Iterable[float],
    level: Level,
    *,
    calibration: Calibration | None = None,
    mean_beyond: bool = False,
) -> pl.DataFrame:
    chances, calibration = levels(p), check_calibration(calibration)
    if level == "book" and estimate.parts is not None and not estimate.developed.triangle.by:
        level = "segment"  # the sum is the book already
    uncertainty = _uncertainty_at(estimate, level)
    if calibration is None:
        points = uncertainty.points(chances, level, mean_beyond=mean_beyond)
    elif level == "book":
        raise ClaimframeError("A calibration is learned on single segments, not on a whole book.")
    else:
        points = uncertainty.lognormal_points(
            chances, level, mean_beyond=mean_beyond, calibration=calibration
        )
    warn_of_points_beyond_cover(estimate, points, level)
    index = np.repeat(np.arange(len(points)), len(chances))
    columns = [pl.Series("p", np.tile(chances, len(points))), nullable("reserve", points.ravel())]
    return _label(estimate.developed.grid, level, index, columns)


def simulation_table(estimate: Estimate, level: Level) -> pl.DataFrame:
    if not isinstance(estimate.uncertainty, Simulated):
        raise ClaimframeError(f"{estimate.method} has no simulations. Use cf.bootstrap.")
    _uncertainty_at(estimate, level)
    draws, grid = estimate.uncertainty.draws, estimate.developed.grid
    rows = rows_at(grid, level)
    check_rows(rows, draws.count)
    amounts = nullable("reserve", np.vstack(draws.map(level, lambda part: part)).ravel())
    number = pl.Series("simulation", np.tile(np.arange(1, draws.count + 1, dtype=np.int32), rows))
    return _label(grid, level, np.repeat(np.arange(rows), draws.count), [number, amounts])


def rows_at(grid: Grid, level: Level) -> int:
    """Return how many origins, segments or books there are."""
    return {"origin": int(grid.row_starts[-1]), "segment": len(grid.segments), "book": 1}[level]


def _label(grid: Grid, level: Level, index: Ints, columns: list[pl.Series]) -> pl.DataFrame:
    if level == "book":
        return pl.DataFrame(columns)
    if level == "origin":
        return grid.label_rows(index, columns)
    return grid.segments.label(index, columns)


def _uncertainty_at(estimate: Estimate, level: Level) -> Uncertainty:
    """Return the estimate's errors, or refuse a level at which they are not known."""
    check_choice("level", level, ["origin", "segment", "book"])
    uncertainty = estimate.uncertainty
    if uncertainty is None:
        raise ClaimframeError(
            f"{estimate.method} gives no errors. Use cf.mack, cf.bootstrap or cf.best_estimate."
        )
    if level == "book":
        if not uncertainty.adds_up:
            raise ClaimframeError(
                "A whole book's range needs cf.bootstrap, cf.best_estimate, a fit to "
                "triangle.sum(), or a correlation, as in fit.sum(correlation=0.5)."
            )
        is_null = np.isnan(uncertainty.by_segment.process)
        warn_of_segments(NO_BOOK, estimate.developed.grid.segments, is_null)
    return uncertainty
