"""Charts of a threshold scan."""

from __future__ import annotations

from typing import Any

import polars as pl

from claimframe._core._arrays import floats, sums_by
from claimframe._core._segments import Segments
from claimframe.reports.charts._canvas import BLUE, SKY, Axes, Choice, finish

_ERRORS_IN_BAND = 1.96  # a 95% band


def is_scan(thing: Any) -> bool:
    columns = {"threshold", "claims", "shape", "std_error", "hill", "hill_error", "mean_excess"}
    return isinstance(thing, pl.DataFrame) and columns <= set(thing.columns)


def stability(ax: Axes, scan: pl.DataFrame, choice: Choice) -> None:
    rows, name = _one_segment(scan, choice)
    _with_band(ax, rows["threshold"], rows["shape"], rows["std_error"])
    finish(ax, "Generalized Pareto shape", "threshold", "shape", of=name, money="x", log="x")


def hill(ax: Axes, scan: pl.DataFrame, choice: Choice) -> None:
    rows, name = _one_segment(scan, choice)
    _with_band(ax, rows["claims"], rows["hill"], rows["hill_error"])
    finish(ax, "Hill's estimate", "number of largest claims", "shape", of=name, log="x")


def mean_excess(ax: Axes, scan: pl.DataFrame, choice: Choice) -> None:
    rows, name = _one_segment(scan, choice)
    ax.plot(floats(rows["threshold"]), floats(rows["mean_excess"]), "o-", color=BLUE, markersize=4)
    finish(ax, "Mean excess", "threshold", "mean excess", of=name, money="xy")


CHARTS = (stability, hill, mean_excess)


def _one_segment(scan: pl.DataFrame, choice: Choice) -> tuple[pl.DataFrame, str]:
    segments, segment = Segments.of(scan, scan.columns[: scan.columns.index("threshold")])
    number, name = choice.among(segments, sums_by(segment, floats(scan["claims"].fill_null(0))))
    return scan.filter(segment == number), name


def _with_band(ax: Axes, x: pl.Series, estimate: pl.Series, error: pl.Series) -> None:
    middle = floats(estimate)
    spread = _ERRORS_IN_BAND * floats(error)
    ax.fill_between(
        floats(x), middle - spread, middle + spread, color=SKY, alpha=0.3, label="95% band"
    )
    ax.plot(floats(x), middle, "o-", color=BLUE, markersize=4, label="estimate")
