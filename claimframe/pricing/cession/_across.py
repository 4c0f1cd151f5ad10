"""One treaty for several segments: their claims are put together, and parted again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._segments import names_of
from claimframe.losses import ClaimHistory, LossTable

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


def parted(result: Any, gross: Any) -> Any:
    """Return a side with the segments of the gross claims, also those that it has no claim of."""
    if isinstance(result, ClaimHistory) and result.by != gross.by:
        return result.regroup(gross.by)
    if isinstance(result, LossTable) and result.by != gross.by:
        claims, segments = result._claims, gross._claims.segments
        return LossTable(replace(claims, segments=segments, segment=segments.find(claims.rows)))
    return result
