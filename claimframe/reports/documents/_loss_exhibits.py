"""The exhibits of tables of losses and of claim histories."""

from __future__ import annotations

from typing import Any

import polars as pl

from claimframe._core._notes import quietly
from claimframe.losses import ClaimHistory, GroupedLosses, LossTable
from claimframe.losses.history._history import main_amount
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.documents._exhibit import Exhibit, money

_LARGEST = 25


def exhibit_of(result: Any) -> Exhibit | None:
    if isinstance(result, LossTable | GroupedLosses):
        charts = [(result, kind, Choice()) for kind in ("survival", "mean_excess")]
        return Exhibit("Losses", {}, {}, {"losses": result.to_frame()}, [result], charts)
    return _of_history(result) if isinstance(result, ClaimHistory) else None


def _of_history(claims: ClaimHistory) -> Exhibit:
    summary = claims.summary()
    amounts = [name for name in ("paid", "case", "reported") if name in summary.columns]
    figures = {"claims": f"{summary['claims'].sum():,}"}
    figures |= zip(amounts, money(*(float(summary[name].sum()) for name in amounts)), strict=True)
    with quietly():
        by_origin = claims.triangle().latest().drop("age", "valuation", strict=False)
    losses = claims.losses()
    largest = losses.to_frame().sort(losses.roles["amount"], descending=True, maintain_order=True)
    counts = pl.col(name for name in claims.values if name.endswith("_count")).cast(pl.Int64)
    return Exhibit(
        heading=f"Claims as of {claims.valuation}",
        figures=figures,
        assumptions={"the largest claims are by": f"{main_amount(claims.values)} amount"},
        tables={
            "summary": summary,
            "by_origin": by_origin.with_columns(counts),
            "largest_claims": largest.head(_LARGEST),
        },
        inputs=[claims.to_frame()],
        charts=[(claims, kind, Choice()) for kind in ("origins", "counts", "largest")],
        notes=claims.notes,
    )
