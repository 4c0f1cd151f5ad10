"""`plot`, and the charts that each kind of thing has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._basis import Basis, common
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._exhibit import basis_of
from claimframe.aggregate import EventTable, Portfolio
from claimframe.distributions import CountLaw, Fit, Law
from claimframe.losses import ClaimHistory, GroupedLosses, LossTable
from claimframe.pricing import Cession, EventCession, ExposureCurve, Price
from claimframe.pricing._workings import is_burning_cost, is_proportional
from claimframe.reports.charts import _distribution_charts as laws
from claimframe.reports.charts import _loss_charts as losses
from claimframe.reports.charts import _pricing_charts as pricing
from claimframe.reports.charts import _reserving_charts as reserving
from claimframe.reports.charts._chart import Axes, Chart
from claimframe.reports.charts._choice import Choice, is_a, members_of
from claimframe.reports.charts._drawing import axes_for, draw, extra
from claimframe.reserving import Backtest, Diagnostics, Pattern, Reserve, Review
from claimframe.triangles import Triangle

Maker: TypeAlias = Callable[[Any, Choice], Chart | list[Chart]]

_SIZE = (7.2, 4.2)
_OF_SIZES = (laws.survival, laws.density, laws.ogive, laws.mean_excess, laws.limited_mean)
# A chart's kind is the name of its function, less any `_of_…`. The first is the default.
_BY_TYPE: dict[type, tuple[Maker, ...]] = {
    Triangle: (reserving.development, reserving.link_ratios),
    Review: (reserving.methods, reserving.movement),
    Pattern: (reserving.pattern,),
    Diagnostics: (reserving.residuals,),
    LossTable: _OF_SIZES,
    GroupedLosses: _OF_SIZES,
    ClaimHistory: (losses.origins, losses.largest, losses.counts),
    EventTable: (losses.exceedance,),
    Cession: (losses.return_periods_of_cession,),
    EventCession: (losses.aggregate, losses.occurrence),
    Portfolio: (losses.allocation, laws.return_periods, laws.density_of_law),
    Law: (laws.density_of_law, laws.return_periods),
    CountLaw: (laws.counts,),
}
# Plain tables that have charts, by title: the columns that they are known by, and the charts.
_TABLES: dict[str, tuple[set[str], tuple[Maker, ...]]] = {
    "The (a, b, 0) diagnostic": ({"k", "observed", "ratio"}, (laws.ab0,)),
    "Threshold scan": (
        {"threshold", "claims", "shape", "std_error", "hill", "hill_error", "mean_excess"},
        (laws.stability, laws.hill, laws.mean_excess_of_scan),
    ),
    "Trends": ({"trend", "std_error", "r_squared", "points"}, ()),
    "Programmes": (
        {"programme", "expected_cost", "capital", "capital_saved"},
        (losses.programmes,),
    ),
}


def plot(
    thing: Any,
    kind: str | None = None,
    *,
    ax: Axes = None,
    segment: Any = None,
    value: str | None = None,
    layer: str | None = None,
    factor: str | None = None,
) -> Axes:
    """Draw a chart with Matplotlib, and return its axes. It needs the extra `plot`.

    Args:
        thing: A triangle, a pattern, a distribution, a loss table, a result, or a list or a dict of
            curves or of prices.
        kind: Which of its charts; by default the first that the manual lists.
        ax: The axes to draw on; four of them for `"residuals"`. By default, a new figure.
        segment: The key, or a tuple of the keys. By default, the largest segment.
        value: A triangle's value column; by default the first.
        layer: A burning cost's layer, by its name; by default the first.
        factor: A tariff's factor, or a pair such as `"age by power"`; by default the first.

    Examples:
        >>> cf.plot(cf.mack(cf.datasets.raa())).get_title(loc="left")
        'Latest and reserve'
    """
    panels = panels_of(thing, kind, Choice(segment, value, layer, factor))
    if ax is None:
        figure = extra("matplotlib.pyplot").figure(figsize=_SIZE, layout="constrained")
        ax = axes_for(figure, panels)
    elif np.size(ax) != len(panels):
        wanted = "four axes" if len(panels) > 1 else "one"
        raise ClaimframeError(f"kind={kind or next(iter(charts_of(thing)))!r} draws on {wanted}.")
    for axes, chart in zip(np.ravel(ax), panels, strict=True):
        draw(axes, chart, shared_basis(thing))
    return ax


def shared_basis(things: Any) -> Basis:
    return common(basis_of(thing) for thing in members_of(things))


def panels_of(thing: Any, kind: str | None, choice: Choice) -> list[Chart]:
    """Return the record of a chart, or of each of its panels."""
    charts = charts_of(thing, is_one=choice.segment is not None)
    if not charts:
        raise ClaimframeError(
            f"There is no chart of a {type(thing).__name__}. The manual's page on reports lists "
            "what has charts, such as triangles, reserves, distributions and prices."
        )
    kind = kind or next(iter(charts))
    check_choice("kind", kind, charts)
    with np.errstate(all="ignore"):
        made = charts[kind](thing, choice)
    return made if isinstance(made, list) else [made]


def charts_by_table(thing: Any) -> dict[str, list[tuple[str, Choice]]]:
    """Return the kinds of the charts that a page shows above some of an exhibit's tables."""
    if is_a(thing, "Tariff"):
        return {
            f"table {name}": [(kind, Choice(factor=name)) for kind in ("fit", "relativities")]
            for name in thing.tables
        }
    if is_a(thing, "TariffComparison"):
        factors = thing.by_level["factor"].unique(maintain_order=True)
        return {
            "lift": [("lift", Choice()), ("calibration", Choice())],
            "double_lift": [("double_lift", Choice())],
            "changes": [("changes", Choice())],
            "by_level": [("fit", Choice(factor=name)) for name in factors],
        }
    return {"detail": [("years", Choice())]} if is_a(thing, "Indication") else {}


