"""Where thresholds and censoring leave out losses that a treaty would have paid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._notes import Code, Notes
from claimframe.losses._experience import Experience
from claimframe.pricing.treaties._layers import Layer, Treaty

THRESHOLD = Code(
    "threshold_above_retention",
    "Losses that reach the layer may be missing, since the reporting threshold, after any trend, "
    "is above the retention. The cost is too low.",
    serious=True,
)
SMALL_MISSING = Code(
    "small_losses_missing",
    "The sums that this treaty covers lack the losses below the reporting threshold.",
    serious=True,
)
CENSORED = Code(
    "censored_loss",
    "A loss below the top of the layer is only a lower bound, so the cost may be too low.",
    serious=True,
)


def note_missing_losses(
    record: Experience, treaties: Sequence[Treaty], growth: Floats | None, notes: Notes
) -> None:
    """`growth` is each claim's trend factor. A note's `layer` is the treaty's number."""
    claims, highest = record.claims, np.zeros(record.counts.size)
    if not {"threshold", "censored_at"} & set(claims.columns):
        return
    trended = 1.0 if growth is None else growth
    np.maximum.at(highest, record.cell, claims.threshold * trended)
    threshold = highest.reshape(record.counts.shape)
    for at, treaty in enumerate(treaties):
        short = claims.censored
        if isinstance(treaty, Layer) and treaty.per == "risk":
            short = short & (claims.amount * trended < treaty._top)
            note_cells(
                notes, THRESHOLD, record, threshold > treaty.retention * (1 + 1e-12), layer=at
            )
        else:
            notes.add(SMALL_MISSING, np.flatnonzero(threshold.any(axis=1)), layer=at)
        note_cells(notes, CENSORED, record, cells_among(record, record.cell[short]), layer=at)


def cells_among(record: Experience, cells: Ints) -> Flags:
    return (np.bincount(cells, minlength=record.counts.size) > 0).reshape(record.counts.shape)


def note_cells(notes: Notes, code: Code, record: Experience, cells: Flags, **places: int) -> None:
    segment, year = np.nonzero(cells & record.counts)
    notes.add(code, segment, year=record.years.labels[year], **places)
