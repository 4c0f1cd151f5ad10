"""A tariff's parts as the plain lists and dicts that JSON and TOML can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, get_args

import numpy as np
import polars as pl

from claimframe._core._errors import check_choice, check_number
from claimframe.ratemaking.tariff._bands import edges_of
from claimframe.ratemaking.tariff._rating import Axis, Cap, Kind, RateTable, Rating


def rating_to(rating: Rating) -> dict[str, Any]:
    tables = [
        {"axes": [asdict(axis) for axis in table.axes], "relativities": table.relativities.tolist()}
        for table in rating.tables
    ]
    stored: dict[str, Any] = {"base": rating.base, "tables": tables}
    if cap := rating.cap:
        current = cap.current if isinstance(cap.current, str) else rating_to(cap.current)
        stored["cap"] = {"lowest": cap.lowest, "highest": cap.highest, "current": current}
        stored["cap"] |= {"exposure": cap.exposure} if cap.exposure else {}
    return stored


def rating_from(stored: Mapping[str, Any]) -> Rating:
    """The file may have been edited, so what would misprice in silence is checked."""
    tables = []
    for table in stored["tables"]:
        axes = tuple(map(_axis_from, table["axes"]))
        relativities = np.array(table["relativities"], dtype=float).reshape([a.size for a in axes])
        for end in (relativities.min(), relativities.max()):
            check_number(f"Each relativity of {axes[0].column!r}", end, above=0)
        tables.append(RateTable(axes, relativities))
    cap = stored.get("cap")
    if cap is not None:
        current = cap["current"] if isinstance(cap["current"], str) else rating_from(cap["current"])
        cap = Cap(float(cap["lowest"]), float(cap["highest"]), current, cap.get("exposure"))
    return Rating(check_number("base", stored["base"], above=0), tuple(tables), cap)


def _axis_from(stored: Mapping[str, Any]) -> Axis:
    check_choice("kind", stored["kind"], get_args(Kind))
    edges = edges_of(Axis(stored["column"], "number"), stored["edges"])
    return Axis(stored["column"], stored["kind"], edges, tuple(map(str, stored["levels"])))


def frame_to(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """Return columns of numbers or of text. TOML has no null, so that is NaN or an empty text."""
    return [
        {"name": column.name, "texts": column.fill_null("").to_list()}
        if column.dtype == pl.String
        else {"name": column.name, "numbers": column.fill_null(math.nan).to_list()}
        for column in frame
    ]


def frame_from(stored: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(
        [
            pl.Series(column["name"], [text or None for text in column["texts"]], pl.String)
            if "texts" in column
            else pl.Series(column["name"], column["numbers"], pl.Float64).fill_nan(None)
            for column in stored
        ]
    )
