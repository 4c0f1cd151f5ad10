"""A frequency and a severity for each segment, from families, fits, tables or distributions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, gathering, quietly
from claimframe._core._segments import Segments
from claimframe.aggregate.model._counted import basis_of, counted_claims
from claimframe.aggregate.model._inputs import (
    HasOwnLaws,
    Reconciled,
    check_severity_given,
    frequency_of,
    reconcile,
)
from claimframe.aggregate.model._model import NOTHING
from claimframe.distributions import Fit, Law, fit_frequency, fit_severity
from claimframe.distributions.base._count_law import as_count_law
from claimframe.distributions.fitting._fit_severity import Composite
from claimframe.losses import LossTable
from claimframe.losses._reshape import claims_by_segment


def not_computed(error: ClaimframeError) -> Code:
    """Return one segment's error as its note. An error's first sentence says what is wrong."""
    finding, _, remedy = str(error).partition(". ")
    remedy = remedy or "Check that segment's data, or filter it out."
    return Code("not_computed", f"{finding.rstrip('.')}.", serious=True, remedy=remedy)


def segments_in(*inputs: Any) -> Segments | None:
    """Return the finest segments among fits and loss tables, if any has keys."""
    found = [i._all.take(i._members) for i in inputs if isinstance(i, Fit)]
    found += [i._claims.segments for i in inputs if isinstance(i, LossTable)]
    found += [i._segments for i in inputs if isinstance(i, HasOwnLaws)]
    return max((s for s in found if s.by), key=lambda s: len(s.by), default=None)


def segment_laws(
    segments: Segments, frequency: Any, severity: Any, notes: Notes, losses: LossTable | None = None
) -> Iterator[Reconciled | None]:
    """Yield each segment's distributions, or None with a note. A family is fitted to `losses`."""
    check_severity_given(frequency, severity)
    if isinstance(frequency, HasOwnLaws):
        for number in range(len(segments)):
            yield Reconciled(*frequency._pair(number), frequency.basis)
        return
    frequency, severity = _fitted(frequency, severity, losses)
    on_reading = Notes()
    with gathering(on_reading, 0):
        frequency = frequency_of(frequency, segments.by)
    counts_of = _picker(frequency, segments, "The frequency")
    sizes_of = _picker(severity, segments, "The severity")
    for number in range(len(segments)):
        notes.adopt(on_reading, 0, number)
        found = None
        try:
            with gathering(notes, number):
                found = _laws_of(counts_of(number), sizes_of(number), notes, number)
        except ClaimframeError as error:
            if not segments.by:
                raise
            notes.add(not_computed(error), number)
        yield found


def _fitted(frequency: Any, severity: Any, losses: LossTable | None) -> tuple[Any, Any]:
    """Fit what was given as a family. A segment that was not fitted says so when its turn comes."""
    with quietly():
        if losses is not None and isinstance(frequency, type | str):
            frequency = fit_frequency(losses, frequency)
            # The counts are of recorded claims, and a distribution given outright is ground-up.
            lowest = float(losses._claims.threshold.min(initial=np.inf))
            if isinstance(severity, Law) and 0 < lowest < np.inf:
                severity = severity.truncated(lower=lowest)
        elif isinstance(frequency, LossTable):
            frequency = fit_frequency(frequency, "poisson")
        if losses is not None and isinstance(severity, type | str | Composite):
            severity = fit_severity(losses, severity)
    return frequency, severity


def _laws_of(frequency: Any, severity: Any, notes: Notes, number: int) -> Reconciled:
    """A segment without claims has a total of 0, though it has no distribution of size."""
    for fit in (frequency, severity):
        if isinstance(fit, Fit) and fit._estimates.converged[fit._only()]:
            notes.adopt(fit._notes_on_law, fit._only(), number)
    if isinstance(frequency, Fit) and as_count_law(frequency).mean() == 0:
        counted_claims(frequency, severity)  # at other prices it might have had claims
        basis = replace(basis_of(severity), threshold=frequency.threshold)
        return Reconciled(frequency.distribution, NOTHING, basis)
    return reconcile(frequency, severity)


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
    claims_of = claims_by_segment(given._claims)

    def table_of(number: int) -> LossTable:
        claims = claims_of(index[number])
        alone = Segments(theirs.keys.slice(int(index[number]), 1))
        return LossTable(replace(claims, segments=alone, segment=claims.segment * 0))

    return table_of
