"""A treaty's yearly account."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, nullable
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._attaching import by_inception
from claimframe.losses._experience import Experience, experience_of
from claimframe.pricing.base._layer_notes import price_notes
from claimframe.pricing.cession._across import Across, Reinsurance
from claimframe.pricing.experience._missing_losses import note_missing_losses
from claimframe.pricing.treaties._meeting import claim_faults
from claimframe.pricing.treaties._programme import (
    Programmes,
    Stage,
    are_attaching,
    in_force,
    layers_in,
    programmes_in,
    stages_by_year,
    treaties_in,
    treaty_labels,
)
from claimframe.pricing.treaties._reinstatements import reinstated_in_time
from claimframe.pricing.treaties._subject import latest_subject
from claimframe.pricing.treaties._treaty import Layer, Proportional, Treaty


class _Account(NamedTuple):
    """One treaty's columns, each `(segment, year)`."""

    subject_loss: Floats
    ceded_loss: Floats
    subject_premium: Floats
    ceded_premium: Floats
    commission: Floats
    reinstatement_premium: Floats
    result: Floats


def treaty_account(
    losses: LossTable | ClaimHistory,
    treaty: Programmes,
    *,
    premium: Data | None = None,
    profile: Data | None = None,
    across: Across = None,
    strict: bool = False,
) -> pl.DataFrame:
    """Return a row for each segment, year and treaty, years without a loss included.

    Use it to see how a programme would have done in past years, with its premiums and commissions.
    The columns are keys, `year, treaty, subject_loss, ceded_loss, subject_premium, ceded_premium,
    commission, reinstatement_premium`, the reinsurer's `result`, and a `note` on any null. An event
    belongs to the year of its first claim.

    Args:
        losses: The claims, with dates. A history is taken at its latest reported amounts.
        treaty: A treaty, a list of them, a `Programme`, or `{year: programme}`. A layer
            states its own `premium=` or `rate=`, or a swing rate.
        premium: The gross premium: a table of keys, `year` and `premium`, or `{year: premium}`.
        profile: Sums insured and their premiums, as in `exposure_rating`, which say what share of
            the premium a surplus or a quota share with a capacity takes.
        across: Keys whose segments share each treaty. The account leaves those keys out.
        strict: Raise where there would be a warning.

    Examples:
        >>> losses = cf.LossTable.from_frame({"x": [600], "year": [2023]}, amount="x", date="year")
        >>> half = cf.QuotaShare(share=0.5, commission=0.25)
        >>> account = cf.treaty_account(losses, half, premium={2023: 1000})
        >>> account.select("ceded_loss", "ceded_premium", "commission", "result").row(0)
        (300.0, 500.0, 125.0, 75.0)
    """
    stages = stages_by_year(treaty)
    terms = Reinsurance(stages, premium, profile, across)
    losses, premium = terms.joined(losses), terms.joined_premium(losses)
    treaties, notes = treaties_in(stages), price_notes()
    claims, subject = latest_subject(losses, layers_in(stages), "treaty_account")
    claims = by_inception(claims) if are_attaching(treaties) else claims
    record = experience_of(claims, premium, "A treaty account", notes)
    segments = record.claims.segments
    prepared, premiums = terms.of_years(record)

    accounts = []
    for number, applied in enumerate(prepared.with_subject(subject).apply()):
        loss = record.sums(floats(applied.before["subject"] * applied.before["weight"]))
        members = zip(stages[number], applied.shares, premiums.ceded[number], strict=True)
        for member, share, cost in members:
            accounts.append(_account(member, record, share, loss, premiums.subject[number], cost))

    reasons = [_why_unknown(member, has_premium=record.has_premium) for member in treaties]
    if record.has_premium:
        for account, reason in zip(accounts, reasons, strict=True):
            is_unknown = (np.isnan(account.ceded_premium) & record.in_use).any(axis=1)
            notes.add(reason, np.flatnonzero(is_unknown))
    for programme in programmes_in(stages):
        in_use = record.in_use & in_force(programme[0], record.years.labels)
        note_missing_losses(replace(record, in_use=in_use), treaties_in(programme), notes)
    for code in claim_faults(claims, treaties):
        notes.add(code, np.arange(len(segments)))
    notes.report(segments, strict=strict, has_table=False)
    return _table(record, stages, accounts, reasons)


def _account(
    treaty: Treaty,
    record: Experience,
    share: pl.DataFrame,
    loss: Floats,
    subject: Floats,
    cost: Floats,
) -> _Account:
    """`loss` and `subject` are the subject loss and premium, and `cost` the initial premium."""
    ceded = record.sums(floats(share["booked"]))
    commission = reinstatement = np.zeros(ceded.shape)
    if isinstance(treaty, Proportional):
        commission = treaty._commission_on(ceded, cost)
    elif isinstance(treaty, Layer):
        if treaty.swing is not None:
            cost = treaty.swing._premium(ceded / treaty.share, subject) * treaty.share
        reinstated = _reinstated(treaty, record, floats(share["used"]))
        reinstatement = np.where(reinstated > 0, reinstated * cost, 0.0)
    result = cost + reinstatement - commission - ceded
    return _Account(loss, ceded, subject, cost, commission, reinstatement, result)


def _reinstated(layer: Layer, record: Experience, used: Floats) -> Floats:
    """Return each year's reinstatement premium, in initial premiums."""
    if not layer.pro_rata_time:
        return layer._reinstatement_bands.value(record.sums(used))
    rows = np.flatnonzero(used)
    return reinstated_in_time(record, rows, used[rows], layer._reinstatement_bands.value)


def _table(
    record: Experience, stages: Sequence[Stage], accounts: list[_Account], reasons: list[Code]
) -> pl.DataFrame:
    covers = [in_force(stage, record.years.labels) for stage in stages for _ in stage]
    shown = record.in_use[..., None] & np.transpose(covers)
    segment, year, treaty = np.nonzero(shown)
    numbers = np.array(accounts)[treaty, :, segment, year]
    no_reason = len(reasons)
    reason = np.where(np.isnan(numbers).any(axis=1), treaty, no_reason)
    columns = [
        pl.Series("year", record.years.labels[year], pl.Int32),
        pl.Series("treaty", treaty_labels(stages))[treaty],
        *map(nullable, _Account._fields, numbers.T),
        pl.Series("note", [*(code.message for code in reasons), None])[reason],
    ]
    return record.claims.segments.label(segment, columns)


def _why_unknown(treaty: Treaty, *, has_premium: bool) -> Code:
    if isinstance(treaty, Layer) and (treaty.premium, treaty.rate, treaty.swing) == (None,) * 3:
        finding = f"The layer {treaty.label!r} states no premium."
        remedy = "Give it premium= or rate=."
    elif not has_premium:
        finding, remedy = "The subject premium is not known.", "Give premium=."
    else:
        finding, remedy = "The premium that is ceded by sum insured is not known.", "Give profile=."
    return Code("premium_unknown", finding, serious=True, remedy=remedy)
