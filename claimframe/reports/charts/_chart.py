"""The record of a chart: its axes and its marks. Each mark draws itself, and lists its values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from claimframe._core._arrays import Floats

Axes: TypeAlias = Any  # Matplotlib is optional
Numbers: TypeAlias = Any  # an array or a Polars series

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7")
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = COLOURS
GREY, INK = "#777777", "#444444"
_MOST_POINTS = 120  # of a line, that a page shows on hover


@dataclass(frozen=True)
class Axis:
    """With `names`, the positions 0, 1, 2 … are categories. `ticks` are thinned to fit."""

    title: str
    scale: Literal["number", "money", "percent", "whole"] = "number"
    log: bool = False
    names: Sequence[str] | None = None
    ticks: Sequence[float] | None = None
    limits: tuple[float | None, float | None] | None = None
    margin: float | None = None
    downward: bool = False
    slanted: bool = False  # so that more names fit


class Point(NamedTuple):
    """Where a value is drawn, and the x and y that it stands for."""

    place: tuple[float, float]
    values: tuple[float, float]


class Mark:
    label: str = ""

    def draw(self, ax: Axes) -> None:
        raise NotImplementedError

    def points(self) -> Iterable[Point]:
        return ()


@dataclass(frozen=True)
class Chart:
    """`of` names the segment or the layer. A legend is shown if several marks have labels."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    of: str = ""
    legend_beside: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title}: {self.of}" if self.of else self.title


def plain(text: str) -> str:
    """Matplotlib would typeset what lies between dollar signs."""
    return text.replace("$", r"\$")


def _spread(x: Numbers, y: Numbers) -> list[Point]:
    pairs = np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    chosen = np.rint(np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_POINTS))).astype(int)
    return [Point((a, b), (a, b)) for a, b in pairs[chosen]]


@dataclass
class Line(Mark):
    """A line, dots or both. `style` and `look` are Matplotlib's."""

    x: Numbers
    y: Numbers
    colour: Any = BLUE
    label: str = ""
    style: str = "-"
    look: Mapping[str, Any] = field(default_factory=dict)

    def draw(self, ax: Axes) -> None:
        look = {"markersize": 6 if "." in self.style else 4, **self.look}
        ax.plot(self.x, self.y, self.style, color=self.colour, label=plain(self.label), **look)

    def points(self) -> Iterable[Point]:
        return _spread(self.x, self.y)


@dataclass
class Bars(Mark):
    """Bars stand on the x axis, or run `across` from the y axis. A missing one says so."""

    places: Numbers
    lengths: Floats
    colour: Any = BLUE
    label: str = ""
    start: Floats | float = 0.0
    width: Floats | float = 0.8
    across: bool = False
    look: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_bands(cls, heights: Numbers, edges: Floats, label: str = "") -> Bars:
        """Return a histogram."""
        middles, look = (edges[:-1] + edges[1:]) / 2, {"edgecolor": "white"} if label else {}
        return cls(middles, heights, SKY, label, width=np.diff(edges), look=look)

    @classmethod
    def side_by_side(cls, lengths: Mapping[str, Numbers], colours: Sequence[str]) -> list[Bars]:
        """Return a set of bars across for each name. At each place, the first is on top."""
        width, bars = 0.8 / len(lengths), []
        for at, ((name, each), colour) in enumerate(zip(lengths.items(), cycle(colours))):
            places = np.arange(len(each)) + 0.4 - (at + 0.5) * width
            bars.append(cls(places, np.asarray(each, float), colour, name, 0.0, width, across=True))
        return bars

    def draw(self, ax: Axes) -> None:
        is_known = np.isfinite(self.lengths)
        lengths, bar = np.where(is_known, self.lengths, np.nan), ax.barh if self.across else ax.bar
        look = {"color": self.colour, "label": plain(self.label), **self.look}
        for drawn in bar(self.places, lengths, self.width, self.start, **look):
            if np.any(self.start):  # or the axis would end where a stacked bar starts
                drawn.sticky_edges.x.clear()
                drawn.sticky_edges.y.clear()
        for place, length in zip(self.places[~is_known], self.lengths[~is_known], strict=True):
            text = " missing" if np.isnan(length) else " infinite"
            look = {"color": RED, "fontsize": 8}
            if self.across:
                ax.text(0, place, text, va="center", transform=ax.get_yaxis_transform(), **look)
            else:
                look |= {"rotation": 90, "ha": "center", "backgroundcolor": "white"}
                ax.text(place, 0.02, text, transform=ax.get_xaxis_transform(), **look)
        if not is_known.all():  # a bar without a length does not widen the axis
            ends = [(0, self.places.min() - 0.5), (0, self.places.max() + 0.5)]
            ax.update_datalim(ends if self.across else [end[::-1] for end in ends])

    def points(self) -> Iterable[Point]:
        middles, order = self.start + self.lengths / 2, -1 if self.across else 1
        for place, middle, length in zip(self.places, middles, self.lengths, strict=True):
            if np.isfinite(middle):
                yield Point((place, middle)[::order], (place, length)[::order])


