"""Which charts tables of losses and claim histories have."""

from __future__ import annotations

from typing import Any

from claimframe.losses import ClaimHistory, GroupedLosses, LossTable
from claimframe.reports.charts import _claim_charts as claims
from claimframe.reports.charts._canvas import Chart, by_name
from claimframe.reports.charts._law_kinds import SIZE_CHARTS


def charts_of(thing: Any) -> dict[str, Chart] | None:
    if isinstance(thing, LossTable | GroupedLosses):
        return by_name(*SIZE_CHARTS)
    if isinstance(thing, ClaimHistory):
        return by_name(claims.origins, claims.largest, claims.counts)
    return None
