"""The notebook widget. It shows the page's own views, and makes each decision in Python."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import anywidget
import numpy as np
import traitlets

from claimframe._core._errors import ClaimframeError, ClaimframeWarning, counted
from claimframe._core._words import listed, plain_message
from claimframe.io.saving._stored import FilePath
from claimframe.reports._exhibits import exhibit_of, review_in_brief
from claimframe.reports.notebook._file import SelectionsFile
from claimframe.reports.notebook._history import History, Step
from claimframe.reports.pages._html import script_of, style
from claimframe.reports.pages._review_page import outline_of, review_page
from claimframe.reserving import Review

_OF_THE_BROWSER = ("place", "fields")  # parts of a request that are no part of a decision
_MOST_NAMED = 5


class ReviewWidget(anywidget.AnyWidget):
    """`review` is the review with every decision that was made in the widget.

    Setting it shows another review of the same triangle, and forgets what could be undone.
    """

    _esm = script_of("widget.js")
    _style = traitlets.Unicode(style("widget.css")).tag(sync=True)
    _state = traitlets.Dict().tag(sync=True)

    def __init__(
        self, review: Review, segment: int | None = None, save_to: FilePath | None = None
    ) -> None:
        super().__init__()
        self._file, self._saving, self._is_saved = None, "", True
        if save_to is not None:
            self._file, given = SelectionsFile(save_to), len(review.selections)
            review = self._file.taken_up_by(review)
            further = len(review.selections) - given
            done = f"Took up {counted(further, 'decision')} from" if further else "Saving to"
            self._saving = f"{done} {self._file.path.name}."
        self._history = History(review)
        self._outline = outline = outline_of(review, first=segment).all_in_detail()
        self._place = 0 if segment is None else int(outline.place_of[segment])
        # The order of work is fixed now, as a decision moves its segment in `attention`.
        urgent = outline.place_of[outline.segments.find(review.attention)].tolist()
        places = dict.fromkeys([*urgent, *np.sort(outline.place_of).tolist()])
        self._queue = [place for place in places if place >= 0]
        self._show()
        self.on_msg(lambda _widget, request, _buffers: self._answer(request))

    @property
    def review(self) -> Review:
        return self._history.review

    @review.setter
    def review(self, review: Review) -> None:
        if not isinstance(review, Review) or review.triangle != self.review.triangle:
            raise ClaimframeError("Give a review of the same triangle, or start another widget.")
        self._history.start_from(review)
        self._save()
        self._show()

    def _answer(self, request: Mapping[str, Any]) -> None:
        """A request that is refused changes nothing, and the widget says why."""
        self.send({"alive": True})
        if request["action"] == "ping":
            return
        self._place, before = request["place"], self.review
        problems, fields = [], {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ClaimframeWarning)
            try:
                self._carry_out(request)
            except ClaimframeError as error:
                problems, fields = [str(error)], request.get("fields", {})
            except Exception as error:  # or the browser would wait for ever
                self._show(f"Python failed, and nothing was decided: {error!r}")
                raise
        if self.review is not before or not self._is_saved:
            self._save()
        problems += [str(w.message) for w in caught if issubclass(w.category, ClaimframeWarning)]
        self._show(plain_message(" ".join(problems)), fields)

    def _carry_out(self, request: Mapping[str, Any]) -> None:
        action, history, place = request["action"], self._history, self._place
        if action == "undo":
            history.undo(place)
        elif action == "redo":
            history.redo(place)
        elif action == "reason":
            history.give_reason(request["steps"], request["reason"].strip())
        elif action == "sign_off":
            self._check_reasons()
            history.start_from(self.review.sign_off(request["text"].strip()))
        elif action == "reopen":
            history.start_from(self.review.reopen(reason=request["text"].strip()))
        elif action != "open":
            segments = np.flatnonzero(self._outline.place_of == place).tolist()
            if segments := segments or self._standing():
                asked = {k: v for k, v in request.items() if k not in _OF_THE_BROWSER}
                history.add(place, {**asked, "segments": segments})

    def _check_reasons(self) -> None:
        places = dict.fromkeys(step.place for step in self._history.steps if not step.reason)
        if names := [self._outline.places[place].name or "this segment" for place in places]:
            rest = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
            raise ClaimframeError(
                "Give each decision its reason first, as none can be added after the sign-off. "
                f"Reasons are missing in {'; '.join([*names[:_MOST_NAMED], *rest])}."
            )

    def _standing(self) -> list[int]:
        """Return the open segments of the book or the open group that moved as expected."""
        *_, status, stands, _ = self.review.progress.get_columns()
        is_here = (self._outline.group_of + 1 == self._place) | (self._place == 0)
        return np.flatnonzero((stands & (status == "open")).to_numpy() & is_here).tolist()

    def _save(self) -> None:
        """A decision that cannot be saved stays in the review, and the widget says so."""
        if self._file is None:
            return
        try:
            self._file.write(self.review)
        except ClaimframeError as error:
            remedy = "Keep the decisions with cf.save(widget.review.selections, ...)."
            self._saving, self._is_saved = f"Not saved. {error} {remedy}", False
        else:
            self._saving, self._is_saved = f"Saved in {self._file.path.name}.", True

    def _show(self, problem: str = "", fields: Mapping[str, Any] | None = None) -> None:
        """`browser/model.d.ts` describes the state."""
        review, outline, place = self.review, self._outline, self._place
        page = review_page(review, exhibit_of(review_in_brief(review)), outline.open_at(place))
        status = review.progress.to_series(-3).to_numpy()
        statuses = np.full(len(page.places), "", dtype=object)
        statuses[outline.place_of[outline.place_of >= 0]] = status[outline.place_of >= 0]
        counts = [f"{(status == name).sum():,} {name}" for name in ("decided", "accepted", "open")]
        decimals = page.places[place].decimals
        self._state = {
            "report": page.record(),
            "place": place,
            "steps": [_shown(step, decimals) for step in self._history.at(place)],
            "canRedo": bool(self._history.undone.get(place)),
            "statuses": statuses.tolist(),
            "queue": self._queue,
            "progress": listed(counts),
            "standing": len(self._standing()),
            "signature": str(review.signature or ""),
            "saving": self._saving,
            "isSaved": self._is_saved,
            "problem": problem,
            "fields": fields or {},
            "answer": self._state.get("answer", 0) + 1,  # so that every request is answered
        }

    def __repr__(self) -> str:
        return repr(self.review)


def _shown(step: Step, decimals: int) -> dict[str, Any]:
    moves = f"moves by {step.effect:+z,.{decimals}f}" if step.effect else "does not move"
    text = f"{step.text}. The unpaid amount {moves}."
    return {"number": step.number, "text": text, "reason": step.reason}