@dataclass
class Backdrop(Mark):
    """Volumes as pale bars along the foot of a chart, on a scale of their own."""

    heights: Floats
    label: str = "exposure"

    def draw(self, ax: Axes) -> None:
        shares = 0.3 * self.heights / (np.nanmax(self.heights) or 1)
        look = {"color": GREY, "alpha": 0.2, "transform": ax.get_xaxis_transform()}
        ax.bar(np.arange(len(shares)), shares, label=self.label, **look)


@dataclass
class Density(Mark):
    edges: Floats
    heights: Floats
    label: str = ""

    def draw(self, ax: Axes) -> None:
        ax.stairs(self.heights, self.edges, fill=True, color=SKY, label=self.label)

    def points(self) -> Iterable[Point]:
        return _spread((self.edges[:-1] + self.edges[1:]) / 2, self.heights)


@dataclass
class Ranges(Mark):
    """A whisker at each place, from `low` to `high`; or with `shaded`, a band along them all."""

    places: Numbers
    low: Floats
    high: Floats
    label: str = "5–95%"
    across: bool = False
    shaded: bool = False

    def draw(self, ax: Axes) -> None:
        whiskers = ax.hlines if self.across else ax.vlines
        look = {"color": SKY, "alpha": 0.3} if self.shaded else {"color": INK}
        draw = ax.fill_between if self.shaded else whiskers
        draw(self.places, self.low, self.high, label=self.label, **look)


@dataclass
class Rule(Mark):
    """A straight line over the whole chart: at `x`, at `y`, or else the diagonal."""

    x: float | None = None
    y: float | None = None
    colour: str = GREY
    label: str = ""

    def draw(self, ax: Axes) -> None:
        look = {"color": self.colour, "label": self.label, "linewidth": 1.5 if self.label else 0.8}
        look["linestyle"] = "--" if self.colour == RED else "-"
        if self.x is not None:
            ax.axvline(self.x, **look)
        elif self.y is not None:
            ax.axhline(self.y, **look)
        else:
            ax.axline((0, 0), slope=1, **look)


@dataclass
class Captions(Mark):
    """A text to the right of each point."""

    x: Numbers
    y: Numbers
    texts: Sequence[str]

    def draw(self, ax: Axes) -> None:
        for x, y, text in zip(self.x, self.y, self.texts, strict=True):
            look = {"textcoords": "offset points", "va": "center", "size": 9}
            ax.annotate(plain(text), (x, y), (5, 0), **look)


@dataclass
class HeatMap(Mark):
    """`ranks` run from −1 to 1. Cells are `(row, column)`, and some are `struck` through."""

    ranks: Floats
    texts: Mapping[tuple[int, int], str]
    struck: Iterable[tuple[int, int]]
    scale: str = "within its age"

    def draw(self, ax: Axes) -> None:
        from matplotlib.colors import LinearSegmentedColormap

        colours = LinearSegmentedColormap.from_list("", [SKY, "#F4F4F4", ORANGE])
        image = ax.imshow(self.ranks, cmap=colours, vmin=-1, vmax=1, aspect="auto")
        for (row, column), text in self.texts.items():
            ax.text(column, row, text, ha="center", va="center", fontsize=7.5, color="black")
        for row, column in self.struck:
            ax.plot([column - 0.42, column + 0.42], [row, row], color="black", linewidth=0.9)
        ax.grid(visible=False)
        bar = ax.figure.colorbar(image, ax=ax, label=self.scale)
        bar.set_ticks([-1, 1], labels=["low", "high"])
