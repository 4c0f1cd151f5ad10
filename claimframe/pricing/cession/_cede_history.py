"""A programme applied to each claim's position at each valuation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from claimframe._core._arrays import Ints
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory
from claimframe.losses.history._history import History, observed
from claimframe.losses.history._positions import Amounts, Computed
from claimframe.pricing.cession._apply import (
    Prepared,
    needs_years,
    prepare,
    side_alone,
    side_of,
    warn_of,
    warn_of_basis,
    working_rows,
)
from claimframe.pricing.treaties._meeting import (
    Side,
    already_ceded,
    missing_below,
    side_basis,
)
from claimframe.pricing.treaties._programme import Stage, layers_in, treaties_in
from claimframe.pricing.treaties._proportional import QuotaShare
from claimframe.pricing.treaties._subject import HistorySubjects, Subject, latest_claims


def history_side(
    claims: ClaimHistory,
    stages: Sequence[Stage],
    premium: Data | None,
    profile: Data | None,
    side: Side,
) -> ClaimHistory:
    """Paid and reported amounts each go through the programme on their own."""
    record, largest_premium = claims._record, math.inf
    if not needs_years(stages) and all(
        layer.per == "risk" and not (layer.index or layer.event_limit)
        for layer in layers_in(stages)
    ):
        result = record.then(partial(_claim_by_claim, stages=stages, side=side))
        threshold = claims.basis.threshold or 0.0
        if isinstance(record, History):  # a trend may have moved it
            threshold = float(record.claims.threshold.max(initial=0))
        warn_of(
            *already_ceded(claims.basis, treaties_in(stages)),
            *missing_below(threshold, stages, side),
        )
    else:
        history = record.local()
        prepared = prepare(observed(history)[0], stages, premium, profile)
        result, largest_premium = _day_by_day(history, prepared, side), prepared.largest_premium
        warn_of_basis(latest_claims(ClaimHistory(history), "A cession"), stages, side)
    basis = side_basis(record.outline.stated, stages, side, premium=largest_premium)
    return ClaimHistory(result)._with_basis(**vars(basis))


def _claim_by_claim(history: History, stages: Sequence[Stage], side: Side) -> History:
    prepared = prepare(history.claims, stages, None, None)

    def rule(amounts: Amounts, claim: Ints) -> Amounts:
        own = prepared._replace(rows=prepared.rows[claim])
        expenses = amounts.get("expenses")
        return _sides(own, amounts, lambda name: Subject.of(amounts[name], expenses), side)

    return _finished(replace(history, amounts=history.amounts.mapped(rule)), prepared, side)


def _day_by_day(history: History, prepared: Prepared, side: Side) -> History:
    stages, is_known = prepared.stages, observed(history)[1]
    gross = history.amounts
    subjects = HistorySubjects(history, layers_in(stages), history.claims.price_level)

    def at(day: int) -> Amounts:
        amounts = gross.at(day)
        found = {name: np.zeros(gross.claims) for name in gross.names}
        parts = _sides(
            prepared, amounts, lambda name: subjects.at(day, name, amounts).take(is_known), side
        )
        for name, values in parts.items():
            found[name][is_known] = values
        return found

    history = replace(history, amounts=Computed(gross.claims, gross.names, at))
    return _finished(
        history, Prepared(working_rows(history.claims, stages, None), stages, None), side
    )


def _sides(
    prepared: Prepared, names: Iterable[str], subject_of: Callable[[str], Subject], side: Side
) -> Amounts:
    """A side has the same share of a claim's expenses as of its reported, or else paid, amount."""
    found = {}
    for name in ("paid", "reported"):
        if name in names:
            subject = subject_of(name)
            found[name] = side_of(list(prepared.with_subject(subject).apply()), side)
            if subject.loss_share is not None:
                found["expenses"] = found[name] * (1 - subject.loss_share)
                found[name] = found[name] * subject.loss_share
    return {name: found[name] for name in names}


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
