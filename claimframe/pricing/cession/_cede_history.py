"""A programme applied to each claim's position at each valuation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Number

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints
from claimframe._core._notes import Code, warn
from claimframe._core._words import listed
from claimframe.losses import ClaimHistory
from claimframe.losses._claims import treaty_years
from claimframe.losses._side_premium import GROSS, SIDE, YEAR
from claimframe.losses._years import read_yearly, spread_yearly
from claimframe.losses.history._history import History, main_amount, noted, observed
from claimframe.losses.history._positions import Amounts, Computed
from claimframe.pricing.cession._across import Reinsurance, parted
from claimframe.pricing.cession._apply import (
    Prepared,
    in_treaty_years,
    needs_years,
    prepare,
    thresholds_of,
)
from claimframe.pricing.cession._premiums import share_premiums
from claimframe.pricing.treaties._meeting import (
    COVERS,
    Side,
    already_ceded,
    missing_below,
    side_basis,
    stop_loss_notes,
)
from claimframe.pricing.treaties._programme import (
    Stage,
    in_force,
    layers_in,
    programmes_in,
    treaties_in,
    varies_by_year,
)
from claimframe.pricing.treaties._proportional import QuotaShare
from claimframe.pricing.treaties._subject import HistorySubjects, Subject, latest_claims

_OTHER_TERMS = 1.25  # one year's lowest retention, or total limit, over another's
_SMALL_LAYERS = 0.05  # of the gross losses


def history_side(gross: ClaimHistory, terms: Reinsurance, side: Side) -> ClaimHistory:
    """Paid and reported amounts each go through the programme on their own."""
    claims, stages, terms = terms.joined(gross), terms.stages, with_recorded_premium(terms, gross)
    record, largest_premium, remarks = claims._record, math.inf, []
    needs_days = (one.per != "risk" or one.index or one.event_limit for one in layers_in(stages))
    if not (needs_years(stages) or any(needs_days)):
        result = record.then(partial(_claim_by_claim, stages=stages, side=side))
        thresholds = [claims.basis.threshold or 0.0] * len(programmes_in(stages))
        if isinstance(record, History):  # a trend may have moved them
            thresholds = thresholds_of(record.claims, stages)
        missing = missing_below(thresholds, stages, side)
        warn(*already_ceded(claims.basis, treaties_in(stages)), *missing)
    else:
        history = record.local()
        prepared = terms.prepare(observed(history)[0], gross)
        result, largest_premium = _day_by_day(history, prepared, side), prepared.largest_premium
        terms.warn_of_basis(latest_claims(ClaimHistory(history), "A cession"), side)
        remarks = stop_loss_notes(history.claims, stages)
    basis = side_basis(record.outline.stated, stages, side, premium=largest_premium)
    if isinstance(record, History) and isinstance(result, History) and varies_by_year(stages):
        remarks += _changes_of_terms(record, result, stages, side)
    result = parted(ClaimHistory(result)._with_basis(**vars(basis)), gross)._record
    premium, of_premium = _side_premium(result, claims.by, terms, side)
    notes = noted(result.outline.notes, remarks + of_premium)
    outline = replace(result.outline, premium=premium, notes=notes)
    return ClaimHistory(replace(result, outline=outline))


def _changes_of_terms(
    gross: History, part: History, stages: Sequence[Stage], side: Side
) -> list[Code]:
    """Note layers that differ so much by year that a side's years do not develop alike."""
    of_claim = treaty_years(in_treaty_years(gross.claims, stages))
    years = np.unique(of_claim[gross.is_reported])
    towers = [layers_in(s for s in stages if in_force(s, year).all()) for year in years[:, None]]
    retention = np.array([min((one.retention for one in t), default=math.inf) for t in towers])
    limit = np.array([sum(one._width for one in tower) for tower in towers])
    changed = [
        sizes
        for sizes in (retention, limit)
        if len(years) and sizes.max() > _OTHER_TERMS * sizes.min()
    ]
    if not changed:
        return []
    if side == "retained":
        day, name = gross.outline.valuations.last_day, main_amount(gross.amounts.names)
        kept = gross.amounts.at(day)[name].copy()
        whole = kept.sum()
        for stage in (s for s in stages if isinstance(s[0], QuotaShare)):
            kept[in_force(stage, of_claim)] *= 1 - stage[0].share
        if kept.sum() - part.amounts.at(day)[name].sum() <= _SMALL_LAYERS * whole:
            return []
    first, last = (
        f"{listed([one._terms() for one in towers[at]] or ['none'])} in {years[at]}"
        for at in sorted([changed[0].argmin(), changed[0].argmax()])
    )
    finding = (
        f"The layers differ by year, from {first} to {last}, so the years develop differently."
    )
    remedy = "Reserve with cf.claim_reserves and cede that, or cede all years to one programme."
    return [Code("terms_change", finding, remedy=remedy)]


