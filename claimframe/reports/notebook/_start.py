"""`widget`: a review to explore and to decide on in a notebook."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe.io.saving._stored import FilePath
from claimframe.reports.charts._choice import Choice
from claimframe.reserving import Review
from claimframe.triangles._triangle import contents_of

if TYPE_CHECKING:
    from claimframe.reports.notebook._widget import ReviewWidget


def widget(review: Review, *, segment: Any = None, save_to: FilePath | None = None) -> ReviewWidget:
    """Return a review's page as a notebook widget, in which to make decisions by pointing.

    Click a ratio to leave it out, type a factor, choose weights, accept, and sign off.
    `widget.review` is the resulting review, whose selections save like any others. It needs the
    extra `notebook`.

    Args:
        review: The result of `cf.review`, with any decisions so far. It is not changed.
        segment: The key, or a tuple of the keys, of the segment to open. By default, the book.
        save_to: A `.toml` or `.json` file, to which the selections are saved after every decision.
            If it holds further decisions on this review already, the widget takes them up.

    Examples:
        >>> widget = cf.widget(cf.review(cf.datasets.taylor_ashe()))
        >>> len(widget.review.selections)
        0
    """
    if not isinstance(review, Review):
        raise ClaimframeError(
            f"A widget shows what cf.review returns, not a {type(review).__name__}."
        )
    if find_spec("anywidget") is None:
        raise ClaimframeError(
            "The widget needs anywidget. Install it with: pip install anywidget, or install "
            "claimframe[notebook]."
        )
    from claimframe.reports.notebook._widget import ReviewWidget

    segments = contents_of(review.triangle).grid.segments
    number = None if segment is None else Choice(segment).among(segments, np.zeros(1))[0]
    return ReviewWidget(review, number, save_to)
