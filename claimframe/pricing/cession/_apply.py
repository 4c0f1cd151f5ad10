"""A programme applied to claims, as Polars expressions.

The working frame has a row for each claim: `subject` (what earlier stages left of it), `weight`,
and where treaties need them `insured`, `event`, `cell` (segment and year), `order` (by date) and
`premium` (the year's subject premium). Under a programme for each year it has `year`, and
`event_year` for that of the event's first claim. A layer toward which only part of each claim
counts has a column with that share, as `Subject.counted` gives it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, floats
from claimframe._core._errors import ClaimframeError
from claimframe.io._table import open_table
from claimframe.losses._attaching import by_inception
from claimframe.losses._claims import Claims, event_numbers, treaty_years
from claimframe.pricing.treaties._meeting import Side
from claimframe.pricing.treaties._programme import (
    InForce,
    Stage,
    are_attaching,
    in_force,
    layers_in,
    programmes_in,
    require_years,
    treaties_in,
    varies_by_year,
)
from claimframe.pricing.treaties._subject import NEEDS_PAYMENTS, Subject
from claimframe.pricing.treaties._treaty import Layer, Proportional, Treaty, layer_of

SUBJECT = pl.col("subject")
WEIGHT = pl.col("weight")


class Applied(NamedTuple):
    """One stage: the rows before it, and each treaty's `ceded` and `booked`.

    `booked` is what a row adds to its year's account: an event's recovery is on its first claim.
    A layer also has `used`, which is the cover that the row uses up, at 100%.
    """

    before: pl.DataFrame
    shares: list[pl.DataFrame]
    after: pl.DataFrame


def needs_years(stages: Sequence[Stage]) -> bool:
    return any(treaty._has_yearly_terms for treaty in treaties_in(stages))


def in_treaty_years(claims: Claims, stages: Sequence[Stage]) -> Claims:
    """Date the claims by inception, if the treaties that need years are on risks attaching."""
    by_year = [
        treaty
        for treaty in treaties_in(stages)
        if varies_by_year(stages) or treaty._has_yearly_terms or _needs_events(treaty)
    ]
    return by_inception(claims) if are_attaching(by_year) else claims


def _needs_events(treaty: Treaty) -> bool:
    return isinstance(treaty, Layer) and (treaty.per == "event" or treaty.event_limit is not None)


class Prepared(NamedTuple):
    """Claims that are ready for a programme, with each stage's subject premium if it is needed."""

    rows: pl.DataFrame
    stages: Sequence[Stage]
    premiums: Sequence[Floats] | None = None

    def with_subject(self, subject: Subject) -> Prepared:
        columns = {"subject": subject.amount}
        for layer in layers_in(self.stages):
            if (counted := subject.counted(layer)) is not None:
                columns[_counted_column(layer)] = counted
        return self._replace(rows=self.rows.with_columns(**columns))

    @property
    def largest_premium(self) -> float:
        """The largest subject premium of any year, or infinity if there is none."""
        if self.premiums is None or np.isnan(self.premiums[0]).all():
            return math.inf
        return float(np.nanmax(self.premiums[0]))

    def apply(self, *, each_alone: bool = False) -> list[Applied]:
        """With `each_alone`, a claim is the only one of its event, and no yearly term applies."""
        rows, applied = self.rows.with_columns(uncovered=0.0), []
        for number, stage in enumerate(self.stages):
            premium = None if self.premiums is None else self.premiums[number]
            work = _apply_in_force if isinstance(stage, InForce) else _apply_stage
            applied.append(Applied(rows, *work(stage, rows, premium, each_alone)))
            rows = applied[-1].after
        return applied

    def side(self, subject: Subject, side: Side) -> Floats:
        """Return what a side gets of each claim."""
        return side_of(self.with_subject(subject).apply(), side)

    def side_alone(self, gross: Floats, side: Side) -> Floats:
        """Return what a side would get of each amount as the only claim, without yearly terms."""
        rows = self.rows.with_columns(subject=gross, weight=1.0)
        return side_of(self._replace(rows=rows).apply(each_alone=True), side)

    def moved_limits(self, claims: Claims, side: Side) -> dict[str, Floats]:
        """Return a side's sums insured and policy limits: what it would get of such a claim."""
        moved = {}
        for role in (role for role in ("sum_insured", "policy_limit") if role in claims.columns):
            limits = self.side_alone(np.nan_to_num(claims.numbers(role, 0.0), posinf=0.0), side)
            moved[role] = np.where(limits > 0, limits, np.nan)
        return moved


def _counted_column(layer: Layer) -> str:
    return f"counted {layer.expenses} {hash(layer.index)} {layer.risks_attaching}"


def side_of(applied: Sequence[Applied], side: Side) -> Floats:
    """Return what a side gets of each claim. Rounding must not cede more than the claim."""
    gross = floats(applied[0].before["subject"])
    ceded = floats(sum_of([share for stage in applied for share in stage.shares], "ceded"))
    ceded = np.minimum(ceded, np.maximum(gross, 0))
    return ceded if side == "ceded" else gross - ceded


