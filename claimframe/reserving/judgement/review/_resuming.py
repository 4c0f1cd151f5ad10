"""Taking up the decisions that a file holds beyond a review's own."""

from __future__ import annotations

from claimframe.reserving.judgement.review._decisions import Selections
from claimframe.reserving.judgement.review._review import Review


def resumed(review: Review, saved: Selections) -> Review | None:
    """Return the review with all the saved decisions, or None if they are of other work."""
    given = review.selections
    if not dict(saved._methods).keys() <= dict(given._methods).keys():
        return None
    if any(a != b for a, b in zip(given._decisions, saved._decisions, strict=False)):
        return None
    further = saved._decisions[len(given) :]
    if any(decision.as_of != review.triangle.valuation for decision in further):
        return None
    return review._decided(further) if further else review
