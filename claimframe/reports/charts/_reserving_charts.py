"""Charts of triangles, patterns, reserves and back-tests."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.reports.charts._canvas import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    Axes,
    Choice,
    extra,
    finish,
    key_text,
    mark_unknown,
    name_ticks,
    percent,
)
from claimframe.reserving import Backtest, Diagnostics, Pattern, Reserve, chain_ladder, diagnose
from claimframe.reserving.results._display import heights, ratio_grid
from claimframe.reserving.results._quantiles import of_draws
from claimframe.reserving.results._tables import projected_cells, segment_pattern
from claimframe.triangles import Triangle
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Block

_RANGE = np.array([0.05, 0.95])


def _chosen(thing: Triangle | Reserve, choice: Choice) -> tuple[Reserve, Block, str]:
    if isinstance(thing, Triangle):
        with quietly():
            thing = chain_ladder(thing, choice.value or thing.values[0])
    fit = thing._fit
    number, name = choice.among(
        fit.developed.grid.segments, fit.summed(np.nan_to_num(fit.developed.latest))
    )
    return thing, Block(fit.developed.grid, np.array([number])), name


def _origins(block: Block) -> list[str]:
    return [period_label(month, block.grid.calendar.grain) for month in block.origin_months]


def _own(table: pl.DataFrame, block: Block) -> pl.DataFrame:
    return table.filter(block.grid.segments.find(table) == block.members[0])


def development(ax: Axes, thing: Triangle | Reserve, choice: Choice) -> None:
    reserve, block, name = _chosen(thing, choice)
    with np.errstate(all="ignore"):
        cells = projected_cells(reserve._fit, block)[:, :-1, 0]
    ages, labels = block.grid.calendar.age(np.arange(cells.shape[1])), _origins(block)
    colours, every = (
        extra("matplotlib").colormaps["viridis"](np.linspace(0, 0.9, len(cells))),
        -(-len(cells) // 12),
    )
    for at, (row, last) in enumerate(
        zip(cells, reserve._fit.developed.position[block.rows[:, 0]], strict=True)
    ):
        ax.plot(
            ages[: last + 1],
            row[: last + 1],
            ".-",
            color=colours[at],
            linewidth=1.3,
            label=None if at % every else labels[at],
        )
        if isinstance(thing, Reserve):
            ax.plot(ages[last:], row[last:], ":", color=colours[at], linewidth=1.1)
    finish(
        ax,
        "Development by origin",
        "age in months",
        f"cumulative {reserve.value}",
        of=name,
        money="y",
        legend=False,
    )
    ax.set_xticks(ages[:: -(-len(ages) // 10)])
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def link_ratios(ax: Axes, thing: Triangle | Reserve, choice: Choice) -> None:
    reserve, block, name = _chosen(thing, choice)
    ratios, used = ratio_grid(reserve, int(block.members[0]))
    if not ratios.size:
        raise ClaimframeError("The segment has one age only, and so no link ratios.")
    count = max(int(np.count_nonzero(block.diagonal)), 1)
    colours = extra("matplotlib.colors").LinearSegmentedColormap.from_list(
        "", [SKY, "#F4F4F4", ORANGE]
    )
    image = ax.imshow(heights(ratios)[:count], cmap=colours, vmin=-1, vmax=1, aspect="auto")
    for origin, age in np.argwhere(~np.isnan(ratios)):
        if max(ratios.shape) <= 13:
            ratio = ratios[origin, age]
            ax.text(
                age,
                origin,
                f"{ratio:.{3 if ratio < 10 else 1}f}",
                ha="center",
                va="center",
                fontsize=7.5,
                color="black",
            )
        if not used[origin, age]:
            ax.plot([age - 0.42, age + 0.42], [origin, origin], color="black", linewidth=0.9)
    name_ticks(ax, [str(age) for age in block.grid.calendar.age(np.arange(ratios.shape[1]))])
    name_ticks(ax, _origins(block)[:count], "y")
    finish(ax, "Link ratios", "starting age in months", "origin", of=name)
    ax.grid(visible=False)
    ax.figure.colorbar(image, ax=ax, label="within its age").set_ticks(
        [-1, 1], labels=["low", "high"]
    )


def _ranges(reserve: Reserve, level: Any) -> Floats | None:
    if reserve._fit.variances is None:
        return None
    with quietly():
        return floats(reserve.quantile(_RANGE, level=level)["reserve"]).reshape(-1, 2)


def _origin_ranges(reserve: Reserve, block: Block) -> Floats | None:
    if (draws := reserve._fit.draws) is not None:  # quantile would draw the whole book again
        return of_draws(draws.of_segment(int(block.members[0]), "origin"), _RANGE)
    ranges = _ranges(reserve, "origin")
    return None if ranges is None else ranges[block.rows[:, 0]]


def origins(ax: Axes, thing: Reserve, choice: Choice) -> None:
    reserve, block, name = _chosen(thing, choice)
    rows, fit = block.rows[:, 0], reserve._fit
    x, latest = np.arange(len(rows)), fit.developed.latest[rows]
    ax.bar(x, latest, color=BLUE, label="latest")
    ax.bar(x, fit.reserve[rows], bottom=latest, color=ORANGE, label="reserve")
    if (ranges := _origin_ranges(reserve, block)) is not None:
        ax.vlines(x, *(latest + ranges.T), color="#444444", label="5–95%")
    mark_unknown(ax, x, fit.reserve[rows])
    name_ticks(ax, _origins(block))
    ax.use_sticky_edges = False
    finish(ax, "Latest and reserve", "origin", reserve.value, of=name, money="y", legend=False)
    ax.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))


def segments(ax: Axes, reserve: Reserve, choice: Choice) -> None:
    amounts = floats(reserve.total["reserve"])
    top = np.argsort(-np.nan_to_num(np.abs(amounts), nan=-1), kind="stable")[:15]
    ax.barh(range(len(top)), amounts[top], color=ORANGE, label="reserve")
    mark_unknown(ax, np.arange(len(top)), amounts[top], "y")
    limits = ax.get_xlim()
    if (ranges := _ranges(reserve, "segment")) is not None:
        ax.hlines(range(len(top)), *ranges[top].T, color="#444444", label="5–95%")
        ax.set_xlim(
            max(ax.get_xlim()[0], 2 * limits[0] - 0.1 * limits[1]),
            min(ax.get_xlim()[1], 2 * limits[1] + 1),
        )
    name_ticks(
        ax, [key_text(reserve._fit.developed.grid.segments, int(n)) or "all" for n in top], "y"
    )
    ax.invert_yaxis()
    finish(ax, "The largest reserves", "reserve", "", money="x")


def pattern(ax: Axes, thing: Pattern | Reserve, choice: Choice) -> None:
    if isinstance(thing, Reserve):
        _, block, name = _chosen(thing, choice)
        table = _own(segment_pattern(thing._fit.developed).to_frame(), block)
    else:
        number, name = choice.among(thing._segments, thing._lengths.astype(float))
        table = thing.to_frame().filter(thing._segments.find(thing.to_frame()) == number)
    ax.plot(table["age"], floats(table["developed"]), "o-", color=BLUE, markersize=4)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_xticks(table["age"][:: -(-table.height // 12)])
    percent(ax)
    finish(ax, "Development pattern", "age in months", "share of the ultimate", of=name)


def histogram(ax: Axes, thing: Reserve, choice: Choice) -> None:
    reserve, block, name = _chosen(thing, choice)
    if (draws := reserve._fit.draws) is None:
        raise ClaimframeError(f"{reserve.method} has no simulations. Use cf.bootstrap.")
    totals = draws.of_segment(int(block.members[0]), "segment")[0]
    if not len(totals := totals[~np.isnan(totals)]):
        raise ClaimframeError("The segment has no simulations. Its notes say why.")
    ax.hist(totals, bins=60, range=tuple(np.quantile(totals, [0.0005, 0.9995])), color=SKY)
    for label, at, look in (
        ("mean", totals.mean(), {"color": BLUE}),
        ("99.5%", np.quantile(totals, 0.995), {"color": RED, "linestyle": "--"}),
    ):
        ax.axvline(at, label=label, **look)
    finish(ax, "Simulated reserve", "reserve", "simulations", of=name, money="x")


def residuals(axes: Axes, thing: Reserve | Diagnostics, choice: Choice) -> None:
    if isinstance(thing, Reserve):
        _, block, name = _chosen(thing, choice)
        table = _own(diagnose(thing).residuals, block)
    else:
        number, name = choice.among(
            thing._segments,
            np.bincount(
                thing._segments.find(thing.residuals), minlength=len(thing._segments)
            ).astype(float),
        )
        table = thing.residuals.filter(thing._segments.find(thing.residuals) == number)
    names = {
        "origin": "origin",
        "age": "starting age in months",
        "valuation": "calendar period",
        "fitted": "fitted amount",
    }
    for ax, (column, label) in zip(np.ravel(axes), names.items(), strict=True):
        x = pl.col(column)
        x = (
            x.dt.year()
            + (x.dt.month() - 1)
            // (1 if column == "origin" or table[column].dt.month().n_unique() > 1 else 12)
            / 12
            if table[column].dtype == pl.Date
            else x
        )
        points = table.select(x.alias("x"), "residual")
        ax.plot(points["x"], points["residual"], "o", color=BLUE, markersize=3, alpha=0.6)
        if column != "fitted":
            ax.plot(*points.group_by("x").mean().sort("x").get_columns(), color=RED, linewidth=1.3)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.xaxis.set_major_locator(extra("matplotlib.ticker").MaxNLocator(5, integer=True))
        finish(
            ax,
            "Residuals" * (column == "origin"),
            label,
            "residual",
            of=name * (column == "origin"),
            money="x" * (column == "fitted"),
        )


def percentiles(ax: Axes, test: Backtest, choice: Choice) -> None:
    coverage, p = test.coverage(), test.total["percentile"].drop_nulls()
    ax.hist(
        p,
        bins=20,
        range=(0, 1),
        weights=np.full(len(p), 1 / len(p)),
        color=SKY,
        edgecolor="white",
        label="outcomes",
    )
    ax.axhline(0.05, color=RED, linestyle="--", label="if the ranges were right")
    percent(ax, "x")
    percent(ax)
    finish(
        ax,
        f"The 5–95% range held {coverage:.0%} of the outcomes",
        "percentile of the outcome",
        "share of the outcomes",
    )


def outcomes(ax: Axes, test: Backtest, choice: Choice) -> None:
    table = test.total.drop_nulls("error")
    ax.plot(table["predicted"], table["actual"], "o", color=BLUE, markersize=4, alpha=0.6)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    finish(ax, "Actual against predicted", "predicted", "actual", money="xy")
