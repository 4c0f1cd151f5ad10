"""Charts of triangles, patterns, reserves and reviews, and of the checks on a method."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._columns import column_of
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._words import label, words
from claimframe.reports.charts._chart import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Axis,
    Bars,
    Chart,
    HeatMap,
    Line,
    Mark,
    Ranges,
    Rule,
)
from claimframe.reports.charts._choice import Choice, key_text, keys_before
from claimframe.reports.charts._table_chart import CURVES, TableChart
from claimframe.reserving import Backtest, Diagnostics, Pattern, Reserve, Review, chain_ladder
from claimframe.reserving.analysis._diagnostics import residuals_of_segment
from claimframe.reserving.results._ratio_grid import ranks_within_age, ratio_grid
from claimframe.reserving.results._reserve import estimate_of
from claimframe.reserving.results._simulated import Simulated, of_draws
from claimframe.reserving.results._uncertainty import Level
from claimframe.triangles import Triangle
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Block

_RANGE = np.array([0.05, 0.95])
_ENDS = "lowest_ultimate", "highest_ultimate"
_MOST_LABELLED = 13  # origins or ages, past which the ratios are not written out
_MOST_SEGMENTS = 15
_RARE_STEPS = ("restated", "scope")
_SOURCES = {
    "from_case": ("from the case reserves", BLUE),
    "from_paid": ("from the paid amounts", GREEN),
    "from_prior": ("from the a priori ultimate", ORANGE),
    "from_tail": ("from the tail", PURPLE),
}
_RESIDUALS_AGAINST = {
    "origin": Axis("origin", "whole"),
    "age": Axis("starting age in months", "whole"),
    "valuation": Axis("calendar period", "whole"),
    "fitted": Axis("fitted amount", "money"),
}


def _chosen(thing: Triangle | Reserve, choice: Choice) -> tuple[Reserve, Block, str]:
    """Return the reserve, the segment to draw, and its name. A triangle gets a chain ladder."""
    if isinstance(thing, Triangle):
        with quietly():
            thing = chain_ladder(thing, choice.value or thing.values[0])
    developed = estimate_of(thing).developed
    sizes = developed.by_segment(np.nan_to_num(developed.latest))
    number, name = choice.among(developed.grid.segments, sizes)
    return thing, Block(developed.grid, np.array([number])), name


def _origins(block: Block) -> list[str]:
    return [period_label(month, block.grid.calendar.grain) for month in block.origin_months]


def development(thing: Triangle | Reserve, choice: Choice) -> Chart:
    reserve, block, name = _chosen(thing, choice)
    cells = estimate_of(reserve).projected(block)[:, :-1, 0]
    ends = estimate_of(reserve).developed.position[block.rows[:, 0]]
    ages = block.grid.calendar.age(np.arange(cells.shape[1]))
    rows = pl.DataFrame({"origin": _origins(block), "cells": cells.tolist(), "observed": ends + 1})
    rows = rows.with_columns(ages=ages.tolist())
    if isinstance(thing, Triangle):
        rows = rows.with_columns(pl.col("cells").list.head(pl.col("observed")))
    y = Axis(f"cumulative {reserve.value}", "money")
    return CURVES.chart(rows, "Development by origin", y, name)


def link_ratios(thing: Triangle | Reserve, choice: Choice) -> Chart:
    reserve, block, name = _chosen(thing, choice)
    ratios, used = ratio_grid(block.grid, reserve.link_ratios, int(block.members[0]))
    if not ratios.size:
        raise ClaimframeError("The segment has one age only, and so no link ratios.")
    count = max(int(np.count_nonzero(block.diagonal)), 1)
    cells = [(origin, age) for origin, age in np.argwhere(~np.isnan(ratios))]
    labelled = cells if max(ratios.shape) <= _MOST_LABELLED else []
    texts = {cell: f"{ratios[cell]:.{3 if ratios[cell] < 10 else 1}f}" for cell in labelled}
    heat = HeatMap(ranks_within_age(ratios)[:count], texts, [c for c in cells if not used[c]])
    ages = [str(age) for age in block.grid.calendar.age(np.arange(ratios.shape[1]))]
    x, y = Axis("starting age in months", names=ages), Axis("origin", names=_origins(block)[:count])
    return Chart("Link ratios", x, y, [heat], name)


def _ranges(reserve: Reserve, level: Level) -> Floats:
    with quietly():
        return floats(reserve.quantile(_RANGE, level=level)["reserve"]).reshape(-1, 2)


def ultimate_by_origin(columns: Collection[str], *, has_range: bool) -> TableChart:
    """Return the stack of the parts of an ultimate that a reserve or a review has."""
    paid, unpaid = ("latest", "reserve") if "latest" in columns else ("paid", "unpaid")
    parts = [paid, "case", "ibnr"] if {"case", "ibnr"} <= set(columns) else [paid, unpaid]
    parts += ["unexpired"] * ("unexpired" in columns)
    return TableChart("bars", parts, range=_ENDS if has_range else None)


def origins(reserve: Reserve, choice: Choice) -> Chart:
    _, block, name = _chosen(reserve, choice)
    spread, rows = estimate_of(reserve).uncertainty, reserve.by_origin[block.rows[:, 0]]
    rows = rows.drop(reserve.triangle.by).with_columns(origin=pl.Series(_origins(block)))
    if spread is not None:
        if isinstance(spread, Simulated):  # quantile would draw the whole book again
            ends = of_draws(spread.draws.of_segment(int(block.members[0]), "origin"), _RANGE)
        else:
            ends = _ranges(reserve, "origin")[block.rows[:, 0]]
        rows = rows.hstack(list(map(pl.Series, _ENDS, floats(rows["latest"]) + ends.T)))
    stack = ultimate_by_origin(rows.columns, has_range=spread is not None)
    return stack.chart(rows, "Latest and reserve", Axis(reserve.value, "money"), name)


def segments(reserve: Reserve, choice: Choice) -> Chart:
    amounts, estimate = floats(reserve.total["reserve"]), estimate_of(reserve)
    top = np.argsort(-np.nan_to_num(np.abs(amounts), nan=-1), kind="stable")[:_MOST_SEGMENTS]
    y, limits = np.arange(len(top)), None
    marks: list[Mark] = [Bars(y, amounts[top], ORANGE, "reserve", across=True)]
    if estimate.uncertainty is not None:
        low, high = _ranges(reserve, "segment")[top].T
        marks.append(Ranges(y, low, high, across=True))
        # One huge range must not squeeze the bars out of sight.
        bars = amounts[top][np.isfinite(amounts[top])]
        right = 2.1 * bars.max(initial=0) + 1
        left = 2.1 * bars.min(initial=0) - 0.05 * right
        limits = left if (low < left).any() else None, right if (high > right).any() else None
    names = [key_text(estimate.developed.grid.segments, int(number)) or "all" for number in top]
    axes = Axis("reserve", "money", limits=limits), Axis("", names=names, downward=True)
    return Chart("The largest reserves", *axes, marks)


def pattern(thing: Pattern | Reserve, choice: Choice) -> Chart:
    if isinstance(thing, Reserve):
        _, block, name = _chosen(thing, choice)
        table = estimate_of(thing).developed.segment_pattern.to_frame()
        table = table.filter(block.grid.segments.find(table) == block.members[0])
    else:
        table, name = choice.rows(thing.to_frame(), thing.by)
    marks = [Line(table["age"], floats(table["developed"]), style="o-"), Rule(y=1)]
    x = Axis("age in months", ticks=table["age"].to_list())
    return Chart("Development pattern", x, Axis("share of the ultimate", "percent"), marks, name)


def histogram(reserve: Reserve, choice: Choice) -> Chart:
    _, block, name = _chosen(reserve, choice)
    spread = estimate_of(reserve).uncertainty
    if not isinstance(spread, Simulated):
        raise ClaimframeError(f"{reserve.method} has no simulations. Use cf.bootstrap.")
    totals = spread.draws.of_segment(int(block.members[0]), "segment")[0]
    totals = totals[~np.isnan(totals)]
    if not len(totals):
        raise ClaimframeError("The segment has no simulations. Its notes say why.")
    low, far, high = np.quantile(totals, [0.0005, 0.995, 0.9995])
    marks = [
        Bars.of_bands(*np.histogram(totals, 60, (low, high))),
        Rule(totals.mean(), colour=BLUE, label="mean"),
        Rule(far, colour=RED, label="99.5%"),
    ]
    return Chart("Simulated reserve", Axis("reserve", "money"), Axis("simulations"), marks, name)


def workings(reserve: Reserve, choice: Choice) -> Chart:
    """What each origin's best estimate rests on."""
    _, block, name = _chosen(reserve, choice)
    table = reserve.workings[block.rows[:, 0]]
    x, above, below = np.arange(table.height), np.zeros(table.height), np.zeros(table.height)
    marks: list[Mark] = []
    for column, (source, colour) in _SOURCES.items():
        if (amounts := np.nan_to_num(floats(table[column]))).any():
            marks.append(Bars(x, amounts, colour, source, np.where(amounts < 0, below, above)))
            above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    marks.append(Line(x, floats(table["reserve"]), INK, "reserve", "o"))
    if not table["pool_reserve"].equals(table["reserve"]):
        pooled = floats(table["pool_reserve"])
        marks.append(Line(x, pooled, INK, "on the pool's experience", "_", {"markersize": 14}))
    axes = Axis("origin", names=_origins(block)), Axis("unpaid", "money")
    return Chart("What the reserve rests on", *axes, marks, name)


