"""What is noted of an exposure rating's curves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._notes import Code
from claimframe.pricing.base._checks import note_layers_out_of_scale
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._ground_up import small_claims_missing
from claimframe.pricing.base._layer_notes import amount_in_words, note_sized
from claimframe.pricing.exposure._approach import ExposureRating
from claimframe.pricing.exposure._curves import ExposureCurve, SeverityCurve
from claimframe.pricing.exposure._limit_factors import LimitFactors
from claimframe.pricing.exposure._risks import Risks
from claimframe.pricing.treaties._treaty import ROUNDING

_MATERIAL = 0.05


def check_curves(costing: Costing, rating: ExposureRating) -> None:
    risks, notes = rating.risks, costing.notes
    lowest = min(layer.retention for layer in rating.layers)
    for number, curve in enumerate(risks.curves):
        rows = slice(None) if risks.curve_number is None else risks.curve_number == number
        if len((theirs := risks.take(rows)).insured):
            for code in _findings(curve, theirs, lowest):
                notes.add(code, np.unique(rating.segment[rows]))
    if not costing.costs.layer_loss.any():
        note_layers_out_of_scale(costing, risks.insured.max(), "risk")
    concave = [curve._made_concave() for curve in risks.curves]
    if concave != risks.curves:
        loss = replace(rating, risks=replace(risks, curves=concave)).before_yearly_terms()[0]
        with np.errstate(all="ignore"):
            ratio = costing.costs.layer_loss / (loss * rating.uplift)
        note_sized(notes, _not_concave, (loss > 0) & (np.abs(ratio - 1) > _MATERIAL), ratio)


def _findings(curve: ExposureCurve, risks: Risks, retention: float) -> list[Code]:
    found = list(curve._warnings)
    attachment = np.zeros(1) if risks.deductible is None else risks.deductible
    if isinstance(curve, SeverityCurve) and curve._is_in_money:
        largest, start = float(risks.insured.max()), float(attachment.min())
        found += small_claims_missing(curve.severity, curve._basis, largest, start)
    if isinstance(curve, LimitFactors):
        starts = attachment + retention / (1.0 if risks.share is None else risks.share)
        if ((starts > 0) & (starts < curve.limits[0] * (1 - ROUNDING))).any():
            found.append(_below_table(curve.limits[0]))
    return found


def _below_table(first: float) -> Code:
    return Code(
        "below_first_limit",
        f"The layer starts below the table's first limit, {amount_in_words(first)}, where the "
        "factors are only a guess.",
        serious=True,
        remedy="Add lower limits.",
    )


def _not_concave(ratio: float) -> Code:
    return Code(
        "curve_not_concave",
        "The table gets steeper as it rises, so a higher layer costs more than a lower one of the "
        "same width. No distribution of losses does that. The layer's loss is "
        f"{abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'} than with the dips evened out.",
        serious=True,
        remedy="Check the table for a misprint, and take any risk load out of it.",
    )
