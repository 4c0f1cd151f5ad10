"""A programme applied to each simulated year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._notes import warn
from claimframe._core._segments import Segments
from claimframe.aggregate import EventTable
from claimframe.aggregate.events._simulated import SimulatedEvents
from claimframe.aggregate.model._years import Occurrences
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._source import Data
from claimframe.pricing.cession._apply import Prepared
from claimframe.pricing.cession._premiums import Premiums, share_premiums
from claimframe.pricing.cession._quota_share import share_of_side
from claimframe.pricing.treaties._meeting import Side, is_plain_share, side_basis, table_faults
from claimframe.pricing.treaties._programme import (
    ONE_YEAR_ONLY,
    Programme,
    Stage,
    Treaties,
    layers_in,
    stages_of,
    treaties_in,
    varies_by_year,
)
from claimframe.pricing.treaties._treaty import Layer, Proportional, Treaty


class Ceded(NamedTuple):
    """What each treaty takes of the `rows` of the gross losses. It takes nothing of the others.

    `used` is the cover that those rows use up, at 100% and before any corridor.
    """

    gross: Occurrences
    rows: Ints
    by_treaty: list[Floats]
    used: list[Floats]

    def ceded(self) -> Occurrences:
        amount = np.minimum(np.sum(self.by_treaty, axis=0), self.gross.amount[self.rows].clip(0))
        return self.gross.take(self.rows)._replace(amount=amount)

    def retained(self) -> Occurrences:
        amount = self.gross.amount.copy()
        amount[self.rows] -= self.ceded().amount
        return self.gross._replace(amount=amount)

    def yearly(self, amounts: Floats) -> Floats:
        """Each year's sum of some amounts of the `rows`."""
        return sums_by(self.gross.year[self.rows], amounts, self.gross.years)


def checked_stages(treaty: Treaties, *, has_premium: bool) -> tuple[Stage, ...]:
    """Return a programme's stages, and refuse what needs more than each event's loss."""
    stages = stages_of(treaty)
    for member in treaties_in(stages):
        where = "a model or a catastrophe table"
        member._refuse(["index", "event_limit"], where, "Use cf.cede on a cf.ClaimHistory.")
        if isinstance(member, Proportional) and member._needs_sum_insured:
            raise ClaimframeError(
                f"{member.label!r} needs each risk's sum insured. Use cf.cede on claims, or apply "
                "it in the catastrophe model."
            )
        if member._needs_subject_premium and not has_premium:
            raise ClaimframeError(
                f"{member.label!r} has a term by loss ratio, so it needs subject_premium=."
            )
    if {"risk", "event"} <= {layer.per for layer in layers_in(stages)}:
        raise ClaimframeError(
            "A loss cannot be that of both a risk and an event. Give all layers the same per=. "
            "Or use cf.cede on claims, or apply the per-risk ones in the catastrophe model."
        )
    return stages


def years_to_simulate(
    simulations: int | None, rate: float, *, events: float = 5e6, most: int = 1_000_000
) -> int:
    """By default, the years that have so many events, but no fewer than 1,000."""
    if simulations is None:
        return int(np.clip(events / (rate + 1), 1000, most))
    return check_whole("simulations", simulations, at_least=1, at_most=MAX_SIMULATIONS)


def premiums_of(stages: Sequence[Stage], subject_premium: float) -> Premiums:
    return share_premiums(stages, np.full((1, 1), subject_premium), Segments(pl.DataFrame()), None)


def cede_years(gross: Occurrences, stages: Sequence[Stage], subject_premium: float) -> Ceded:
    """Aggregate terms erode in the order of the rows."""
    rows = np.flatnonzero(gross.amount > min(map(_least_loss_ceded, treaties_in(stages))))
    order = np.arange(len(rows))
    claims = pl.DataFrame({"subject": gross.amount[rows], "cell": gross.year[rows]})
    claims = claims.with_columns(order=order, event=order, weight=1.0)
    premiums = premiums_of(stages, subject_premium).subject
    subjects = [np.full(gross.years, premium.item()) for premium in premiums]
    applied = Prepared(claims, [tuple(map(_per_row, stage)) for stage in stages], subjects).apply()
    shares = [share for stage in applied for share in stage.shares]
    ceded = [floats(share["ceded"]) for share in shares]
    used = [floats(share["used" if "used" in share.columns else "ceded"]) for share in shares]
    return Ceded(gross, rows, ceded, used)


def _least_loss_ceded(treaty: Treaty) -> float:
    """A share, and a year's total, take in a model's negative claims too."""
    if isinstance(treaty, Layer) and treaty.per != "year":
        return float(treaty._loss_terms.retention)
    return -np.inf


def _per_row(treaty: Treaty) -> Treaty:
    """A row is a whole event already, so a per-event layer need not group the rows."""
    if isinstance(treaty, Layer) and treaty.per == "event":
        return type(treaty)(**treaty.parameters | {"per": "risk"})
    return treaty


def years_side(
    events: EventTable, stages: Sequence[Stage], premium: Data | float | None, side: Side
) -> EventTable:
    """Return a table with one side's part of each loss. An event loss table takes quota shares."""
    if varies_by_year(stages):
        raise ClaimframeError(ONE_YEAR_ONLY)
    gross = events._events
    stated = side_basis(events._stated, stages, side)
    if not isinstance(gross, SimulatedEvents):
        if all(map(is_plain_share, treaties_in(stages))):
            rated = gross.scaled(share_of_side(stages, side))
            return replace(events, _events=rated, _stated=stated)
        raise ClaimframeError(
            "This takes simulated years, such as events.simulate(100_000). For the curves and "
            "distributions of an event loss table on each side, use cf.cede_events."
        )
    checked_stages(Programme(stages), has_premium=premium is not None)
    warn(*table_faults(events, treaties_in(stages), premium, with_premiums=False))
    premiums = per_segment(premium, "premium", gross.segments, is_money=True)
    amount = np.zeros(gross.rows.height)
    for number, rows in enumerate(gross.members):
        found = cede_years(gross.occurrences(number), stages, premiums[number])
        kept = found.retained().amount
        amount[rows] = kept if side == "retained" else found.gross.amount - kept
    simulated = replace(gross, rows=gross.rows.with_columns(amount=amount))
    return replace(events, _events=simulated, _stated=stated)
