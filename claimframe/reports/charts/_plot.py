"""`plot`: the charts that each kind of thing has."""

from __future__ import annotations

from typing import Any

import numpy as np

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.reports.charts import _law_kinds, _loss_kinds, _pricing_kinds, _reserving_kinds
from claimframe.reports.charts._canvas import Axes, Chart, Choice, extra

SIZE = (7.2, 4.2)


def plot(
    thing: Any,
    kind: str | None = None,
    *,
    ax: Axes = None,
    segment: Any = None,
    value: str | None = None,
    layer: str | None = None,
) -> Axes:
    """Draw a chart with Matplotlib, and return its axes. It needs the extra `plot`.

    Args:
        thing: A triangle, a pattern, a law, a loss table, a result, or a list or a dict of curves
            or of prices.
        kind: Which of its charts; by default the first that the manual lists.
        ax: The axes to draw on; four of them for `"residuals"`. By default, a new figure.
        segment: The key, or a tuple of the keys. By default, the largest segment.
        value: A triangle's value column; by default the first.
        layer: A burning cost's layer, by its name; by default the first.

    Examples:
        >>> cf.plot(cf.mack(cf.datasets.raa())).get_title(loc="left")
        'Latest and reserve'
    """
    charts = charts_of(thing, is_one=segment is not None)
    kind = kind or next(iter(charts))
    check_choice("kind", kind, charts)
    pyplot, is_new = extra("matplotlib.pyplot"), ax is None
    if is_new:
        ax = axes_for(pyplot.figure(figsize=SIZE, layout="constrained"), kind)
    elif np.size(ax) != (4 if kind == "residuals" else 1):
        raise ClaimframeError(
            f"kind={kind!r} draws on {'four axes' if kind == 'residuals' else 'one'}."
        )
    try:
        with np.errstate(all="ignore"):
            charts[kind](ax, thing, Choice(segment, value, layer))
    except ClaimframeError:
        if is_new:
            pyplot.close(np.ravel(ax)[0].figure)
        raise
    return ax


def axes_for(figure: Any, kind: str) -> Axes:
    return figure.subplots(2, 2, sharey=True) if kind == "residuals" else figure.subplots()


def charts_of(thing: Any, *, is_one: bool = False) -> dict[str, Chart]:
    """Return a thing's charts by kind, the default first. `is_one` if a segment was named."""
    charts = (
        _reserving_kinds.charts_of(thing, is_one=is_one)
        or _pricing_kinds.charts_of(thing)
        or _loss_kinds.charts_of(thing)
        or _law_kinds.charts_of(thing)
    )
    if not charts:
        raise ClaimframeError(
            f"There is no chart of a {type(thing).__name__}. Give a triangle, a law or a result."
        )
    return charts
