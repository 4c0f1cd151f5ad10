"""Charts that check a method: residuals and back-tests."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe.reports.charts._canvas import (
    BLUE,
    GREY,
    RED,
    SKY,
    Axes,
    Choice,
    extra,
    finish,
    percent,
)
from claimframe.reports.charts._reserving_charts import chosen
from claimframe.reserving import Backtest, Diagnostics, Reserve
from claimframe.reserving.analysis._diagnostics import residuals_of_segment

_AGAINST = {
    "origin": "origin",
    "age": "starting age in months",
    "valuation": "calendar period",
    "fitted": "fitted amount",
}


def residuals(axes: Axes, thing: Reserve | Diagnostics, choice: Choice) -> None:
    if isinstance(thing, Reserve):
        _, block, name = chosen(thing, choice)
        table = residuals_of_segment(thing._estimate.developed, block)
    else:
        segment = thing._segments.find(thing.residuals)
        counts = np.bincount(segment, minlength=len(thing._segments))
        number, name = choice.among(thing._segments, counts.astype(float))
        table = thing.residuals.filter(segment == number)
    for ax, (column, label) in zip(np.ravel(axes), _AGAINST.items(), strict=True):
        points = pl.DataFrame({"x": _as_numbers(table[column]), "residual": table["residual"]})
        ax.plot(points["x"], points["residual"], "o", color=BLUE, markersize=3, alpha=0.6)
        if column != "fitted":
            ax.plot(*points.group_by("x").mean().sort("x").get_columns(), color=RED, linewidth=1.3)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.xaxis.set_major_locator(extra("matplotlib.ticker").MaxNLocator(5, integer=True))
        if column == "origin":
            finish(ax, "Residuals", label, "residual", of=name)
        else:
            finish(ax, "", label, "residual", money="x" if column == "fitted" else "")


def _as_numbers(column: pl.Series) -> pl.Series:
    """Dates become years. Valuations that are all in one month stand at their whole year."""
    if column.dtype != pl.Date:
        return column
    if column.name == "valuation" and column.dt.month().n_unique() == 1:
        return column.dt.year()
    return column.dt.year() + (column.dt.month() - 1) / 12


def percentiles(ax: Axes, test: Backtest, choice: Choice) -> None:
    title = f"The 5–95% range held {test.coverage():.0%} of the outcomes"
    p = test.total["percentile"].drop_nulls()
    shares = np.full(len(p), 1 / len(p))
    ax.hist(p, bins=20, range=(0, 1), weights=shares, color=SKY, ec="white", label="outcomes")
    ax.axhline(0.05, color=RED, linestyle="--", label="if the ranges were right")
    percent(ax, "x")
    percent(ax)
    finish(ax, title, "percentile of the outcome", "share of the outcomes")


def outcomes(ax: Axes, test: Backtest, choice: Choice) -> None:
    table = test.total.drop_nulls("error")
    ax.plot(table["predicted"], table["actual"], "o", color=BLUE, markersize=4, alpha=0.6)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    finish(ax, "Actual against predicted", "predicted", "actual", money="xy")