def thresholds_of(claims: Claims, stages: Sequence[Stage]) -> list[float]:
    """Return the highest threshold among the claims of each programme."""
    programmes = programmes_in(stages)
    if "threshold" not in claims.columns:
        return [0.0] * len(programmes)
    dated = in_treaty_years(claims, stages) if varies_by_year(stages) else None
    years = claims.segment if dated is None else treaty_years(dated)
    return [float(claims.threshold[in_force(one[0], years)].max(initial=0)) for one in programmes]


def prepare(claims: Claims, stages: Sequence[Stage], is_reported: Flags | None = None) -> Prepared:
    """Return the working frame without the columns of yearly terms, `cell` and `premium`.

    A history's claims that are not reported by its valuation need no programme.
    """
    claims = in_treaty_years(claims, stages)
    rows = pl.DataFrame({"subject": claims.amount, "weight": claims.weight})
    for treaty in treaties_in(stages):
        if isinstance(treaty, Proportional) and treaty._needs_sum_insured:
            rows = rows.with_columns(insured=_sums_insured(claims, treaty))
    needs_events = any(map(_needs_events, treaties_in(stages)))
    if needs_events:
        rows = rows.with_columns(event=event_numbers(claims))
    if needs_events or needs_years(stages):
        order = np.arange(rows.height)
        if "date" in claims.columns:
            order += claims.loss_days * rows.height
        rows = rows.with_columns(order=order)
    if varies_by_year(stages):
        years = treaty_years(claims)
        require_years(stages, years if is_reported is None else years[is_reported])
        rows = rows.with_columns(year=years)
        if needs_events:
            rows = rows.with_columns(event_year=pl.col("year").min().over("event"))
    return Prepared(rows, stages)


def _sums_insured(claims: Claims, treaty: Treaty) -> pl.Series:
    insured = claims.column("sum_insured", f"The treaty {treaty.label!r}")
    if insured.has_nulls():
        open_table(claims.rows, "the loss table").refuse(
            pl.col(insured.name).is_null(),
            "The sum insured is null",
            f"The treaty {treaty.label!r} needs it.",
        )
    return insured


def _apply_stage(
    stage: Stage, rows: pl.DataFrame, premium: Floats | None, each_alone: bool
) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    by_ratio = [treaty for treaty in stage if treaty._needs_subject_premium]
    if by_ratio and not each_alone:
        of_rows = None if premium is None else premium.ravel()[rows["cell"].to_numpy()]
        if of_rows is None or np.isnan(of_rows).any():
            term = "stop loss" if by_ratio[0].corridor is None else "corridor of"
            raise ClaimframeError(
                f"The {term} {by_ratio[0].label!r} is a loss ratio, so it needs premium=, and "
                "after a treaty that cedes by sum insured also profile=."
            )
        rows = rows.with_columns(premium=of_rows)
    shares = [_apply(treaty, rows, each_alone) for treaty in stage]
    return shares, _left_by(stage, rows, shares)


def _apply_in_force(
    stage: Stage, rows: pl.DataFrame, premium: Floats | None, each_alone: bool
) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    """Apply a stage to the claims of its years. It takes nothing of the others."""
    is_per_event = any(layer.per == "event" for layer in layers_in([stage]))
    years = rows["event_year" if is_per_event else "year"].to_numpy()
    covered = np.flatnonzero(in_force(stage, years))
    shares, after = _apply_stage(stage, rows[covered], premium, each_alone)

    def spread(part: pl.Series, whole: Floats) -> pl.Series:
        whole[covered] = floats(part)
        return pl.Series(part.name, whole)

    changed = [name for name in ("subject", "uncovered", "insured") if name in rows.columns]
    shares = [pl.DataFrame([spread(c, np.zeros(rows.height)) for c in share]) for share in shares]
    return shares, rows.with_columns(spread(after[n], floats(rows[n]).copy()) for n in changed)


def _left_by(stage: Stage, rows: pl.DataFrame, shares: list[pl.DataFrame]) -> pl.DataFrame:
    """Return the rows as the next stage sees them."""
    treaty = stage[0]
    # Only what passes the highest layer is beyond a tower.
    tops = [layer._top for layer in layers_in([stage])]
    highest = shares[int(np.argmax(tops))] if tops else shares[0]
    beyond = highest["above"] + sum_of(shares, "exhausted")
    # A history's claim is below 0 if more was recovered than paid. No other is left so.
    left = (SUBJECT - sum_of(shares, "ceded")).clip(pl.min_horizontal(SUBJECT, 0))
    beyond_earlier = (pl.col("uncovered") * left / SUBJECT).fill_nan(0)
    uncovered = pl.min_horizontal(pl.max_horizontal(beyond_earlier, beyond), left)
    columns = {"subject": left, "uncovered": uncovered}
    if isinstance(treaty, Proportional) and "insured" in rows.columns:
        columns["insured"] = pl.col("insured") * (1 - treaty._shares(pl.col("insured")).ceded)
    return rows.with_columns(**columns)


def sum_of(shares: Sequence[pl.DataFrame], name: str) -> pl.Series:
    return sum((share[name] for share in shares[1:]), shares[0][name])


