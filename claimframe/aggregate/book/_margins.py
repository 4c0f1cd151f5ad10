"""Each part of a book as a distribution, and the map from a copula's scores to its amounts."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from claimframe._core._arrays import Floats, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.aggregate._aggregate import Aggregate
from claimframe.aggregate._compound import compound
from claimframe.aggregate.book._copula import Copula
from claimframe.aggregate.events._event_table import EventTable
from claimframe.distributions import Discrete, Law, Ogive
from claimframe.distributions.base._as_law import as_law
from claimframe.reserving import Reserve, Review
from claimframe.reserving.results._unpaid import warn_unless_paid

_LEAST_CHANCE = 1e-9  # quantiles are tabulated out to this on each side
_CELLS = 4096
_RESERVE_BANDS = 2048


def law_of_part(name: str, part: Any) -> Law:
    if isinstance(part, Review):
        part = part.reserve
    if hasattr(part, "retained") and hasattr(part, "ceded"):
        raise ClaimframeError(f"The part {name!r} is a cession. Give its .retained or its .ceded.")
    try:
        if isinstance(part, EventTable):
            return compound(part)
        return _law_of_reserve(part) if isinstance(part, Reserve) else as_law(part)
    except ClaimframeError as error:
        raise ClaimframeError(
            f"The part {name!r} must be a distribution, an EventTable or a reserve with a range. "
            f"{error}"
        ) from error


def _law_of_reserve(reserve: Reserve) -> Law:
    """Return the distribution of the whole reserve, as narrow bands between its quantiles."""
    warn_unless_paid(reserve._estimate.developed)
    whole = reserve.sum() if reserve.total.height > 1 else reserve
    reach = special.ndtri(_LEAST_CHANCE)
    p = special.ndtr(np.linspace(reach, -reach, _RESERVE_BANDS + 1))
    with quietly():  # a null is refused below
        amounts = floats(whole.quantile(p.tolist())["reserve"])
    if not np.isfinite(amounts).all():
        raise ClaimframeError(
            "Its quantiles are null. Use a method with errors, and for several segments one that "
            "adds them up, or pass reserve.sum(correlation=...)."
        )
    return _ReserveLaw(bounds=np.maximum.accumulate(amounts), probabilities=np.diff(p))


class _ReserveLaw(Ogive):
    def __repr__(self) -> str:
        return f"The distribution of a reserve, with a mean of {self.mean():,.6g}"


class Margin:
    """A distribution's quantiles at evenly spaced scores, between which a draw is interpolated.

    That moves an amount by about a millionth, far less than the sampling error. A distribution of
    listed amounts is looked up exactly, so that it takes no others.
    """

    def __init__(self, law: Law, copula: Copula) -> None:
        self.law = law
        if isinstance(law, Aggregate) and isinstance(law._law, Discrete):
            self.law = law._law
        self.copula = copula
        self.reach = copula.score_passed(_LEAST_CHANCE)
        self.table = self._exact(np.linspace(-self.reach, self.reach, _CELLS + 1))
        self.rise = np.append(np.diff(self.table), 0.0)

    def _exact(self, scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.law._for_drawing(self.copula.below(scores), self.copula.below(-scores))

    def amounts(self, scores: Floats) -> Floats:
        position = (scores + self.reach) * (_CELLS / (2 * self.reach))
        cell = position.astype(np.intp)
        rise = self.rise.take(cell, mode="clip")
        amounts: Floats = self.table.take(cell, mode="clip") + (position - cell) * rise
        if isinstance(self.law, Discrete):
            unsure = np.flatnonzero((rise > 0) | (np.abs(scores) > self.reach))
        elif len(scores) and max(scores.max(), -scores.min()) > self.reach:
            unsure = np.flatnonzero(np.abs(scores) > self.reach)
        else:
            return amounts
        amounts[unsure] = self._exact(scores[unsure])
        return amounts
