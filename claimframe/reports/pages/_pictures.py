"""A Matplotlib chart for a page: in the page's colours, with the values to show on hover."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe._core._words import capitalised
from claimframe.reports._wording import in_words
from claimframe.reports.charts import _canvas
from claimframe.reports.charts._canvas import Axes, Choice, extra
from claimframe.reports.charts._plot import axes_for, charts_of
from claimframe.reports.pages._layout import Section

_SIZE = (6.2, 3.3)  # inches, of 72 units each
_MOST_POINTS = 120  # of a line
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
    "#444444": "ink",
    "#ffffff": "card",
    _QUIET: "quiet",
    _EDGE: "edge",
    _canvas.BLUE: "series-0",
    _canvas.SKY: "series-1",
    _canvas.ORANGE: "series-2",
}


def picture(thing: Any, kind: str, choice: Choice, salt: str) -> Section | None:
    """Return a chart under its title, or None if the result has nothing to draw.

    `salt` keeps the names inside it apart from those of the page's other pictures.
    """
    out = io.StringIO()
    with (
        extra("matplotlib").rc_context(_SETTINGS | {"svg.hashsalt": salt}),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # the browser has the fonts
        figure = extra("matplotlib.figure").Figure(figsize=_SIZE, layout="constrained")
        try:
            charts_of(thing)[kind](axes_for(figure, kind), thing, choice)
        except ClaimframeError:
            return None
        title = _unescaped(figure.axes[0].get_title("left"))
        figure.axes[0].set_title("", loc="left")
        for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
            for text in legend.get_texts():
                text.set_text(in_words(text.get_text()))
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(out, format="svg", metadata=blank)
        points = [point for ax in figure.axes for point in _points(ax)]
    block = {"kind": "picture", "svg": _restyled(out.getvalue()), "label": title, "points": points}
    return Section(title, [block], half=True)


def _unescaped(text: str) -> str:
    return text.replace(r"\$", "$")


def _restyled(svg: str) -> str:
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"|<style.*?</style>', "", svg[svg.index("<svg") :])
    for colour, name in _PAGE_COLOURS.items():
        svg = re.sub(rf"(fill|stroke): {colour.lower()}", rf"\1: var(--{name})", svg)
    return re.sub(r">\s+<(?!/text)", "><", svg)


def _points(ax: Axes) -> Iterator[tuple[float, float, str]]:
    """Yield where each value is drawn, in the picture's units, with its text."""
    to_figure = ax.transData + ax.figure.transFigure.inverted()
    box = ax.get_position().padded(1e-6)
    for name, where, values in _values(ax):
        x, y = to_figure.transform(where)
        if box.contains(x, y):
            lines = [] if not name or name.startswith("_") else [in_words(_unescaped(name))]
            lines += filter(None, map(_reading, (ax.xaxis, ax.yaxis), values))
            place = round(x * _SIZE[0] * 72, 1), round((1 - y) * _SIZE[1] * 72, 1)
            yield float(place[0]), float(place[1]), "\n".join(lines)


def _values(ax: Axes) -> Iterator[tuple[str, Any, Any]]:
    """Yield the name of each mark's series, its position, and the x and y that it stands for."""
    series = [
        (line.get_label(), line.get_xydata())
        for line in ax.lines
        if line.get_transform() == ax.transData
    ]
    series += [
        (dots.get_label(), np.asarray(dots.get_offsets()))
        for dots in ax.collections
        if dots.get_offset_transform() == ax.transData
    ]
    for steps in ax.patches:
        if isinstance(steps, extra("matplotlib.patches").StepPatch):
            heights, edges, _ = steps.get_data()
            middles = (edges[:-1] + edges[1:]) / 2
            series.append((steps.get_label(), np.column_stack([middles, heights])))
    for name, points in series:
        points = points[np.isfinite(points).all(axis=1)]
        spread = np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS))
        for point in points[np.rint(spread).astype(int)]:
            yield name, point, point
    for bars in ax.containers:
        is_upright = getattr(bars, "orientation", None) == "vertical"
        for bar in getattr(bars, "patches", ()):
            (x, y), width, height = bar.get_xy(), bar.get_width(), bar.get_height()
            if not np.isfinite(x + y + width + height):
                continue
            middle = x + width / 2, y + height / 2
            values = (middle[0], height) if is_upright else (width, middle[1])
            yield bars.get_label(), middle, values


def _reading(axis: Any, value: float) -> str | None:
    """Return what an axis calls a value, or None for a category whose name was thinned out."""
    name = capitalised(_unescaped(axis.get_label_text()))
    ticks = [_unescaped(tick.get_text()) for tick in axis.get_majorticklabels()]
    places = axis.get_majorticklocs()
    is_fixed = isinstance(axis.get_major_locator(), extra("matplotlib.ticker").FixedLocator)
    if is_fixed and len(places) and ticks != [f"{place:g}" for place in places]:
        nearest = int(np.abs(places - value).argmin())
        text = ticks[nearest] if abs(places[nearest] - value) < 0.5 else None
    elif any(tick.endswith("%") for tick in ticks):
        text = f"{_figure(100 * value)}%"
    elif 1900 <= value <= 2200 and str(round(places[len(places) // 2])) in ticks:
        text = f"{value:g}"  # a year
    else:
        text = _figure(value)
    return text and (f"{name}\t{text}" if name else text)


def _figure(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    if 0 < abs(value) < 1e-9:
        return "about 0"
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")
