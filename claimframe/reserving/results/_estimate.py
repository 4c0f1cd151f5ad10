"""The record that a reserving method hands to `Reserve`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._notes import Code
from claimframe._core._words import day_in_words
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._earning import earned_share
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.results._emergence import Emergence
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Uncertainty
from claimframe.triangles.storage._grid import Block

NEEDS_FACTOR = Code(
    "needs_null_factor", "A factor that the origin needs is null, so its reserve is null."
)
PATTERN_GAP = Code(
    "no_share_developed",
    "The factor to ultimate is null or 0 here, so the share developed is null.",
)
TOTAL_NEGATIVE = Code(
    "negative_ultimate",
    "The amounts to date come to {latest}, but the ultimate is {ultimate}.",
    serious=True,
    remedy="Look for a young origin with a negative amount, which its large factor multiplies.",
)
TOTAL_ZERO = Code("zero_ultimate", "The total ultimate is 0, so the share developed is null.")
OTHER_TERMS = Code(
    "mixed_terms",
    "The treaty's layers changed, so the reserve of {reserve} rests on factors from years with "
    "other layers. It can be off by half.",
    serious=True,
    remedy="Reserve the gross claims with cf.claim_reserves, and cede that result.",
)
_WITHOUT_FACTORS = ("expected_loss", "claim_reserves", "review", "blend_reserves")


@dataclass(frozen=True, kw_only=True)
class Description:
    """What summaries and reports say of a method's result.

    Attributes:
        assumptions: By name, for a report to state. None is left out.
        rests_on_ratios: Whether the link ratios, and their residuals, explain the result.
        has_formulas: Whether a workbook can redo it from the factors and any prior.
        summary_by: The keys by which a summary adds the segments up. By default it lists them.
        shows_range: Whether a summary gives the 90% range in place of the standard error.
        remarks: Turns the table of notes into plain sentences on what needs a look.
    """

    assumptions: Mapping[str, object]
    rests_on_ratios: bool = True
    has_formulas: bool = False
    summary_by: tuple[str, ...] | None = None
    shows_range: bool = False
    remarks: Callable[[pl.DataFrame], list[str]] | None = None

    @classmethod
    def of_factors(
        cls, developed: Developed, *, has_formulas: bool = False, **options: object
    ) -> Description:
        """Describe a method that takes `development=`."""
        development = developed.given or "volume-weighted, all origins, no tail"
        return cls(assumptions={"development": development, **options}, has_formulas=has_formulas)

    @classmethod
    def without_factors(cls, **options: object) -> Description:
        """Describe a method that does not average the link ratios."""
        return cls(assumptions=options, rests_on_ratios=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A method's results. Arrays are by row of the grid, unless their name says otherwise.

    Attributes:
        prior: The a priori ultimates, if the method rests on them.
        given_ultimate: The ultimates, if they are known even where the latest amount is not.
        age_columns: Further columns of `factors`.
        origin_columns: Further columns of `by_origin`, which do not add up.
        total_columns: Further columns of `total`.
        added_columns: Further amounts, shown in `by_origin` and added up in `total` and in sums.
        other_values: The projections of other value columns, by their names.
        tables: Further tables, built on demand.
        parts: For a sum, the estimate that was summed, and how.
        earned: Whether the reserve leaves out the claims that have yet to happen.
        no_outturn: Why it cannot be set against a later triangle, if so, and what to use.
    """

    method: str
    description: Description
    developed: Developed
    reserve: Floats
    emergence: Emergence
    uncertainty: Uncertainty | None = None
    prior: Floats | None = None
    given_ultimate: Floats | None = None
    age_columns: Mapping[str, Floats] = field(default_factory=dict)
    origin_columns: Mapping[str, Floats] = field(default_factory=dict)
    total_columns: Mapping[str, Floats] = field(default_factory=dict)
    added_columns: Mapping[str, Floats] = field(default_factory=dict)
    other_values: Mapping[str, Emergence] = field(default_factory=dict)
    tables: Mapping[str, Callable[[], pl.DataFrame]] = field(default_factory=dict)
    parts: tuple[Estimate, Grouping] | None = None
    earned: bool = False
    no_outturn: str | None = None

    @cached_property
    def ultimate(self) -> Floats:
        if self.given_ultimate is not None:
            return self.given_ultimate
        return self.developed.latest + self.reserve

    @property
    def unearned_share(self) -> Floats:
        """The share of each origin whose claims have not happened by the valuation."""
        grid, kind = self.developed.grid, self.developed.basis.origin_kind
        return 1 - earned_share(grid.calendar.as_of + 1 - grid.rows[1], grid.calendar.grain, kind)

    def projected(self, block: Block) -> Floats:
        """Return cumulative amounts `(origin, age, segment)`, the ultimate last."""
        return self.emergence.cumulative(block, self.ultimate)

    def note_other_terms(self) -> None:
        """Warn if the young origins follow older ones that were under other layers."""
        developed = self.developed
        is_given = self.method in _WITHOUT_FACTORS or isinstance(developed.given, Pattern)
        if not is_given and developed.has_note("terms_change"):
            reserve = developed.by_segment(self.reserve)
            developed.note_segments(OTHER_TERMS, reserve != 0, reserve=reserve)

    def note_nulls(self) -> None:
        """Explain the nulls that follow from the factors, and totals that cannot be right."""
        developed = self.developed
        whole = developed.latest_to_ultimate
        latest, ultimate = map(developed.by_segment, (developed.latest, self.ultimate))
        has_no_share = np.isnan(whole) | (whole == 0)
        is_lost = np.isnan(self.reserve) & ~np.isnan(developed.latest) & ~np.isfinite(whole)
        developed.note_rows(NEEDS_FACTOR, is_lost)
        if (start := developed.basis.records_from) and np.isnan(latest).any():
            code = Code(
                "before_records",
                f"The records start on {day_in_words(start)}, and this method needs the earlier "
                "amounts too, so the reserve is null.",
                serious=True,
                remedy="Use cf.poisson_ml, cf.additive or cf.best_estimate on the payments.",
            )
            is_null = np.isnan(developed.by_segment(self.reserve))
            developed.note_segments(code, is_null & np.isnan(latest))
        developed.note_rows(PATTERN_GAP, has_no_share & ~is_lost)
        developed.note_ages(PATTERN_GAP, developed.factor == 0)
        is_negative = (ultimate < 0) & (latest > 0)
        developed.note_segments(TOTAL_NEGATIVE, is_negative, latest=latest, ultimate=ultimate)
        developed.note_segments(TOTAL_ZERO, (ultimate == 0) & (latest != 0))
