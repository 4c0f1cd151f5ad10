"""Charts of a claim history, of catastrophe tables, of a whole book and of programmes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from claimframe._core._arrays import floats, sums_by
from claimframe._core._errors import check_choice
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe.aggregate import EventTable, Portfolio
from claimframe.aggregate.events._event_table import segment_curves
from claimframe.distributions import Law
from claimframe.losses import ClaimHistory
from claimframe.losses.history._claim_history import history_of
from claimframe.losses.history._history import main_amount
from claimframe.pricing import Cession
from claimframe.pricing.catastrophe._cede_events import EventCession, side_curves
from claimframe.reports.charts._chart import (
    BLUE,
    COLOURS,
    GREEN,
    ORANGE,
    SKY,
    Axis,
    Bars,
    Captions,
    Chart,
    Line,
    Rule,
)
from claimframe.reports.charts._choice import Choice, keys_before
from claimframe.reports.charts._table_chart import TableChart

_DAYS_A_MONTH = 365.25 / 12
_LONGEST_PERIOD = 1000
_ALLOCATED_LEVEL = 0.99


def origins(claims: ClaimHistory, choice: Choice) -> Chart:
    """Each year's paid amount, with its case reserves on top."""
    main = main_amount(claims.values)
    parts = {"paid": "paid", "case": "case reserves"} if "case" in claims.values else {main: main}
    return _stacked_by_origin(claims, choice, parts, Axis("amount", "money"))


def counts(claims: ClaimHistory, choice: Choice) -> Chart:
    """Each year's closed claims, with the open ones on top."""
    parts = {"closed_count": "closed", "open_count": "open"}
    if "open_count" not in claims.values:
        parts = {"reported_count": "reported"}
    return _stacked_by_origin(claims, choice, parts, Axis("number of claims"))


def _stacked_by_origin(
    claims: ClaimHistory, choice: Choice, parts: dict[str, str], y: Axis
) -> Chart:
    with quietly():
        latest = claims.triangle().latest()
    rows, name = choice.rows(latest, claims.by, main_amount(claims.values))
    years = rows["origin"].dt.offset_by("11mo").dt.year()  # a year is named by when it ends
    rows, stack = (
        rows.with_columns(year_of_loss=years),
        TableChart("bars", [*parts], "year_of_loss"),
    )
    return stack.chart(rows, f"Claims at {claims.valuation}", y, name, parts)


def largest(claims: ClaimHistory, choice: Choice) -> Chart:
    """How the largest claims grew, each from its own date of loss."""
    history, value = history_of(claims), choice.value or main_amount(claims.values)
    check_choice("value", value, history.amounts.names)
    last_day, table = history.outline.valuations.last_day, history.claims
    latest = history.amounts.at(last_day)[value]
    number, name = choice.among(table.segments, sums_by(table.segment, latest, len(table.segments)))
    members, marks = np.flatnonzero(table.segment == number), []
    positions, occurred = history.listed(), table.days("A chart")
    for claim, colour in zip(members[np.argsort(-latest[members])], COLOURS, strict=False):
        rows = positions.claim == claim
        days = np.concatenate([occurred[[claim]], positions.day[rows], [last_day]])
        amounts = np.concatenate([[0.0], positions.amounts[value][rows], latest[[claim]]])
        names = [str(table.rows[column][int(claim)]) for column in history.identity]
        label = f"claim {', '.join(names) or f'row {claim + 1}'}"[:30]
        months = (days - occurred[claim]).clip(0) / _DAYS_A_MONTH
        marks.append(Line(months, amounts, colour, label, look={"drawstyle": "steps-post"}))
    axes = Axis("months since the loss"), Axis(value, "money")
    return Chart("The largest claims", *axes, marks, name)


def exceedance(events: EventTable, choice: Choice) -> Chart:
    number, name = _segment_of(events, choice)
    curves = segment_curves(events, number)
    laws = {"year's total (AEP)": curves.total, "largest event (OEP)": curves.largest}
    return _by_return_period("Exceedance", events.years, laws, name)


def aggregate(cession: EventCession, choice: Choice) -> Chart:
    number, name = _segment_of(cession.events, choice)
    laws = {side: curves.total for side, curves in side_curves(cession, number).items()}
    return _by_return_period("The year's total (AEP)", cession.events.years, laws, name)


def occurrence(cession: EventCession, choice: Choice) -> Chart:
    number, name = _segment_of(cession.events, choice)
    laws = {side: curves.largest for side, curves in side_curves(cession, number).items()}
    return _by_return_period("The largest event (OEP)", cession.events.years, laws, name)


def return_periods_of_cession(cession: Cession, choice: Choice) -> Chart:
    return _by_return_period("The year's total", None, sides_of(cession), "")


def sides_of(cession: Cession) -> dict[str, Law]:
    return {"gross": cession.gross, "ceded": cession.ceded, "retained": cession.retained}


def _segment_of(events: EventTable, choice: Choice) -> tuple[int, str]:
    summary = events.summary()  # a row for each segment, in their order
    return choice.among(Segments(summary.select(events.by)), floats(summary["average_annual_loss"]))


def _by_return_period(title: str, years: float | None, laws: Mapping[str, Law], name: str) -> Chart:
    periods = np.geomspace(2, max(min(years or _LONGEST_PERIOD, _LONGEST_PERIOD), 2), 40)
    colours = (BLUE, GREEN, ORANGE) if len(laws) > 2 else (BLUE, ORANGE)
    marks = [
        Line(periods, law.quantile(1 - 1 / periods), colour, label)
        for (label, law), colour in zip(laws.items(), colours, strict=True)
    ]
    return Chart(
        title, Axis("return period in years", log=True), Axis("loss", "money"), marks, name
    )


def allocation(book: Portfolio, choice: Choice) -> Chart:
    with quietly():
        table = book.allocation(_ALLOCATED_LEVEL).sort("allocated")
    y, tick = np.arange(table.height), {"markersize": 22, "markeredgewidth": 2}
    marks = [
        Bars(y + 0.2, floats(table["standalone"]), SKY, "alone", width=0.4, across=True),
        Bars(y - 0.2, floats(table["allocated"]), BLUE, "in the book", width=0.4, across=True),
        Line(floats(table["mean"]), y, ORANGE, "mean", "|", tick),
    ]
    axes = Axis("amount", "money"), Axis("", names=table["name"].to_list())
    return Chart(f"TVaR at {_ALLOCATED_LEVEL:.0%}", *axes, marks)


def programmes(table: pl.DataFrame, choice: Choice) -> Chart:
    rows, name = choice.rows(table, keys_before(table, "programme"), "capital")
    rows = rows.drop_nulls("capital_saved")
    x, y = floats(rows["capital_saved"]), floats(rows["expected_cost"])
    marks = [Rule(y=0), Line(x, y, style="o"), Captions(x, y, rows["programme"].to_list())]
    axes = Axis("capital saved", "money", margin=0.15), Axis("expected cost", "money", margin=0.15)
    return Chart("Programmes", *axes, marks, name)
