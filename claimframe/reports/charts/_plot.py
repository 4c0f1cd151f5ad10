"""`plot`: the charts that each kind of thing has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe.distributions import CountLaw, Fit, Law
from claimframe.losses import GroupedLosses, LossTable
from claimframe.pricing import Cession, ExposureCurve, Price
from claimframe.reports.charts import _check_charts as checks
from claimframe.reports.charts import _law_charts as laws
from claimframe.reports.charts import _pricing_charts as pricing
from claimframe.reports.charts import _reserving_charts as reserving
from claimframe.reports.charts._canvas import Axes, Choice, extra, members_of
from claimframe.reserving import Backtest, Diagnostics, Pattern, Reserve
from claimframe.triangles import Triangle

Chart = Callable[[Axes, Any, Choice], None]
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
    if isinstance(thing, Cession):
        raise ClaimframeError("A cession has three laws. Plot its gross, ceded or retained.")
    if isinstance(thing, Law):
        return {"density": laws.law_density, "return_periods": laws.return_periods}
    charts = _of_reserving(thing, is_one) or _of_losses(thing) or _of_pricing(thing)
    if not charts:
        raise ClaimframeError(
            f"There is no chart of a {type(thing).__name__}. Give a triangle, a law or a result."
        )
    return {chart.__name__: chart for chart in charts}


def _of_reserving(thing: Any, is_one: bool) -> list[Chart]:
    if isinstance(thing, Triangle):
        return [reserving.development, reserving.link_ratios]
    if isinstance(thing, Reserve):
        is_book = thing.total.height > 1 and not is_one
        return [
            reserving.segments if is_book else reserving.origins,
            reserving.origins,
            reserving.development,
            reserving.link_ratios,
            reserving.pattern,
            checks.residuals,
            reserving.histogram,
            reserving.segments,
        ]
    if isinstance(thing, Pattern):
        return [reserving.pattern]
    if isinstance(thing, Diagnostics):
        return [checks.residuals]
    if isinstance(thing, Backtest):
        has_ranges = "percentile" in thing.total.columns
        return [checks.percentiles, checks.outcomes] if has_ranges else [checks.outcomes]
    return []


def _of_losses(thing: Any) -> list[Chart]:
    sizes: list[Chart] = [laws.survival, laws.density, laws.ogive, laws.mean_excess]
    sizes.append(laws.limited_mean)
    if isinstance(thing, Fit):
        return [laws.counts, laws.ab0] if issubclass(thing.family, CountLaw) else [*sizes, laws.qq]
    if isinstance(thing, LossTable | GroupedLosses):
        return sizes
    if isinstance(thing, CountLaw):
        return [laws.counts]
    if isinstance(thing, pl.DataFrame) and {"k", "observed", "ratio"} <= set(thing.columns):
        return [laws.ab0]
    return []


def _of_pricing(thing: Any) -> list[Chart]:
    members = members_of(thing)
    if members and all(isinstance(member, ExposureCurve) for member in members):
        return [pricing.curves]
    if isinstance(thing, Price) and thing.method == "burning_cost":
        return [pricing.years, pricing.tower]
    if members and all(isinstance(member, Price) for member in members):
        return [pricing.tower]
    return []
