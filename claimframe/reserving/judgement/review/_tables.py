"""A review's tables of amounts, weights and decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable, sums_by
from claimframe.reserving.judgement.review._carrying import Span
from claimframe.reserving.judgement.review._methods import has_ended
from claimframe.reserving.judgement.review._notes import is_negative
from claimframe.reserving.judgement.review._scope import absent_origins
from claimframe.reserving.judgement.review._state import State
from claimframe.triangles.periods._months import start_dates
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._reshape import summed_grid

_LOG = {
    "decision": pl.Int32,
    "as_of": pl.Date,
    **dict.fromkeys(("kind", "segments", "origins", "choice", "reason", "status"), pl.String),
    "effect": pl.Float64,
    "note": pl.String,
}
_REPLACED = "Later decisions have replaced it."
_NEGATIVE = "The unpaid amount is negative, which is right only if recoveries are due."
_RUNNING = "The origin has not ended, so its ultimate includes claims that have yet to happen."


def amounts(state: State) -> dict[str, Floats]:
    """Return the columns that add up, by row."""
    latest = state.inputs.latest
    return {
        **latest,
        "case": latest["reported"] - latest["paid"],
        **{name: state.ultimate_of(name) for name in state.recipes},
        "ultimate": state.ultimate,
        "ibnr": state.ultimate - latest["reported"],
        "unpaid": state.unpaid,
    }


def _columns(numbers: Mapping[str, Floats]) -> list[pl.Series]:
    with np.errstate(all="ignore"):
        loss_ratio = numbers["ultimate"] / numbers["exposure"]
    return [nullable(*pair) for pair in {**numbers, "loss_ratio": loss_ratio}.items()]


def reasons(state: State, decided_by: Ints) -> pl.Series:
    """Return the reason of each of these decisions, and null for -1."""
    known = [entry.decision.reason for entry in state.entries]
    return pl.Series("reason", [*known, None], pl.String)[decided_by]


def by_origin(state: State, note: pl.Series) -> pl.DataFrame:
    grid = state.inputs.grid
    noted = pl.concat_str(note, pl.lit(_RUNNING), separator=" ", ignore_nulls=True)
    note = pl.select(note=pl.when(pl.Series(has_ended(grid))).then(note).otherwise(noted))["note"]
    columns = [*_columns(amounts(state)), reasons(state, state.decided_by), note]
    return grid.label_rows(slice(None), columns)


def total(state: State) -> pl.DataFrame:
    table = total_by(state, state.inputs.triangle.by)
    unpaid, ultimate = (table[name].to_numpy() for name in ("unpaid", "ultimate"))
    note = pl.Series("note", [None, _NEGATIVE])
    return table.with_columns(note[is_negative(unpaid, ultimate).astype(np.int8)])


def total_by(state: State, by: Sequence[str]) -> pl.DataFrame:
    labels, group = groups_of_rows(state.inputs.grid, by)
    count = max(labels.height, 1)
    columns = _columns({name: sums_by(group, own, count) for name, own in amounts(state).items()})
    return pl.DataFrame([*labels.get_columns(), *columns])


def groups_of_rows(grid: Grid, by: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
    """Return the distinct values of some keys and perhaps `origin`, and each row's place there."""
    summed, of_segment = summed_grid(grid, [name for name in by if name != "origin"])
    segment, origin = grid.rows
    if "origin" not in by:
        return summed.segments.keys, of_segment[segment]
    rows, group = np.unique(summed.row_of(of_segment[segment], origin), return_inverse=True)
    labels = [start_dates("origin", summed.rows[1][rows])]
    return summed.segments.label(summed.rows[0][rows], labels), group


def weights(state: State) -> pl.DataFrame:
    nothing = np.zeros(len(state.override))
    columns = [pl.Series(name, state.weights.get(name, nothing)) for name in state.recipes]
    columns += [nullable("override", state.override), reasons(state, state.decided_by)]
    return state.inputs.grid.label_rows(slice(None), columns)


def log(state: State) -> pl.DataFrame:
    in_force = {role: state.factors_in_force(role) for role in state.inputs.values}
    rows = [
        (
            number,
            entry.decision.as_of,
            entry.decision.kind,
            entry.decision.scope.segments_text(),
            entry.decision.scope.origins_text(),
            entry.decision.choice_text(),
            entry.decision.reason,
            entry.status,
            entry.effect,
            entry.note or _remark(state, number - 1, in_force),
        )
        for number, entry in enumerate(state.entries, 1)
    ]
    return pl.DataFrame(rows, schema=_LOG, orient="row")


def _remark(
    state: State, place: int, in_force: Mapping[str, Mapping[Span | None, Ints]]
) -> str | None:
    """Say why all or part of a decision plays no part in the ultimates as they now stand."""
    entry = state.entries[place]
    if not len(entry.rows):
        return "No origin has such an age now."
    if entry.decision.kind != "factors":
        is_replaced = not (state.decided_by[entry.rows] == place).any()
        if is_replaced:
            return _REPLACED
        absent = absent_origins(entry.decision.scope, state.inputs.grid, entry.rows)
        return f"Its segments lack {', '.join(map(str, absent))}." if absent else None
    role = state.inputs.role_of(str(entry.decision.choice()["value"]))
    if not any((own == place).any() for own in in_force[role].values()):
        return _REPLACED
    for name, share in state.blend.weights.items():
        if state.recipes[name].follows(state.inputs) == role and share[entry.rows].any():
            return None
    return "No method that uses these factors has weight here, so the ultimate does not move."
