"""A history as rows of positions: for the user, and as a saved table."""

from __future__ import annotations

from dataclasses import asdict, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, floats
from claimframe._core._basis import basis_from_json, basis_to_json
from claimframe._core._price_level import level_from_json, level_to_json
from claimframe._core._segments import Segments
from claimframe.io.saving import _stored
from claimframe.io.saving._stored import FilePath, packed, unpacked
from claimframe.losses._claims import Claims, day_of, free_name
from claimframe.losses.history._history import NEVER, History, Outline
from claimframe.losses.history._positions import Positions, previous, starts_run
from claimframe.losses.history._valuations import Valuations

_DAYS_APART = 1 << 21  # between claims, so that one sorted array of days holds them all


def _rows(history: History) -> tuple[Ints, pl.DataFrame]:
    """Return a row wherever a claim is reported, moves, closes or reopens, and its claim's number.

    The columns are `valuation`, the amounts, `closed` if that is known, and `counted`.
    """
    last_day = np.array([history.outline.valuations.last_day])
    amounts = history.listed()
    counted_from = replace(history, amounts=amounts).counted_from(last_day)
    sources = [amounts]
    if history.closings is not None:
        sources.append(history.closings.listed(last_day))
    reported = np.flatnonzero(counted_from <= last_day[0])
    keys = [source.claim * _DAYS_APART + source.day for source in sources]
    key = np.unique(np.concatenate([*keys, reported * _DAYS_APART + counted_from[reported]]))
    claim = (key + _DAYS_APART // 2) // _DAYS_APART
    day = key - claim * _DAYS_APART

    columns = {"valuation": pl.Series(day, dtype=pl.Int32).cast(pl.Date)}
    for source, source_keys in zip(sources, keys, strict=True):
        row = np.searchsorted(source_keys, key, side="right") - 1
        has_row = np.append(source.claim, -1)[row] == claim
        for name, values in source.amounts.items():
            columns[name] = pl.Series(np.where(has_row, np.append(values, 0.0)[row], 0.0))
    columns["counted"] = pl.Series(day >= counted_from[claim])
    return claim, pl.DataFrame(columns).with_columns(pl.col("^closed$") > 0)


def to_frame(history: History) -> pl.DataFrame:
    claim, rows = _rows(history)
    if "case" in history.outline.values:
        rows = rows.insert_column(3, (rows["reported"] - rows["paid"]).alias("case"))
    has_amount = pl.any_horizontal(pl.col(history.amounts.names) != 0)
    is_shown = rows.select(pl.col("counted") | has_amount).to_series()
    return _beside_claims(history, claim, rows.drop("counted")).filter(is_shown)


def _beside_claims(history: History, claim: Ints, rows: pl.DataFrame) -> pl.DataFrame:
    described = history.claims.rows[claim]
    return described.hstack(rows.rename(lambda name: free_name(name, described.columns)))


def save(history: History, path: FilePath) -> None:
    claim, rows = _rows(history)
    # A claim without a row so far still decides where its segment's origins start.
    unseen = np.setdiff1d(np.arange(history.claims.rows.height), claim)
    rows = pl.concat([rows, rows.clear(len(unseen))])
    claim = np.concatenate([claim, unseen])
    order = np.argsort(claim, kind="stable")
    rows = rows[order].with_columns(claim_number=claim[order])
    outline, claims = history.outline, history.claims
    facts = {
        "by": outline.by,
        "values": outline.values,
        "dated": outline.dated,
        "year_end": outline.year_end,
        "valuations": asdict(outline.valuations),
        "basis": basis_to_json(outline.stated),
        "notes": packed(outline.notes),
        "premium": packed(outline.premium),
        "identity": history.identity,
        "roles": dict(claims.columns),
        "segments": packed(claims.segments.keys),
        "price_level": level_to_json(claims.price_level),
        "columns": rows.columns,
    }
    if stated := claims.stated_period:
        facts["period"] = [day.isoformat() for day in stated]
    table = _beside_claims(history, claim[order], rows)
    _stored.save_table(path, "ClaimHistory", table, facts, day_of(outline.valuations.last_day))


def load(path: FilePath) -> History:
    with _stored.loading(path, "ClaimHistory") as (table, facts):
        of_claims = table.columns[: -len(facts["columns"])]
        rows = table.drop(of_claims)
        rows.columns = facts["columns"]
        claims = _claims(
            table.select(of_claims).filter(starts_run(rows["claim_number"].to_numpy())), facts
        )
        rows = rows.drop_nulls("valuation")
        claim = rows["claim_number"].to_numpy()
        day = rows["valuation"].to_physical().to_numpy()
        names = [name for name in rows.columns if name in facts["values"]]
        count = claims.rows.height
        amounts = Positions(count, claim, day, {name: floats(rows[name]) for name in names})
        closings = None
        if "closed" in rows.columns:
            closed = floats(rows["closed"])
            changes = closed != previous(closed, amounts.is_first)
            closings = Positions(count, claim, day, {"closed": closed}).rows(changes)
        reported_on = np.full(count, NEVER)
        is_counted = rows["counted"].to_numpy()
        np.minimum.at(reported_on, claim[is_counted], day[is_counted].astype(np.int64))
        saved = Valuations(**facts["valuations"])
        outline = Outline(
            by=facts["by"],
            values=facts["values"],
            dated=facts["dated"],
            year_end=facts["year_end"],
            valuations=replace(saved, runs=tuple(saved.runs), cut_on=tuple(saved.cut_on)),
            stated=basis_from_json(facts.get("basis")),
            premium=unpacked(facts.get("premium")),
            notes=_stored.unpacked_notes(facts["notes"]),
        )
        return History(
            outline=outline,
            claims=claims,
            identity=facts["identity"],
            amounts=amounts,
            reported_on=reported_on,
            closings=closings,
        )


def _claims(rows: pl.DataFrame, facts: dict[str, Any]) -> Claims:
    keys = unpacked(facts["segments"])
    segments = Segments(pl.DataFrame() if keys is None else keys)
    segment = segments.find(rows)
    if (segment < 0).any() or not set(facts["roles"].values()) <= set(rows.columns):
        raise ValueError("its rows do not fit its description")
    days = [date.fromisoformat(day) for day in facts.get("period", ())]
    return Claims(
        rows=rows,
        columns=facts["roles"],
        segments=segments,
        segment=segment,
        period=(days[0], days[1]) if days else None,
        period_given=bool(days),
        year_end=facts["year_end"],
        price_level=level_from_json(facts["price_level"]),
    )
