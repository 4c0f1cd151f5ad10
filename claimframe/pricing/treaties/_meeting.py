"""The basis of each side of a treaty, and warnings where the claims do not suit the treaty."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, sums_by
from claimframe._core._basis import WHOLE_CLAIMS, Basis, meet
from claimframe._core._errors import counted
from claimframe._core._notes import Code, warn
from claimframe._core._value import described
from claimframe._core._words import listed
from claimframe.aggregate import EventTable
from claimframe.aggregate.events._rated import RatedEvents
from claimframe.aggregate.model._counted import keeps_every_claim
from claimframe.aggregate.model._years import Occurrences
from claimframe.losses._claims import Claims, treaty_years
from claimframe.pricing.treaties._programme import (
    Stage,
    layers_in,
    programmes_in,
    treaties_in,
    varies_by_year,
)
from claimframe.pricing.treaties._treaty import (
    ROUNDING,
    Layer,
    Proportional,
    Terms,
    Treaty,
    layer_of,
)

Side: TypeAlias = Literal["ceded", "retained"]
COVERS = {"ceded": "ceded", "retained": "net"}

_LONGEST_EVENT = 92  # days; claims that lie further apart share a name, and not an event
_SMALL_GAP = 0.05  # of a layer's retention and limit: the missing claims put little into it
_OF_THE_WHOLE = 0.95  # of the book's average year: a retention that no one segment would have
_ROUGH_YEARS = 2000
_ONE_OR_EACH = (
    "If one treaty covers all segments, {}. If each has its own, cede them one at a time."
)
_ACROSS = "give across= its keys, or regroup()"
_FEWEST_EVENTS = 30
_ONE_MONTH = 1 / 12
_MATERIAL = 0.01  # of a layer's recoveries

STOP_LOSS_FOR_EACH = Code(
    "stop_loss_for_each_segment",
    "Each segment has a stop loss of its own, so their good and bad years do not offset.",
    remedy="For one treaty over all of them, give across= their keys.",
)


def side_basis(
    gross: Basis, stages: Sequence[Stage], side: Side, *, premium: float = math.inf
) -> Basis:
    """Return the basis of what one side gets of the gross claims.

    `premium` is the largest subject premium of a year, for a limit that is a loss ratio.
    """
    treaties = treaties_in(stages)
    # A surplus leaves the cedant a share of every claim, but cedes only those of large risks.
    keeps_shape = _is_share if side == "retained" else is_plain_share
    shaping = [treaty for treaty in treaties if not keeps_shape(treaty)]
    part = gross.claim_part
    if shaping:
        terms = listed(list(dict.fromkeys(map(_terms, shaping))))
        words = f"ceded to {terms}" if side == "ceded" else f"net of {terms}"
        part = words if part in (None, WHOLE_CLAIMS) else f"{part}, then {words}"
    programmes = programmes_in(stages)
    limit = max(_side_limit(gross, treaties_in(one), side, premium) for one in programmes)
    if varies_by_year(stages) and side == "retained":  # some years may have had no cover
        limit = gross.cover_limit or math.inf
    if any(t.risks_attaching for t in shaping) and gross.origin_kind != "underwriting":
        limit = gross.cover_limit or math.inf  # one origin's claims are of two treaty years
    threshold = gross.threshold
    if side == "ceded" and threshold:
        lacks_claims = any(_reaching_below(threshold, one, with_shares=True) for one in programmes)
        threshold = threshold if lacks_claims else 0.0
    cap = limit if math.isfinite(limit) else None
    return replace(gross, cover=COVERS[side], claim_part=part, cover_limit=cap, threshold=threshold)


def _side_limit(gross: Basis, treaties: list[Treaty], side: Side, premium: float) -> float:
    limit = gross.cover_limit or math.inf
    if math.isfinite(limit) and all(map(is_plain_share, treaties)):
        kept = math.prod(1 - treaty.share for treaty in treaties)
        return limit * (kept if side == "retained" else 1 - kept)
    if side == "retained":
        return limit
    return min(limit, sum(_most_in_a_year(treaty, premium) for treaty in treaties))


def _is_share(treaty: Treaty) -> bool:
    return isinstance(treaty, Proportional) and treaty.corridor is None


def is_plain_share(treaty: Treaty) -> bool:
    """Whether the treaty takes one share of every amount."""
    return isinstance(treaty, Proportional) and _is_share(treaty) and not treaty._needs_sum_insured


def _terms(treaty: Treaty) -> str:
    if not isinstance(treaty, Layer):
        return f"a {treaty._terms()}"
    per = {"risk": "", "event": " per event", "year": " a year"}[treaty.per]
    return treaty._terms() + per + " on risks attaching" * treaty.risks_attaching


def _most_in_a_year(treaty: Treaty, premium: float) -> float:
    """An index clause raises a layer's limits by as much as its claims are slow.

    Expenses that are shared pro rata come on top, and are held apart from the losses.
    """
    if not isinstance(treaty, Layer) or treaty.index:
        return math.inf
    return float(treaty._yearly_terms(premium).limit * treaty.share)


def already_ceded(basis: Basis, treaties: Sequence[Treaty]) -> list[Code]:
    """Warn of a layer on amounts that are not whole claims, or that are net of it already."""
    layers = layers_in([treaties])
    steps = (basis.claim_part or "").replace(" and ", ", ").replace("net of ", ", ").split(", ")
    again = [layer for layer in layers if basis.cover == "net" and _terms(layer) in steps]
    if again:
        part = "claim_part"
        remedy = (
            "Use the gross claims. For a back-up layer, write cf.Programme([[first], [second]])."
        )
    elif layers and (basis.cover == "ceded" or not keeps_every_claim(basis)):
        part = "cover" if keeps_every_claim(basis) else "claim_part"
        remedy = (
            "Use the gross claims, with all the layers of a tower in one list. For a retrocession, "
            "read the ceded amounts as the reinsurer's own, with from_frame."
        )
    else:
        return []
    subject = f"the retention of {(again or layers)[0].label}"
    bases = {subject: Basis(cover="gross", claim_part=WHOLE_CLAIMS), "each amount": basis}
    return meet(bases, [part], remedies={part: remedy})


def _reaching_below(
    threshold: float, stages: Sequence[Stage], *, with_shares: bool, gap: float = 0.0
) -> list[Treaty]:
    """Return the treaties that would have paid for claims below the threshold."""
    short: list[Treaty] = []
    for stage in stages:
        layers = layers_in([stage])
        if not layers:
            short += stage * with_shares
            if not is_plain_share(stage[0]):  # what is left of a small claim is not known
                break
            threshold *= 1 - stage[0].share
        elif layers[0].per != "risk":
            short += layers
        else:
            whole = threshold
            for layer in layers:
                taken = float(layer_of(np.array(whole), *layer._loss_terms))
                threshold -= taken * layer.share
                if taken > gap * min(layer._loss_terms) + ROUNDING * whole:
                    short.append(layer)
    return short


def missing_below(thresholds: Sequence[float], stages: Sequence[Stage], side: Side) -> list[Code]:
    """Warn of a layer that reaches below the threshold, where that changes this side's figures.

    What is retained of a recorded claim depends on the missing ones only through a sum.
    `thresholds` has one for each programme among the stages.
    """
    found = []
    for threshold, programme in zip(thresholds, programmes_in(stages), strict=True):
        short = threshold and _reaching_below(
            threshold, programme, with_shares=False, gap=_SMALL_GAP
        )
        size = described(float(threshold))
        for layer in layers_in([short or []]):
            if layer.per != "risk":
                finding = (
                    f"{layer.label} applies to each {layer.per}'s total, which lacks the claims "
                    f"below the threshold of {size}. Its recoveries are too low."
                )
                remedy = "Use claims from the ground up, or give each total as one loss."
                found.append(Code("small_losses_missing", finding, serious=True, remedy=remedy))
            elif side == "ceded" or layer._has_yearly_terms or layer.event_limit:
                finding = (
                    f"Claims below the threshold of {size} are not recorded, and some would reach "
                    f"{layer.label}. Its recoveries are too low."
                )
                remedy = "Use claims from the retention up, or price the layer with model_price."
                code = Code("threshold_above_retention", finding, serious=True, remedy=remedy)
                found.append(code)
    return found


def claim_faults(claims: Claims, treaties: Sequence[Treaty]) -> list[Code]:
    """Warn of claims that are ceded already, or whose events or years lie in several segments."""
    found = already_ceded(claims.basis, treaties)
    if len(claims.segments) < 2 or not len(claims.segment):
        return found
    if (layers := _stop_losses(treaties)) and "date" in claims.columns:
        year = treaty_years(claims)
        year -= year.min()
        losses = Occurrences(year, claims.amount * claims.weight, int(year.max()) + 1)
        found += _stop_losses_apart(losses, claims.segment, layers, math.nan, _ACROSS)
    return found + _split_claim_events(claims, treaties)


def _stop_losses(treaties: Sequence[Treaty]) -> list[Layer]:
    return [layer for layer in layers_in([treaties]) if layer.per == "year"]


def stop_loss_notes(claims: Claims, stages: Sequence[Stage]) -> list[Code]:
    """Say that each segment has its own stop loss. That is often meant, so it does not warn."""
    is_apart = len(claims.segments) > 1 and _stop_losses(treaties_in(stages))
    return [STOP_LOSS_FOR_EACH] if is_apart else []


def _stop_losses_apart(
    losses: Occurrences, segment: Ints, layers: Sequence[Layer], premium: float, across: str
) -> list[Code]:
    """Warn of a stop loss whose retention is in scale with the whole book, and not its segments."""
    found = []
    cells, cell = np.unique(segment * losses.years + losses.year, return_inverse=True)
    parts, whole = sums_by(cell, losses.amount), losses.totals()
    for layer in dict.fromkeys(layers):
        terms = layer._yearly_terms(premium)
        if not terms.retention >= _OF_THE_WHOLE * losses.mean(whole):
            continue
        apart = losses.mean(sums_by(cells % losses.years, layer_of(parts, *terms), losses.years))
        together = losses.mean(layer_of(whole, *terms))
        if together > 2 * apart:
            finding = (
                f"{layer.label} is applied to each segment apart, but its retention is in scale "
                "with all of them together. On these losses it pays "
                f"{described(apart * layer.share)} a year, and on their sum it would pay "
                f"{described(together * layer.share)}."
            )
            remedy = _ONE_OR_EACH.format(across)
            found.append(Code("stop_loss_by_segment", finding, serious=True, remedy=remedy))
    return found


def _split_claim_events(claims: Claims, treaties: Sequence[Treaty]) -> list[Code]:
    layers = [one for one in layers_in([treaties]) if one.per == "event" or one.event_limit]
    if not layers or "event" not in claims.columns:
        return []
    event = claims.rows[claims.columns["event"]]
    if event.dtype == pl.String:
        event = event.str.strip_chars().replace("", None)
    day = claims.days("An event") if "date" in claims.columns else 0
    rows = pl.DataFrame({"event": event, "segment": claims.segment, "amount": claims.amount})
    rows = rows.with_columns(day=day, weight=claims.weight)
    start = pl.col("day").min().over("event", "segment")
    rows = rows.with_columns(start=start).drop_nulls("event").sort("event", "start")
    is_new = pl.col("event").ne_missing(pl.col("event").shift())
    is_new |= pl.col("start").diff() > _LONGEST_EVENT
    return _spanning_events(rows.with_columns(event=is_new.cum_sum()), layers, _ACROSS)


def _check_table_terms(events: EventTable, treaties: Sequence[Treaty], with_premiums: bool) -> None:
    """Refuse the terms that need dates which a catastrophe table lacks."""
    table = events._events
    for layer in layers_in([treaties]):
        remedy = "It does not say which year's policies an event hits. Leave the term out."
        layer._refuse(["risks_attaching"], "a catastrophe table", remedy)
        if with_premiums and layer.pro_rata_time and not isinstance(table, RatedEvents):
            if table.elapsed is None or not 0 <= table.elapsed.min() <= table.elapsed.max() < 1.003:
                remedy = "Give day= a column of dates, or of days of the year from 1 to 366."
                raise layer._refusal("pro_rata_time", "simulated years without dates", remedy)
            if len(table.elapsed) >= _FEWEST_EVENTS and table.elapsed.max() < _ONE_MONTH:
                finding = (
                    f"All events fall by day {table.elapsed.max() * 365 + 1:.0f} of the year, so "
                    "reinstatements pro rata to time are paid almost in full."
                )
                remedy = "Give day= the day of the year, and not the month or the events' order."
                warn(Code("days_look_like_order", finding, serious=True, remedy=remedy))


def table_faults(
    events: EventTable, treaties: Sequence[Treaty], premium: object, *, with_premiums: bool = True
) -> list[Code]:
    """As `claim_faults`, for a catastrophe table. One `premium` may be the whole book's."""
    _check_table_terms(events, treaties, with_premiums)
    table, found = events._events, already_ceded(events.basis, treaties)
    if len(table.segments) < 2:
        return found
    if layers := _stop_losses(treaties):
        years = table.simulate(_ROUGH_YEARS, 0) if isinstance(table, RatedEvents) else table
        year, amount = (years.rows[name].to_numpy() for name in ("year", "amount"))
        losses = Occurrences(year, amount, years.years, years.weights)
        subject = float(premium) if isinstance(premium, Real) else math.nan
        found += _stop_losses_apart(losses, years.segment, layers, subject, "use events.sum()")
    layers = [layer for layer in layers_in([treaties]) if layer.per == "event"]
    if not layers or "event" not in table.rows.columns:
        return found
    rows = table.rows.with_columns(segment=table.segment)
    if isinstance(table, RatedEvents):
        rows = rows.with_columns(amount="mean", chance="rate")
    else:
        weights, year = table.weights, rows["year"].to_numpy()
        rows = rows.with_columns(
            event=pl.struct(table.rows.drop("amount").columns),
            chance=1 / table.years if weights is None else weights[year],
        )
    return found + _spanning_events(rows.with_columns(weight=1.0), layers, "use events.sum()")


