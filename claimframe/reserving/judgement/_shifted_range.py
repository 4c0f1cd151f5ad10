"""One method's range, moved to a reserve that was chosen otherwise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._uncertainty import Level, Uncertainty


@dataclass(frozen=True, eq=False, kw_only=True)
class Shifted(Uncertainty):
    """Every quantile of the `source` moves by the change in the reserve, so its errors stay."""

    source: Uncertainty

    @property
    def adds_up(self) -> bool:
        return self.source.adds_up

    def variance_until(self, ends: Ints) -> Floats:
        own = self.source.developed
        return self.source.variance_until(np.minimum(ends, own.horizon[own.grid.rows[0]] - 1))

    def one_year(self) -> tuple[Floats, Floats] | None:
        return self.source.one_year()

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        change = self.reserve - self.source.reserve
        if level == "segment":
            change = self.developed.by_segment(change)
        elif level == "book":
            change = change.sum(keepdims=True)
        return self.source.points(p, level, mean_beyond=mean_beyond) + change[:, None]

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty | None:
        sums = self.source.summed(replace(grouping, parts=self.source.developed), developed)
        return shifted(sums, developed, grouping.add_rows(self.reserve))


def shifted(source: Uncertainty | None, developed: Developed, reserve: Floats) -> Shifted | None:
    if source is None:
        return None
    return Shifted(
        developed=developed,
        reserve=reserve,
        by_origin=source.by_origin,
        by_segment=source.by_segment,
        source=source,
    )
