"""A loss table as a saved table: its rows as they are."""

from __future__ import annotations

from datetime import date

import polars as pl

from claimframe._core._basis import basis_from_json, basis_to_json
from claimframe._core._price_level import level_from_json, level_to_json
from claimframe._core._segments import Segments
from claimframe.io.parsing._source import FilePath
from claimframe.io.saving._stored import loading, packed, save_table, unpacked, unpacked_notes
from claimframe.losses._claims import Claims


def save(claims: Claims, path: FilePath) -> None:
    facts = {
        "by": claims.segments.by,
        "roles": dict(claims.columns),
        "period": claims.period and [day.isoformat() for day in claims.period],
        "period_given": claims.period_given,
        "year_end": claims.year_end,
        "segments": packed(claims.segments.keys),  # some may have no claims
        "notes": packed(claims.notes),
        "basis": basis_to_json(claims.stated),
        "price_level": level_to_json(claims.price_level),
        "own_periods": packed(claims.own_periods),
        "valued": claims.valued and claims.valued.isoformat(),
        "diagonals": claims.diagonals,
    }
    save_table(path, "LossTable", claims.rows, facts)


def load(path: FilePath) -> Claims:
    with loading(path, "LossTable") as (rows, facts):
        keys = unpacked(facts["segments"])
        segments = Segments(pl.DataFrame() if keys is None else keys)
        segment = segments.find(rows)
        if (segment < 0).any() or not set(facts["roles"].values()) <= set(rows.columns):
            raise ValueError("its rows do not fit its description")
        period = facts["period"] and tuple(map(date.fromisoformat, facts["period"]))
        return Claims(
            rows=rows,
            columns=facts["roles"],
            segments=segments,
            segment=segment,
            period=period,
            year_end=facts["year_end"],
            period_given=facts["period_given"],
            notes=unpacked_notes(facts["notes"]),
            stated=basis_from_json(facts.get("basis")),
            price_level=level_from_json(facts.get("price_level")),
            own_periods=unpacked(facts.get("own_periods")),
            valued=facts.get("valued") and date.fromisoformat(facts["valued"]),
            diagonals=facts.get("diagonals"),
        )
