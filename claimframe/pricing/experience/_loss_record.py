"""The claims behind a burning cost: trended, beside their premium, and cut to the layers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._attaching import days_in_half
from claimframe.losses._claims import day_of, event_numbers, free_name
from claimframe.losses._experience import Experience
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.losses._trend import trend_factors, with_trend
from claimframe.losses.history._history import History, main_amount, observed
from claimframe.pricing.base._costing import layer_names
from claimframe.pricing.base._payments import Payments, index_timings
from claimframe.pricing.treaties._subject import HistorySubjects, Subject, growth_by_pattern
from claimframe.pricing.treaties._treaty import Layer, layer_of
from claimframe.triangles.periods._months import days_of, first_days
from claimframe.triangles.periods._periods import When


@dataclass(frozen=True, eq=False)
class LayerLosses:
    """Each is `(layer, segment, year)`, at a share of 100%."""

    total: Floats
    counted: Floats  # toward the yearly terms: without indexation, and expenses shared pro rata
    count: Floats  # of the losses that pass the retention
    reach_top: Flags  # whether any loss uses the whole limit


class InLayer(NamedTuple):
    """The claims that pass a layer's retention. An event stands on its first claim."""

    rows: Ints
    amount: Floats
    counted: Floats
    weight: Floats | None
    reach_top: Flags


