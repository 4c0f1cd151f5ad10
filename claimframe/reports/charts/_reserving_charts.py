"""Charts of triangles, patterns and reserves."""

from __future__ import annotations

import numpy as np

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
from claimframe.reserving import Pattern, Reserve, chain_ladder
from claimframe.reserving.results._ratio_grid import ranks_within_age, ratio_grid
from claimframe.reserving.results._simulated import Simulated, of_draws
from claimframe.reserving.results._uncertainty import Level
from claimframe.triangles import Triangle
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Block

_RANGE = np.array([0.05, 0.95])
_BESIDE = {"frameon": False, "loc": "upper left", "bbox_to_anchor": (1, 1)}
_MOST_LABELLED = 13  # origins or ages, past which the ratios are not written out


def chosen(thing: Triangle | Reserve, choice: Choice) -> tuple[Reserve, Block, str]:
    """Return the reserve, the segment to draw, and its name. A triangle gets a chain ladder."""
    if isinstance(thing, Triangle):
        with quietly():
            thing = chain_ladder(thing, choice.value or thing.values[0])
    developed = thing._estimate.developed
    sizes = developed.by_segment(np.nan_to_num(developed.latest))
    number, name = choice.among(developed.grid.segments, sizes)
    return thing, Block(developed.grid, np.array([number])), name


def _origins(block: Block) -> list[str]:
    return [period_label(month, block.grid.calendar.grain) for month in block.origin_months]


