"""A review's tables of amounts, weights and decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, nullable, sums_by
from claimframe._core._segments import Segments
from claimframe.reserving.judgement.review._carrying import Span
from claimframe.reserving.judgement.review._decisions import (
    Acceptance,
    Amount,
    Factors,
    Load,
    LossRatios,
)
from claimframe.reserving.judgement.review._methods import has_ended
from claimframe.reserving.judgement.review._notes import is_negative
from claimframe.reserving.judgement.review._scope import absent_origins
from claimframe.reserving.judgement.review._sign_off import Event
from claimframe.reserving.judgement.review._state import State
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import end_dates, start_dates
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._reshape import summed_grid

_LOG = {
    "decision": pl.Int32,
    "as_of": pl.Date,
    **dict.fromkeys(("kind", "segments", "origins", "choice", "reason", "status"), pl.String),
    "effect": pl.Float64,
    "note": pl.String,
}
_IN_MOVEMENT = "It differs from the previous review's. The movement has its effect."
_REPLACED = "Later decisions have replaced it."
_NEGATIVE = "The unpaid amount is negative, which is right only if recoveries are due."
_RUNNING = "The origin has not ended, so its ultimate includes claims that have yet to happen."


def amounts(state: State) -> dict[str, Floats]:
    """Return the columns that add up, by row, each in its own currency."""
    latest = state.inputs.latest
    return {
        **latest,
        "case": latest["reported"] - latest["paid"],
        **{name: state.ultimate_of(name) for name in state.recipes},
        "ultimate": state.ultimate,
        "ibnr": state.ultimate - latest["reported"] - state.unexpired,
        "unpaid": state.unpaid,
        **({"unexpired": state.unexpired} if state.inputs.is_earned else {}),
        **({} if state.loads is None else {"load": state.loads}),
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
    inputs, grid = state.inputs, state.inputs.grid
    is_whole = pl.Series(has_ended(grid) | inputs.is_earned)
    noted = pl.concat_str(note, pl.lit(_RUNNING), separator=" ", ignore_nulls=True)
    note = pl.select(note=pl.when(is_whole).then(note).otherwise(noted))["note"]
    columns = _columns(amounts(state))
    columns += [pl.Series("earned", inputs.earned_share)] * inputs.is_earned
    columns += [pl.Series("exchange_rate", inputs.rate)] * (inputs.rates is not None)
    return grid.label_rows(slice(None), [*columns, reasons(state, state.decided_by), note])


def total(state: State) -> pl.DataFrame:
    table = total_by(state, state.inputs.triangle.by)
    unpaid, ultimate = (table[name].to_numpy() for name in ("unpaid", "ultimate"))
    note = pl.Series("note", [None, _NEGATIVE])
    return table.with_columns(note[is_negative(unpaid, ultimate).astype(np.int8)])


def total_by(state: State, by: Sequence[str]) -> pl.DataFrame:
    return added_up(state.inputs.grid, reporting_amounts(state), by)


def reporting_amounts(state: State) -> dict[str, Floats]:
    if state.inputs.rates is None:
        return amounts(state)
    return {name: column * state.inputs.rate for name, column in amounts(state).items()}


def added_up(grid: Grid, by_row: Mapping[str, Floats], by: Sequence[str]) -> pl.DataFrame:
    labels, group = groups_of_rows(grid, by)
    count = max(labels.height, 1)
    columns = _columns({name: sums_by(group, column, count) for name, column in by_row.items()})
    return pl.DataFrame([*labels.get_columns(), *columns])


def groups_of_rows(grid: Grid, by: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
    """Return the distinct values of some keys and perhaps `origin`, and each row's place there.

    `year` stands for the origins of one year, which is named by the year in which it ends.
    """
    if "year" in by and "year" not in grid.segments.by:
        months = grid.rows[1]
        year = end_dates("year", months - (months - grid.calendar.year_end) % 12 + 11).dt.year()
        labels, group = groups_of_rows(grid, [name for name in by if name != "year"])
        table = labels[group].with_columns(year) if labels.width else year.to_frame()
        years, group = Segments.of(table, table.columns)
        return years.keys, group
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


def log(state: State, arguments: Sequence[str], events: Sequence[Event]) -> pl.DataFrame:
    """Return the changed arguments, and then the decisions and the sign-offs in their order."""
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
    changed = [{"kind": "argument", "choice": text, "note": _IN_MOVEMENT} for text in arguments]
    table = pl.DataFrame(rows, schema=_LOG, orient="row")
    others = other_rows([*changed, *(event.log_row() for event in events)], state.inputs.triangle)
    places = [*range(1, table.height + 1), *[0] * len(changed), *(e.after for e in events)]
    return pl.concat([table, others])[np.argsort(places, kind="stable")]


def other_rows(rows: Sequence[Mapping[str, object]], triangle: Triangle) -> pl.DataFrame:
    """Return rows of the log that are no decisions, and so have no number and no effect."""
    same = dict.fromkeys(_LOG) | {"as_of": triangle.valuation, "status": "new"}
    return pl.DataFrame([same | dict(row) for row in rows], schema=_LOG)


def _remark(
    state: State, place: int, in_force: Mapping[str, Mapping[Span | None, Ints]]
) -> str | None:
    """Say why all or part of a decision plays no part in the ultimates as they now stand."""
    entry = state.entries[place]
    if not len(entry.rows):
        return "No origin has such an age now."
    if not isinstance(entry.decision, Factors):
        if _is_replaced(state, place):
            return _REPLACED
        absent = absent_origins(entry.decision.scope, state.inputs.grid, entry.rows)
        return f"Its segments lack {', '.join(map(str, absent))}." if absent else None
    roles = state.roles_of(entry.decision)
    if not any((places == place).any() for role in roles for places in in_force[role].values()):
        return _REPLACED
    if entry.decision.kind == "tail":
        return None
    for name, share in state.blend.weights.items():
        if state.recipes[name].follows(state.inputs) in roles and share[entry.rows].any():
            return None
    return "No method that uses these factors has weight here, so the ultimate does not move."


def _is_replaced(state: State, place: int) -> bool:
    """Whether later decisions cover all the rows of one that is not about factors."""
    entry = state.entries[place]
    if isinstance(entry.decision, Acceptance):
        return False
    if not isinstance(entry.decision, Load | LossRatios):
        return not (state.decided_by[entry.rows] == place).any()
    covered = np.zeros(len(state.override), dtype=bool)
    for later in (later for later in state.entries[place + 1 :] if later.status != "lapsed"):
        decision = later.decision
        ends_loads = isinstance(decision, Amount) and (
            decision.kind != "load" or not decision.amount
        )
        replaces = (
            ends_loads if isinstance(entry.decision, Load) else isinstance(decision, LossRatios)
        )
        covered[later.rows] |= replaces
    return bool(covered[entry.rows].all())