def with_recorded_premium(terms: Reinsurance, claims: ClaimHistory) -> Reinsurance:
    """Unless a premium is given, a treaty is subject to that which an earlier cession left."""
    premium = claims._record.outline.premium
    if terms.premium is not None or premium is None:
        return terms
    if premium[SIDE].is_nan().any() or set(claims.by) - set(premium.columns):
        return terms
    sums = premium.group_by(*claims.by, year=YEAR).agg(premium=pl.col(SIDE).sum())
    has_claims = claims._record.local().claims.segments.find(sums) >= 0
    return terms._replace(premium=sums.filter(has_claims))


def _side_premium(
    record: object, treaty_keys: list[str], terms: Reinsurance, side: Side
) -> tuple[pl.DataFrame | None, list[Code]]:
    """Return the side's premium by segment and year. A treaty's segments share its cost."""
    if isinstance(terms.premium, Number | None) or not isinstance(record, History):
        return None, []
    segments = record.claims.segments
    given = read_yearly(terms.premium, "premium", segments, record.outline.year_end)
    if given.origin is None or set(segments.by) - set(given.rows.columns):
        return None, []
    start = np.arange(given.origin.min(), given.origin.max() + 1, 12)
    years = (start + 11) // 12
    gross = spread_yearly(given, segments, start, add_up=True)
    covered, group = segments.grouped(treaty_keys)
    whole = np.zeros((len(covered), len(years)))
    np.add.at(whole, group, np.nan_to_num(gross))
    shared = share_premiums(terms.stages, whole, covered, terms.profile, years)
    costs = np.sum([cost for stage in shared.ceded for cost in stage], axis=0)
    share = (costs if side == "ceded" else shared.net) / np.where(whole > 0, whole, np.inf)
    segment, year = np.nonzero(~np.isnan(gross))
    columns = {GROSS: gross, SIDE: gross * share[group]}
    numbers = [pl.Series(name, cells[segment, year]) for name, cells in columns.items()]
    table = segments.label(segment, [pl.Series(YEAR, years[year]), *numbers])
    if not np.isnan(costs[whole > 0]).any():
        return table, []
    effect = "is missing" if side == "ceded" else "is missing, or before the cost of that layer"
    finding = f"The cost of a treaty is not known, so the {COVERS[side]} premium {effect}."
    remedy = "Give each layer its premium= or rate=, and for a surplus give profile=."
    return table, [Code("treaty_cost_unknown", finding, remedy=remedy)]


def _claim_by_claim(history: History, stages: Sequence[Stage], side: Side) -> History:
    prepared = prepare(history.claims, stages, history.is_reported)

    def rule(amounts: Amounts, claim: Ints) -> Amounts:
        of_rows = prepared._replace(rows=prepared.rows[claim])
        expenses = amounts.get("expenses")
        return _sides(of_rows, amounts, lambda name: Subject.of(amounts[name], expenses), side)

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
    return _finished(history, prepare(history.claims, stages, history.is_reported), side)


def _sides(
    prepared: Prepared, names: Iterable[str], subject_of: Callable[[str], Subject], side: Side
) -> Amounts:
    """A side has the same share of a claim's expenses as of its reported, or else paid, amount."""
    found = {}
    for name in ("paid", "reported"):
        if name in names:
            subject = subject_of(name)
            found[name] = prepared.side(subject, side)
            if subject.loss_share is not None:
                found["expenses"] = found[name] * (1 - subject.loss_share)
                found[name] = found[name] * subject.loss_share
    return {name: found[name] for name in names}


def _finished(history: History, prepared: Prepared, side: Side) -> History:
    """Move thresholds and sums insured, and count only the claims that reach a layer."""
    claims = history.claims
    moved = {}
    if "threshold" in claims.columns:
        moved["threshold"] = prepared.side_alone(claims.threshold, side)
    moved |= prepared.moved_limits(claims, side)
    has_all = side == "retained" or any(isinstance(s[0], QuotaShare) for s in prepared.stages)
    counts_nil = history.counts_nil and has_all
    return replace(history, claims=claims.with_numbers(moved), counts_nil=counts_nil)
