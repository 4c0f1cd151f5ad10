"""Whether a reserve is of unpaid claims that have happened, as a liability must be."""

from __future__ import annotations

import re

import numpy as np

from claimframe._core._arrays import Floats, divided, sums_by
from claimframe._core._notes import Code, warn
from claimframe._core._sized_notes import warn_of_segments
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._estimate import Estimate

NOT_PAID = Code(
    "not_paid",
    "The reserve is of reported amounts, so it leaves out the case reserves and its timing is "
    "not that of payments.",
    serious=True,
    remedy="Use cf.best_estimate(triangle, 'paid', reported=...), or keep these ultimates with "
    "cf.expected_loss(triangle, 'paid', prior=fit).",
)
NEEDS_PAID = Code(
    "not_paid",
    "This method develops payments, and the value seems to hold reported amounts.",
    serious=True,
    remedy="Name the paid amounts as the value.",
)
FUTURE_CLAIMS = Code(
    "future_claims",
    "About {future} of the reserve of {reserve} is for claims that have not happened yet, in "
    "origins that are still earning. A liability for incurred claims must leave them out.",
    serious=True,
    remedy="Use cf.review(triangle, earned=True), or accident quarters that have ended.",
)
_PAID_NAME = re.compile(r"paid|payment", re.IGNORECASE)
_REPORTED_NAME = re.compile(r"reported|incurred|(?<![a-z])case(?![a-z])|outstanding", re.IGNORECASE)
_CLOSE_BEHIND = 0.8
_MATERIAL = 0.01  # of the reserve


def warn_unless_paid(developed: Developed) -> None:
    """Warn before a reserve of reported amounts is discounted."""
    if is_reported(developed):
        warn(NOT_PAID)


def warn_of_future_claims(estimate: Estimate) -> None:
    """Warn before a reserve is taken for a liability, if part of it is for claims to come."""
    developed = estimate.developed
    reserve = developed.by_segment(np.nan_to_num(estimate.reserve))
    future = developed.by_segment(np.nan_to_num(_future_claims(estimate)))
    segments, is_material = developed.grid.segments, future > _MATERIAL * np.abs(reserve)
    warn_of_segments(FUTURE_CLAIMS, segments, is_material, future=future, reserve=reserve)


def _future_claims(estimate: Estimate) -> Floats:
    """Return the unearned share of each a priori ultimate, but no more than the origin's IBNR."""
    if estimate.earned:
        return np.zeros(len(estimate.reserve))
    if estimate.parts is not None:
        return estimate.parts[1].add_rows(_future_claims(estimate.parts[0]))
    expected = estimate.ultimate if estimate.prior is None else estimate.prior
    ibnr = np.fmin(estimate.added_columns.get("ibnr", estimate.reserve), estimate.reserve)
    return np.maximum(np.minimum(estimate.unearned_share * expected, ibnr), 0)


def note_unless_paid(developed: Developed) -> None:
    """Warn if a method that is meant for payments was given reported amounts."""
    if is_reported(developed):
        developed.notes.add(NEEDS_PAID, np.arange(len(developed.horizon)))


def is_reported(developed: Developed) -> bool:
    """Whether the value's name, or another value of the triangle, shows it to be reported."""
    if _PAID_NAME.search(developed.value):
        return False
    if _REPORTED_NAME.search(developed.value):
        return True
    others = [name for name in developed.triangle.values if name != developed.value]
    return any(_catches_up(developed, name) for name in others)


def _catches_up(developed: Developed, other: str) -> bool:
    """Whether the other value stays below this one and nears it with age, as payments do."""
    grid = developed.grid
    _, position, cell = grid.past()
    ours = developed.amounts.flat(grid, cumulative=True)[cell]
    theirs = developed.triangle._contents.values[other].flat(grid, cumulative=True)[cell]
    known = ~np.isnan(ours + theirs)
    ratio = divided(*(sums_by(position[known], cells[known], 1) for cells in (theirs, ours)))
    ratio = ratio[np.isfinite(ratio)]
    if len(ratio) < 2 or ratio.max() > 1.01:
        return False
    is_payments = ratio[-1] > _CLOSE_BEHIND or _PAID_NAME.search(other)
    return bool(is_payments and ratio[0] < _CLOSE_BEHIND * ratio[-1])
