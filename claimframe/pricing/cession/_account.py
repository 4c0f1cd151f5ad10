"""A treaty's yearly account."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, nullable, sums_by
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.losses._experience import claims_of, experience_of
from claimframe.pricing.cession._apply import apply_stages, working_rows
from claimframe.pricing.cession._premiums import share_premiums
from claimframe.pricing.rating._missing_losses import note_missing_losses
from claimframe.pricing.rating._price import price_notes
from claimframe.pricing.treaties._commission import Commission
from claimframe.pricing.treaties._layers import Layer, Proportional, Treaty
from claimframe.pricing.treaties._programme import Treaties, labels_of, stages_of

_COLUMNS = (
    "subject_loss",
    "ceded_loss",
    "subject_premium",
    "ceded_premium",
    "commission",
    "reinstatement_premium",
    "result",
)


def treaty_account(
    losses: LossTable,
    treaty: Treaties,
    *,
    premium: Data | None = None,
    profile: Data | None = None,
    strict: bool = False,
) -> pl.DataFrame:
    """Return a row for each segment, year and treaty, years without a loss included.

    The columns are keys, `year, treaty, subject_loss, ceded_loss, subject_premium, ceded_premium,
    commission, reinstatement_premium`, the reinsurer's `result`, and a `note` on any null. An event
    belongs to the year of its first claim.

    Args:
        losses: The claims, with dates.
        treaty: A treaty, a list of them or a `Programme`. A layer states its own `premium=` or
            `rate=`.
        premium: The gross premium: a table of keys, `year` and `premium`, or `{year: premium}`.
        profile: Sums insured and their premiums, as in `exposure_rating`, which say what share of
            the premium a surplus or a quota share with a capacity takes.
        strict: Raise where there would be a warning.
    """
    notes, stages = price_notes(), stages_of(treaty)
    record = experience_of(claims_of(losses, "treaty_account"), premium, "A treaty account", notes)
    segments, shape = record.claims.segments, record.premium.shape
    subjects, costs = share_premiums(stages, record.premium, segments, profile)
    applied = apply_stages(working_rows(record.claims, stages, record.cell), stages, subjects)

    def yearly(amounts: pl.Series) -> Floats:
        return sums_by(record.cell, floats(amounts), record.premium.size).reshape(shape)

    accounts, reasons = [], []
    for stage, found, subject, own in zip(stages, applied, subjects, costs, strict=True):
        gross = yearly(found.before["subject"] * found.before["weight"])
        for member, share, cost in zip(stage, found.shares, own, strict=True):
            ceded = yearly(share["booked"])
            commission, reinstated = _extras(member, ceded, cost)
            result = cost + reinstated - commission - ceded
            accounts.append([gross, ceded, subject, cost, commission, reinstated, result])
            reasons.append(_lack(member, has_premium=premium is not None))
            unknown = (np.isnan(cost) & record.counts).any(axis=1) & (premium is not None)
            notes.add(Code("premium_unknown", reasons[-1], serious=True), np.flatnonzero(unknown))
    note_missing_losses(record, [member for stage in stages for member in stage], None, notes)
    notes.report(segments, strict=strict, has_table=False)

    segment, year, which = np.nonzero(np.repeat(record.counts[..., None], len(accounts), axis=2))
    table = np.array(accounts)[which, :, segment, year]
    labels = pl.Series("treaty", labels_of(member for stage in stages for member in stage))
    columns = [pl.Series("year", record.years.labels[year], pl.Int32), labels[which]]
    columns += [nullable(name, column) for name, column in zip(_COLUMNS, table.T, strict=True)]
    note = pl.Series("note", [*reasons, None])[
        np.where(np.isnan(table).any(axis=1), which, len(reasons))
    ]
    return segments.label(segment, [*columns, note])


def _extras(treaty: Treaty, ceded: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """Return the commission and the reinstatement premium."""
    if isinstance(treaty, Layer):
        reinstated = treaty._reinstated(ceded / treaty.share)
        return 0 * ceded, np.where(reinstated > 0, reinstated * cost, 0.0)
    assert isinstance(treaty, Proportional)
    if not isinstance(treaty.commission, Commission):
        return treaty.commission * cost, 0 * ceded
    return treaty.commission._rate(ceded / np.where(cost > 0, cost, np.inf)) * cost, 0 * ceded


def _lack(treaty: Treaty, *, has_premium: bool) -> str:
    if isinstance(treaty, Layer) and treaty.premium is None and treaty.rate is None:
        return f"The layer {treaty.label!r} states no premium= or rate=, so its cost is not known."
    if not has_premium:
        return "No premium= was given."
    return "The share of the premium that is ceded by sum insured is not known. Give profile=."
