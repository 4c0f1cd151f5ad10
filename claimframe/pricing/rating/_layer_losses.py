"""Each year's losses in each layer, before the yearly terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, sums_by
from claimframe.losses._claims import event_numbers
from claimframe.losses._experience import Experience
from claimframe.pricing.treaties._treaty import Layer, layer_of


@dataclass(frozen=True, eq=False)
class LayerLosses:
    """Each is `(layer, segment, year)`, at a share of 100%."""

    total: Floats
    count: Floats  # of the losses that pass the retention
    reach_top: Flags  # whether any loss uses the whole limit


@dataclass(frozen=True, eq=False)
class _Occurrences:
    """The claims or events that a layer applies to one by one. No weights means 1 each."""

    amount: Floats
    cell: Ints
    weight: Floats | None

    def above(self, retention: float) -> _Occurrences:
        kept = np.flatnonzero(self.amount > retention)
        weight = None if self.weight is None else self.weight[kept]
        return _Occurrences(self.amount[kept], self.cell[kept], weight)


def losses_in_layers(record: Experience, layers: Sequence[Layer]) -> LayerLosses:
    cells = record.in_use.size
    total = np.zeros((len(layers), cells))
    count = np.zeros((len(layers), cells))
    reach_top = np.zeros((len(layers), cells), dtype=bool)
    losses = _occurrences(record, layers[0].per)
    for number in np.argsort([layer.retention for layer in layers]):
        terms = layers[number]._loss_terms
        losses = losses.above(terms.retention)  # each layer sees fewer than the one below it
        inside = layer_of(losses.amount, *terms)
        reach_top[number, losses.cell[inside == terms.limit]] = True
        weighted = inside if losses.weight is None else inside * losses.weight
        total[number] = sums_by(losses.cell, weighted, cells)
        count[number] = np.bincount(losses.cell, losses.weight, cells)
    shape = (len(layers), *record.in_use.shape)
    return LayerLosses(total.reshape(shape), count.reshape(shape), reach_top.reshape(shape))


def _occurrences(record: Experience, per: str) -> _Occurrences:
    claims = record.claims
    if per != "event":
        weight = claims.weight if "weight" in claims.columns else None
        return _Occurrences(claims.amount, record.cell, weight)
    event = event_numbers(claims)
    amount = sums_by(event, claims.amount * claims.weight)
    first_cell = np.full(len(amount), record.in_use.size)
    np.minimum.at(first_cell, event, record.cell)
    return _Occurrences(amount, first_cell, None)
