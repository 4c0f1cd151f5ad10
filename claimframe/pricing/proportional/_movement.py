"""From last year's expected ceded loss to this year's."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._basis import require_same
from claimframe.pricing.base._costing import Renewed, shares_of
from claimframe.pricing.movement._movement import CAUSES, Pairing, previous_price
from claimframe.pricing.proportional._approach import (
    SELECTED,
    ProportionalCosting,
    ProportionalPrice,
)
from claimframe.pricing.proportional._loss_ratio import LossRatio


def against(given: object, now: ProportionalCosting) -> Renewed:
    """Return the movement from a price or its file, and what a rate change is measured against."""
    previous = cast(ProportionalCosting, previous_price(given, of_layers=False))
    pair, old, new = Pairing(previous, now), previous.approach, now.approach
    require_same(pair.bases, ["unit"])
    row, treaties = pair.row, [old.treaties[number] for number in pair.layer]
    old_terms = replace(new, treaties=treaties, cap=old.cap, ceded_share=old.ceded_share[row])

    def expected(terms: ProportionalPrice, subject: Floats, attritional: Floats) -> Floats:
        gross = _restated(old.gross, row, subject, attritional)
        losses = replace(terms, gross=gross).each(lambda one: one.mean(one.ceded) * one.premium)
        return losses * shares_of(terms.treaties)

    first, *later = _loss_ratios(old, new)
    levels = [
        expected(old_terms, old.gross.subject[row], first),
        *(expected(old_terms, now.subject, ratio) for ratio in later),
        expected(new, now.subject, later[-1]),
    ]
    moves = dict(zip(CAUSES[:-1], np.nan_to_num(np.diff(levels, axis=0)), strict=True))
    if SELECTED in old.given and SELECTED in new.given:  # volume and terms then apply to that ratio
        selected = old.gross.attritional[row]
        grown, on_new_terms = (expected(one, now.subject, selected) for one in (old_terms, new))
        moves |= {"volume": grown - pair.opening, "terms": on_new_terms - grown}
    adequacy = pair.last_year(1 / previous.numbers["loss_ratio"])
    commission = pair.last_year(previous.numbers["commission"])
    return Renewed({}, pair.movement(moves), adequacy, commission)


def _restated(gross: LossRatio, row: Ints, subject: Floats, attritional: Floats) -> LossRatio:
    """Return last year's spread and loads for these segments. A model stays the same in money."""
    modelled = (sum(gross.loads.values()) - gross.certain) * gross.subject
    loads = {"shares": gross.certain[row], "models": modelled[row] / subject}
    models = {at: gross.models[one] for at, one in enumerate(row) if one in gross.models}
    return LossRatio(attritional, gross.cv[row], loads, gross.certain[row], subject, models)


def _loss_ratios(old: ProportionalPrice, new: ProportionalPrice) -> list[Floats]:
    """Return last year's loss ratio, and that after volume, trend, new claims and development."""
    origins = [one.history.with_columns(_row=new.segments.find(one.history)) for one in (old, new)]
    both = (
        origins[0]
        .filter(pl.col("_row") >= 0, pl.col("as_if").is_not_null())
        .drop(old.segments.by)
        .join(origins[1], on=["_row", "origin"], how="full", coalesce=True, suffix=" now")
    )
    premium, earned = pl.col("on_level_premium"), pl.col("earned")
    ultimate, trend = pl.col("ultimate"), pl.col("trend")
    restated = pl.coalesce(earned * pl.col("premium now") * pl.col("on_level now"), premium)
    known = ultimate * pl.col("earned now") / earned * pl.col("trend now")
    steps = [
        (ultimate * trend, premium),
        (ultimate * trend, restated),
        (ultimate * pl.coalesce("trend now", trend), restated),
        (pl.coalesce(known, "as_if now"), pl.col("on_level_premium now")),
        (pl.col("as_if now"), pl.col("on_level_premium now")),
    ]
    ratios, segment = [], both["_row"].to_numpy()
    for losses, premiums in steps:
        used = both.select(losses=losses + 0 * premiums, premiums=premiums).fill_null(0.0)
        sums = [sums_by(segment, floats(column), len(new.segments)) for column in used]
        ratios.append(sums[0] / sums[1])
    return ratios
