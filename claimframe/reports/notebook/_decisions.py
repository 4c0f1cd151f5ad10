"""Turns what was clicked or typed in the widget into a decision of the review."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._words import words
from claimframe.reports.pages._outline import Outline
from claimframe.reserving import Development, Review, chain_ladder
from claimframe.reserving.judgement.review._decisions import TAIL, Factors, factors_decision

Where = Mapping[str, Any] | None


@dataclass(frozen=True)
class Step:
    """`make(review, reason=...)` returns the review with the decision that `text` describes."""

    text: str
    make: Callable[..., Review]


def step_of(request: Mapping[str, Any], review: Review, outline: Outline) -> Step:
    """`outline` is of the one segment that is open."""
    where = _where(outline)
    if request["action"] == "weights":
        return _weights(request["weights"], request["origins"], where)
    value, age = request["value"], request["age"]
    if request["action"] == "ratio":
        return _ratio(review, outline, value, request["origin"], age)
    factor = _number(request["factor"], "A factor")
    name = "tail factor" if request["action"] == "tail" else f"factor from {age} months"
    typed = {"tail" if request["action"] == "tail" else age: factor}
    make = partial(Review.develop, value=value, development=typed, where=where)
    return Step(f"Selected {factor:g} as the {words(value)} {name}", make)


def _where(outline: Outline) -> Where:
    keys = outline.segments.keys
    return keys.row(int(outline.is_detailed.argmax()), named=True) if keys.width else None


def _number(text: str, name: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or number < 0:
        raise ClaimframeError(f"{name} is a positive number, written like 0.75, not “{text}”.")
    return number


def _weights(typed: Mapping[str, str], origins: list[str], where: Where) -> Step:
    """Weights may be typed as shares or as percentages."""
    if not origins:
        raise ClaimframeError("Tick the origins that the weights are for.")
    numbers = {
        name: _number(text.strip().removesuffix("%"), "A weight")
        for name, text in typed.items()
        if text.strip()
    }
    whole = sum(numbers.values())
    if not any(math.isclose(whole, one) for one in (1, 100)):
        raise ClaimframeError(f"The weights add up to {whole:g}. They must add up to 1, or to 100.")
    weights = {name: number / round(whole) for name, number in numbers.items() if number}
    blend = ", ".join(f"{100 * share:.4g}% {words(name)}" for name, share in weights.items())
    make = partial(Review.select, weights=weights, origins=origins, where=where)
    return Step(f"Selected {blend} for {', '.join(origins)}", make)


def _ratio(review: Review, outline: Outline, value: str, origin: str, age: int) -> Step:
    """Leave a ratio out, or take one back in that was left out by choice."""
    where = _where(outline)
    development = review.development_of(value, where)
    if not isinstance(development, Development):
        raise ClaimframeError("These factors are a given pattern, in which no ratio has a part.")
    why = outline.details(review.link_ratios).filter(value=value, origin=origin, age=age)["reason"][
        0
    ]
    if why not in (None, "excluded"):
        raise ClaimframeError("The segment's rule for averaging leaves this ratio out already.")
    amended = replace(
        development, exclude=_toggled(review, outline, development, value, origin, age)
    )
    typed = _typed_factors(review, outline, value)

    def make(before: Review, *, reason: str) -> Review:
        made = factors_decision(value, amended, **before._about(reason, where))
        # It would replace the typed factors. They keep their dates, so that old ones still show.
        return before._decided([made, *(replace(own, scope=made.scope) for own in typed)])

    verb = "Left out" if why is None else "Took back in"
    return Step(f"{verb} the {words(value)} ratio of {origin} from {age} months", make)


def _toggled(
    review: Review, outline: Outline, development: Development, value: str, origin: str, age: int
) -> pl.DataFrame:
    """Return the exclusions with this one added or removed. In a pool, each names its segment."""
    if development.pool is None:
        keys, ratios = {}, outline.details(review.link_ratios).filter(value=value)
    else:
        with quietly():
            pooled = chain_ladder(review.triangle, value, development=development)
        keys, ratios = dict(_where(outline) or {}), outline.labelled(pooled.link_ratios)
    cells = ratios.filter(pl.col("reason") == "excluded").select(*keys, "origin", "age")
    clicked = (*keys.values(), origin, age)
    rows = [row for row in cells.rows() if row != clicked]
    if len(rows) == cells.height:
        rows.append(clicked)
    return pl.DataFrame(rows, schema=cells.schema, orient="row")


def _typed_factors(review: Review, outline: Outline, value: str) -> list[Factors]:
    """Return what is in force of the factors that were typed, and of a tail that has carried."""
    state, typed = review._state, []
    role = state.basis.role_of(value)
    row = state.basis.grid.row_starts[outline.is_detailed.argmax()]
    behind_tail = state.tail_in_force(role)[row]
    in_force = {age: own[row] for age, own in state.factors_in_force(role).items()}
    for entry, decision in state.developments(role):
        place = state.entries.index(entry)
        factors = tuple(pair for pair in decision.typed if in_force[pair[0]] == place)
        has_tail = behind_tail == place and decision.fixed_tail != 1
        if has_tail and decision.development is not None and entry.status == "carried":
            factors = ((TAIL, decision.fixed_tail),)
        if factors:
            typed.append(replace(decision, development=None, typed=factors))
    return typed
