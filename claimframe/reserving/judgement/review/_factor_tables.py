"""A review's tables of age-to-age factors and link ratios."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, nullable, unfold
from claimframe._core._errors import ClaimframeError
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern, on_calendar, to_ultimate
from claimframe.reserving.development._spans import overlaps
from claimframe.reserving.judgement.review._carrying import development_now, tail_ages
from claimframe.reserving.judgement.review._decisions import Factors
from claimframe.reserving.judgement.review._factors import developed_for, tails_of
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._scope import beside
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.judgement.review._tables import reasons
from claimframe.reserving.results import _tables

AVERAGES = {
    "volume": Development(),
    "simple": Development(average="simple"),
    "last_3": Development(last=3),
    "last_5": Development(last=5),
    "ex_high_low": Development(average="simple", drop_high=1, drop_low=1),
}


def usual_averages(inputs: Inputs) -> dict[str, dict[str, Pattern | None]]:
    """Return, by role and name, the factors that no decision changes."""
    kinds = {**AVERAGES, "pool": None if inputs.pool is None else Development(pool=inputs.pool)}
    return {
        role: {
            name: None if kind is None else develop(inputs.triangle, value, kind).segment_pattern
            for name, kind in kinds.items()
        }
        for role, value in inputs.values.items()
    }


def factor_choices(
    state: State, averages: dict[str, dict[str, Pattern | None]], previous: dict[str, Pattern]
) -> pl.DataFrame:
    grid, parts = state.inputs.grid, []
    for role, value in state.inputs.values.items():
        selected = state.pattern(role)
        segment, position = unfold(selected._lengths)
        is_tail = position == selected._lengths[segment] - 1
        columns = [
            pl.Series("value", [value])[np.zeros(len(segment), dtype=np.int64)],
            pl.Series("age", grid.calendar.age(position), pl.Int32),
            *(nullable(n, _at(kind, segment, position)) for n, kind in averages[role].items()),
            nullable("previous", _earlier(previous.get(role), state, segment, position, is_tail)),
            nullable("selected", selected._factors[position, segment]),
            nullable("to_ultimate", to_ultimate(selected._factors)[position, segment]),
            reasons(state, _deciders(state, role, segment, position, is_tail)),
        ]
        parts.append((segment, grid.segments.label(segment, beside(grid.segments, columns))))
    return _by_segment(parts)


def _by_segment(parts: Iterable[tuple[Ints, pl.DataFrame]]) -> pl.DataFrame:
    segments, tables = zip(*parts, strict=True)
    whole: pl.DataFrame = pl.concat(tables)
    return whole[np.argsort(np.concatenate(segments), kind="stable")]


def _at(pattern: Pattern | None, segment: Ints, position: Ints) -> Floats:
    """Return an average's factors. It has none from its last age on."""
    if pattern is None:
        return np.full(len(segment), np.nan)
    factors = pattern._factors[np.minimum(position, len(pattern._ages) - 1), segment]
    return np.where(position < pattern._lengths[segment] - 1, factors, np.nan)


def _earlier(
    pattern: Pattern | None, state: State, segment: Ints, position: Ints, is_tail: Flags
) -> Floats:
    """Return last time's selection at today's ages. Its tail stands beside today's tail."""
    if pattern is None:
        return np.full(len(segment), np.nan)
    grid = state.inputs.grid
    source = pattern._segments.find_segments(grid.segments)[segment]
    factors, _, lengths, _ = on_calendar(pattern, grid.calendar, 1)
    tail = tails_of(pattern)[source]
    factor = factors[np.minimum(position, len(factors) - 1), source]
    factor = np.where(is_tail, tail, np.where(position < lengths[source] - 1, factor, np.nan))
    return np.where(source >= 0, factor, np.nan)


def _deciders(state: State, role: str, segment: Ints, position: Ints, is_tail: Flags) -> Ints:
    """Return the place in the log of the decision behind each factor, or -1."""
    grid, in_force = state.inputs.grid, state.factors_in_force(role)
    row = grid.row_starts[segment]
    below, places = in_force.pop(None)[row], np.full(len(row), -1)
    age = grid.calendar.age(position)
    for span, by_row in in_force.items():
        if isinstance(span, tuple):
            is_within = ~is_tail & overlaps(age, age + grid.calendar.step, *span)
        else:
            is_within = is_tail
        places = np.where(is_within, np.maximum(by_row[row], places), places)
    return np.where(places >= 0, places, below)


def development_of(state: State, role: str, members: Flags) -> Development | Pattern:
    """Return the one set of assumptions behind these segments' factors, on today's ages."""
    grid = state.inputs.grid
    places = np.unique(state.factors_in_force(role)[None][grid.row_starts[:-1]][members])
    if len(places) > 1:
        raise ClaimframeError("These segments have different assumptions. Name one in where=.")
    given = _development_at(state, places[0]) or Development()
    if places[0] >= 0 and isinstance(decision := state.entries[places[0]].decision, Factors):
        ages = tail_ages(decision, grid, state.pattern(role), members)
        if ages is not None and isinstance(given, Development):
            return replace(given, tail=replace(given._tail, from_age=int(ages[members].max())))
    return given


def _development_at(state: State, place: int) -> Development | Pattern | None:
    """Return the assumptions of the decision at this place in the log, or the review's for -1."""
    if place >= 0 and isinstance(decision := state.entries[place].decision, Factors):
        return development_now(decision, state.inputs)
    return state.inputs.development


def link_ratios(state: State) -> pl.DataFrame:
    inputs, by, parts = state.inputs, state.inputs.triangle.by, []
    for role, value in inputs.values.items():
        place = state.factors_in_force(role)[None][inputs.grid.row_starts[:-1]]
        for number in np.unique(place).tolist():
            given = _development_at(state, number)
            developed, _ = developed_for(inputs, role, given, place == number)
            table = _tables.link_ratios(developed)
            table = table.select(*by, pl.lit(value).alias("value"), pl.exclude(by))
            segment = inputs.grid.segments.find(table)
            is_member = place[segment] == number
            parts.append((segment[is_member], table.filter(is_member)))
    return _by_segment(parts)
