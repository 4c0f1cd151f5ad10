"""Exposure rating: each band's expected loss, split over the layers by a curve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._segments import Segments
from claimframe._core._words import amount_in_words
from claimframe.distributions import Fit, Law
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.pricing.base._checks import (
    note_layers_out_of_scale,
    note_total_for_each,
    small_claims_missing,
    volumes_differ,
)
from claimframe.pricing.base._costing import Costing
from claimframe.pricing.base._layer_notes import note_sized, price_notes
from claimframe.pricing.base._loading import Loading, check_loading
from claimframe.pricing.base._modelled_terms import expense_ratios, on_bare_losses
from claimframe.pricing.base._payments import Payments
from claimframe.pricing.base._price import Price, reported
from claimframe.pricing.exposure._approach import ExposureRating, segment_sums
from claimframe.pricing.exposure._curves import ExposureCurve, SeverityCurve
from claimframe.pricing.exposure._limit_factors import LimitFactors
from claimframe.pricing.exposure._profile import Profile, read_profile
from claimframe.pricing.exposure._risks import Risks
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._treaty import ROUNDING

_MAX_LOSS_RATIO = 10
_MATERIAL = 0.05

NOT_SCALED = Code(
    "profile_not_scaled",
    "The profile's premium is {size:,.0%} of the subject premium, and its loss is taken as it is.",
    serious=True,
    remedy="Give scale=True if it shows the mix of the whole subject, or scale=False if the rest "
    "of it cannot reach the layer.",
)


@reads_files
def exposure_rating(
    profile: Data,
    layer: Treaties,
    *,
    curve: ExposureCurve | Law | Mapping[Any, ExposureCurve | Law],
    loss_ratio: Data | float | None = None,
    by: str | Sequence[str] | None = None,
    subject_premium: Data | float | None = None,
    scale: bool | None = None,
    claims_expenses: float | Sequence[float] = 0.0,
    payments: Payments | None = None,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price a per-risk layer or a tower from a risk profile.

    Use it where the layer has little experience, or the book has changed. A row's loss in the layer
    is premium × loss ratio × (G(top / Z) − G(retention / Z)), for its sum insured Z. Yearly terms,
    reinstatements and risk loads take the losses to be Poisson in number. `detail` has the rows'
    own figures, before yearly terms. Source: Clark, *Basics of Reinsurance Pricing*.

    Args:
        profile: Bands or single risks: keys, `sum_insured` (or `lower` and `upper`, for their
            middle) and `premium`. With the columns `deductible` (or `attachment`), `limit` and
            `share`, the insurer pays share × min(loss − deductible, limit) of a loss of up to the
            sum insured. The premium is for that, and the other amounts are at 100%. A liability
            profile has a `limit` for each row, and needs no sum insured.
        layer: An `ExcessOfLoss`, or a list of them.
        curve: An exposure curve. For a liability profile, `LimitFactors` or a distribution of
            ground-up losses. Or a dict of these by the profile's column `curve`.
        loss_ratio: A number or a table by segment, unless the profile has such a column.
        by: The key columns. By default, every other column of text or of repeated whole numbers
            that is not called `band`, `risk`, `policy`, `id`, `count` or the like. `[]` is none.
        subject_premium: The premium that `rate` is on; by default the profile's.
        scale: True brings the profile to the subject premium, so that the rate stays. False takes
            the profile to hold every risk that can reach the layer, so that the loss stays. None is
            as False, with a warning if the two premiums differ.
        claims_expenses: As in `model_price`. The loss ratio is without them.
        payments: As in `model_price`, for an index clause.
        loading: As in `model_price`.
        strict: Raise where there would be a warning.

    Examples:
        >>> profile = {"sum_insured": [1e6, 5e6], "premium": [800_000, 200_000]}
        >>> layer = cf.ExcessOfLoss(limit=2e6, retention=500_000)
        >>> cf.exposure_rating(profile, layer, curve=cf.Mbbefd.swiss_re(3), loss_ratio=0.6)
        Price by exposure rating of 1 layer
        layer       expected loss  initial premium  loss cost  premium rate  rate on line
        2M xs 500k        151,656          151,656     15.17%        15.17%         7.58%
    """
    layers = layers_of(layer, "exposure_rating")
    loading = check_loading(loading)
    if layers[0].per != "risk":
        raise ClaimframeError(
            "An exposure curve prices per-risk layers only. Use model_price or burning_cost."
        )
    if scale not in (True, False, None):
        raise ClaimframeError(f"scale= is True or False, not {scale!r}.")
    expenses = expense_ratios(claims_expenses, layers)
    bare_layers = on_bare_losses(layers, expenses, payments, "an exposure rating")
    read = read_profile(profile, by)
    segments, segment = Segments.of(read.rows, read.by)
    expected = read.premium * _loss_ratios(read, loss_ratio, segments, segment)
    curves = _curves(read, curve)
    risks = Risks(read.insured, expected, read.deductible, read.limit, read.share, *curves)

    premium = segment_sums(read.premium, segment, len(segments))
    subject = premium
    if subject_premium is not None:
        subject = per_segment(subject_premium, "subject_premium", segments, is_money=True)
    if scale:
        segments.require(premium > 0, "The premium of a profile that is to be scaled")
        risks = replace(risks, expected=risks.expected * (subject / premium)[segment])

    notes = price_notes()
    read.note_columns(notes, len(segments), ["curve"] if isinstance(curve, Mapping) else [])
    if scale:
        note_total_for_each(notes, subject_premium, premium)
    elif scale is None:
        with np.errstate(all="ignore"):
            note_sized(notes, NOT_SCALED, volumes_differ(premium, subject), premium / subject)
    rating = ExposureRating(
        profile=read.rows,
        curve=curve,
        loss_ratio=loss_ratio,
        scale=scale,
        payments=payments,
        segments=segments,
        segment=segment,
        subject=subject,
        risks=risks,
        layers=layers,
        bare_layers=bare_layers,
        uplift=1 + np.array(expenses),
    )
    costs, volume = rating.costs(loading), premium if scale is None else None
    costing = Costing(rating, layers, loading, segments, costs, subject, notes, volume)
    _note_curves(costing, rating)
    return reported(costing, strict=strict)