def converted_origins(review: Review) -> pl.DataFrame:
    """Return `by_origin` with its amounts in the currency of the review's totals."""
    rows = review.by_origin
    if "exchange_rate" not in rows.drop(review.triangle.by):
        return rows
    amounts = [n for n in review.total_by().columns if n in review.methods or column_of(n).adds_up]
    return rows.with_columns(pl.col(name) * pl.col("exchange_rate") for name in amounts)


def method_columns(review: Review) -> dict[str, str]:
    """Return each method's column on a page or a chart, which no user's name can clash with."""
    return {name: f"method {name}" for name in review.methods}


def ultimate_by_method(review: Review) -> TableChart:
    return TableChart("lines", [*method_columns(review).values(), "selected"], strong="selected")


def methods(review: Review, choice: Choice) -> Chart:
    _, block, name = _chosen(review.reserve, choice)
    columns = method_columns(review) | {"ultimate": "selected"}
    rows = converted_origins(review)[block.rows[:, 0]].select(*columns).rename(columns)
    rows = rows.with_columns(origin=pl.Series(_origins(block)))
    labels = {column: words(method) for method, column in method_columns(review).items()}
    y = Axis("ultimate", "money")
    return ultimate_by_method(review).chart(rows, "Ultimate by method", y, name, labels)


