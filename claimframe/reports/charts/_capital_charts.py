"""Charts of catastrophe tables, of a whole book, and of candidate programmes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, sums_by
from claimframe._core._segments import Segments
from claimframe.aggregate import EventTable, Portfolio
from claimframe.aggregate.events._curves import Curves
from claimframe.pricing.catastrophe._cede_events import SIDES, EventCession
from claimframe.reports.charts import _law_charts as laws
from claimframe.reports.charts._canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    Axes,
    Chart,
    Choice,
    by_name,
    finish,
    name_ticks,
    plain,
)

_LONGEST_PERIOD = 1000
_ALLOCATED_LEVEL = 0.99


def charts_of(thing: Any) -> dict[str, Chart] | None:
    if isinstance(thing, EventTable):
        return by_name(exceedance)
    if isinstance(thing, EventCession):
        return by_name(aggregate, occurrence)
    if isinstance(thing, Portfolio):
        return by_name(allocation, return_periods, density)
    return by_name(programmes) if is_comparison(thing) else None


def is_comparison(thing: Any) -> bool:
    """Whether this is the table of `compare_programmes`."""
    columns = {"programme", "expected_cost", "capital", "capital_saved"}
    return isinstance(thing, pl.DataFrame) and columns <= set(thing.columns)


def exceedance(ax: Axes, events: EventTable, choice: Choice) -> None:
    number, name = _segment_of(events, choice)
    curves = events._events.curves(number)
    periods = _periods(events)
    ax.plot(periods, curves.total.quantile(1 - 1 / periods), color=BLUE, label="year's total (AEP)")
    ax.plot(
        periods, curves.largest.quantile(1 - 1 / periods), color=ORANGE, label="largest event (OEP)"
    )
    finish(ax, "Exceedance", "return period in years", "loss", of=name, money="y", log="x")


def aggregate(ax: Axes, cession: EventCession, choice: Choice) -> None:
    _sides(ax, cession, choice, lambda curves: curves.total, "The year's total (AEP)")


def occurrence(ax: Axes, cession: EventCession, choice: Choice) -> None:
    _sides(ax, cession, choice, lambda curves: curves.largest, "The largest event (OEP)")


def _sides(
    ax: Axes, cession: EventCession, choice: Choice, law_of: Callable[[Curves], Any], title: str
) -> None:
    number, name = _segment_of(cession.events, choice)
    periods = _periods(cession.events)
    for side, curves, colour in zip(
        SIDES, cession._sides[number], (BLUE, GREEN, ORANGE), strict=True
    ):
        ax.plot(periods, law_of(curves).quantile(1 - 1 / periods), color=colour, label=side)
    finish(ax, title, "return period in years", "loss", of=name, money="y", log="x")


def _segment_of(events: EventTable, choice: Choice) -> tuple[int, str]:
    return choice.among(events._segments, floats(events.summary()["average_annual_loss"]))


def _periods(events: EventTable) -> Floats:
    return np.geomspace(2, max(min(events.years or _LONGEST_PERIOD, _LONGEST_PERIOD), 2), 40)


def allocation(ax: Axes, book: Portfolio, choice: Choice) -> None:
    table = book._allocation(_ALLOCATED_LEVEL).sort("allocated")
    places = np.arange(table.height)
    ax.barh(places + 0.2, floats(table["standalone"]), 0.4, color=SKY, label="alone")
    ax.barh(places - 0.2, floats(table["allocated"]), 0.4, color=BLUE, label="in the book")
    ax.plot(
        floats(table["mean"]),
        places,
        "|",
        color=ORANGE,
        markersize=22,
        markeredgewidth=2,
        label="mean",
    )
    name_ticks(ax, table["name"].to_list(), "y")
    finish(ax, f"TVaR at {_ALLOCATED_LEVEL:.0%}", "amount", "", money="x")


def return_periods(ax: Axes, book: Portfolio, choice: Choice) -> None:
    laws.return_periods(ax, book.total, choice)


def density(ax: Axes, book: Portfolio, choice: Choice) -> None:
    laws.law_density(ax, book.total, choice)


def programmes(ax: Axes, table: pl.DataFrame, choice: Choice) -> None:
    segments, segment = Segments.of(table, table.columns[: table.columns.index("programme")])
    number, name = choice.among(segments, sums_by(segment, floats(table["capital"])))
    rows = table.filter(segment == number).drop_nulls("capital_saved")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(floats(rows["capital_saved"]), floats(rows["expected_cost"]), "o", color=BLUE)
    for label, saved, cost in rows.select("programme", "capital_saved", "expected_cost").rows():
        ax.annotate(
            plain(label), (saved, cost), xytext=(5, 5), textcoords="offset points", fontsize=9
        )
    ax.margins(0.15)
    finish(ax, "Programmes", "capital saved", "expected cost", of=name, money="xy")