def _apply(treaty: Treaty, rows: pl.DataFrame, each_alone: bool) -> pl.DataFrame:
    """Return each claim's `ceded`, `booked`, and the parts `above` the cover or `exhausted`."""
    if isinstance(treaty, Proportional):
        ceded, beyond = treaty._shares(pl.col("insured"))
        parts = {"ceded": SUBJECT * ceded, "above": SUBJECT * beyond, "exhausted": SUBJECT * 0}
        share = rows.select(**parts, booked=SUBJECT * ceded * WEIGHT)
    else:
        assert isinstance(treaty, Layer)
        share = _apply_layer(treaty, rows, each_alone)
    return share if treaty.corridor is None or each_alone else _less_corridor(treaty, rows, share)


def _apply_layer(layer: Layer, rows: pl.DataFrame, each_alone: bool) -> pl.DataFrame:
    counted = rows.get_column(_counted_column(layer), default=None)
    if counted is None and not each_alone:
        layer._refuse(["index"], "these losses", NEEDS_PAYMENTS)
    if counted is not None:
        rows = rows.with_columns(SUBJECT * counted)
    group = None if each_alone else {"event": "event", "year": "cell"}.get(layer.per)
    if group is None:
        share = _per_risk(layer, rows.lazy(), each_alone)
    else:
        share = _per_group(layer, rows.lazy(), group)
    share = share.with_columns(used=pl.col("booked") / layer.share)
    if counted is None:
        return share
    share = share.with_columns((pl.col("ceded", "above", "exhausted") / counted).fill_nan(0))
    booked = pl.col("ceded") * WEIGHT
    if group is not None:
        booked = booked.sum().over(group) * (pl.col("order") == pl.col("order").min().over(group))
    return share.with_columns(rows.with_columns(share["ceded"]).select(booked=booked))


def _less_corridor(treaty: Treaty, rows: pl.DataFrame, share: pl.DataFrame) -> pl.DataFrame:
    """What falls back to the cedant comes off all of the year's recoveries in proportion."""
    total = pl.col("booked").sum().over("cell") / treaty.share
    left = treaty._after_corridor(total, pl.col("premium")) / total
    factor = rows.with_columns(share["booked"]).select(left.fill_nan(1)).to_series()
    return share.with_columns(pl.col("ceded", "booked") * factor)


def _per_risk(layer: Layer, rows: pl.LazyFrame, each_alone: bool) -> pl.DataFrame:
    retention, limit = layer._loss_terms
    whole = SUBJECT * 0 if layer.per == "year" else layer_of(SUBJECT, retention, limit)
    inside = whole
    if layer.event_limit is not None and not each_alone:
        inside = whole * (layer.event_limit / (whole * WEIGHT).sum().over("event")).clip(0, 1)
    rows = rows.with_columns(each=inside).with_columns(inside=pl.col("each") * WEIGHT)
    eroded = _erosion(layer, applies=not each_alone)
    deducted, exhausted = ((part / WEIGHT).fill_nan(0) for part in eroded)
    ceded = (pl.col("each") - deducted - exhausted).clip(0) * layer.share
    return rows.select(
        ceded=ceded,
        booked=ceded * WEIGHT,
        above=layer_of(SUBJECT, retention + limit, math.inf),
        exhausted=exhausted + (whole - pl.col("each")),
    ).collect()


def _per_group(layer: Layer, rows: pl.LazyFrame, group: str) -> pl.DataFrame:
    """A group's recovery goes back to its claims in proportion to their subject losses."""
    is_event = layer.per == "event"
    terms = layer._loss_terms if is_event else layer._yearly_terms(pl.col("premium"))
    deducted, exhausted = _erosion(layer, applies=is_event)
    total = pl.col("total")
    is_first = pl.col("order") == pl.col("order").min().over(group)
    rows = rows.with_columns(total=(SUBJECT * WEIGHT).sum().over(group), is_first=is_first)
    rows = rows.with_columns(inside=layer_of(total, *terms) * pl.col("is_first"))
    paid = (pl.col("inside") - deducted - exhausted).clip(0)
    rows = rows.with_columns(booked=paid * layer.share, exhausted=exhausted)
    portion = pl.when(total > 0).then(SUBJECT / total).otherwise(0.0)
    return rows.select(
        "booked",
        ceded=pl.col("booked").sum().over(group) * portion,
        above=layer_of(total, terms.retention + terms.limit, math.inf) * portion,
        exhausted=pl.col("exhausted").sum().over(group) * portion,
    ).collect()


def _erosion(layer: Layer, *, applies: bool) -> tuple[pl.Expr, pl.Expr]:
    """Return the parts of `inside` in the aggregate deductible, and past the year's limit."""
    if not (applies and layer._has_yearly_terms):
        return pl.lit(0.0), pl.lit(0.0)
    deductible, limit = layer._yearly_terms()
    inside = pl.col("inside")
    so_far = inside.cum_sum().over("cell", order_by="order")
    deducted = layer_of(deductible + inside, so_far, inside) if deductible else pl.lit(0.0)
    return deducted, layer_of(so_far, deductible + limit, inside)
