"""Where thresholds and censoring leave out losses that a treaty would have paid."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Flags
from claimframe._core._notes import Code, Notes
from claimframe.losses._experience import Experience
from claimframe.pricing.base._checks import threshold_above_retention
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.treaties._treaty import ROUNDING, Layer, Treaty

SMALL_MISSING = Code(
    "small_losses_missing",
    "The sums that this treaty covers lack the losses below the reporting threshold of {size}.",
    serious=True,
    remedy="Give all the losses, or add the small ones of each year or event as one row.",
)
CENSORED = Code(
    "censored_loss",
    "Of the year's losses, {size:,.0f} stopped at a policy limit below the top of the layer. Such "
    "a loss is only a lower bound, so the cost may be too low.",
    serious=True,
    remedy="If the same policy limits will apply again, give them as policy_limit=. Otherwise fit "
    "a severity, which allows for them.",
)


def note_missing_losses(record: Experience, treaties: Sequence[Treaty], notes: Notes) -> None:
    """A note's `layer` is the treaty's number."""
    claims = record.claims
    if not {"threshold", "censored_at"} & set(claims.columns):
        return
    highest = np.zeros(record.in_use.size)
    np.maximum.at(highest, record.cell, claims.threshold)
    threshold = highest.reshape(record.in_use.shape)
    worst = threshold.max(axis=1, keepdims=True)
    for number, treaty in enumerate(treaties):
        may_grow = claims.may_grow
        if claims.policy_limit is not None:  # the limit will apply again
            may_grow = may_grow & (claims.amount < claims.policy_limit)
        if isinstance(treaty, Layer) and treaty.per == "risk":
            may_grow = may_grow & (claims.amount < treaty._top)
            is_above = record.in_use & (threshold > treaty.retention * (1 + ROUNDING))
            code = partial(threshold_above_retention, treaty._loss_terms)
            note_sized(notes, code, is_above, worst, year=record.years.labels, layer=number)
        else:
            note_sized(notes, SMALL_MISSING, worst > 0, worst, layer=number)
        censored = record.sums(may_grow.astype(float))
        note_cells(notes, CENSORED, record, censored > 0, censored, layer=number)


def note_cells(
    notes: Notes, code: Code, record: Experience, cells: Flags, sizes: ArrayLike = 0, **places: int
) -> None:
    """Add a note for each year in use where `(segment, year)` is true."""
    note_sized(notes, code, cells & record.in_use, sizes, year=record.years.labels, **places)
