"""Charts of a claim history, of catastrophe tables, of a whole book and of programmes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from claimframe._core._arrays import floats, sums_by
from claimframe._core._errors import check_choice
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe._core._value import percent
from claimframe.aggregate import EventTable, Portfolio
from claimframe.distributions import Law
from claimframe.losses import ClaimHistory
from claimframe.losses.history._claim_history import history_of
from claimframe.losses.history._history import main_amount
from claimframe.pricing import Cession
from claimframe.pricing._workings import one_segment
from claimframe.pricing.catastrophe._cede_events import EventCession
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
    Numbers,
    Rule,
)
from claimframe.reports.charts._choice import Choice, keys_before
from claimframe.reports.charts._table_chart import TableChart

_DAYS_A_MONTH = 365.25 / 12
_LONGEST_PERIOD = 1000
_PERIODS = 40  # points of a curve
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
    stack = TableChart("bars", [*parts], "year_of_loss")
    return stack.chart(
        rows.with_columns(year_of_loss=years), f"Claims at {claims.valuation}", y, name, parts
    )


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
    rows, name = _exceeded(events, events, choice)
    losses = {"year's total (AEP)": rows["aggregate"], "largest event (OEP)": rows["occurrence"]}
    return _by_return_period("Exceedance", rows["return_period"], losses, name)


def aggregate(cession: EventCession, choice: Choice) -> Chart:
    return _of_each_side("The year's total (AEP)", cession, "aggregate", choice)


def occurrence(cession: EventCession, choice: Choice) -> Chart:
    return _of_each_side("The largest event (OEP)", cession, "occurrence", choice)


def return_periods_of_cession(cession: Cession, choice: Choice) -> Chart:
    periods = np.geomspace(2, _LONGEST_PERIOD, _PERIODS)
    losses = {side: law.quantile(1 - 1 / periods) for side, law in sides_of(cession).items()}
    return _by_return_period("The year's total", periods, losses, "")


def sides_of(cession: Cession) -> dict[str, Law]:
    return {"gross": cession.gross, "ceded": cession.ceded, "retained": cession.retained}


def _exceeded(
    thing: EventTable | EventCession, events: EventTable, choice: Choice
) -> tuple[pl.DataFrame, str]:
    """Return one segment's `exceedance`, so that a chart is by the table's own rule."""
    summary = events.summary()  # a row for each segment, in their order
    segments = Segments(summary.select(events.by))
    number, name = choice.among(segments, floats(summary["average_annual_loss"]))
    if isinstance(thing, EventCession):
        thing = one_segment(thing, number)
    elif events.by:
        thing = events[segments.keys.row(number)]
    longest = max(min(events.years or _LONGEST_PERIOD, _LONGEST_PERIOD), 2)
    with quietly():
        return thing.exceedance(np.unique(np.geomspace(2, longest, _PERIODS))), name


def _of_each_side(title: str, cession: EventCession, column: str, choice: Choice) -> Chart:
    rows, name = _exceeded(cession, cession.events, choice)
    sides = rows.partition_by("side")
    losses = {side["side"][0]: side[column] for side in sides}
    return _by_return_period(title, sides[0]["return_period"], losses, name)


def _by_return_period(
    title: str, periods: Numbers, losses: Mapping[str, Numbers], of: str
) -> Chart:
    colours = (BLUE, GREEN, ORANGE) if len(losses) > 2 else (BLUE, ORANGE)
    lines = zip(losses.items(), colours, strict=True)
    marks = [Line(periods, amounts, colour, label) for (label, amounts), colour in lines]
    return Chart(title, Axis("return period in years", log=True), Axis("loss", "money"), marks, of)


def allocation(book: Portfolio, choice: Choice) -> Chart:
    with quietly():
        table = book.allocation(_ALLOCATED_LEVEL).sort("allocated")
    y, tick = np.arange(table.height), {"markersize": 22, "markeredgewidth": 2}
    amounts = {"alone": table["standalone"], "in the book": table["allocated"]}
    bars = Bars.side_by_side(amounts, [SKY, BLUE])
    marks = [*bars, Line(floats(table["mean"]), y, ORANGE, "mean", "|", tick)]
    axes = Axis("amount", "money"), Axis("", names=table["name"].to_list())
    return Chart(f"TVaR at {_ALLOCATED_LEVEL:.0%}", *axes, marks)


def programmes(table: pl.DataFrame, choice: Choice) -> Chart:
    rows, name = choice.rows(table, keys_before(table, "programme"), "capital")
    rows = rows.drop_nulls("capital_saved")
    x, y = floats(rows["capital_saved"]), floats(rows["expected_cost"])
    marks = [Rule(y=0), Line(x, y, style="o"), Captions(x, y, rows["programme"].to_list())]
    level = f" at {percent(rows['confidence'][0])}" if "confidence" in rows and rows.height else ""
    saved = Axis(f"capital saved{level}", "money", margin=0.15)
    return Chart("Programmes", saved, Axis("expected cost", "money", margin=0.15), marks, name)