def development(ax: Axes, thing: Triangle | Reserve, choice: Choice) -> None:
    reserve, block, name = chosen(thing, choice)
    cells = reserve._estimate.projected(block)[:, :-1, 0]
    positions = reserve._estimate.developed.position[block.rows[:, 0]]
    ages, labels = block.grid.calendar.age(np.arange(cells.shape[1])), _origins(block)
    colours = extra("matplotlib").colormaps["viridis"](np.linspace(0, 0.9, len(cells)))
    every = -(-len(cells) // 12)
    for at, (row, last) in enumerate(zip(cells, positions, strict=True)):
        label = None if at % every else labels[at]
        ax.plot(ages[: last + 1], row[: last + 1], ".-", color=colours[at], lw=1.3, label=label)
        if isinstance(thing, Reserve):
            ax.plot(ages[last:], row[last:], ":", color=colours[at], lw=1.1)
    y = f"cumulative {reserve.value}"
    finish(ax, "Development by origin", "age in months", y, of=name, money="y", legend=False)
    ax.set_xticks(ages[:: -(-len(ages) // 10)])
    ax.legend(fontsize=8, **_BESIDE)


def link_ratios(ax: Axes, thing: Triangle | Reserve, choice: Choice) -> None:
    reserve, block, name = chosen(thing, choice)
    ratios, used = ratio_grid(block.grid, reserve.link_ratios, int(block.members[0]))
    if not ratios.size:
        raise ClaimframeError("The segment has one age only, and so no link ratios.")
    count = max(int(np.count_nonzero(block.diagonal)), 1)
    scale = extra("matplotlib.colors").LinearSegmentedColormap
    colours = scale.from_list("", [SKY, "#F4F4F4", ORANGE])
    image = ax.imshow(
        ranks_within_age(ratios)[:count], cmap=colours, vmin=-1, vmax=1, aspect="auto"
    )
    for origin, age in np.argwhere(~np.isnan(ratios)):
        if max(ratios.shape) <= _MOST_LABELLED:
            ratio = ratios[origin, age]
            text = f"{ratio:.3f}" if ratio < 10 else f"{ratio:.1f}"
            ax.text(age, origin, text, ha="center", va="center", fontsize=7.5, color="black")
        if not used[origin, age]:
            ax.plot([age - 0.42, age + 0.42], [origin, origin], color="black", linewidth=0.9)
    name_ticks(ax, [str(age) for age in block.grid.calendar.age(np.arange(ratios.shape[1]))])
    name_ticks(ax, _origins(block)[:count], "y")
    finish(ax, "Link ratios", "starting age in months", "origin", of=name)
    ax.grid(visible=False)
    bar = ax.figure.colorbar(image, ax=ax, label="within its age")
    bar.set_ticks([-1, 1], labels=["low", "high"])


def _ranges(reserve: Reserve, level: Level) -> Floats | None:
    if reserve._estimate.uncertainty is None:
        return None
    with quietly():
        return floats(reserve.quantile(_RANGE, level=level)["reserve"]).reshape(-1, 2)


def _origin_ranges(reserve: Reserve, block: Block) -> Floats | None:
    law = reserve._estimate.uncertainty
    if isinstance(law, Simulated):  # quantile would draw the whole book again
        return of_draws(law.draws.of_segment(int(block.members[0]), "origin"), _RANGE)
    ranges = _ranges(reserve, "origin")
    return None if ranges is None else ranges[block.rows[:, 0]]


def origins(ax: Axes, thing: Reserve, choice: Choice) -> None:
    reserve, block, name = chosen(thing, choice)
    rows, estimate = block.rows[:, 0], reserve._estimate
    x, latest = np.arange(len(rows)), estimate.developed.latest[rows]
    ax.bar(x, latest, color=BLUE, label="latest")
    ax.bar(x, estimate.reserve[rows], bottom=latest, color=ORANGE, label="reserve")
    if (ranges := _origin_ranges(reserve, block)) is not None:
        ax.vlines(x, *(latest + ranges.T), color="#444444", label="5–95%")
    mark_unknown(ax, x, estimate.reserve[rows])
    name_ticks(ax, _origins(block))
    ax.use_sticky_edges = False
    finish(ax, "Latest and reserve", "origin", reserve.value, of=name, money="y", legend=False)
    ax.legend(fontsize=9, **_BESIDE)


def segments(ax: Axes, reserve: Reserve, choice: Choice) -> None:
    amounts = floats(reserve.total["reserve"])
    top = np.argsort(-np.nan_to_num(np.abs(amounts), nan=-1), kind="stable")[:15]
    ax.barh(range(len(top)), amounts[top], color=ORANGE, label="reserve")
    mark_unknown(ax, np.arange(len(top)), amounts[top], "y")
    low, high = ax.get_xlim()
    if (ranges := _ranges(reserve, "segment")) is not None:
        ax.hlines(range(len(top)), *ranges[top].T, color="#444444", label="5–95%")
        # One huge range must not squeeze the bars out of sight.
        left, right = ax.get_xlim()
        ax.set_xlim(max(left, 2 * low - 0.1 * high), min(right, 2 * high + 1))
    keys = reserve._estimate.developed.grid.segments
    name_ticks(ax, [key_text(keys, int(number)) or "all" for number in top], "y")
    ax.invert_yaxis()
    finish(ax, "The largest reserves", "reserve", "", money="x")


def pattern(ax: Axes, thing: Pattern | Reserve, choice: Choice) -> None:
    if isinstance(thing, Reserve):
        _, block, name = chosen(thing, choice)
        number, thing = int(block.members[0]), thing._estimate.developed.segment_pattern
    else:
        number, name = choice.among(thing._segments, thing._lengths.astype(float))
    table = thing.to_frame()
    table = table.filter(thing._segments.find(table) == number)
    ax.plot(table["age"], floats(table["developed"]), "o-", color=BLUE, markersize=4)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_xticks(table["age"][:: -(-table.height // 12)])
    percent(ax)
    finish(ax, "Development pattern", "age in months", "share of the ultimate", of=name)


def histogram(ax: Axes, thing: Reserve, choice: Choice) -> None:
    reserve, block, name = chosen(thing, choice)
    law = reserve._estimate.uncertainty
    if not isinstance(law, Simulated):
        raise ClaimframeError(f"{reserve.method} has no simulations. Use cf.bootstrap.")
    totals = law.draws.of_segment(int(block.members[0]), "segment")[0]
    totals = totals[~np.isnan(totals)]
    if not len(totals):
        raise ClaimframeError("The segment has no simulations. Its notes say why.")
    ax.hist(totals, bins=60, range=tuple(np.quantile(totals, [0.0005, 0.9995])), color=SKY)
    ax.axvline(totals.mean(), label="mean", color=BLUE)
    ax.axvline(np.quantile(totals, 0.995), label="99.5%", color=RED, linestyle="--")
    finish(ax, "Simulated reserve", "reserve", "simulations", of=name, money="x")
