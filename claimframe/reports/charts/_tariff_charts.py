"""Charts of a tariff, of tariffs side by side, and of a trend."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._words import words
from claimframe.ratemaking import Tariff, TariffComparison
from claimframe.ratemaking.tariff._rating import MISSING, UNSEEN
from claimframe.ratemaking.tariff._tariff import rating_of
from claimframe.reports.charts._chart import (
    BLUE,
    COLOURS,
    INK,
    Axis,
    Backdrop,
    Bars,
    Chart,
    HeatMap,
    Line,
    Mark,
    Ranges,
    Rule,
)
from claimframe.reports.charts._choice import Choice, keys_before

_MOST_CELLS = 170  # of a pair, whose relativities are written out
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
    rows = tariff.tables[name := _factor(tariff.factors, choice)]
    if "observed" not in rows.columns or not rows["observed"].count():
        raise ClaimframeError("The tariff was typed, and has no experience. Plot 'relativities'.")
    marks = _over_exposure(rows, {"fitted": rows["fitted"]}, is_ordered="band" in rows.columns)
    axes = Axis("", names=rows.to_series().to_list(), slanted=True), _rate_axis(tariff.measure)
    return Chart("Observed and fitted", *axes, marks, name)


def relativities(tariff: Tariff, choice: Choice) -> Chart:
    rows = tariff.tables[name := _factor(list(tariff.tables), choice)]
    if len(axes := next(t.axes for t in rating_of(tariff).tables if t.name == name)) > 1:
        return _of_pair(rows, name, axes[0].column, axes[1].column)
    x = np.arange(rows.height)
    marks: list[Mark] = [Rule(y=1), Line(x, rows["relativity"], BLUE, "relativity", "o")]
    if "lower" in rows.columns and rows["lower"].count():
        marks.insert(1, Ranges(x, floats(rows["lower"]), floats(rows["upper"]), "95% range"))
    levels = Axis("", names=rows.to_series().to_list(), slanted=True)
    return Chart("Relativities", levels, Axis("relativity", limits=(0, None)), marks, name)


def _numbered(labels: pl.Series) -> tuple[list[str], Ints]:
    """Return each label once, in order, and each row's number among them."""
    names = labels.unique(maintain_order=True)
    return names.to_list(), labels.replace_strict(names, range(len(names))).to_numpy()


def _of_pair(rows: pl.DataFrame, name: str, first: str, second: str) -> Chart:
    (down, row), (across, column) = (_numbered(rows.to_series(at)) for at in range(2))
    cells = np.full((len(down), len(across)), np.nan)
    cells[row, column] = floats(rows["relativity"])
    known = zip(row, column, strict=True)
    texts = {cell: f"{cells[cell]:.2f}" for cell in known if cells.size <= _MOST_CELLS}
    logs = np.log(cells.clip(1e-9))
    heat = HeatMap(logs / (np.nanmax(np.abs(logs)) or 1), texts, [], "relativity")
    axes = Axis(second, names=across, slanted=True), Axis(first, names=down)
    return Chart("Relativities", *axes, [heat], name)


def _each_tariff(table: pl.DataFrame) -> dict[str, pl.DataFrame]:
    if table.is_empty():  # as are the tables that set the others against the first
        raise ClaimframeError("There is one tariff only, and so none to set against it.")
    return {rows["tariff"][0]: rows for rows in table.partition_by("tariff")}


def lift(comparison: TariffComparison, choice: Choice) -> Chart:
    """The steeper a line, the better its tariff tells good risks from bad."""
    each = zip(_each_tariff(comparison.lift).items(), cycle(COLOURS))
    marks = [Line(t["band"], t["observed"], colour, name, "o-") for (name, t), colour in each]
    x = Axis("band of equal exposure, from the tariff's lowest rates to its highest", "whole")
    return Chart("Lift: what was observed", x, _rate_axis(comparison.measure), marks)


def calibration(comparison: TariffComparison, choice: Choice) -> Chart:
    each = zip(_each_tariff(comparison.lift).items(), cycle(COLOURS))
    marks = [Line(t["predicted"], t["observed"], colour, name, "o") for (name, t), colour in each]
    rate = _rate_axis(comparison.measure)
    axes = (replace(rate, title=f"{side} {rate.title}") for side in ("predicted", "observed"))
    return Chart("Calibration", next(axes), next(axes), [*marks, Rule()])


def double_lift(comparison: TariffComparison, choice: Choice) -> Chart:
    """The last tariff against the first. The better one stays closer to what was observed."""
    *_, (name, rows) = _each_tariff(comparison.double_lift).items()
    lines = {comparison.total["tariff"][0]: rows["current"], name: rows["predicted"]}
    rows = rows.with_columns(pl.col("band").cast(pl.String)).select("band", "exposure", "observed")
    x = Axis("band, from the largest cuts to the largest rises", names=rows["band"].to_list())
    marks = _over_exposure(rows, lines, is_ordered=True)
    return Chart("Double lift", x, _rate_axis(comparison.measure), marks)


def changes(comparison: TariffComparison, choice: Choice) -> Chart:
    """Who gains and who loses against the first tariff."""
    each = _each_tariff(comparison.changes)
    bands = comparison.changes.sort(pl.col("proposed") / pl.col("current"))["band"]
    names = bands.unique(maintain_order=True).to_list()
    shares = {name: dict(rows.select("band", "share").rows()) for name, rows in each.items()}
    lengths = {name: [share.get(band, 0) for band in names] for name, share in shares.items()}
    marks = Bars.side_by_side(lengths, COLOURS[1:])
    axes = Axis("share of the exposure", "percent"), Axis("change in premium", names=names)
    return Chart("Who gains and who loses", *axes, marks)


def fit_of_tariffs(comparison: TariffComparison, choice: Choice) -> Chart:
    factors = comparison.by_level["factor"].unique(maintain_order=True).to_list()
    each = _each_tariff(comparison.by_level.filter(factor=(name := _factor(factors, choice))))
    rows = next(iter(each.values())).select("level", "exposure", "observed")
    lines = {tariff: table["predicted"] for tariff, table in each.items()}
    marks = _over_exposure(
        rows, lines, is_ordered=rows["level"].str.contains("^under | and over$").any()
    )
    axes = Axis("", names=rows["level"].to_list(), slanted=True), _rate_axis(comparison.measure)
    return Chart("Observed and predicted", *axes, marks, name)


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
