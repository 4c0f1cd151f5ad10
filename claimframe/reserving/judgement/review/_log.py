"""The log: the arguments that have changed, the decisions, and the sign-offs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.analysis._movement import later_rows
from claimframe.reserving.judgement.review._carrying import Span
from claimframe.reserving.judgement.review._decisions import (
    Amount,
    Factors,
    Load,
    LossRatios,
    OneRatio,
)
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._scope import absent_origins, origins_in_words
from claimframe.reserving.judgement.review._sign_off import Event
from claimframe.reserving.judgement.review._state import State
from claimframe.triangles._triangle import Triangle

_LOG = {
    "decision": pl.Int32,
    "as_of": pl.Date,
    **dict.fromkeys(("kind", "segments", "origins", "choice", "reason", "status"), pl.String),
    "effect": pl.Float64,
    "note": pl.String,
}
_IN_MOVEMENT = "It differs from the previous review's. The movement has its effect."
_REPLACED = "Later decisions have replaced it."


def log(state: State, arguments: Sequence[str], events: Sequence[Event]) -> pl.DataFrame:
    """Return the changed arguments, and then the decisions and the sign-offs in their order."""
    in_force = {role: state.factors_in_force(role) for role in state.inputs.values}
    rows = []
    for place, entry in enumerate(state.entries):
        made, note = entry.decision, entry.note or _remark(state, place, in_force)
        texts = made.scope.segments_text(), made.scope.origins_text(), made.choice_text()
        outcome = entry.status, entry.effect, note
        rows.append((place + 1, made.as_of, made.kind, *texts, made.reason, *outcome))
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
    holds = any((places == place).any() for role in roles for places in in_force[role].values())
    if not holds and not _is_only_amended(state, place, entry.decision):
        return _REPLACED
    if entry.decision.kind == "tail":
        return None
    for name, share in state.blend.weights.items():
        if state.recipes[name].follows(state.inputs) in roles and share[entry.rows].any():
            return None
    return "No method that uses these factors has weight here, so the ultimate does not move."


def _is_only_amended(state: State, place: int, decision: Factors) -> bool:
    """Whether, in some segment, later decisions have only toggled other single ratios of it."""
    rows = state.entries[place].rows
    ratio = (decision.origin, decision.age) if isinstance(decision, OneRatio) else None
    for at, later in state.developments(state.roles_of(decision)[0]).items():
        amends = isinstance(later, OneRatio) and (later.origin, later.age) != ratio
        if at > place and later.development is not None and not amends:
            rows = np.setdiff1d(rows, state.entries[at].rows)
    return decision.development is not None and len(rows) > 0


def _is_replaced(state: State, place: int) -> bool:
    """Whether later decisions cover all the rows of one that is not about factors."""
    entry = state.entries[place]
    if entry.decision.kind == "accept":
        return False
    if not isinstance(entry.decision, Load | LossRatios):
        return not (state.decided_by[entry.rows] == place).any()
    covered = np.zeros(len(state.override), dtype=bool)
    for later in (later for later in state.entries[place + 1 :] if later.status != "lapsed"):
        if isinstance(entry.decision, Load):
            covered[later.rows] |= isinstance(later.decision, Amount) and later.decision.ends_loads
        else:
            covered[later.rows] |= isinstance(later.decision, LossRatios)
    return bool(covered[entry.rows].all())


def changed_arguments(earlier: Inputs, later: Inputs) -> list[str]:
    """Return each change in words. New exchange rates and new origins' loss ratios do not count."""
    changes = [
        f"{name}: from {before or 'none'} to {now or 'none'}"
        for name, now in later.in_words.items()
        if now != (before := earlier.in_words[name])
    ]
    return changes + _changed_loss_ratios(earlier, later)


def _changed_loss_ratios(earlier: Inputs, later: Inputs) -> list[str]:
    rows = later_rows(earlier.grid, later.grid)
    stays = rows >= 0
    before, after = earlier.loss_ratios[stays], later.loss_ratios[rows[stays]]
    differs = ~np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True)
    if not differs.any():
        return []
    origins = origins_in_words(earlier.grid.rows[1][stays][differs], earlier.grid.calendar.grain)
    old, new = (_span(ratios[differs]) for ratios in (before, after))
    return [f"a priori loss ratio of {origins}: from {old} to {new}"]


def _span(ratios: Floats) -> str:
    known = ratios[~np.isnan(ratios)]
    ends = [known.min(), known.max()] if len(known) else []
    return "–".join(dict.fromkeys(f"{100 * end:.4g}%" for end in ends)) or "none"
