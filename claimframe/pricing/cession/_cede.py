"""What a treaty takes of each claim."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe._core._notes import Notes
from claimframe._core._segments import check_not_reserved
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.losses._claims import Claims, free_name
from claimframe.losses._experience import claims_of, experience_of
from claimframe.pricing.cession._apply import Applied, apply_stages, needs_years, working_rows
from claimframe.pricing.cession._premiums import share_premiums
from claimframe.pricing.treaties._programme import Stage, Treaties, labels_of, stages_of


def cede(
    losses: LossTable, treaty: Treaties, *, premium: Data | None = None, profile: Data | None = None
) -> pl.DataFrame:
    """Return the claims in their input order, with `gross, ceded, retained, uncovered`.

    The treaty applies to each segment and treaty year apart. Aggregate terms erode in date order.
    An event's or a stop loss's recovery goes to its claims in proportion to their size.
    `uncovered` is the part of `retained` beyond the treaty's capacity. With several treaties, a
    column `ceded_<name>` follows for each. A weighted row shows one of its claims.

    Args:
        losses: The claims.
        treaty: A treaty, a list of them or a `Programme`.
        premium: For a stop loss by loss ratio: a table of keys, `year` and `premium`.
        profile: For such a stop loss after a surplus, as in `treaty_account`.

    Examples:
        >>> losses = cf.LossTable.from_frame({"loss": [50, 180, 700]}, amount="loss")
        >>> cf.cede(losses, cf.ExcessOfLoss(limit=400, retention=100)).drop("loss").rows()
        [(50.0, 0.0, 50.0, 0.0), (180.0, 80.0, 100.0, 0.0), (700.0, 400.0, 300.0, 200.0)]
    """
    claims, stages = claims_of(losses, "cede"), stages_of(treaty)
    applied = _applied(claims, stages, premium, profile)
    parts = [share["ceded"] for stage in applied for share in stage.shares]
    gross, ceded = pl.Series(claims.amount), _ceded(applied)
    columns = {"gross": gross, "ceded": ceded, "retained": gross - ceded}
    columns["uncovered"] = applied[-1].after["uncovered"]
    if len(parts) > 1:
        labels = labels_of(treaty for stage in stages for treaty in stage)
        columns |= {f"ceded_{label}": part for label, part in zip(labels, parts, strict=True)}
    frame = losses.to_frame()
    own = {"gross"} & {claims.columns["amount"]}
    check_not_reserved(set(frame.columns) - own, columns, "input")
    return frame.with_columns(**columns)


def ceded_losses(
    losses: LossTable, treaty: Treaties, *, premium: Data | None = None, profile: Data | None = None
) -> LossTable:
    """Return the ceded side of `cede` as a loss table, without the claims that cede nothing."""
    return _side(
        claims_of(losses, "ceded_losses"), stages_of(treaty), premium, profile, is_ceded=True
    )


def retained_losses(
    losses: LossTable, treaty: Treaties, *, premium: Data | None = None, profile: Data | None = None
) -> LossTable:
    """Return the cedant's side of `cede` as a loss table, without the claims that leave nothing."""
    return _side(
        claims_of(losses, "retained_losses"), stages_of(treaty), premium, profile, is_ceded=False
    )


def _applied(
    claims: Claims, stages: Sequence[Stage], premium: Data | None, profile: Data | None
) -> list[Applied]:
    if not needs_years(stages):
        return list(apply_stages(working_rows(claims, stages, None), stages))
    record = experience_of(claims, premium, "A treaty with yearly terms", Notes())
    subjects, _ = share_premiums(stages, record.premium, record.claims.segments, profile)
    return list(apply_stages(working_rows(claims, stages, record.cell), stages, subjects))


def _ceded(applied: list[Applied]) -> pl.Series:
    parts = [share["ceded"] for stage in applied for share in stage.shares]
    total = floats(sum(parts[1:], parts[0]))
    return pl.Series(np.minimum(total, floats(applied[0].before["subject"])))


def _side(
    claims: Claims,
    stages: Sequence[Stage],
    premium: Data | None,
    profile: Data | None,
    *,
    is_ceded: bool,
) -> LossTable:
    """Thresholds move as a lone claim of that size would. A claim stays censored if more of it
    would still reach this side."""
    applied = _applied(claims, stages, premium, profile)

    def side(gross: Floats, found: list[Applied]) -> Floats:
        ceded = floats(_ceded(found))
        return ceded if is_ceded else gross - ceded

    def alone(gross: Floats) -> Floats:
        rows = applied[0].before.with_columns(subject=gross, weight=1.0)
        return side(gross, list(apply_stages(rows, stages, each_alone=True)))

    amount, rows, columns = side(claims.amount, applied), claims.rows, dict(claims.columns)
    moved = {"amount": pl.Series(amount)}
    if "threshold" in columns:
        moved["threshold"] = pl.Series(np.minimum(alone(claims.threshold), amount))
    if "censored_at" in columns:
        is_open = claims.censored & (alone(claims.amount * 1e6) > alone(claims.amount))
        moved["censored_at"] = pl.Series(np.where(is_open, amount, np.nan), nan_to_null=True)
    if "sum_insured" in columns:
        insured = alone(claims.numbers("sum_insured", np.nan))
        moved["sum_insured"] = pl.Series(np.where(insured > 0, insured, np.nan), nan_to_null=True)
    for at, (role, values) in enumerate(moved.items()):
        if columns[role] in [columns[earlier] for earlier in list(moved)[:at]]:
            columns[role] = free_name(role, rows.columns)
        rows = rows.with_columns(values.alias(columns[role]))
    return LossTable(
        replace(claims, rows=rows, columns=columns).take(amount > 1e-13 * claims.amount)
    )
