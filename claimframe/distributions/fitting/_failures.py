"""The notes on segments that could not be fitted."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.distributions.fitting._samples import Sample

TOO_FEW = Code(
    "too_few",
    "There are too few different observations to estimate so many parameters.",
    serious=True,
    remedy="Pool segments, hold a parameter with fixed=, or choose a simpler family.",
)
IMPOSSIBLE = Code(
    "impossible_data",
    "Some observations are impossible under this family or its fixed parameters.",
    serious=True,
    remedy="Choose another family, or change fixed=.",
)
_NOTABLE = 0.3  # of the largest drift: a parameter that moved less is not named


def note_below_start(notes: Notes, sample: Sample, tried: Flags, start: Floats, name: str) -> Flags:
    """Note and return the segments with claims below the start of the distribution."""
    too_small = tried & (sample.smallest < start) & bool(len(sample.exact[0]))
    finding = f"Some claims are below the {name}, where the distribution starts."
    remedy = "Keep the larger ones with losses.above(...)."
    notes.add(
        Code("impossible_data", finding, serious=True, remedy=remedy), np.flatnonzero(too_small)
    )
    return too_small


def note_failures(notes: Notes, estimates: ParameterEstimates, tried: Flags, advice: str) -> None:
    """Say of each search that failed which way its parameters were going."""
    failed = tried & ~estimates.converged
    impossible = failed & ~np.isfinite(estimates.log_likelihood)
    notes.add(IMPOSSIBLE, np.flatnonzero(impossible))
    if not estimates.drift:
        return
    failed &= ~impossible
    drift = np.nan_to_num(np.column_stack(list(estimates.drift.values())))
    is_notable = np.abs(drift) >= _NOTABLE * np.abs(drift).max(axis=1, keepdims=True)
    directions = np.where(is_notable, np.sign(drift), 0.0)
    for signs in np.unique(directions[failed], axis=0):
        moves = [
            f"{name} {'grows' if sign > 0 else 'falls'}"
            for name, sign in zip(estimates.drift, signs, strict=True)
            if sign
        ]
        how = " and ".join(moves) or "the parameters move"
        finding = f"The likelihood has no maximum: it runs to a boundary as {how}."
        alike = failed & (directions == signs).all(axis=1)
        notes.add(Code("boundary", finding, serious=True, remedy=advice), np.flatnonzero(alike))
