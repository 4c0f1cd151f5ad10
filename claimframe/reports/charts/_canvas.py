"""What all charts share: colours, axes of money, and the choice of a segment."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import Segments
from claimframe._core._text_tables import short_money

Axes: TypeAlias = Any  # Matplotlib is optional

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE)
GREY = "#777777"


def extra(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ClaimframeError(
            f"Charts and reports need {name.partition('.')[0]}. Install it with: pip install "
            "matplotlib, or install claimframe[plot]."
        ) from error


@dataclass(frozen=True)
class Choice:
    """Which part of a thing to draw."""

    segment: Any = None
    value: str | None = None
    layer: str | None = None

    def among(self, segments: Segments, sizes: Floats) -> tuple[int, str]:
        """Return the segment's number, by default the largest's, and its name for a title."""
        if self.segment is None:
            number = int(np.argmax(np.nan_to_num(np.abs(sizes), nan=-1, posinf=-1)))
        else:
            key = values = self.segment
            if isinstance(key, Mapping):
                values = [key.get(name) for name in segments.by]
            elif not isinstance(key, tuple | list):
                values = [key]
            if (number := segments.find_key(values)) < 0:
                raise ClaimframeError(f"There is no segment {key!r}. The keys are {segments.by}.")
        return number, key_text(segments, number)


Chart: TypeAlias = Callable[[Axes, Any, Choice], None]


def by_name(*charts: Chart) -> dict[str, Chart]:
    """A chart's kind is the name of the function that draws it."""
    return {chart.__name__: chart for chart in charts}


def members_of(things: Any) -> list[Any]:
    """Return the things in a dict or a list, or the one thing alone."""
    if isinstance(things, Mapping):
        return list(things.values())
    return list(things) if isinstance(things, list | tuple) else [things]


def key_text(segments: Segments, number: int) -> str:
    return (
        ", ".join("(blank)" if v is None else str(v) for v in segments.keys.row(number))
        if segments.by
        else ""
    )


def plain(text: str) -> str:
    """Matplotlib would typeset what lies between dollar signs."""
    return text.replace("$", r"\$")


def finish(
    ax: Axes,
    title: str,
    x: str,
    y: str,
    *,
    of: str = "",
    money: str = "",
    log: str = "",
    legend: bool = True,
) -> None:
    """Label the axes. `money` and `log` name those, of x and y, that are so."""
    ticker = extra("matplotlib.ticker")
    ax.set_title(plain(f"{title}: {of}" if of else title), loc="left", fontsize=11, wrap=True)
    ax.set(xlabel=plain(x), ylabel=plain(y))
    for name in "xy":
        axis = getattr(ax, f"{name}axis")
        if name in log:
            getattr(ax, f"set_{name}scale")("log")
            low, high = axis.get_view_interval()
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_minor_formatter(ticker.NullFormatter())
            axis.set_major_formatter(
                ticker.FuncFormatter(lambda v, _: f"{v:,.10g}" if v >= 1e-3 else f"{v:.0e}")
            )
        if name in money:
            axis.set_major_formatter(ticker.FuncFormatter(lambda v, _: short_money(v)))
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(alpha=0.25, linewidth=0.6)
    if legend and len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(frameon=False, fontsize=9)


def name_ticks(ax: Axes, labels: Sequence[str], axis: str = "x") -> None:
    """Label the positions 0, 1, 2 …, thinned so that the labels do not collide."""
    letters = int(ax.get_position().width * ax.figure.get_figwidth() * 12)
    room = 30 if axis == "y" else max(letters // (max(map(len, labels), default=1) + 2), 1)
    every = -(-len(labels) // room) or 1
    shown = [plain(label if len(label) < 44 else f"{label[:42]}…") for label in labels[::every]]
    getattr(ax, f"set_{axis}ticks")(range(0, len(labels), every), shown)


def percent(ax: Axes, axis: str = "y") -> None:
    getattr(ax, f"{axis}axis").set_major_formatter(
        extra("matplotlib.ticker").FuncFormatter(lambda v, _: f"{v * 100:.6g}%")
    )


def mark_unknown(ax: Axes, places: Floats | Ints, amounts: Floats, axis: str = "x") -> None:
    """Write at the foot of each missing bar why it is missing, lest it be read as 0."""
    is_missing = ~np.isfinite(amounts)
    for place, amount in zip(places[is_missing], amounts[is_missing], strict=True):
        text = " missing" if np.isnan(amount) else " infinite"
        look = {"color": RED, "fontsize": 8}
        if axis == "x":
            ax.text(
                place,
                0.02,
                text,
                rotation=90,
                ha="center",
                transform=ax.get_xaxis_transform(),
                backgroundcolor="white",
                **look,
            )
        else:
            ax.text(0, place, text, va="center", transform=ax.get_yaxis_transform(), **look)
    if is_missing.any():  # a bar without a length does not widen the axis
        getattr(ax, f"set_{axis}lim")(
            np.floor(places.min() + 0.5) - 0.6, np.ceil(places.max() - 0.5) + 0.6
        )
