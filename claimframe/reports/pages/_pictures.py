"""A Matplotlib chart for a page: in the page's colours, with the values to show on hover."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe._core._words import capitalised
from claimframe.reports.charts._chart import BLUE, INK, ORANGE, SKY, Axes, Axis, Chart
from claimframe.reports.charts._choice import Choice
from claimframe.reports.charts._drawing import axes_for, draw, extra
from claimframe.reports.charts._plot import panels_of, shared_basis
from claimframe.reports.pages._layout import Page, Section

_SIZE = (6.2, 3.3)  # inches, of 72 units each
_QUIET, _EDGE = "#5b6876", "#aeb9c4"
_SETTINGS = {
    "svg.fonttype": "none",
    "font.size": 8.5,
    "axes.edgecolor": _EDGE,
    "xtick.color": _EDGE,
    "ytick.color": _EDGE,
    "xtick.labelcolor": _QUIET,
    "ytick.labelcolor": _QUIET,
    "axes.labelcolor": _QUIET,
}
_PAGE_COLOURS = {
    "#000000": "ink",
    INK: "ink",
    "#ffffff": "card",
    _QUIET: "quiet",
    _EDGE: "edge",
    BLUE: "series-0",
    SKY: "series-1",
    ORANGE: "series-2",
}


def pictures(page: Page, wanted: Sequence[tuple[Any, str, Choice]]) -> list[Section]:
    """Return each thing's chart of a kind under its title, unless it has nothing to draw."""
    sections = []
    for thing, kind, choice in wanted:
        page.pictures += 1  # which keeps the names inside each apart from the others'
        settings, out = _SETTINGS | {"svg.hashsalt": f"chart {page.pictures}"}, io.StringIO()
        try:
            panels = panels_of(thing, kind, choice)
        except ClaimframeError:
            continue
        with (
            extra("matplotlib").rc_context(settings),
            warnings.catch_warnings(),
            np.errstate(all="ignore"),
        ):
            warnings.filterwarnings("ignore", "Glyph")  # the browser has the fonts
            figure = extra("matplotlib.figure").Figure(figsize=_SIZE, layout="constrained")
            drawn = list(zip(np.ravel(axes_for(figure, panels)), panels, strict=True))
            for ax, chart in drawn:
                draw(ax, replace(chart, title="", of=""), shared_basis(thing))
            blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            figure.savefig(out, format="svg", metadata=blank)
            points = [point for ax, chart in drawn for point in _points(ax, chart)]
        title, svg = panels[0].heading, _restyled(out.getvalue())
        block = {"kind": "picture", "svg": svg, "label": title, "points": points}
        sections.append(Section(title, [block], half=True))
    return sections


def _restyled(svg: str) -> str:
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"|<style.*?</style>', "", svg[svg.index("<svg") :])
    for colour, name in _PAGE_COLOURS.items():
        svg = re.sub(rf"(fill|stroke): {colour.lower()}", rf"\1: var(--{name})", svg)
    return re.sub(r">\s+<(?!/text)", "><", svg)


def _points(ax: Axes, chart: Chart) -> Iterator[tuple[float, float, str]]:
    """Yield where each value is drawn, in the picture's units, with its text."""
    to_figure = ax.transData + ax.figure.transFigure.inverted()
    box = ax.get_position().padded(1e-6)
    for mark in chart.marks:
        for place, values in mark.points():
            x, y = map(float, to_figure.transform(place))
            if box.contains(x, y):
                lines = filter(None, [mark.label, *map(_reading, (chart.x, chart.y), values)])
                across, down = x * _SIZE[0] * 72, (1 - y) * _SIZE[1] * 72
                yield round(across, 1), round(down, 1), "\n".join(lines)


def _reading(axis: Axis, value: float) -> str:
    if axis.names is not None:
        text = axis.names[round(value)]
    elif axis.scale == "percent":
        text = f"{_figure(100 * value)}%"
    else:
        text = f"{value:g}" if axis.scale == "whole" else _figure(value)
    return f"{capitalised(axis.title)}\t{text}" if axis.title else text


def _figure(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    if 0 < abs(value) < 1e-9:
        return "about 0"
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")
