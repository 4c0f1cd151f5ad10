"""Finds the exhibit of a result, by asking each area in turn."""

from __future__ import annotations

from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.reports.charts._canvas import members_of
from claimframe.reports.documents import (
    _law_exhibits,
    _loss_exhibits,
    _price_exhibits,
    _reserving_exhibits,
)
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reserving import Reserve

_AREAS = (_reserving_exhibits, _price_exhibits, _loss_exhibits, _law_exhibits)


def exhibit_of(result: Any) -> Exhibit:
    for area in _AREAS:
        exhibit: Exhibit | None = area.exhibit_of(result)
        if exhibit is not None:
            return exhibit
    if isinstance(result, pl.DataFrame):
        return Exhibit("Table", {}, {}, {"table": result}, [result])
    members = members_of(result)
    if members and all(isinstance(member, Reserve) for member in members):
        raise ClaimframeError(
            "A report is of one reserve. Report cf.compare_reserves(fits) for several."
        )
    raise ClaimframeError(
        f"There is no report of a {type(result).__name__}. Give a reserve, a back-test, a fit, a "
        "law of amounts, a table, or one or more prices."
    )