def movement_steps(review: Review) -> tuple[pl.DataFrame, TableChart]:
    """Return the movement with payments negative, so that it adds up, and the steps to show."""
    rows = review.movement.with_columns(-pl.col("paid_in_period"))
    steps = rows.drop(review.triangle.by).select(pl.col(pl.Float64)).columns
    shown = [name for name in steps if name not in _RARE_STEPS or rows[name].ne_missing(0).any()]
    return rows, TableChart("steps", shown)


def movement(review: Review, choice: Choice) -> Chart:
    """The steps are the whole book's, unless a segment is named."""
    (rows, steps), name = movement_steps(review), ""
    if choice.segment is not None:
        rows, name = choice.rows(rows, review.triangle.by)
    labels = {step: label(step, "movement") for step in steps.columns}
    return steps.chart(rows, "Movement", Axis("unpaid", "money"), name, labels)


def residuals(thing: Reserve | Diagnostics, choice: Choice) -> list[Chart]:
    if isinstance(thing, Reserve):
        _, block, name = _chosen(thing, choice)
        table = residuals_of_segment(estimate_of(thing).developed, block)
    else:
        table, name = choice.rows(thing.residuals, keys_before(thing.residuals, "origin"))
    panels: list[Chart] = []
    for column, axis in _RESIDUALS_AGAINST.items():
        points = pl.DataFrame({"x": _as_numbers(table[column]), "residual": table["residual"]})
        look = {"alpha": 0.6, "markersize": 3}
        dots = Line(points["x"], points["residual"], style="o", look=look)
        means = points.group_by("x").mean().sort("x")
        trend = [] if column == "fitted" else [Line(means["x"], means["residual"], RED)]
        title, of = ("", "") if panels else ("Residuals", name)
        panels.append(Chart(title, axis, Axis("residual"), [dots, *trend, Rule(y=0)], of))
    return panels


def _as_numbers(column: pl.Series) -> pl.Series:
    """Dates become years. Valuations that are all in one month stand at their whole year."""
    if column.dtype != pl.Date:
        return column
    if column.name == "valuation" and column.dt.month().n_unique() == 1:
        return column.dt.year()
    return column.dt.year() + (column.dt.month() - 1) / 12


def percentiles(test: Backtest, choice: Choice) -> Chart:
    title = f"The 5–95% range held {test.coverage():.0%} of the outcomes"
    counts, edges = np.histogram(test.total["percentile"].drop_nulls(), 20, (0, 1))
    marks = [
        Bars.of_bands(counts / counts.sum(), edges, "outcomes"),
        Rule(y=0.05, colour=RED, label="if the ranges were right"),
    ]
    axes = Axis("percentile of the outcome", "percent"), Axis("share of the outcomes", "percent")
    return Chart(title, *axes, marks)


def outcomes(test: Backtest, choice: Choice) -> Chart:
    table = test.total.drop_nulls("error")
    marks = [Line(table["predicted"], table["actual"], style="o", look={"alpha": 0.6}), Rule()]
    axes = Axis("predicted", "money"), Axis("actual", "money")
    return Chart("Actual against predicted", *axes, marks)
