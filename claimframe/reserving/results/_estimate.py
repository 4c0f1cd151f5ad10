"""The record that a reserving method hands to `Reserve`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._notes import Code
from claimframe.reserving.development._factors import Developed
from claimframe.reserving.methods._draws import Draws

NEEDS_FACTOR = Code("needs_null_factor", "The origin needs a null factor, so its reserve is null.")
PATTERN_GAP = Code(
    "no_share_developed",
    "The factor to ultimate is null or 0 here, so the share developed is null.",
)
TOTAL_NEGATIVE = Code(
    "negative_ultimate",
    "The amounts to date are positive in total, but the ultimate is negative. Look for a negative "
    "latest amount under a large factor.",
    serious=True,
)
TOTAL_ZERO = Code("zero_ultimate", "The total ultimate is 0, so the share developed is null.")


@dataclass(frozen=True)
class Variances:
    """Process and parameter variance, by row of the grid and by segment."""

    process: Floats
    parameter: Floats
    total_process: Floats
    total_parameter: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's results, by row of the grid.

    Future amounts are `basis` times the growth in the share developed. Without a basis, they are
    the latest amount times the factors. `tables` build a method's further tables on demand.
    """

    method: str
    developed: Developed
    reserve: Floats
    basis: Floats | None = None
    variances: Variances | None = None
    age_columns: Mapping[str, Floats] = field(default_factory=dict)
    total_columns: Mapping[str, Floats] = field(default_factory=dict)
    tables: Mapping[str, Callable[[], pl.DataFrame]] = field(default_factory=dict)
    given_ultimate: Floats | None = None
    prior: Floats | None = None
    iterations: int = 0  # of Bornhuetter-Ferguson, from the prior
    variance_until: Callable[[Ints], Floats] | None = None  # by segment, to each row's position
    draws: Draws | None = None
    options: Mapping[str, object] = field(default_factory=dict)  # for a report to state

    @cached_property
    def ultimate(self) -> Floats:
        if self.given_ultimate is not None:
            return self.given_ultimate
        return self.developed.latest + self.reserve

    def summed(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, self.developed.grid.row_starts[:-1])

    def note_nulls(self) -> None:
        """Explain the nulls that follow from the factors."""
        state = self.developed
        whole, grid = state.latest_to_ultimate, state.grid
        if (gap := np.isnan(whole) | (whole == 0)).any():
            lost = np.isnan(self.reserve) & ~np.isnan(state.latest) & np.isnan(whole)
            grid.note_rows(state.notes, NEEDS_FACTOR, np.flatnonzero(lost))
            grid.note_rows(state.notes, PATTERN_GAP, np.flatnonzero(gap & ~lost))
        state.note_ages(PATTERN_GAP, state.factor == 0)
        vanishes = (self.summed(self.ultimate) == 0) & (self.summed(state.latest) != 0)
        turns = (self.summed(self.ultimate) < 0) & (self.summed(state.latest) > 0)
        state.notes.add(TOTAL_NEGATIVE, np.flatnonzero(turns))
        state.notes.add(TOTAL_ZERO, np.flatnonzero(vanishes))
