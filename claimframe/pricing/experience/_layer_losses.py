"""Each year's losses in each layer, before the yearly terms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe.losses._claims import event_numbers
from claimframe.losses._experience import Experience
from claimframe.pricing.treaties._subject import Subject
from claimframe.pricing.treaties._treaty import Layer, layer_of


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
class Cutter:
    """Cuts the claims of a record to layers, whatever their amounts are at the time."""

    record: Experience

    @cached_property
    def _event(self) -> Ints:
        return event_numbers(self.record.claims)

    @cached_property
    def _first_of_event(self) -> Ints:
        by_date = np.argsort(self.record.claims.days("An event"), kind="stable")
        return by_date[np.unique(self._event[by_date], return_index=True)[1]]

    def sums(self, subject: Subject, layers: Sequence[Layer]) -> LayerLosses:
        cells = self.record.in_use.size
        total, counted, count = np.zeros((3, len(layers), cells))
        reach_top = np.zeros((len(layers), cells), dtype=bool)
        for number, inside in self.each_layer(subject, layers):
            cell = self.record.cell[inside.rows]
            total[number] = sums_by(cell, inside.amount, cells)
            is_plain = inside.counted is inside.amount
            counted[number] = total[number] if is_plain else sums_by(cell, inside.counted, cells)
            count[number] = np.bincount(cell, inside.weight, cells)
            reach_top[number, cell[inside.reach_top]] = True
        shape = (len(layers), *self.record.in_use.shape)
        return LayerLosses(
            total=total.reshape(shape),
            counted=counted.reshape(shape),
            count=count.reshape(shape),
            reach_top=reach_top.reshape(shape),
        )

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
        claims = self.record.claims
        weight = claims.weight[rows] if "weight" in claims.columns else None
        if weight is not None:
            inside = inside * weight
        if layer.event_limit is not None:
            event = self._event[rows]
            inside = (
                inside * layer.event_limit / sums_by(event, inside)[event].clip(layer.event_limit)
            )
        return InLayer(rows, inside if share is None else inside / share, inside, weight, reach_top)

    def _per_event(self, subject: Subject, layer: Layer) -> InLayer:
        terms, share = layer._loss_terms, subject.counted(layer)
        amount = subject.amount * self.record.claims.weight
        counted = money = sums_by(self._event, amount)
        if share is not None:
            counted = sums_by(self._event, amount * share)
            money = sums_by(self._event, amount * (share > 0))
        events = np.flatnonzero(counted > terms.retention)
        inside = layer_of(counted[events], *terms)
        paid = inside if share is None else inside * money[events] / counted[events]
        return InLayer(self._first_of_event[events], paid, inside, None, inside == terms.limit)
