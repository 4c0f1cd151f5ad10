"""What a treaty takes of each claim."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar, cast

import numpy as np
import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import check_not_reserved
from claimframe.aggregate import EventTable
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._claims import Claims
from claimframe.losses._experience import claims_of
from claimframe.losses.history._history import noted
from claimframe.pricing.cession._across import Across, Reinsurance, parted
from claimframe.pricing.cession._apply import Prepared, side_of, sum_of
from claimframe.pricing.cession._cede_claims import claims_side
from claimframe.pricing.cession._cede_history import history_side
from claimframe.pricing.cession._cede_years import years_side
from claimframe.pricing.cession._quota_share import Share, scaled_triangle, side_of_reserve
from claimframe.pricing.treaties._meeting import COVERS, Side, side_basis, stop_loss_notes
from claimframe.pricing.treaties._programme import (
    Programmes,
    layers_in,
    stages_by_year,
    treaty_labels,
)
from claimframe.pricing.treaties._subject import Subject, latest_subject
from claimframe.pricing.treaties._treaty import ROUNDING
from claimframe.reserving import Reserve, Review
from claimframe.reserving.claims._claim_reserves import ReserveOfClaims
from claimframe.reserving.results._reserve import reserve_of
from claimframe.triangles import Triangle

Gross = TypeVar("Gross", LossTable, ClaimHistory, Triangle, Reserve, EventTable)
Booked = TypeVar("Booked", covariant=True)

_MUCH_LARGER = 1e6


class _Reviewed(Protocol[Booked]):
    """A review, which is ceded as its reserve."""

    @property
    def reserve(self) -> Booked: ...


def cede(
    losses: LossTable | ClaimHistory,
    treaty: Programmes,
    *,
    premium: Data | None = None,
    profile: Data | None = None,
    across: Across = None,
) -> pl.DataFrame:
    """Return the claims in their input order, with `gross, ceded, retained, uncovered`.

    Use it to see what a treaty takes of each claim.
    The treaty applies to each segment and treaty year apart, so without `across` a stop loss pays
    on each segment's own total or loss ratio. Aggregate terms erode in date order.
    An event's or a stop loss's recovery goes to its claims in proportion to their size.
    `uncovered` is the part of `retained` beyond the treaty's capacity. With several treaties, a
    column `ceded_<name>` follows for each. A weighted row shows one of its claims.
    Where the claims have expenses, all amounts include them, and `ceded_expenses` is their part of
    `ceded`.

    Args:
        losses: The claims. A history is taken at its latest reported amounts.
        treaty: A treaty, a list of them or a `Programme`. Or `{year: programme}` for each
            treaty year, with None for a year without cover.
        premium: For a stop loss or a corridor by loss ratio: a table of keys, `year` and `premium`.
        profile: For such a stop loss after a surplus, as in `treaty_account`.
        across: Keys whose segments share each treaty, such as lines under one catastrophe cover.

    Examples:
        >>> losses = cf.LossTable.from_frame({"loss": [50, 180, 700]}, amount="loss")
        >>> cf.cede(losses, cf.ExcessOfLoss(limit=400, retention=100)).drop("loss").rows()
        [(50.0, 0.0, 50.0, 0.0), (180.0, 80.0, 100.0, 0.0), (700.0, 400.0, 300.0, 200.0)]
    """
    if isinstance(losses, EventTable):
        raise ClaimframeError("cede takes claims. For an EventTable, use cf.cede_events.")
    stages = stages_by_year(treaty)
    terms = Reinsurance(stages, premium, profile, across)
    claims, subject = latest_subject(terms.joined(losses), layers_in(stages), "cede")
    applied = terms.prepare(claims, losses).with_subject(subject).apply()
    terms.warn_of_basis(claims, "ceded")
    gross, ceded = pl.Series(subject.amount), pl.Series(side_of(applied, "ceded"))
    columns = {
        "gross": gross,
        "ceded": ceded,
        "retained": gross - ceded,
        "uncovered": applied[-1].after["uncovered"],
    }
    if subject.loss_share is not None:
        columns["ceded_expenses"] = ceded * (1 - subject.loss_share)
    shares = [share for stage in applied for share in stage.shares]
    labels = treaty_labels(stages)
    for label in dict.fromkeys(labels) if len(set(labels)) > 1 else ():
        renewals = [share for name, share in zip(labels, shares, strict=True) if name == label]
        columns[f"ceded_{label}"] = sum_of(renewals, "ceded")
    frame = LossTable(claims).to_frame()
    frame = frame.select(*losses.by, *(name for name in frame.columns if name not in losses.by))
    may_stay = {"gross"} & {claims.columns["amount"]}
    check_not_reserved(set(frame.columns) - may_stay, columns, "input")
    return frame.with_columns(**columns)


def ceded_losses(
    losses: Gross | _Reviewed[Gross],
    treaty: Programmes,
    *,
    premium: Data | None = None,
    profile: Data | None = None,
    across: Across = None,
) -> Gross:
    """Return what the reinsurers pay, as the same kind of thing that was given.

    Use it to fit, price or reserve the ceded side. A loss table comes back without the claims that
    cede nothing. Of a `ClaimHistory`, each claim's paid and reported amounts are ceded at each
    valuation, and with `premium` its triangle has the side's premium. A triangle, a reserve or a
    review takes quota shares only, and a review gives a reserve. A year loss table takes one
    `premium` for all its years. The result of `claim_reserves` takes any treaty, since it knows
    each claim's distribution. The other arguments are those of `cede`.

    Examples:
        >>> losses = cf.LossTable.from_frame({"loss": [50, 180, 700]}, amount="loss")
        >>> layer = cf.ExcessOfLoss(limit=400, retention=100)
        >>> cf.ceded_losses(losses, layer).to_frame()["loss"].to_list()
        [80.0, 400.0]
    """
    terms = Reinsurance(stages_by_year(treaty), premium, profile, across)
    return cast("Gross", _side_of_any(losses, terms, "ceded"))


def retained_losses(
    losses: Gross | _Reviewed[Gross],
    treaty: Programmes,
    *,
    premium: Data | None = None,
    profile: Data | None = None,
    across: Across = None,
) -> Gross:
    """Return what `ceded_losses` leaves with the cedant, as the same kind of thing that was given.

    Use it for net triangles, or to price a layer net of the treaties that inure to it.

    Examples:
        >>> losses = cf.LossTable.from_frame({"loss": [50, 180, 700]}, amount="loss")
        >>> layer = cf.ExcessOfLoss(limit=400, retention=100)
        >>> cf.retained_losses(losses, layer).to_frame()["loss"].to_list()
        [50.0, 100.0, 300.0]
    """
    terms = Reinsurance(stages_by_year(treaty), premium, profile, across)
    return cast("Gross", _side_of_any(losses, terms, "retained"))


def _side_of_any(gross: Any, terms: Reinsurance, side: Side) -> Any:
    if isinstance(gross, ReserveOfClaims):
        return claims_side(gross, terms, side)
    if isinstance(gross, ClaimHistory):
        return history_side(gross, terms, side)
    losses = terms.joined(gross)
    if isinstance(losses, EventTable):
        return years_side(losses, terms.stages, terms.premium, side)
    if isinstance(losses, Triangle):
        share = Share.of_side(losses._contents.grid, losses.basis, terms.stages, side)
        return scaled_triangle(losses, share, COVERS[side])
    if isinstance(losses, Reserve | Review):
        return side_of_reserve(reserve_of(losses), terms.stages, side)
    claims = claims_of(losses, f"{side}_losses")
    return parted(_side(claims, terms, terms.prepare(claims, gross), side), gross)


def _side(claims: Claims, terms: Reinsurance, prepared: Prepared, side: Side) -> LossTable:
    """Return one side's claims.

    Thresholds and sums insured move as a lone claim of that size would. A claim stays censored if
    more of it would still reach this side.
    """
    alone, subject = partial(prepared.side_alone, side=side), Subject.of_claims(claims)
    whole = prepared.side(subject, side)
    amount = whole if subject.loss_share is None else whole * subject.loss_share
    terms.warn_of_basis(claims, side)
    moved = {"amount": amount}
    if subject.loss_share is not None:
        moved["expenses"] = whole - amount
    if "threshold" in claims.columns:
        moved["threshold"] = np.minimum(alone(claims.threshold), amount)
    if "censored_at" in claims.columns:
        may_grow = alone(claims.amount * _MUCH_LARGER) > alone(claims.amount)
        moved["censored_at"] = np.where(claims.censored & may_grow, amount, np.nan)
    moved |= prepared.moved_limits(claims, side)
    stated = side_basis(claims.stated, terms.stages, side, premium=prepared.largest_premium)
    kept = claims.with_numbers(moved).take(amount > ROUNDING * claims.amount)
    notes = noted(claims.notes, stop_loss_notes(claims, terms.stages))
    return LossTable(replace(kept, stated=stated, notes=notes))
