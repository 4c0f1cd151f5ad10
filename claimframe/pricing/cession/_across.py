"""A programme and its premium, for segments that may share it and are then put together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Notes, warn
from claimframe._core._segments import names_of
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._claims import Claims
from claimframe.losses._experience import Experience, experience_of
from claimframe.losses._years import read_yearly
from claimframe.pricing.cession._apply import (
    Prepared,
    in_treaty_years,
    needs_years,
    prepare,
    thresholds_of,
)
from claimframe.pricing.cession._premiums import Premiums, share_premiums
from claimframe.pricing.treaties._meeting import Side, claim_faults, missing_below
from claimframe.pricing.treaties._programme import Stage, treaties_in
from claimframe.pricing.treaties._subject import latest_claims

Across: TypeAlias = str | Sequence[str] | None


class Reinsurance(NamedTuple):
    """The arguments of `cede`, without the claims."""

    stages: Sequence[Stage]
    premium: Data | None = None
    profile: Data | None = None
    across: Across = None

    def joined(self, losses: Any) -> Any:
        """Return the claims without the keys that the treaty spans."""
        spanned = names_of(self.across, "across")
        if not spanned:
            return losses
        if not isinstance(losses, LossTable | ClaimHistory):
            raise ClaimframeError(
                "across= is for a LossTable or a ClaimHistory. Add up the segments of an event "
                "table with sum(). A quota share of a triangle or a reserve is the same either way."
            )
        for name in spanned:
            check_choice("across", name, losses.by)
        return losses.regroup([name for name in losses.by if name not in spanned])

    def joined_premium(self, gross: Any) -> Data | None:
        """Return the premium, added up over the keys that the treaty spans."""
        spanned = names_of(self.across, "across")
        if self.premium is None or not spanned:
            return self.premium
        claims = latest_claims(gross, "A cession")
        table = read_yearly(self.premium, "premium", claims.segments, claims.year_end)
        if table.origin is None:
            return self.premium
        keys = [key for key in gross.by if key in table.rows.columns and key not in spanned]
        amounts = pl.Series(table.amounts).fill_nan(None)
        columns = {"year": (table.origin + 11) // 12, "premium": amounts}
        rows = pl.DataFrame({key: table.rows[key] for key in keys} | columns)
        return rows.group_by(*keys, "year").agg(pl.col("premium").sum())

    def prepare(self, claims: Claims, gross: Any) -> Prepared:
        """Make the joined claims ready. `gross` is the table or history with all of its keys."""
        stages, premium = self.stages, self.joined_premium(gross)
        claims = in_treaty_years(claims, stages)
        if not needs_years(stages):
            return prepare(claims, stages)
        record = experience_of(claims, premium, "A treaty with yearly terms", Notes())
        return self.of_years(record)[0]

    def of_years(self, record: Experience) -> tuple[Prepared, Premiums]:
        """Do the same for claims in their treaty years, and share out those years' premiums."""
        claims, stages, years = record.claims, self.stages, record.years.labels
        premiums = share_premiums(stages, record.premium, claims.segments, self.profile, years)
        rows = prepare(claims, stages).rows.with_columns(cell=record.cell)
        return Prepared(rows, stages, premiums.subject), premiums

    def warn_of_basis(self, claims: Claims, side: Side) -> None:
        """Warn where the claims are not what the programme applies to."""
        missing = missing_below(thresholds_of(claims, self.stages), self.stages, side)
        warn(*claim_faults(claims, treaties_in(self.stages)), *missing)


def parted(result: Any, gross: Any) -> Any:
    """Return a side with the segments of the gross claims, also those that it has no claim of."""
    if isinstance(result, ClaimHistory) and result.by != gross.by:
        return result.regroup(gross.by)
    if isinstance(result, LossTable) and result.by != gross.by:
        claims, segments = result._claims, gross._claims.segments
        return LossTable(replace(claims, segments=segments, segment=segments.find(claims.rows)))
    return result