def title_of_table(table: pl.DataFrame) -> str | None:
    """Return the title of a table that has charts."""
    return next((title for title, (names, _) in _TABLES.items() if names <= {*table.columns}), None)


def charts_of(thing: Any, *, is_one: bool = False) -> dict[str, Maker]:
    """Return a thing's charts by kind, the default first. `is_one` if a segment was named."""
    return {maker.__name__.partition("_of_")[0]: maker for maker in _makers(thing, is_one)}


def _makers(thing: Any, is_one: bool) -> tuple[Maker, ...]:
    match thing:
        case Reserve():
            return (
                reserving.segments if thing.total.height > 1 and not is_one else reserving.origins,
                *(reserving.origins, *_BY_TYPE[Triangle], reserving.pattern),
                *(reserving.residuals, reserving.histogram),
                *([reserving.workings] if hasattr(thing, "workings") else []),
                reserving.segments,
            )
        case Backtest():
            has_ranges = "percentile" in thing.total.columns
            return (*([reserving.percentiles] if has_ranges else []), reserving.outcomes)
        case Price() if is_proportional(thing):
            moved = [pricing.movement] if hasattr(thing, "movement") else []
            return (pricing.years_of_loss_ratios, pricing.outcomes, pricing.sensitivity, *moved)
        case Price():
            return (
                *([pricing.years] if is_burning_cost(thing) else []),
                pricing.tower,
                *([pricing.development] if hasattr(thing, "triangles") else []),
                pricing.sensitivity,
                *([pricing.movement] if hasattr(thing, "movement") else []),
            )
        case Fit() if issubclass(thing.family, CountLaw):
            return (laws.counts, laws.ab0)
        case pl.DataFrame() if title := title_of_table(thing):
            return _TABLES[title][1] or _of_ratemaking(thing)
        case _ if is_a(thing, "Indication"):
            return (pricing.years_of_loss_ratios,)
        case _ if is_a(thing, "Tariff") or is_a(thing, "TariffComparison"):
            return _of_ratemaking(thing)
    members = members_of(thing) or [None]
    if all(isinstance(member, Fit) and issubclass(member.family, Law) for member in members):
        return (*_OF_SIZES, laws.qq)
    if all(isinstance(member, Price) and not is_proportional(member) for member in members):
        return (pricing.tower,)
    if all(isinstance(member, ExposureCurve) for member in members):
        return (pricing.curves,)
    return next((makers for kind, makers in _BY_TYPE.items() if isinstance(thing, kind)), ())


def _of_ratemaking(thing: Any) -> tuple[Maker, ...]:
    """Return the charts of a tariff, a comparison or a table of trends. They load ratemaking."""
    from claimframe.reports.charts import _tariff_charts as of

    if is_a(thing, "TariffComparison"):
        return (of.lift, of.calibration, of.double_lift, of.changes, of.fit_of_tariffs)
    return (of.relativities, of.fit) if is_a(thing, "Tariff") else (of.windows,)
