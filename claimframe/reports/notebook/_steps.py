"""Reads what was clicked or typed in the widget, and has the review decide it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from claimframe._core._errors import ClaimframeError
from claimframe._core._words import words
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._one_ratio import toggle_ratio


def decide(
    review: Review, segment: int, request: Mapping[str, Any], reason: str
) -> tuple[Review, str]:
    """Return the review with a decision on one segment, and what was decided in words."""
    keys, action = review.triangle.segments, request["action"]
    where = keys.row(segment, named=True) if review.triangle.by else None
    if action == "weights":
        if not (origins := request["origins"]):
            raise ClaimframeError("Tick the origins that the weights are for.")
        weights = _weights(request["weights"])
        blend = ", ".join(f"{100 * share:.4g}% {words(name)}" for name, share in weights.items())
        after = review.select(weights=weights, origins=origins, where=where, reason=reason)
        return after, f"Selected {blend} for {', '.join(origins)}"
    value, age = request["value"], request["age"]
    if action == "ratio":
        ratio = {"segment": segment, "value": value, "origin": request["origin"], "age": age}
        after, is_left_out = toggle_ratio(review, **ratio, reason=reason)
        verb = "Left out" if is_left_out else "Took back in"
        return after, f"{verb} the {words(value)} ratio of {request['origin']} from {age} months"
    factor = _number(request["factor"], "A factor")
    age, name = ("tail", "tail factor") if action == "tail" else (age, f"factor from {age} months")
    after = review.develop(value, {age: factor}, where=where, reason=reason)
    return after, f"Selected {factor:g} as the {words(value)} {name}"


def _number(text: str, name: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or number < 0:
        raise ClaimframeError(f"{name} is a positive number, written like 0.75, not “{text}”.")
    return number


def _weights(typed: Mapping[str, str]) -> dict[str, float]:
    """Weights may be typed as shares or as percentages."""
    texts = {name: text.strip().removesuffix("%") for name, text in typed.items() if text.strip()}
    numbers = {name: _number(text, "A weight") for name, text in texts.items()}
    whole = sum(numbers.values())
    if not any(math.isclose(whole, one) for one in (1, 100)):
        raise ClaimframeError(f"The weights add up to {whole:g}. They must add up to 1, or to 100.")
    return {name: number / round(whole) for name, number in numbers.items() if number}
