"""The steps made in a widget. Each can be taken back, or given its reason, at its own place."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from claimframe._core._notes import quietly
from claimframe.reports.notebook._steps import decide
from claimframe.reserving import Review

NO_REASON = "No reason was given."
_ACCEPTED = "Looked at, and left as it is."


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
        self.review, text = decide(before, step.request, step.reason or NO_REASON)
        effects = [*self.review.log["effect"].drop_nulls(), *-before.log["effect"].drop_nulls()]
        self.steps.append(replace(step, before=before, text=text, effect=math.fsum(effects)))

    def _make_again(self, position: int, steps: Sequence[Step]) -> None:
        """Put these in place of the steps from a position on. They have warned already."""
        again = History(self.steps[position].before)
        with quietly():
            for step in steps:
                again.add_step(step)
        self.review, self.steps[position:] = again.review, again.steps