@dataclass(frozen=True, eq=False)
class LossRecord:
    """`given` has the claims as they came, and `experience` has them trended by `factors`."""

    given: Experience
    experience: Experience
    layers: Sequence[Layer]
    factors: Floats | None
    to: When | None
    history: History | None
    payments: Payments | None

    @classmethod
    def of(
        cls,
        losses: LossTable | ClaimHistory,
        given: Experience,
        layers: Sequence[Layer],
        trend: Data | float | None,
        to: When | None,
        payments: Payments | None,
    ) -> LossRecord:
        experience, factors = given, None
        if trend is not None:
            to = _middle_of_next_year(given) if to is None else to
            factors, level = trend_factors(given.claims, trend, to)
            experience = replace(given, claims=with_trend(given.claims, factors, level))
        history = losses._record.local() if isinstance(losses, ClaimHistory) else None
        return cls(given, experience, layers, factors, to, history, payments)

    @cached_property
    def _subjects(self) -> HistorySubjects:
        assert self.history is not None
        paid = index_timings(self.payments, self.layers, self.history.claims.segments)
        return HistorySubjects(self.history, self.layers, self.experience.claims.price_level, paid)

    @cached_property
    def _is_known(self) -> Flags:
        assert self.history is not None
        return observed(self.history)[1]

    def at(self, day: int) -> Subject:
        """Return the trended claims as a history had them on a day."""
        assert self.history is not None
        subject = self._subjects.at(day, main_amount(self.history.amounts.names))
        is_known = self._is_known
        return self._trended(subject if is_known.all() else subject.take(is_known))

    @cached_property
    def latest(self) -> Subject:
        if self.history is not None and any(layer.index for layer in self.layers):
            return self.at(self.history.outline.valuations.last_day)
        claims = self.given.claims
        paid = index_timings(self.payments, self.layers, claims.segments)
        growth = growth_by_pattern(claims, paid, self.experience.claims.price_level)
        return self._trended(replace(Subject.of_claims(claims), growth=growth))

    def _trended(self, subject: Subject) -> Subject:
        if self.factors is None:
            return subject
        return subject.scaled(self.factors, self.given.claims.policy_limit)

    def scaled(self, factors: Floats) -> LossRecord:
        """Return the record with each claim multiplied once more, to see what that would do."""
        return replace(self, factors=factors if self.factors is None else self.factors * factors)

    def _years_until_priced(self, days: Ints) -> Floats:
        """Return the time until the losses' price level, or else until the year being priced."""
        level = self.experience.claims.price_level
        to = (level and level.to) or _middle_of_next_year(self.given)
        return np.asarray((days_of(to) - days) / DAYS_A_YEAR)

    def years_trended(self) -> Floats:
        """Return that time for each loss."""
        return self._years_until_priced(self.experience.claims.loss_days)

    def premium_growth(self, rate: float) -> Floats:
        """Return what a yearly rate makes of each year's premium, from its average date of loss."""
        start = self.experience.years.start
        middle = (first_days(start) + first_days(start + 12) - 1) // 2
        middle += days_in_half(self.given.claims.policy_term)
        return np.asarray((1 + rate) ** self._years_until_priced(middle))

    def as_if_losses(self, also: Flags | bool = False) -> pl.DataFrame:
        """Return the claims that reach a layer, and `also` others, with their layers' losses."""
        claims, years = self.given.claims, self.given.years
        rows = self.listed(also)
        numbers = {
            "year": pl.Series(years.labels[years.of_claim[rows]], dtype=pl.Int32),
            "trend": np.ones(len(rows)) if self.factors is None else self.factors[rows],
            "trended": self.latest.amount[rows],
            **dict(zip(layer_names(self.layers), self._inside[:, rows], strict=True)),
        }
        by = claims.segments.by
        table = claims.rows.select(*by, *(n for n in claims.rows.columns if n not in by))[rows]
        table = table.rename(lambda name: free_name(name, list(numbers)))
        return table.with_columns(pl.Series(name, values) for name, values in numbers.items())

    @cached_property
    def _inside(self) -> Floats:
        inside = np.zeros((len(self.layers), len(self.latest.amount)))
        for number, losses in self.each_layer(self.latest, self.layers):
            inside[number, losses.rows] = losses.amount * self.layers[number].share
        return inside

    def listed(self, also: Flags | bool) -> Ints:
        """Return the numbers of the claims of `as_if_losses`, by segment and date."""
        claims = self.given.claims
        rows = np.flatnonzero(self._inside.any(axis=0) | also)
        return rows[np.lexsort([claims.days("A list")[rows], claims.segment[rows]])]

    @cached_property
    def _event(self) -> Ints:
        return event_numbers(self.experience.claims)

    @cached_property
    def _first_of_event(self) -> Ints:
        by_date = np.argsort(self.experience.claims.days("An event"), kind="stable")
        return by_date[np.unique(self._event[by_date], return_index=True)[1]]

    def sums(self, subject: Subject, layers: Sequence[Layer]) -> LayerLosses:
        """Cut the claims to layers. `subject` has their amounts at some valuation."""
        cells = self.experience.in_use.size
        total, counted, count = sums = np.zeros((3, len(layers), cells))
        reach_top = np.zeros((len(layers), cells), dtype=bool)
        for number, inside in self.each_layer(subject, layers):
            cell = self.experience.cell[inside.rows]
            total[number] = sums_by(cell, inside.amount, cells)
            is_plain = inside.counted is inside.amount
            counted[number] = total[number] if is_plain else sums_by(cell, inside.counted, cells)
            count[number] = np.bincount(cell, inside.weight, cells)
            reach_top[number, cell[inside.reach_top]] = True
        shape = (len(layers), *self.experience.in_use.shape)
        total, counted, count = sums.reshape(3, *shape)
        return LayerLosses(total, counted, count, reach_top.reshape(shape))

    def each_layer(
        self, subject: Subject, layers: Sequence[Layer]
    ) -> Iterator[tuple[int, InLayer]]:
        """Yield the layers' numbers and their losses, from the lowest layer up."""
        if layers[0].per == "event":
            yield from enumerate(self._per_event(subject, layer) for layer in layers)
            return
        reach = subject.amount  # no layer counts more of a claim than this
        for growth in subject.growth.values():
            reach = np.maximum(reach, subject.amount / growth)
        rows = None
        for number in np.argsort([layer._loss_terms.retention for layer in layers]).tolist():
            kept = np.flatnonzero(reach > layers[number]._loss_terms.retention)
            rows, subject = kept if rows is None else rows[kept], subject.take(kept)
            reach = reach[kept] if subject.growth else subject.amount
            yield number, self._per_risk(subject, rows, layers[number])

    def _per_risk(self, subject: Subject, rows: Ints, layer: Layer) -> InLayer:
        terms, amount, share = layer._loss_terms, subject.amount, subject.counted(layer)
        if share is not None:
            passes = amount * share > terms.retention
            rows, amount, share = rows[passes], (amount * share)[passes], share[passes]
        inside = layer_of(amount, *terms)
        reach_top = inside == terms.limit
        claims = self.experience.claims
        weight = claims.weight[rows] if "weight" in claims.columns else None
        if weight is not None:
            inside = inside * weight
        if layer.event_limit is not None:
            event = self._event[rows]
            of_event = sums_by(event, inside)[event]
            inside = inside * layer.event_limit / of_event.clip(layer.event_limit)
        return InLayer(rows, inside if share is None else inside / share, inside, weight, reach_top)

    def _per_event(self, subject: Subject, layer: Layer) -> InLayer:
        terms, share = layer._loss_terms, subject.counted(layer)
        amount = subject.amount * self.experience.claims.weight
        counted = money = sums_by(self._event, amount)
        if share is not None:
            counted = sums_by(self._event, amount * share)
            money = sums_by(self._event, amount * (share > 0))
        events = np.flatnonzero(counted > terms.retention)
        inside = layer_of(counted[events], *terms)
        paid = inside if share is None else inside * money[events] / counted[events]
        return InLayer(self._first_of_event[events], paid, inside, None, inside == terms.limit)


def _middle_of_next_year(record: Experience) -> date:
    next_year = record.years.start[-1] + 12
    return day_of(first_days([next_year + 6])[0] + days_in_half(record.claims.policy_term))
