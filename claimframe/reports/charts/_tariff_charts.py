"""Charts of a tariff, of tariffs side by side, and of a trend."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import cycle

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._words import words
from claimframe.ratemaking.tariff._rating import MISSING, UNSEEN
from claimframe.ratemaking.tariff._tariff import Tariff
from claimframe.reports.charts._chart import (
    BLUE,
    COLOURS,
    INK,
    Axis,
    Backdrop,
    Chart,
    HeatMap,
    Line,
    Mark,
    Ranges,
    Rule,
)
from claimframe.reports.charts._choice import Choice, keys_before

_MOST_CELLS = 120  # of a pair, whose relativities are written out
_ERRORS_IN_RANGE = 1.96


def _factor(names: list[str], choice: Choice) -> str:
    if not names:
        raise ClaimframeError("There is no factor to draw.")
    check_choice("factor", name := choice.factor or names[0], names)
    return name


def _over_exposure(
    rows: pl.DataFrame, lines: Mapping[str, pl.Series], *, is_ordered: bool
) -> list[Mark]:
    """Return the exposure, the observed rate and some others. The first column names the rows."""
    x = np.arange(rows.height)
    marks = [Backdrop(floats(rows["exposure"])), Line(x, rows["observed"], INK, "observed", "o")]
    is_joined = ~rows.to_series().is_in([MISSING, UNSEEN]).to_numpy() & is_ordered
    for (name, values), colour in zip(lines.items(), cycle(COLOURS)):
        dash = {"markersize": 12, "markeredgewidth": 2}
        for is_drawn, style, look in ((is_joined, ".-", {}), (~is_joined, "_", dash)):
            if is_drawn.any():
                label = name if style == ".-" or not is_joined.any() else ""
                marks.append(
                    Line(x[is_drawn], floats(values)[is_drawn], colour, label, style, look)
                )
    return marks


def _rate_axis(measure: str) -> Axis:
    return Axis(
        words(measure), "money" if measure == "pure_premium" else "number", limits=(0, None)
    )


def fit(tariff: Tariff, choice: Choice) -> Chart:
    single = [table.name for table in tariff.rating.tables if len(table.axes) == 1]
    rows = tariff.tables[name := _factor(single, choice)]
    if "observed" not in rows.columns or not rows["observed"].count():
        raise ClaimframeError("The tariff was typed, and has no experience. Plot 'relativities'.")
    marks = _over_exposure(rows, {"fitted": rows["fitted"]}, is_ordered="band" in rows.columns)
    axes = Axis("", names=rows.to_series().to_list(), slanted=True), _rate_axis(tariff.measure)
    return Chart("Observed and fitted", *axes, marks, name)


def relativities(tariff: Tariff, choice: Choice) -> Chart:
    rows = tariff.tables[name := _factor(list(tariff.tables), choice)]
    if len(axes := next(t.axes for t in tariff.rating.tables if t.name == name)) > 1:
        return _of_pair(rows, name, axes[0].column, axes[1].column)
    x = np.arange(rows.height)
    marks: list[Mark] = [Rule(y=1), Line(x, rows["relativity"], BLUE, "relativity", "o")]
    if "lower" in rows.columns and rows["lower"].count():
        marks.insert(1, Ranges(x, floats(rows["lower"]), floats(rows["upper"]), "95% range"))
    levels = Axis("", names=rows.to_series().to_list(), slanted=True)
    return Chart("Relativities", levels, Axis("relativity", limits=(0, None)), marks, name)


def _of_pair(rows: pl.DataFrame, name: str, first: str, second: str) -> Chart:
    labels = [rows.to_series(at) for at in range(2)]
    down, across = (column.unique(maintain_order=True) for column in labels)
    cells = np.full((len(down), len(across)), np.nan)
    places = (
        c.replace_strict(n, range(len(n))) for c, n in zip(labels, (down, across), strict=True)
    )
    cells[tuple(places)] = floats(rows["relativity"])
    known = [(row, column) for row, column in np.argwhere(cells >= 0)]
    texts = {cell: f"{cells[cell]:.2f}" for cell in known if cells.size <= _MOST_CELLS}
    logs = np.log(cells.clip(1e-9))
    heat = HeatMap(logs / (np.nanmax(np.abs(logs)) or 1), texts, [], "relativity")
    axes = Axis(second, names=across.to_list(), slanted=True), Axis(first, names=down.to_list())
    return Chart("Relativities", *axes, [heat], name)


def windows(trends: pl.DataFrame, choice: Choice) -> Chart:
    """Whether a trend has turned."""
    rows, name = choice.rows(trends, keys_before(trends, "trend"), "points")
    ends = [n.removeprefix("trend") for n in rows.columns if re.fullmatch(r"trend(_\d+y)?", n)]
    ends = [ends[0], *ends[:0:-1]]
    trend, error = (
        np.array([floats(rows[start + end])[0] for end in ends]) for start in ("trend", "std_error")
    )
    x, reach = np.arange(len(ends)), _ERRORS_IN_RANGE * error
    marks = [Ranges(x, trend - reach, trend + reach, "± 1.96 standard errors"), Rule(y=0)]
    names = [f"{end[1:-1]} years" if end else "all" for end in ends]
    axes = Axis("latest periods fitted", names=names, margin=0.15), Axis("trend a year", "percent")
    return Chart("Trend", *axes, [*marks, Line(x, trend, BLUE, "trend", "o")], name)
