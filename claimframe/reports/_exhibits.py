"""Finds the exhibit of a result, by asking each area in turn."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.reports.documents import (
    _law_exhibits,
    _loss_exhibits,
    _price_exhibits,
    _reserving_exhibits,
    _review_exhibit,
)
from claimframe.reports.documents._exhibit import Exhibit
from claimframe.reserving import Reserve, Review, compare_reserves

_AREAS = (_review_exhibit, _reserving_exhibits, _price_exhibits, _loss_exhibits, _law_exhibits)


def exhibit_of(result: Any) -> Exhibit:
    for area in _AREAS:
        exhibit: Exhibit | None = area.exhibit_of(result)
        if exhibit is not None:
            return exhibit
    if isinstance(result, pl.DataFrame):
        return Exhibit("Table", {}, {}, {"table": result}, [result])
    if isinstance(result, Mapping) and result:
        return _of_several({str(name): own for name, own in result.items()})
    raise ClaimframeError(
        f"There is no report of a {type(result).__name__}. Give a result, a triangle, a law or a "
        "table; or several of them in a dict, by the names that the report is to show."
    )


def _of_several(results: dict[str, Any]) -> Exhibit:
    """Reserves or reviews of the same segments and origins are also set side by side."""
    parts = {}
    if len(results) > 1 and all(isinstance(own, Review) for own in results.values()):
        with suppress(ClaimframeError):
            parts["Side by side"] = _review_exhibit.side_by_side(results)
    if len(results) > 1 and all(isinstance(own, Reserve) for own in results.values()):
        with suppress(ClaimframeError), quietly():
            table = compare_reserves(results)
            parts["Side by side"] = Exhibit("Reserves by origin", {}, {}, {"reserves": table}, [])
    for name, own in results.items():
        part = exhibit_of(own)
        parts |= {f"{name}, {inner}": one for inner, one in part.parts.items()} or {name: part}

    whole = Exhibit("Results", {}, {}, {}, [], parts=parts)
    for name, part in parts.items():
        notes = {"notes": part.notes} if part.notes.height else {}
        whole.tables |= {f"{name}, {own}": table for own, table in (part.tables | notes).items()}
        whole.figures |= {f"{name}: {own}": text for own, text in part.figures.items()}
        whole.assumptions |= {f"{name}: {own}": text for own, text in part.assumptions.items()}
        whole.inputs += part.inputs
    return whole
