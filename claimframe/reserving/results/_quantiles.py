"""Quantiles and TVaR of a reserve: from its simulations, or from its mean and standard error."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code
from claimframe.reserving.results._calibration import Calibration, check_calibration, normal_scores
from claimframe.triangles.storage._grid import Grid, triangle_notes

if TYPE_CHECKING:
    from claimframe.reserving.results._estimate import Fit

Level: TypeAlias = Literal["origin", "segment", "book"]

NO_LOGNORMAL = Code(
    "no_lognormal",
    "The ultimate is not positive, so it has no lognormal law and its quantiles are null.",
    serious=True,
)
NO_BOOK = Code(
    "null_in_book",
    "The segment has no simulations, so the book's total is null. Filter it out.",
    True,
)


def levels(p: float | Iterable[float]) -> Floats:
    """Return one probability or several as an array, each strictly between 0 and 1."""
    several = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    return np.array([check_number("p", level, above=0, below=1) for level in several])


def log_parameters(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return mu and sigma of the lognormal with these moments; NaN unless the mean is positive."""
    with np.errstate(all="ignore"):
        log_variance = np.where(mean > 0, np.log1p(variance / mean**2), np.nan)
        return np.log(mean) - log_variance / 2, np.sqrt(log_variance)


def label(grid: Grid, level: Level, index: Ints, columns: list[pl.Series]) -> pl.DataFrame:
    if level == "book":
        return pl.DataFrame(columns)
    return (grid.label_rows if level == "origin" else grid.segments.label)(index, columns)


def check_level(fit: Fit, level: Level) -> None:
    check_choice("level", level, ["origin", "segment", "book"])
    if fit.variances is None:
        raise ClaimframeError(f"{fit.method} gives no errors. Use cf.mack or cf.bootstrap.")
    if level == "book" and fit.draws is None:
        raise ClaimframeError(
            "A whole book's range needs cf.bootstrap, or a fit to triangle.sum()."
        )
    if level == "book":
        notes, unknown = triangle_notes(), np.isnan(fit.variances.total_process)
        notes.add(NO_BOOK, np.flatnonzero(unknown))
        notes.report(fit.developed.grid.segments, strict=False)


def tail_table(
    fit: Fit,
    p: float | Iterable[float],
    level: Level,
    calibration: Calibration | None,
    *,
    mean_beyond: bool,
) -> pl.DataFrame:
    chances, calibration = levels(p), check_calibration(calibration)
    check_level(fit, level)
    if fit.draws is not None and calibration is None:
        points = np.vstack(
            fit.draws.map(level, lambda draws: of_draws(draws, chances, mean_beyond))
        )
    elif level == "book":
        raise ClaimframeError("A calibration is learned on single segments, not on a whole book.")
    else:
        points = _of_lognormal(fit, chances, level, calibration, mean_beyond)
    index = np.repeat(np.arange(len(points)), len(chances))
    columns = [pl.Series("p", np.tile(chances, len(points))), nullable("reserve", points.ravel())]
    return label(fit.developed.grid, level, index, columns)


def of_draws(draws: Floats, p: Floats, mean_beyond: bool = False) -> Floats:
    """The least draw that reaches each level, or the mean of the quantiles above it."""
    order = np.ceil(p * draws.shape[1] * (1 - 1e-12)).astype(np.int64) - 1
    points = np.sort(draws, axis=1)[:, order]
    for at, level in enumerate(p) if mean_beyond else ():
        points[:, at] += np.maximum(draws - points[:, [at]], 0).mean(axis=1) / (1 - level)
    return np.where(np.isnan(draws).any(axis=1, keepdims=True), np.nan, points)


def _of_lognormal(
    fit: Fit, p: Floats, level: Level, calibration: Calibration | None, mean_beyond: bool
) -> Floats:
    found, grid = fit.variances, fit.developed.grid
    assert found is not None
    latest, ultimate, variance = fit.developed.latest, fit.ultimate, found.process + found.parameter
    if level == "segment":
        latest, ultimate = fit.summed(latest), fit.summed(ultimate)
        variance = found.total_process + found.total_parameter
    notes, lawless = triangle_notes(), np.flatnonzero((ultimate <= 0) & (variance > 0))
    notes.add(NO_LOGNORMAL, grid.rows[0][lawless] if level == "origin" else lawless)
    notes.report(grid.segments, strict=False)
    mu, sigma = (column[:, None] for column in log_parameters(ultimate, variance))
    scores = normal_scores(p) if calibration is None else calibration._score(p)
    if mean_beyond:
        from scipy.special import ndtr

        points = ultimate[:, None] * ndtr(sigma - scores) / (1 - p)
    else:
        points = np.exp(np.minimum(mu + sigma * scores, 700))
    return np.asarray(
        np.where((variance == 0)[:, None], ultimate[:, None], points) - latest[:, None]
    )
