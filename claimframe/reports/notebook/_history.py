"""The steps made in a widget: what was clicked or typed, as decisions that can be taken back."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import quietly
from claimframe._core._words import words
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._one_ratio import toggle_ratio

NO_REASON = "No reason was given."
_ACCEPTED = "Looked at, and left as it is."
_WITH_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_MOST_AS_A_SHARE = 5  # a loss ratio above it is likelier a percentage that lacks its sign


@dataclass(frozen=True, eq=False)
class Step:
    """`number` names it for good. `effect` is on the unpaid amount."""

    number: int
    place: int
    request: Mapping[str, Any]
    before: Review
    reason: str = ""
    text: str = ""
    effect: float = 0.0


class History:
    """A method that raises an error has changed nothing."""

    def __init__(self, review: Review) -> None:
        self._numbers = count()
        self.start_from(review)

    def start_from(self, review: Review) -> None:
        self.review = review
        self.steps: list[Step] = []
        self.undone: dict[int, list[Step]] = {}

    def at(self, place: int) -> list[Step]:
        return [step for step in self.steps if step.place == place]

    def add(self, place: int, request: Mapping[str, Any]) -> None:
        """To repeat a step at once decides nothing new, but loads add up and ratios toggle."""
        action, last = request["action"], self.at(place)[-1:]
        if last and last[0].request == request and action not in ("load", "ratio"):
            return
        reason = _ACCEPTED if action == "accept" else ""
        self.add_step(Step(next(self._numbers), place, request, self.review, reason))
        self.undone.pop(place, None)

    def undo(self, place: int) -> None:
        for last in self.at(place)[-1:]:
            position = self.steps.index(last)
            self._make_again(position, self.steps[position + 1 :])
            self.undone.setdefault(place, []).append(last)

    def redo(self, place: int) -> None:
        if undone := self.undone.get(place):
            self.add_step(undone[-1])
            undone.pop()

    def give_reason(self, numbers: Sequence[int], reason: str) -> None:
        if positions := [at for at, step in enumerate(self.steps) if step.number in numbers]:
            later = self.steps[positions[0] :]
            later = [replace(s, reason=reason) if s.number in numbers else s for s in later]
            self._make_again(positions[0], later)

    def add_step(self, step: Step) -> None:
        before = self.review
        self.review, text = _decide(before, step.request, step.reason or NO_REASON)
        effects = [*self.review.log["effect"].drop_nulls(), *-before.log["effect"].drop_nulls()]
        self.steps.append(replace(step, before=before, text=text, effect=math.fsum(effects)))

    def _make_again(self, position: int, steps: Sequence[Step]) -> None:
        """Put these in place of the steps from a position on. They have warned already."""
        again = History(self.steps[position].before)
        with quietly():
            for step in steps:
                again.add_step(step)
        self.review, self.steps[position:] = again.review, again.steps


def _decide(review: Review, request: Mapping[str, Any], reason: str) -> tuple[Review, str]:
    """Return the review with one decision, and what was decided in words.

    The request's `segments` are numbers. Only an acceptance may have several.
    """
    action, segments = request["action"], request["segments"]
    where = review.triangle.segments[segments] if review.triangle.by else None
    if action == "accept":
        text = "Accepted" if len(segments) == 1 else f"Accepted {counted(len(segments), 'segment')}"
        return review.accept(where=where, reason=reason), text
    common: dict[str, Any] = {
        "where": None if where is None else where.row(0, named=True),
        "reason": reason,
    }
    if "origins" in request:
        return _for_origins(review, request, common)
    value, age = request["value"], request["age"]
    if action == "ratio":
        ratio = {"segment": segments[0], "value": value, "origin": request["origin"], "age": age}
        after, is_left_out = toggle_ratio(review, **ratio, reason=reason)
        verb = "Left out" if is_left_out else "Took back in"
        return after, f"{verb} the {words(value)} ratio of {request['origin']} from {age} months"
    factor = _number(request["factor"], "A factor")
    age, name = ("tail", "tail factor") if action == "tail" else (age, f"factor from {age} months")
    after = review.develop(value, {age: factor}, **common)
    return after, f"Selected {factor:g} as the {words(value)} {name}"


def _for_origins(
    review: Review, request: Mapping[str, Any], common: Mapping[str, Any]
) -> tuple[Review, str]:
    if not (origins := request["origins"]):
        raise ClaimframeError("Tick the origins that it is for.")
    named = ", ".join(origins)
    if request["action"] == "weights":
        weights = _weights(request["weights"])
        blend = ", ".join(f"{100 * share:.4g}% {words(name)}" for name, share in weights.items())
        after = review.select(weights=weights, origins=origins, **common)
        return after, f"Selected {blend} for {named}"
    if request["action"] == "loss_ratio":
        ratio = _loss_ratio(request["number"].strip())
        after = review.expect(loss_ratio=ratio, origins=origins, **common)
        return after, f"Set the a priori loss ratio to {100 * ratio:.4g}% for {named}"
    amount = _amount(request["number"].strip())
    if amount and len(origins) > 1:
        raise ClaimframeError(f"A load is for one origin, and {len(origins)} are ticked.")
    done = f"Added a load of {amount:,.12g} to" if amount else "Released the loads of"
    return review.select(add=amount, origins=origins, **common), f"{done} {named}"


def _parsed(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _number(text: str, name: str) -> float:
    if not 0 <= (number := _parsed(text)) < math.inf:
        raise ClaimframeError(f"{name} is a positive number, written like 0.75, not “{text}”.")
    return number


def _amount(text: str) -> float:
    amount = _parsed(text.replace(",", "") if _WITH_THOUSANDS.fullmatch(text) else text)
    if not math.isfinite(amount):
        raise ClaimframeError(f"A load is an amount, written like 1,500 or -20.5, not “{text}”.")
    return amount


def _loss_ratio(text: str) -> float:
    number = _number(text.removesuffix("%"), "A loss ratio")
    if text.endswith("%"):
        return number / 100
    if number > _MOST_AS_A_SHARE:
        raise ClaimframeError(f"Write the loss ratio as {number:g}% or as {number / 100:g}.")
    return number


def _weights(typed: Mapping[str, str]) -> dict[str, float]:
    """Weights may be typed as shares or as percentages."""
    texts = {name: text.strip().removesuffix("%") for name, text in typed.items() if text.strip()}
    numbers = {name: _number(text, "A weight") for name, text in texts.items()}
    whole = sum(numbers.values())
    if not any(math.isclose(whole, one) for one in (1, 100)):
        raise ClaimframeError(f"The weights add up to {whole:g}. They must add up to 1, or to 100.")
    return {name: number / round(whole) for name, number in numbers.items() if number}
