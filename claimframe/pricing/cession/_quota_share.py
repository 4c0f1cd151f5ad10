"""A quota share of a triangle or of a reserve: every amount, and its error, in proportion."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, quietly
from claimframe._core._segments import plain_name
from claimframe._core._value import percent
from claimframe.losses._side_premium import treaty_years
from claimframe.pricing.treaties._meeting import COVERS, Side
from claimframe.pricing.treaties._programme import (
    Stage,
    in_force,
    programmes_in,
    require_years,
    treaties_in,
    varies_by_year,
)
from claimframe.pricing.treaties._proportional import QuotaShare
from claimframe.reserving import Reserve
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._emergence import Emergence, Outturn
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._simulated import Draws, Simulated
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance
from claimframe.triangles import Triangle
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Block, Grid

_NOT_MONEY = re.compile(r"\b(counts?|number|ratio|frequency|rate)\b")
Result = TypeVar("Result")


NO_RANGE = Code(
    "range_not_shared",
    "The share differs by year, so the gross range cannot be scaled, and no range is given.",
    remedy="For a range, cede the triangle and run the method on that.",
)


def share_of_side(stages: Sequence[Stage], side: Side) -> float:
    """Return the one share of every amount that a side gets, or refuse the programme."""
    treaties = treaties_in(stages)
    for treaty in treaties:
        treaty._refuse(["corridor"], "a triangle or a reserve", "Apply it to a cf.ClaimHistory.")
        if not isinstance(treaty, QuotaShare) or treaty.capacity is not None:
            raise ClaimframeError(
                f"The treaty {treaty.label!r} needs single claims, which a triangle or a reserve "
                "no longer shows. Apply it to a cf.ClaimHistory, and build the triangle of that, "
                "or to the result of cf.claim_reserves."
            )
    retained = math.prod(1 - treaty.share for treaty in treaties)
    return retained if side == "retained" else 1 - retained


@dataclass(frozen=True)
class Share:
    """A side's share of every amount: `usual`, except in the treaty years of `by_year`."""

    usual: float
    by_year: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of_side(cls, grid: Grid, basis: Basis, stages: Sequence[Stage], side: Side) -> Share:
        if not varies_by_year(stages):
            return cls(share_of_side(stages, side))
        years = np.unique(treaty_years(grid))
        require_years(stages, years)
        shares = np.full(len(years), float(side == "retained"))
        for programme in programmes_in(stages):
            shares[in_force(programme[0], years)] = share_of_side(programme, side)
        if np.ptp(shares) and basis.origin_kind in ("accident", "report"):
            for treaty in treaties_in(stages):
                remedy = "Build the triangle by underwriting year, or cede a cf.ClaimHistory."
                treaty._refuse(["risks_attaching"], f"{basis.origin_kind} periods", remedy)
        by_year = dict(zip(years.tolist(), shares.tolist(), strict=True))
        return cls(float(shares[-1]), by_year if np.ptp(shares) else {})

    def of_rows(self, grid: Grid) -> Floats | float:
        if not self.by_year:
            return self.usual
        years, of_row = np.unique(treaty_years(grid), return_inverse=True)
        return np.array([self.by_year.get(year, self.usual) for year in years.tolist()])[of_row]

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


def side_of_reserve(reserve: Reserve, stages: Sequence[Stage], side: Side) -> Reserve:
    """The factors stay. A method's own statistics are of the gross amounts, and are left out."""
    gross = reserve._estimate
    share = Share.of_side(gross.developed.grid, reserve.basis, stages, side)
    if not is_money(reserve.value, reserve.basis):
        raise ClaimframeError(
            f"A quota share takes amounts, and this reserve is of {reserve.value!r}."
        )
    if share == Share(0.0):
        raise ClaimframeError(f"The programme leaves no {side} reserve: its share is 0.")
    with quietly():  # the gross reserve has warned already
        return Reserve(_scaled(gross, share, COVERS[side]), strict=False)


