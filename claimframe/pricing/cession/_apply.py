"""A programme applied to claims, as Polars expressions.

The working frame has a row for each claim: `subject` (what earlier stages left of it), `weight`,
and where treaties need them `insured`, `event`, `cell` (segment and year), `order` (by date) and
`premium` (the year's subject premium). Under a programme for each year it has `year`, and
`event_year` for that of the event's first claim. A layer toward which only part of each claim
counts has a column with that share, as `Subject.counted` gives it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._segments import Segments
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.losses._attaching import by_inception
from claimframe.losses._claims import Claims, event_numbers, treaty_years
from claimframe.losses._experience import experience_of
from claimframe.pricing.cession._premiums import share_premiums
from claimframe.pricing.treaties._meeting import Side, claim_faults, missing_below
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


class _Erosion(NamedTuple):
    """The parts of `inside` that fall in the aggregate deductible, and past the year's limit."""

    deducted: pl.Expr
    exhausted: pl.Expr


_NO_EROSION = _Erosion(pl.lit(0.0), pl.lit(0.0))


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
    premiums: Sequence[Floats] | None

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

    def apply(self) -> Iterator[Applied]:
        return apply_stages(self.rows, self.stages, self.premiums)


def _counted_column(layer: Layer) -> str:
    return f"counted {layer.expenses} {hash(layer.index)} {layer.risks_attaching}"


def prepare(
    claims: Claims, stages: Sequence[Stage], premium: Data | None, profile: Data | None
) -> Prepared:
    claims = in_treaty_years(claims, stages)
    if not needs_years(stages):
        return Prepared(working_rows(claims, stages, None), stages, None)
    record = experience_of(claims, premium, "A treaty with yearly terms", Notes())
    premiums = share_premiums(
        stages, record.premium, record.claims.segments, profile, record.years.labels
    )
    return Prepared(working_rows(claims, stages, record.cell), stages, premiums.subject)


def warn_of_basis(claims: Claims, stages: Sequence[Stage], side: Side) -> None:
    """Warn where the claims are not what the programme applies to."""
    missing = missing_below(thresholds_of(claims, stages), stages, side)
    warn_of(*claim_faults(claims, treaties_in(stages)), *missing)


def thresholds_of(claims: Claims, stages: Sequence[Stage]) -> list[float]:
    """Return the highest threshold among the claims of each programme."""
    programmes = programmes_in(stages)
    if "threshold" not in claims.columns:
        return [0.0] * len(programmes)
    years = (
        treaty_years(in_treaty_years(claims, stages)) if varies_by_year(stages) else claims.segment
    )
    return [float(claims.threshold[in_force(one[0], years)].max(initial=0)) for one in programmes]


def warn_of(*codes: Code) -> None:
    """Give one warning for a result that has no table of notes."""
    notes = Notes()
    for code in dict.fromkeys(codes):
        notes.add(code, 0)
    notes.report(Segments(pl.DataFrame()), strict=False, has_table=False)


def total_ceded(applied: Sequence[Applied]) -> Floats:
    """What all the stages take of each claim, which rounding must not make more than the claim."""
    ceded = sum_of([share for stage in applied for share in stage.shares], "ceded")
    return np.minimum(floats(ceded), np.maximum(floats(applied[0].before["subject"]), 0))


def side_of(applied: Sequence[Applied], side: Side) -> Floats:
    ceded = total_ceded(applied)
    return ceded if side == "ceded" else floats(applied[0].before["subject"]) - ceded


def side_alone(prepared: Prepared, gross: Floats, side: Side) -> Floats:
    """What a side would get of each amount as the only claim, without yearly terms."""
    rows = prepared.rows.with_columns(subject=gross, weight=1.0)
    return side_of(list(apply_stages(rows, prepared.stages, each_alone=True)), side)


def moved_limits(claims: Claims, prepared: Prepared, side: Side) -> dict[str, Floats]:
    """Return a side's sums insured and policy limits: what it would get of such a claim."""
    roles = [role for role in ("sum_insured", "policy_limit") if role in claims.columns]
    given = {role: np.nan_to_num(claims.numbers(role, 0.0), posinf=0.0) for role in roles}
    moved = {role: side_alone(prepared, amounts, side) for role, amounts in given.items()}
    return {role: np.where(amounts > 0, amounts, np.nan) for role, amounts in moved.items()}


def working_rows(claims: Claims, stages: Sequence[Stage], cell: Ints | None) -> pl.DataFrame:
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
        require_years(stages, years)
        rows = rows.with_columns(year=years)
        if needs_events:
            rows = rows.with_columns(event_year=pl.col("year").min().over("event"))
    return rows if cell is None else rows.with_columns(cell=cell)


