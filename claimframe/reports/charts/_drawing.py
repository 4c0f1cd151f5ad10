"""Draws the record of a chart with Matplotlib."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._text_tables import basis_in_brief, short_money
from claimframe.reports.charts._chart import Axes, Axis, Chart, Rule, plain

MOST_TICKS = 12


def extra(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ClaimframeError(
            f"Charts and reports need {name.partition('.')[0]}. Install it with: pip install "
            "matplotlib, or install claimframe[plot]."
        ) from error


def axes_for(figure: Any, panels: Sequence[Chart]) -> Axes:
    return figure.subplots(2, 2, sharey=True) if len(panels) > 1 else figure.subplots()


def draw(ax: Axes, chart: Chart, basis: Basis) -> None:
    """The basis follows the title of the axis of money. A chart without one has no unit."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(alpha=0.25, linewidth=0.6)
    for mark in chart.marks:
        mark.draw(ax)
    ax.set_title(plain(chart.heading), loc="left", fontsize=11, wrap=True)
    stating = "y" if chart.y.scale == "money" else "x"
    if "money" not in (chart.x.scale, chart.y.scale):
        basis = replace(basis, unit=None, measure=None)
    for name, axis in (("x", chart.x), ("y", chart.y)):
        brief = basis_in_brief(basis) if name == stating else ""
        ax.set(**{f"{name}label": plain("\n".join(filter(None, [axis.title, brief])))})
        _scale(ax, name, axis)
    named = [mark for mark in chart.marks if mark.label]
    if len(named) > 1 or chart.legend_beside or any(isinstance(mark, Rule) for mark in named):
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if chart.legend_beside else {}
        # Unless it is asked for by name, the best place comes with a warning on a slow machine.
        ax.legend(frameon=False, fontsize=9, **(beside or {"loc": "best"}))


def _scale(ax: Axes, name: str, axis: Axis) -> None:
    ticker, drawn = extra("matplotlib.ticker"), getattr(ax, f"{name}axis")
    if axis.log:
        ax.set(**{f"{name}scale": "log"})
        low, high = drawn.get_view_interval()
        drawn.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        drawn.set_minor_formatter(ticker.NullFormatter())
        drawn.set_major_formatter(lambda v, _: f"{v:,.10g}" if v >= 1e-3 else f"{v:.0e}")
    if axis.scale == "money":
        drawn.set_major_formatter(lambda v, _: short_money(v))
    elif axis.scale == "percent":
        drawn.set_major_formatter(lambda v, _: f"{v * 100:.6g}%")
    elif axis.scale == "whole":
        drawn.set_major_locator(ticker.MaxNLocator(5, integer=True))
    if axis.ticks is not None:
        drawn.set_ticks(axis.ticks[:: -(-len(axis.ticks) // MOST_TICKS)])
    if axis.names is not None:  # thinned so that they do not collide
        letters = int(ax.get_position().width * ax.figure.get_figwidth() * 12)
        room = 30 if name == "y" else max(letters // (max(map(len, axis.names), default=1) + 2), 1)
        every = -(-len(axis.names) // (30 if axis.slanted else room)) or 1
        slant = {"rotation": 45, "ha": "right"} if axis.slanted and len(axis.names) > room else {}
        shown = [plain(text if len(text) < 44 else f"{text[:42]}…") for text in axis.names[::every]]
        drawn.set_ticks(range(0, len(axis.names), every), shown, **slant)
    if axis.margin is not None:
        ax.margins(**{name: axis.margin})
    if axis.limits == (0, None):  # with room above the highest mark
        ax.set(**{f"{name}lim": (0, 1.08 * drawn.get_view_interval()[1] or 1)})
    elif axis.limits is not None:
        ax.set(**{f"{name}lim": axis.limits})
    if axis.downward:
        drawn.set_inverted(True)
