"""Claims known only as counts in bands of size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._segments import Segments, names_of
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles.long._stated import in_unit, stated_basis, with_unit_found


@dataclass(frozen=True, eq=False, repr=False)
class GroupedLosses(Result):
    """Counts of claims in bands, each above its lower bound and up to its upper one."""

    _segments: Segments
    _segment: Ints
    _lower: Floats
    _upper: Floats
    _count: Floats
    threshold: float
    _stated: Basis

    @classmethod
    def from_frame(
        cls,
        data: Data,
        *,
        lower: str,
        upper: str,
        count: str,
        by: str | Sequence[str] | None = None,
        threshold: float = 0.0,
        unit: str | None = None,
    ) -> GroupedLosses:
        """Build grouped losses from a table with a row for each band.

        Bands may overlap, as when claims are each known only within their own interval. Rows with
        the same band are added up.

        Args:
            data: A Polars, pandas or Arrow frame, or a path, folder or glob.
            lower: The column of lower bounds.
            upper: The column of upper bounds. Null or infinity leaves the last band open.
            count: The column of numbers of claims.
            by: The key columns that tell segments apart.
            threshold: Smaller losses were never recorded. Without it, a range that no band
                covers is taken to have had no claims.
            unit: The currency and scale of the bounds, such as "USD thousands".

        Examples:
            >>> bands = {"from": [0, 10], "to": [10, None], "claims": [70, 30]}
            >>> cf.GroupedLosses.from_frame(bands, lower="from", upper="to", count="claims")
            Grouped losses of 100 claims
            lower  upper  count
                0     10     70
               10      ∞     30
        """
        keys = names_of(by)
        threshold = check_number("threshold", threshold, at_least=0)
        roles = {"by": keys, "lower": lower, "upper": upper, "count": count}
        table, rows = open_table(in_unit(data, unit)).select(roles).loaded()
        top = table.number(upper).fill_nan(None).fill_null(np.inf)
        bottom = table.number(lower).fill_nan(None)
        number = table.number(count).fill_nan(None)
        for faulty, problem, remedy in [
            (number < 0, "The count is null or negative", "Use 0 for an empty band."),
            (bottom < threshold, f"The lower bound is null or below {threshold:g}", "Correct it."),
            (top <= bottom, "The upper bound is not above the lower", "Use null for an open band."),
        ]:
            table.refuse(faulty.fill_null(True), problem, remedy)
        segments, segment = Segments.of(table.keys(rows, keys), keys)
        bands = rows.select(segment=pl.Series(segment), upper=top).with_columns(
            lower=table.amounts(rows, lower), count=table.amounts(rows, count)
        )
        places = ["segment", "lower", "upper"]
        if bands.select(places).is_duplicated().all() and (bands["count"] > 1).any():
            raise ClaimframeError(
                f"Every band of {table.what} comes more than once, as in a doubled table or one "
                "with several segments. Add the missing key to by=, or add the rows up first."
            )
        bands = bands.group_by(places).agg(pl.col("count").sum()).sort(places)
        stated = with_unit_found(stated_basis(unit, None), table.unit_of(lower))
        lows, highs, counts = map(floats, bands["lower", "upper", "count"])
        return cls(segments, bands["segment"].to_numpy(), lows, highs, counts, threshold, stated)

    @property
    def basis(self) -> Basis:
        """What the bounds are figures of. Bands do not say how their claims were trended."""
        return replace(self._stated, measure="money", threshold=self.threshold)

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    def to_frame(self) -> pl.DataFrame:
        """Return keys, `lower, upper, count`, sorted. An open band's upper bound is infinite."""
        numbers = {"lower": self._lower, "upper": self._upper, "count": self._count}
        return self._segments.label(self._segment, [pl.Series(*pair) for pair in numbers.items()])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GroupedLosses):
            return NotImplemented
        return self.threshold == other.threshold and self.to_frame().equals(other.to_frame())

    __hash__ = None  # type: ignore[assignment]

    def _printed(self) -> Exhibit:
        return Exhibit(f"Grouped losses of {self._count.sum():,.0f} claims", {"": self.to_frame()})

    def __exhibit__(self) -> Exhibit:
        charts = ["survival", "mean_excess"]
        return Exhibit("Losses", {"losses": self.to_frame()}, inputs=[self], charts=charts)
