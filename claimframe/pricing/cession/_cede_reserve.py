"""A quota share of a reserve: every amount, and its error, in the same proportion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe.pricing.cession._cede_triangle import is_money, scaled_triangle
from claimframe.reserving import Reserve
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.results._emergence import Emergence, Outturn
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._simulated import Draws, Simulated
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance
from claimframe.triangles.storage._grid import Block

Result = TypeVar("Result")


def scaled_reserve(reserve: Reserve, share: float, cover: str) -> Reserve:
    """The factors stay. A method's own statistics are of the gross amounts, and are left out."""
    if not is_money(reserve.value, reserve._estimate.developed.triangle.basis):
        raise ClaimframeError(
            f"A quota share takes amounts, and this reserve is of {reserve.value!r}."
        )
    if share == 0:
        raise ClaimframeError("A quota share of 100% leaves no retained reserve.")
    with quietly():  # the gross reserve has warned already
        return Reserve(_scaled(reserve._estimate, share, cover), strict=False)


def _scaled(gross: Estimate, share: float, cover: str) -> Estimate:
    developed = _scaled_development(gross.developed, share, cover)
    assumptions = {**gross.description.assumptions, "share of the gross": f"{share * 100:g}%"}
    priors = gross.tables.get("priors")
    return Estimate(
        method=gross.method,
        description=replace(gross.description, assumptions=assumptions, has_formulas=False),
        developed=developed,
        reserve=gross.reserve * share,
        emergence=_ScaledEmergence(developed, gross.emergence, share),
        uncertainty=gross.uncertainty and _scaled_errors(gross.uncertainty, developed, share),
        prior=None if gross.prior is None else gross.prior * share,
        given_ultimate=gross.ultimate * share,
        added_columns={
            name: own * share if is_money(name, developed.triangle.basis) else own
            for name, own in gross.added_columns.items()
        },
        other_values={
            name: _ScaledEmergence(_scaled_development(own.developed, share, cover), own, share)
            for name, own in gross.other_values.items()
        },
        tables={} if priors is None else {"priors": partial(_scaled_priors, priors, share)},
        parts=gross.parts and (_scaled(gross.parts[0], share, cover), gross.parts[1]),
    )


def _scaled_priors(gross: Callable[[], pl.DataFrame], share: float) -> pl.DataFrame:
    return gross().with_columns(pl.col("exposure", "prior") * share)


def _scaled_development(gross: Developed, share: float, cover: str | None) -> Developed:
    return replace(
        gross,
        triangle=scaled_triangle(gross.triangle, share, cover),
        latest=gross.latest * share,
        notes=gross.notes.copy(),
    )


@dataclass(frozen=True, eq=False)
class _ScaledEmergence(Emergence):
    gross: Emergence
    share: float

    def to_come(self, block: Block) -> Floats:
        return self.gross.to_come(block) * self.share

    def experience(self, outturn: Outturn) -> Floats:
        gross = replace(
            outturn,
            later=scaled_triangle(outturn.later, 1 / self.share, None),
            expected=outturn.expected / self.share,
            actual=outturn.actual / self.share,
        )
        return self.gross.experience(gross) * self.share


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
        gross = self.gross.summed(grouping, _scaled_development(developed, 1 / self.share, None))
        return gross and _scaled_errors(gross, developed, self.share)

    def one_year(self) -> tuple[Floats, Floats] | None:
        gross = self.gross.one_year()
        return gross and (gross[0] * self.share**2, gross[1] * self.share**2)
