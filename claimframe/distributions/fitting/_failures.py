"""The notes on segments that could not be fitted."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code, Notes
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.distributions.fitting._samples import Sample

TOO_FEW = Code(
    "too_few", "There are too few different observations for so many parameters.", serious=True
)
IMPOSSIBLE = Code(
    "impossible_data",
    "Some observations are impossible under this family or its fixed parameters.",
    serious=True,
)
_NOTABLE = 0.3  # of the largest drift: a parameter that moved less is not named


def note_below_start(notes: Notes, sample: Sample, tried: Flags, start: Floats, name: str) -> Flags:
    """Note and return the segments with claims below the parameter at which the law starts."""
    too_small = tried & (sample.smallest < start) & bool(len(sample.exact[0]))
    message = f"Some claims are below the {name}. Keep the others with losses.above(...)."
    notes.add(Code("impossible_data", message, serious=True), np.flatnonzero(too_small))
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
        message = f"The likelihood has no maximum: it runs to a boundary as {how}. {advice}"
        alike = failed & (directions == signs).all(axis=1)
        notes.add(Code("boundary", message, serious=True), np.flatnonzero(alike))
