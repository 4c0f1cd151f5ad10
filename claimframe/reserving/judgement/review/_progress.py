"""Review by exception: which segments can stand, and which have been dealt with."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, nullable, sums_by
from claimframe.reserving.judgement.review._attention import far_from_expected
from claimframe.reserving.judgement.review._decisions import Acceptance
from claimframe.reserving.judgement.review._movement import Opening
from claimframe.reserving.judgement.review._state import Entry, State


def progress(state: State, opening: Opening | None) -> pl.DataFrame:
    grid = state.inputs.grid
    count, segment = len(grid.segments), grid.rows[0]

    def covered(entries: list[Entry]) -> Flags:
        flags = np.zeros(count, dtype=bool)
        for entry in entries:
            flags[segment[entry.rows]] = True
        return flags

    new = [entry for entry in state.entries if entry.status == "new"]
    accepted = [entry for entry in new if isinstance(entry.decision, Acceptance)]
    # A decision for the whole book is a policy, and shows no look at any one segment.
    decided = [e for e in new if e not in accepted and (e.decision.scope.groups or count == 1)]
    status = np.select([covered(decided), covered(accepted)], ["decided", "accepted"], "open")

    unpaid = sums_by(segment, state.unpaid * state.inputs.rate)
    stands = ~far_from_expected(state, opening) & ~np.isnan(unpaid)
    stands &= ~covered([entry for entry in state.entries if entry.status == "lapsed"])
    if opening is not None:  # nothing was expected of a segment that is new
        stands &= np.bincount(segment[opening.places[opening.stays]], minlength=count) > 0
    columns = [pl.Series("status", status), pl.Series("stands", stands), nullable("unpaid", unpaid)]
    return grid.segments.label(np.arange(count), columns)
