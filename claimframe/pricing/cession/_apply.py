"""A programme applied to claims, as Polars expressions.

The working frame has a row for each claim: `subject` (what earlier stages left of it), `weight`,
and where treaties need them `insured`, `event`, `cell` (segment and year), `order` (by date) and
`premium` (the year's subject premium).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.io._table import open_table
from claimframe.losses._claims import Claims, event_numbers
from claimframe.pricing.treaties._layers import Layer, Proportional, Treaty, layer_of
from claimframe.pricing.treaties._programme import Stage

SUBJECT, WEIGHT = pl.col("subject"), pl.col("weight")


class Applied(NamedTuple):
    """One stage: the rows before it, and each treaty's `ceded` and `booked`.

    `booked` is what a row adds to its year's account: an event's recovery is on its first claim.
    """

    before: pl.DataFrame
    shares: list[pl.DataFrame]
    after: pl.DataFrame


def needs_years(stages: Sequence[Stage]) -> bool:
    return any(isinstance(t, Layer) and t._has_yearly_terms for stage in stages for t in stage)


def working_rows(claims: Claims, stages: Sequence[Stage], cell: Ints | None) -> pl.DataFrame:
    treaties = [treaty for stage in stages for treaty in stage]
    rows = pl.DataFrame({"subject": claims.amount, "weight": claims.weight})
    for treaty in treaties:
        if isinstance(treaty, Proportional) and treaty._by_size:
            insured = claims.column("sum_insured", f"The treaty {treaty.label!r}")
            if insured.has_nulls():
                open_table(claims.rows, "the loss table").refuse(
                    pl.col(insured.name).is_null(),
                    "The sum insured is null",
                    f"The treaty {treaty.label!r} needs it.",
                )
            rows = rows.with_columns(insured=insured)
    if by_event := any(isinstance(treaty, Layer) and treaty.per == "event" for treaty in treaties):
        rows = rows.with_columns(event=event_numbers(claims))
    if by_event or needs_years(stages):
        order = pl.int_range(rows.height, eager=True)
        if "date" in claims.columns:
            order += claims.rows[claims.columns["date"]].to_physical().cast(pl.Int64) * rows.height
        rows = rows.with_columns(order=order)
    return rows if cell is None else rows.with_columns(cell=cell)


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
        if any(isinstance(t, Layer) and t._needs_premium for t in stage) and not each_alone:
            premium = (
                None if premiums is None else premiums[number].ravel()[rows["cell"].to_numpy()]
            )
            if premium is None or np.isnan(premium).any():
                raise ClaimframeError(
                    f"The stop loss {stage[0].label!r} is a loss ratio, so it needs premium=, and "
                    "after a treaty that cedes by sum insured also profile=."
                )
            rows = rows.with_columns(premium=premium)
        shares = [_apply(treaty, rows, each_alone) for treaty in stage]
        # Only what passes the highest layer is beyond a tower.
        highest = max(range(len(stage)), key=lambda at: getattr(stage[at], "_top", 0))
        ceded = sum((share["ceded"] for share in shares[1:]), shares[0]["ceded"])
        beyond = sum((share["exhausted"] for share in shares), shares[highest]["above"])
        left = (SUBJECT - ceded).clip(0)
        earlier = (pl.col("uncovered") * left / SUBJECT).fill_nan(0)
        columns = {
            "subject": left,
            "uncovered": pl.min_horizontal(pl.max_horizontal(earlier, beyond), left),
        }
        if isinstance(stage[0], Proportional) and "insured" in rows.columns:
            columns["insured"] = pl.col("insured") * (1 - stage[0]._shares(pl.col("insured"))[0])
        yield Applied(rows, shares, rows := rows.with_columns(**columns))


def _apply(treaty: Treaty, rows: pl.DataFrame, each_alone: bool) -> pl.DataFrame:
    """Return each claim's `ceded`, `booked`, and the parts `above` the cover or `exhausted`."""
    if isinstance(treaty, Proportional):
        ceded, beyond = treaty._shares(pl.col("insured"))
        parts = {"ceded": SUBJECT * ceded, "above": SUBJECT * beyond, "exhausted": SUBJECT * 0}
        return rows.select(**parts, booked=SUBJECT * ceded * WEIGHT)
    assert isinstance(treaty, Layer)
    if treaty.per == "risk" or each_alone:
        return _per_risk(treaty, rows.lazy(), each_alone)
    return _per_group(treaty, rows.lazy(), "event" if treaty.per == "event" else "cell")


def _per_risk(layer: Layer, rows: pl.LazyFrame, each_alone: bool) -> pl.DataFrame:
    retention, limit = layer._each
    inside = layer_of(SUBJECT, retention, limit)
    above = layer_of(SUBJECT, retention + limit, math.inf)
    if each_alone and layer.per == "year":
        inside = SUBJECT * 0
    rows = rows.with_columns(inside=inside * WEIGHT)
    deducted, exhausted = (pl.lit(0.0),) * 2 if each_alone else _eroded(layer)
    deducted, exhausted = ((part / WEIGHT).fill_nan(0) for part in (deducted, exhausted))
    ceded = (inside - deducted - exhausted).clip(0) * layer.share
    return rows.select(
        ceded=ceded, above=above, exhausted=exhausted + 0 * SUBJECT, booked=ceded * WEIGHT
    ).collect()


def _per_group(layer: Layer, rows: pl.LazyFrame, group: str) -> pl.DataFrame:
    """A group's recovery goes back to its claims in proportion to their subject losses."""
    retention, limit = layer._each if layer.per == "event" else layer._yearly(pl.col("premium"))
    total, is_first = pl.col("total"), pl.col("order") == pl.col("order").min().over(group)
    rows = rows.with_columns(total=(SUBJECT * WEIGHT).sum().over(group), is_first=is_first)
    rows = rows.with_columns(inside=layer_of(total, retention, limit) * pl.col("is_first"))
    deducted, exhausted = _eroded(layer) if layer.per == "event" else (pl.lit(0.0),) * 2
    rows = rows.with_columns(
        booked=(pl.col("inside") - deducted - exhausted).clip(0) * layer.share, exhausted=exhausted
    )
    portion = (SUBJECT / total).fill_nan(0).replace(math.inf, 0)
    return rows.select(
        "booked",
        ceded=pl.col("booked").sum().over(group) * portion,
        above=layer_of(total, retention + limit, math.inf) * portion,
        exhausted=pl.col("exhausted").sum().over(group) * portion,
    ).collect()


def _eroded(layer: Layer) -> tuple[pl.Expr, pl.Expr]:
    """The parts of `inside` that fall in the aggregate deductible, and past the year's limit."""
    if not layer._has_yearly_terms:
        return pl.lit(0.0), pl.lit(0.0)
    (deductible, limit), inside = layer._yearly(None), pl.col("inside")
    so_far = inside.cum_sum().over("cell", order_by="order")
    deducted = layer_of(deductible + inside, so_far, inside) if deductible else pl.lit(0.0)
    return deducted, layer_of(so_far, deductible + limit, inside)
