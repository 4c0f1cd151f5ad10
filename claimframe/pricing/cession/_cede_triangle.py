"""A quota share of a triangle or of a reserve."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats
from claimframe._core._basis import (
    Basis,
)
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import plain_name
from claimframe.losses._side_premium import treaty_years
from claimframe.pricing.treaties._by_year import (
    in_force,
    programmes_in,
    require_years,
    varies_by_year,
)
from claimframe.pricing.treaties._meeting import (
    Side,
)
from claimframe.pricing.treaties._programme import Stage, treaties_in
from claimframe.pricing.treaties._proportional import QuotaShare
from claimframe.triangles import Triangle
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Grid

_NOT_MONEY = re.compile(r"\b(counts?|number|ratio|frequency|rate)\b")


def share_of_side(stages: Sequence[Stage], side: Side) -> float:
    """Return the one share of every amount that a side gets, or refuse the programme."""
    treaties = treaties_in(stages)
    for treaty in treaties:
        treaty._refuse(["corridor"], "a triangle or a reserve", "Apply it to a cf.ClaimHistory.")
        if not isinstance(treaty, QuotaShare) or treaty.capacity is not None:
            raise ClaimframeError(
                f"The treaty {treaty.label!r} needs single claims, which a triangle or a reserve "
                "no longer shows. Apply it to a cf.ClaimHistory, and build the triangle of that."
            )
    retained = math.prod(1 - treaty.share for treaty in treaties)
    return retained if side == "retained" else 1 - retained


@dataclass(frozen=True)
class Share:
    """A side's share of every amount: `usual`, except in the treaty years of `by_year`."""

    usual: float
    by_year: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of_side(cls, grid: Grid, stages: Sequence[Stage], side: Side) -> Share:
        if not varies_by_year(stages):
            return cls(share_of_side(stages, side))
        years = np.unique(treaty_years(grid))
        require_years(stages, years)
        shares = np.full(len(years), float(side == "retained"))
        for programme in programmes_in(stages):
            shares[in_force(programme[0], years)] = share_of_side(programme, side)
        by_year = dict(zip(years.tolist(), shares.tolist(), strict=True))
        return cls(float(shares[-1]), by_year if np.ptp(shares) else {})

    def of_years(self, years: Ints) -> Floats:
        listed = pl.Series(years).replace_strict(
            self.by_year, default=self.usual, return_dtype=pl.Float64
        )
        return floats(listed)

    def of_rows(self, grid: Grid) -> Floats | float:
        return self.of_years(treaty_years(grid)) if self.by_year else self.usual

    def inverse(self) -> Share:
        """What leads back to the gross amounts, in the years that the side has a share of."""
        by_year = {year: share and 1 / share for year, share in self.by_year.items()}
        return Share(self.usual and 1 / self.usual, by_year)


def is_money(name: str, basis: Basis) -> bool:
    return basis.measure in (None, "money") and not _NOT_MONEY.search(plain_name(name))


def scaled_triangle(triangle: Triangle, share: Share, cover: str | None) -> Triangle:
    """Scale the amounts and the premium. Values that are counts or ratios stay."""
    basis = triangle.basis

    def scaled(contents: Contents) -> Contents:
        grid = contents.grid
        of_row = share.of_rows(grid)
        of_cell = np.repeat(of_row, grid.ages[grid.rows[0]]) if share.by_year else of_row
        values = {
            name: replace(value, cells=value.cells * of_cell) if is_money(name, basis) else value
            for name, value in contents.values.items()
        }
        exposure = None if contents.exposure is None else contents.exposure * of_row
        return replace(contents, values=values, exposure=exposure)

    limit = basis.cover_limit and basis.cover_limit * max([share.usual, *share.by_year.values()])
    return triangle._changed(scaled, were_added=False)._with_basis(cover=cover, cover_limit=limit)