def _scaled(gross: Estimate, share: Share, cover: str) -> Estimate:
    developed = _scaled_development(gross.developed, share, cover)
    of_row, priors = share.of_rows(developed.grid), gross.tables.get("priors")
    shown = {year: percent(part) for year, part in share.by_year.items()} or percent(share.usual)
    assumptions = {**gross.description.assumptions, "share of the gross": shown}
    uncertainty = gross.uncertainty
    if uncertainty and share.by_year:
        uncertainty = None
        developed.notes.add(NO_RANGE, np.arange(len(developed.grid.segments)))
    return Estimate(
        method=gross.method,
        description=replace(
            gross.description,
            assumptions=assumptions,
            has_formulas=False,
            shows_range=gross.description.shows_range and uncertainty is not None,
        ),
        developed=developed,
        reserve=gross.reserve * of_row,
        emergence=_ScaledEmergence(developed, gross.emergence, share),
        uncertainty=uncertainty and _scaled_errors(uncertainty, developed, share.usual),
        prior=None if gross.prior is None else gross.prior * of_row,
        given_ultimate=gross.ultimate * of_row,
        added_columns={
            name: column * of_row if is_money(name, developed.triangle.basis) else column
            for name, column in gross.added_columns.items()
        },
        other_values={
            name: _ScaledEmergence(_scaled_development(other.developed, share, cover), other, share)
            for name, other in gross.other_values.items()
        },
        tables={} if priors is None else {"priors": partial(_scaled_priors, priors, of_row)},
        parts=gross.parts and (_scaled(gross.parts[0], share, cover), gross.parts[1]),
        earned=gross.earned,
        no_outturn=gross.no_outturn,
    )


def _scaled_priors(gross: Callable[[], pl.DataFrame], share: Floats | float) -> pl.DataFrame:
    return gross().with_columns(pl.col("exposure", "prior") * pl.lit(share))


def _scaled_development(gross: Developed, share: Share, cover: str | None) -> Developed:
    return replace(
        gross,
        triangle=scaled_triangle(gross.triangle, share, cover),
        latest=gross.latest * share.of_rows(gross.grid),
        notes=gross.notes.copy(),
    )


@dataclass(frozen=True, eq=False)
class _ScaledEmergence(Emergence):
    gross: Emergence
    share: Share

    @cached_property
    def _of_row(self) -> Floats:
        return np.broadcast_to(self.share.of_rows(self.developed.grid), self.developed.latest.shape)

    def to_come(self, block: Block) -> Floats:
        return np.asarray(self.gross.to_come(block) * self._of_row[block.rows][:, None])

    def experience(self, outturn: Outturn) -> Floats:
        back = self.share.inverse()
        gross = replace(
            outturn,
            later=scaled_triangle(outturn.later, back, None),
            expected=outturn.expected * back.of_rows(self.developed.grid),
            actual=outturn.actual * back.of_rows(self.developed.grid),
        )
        return np.where(self._of_row == 0, 0.0, self.gross.experience(gross) * self._of_row)


def _scaled_errors(gross: Uncertainty, developed: Developed, share: float) -> Uncertainty:
    def scaled(variance: Variance) -> Variance:
        return Variance(variance.process * share**2, variance.parameter * share**2)

    common: dict[str, Any] = {
        "developed": developed,
        "reserve": gross.reserve * share,
        "by_origin": scaled(gross.by_origin),
        "by_segment": scaled(gross.by_segment),
    }
    if isinstance(gross, Simulated):
        return Simulated(**common, draws=_ScaledDraws(gross.draws, share))
    return _ScaledErrors(**common, gross=gross, share=share)


class _ScaledDraws(Draws):
    def __init__(self, gross: Draws, share: float) -> None:
        self.count, self._gross, self._share = gross.count, gross, share

    def map(
        self, level: Level, work: Callable[[Floats], Result], ends: Ints | None = None
    ) -> list[Result]:
        return self._gross.map(level, lambda draws: work(draws * self._share), ends)

    def of_segment(self, segment: int, level: Level) -> Floats:
        return self._gross.of_segment(segment, level) * self._share


@dataclass(frozen=True, eq=False, kw_only=True)
class _ScaledErrors(Uncertainty):
    gross: Uncertainty
    share: float

    @property
    def adds_up(self) -> bool:
        return self.gross.adds_up

    def variance_until(self, ends: Ints) -> Floats:
        return self.gross.variance_until(ends) * self.share**2

    def outcome_until(
        self, ends: Ints, predicted: Floats, actual: Floats
    ) -> tuple[Floats, Floats | None]:
        variance, rank = self.gross.outcome_until(ends, predicted / self.share, actual / self.share)
        return variance * self.share**2, rank

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        return self.gross.points(p, level, mean_beyond=mean_beyond) * self.share

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty | None:
        unscaled = _scaled_development(developed, Share(1 / self.share), None)
        gross = self.gross.summed(grouping, unscaled)
        return gross and _scaled_errors(gross, developed, self.share)

    def one_year(self) -> tuple[Floats, Floats] | None:
        gross = self.gross.one_year()
        return gross and (gross[0] * self.share**2, gross[1] * self.share**2)