def _spanning_events(rows: pl.DataFrame, layers: Sequence[Layer], across: str) -> list[Code]:
    """Compare each layer on the events' parts with the layer on their sums, before yearly terms.

    `rows` has `event, segment, amount, weight`. `across` says how to cede the whole book. If it has
    each event's yearly `chance`, the figures are yearly means.
    """
    found, are_means = [], "chance" in rows.columns
    rows = rows if are_means else rows.with_columns(chance=1.0)
    for layer in dict.fromkeys(layers):
        each, terms = pl.col("amount"), layer._loss_terms
        if layer.event_limit:
            each, terms = layer_of(each, *terms), Terms(0, layer.event_limit)
        total, chance = pl.col("amount"), pl.col("chance").first()
        amount = (each * pl.col("weight")).sum()
        parts = rows.group_by("event", "segment").agg(chance, amount=amount)
        events = parts.group_by("event").agg(
            apart=layer_of(total, *terms).sum() * chance,
            whole=layer_of(total.sum(), *terms) * chance,
        )
        gap = (events["whole"] - events["apart"]).abs()
        apart, whole = (float(events[name].sum()) * layer.share for name in ("apart", "whole"))
        if float(gap.sum()) * layer.share > _MATERIAL * max(apart, whole):
            count = int((gap > ROUNDING * events["whole"]).sum())
            code = Code(
                "event_in_several_segments",
                f"{layer.label} is applied to each segment apart, which splits "
                f"{counted(count, 'event')}. Before yearly terms it pays {described(apart)}"
                f"{' a year' * are_means}, and on whole events it would pay {described(whole)}.",
                serious=True,
                remedy=_ONE_OR_EACH.format(across),
            )
            found.append(code)
    return found