def _loss_ratios(
    profile: Profile, given: Data | float | None, segments: Segments, segment: Ints
) -> Floats:
    if (given is None) != ("loss_ratio" in profile.rows.columns):
        raise ClaimframeError(
            "Give loss_ratio= or a column of the profile by that name, and not both."
        )
    if given is None:
        is_faulty = (pl.col("loss_ratio") < 0).fill_null(True)
        profile.table.refuse(is_faulty, "The loss ratio is null or negative", "Correct it.")
        ratios = floats(profile.rows["loss_ratio"])
    else:
        ratios = per_segment(given, "loss_ratio", segments, is_money=False)
        ratios = ratios[:1] if (ratios == ratios[0]).all() else ratios[segment]
    if ratios.max() > _MAX_LOSS_RATIO:
        raise ClaimframeError(f"A loss ratio of {ratios.max():g} is too high. Write 60% as 0.6.")
    return ratios


def _curves(profile: Profile, curve: object) -> tuple[list[ExposureCurve], Ints | None]:
    curves: list[Any] = list(curve.values()) if isinstance(curve, Mapping) else [curve]
    if profile.is_liability:
        curves = [
            ExposureCurve.from_severity(one) if isinstance(one, Law | Fit) else one
            for one in curves
        ]
    if not all(isinstance(one, ExposureCurve) for one in curves):
        raise ClaimframeError(
            "curve= takes an exposure curve, such as cf.Mbbefd.swiss_re(3). A distribution is not "
            "one: use cf.ExposureCurve.from_severity(...), or from_table for a table."
        )
    if profile.is_liability and not all(one._is_in_money for one in curves):
        raise ClaimframeError(
            "The profile has no column 'sum_insured', which this curve needs. A profile of limits "
            "alone takes cf.LimitFactors, or a distribution."
        )
    if not isinstance(curve, Mapping):
        return curves, None
    names = pl.col(profile.table.column("curve")).cast(pl.String)
    number = names.replace_strict(
        list(map(str, curve)), range(len(curves)), default=None, return_dtype=pl.Int64
    )
    profile.table.refuse(
        number.is_null(), "The curve is none of those given", f"They are {list(curve)}."
    )
    return curves, profile.rows.select(number).to_series().to_numpy()


def _note_curves(costing: Costing, rating: ExposureRating) -> None:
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
