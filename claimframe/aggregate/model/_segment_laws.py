"""A frequency and a severity for each segment, from families, fits, tables or plain laws."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._arrays import starts_of
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, gathering, quietly
from claimframe._core._segments import Segments
from claimframe.aggregate.model._inputs import Reconciled, reconcile
from claimframe.distributions.base._count_law import as_count_law
from claimframe.distributions.base._law import Law
from claimframe.distributions.fitting._fit_frequency import fit_frequency
from claimframe.distributions.fitting._fit_severity import fit_severity
from claimframe.distributions.fitting._fitted import Fit
from claimframe.distributions.severity._discrete import Discrete
from claimframe.losses import LossTable

NOTHING = Discrete(values=[0], probabilities=[1])


def segments_in(*inputs: Any) -> Segments | None:
    """Return the finest segments among fits and loss tables, if any has keys."""
    found = [i._all.take(i._members) for i in inputs if isinstance(i, Fit)]
    found += [i._claims.segments for i in inputs if isinstance(i, LossTable)]
    return max((s for s in found if s.by), key=lambda s: len(s.by), default=None)


def segment_laws(
    segments: Segments, frequency: Any, severity: Any, notes: Notes, losses: LossTable | None = None
) -> Iterator[Reconciled | None]:
    """Yield each segment's laws, or None with a note. A family is fitted to `losses`."""
    if losses is not None and isinstance(frequency, type | str) and isinstance(severity, Law):
        # The counts are of recorded claims, and a law given outright is ground-up.
        lowest = float(losses._claims.threshold.min(initial=np.inf))
        severity = severity.truncated(lower=lowest) if 0 < lowest < np.inf else severity
    with quietly():  # a segment that was not fitted says so when its turn comes
        if losses is not None and isinstance(frequency, type | str):
            frequency = fit_frequency(losses, frequency)
        elif isinstance(frequency, LossTable):
            frequency = fit_frequency(frequency, "poisson")
        if losses is not None and isinstance(severity, type | str):
            severity = fit_severity(losses, severity)
    counts = _picker(frequency, segments, "The frequency")
    sizes = _picker(severity, segments, "The severity")
    for number in range(len(segments)):
        found = None
        try:
            with gathering(notes, number):
                own = counts(number)
                for fit in (fit for fit in (own, sizes(number)) if isinstance(fit, Fit)):
                    if fit._estimates.converged[fit._only()]:
                        notes.adopt(fit._notes, fit._only(), number)
                if isinstance(own, Fit) and (law := as_count_law(own)).mean() == 0:
                    found = Reconciled(law, NOTHING, own.threshold)
                else:
                    found = reconcile(own, sizes(number))
        except ClaimframeError as error:
            if not segments.by:
                raise
            notes.add(Code("not_computed", str(error), serious=True), number)
        yield found


def _picker(given: Any, segments: Segments, what: str) -> Callable[[int], Any]:
    """Return a function from a segment's number to its own share of a fit or a loss table."""
    theirs = segments_in(given)
    if theirs is None:
        return lambda number: given
    if extra := set(theirs.by) - set(segments.by):
        raise ClaimframeError(f"{what} has the key {min(extra)!r}, which the other inputs lack.")
    index = theirs.find(segments.keys)
    segments.require(index >= 0, what)
    if isinstance(given, Fit):
        return lambda number: replace(given, _chosen=given._members[index[[number]]])
    claims = given._claims
    order = np.argsort(claims.segment, kind="stable")
    starts = starts_of(np.bincount(claims.segment, minlength=len(theirs)))

    def own_claims(number: int) -> LossTable:
        own = claims.take(order[starts[index[number]] : starts[index[number] + 1]])
        return LossTable(
            replace(own, segments=theirs.take(index[[number]]), segment=own.segment * 0)
        )

    return own_claims
