"""From last year's expected ceded loss to this year's."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, sums_by
from claimframe._core._basis import require_same
from claimframe._core._errors import ClaimframeError
from claimframe.pricing.base._costing import Renewed, shares_of
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.movement._movement import CAUSES, _table
from claimframe.pricing.proportional._approach import ProportionalCosting, ProportionalPrice
from claimframe.pricing.proportional._loss_ratio import LossRatio
from claimframe.pricing.treaties._programme import labels_of


def against(given: object, now: ProportionalCosting) -> Renewed:
    """Return the movement from a price or its file, and that price's premium over its loss."""
    given = Price.load(given) if isinstance(given, str | PathLike) else given
    previous = costing_of(given) if isinstance(given, Price) else None
    if not isinstance(previous, ProportionalCosting):
        raise ClaimframeError("previous= takes a price of proportional treaties, or its file.")
    if set(previous.by) != set(now.by):
        raise ClaimframeError(f"previous= has the keys {previous.by}, and this price {now.by}.")
    require_same({"the previous price": previous.basis, "this price": now.basis}, ["unit"])
    old, new = previous.approach, now.approach
    row, treaty = old.segments.find_segments(new.segments), _paired(old, new)
    treaties = [old.treaties[number] for number in treaty]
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
    is_kept = (row >= 0)[:, None] & (treaty >= 0)
    cells, closing = np.ix_(row, treaty), now.numbers["expected_loss"]
    opening = np.where(is_kept, previous.numbers["expected_loss"][cells], 0.0)
    steps = np.where(is_kept, np.nan_to_num(np.diff(levels, axis=0)), 0.0)
    moves = dict(zip(CAUSES[:-1], steps, strict=True))
    moves["volume"][row < 0] = closing[row < 0]
    moves["terms"] += np.where((row >= 0)[:, None] & (treaty < 0), closing, 0.0)
    moves["selection"] = closing - opening - sum(moves.values())
    none = 0 * (opening + closing)  # null if either is
    moves = {
        cause: none + np.where(np.abs(move) < 1e-11 * closing, 0.0, move)
        for cause, move in moves.items()
    }
    table = _table(previous, now, {"opening": opening, **moves, "closing": closing}, row, treaty)
    return Renewed({}, table, np.where(is_kept, 1 / previous.numbers["loss_ratio"][cells], np.nan))


def _paired(old: ProportionalPrice, new: ProportionalPrice) -> Ints:
    """Return the old treaty of the same label, or else that in its place, or -1."""
    before, labels = labels_of(old.treaties), labels_of(new.treaties)
    places = [at if before[at] not in labels else -1 for at in range(len(before))]
    if len(before) != len(labels):
        places = [-1] * len(labels)
    pairs = zip(labels, places, strict=True)
    return np.array([before.index(label) if label in before else at for label, at in pairs])


def _restated(gross: LossRatio, row: Ints, subject: Floats, attritional: Floats) -> LossRatio:
    """Return last year's spread and loads for these segments. A model stays the same in money."""
    modelled = (sum(gross.loads.values()) - gross.certain) * gross.subject
    return LossRatio(
        attritional=attritional,
        cv=gross.cv[row],
        loads={"shares": gross.certain[row], "models": modelled[row] / subject},
        certain=gross.certain[row],
        subject=subject,
        models={at: gross.models[one] for at, one in enumerate(row) if one in gross.models},
    )


def _loss_ratios(old: ProportionalPrice, new: ProportionalPrice) -> list[Floats]:
    """Return last year's loss ratio, and that after volume, trend, new claims and development."""
    origins = [one.history.with_columns(_row=new.segments.find(one.history)) for one in (old, new)]
    both = (
        origins[0]
        .filter(pl.col("_row") >= 0, pl.col("as_if").is_not_null())
        .drop(old.segments.by)
        .join(origins[1], on=["_row", "origin"], how="full", coalesce=True, suffix=" now")
    )
    premium, earned, ultimate, trend = map(
        pl.col, ["on_level_premium", "earned", "ultimate", "trend"]
    )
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