def _sums_insured(claims: Claims, treaty: Treaty) -> pl.Series:
    insured = claims.column("sum_insured", f"The treaty {treaty.label!r}")
    if insured.has_nulls():
        open_table(claims.rows, "the loss table").refuse(
            pl.col(insured.name).is_null(),
            "The sum insured is null",
            f"The treaty {treaty.label!r} needs it.",
        )
    return insured


def apply_stages(
    rows: pl.DataFrame,
    stages: Sequence[Stage],
    premiums: Sequence[Floats] | None = None,
    *,
    each_alone: bool = False,
) -> Iterator[Applied]:
    """Yield the stages in turn. `premiums` holds each stage's subject premium by cell.

    With `each_alone`, every claim is the only one of its event, and yearly terms do not apply.
    """
    rows = rows.with_columns(uncovered=0.0)
    for number, stage in enumerate(stages):
        premium = None if premiums is None else premiums[number]
        if isinstance(stage, InForce):
            shares, after = _apply_in_force(stage, rows, premium, each_alone)
        else:
            shares, after = _apply_stage(stage, rows, premium, each_alone)
        yield Applied(rows, shares, after)
        rows = after


def _apply_stage(
    stage: Stage, rows: pl.DataFrame, premium: Floats | None, each_alone: bool
) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    if any(treaty._needs_subject_premium for treaty in stage) and not each_alone:
        rows = _with_premium(rows, stage, premium)
    shares = [_apply(treaty, rows, each_alone) for treaty in stage]
    return shares, _left_by(stage, rows, shares)


def _apply_in_force(
    stage: InForce, rows: pl.DataFrame, premium: Floats | None, each_alone: bool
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
    return (
        [pl.DataFrame([spread(part, np.zeros(rows.height)) for part in share]) for share in shares],
        rows.with_columns(spread(after[name], floats(rows[name]).copy()) for name in changed),
    )


def _with_premium(rows: pl.DataFrame, stage: Stage, by_cell: Floats | None) -> pl.DataFrame:
    premium = None if by_cell is None else by_cell.ravel()[rows["cell"].to_numpy()]
    if premium is None or np.isnan(premium).any():
        treaty = next(treaty for treaty in stage if treaty._needs_subject_premium)
        term = "stop loss" if treaty.corridor is None else "corridor of"
        raise ClaimframeError(
            f"The {term} {treaty.label!r} is a loss ratio, so it needs premium=, and "
            "after a treaty that cedes by sum insured also profile=."
        )
    return rows.with_columns(premium=premium)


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
    erosion = _NO_EROSION if each_alone else _erosion(layer)
    deducted = (erosion.deducted / WEIGHT).fill_nan(0)
    exhausted = (erosion.exhausted / WEIGHT).fill_nan(0)
    ceded = (pl.col("each") - deducted - exhausted).clip(0) * layer.share
    return rows.select(
        ceded=ceded,
        booked=ceded * WEIGHT,
        above=layer_of(SUBJECT, retention + limit, math.inf),
        exhausted=exhausted + (whole - pl.col("each")),
    ).collect()


def _per_group(layer: Layer, rows: pl.LazyFrame, group: str) -> pl.DataFrame:
    """A group's recovery goes back to its claims in proportion to their subject losses."""
    if layer.per == "event":
        terms, erosion = layer._loss_terms, _erosion(layer)
    else:
        terms, erosion = layer._yearly_terms(pl.col("premium")), _NO_EROSION
    total = pl.col("total")
    is_first = pl.col("order") == pl.col("order").min().over(group)
    rows = rows.with_columns(total=(SUBJECT * WEIGHT).sum().over(group), is_first=is_first)
    rows = rows.with_columns(inside=layer_of(total, *terms) * pl.col("is_first"))
    paid = (pl.col("inside") - erosion.deducted - erosion.exhausted).clip(0)
    rows = rows.with_columns(booked=paid * layer.share, exhausted=erosion.exhausted)
    portion = pl.when(total > 0).then(SUBJECT / total).otherwise(0.0)
    return rows.select(
        "booked",
        ceded=pl.col("booked").sum().over(group) * portion,
        above=layer_of(total, terms.retention + terms.limit, math.inf) * portion,
        exhausted=pl.col("exhausted").sum().over(group) * portion,
    ).collect()


def _erosion(layer: Layer) -> _Erosion:
    if not layer._has_yearly_terms:
        return _NO_EROSION
    deductible, limit = layer._yearly_terms()
    inside = pl.col("inside")
    so_far = inside.cum_sum().over("cell", order_by="order")
    deducted = layer_of(deductible + inside, so_far, inside) if deductible else pl.lit(0.0)
    return _Erosion(deducted, exhausted=layer_of(so_far, deductible + limit, inside))
