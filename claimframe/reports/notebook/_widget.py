"""The notebook widget. It shows the page's own views, and makes each decision in Python."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import anywidget
import traitlets

from claimframe._core._errors import ClaimframeError, ClaimframeWarning
from claimframe._core._words import plain_message
from claimframe.reports._exhibits import exhibit_of, review_in_brief
from claimframe.reports.notebook._steps import decide
from claimframe.reports.pages._browser import script_of, style
from claimframe.reports.pages._review_page import outline_of, review_page
from claimframe.reserving import Review

NO_REASON = "No reason was given."


class _Made(NamedTuple):
    before: Review
    segment: int
    request: Mapping[str, Any]
    text: str
    reason: str


class ReviewWidget(anywidget.AnyWidget):
    """`review` is the review with every decision that was made in the widget.

    Setting it shows another review of the same triangle, and forgets what could be undone.
    """

    _esm = script_of("widget.js")
    _style = traitlets.Unicode(style("widget.css")).tag(sync=True)
    _state = traitlets.Dict().tag(sync=True)

    def __init__(self, review: Review, segment: int | None = None) -> None:
        super().__init__()
        self._review = review
        self._made: list[_Made] = []
        self._outline = outline_of(review, first=segment).all_in_detail()
        self._place = 0 if segment is None else int(self._outline.place_of[segment])
        self._show()
        self.on_msg(lambda _widget, request, _buffers: self._answer(request))

    @property
    def review(self) -> Review:
        return self._review

    @review.setter
    def review(self, review: Review) -> None:
        if not isinstance(review, Review) or review.triangle != self._review.triangle:
            raise ClaimframeError("Give a review of the same triangle, or start another widget.")
        self._review, self._made = review, []
        self._show()

    def _answer(self, request: Mapping[str, Any]) -> None:
        """A request that is refused changes nothing, and the widget says why."""
        self._place, problems = request["place"], []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ClaimframeWarning)
            try:
                self._carry_out(request)
            except ClaimframeError as error:
                problems.append(str(error))
        problems += [str(w.message) for w in caught if issubclass(w.category, ClaimframeWarning)]
        self._show(plain_message(" ".join(problems)))

    def _carry_out(self, request: Mapping[str, Any]) -> None:
        action = request["action"]
        if action == "undo" and self._made:
            self._review = self._made.pop().before
        elif action == "reason" and self._made:
            last, reason = self._made[-1], request["reason"].strip()
            self._review, _ = decide(last.before, last.segment, last.request, reason or NO_REASON)
            self._made[-1] = last._replace(reason=reason)
        elif action not in ("open", "undo", "reason"):
            before, segment = self._review, int((self._outline.place_of == self._place).argmax())
            self._review, text = decide(before, segment, request, NO_REASON)
            self._made.append(_Made(before, segment, request, text, ""))

    def _show(self, problem: str = "") -> None:
        outline, decision = self._outline.open_at(self._place), None
        page = review_page(self._review, exhibit_of(review_in_brief(self._review)), outline)
        if self._made:
            before, *_, text, reason = self._made[-1]
            effect = self._review.log["effect"][before.log.height :].sum()
            change = f"{effect:+z,.{page.places[self._place].decimals}f}"
            moves = f"moves by {change}" if effect else "does not move"
            decision = {"text": f"{text}. The ultimate {moves}.", "reason": reason}
        self._state = {
            "report": page.record(),
            "place": self._place,
            "decision": decision,
            "problem": problem,
            "answer": self._state.get("answer", 0) + 1,  # so that every request is answered
        }

    def __repr__(self) -> str:
        return repr(self._review)
