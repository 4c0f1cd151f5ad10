"""The decision to leave one link ratio out, or to take it back in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.reserving.development._development import Development
from claimframe.reserving.judgement.review._carrying import spans_of
from claimframe.reserving.judgement.review._decisions import TAIL, Factors, factors_decision
from claimframe.reserving.judgement.review._review import Review
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.methods._chain_ladder import chain_ladder
from claimframe.triangles.periods._months import month_of, period_label


def toggle_ratio(
    review: Review, *, segment: int, value: str, origin: str, age: int, reason: str
) -> tuple[Review, bool]:
    """Return the review with one ratio's use reversed, and whether the ratio is now left out.

    `segment` is a number, and `origin` a label such as "2024Q1".
    """
    grid = review._state.inputs.grid
    where = grid.segments.keys.row(segment, named=True) if grid.segments.by else {}
    development = review.development_of(value, where or None)
    if not isinstance(development, Development):
        raise ClaimframeError("These factors are a given pattern, in which no ratio has a part.")

    def labelled(ratios: pl.DataFrame) -> pl.DataFrame:
        names = [period_label(month_of(day), grid.calendar.grain) for day in ratios["origin"]]
        return ratios.with_columns(origin=pl.Series(names, dtype=pl.String))

    in_segment = grid.segments.find(review.link_ratios) == segment
    ratios = labelled(review.link_ratios.filter(in_segment, value=value))
    why = ratios.filter(origin=origin, age=age)["reason"][0]
    if why not in (None, "excluded"):
        raise ClaimframeError("The segment's rule for averaging leaves this ratio out already.")

    keys = {} if development.pool is None else where  # in a pool, each exclusion names its segment
    if development.pool is not None:
        with quietly():
            pooled = chain_ladder(review.triangle, value, development=development).link_ratios
        ratios = labelled(pooled.filter(reason="excluded"))
    cells = ratios.filter(reason="excluded").select(*keys, "origin", "age")
    clicked = (*keys.values(), origin, age)
    rows = [row for row in cells.rows() if row != clicked]
    if len(rows) == cells.height:
        rows.append(clicked)
    amended = replace(development, exclude=pl.DataFrame(rows, schema=cells.schema, orient="row"))
    made = factors_decision(value, amended, **review._about(reason, where or None))
    # It would replace the typed factors. They keep their dates, so that old ones still show.
    typed = (replace(kept, scope=made.scope) for kept in _typed(review._state, segment, value))
    return review._decided([made, *typed]), why is None


def _typed(state: State, segment: int, value: str) -> list[Factors]:
    """Return what is in force of the factors that were typed, and of a tail that has carried."""
    role, row, typed = state.inputs.role_of(value), state.inputs.grid.row_starts[segment], []
    in_force = {age: places[row] for age, places in state.factors_in_force(role).items()}
    for entry, decision in state.developments(role):
        place = state.entries.index(entry)
        spans = zip(decision.typed, spans_of(decision, state.inputs), strict=True)
        factors = tuple(pair for pair, span in spans if in_force[span] == place)
        has_tail = state.tail_in_force(role)[row] == place and decision.fixed_tail != 1
        if has_tail and decision.development is not None and entry.status == "carried":
            factors = ((TAIL, decision.fixed_tail),)
        if factors:
            record = decision.made_on
            if record and record.replaced:
                at = int(np.unique(state.inputs.grid.rows[0][entry.rows]).searchsorted(segment))
                replaced = {age: row[at : at + 1] for age, row in record.replaced.items()}
                record = replace(record, replaced=replaced, segments=None)
            typed.append(replace(decision, development=None, typed=factors, made_on=record))
    return typed
