"""The exhibits of tables of losses."""

from __future__ import annotations

from typing import Any

from claimframe.losses import GroupedLosses, LossTable
from claimframe.reports.charts._canvas import Choice
from claimframe.reports.documents._exhibit import Exhibit


def exhibit_of(result: Any) -> Exhibit | None:
    if isinstance(result, LossTable | GroupedLosses):
        charts = [(result, kind, Choice()) for kind in ("survival", "mean_excess")]
        return Exhibit("Losses", {}, {}, {"losses": result.to_frame()}, [result], charts)
    return None
