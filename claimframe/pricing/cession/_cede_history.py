"""A programme applied to each claim's position at each valuation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory
from claimframe.losses.history._history import History, observed
from claimframe.losses.history._positions import Amounts, Computed
from claimframe.pricing.cession._apply import (
    Prepared,
    Side,
    prepare,
    side_alone,
    side_of,
    working_rows,
)
from claimframe.pricing.treaties._programme import Stage, layers_in
from claimframe.pricing.treaties._proportional import QuotaShare


def history_side(
    claims: ClaimHistory,
    stages: Sequence[Stage],
    premium: Data | None,
    profile: Data | None,
    side: Side,
) -> ClaimHistory:
    """Paid and reported amounts each go through the programme on their own."""
    if all(layer.per == "risk" and not layer._has_yearly_terms for layer in layers_in(stages)):
        return ClaimHistory(claims._record.then(partial(_claim_by_claim, stages=stages, side=side)))
    return ClaimHistory(_day_by_day(claims._record.local(), stages, premium, profile, side))


def _claim_by_claim(history: History, stages: Sequence[Stage], side: Side) -> History:
    prepared = prepare(history.claims, stages, None, None)

    def rule(amounts: Amounts, claim: Ints) -> Amounts:
        own = prepared._replace(rows=prepared.rows[claim])
        return {name: _side(own, values, side) for name, values in amounts.items()}

    return _finished(replace(history, amounts=history.amounts.mapped(rule)), prepared, side)


def _day_by_day(
    history: History,
    stages: Sequence[Stage],
    premium: Data | None,
    profile: Data | None,
    side: Side,
) -> History:
    claims, is_known = observed(history)
    prepared = prepare(claims, stages, premium, profile)
    gross = history.amounts

    def at(day: int) -> Amounts:
        found = {name: np.zeros(gross.claims) for name in gross.names}
        for name, values in gross.at(day).items():
            found[name][is_known] = _side(prepared, values[is_known], side)
        return found

    history = replace(history, amounts=Computed(gross.claims, gross.names, at))
    return _finished(
        history, Prepared(working_rows(history.claims, stages, None), stages, None), side
    )


def _side(prepared: Prepared, gross: Floats, side: Side) -> Floats:
    return side_of(list(prepared.with_subject(gross).apply()), side)


def _finished(history: History, prepared: Prepared, side: Side) -> History:
    """Move thresholds and sums insured, and count only the claims that reach a layer."""
    claims = history.claims
    moved = {}
    if "threshold" in claims.columns:
        moved["threshold"] = side_alone(prepared, claims.threshold, side)
    if "sum_insured" in claims.columns:
        insured = side_alone(prepared, claims.numbers("sum_insured", np.nan), side)
        moved["sum_insured"] = np.where(insured > 0, insured, np.nan)
    has_all = side == "retained" or any(isinstance(own[0], QuotaShare) for own in prepared.stages)
    return replace(
        history, claims=claims.with_numbers(moved), counts_nil=history.counts_nil and has_all
    )
