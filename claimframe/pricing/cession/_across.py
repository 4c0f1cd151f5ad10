"""One treaty for several segments: their claims are put together, and parted again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import polars as pl

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._segments import names_of
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._years import read_yearly
from claimframe.pricing.treaties._subject import latest_claims

Across: TypeAlias = str | Sequence[str] | None


def joined(losses: Any, across: Across) -> Any:
    """Return the claims without the keys that the treaty spans."""
    spanned = names_of(across, "across")
    if not spanned:
        return losses
    if not isinstance(losses, LossTable | ClaimHistory):
        raise ClaimframeError(
            "across= is for a LossTable or a ClaimHistory. Add up the segments of an event table "
            "with sum(). A quota share of a triangle or a reserve is the same either way."
        )
    for name in spanned:
        check_choice("across", name, losses.by)
    return losses.regroup([name for name in losses.by if name not in spanned])


def joined_premium(premium: Data | None, gross: Any, across: Across) -> Data | None:
    """Return the premium, added up over the keys that the treaty spans."""
    spanned = names_of(across, "across")
    if premium is None or not spanned:
        return premium
    claims = latest_claims(gross, "A cession")
    table = read_yearly(premium, "premium", claims.segments, claims.year_end)
    if table.origin is None:
        return premium
    keys = [key for key in gross.by if key in table.rows.columns and key not in spanned]
    columns = {
        "year": (table.origin + 11) // 12,
        "premium": pl.Series(table.amounts).fill_nan(None),
    }
    rows = pl.DataFrame({key: table.rows[key] for key in keys} | columns)
    return rows.group_by(*keys, "year").agg(pl.col("premium").sum())


def parted(result: Any, gross: Any) -> Any:
    """Return a side with the segments of the gross claims, also those that it has no claim of."""
    if isinstance(result, ClaimHistory) and result.by != gross.by:
        return result.regroup(gross.by)
    if isinstance(result, LossTable) and result.by != gross.by:
        claims, segments = result._claims, gross._claims.segments
        return LossTable(replace(claims, segments=segments, segment=segments.find(claims.rows)))
    return result
