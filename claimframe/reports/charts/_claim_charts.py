"""Charts of a claim history."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._errors import check_choice
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe.losses import ClaimHistory
from claimframe.losses.history._history import main_amount
from claimframe.reports.charts._canvas import (
    BLUE,
    COLOURS,
    SKY,
    Axes,
    Choice,
    finish,
    name_ticks,
    plain,
)

_DAYS_A_MONTH = 365.25 / 12


def origins(ax: Axes, claims: ClaimHistory, choice: Choice) -> None:
    """Each year's paid amount, with its case reserves on top."""
    parts = {"paid": "paid", "case": "case reserves"}
    if "case" not in claims.values:
        parts = {main_amount(claims.values): main_amount(claims.values)}
    name = _stacked_by_origin(ax, claims, choice, parts)
    finish(ax, f"Claims at {claims.valuation}", "year of loss", "amount", of=name, money="y")


def counts(ax: Axes, claims: ClaimHistory, choice: Choice) -> None:
    """Each year's closed claims, with the open ones on top."""
    parts = {"closed_count": "closed", "open_count": "open"}
    if "open_count" not in claims.values:
        parts = {"reported_count": "reported"}
    name = _stacked_by_origin(ax, claims, choice, parts)
    finish(ax, f"Claims at {claims.valuation}", "year of loss", "number of claims", of=name)


def _stacked_by_origin(
    ax: Axes, claims: ClaimHistory, choice: Choice, parts: dict[str, str]
) -> str:
    with quietly():
        latest = claims.triangle().latest()
    segments, segment = Segments.of(latest, claims.by)
    sizes = np.bincount(segment, np.nan_to_num(floats(latest[main_amount(claims.values)])))
    number, name = choice.among(segments, np.asarray(sizes, dtype=np.float64))
    rows = latest.filter(segment == number)
    below = np.zeros(rows.height)
    for (value, label), colour in zip(parts.items(), (BLUE, SKY), strict=False):
        ax.bar(np.arange(rows.height), floats(rows[value]), bottom=below, color=colour, label=label)
        below = below + floats(rows[value])
    ends = rows["origin"].dt.offset_by("11mo").dt.year()  # a year is named by when it ends
    name_ticks(ax, ends.cast(pl.String).to_list())
    return name


def largest(ax: Axes, claims: ClaimHistory, choice: Choice) -> None:
    """How the largest claims grew, each from its own date of loss."""
    history = claims._record.local()
    value = choice.value or main_amount(claims.values)
    check_choice("value", value, history.amounts.names)
    last_day, table = history.outline.valuations.last_day, history.claims
    latest = history.amounts.at(last_day)[value]
    sizes = np.bincount(table.segment, latest, len(table.segments))
    number, name = choice.among(table.segments, np.asarray(sizes, dtype=np.float64))
    members = np.flatnonzero(table.segment == number)
    positions, occurred = history.listed(), table.days("A chart")
    for claim, colour in zip(members[np.argsort(-latest[members])], COLOURS, strict=False):
        rows = positions.claim == claim
        days = np.concatenate([occurred[[claim]], positions.day[rows], [last_day]])
        amounts = np.concatenate([[0.0], positions.amounts[value][rows], latest[[claim]]])
        names = [str(table.rows[column][int(claim)]) for column in history.identity]
        label = ", ".join(names) or f"row {claim + 1}"
        months = (days - occurred[claim]).clip(0) / _DAYS_A_MONTH
        ax.step(months, amounts, where="post", color=colour, label=plain(f"claim {label}"[:30]))
    finish(ax, "The largest claims", "months since the loss", value, of=name, money="y")
