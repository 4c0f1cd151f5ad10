"""What a page and a workbook need to know of a review, beyond its tables."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable
from claimframe._core._basis import only
from claimframe._core._segments import check_not_reserved
from claimframe.io.saving._documents import encoded
from claimframe.io.saving._stored import FORMAT
from claimframe.reserving.judgement.review._booked import caveats, caveats_of_parts
from claimframe.reserving.judgement.review._decisions import OF_CLAIMS, TAIL, MadeOn
from claimframe.reserving.judgement.review._movement import Opening, exchange_rates, on_old_weights
from claimframe.reserving.judgement.review._review import Review
from claimframe.reserving.judgement.review._scope import Scope
from claimframe.reserving.judgement.review._workbook import A_PRIORI, IBNR, LOAD, MARK, OVERRIDE
from claimframe.triangles.periods._months import period_label

_READ_BY_NAME = ("volume", "selected", "used", "at_stake", "concern")
_PIECE = 8_000  # characters of the record in one cell, which could hold 32,767


@dataclass(frozen=True, eq=False)
class Workings:
    """`added` names the user's own methods. `caveats` go beside every unpaid amount."""

    assumptions: dict[str, object]
    added: set[str]
    caveats: list[str]


@dataclass(frozen=True, eq=False)
class MovementWorkings(Opening):
    """Adds the closing exchange rates, and today's methods under the previous weights."""

    rate: Floats
    on_old_weights: Floats


def workings_of(review: Review) -> Workings:
    """Every report starts here, so keys that it would take for its own columns are refused."""
    check_not_reserved(review.triangle.by, _READ_BY_NAME)
    if parts := [workings_of(part) for part in review.parts.values()]:
        added = {name for part in parts for name in part.added}
        states = {name: part._state for name, part in review.parts.items()}
        return Workings(dict(review.assumptions), added, caveats_of_parts(states))
    state = review._state
    given = {name: getattr(state.inputs, name) for name in ("tail", "loss_ratio", "development")}
    whole = {name: value for name, value in given.items() if value is not None}
    return Workings({**review.assumptions, **whole}, set(state.added), caveats(state))


def movement_workings(review: Review) -> MovementWorkings | None:
    """Return None without a previous review, and for a combined one, whose parts have theirs."""
    if review.parts or (opening := review._shared.opening) is None:
        return None
    rate, on_old = exchange_rates(review._state, opening)[1], on_old_weights(review._state, opening)
    return MovementWorkings(opening.rows, opening.patterns, opening.month, rate, on_old)


def typed_columns(review: Review) -> pl.DataFrame:
    """Return, by origin, what a workbook lets its reader type besides the weights."""
    state, inputs = review._state, review._state.inputs
    blank = np.full(len(state.override), np.nan)
    ibnr = blank if state.typed_ibnr is None else state.typed_ibnr
    columns = {OVERRIDE: np.where(np.isnan(ibnr), state.override, np.nan)}
    columns |= {IBNR: ibnr} if inputs.reported else {}
    columns[LOAD] = blank if state.loads is None else np.where(state.loads, state.loads, np.nan)
    columns |= {} if inputs.lacks_exposure.any() else {A_PRIORI: state.given_loss_ratios}
    return pl.DataFrame([nullable(name, column) for name, column in columns.items()])


def a_priori_ultimates(review: Review) -> Floats:
    return review._state.a_priori


def record_as_written(review: Review) -> list[str]:
    """Return a workbook's hidden cells, by which `read_workbook` tells what was typed."""
    inputs, names, choices = review._state.inputs, list(review.methods), review.factor_choices
    segment, months = inputs.grid.rows
    of_factor = pl.Series("segment", inputs.grid.segments.find(choices))
    is_tail = pl.col("age") == pl.col("age").max().over("segment", "value")
    is_average = pl.col("volume").eq(pl.col("selected")).fill_null(False)
    factors = choices.select(of_factor, "value", "age", "selected", is_average, "reason")
    typed = typed_columns(review)
    chosen = review.weights.select(pl.concat_list(names), typed[OVERRIDE], "reason")
    keys = review.triangle.segments.to_dicts() or [{}]
    basis = only(review.triangle.basis, [*OF_CLAIMS, "step", "measure", "unit"])
    patterns = {value: review._state.pattern(role) for role, value in inputs.values.items()}
    origins = [period_label(month, inputs.grid.calendar.grain) for month in months.tolist()]
    by_origin = zip(segment.tolist(), origins, chosen.iter_rows(), strict=True)
    record = {
        "format": FORMAT,
        "as_of": review.triangle.valuation.isoformat(),
        "basis": MadeOn(basis=basis, keys=tuple(review.triangle.by)).stored(),
        "last_ages": {v: p._ages[p._lengths - 1].tolist() for v, p in patterns.items()},
        "selections": encoded(review.selections),
        "assumptions": inputs.given,
        "methods": names,
        "judgements": typed.drop(OVERRIDE).to_dict(as_series=False),
        "segments": [Scope.of(key).stored().get("where") for key in keys],
        "factors": [
            [number, value, TAIL if tail else age, *rest]
            for number, value, age, *rest, tail in factors.with_columns(tail=is_tail).iter_rows()
        ],
        "selection": [[number, origin, *row] for number, origin, row in by_origin],
    }
    # A spreadsheet would read _x0041_ as a letter, and may join spaces.
    text = json.dumps(record, separators=(",", ":"))
    text = text.replace("_x", r"\u005fx").replace(" ", r"\u0020")
    return [f"{MARK}{text[at : at + _PIECE]}{MARK}" for at in range(0, len(text), _PIECE)]
