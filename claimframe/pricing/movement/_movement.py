"""From last year's expected loss to this year's, over layers and segments that come and go."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import meet
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._words import words
from claimframe.pricing.base._costing import Costing, Renewed, by_layer
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.base._per_layer import per_layer
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.movement._inputs import (
    Inputs,
    NotKept,
    for_layers,
    for_segments,
    inputs_behind,
    parts_of,
)
from claimframe.pricing.movement._steps import AS_IT_WAS, priced_steps
from claimframe.pricing.selection._select import Selection, typed_loss_of
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer, Treaty

CAUSES = ("volume", "trend", "new_claims", "development", "terms", "selection")
_NO_CHANGE = 1e-11  # of the loss: what rounding makes of the same figure
_MATERIAL = 0.005

NOT_REPEATED = Code(
    "previous_not_repeated",
    "The previous price's inputs, as far as they are known, miss its expected loss by {size}. The "
    "movement counts that under selection.",
    remedy="Make both prices with cf.renewal, which keeps its inputs.",
)


def previous_price(given: object, *, of_layers: bool) -> Costing:
    """Return the record of `previous=`, which is a price or its file."""
    price = Price.load(given) if isinstance(given, str | PathLike) else given
    if not isinstance(price, Price):
        raise ClaimframeError(f"previous= takes a Price or its file, not {type(price).__name__}.")
    if isinstance(price.layers[0], Layer) != of_layers:
        kinds = ["a proportional treaty", "layers"]
        raise ClaimframeError(
            f"previous= is the price of {kinds[not of_layers]}, and not of {kinds[of_layers]}."
        )
    return costing_of(price)


class Pairing:
    """Two years' prices, with last year's `row` and `layer` for each of this year's; or -1."""

    def __init__(self, previous: Costing, now: Costing) -> None:
        if set(previous.by) != set(now.by):
            raise ClaimframeError(f"previous= has the keys {previous.by}, and this price {now.by}.")
        self.previous, self.now = previous, now
        self.bases = {"the previous price": previous.basis, "this price": now.basis}
        self.row = previous.segments.find_segments(now.segments)
        self.layer = _paired(previous.layers, now.layers)
        self.opening = self.last_year(previous.numbers["expected_loss"], 0.0)

    def last_year(self, figures: Floats, missing: float = np.nan) -> Floats:
        """Return the previous price's figures in the places of this year's, `(segment, layer)`."""
        padded = np.pad(figures, (0, 1), constant_values=missing)  # where -1 points
        return np.asarray(padded[np.ix_(self.row, self.layer)])

    def movement(self, moves: Mapping[str, Floats]) -> pl.DataFrame:
        """Return the table, given each cause's effect on what renews. The rest is selection."""
        opening, closing = self.opening, self.now.numbers["expected_loss"]
        is_new_segment = (self.row < 0)[:, None]
        is_new_layer = ~is_new_segment & (self.layer < 0)
        moves = {c: np.where(is_new_segment | is_new_layer, 0.0, moves[c]) for c in CAUSES[:-1]}
        moves["volume"] += np.where(is_new_segment, closing, 0.0)
        moves["terms"] += np.where(is_new_layer, closing, 0.0)
        with np.errstate(invalid="ignore"):  # an infinite loss has no causes
            moves["selection"] = closing - opening - sum(moves.values())
        is_comparable = np.isfinite(opening + closing) & (not meet(self.bases, ["unit"]))
        for cause, move in moves.items():
            is_rounding = np.abs(move) < _NO_CHANGE * (opening + closing)
            moves[cause] = np.where(is_comparable, np.where(is_rounding, 0.0, move), np.nan)
        columns = {"opening": opening, **moves, "closing": closing}
        current = by_layer(self.now.segments, self.now.layers, columns)
        return pl.concat([current, self._gone().select(current.columns)], how="vertical_relaxed")

    def _gone(self) -> pl.DataFrame:
        """Return the rows of the layers and the segments that were not renewed."""
        before = self.previous.numbers["expected_loss"]
        has_segment = np.isin(np.arange(len(before)), self.row)[:, None]
        is_renewed = has_segment & np.isin(np.arange(before.shape[1]), self.layer)
        gone = dict.fromkeys([*CAUSES, "closing"], np.zeros(1)) | {"opening": before}
        gone["terms"] = np.where(has_segment, 0.0 - before, 0.0)
        gone["volume"] = np.where(has_segment, 0.0, 0.0 - before)
        rows = by_layer(self.previous.segments, self.previous.layers, gone)
        return rows.filter(~is_renewed.ravel())


def against(
    pair: Pairing, inputs: Inputs, expiring: Any, renew: Callable[..., Price], notes: Notes
) -> Renewed:
    """Return the movement of layers, and last year's adequacy. `renew` prices a set of inputs."""
    previous, now = pair.previous, pair.now
    for code in meet(pair.bases, ("unit", "cover")):
        notes.add(code, np.arange(len(now.segments)))
    moves = {cause: np.zeros(pair.opening.shape) for cause in (AS_IT_WAS, *CAUSES)}
    start = pair.last_year(_before_typing(previous))
    rows, layers = np.flatnonzero(pair.row >= 0), np.flatnonzero(pair.layer >= 0)
    if len(rows) and len(layers):
        cells, shared = np.ix_(rows, layers), now.segments.take(rows)
        new = for_layers(inputs, layers.tolist())
        old = _previous_inputs(previous, pair.layer[layers].tolist(), new)
        if len(rows) < max(len(now.segments), len(previous.segments)):
            old, new = for_segments(old, shared), for_segments(new, shared)
        # A catastrophe table is the exposure, and last year's may not have been saved.
        has_events = _rests_on_events(previous) and _rests_on_events(now)
        old |= {"frequency": new["frequency"]} if has_events else {}
        level = start[cells]
        for cause, found in priced_steps(old, new, shared, renew):
            if isinstance(found, str):
                notes.add(_not_split(cause, found), rows)
                continue
            cause = "volume" if has_events and cause == AS_IT_WAS else cause
            found = np.where(np.isfinite(found + level), found, level)  # or left to the next step
            with np.errstate(invalid="ignore"):
                moves[cause][cells] += found - level
            level = found
    gap = np.abs(moves[AS_IT_WAS])
    note_sized(notes, NOT_REPEATED, gap > _MATERIAL * pair.opening, gap)

    before = previous.numbers["expected_loss"]
    paid = np.nan if expiring is None else per_layer(expiring, previous, "expiring=")
    with np.errstate(all="ignore"):
        adequacy = np.where(before > 0, previous.premiums(paid)[1] / before, np.nan)
        moves |= _on_typed_loss(pair, moves, start)
    return Renewed(inputs, pair.movement(moves), pair.last_year(adequacy))


def _on_typed_loss(pair: Pairing, moves: Mapping[str, Floats], start: Floats) -> dict[str, Floats]:
    """Where the loss is typed in both years, volume and terms apply to last year's typed loss.

    It grows with the subject premium, and the terms change it as they change the approaches' loss.
    """
    volume, terms = moves["volume"], moves["terms"]
    growth = pair.now.subject / pair.previous.subject[pair.row]
    grown = pair.last_year(typed_loss_of(pair.previous)) * np.nan_to_num(growth, nan=1)[:, None]
    by_terms = grown * terms / (start + sum(moves.values()) - terms)
    is_typed = np.isfinite(grown + typed_loss_of(pair.now))
    return {
        "volume": np.where(is_typed, grown - pair.opening, volume),
        "terms": np.where(is_typed & np.isfinite(by_terms), by_terms, terms),
    }


def _rests_on_events(price: Costing) -> bool:
    models = (part for part in parts_of(price).values() if part.method == "model_price")
    return any(model.assumptions["severity"] is None for model in models)


def _before_typing(price: Costing) -> Floats:
    """Return the approaches' expected loss, where they have one."""
    loss = price.numbers["expected_loss"]
    if not isinstance(price.approach, Selection):
        return loss
    blended = price.approach.blend.of(lambda part: part.numbers["expected_loss"])
    return np.where(np.isfinite(blended), blended, loss)


def _paired(old: Sequence[Treaty], new: Sequence[Treaty]) -> Ints:
    """Return the old treaty that each new one renews, or -1.

    It has the same label; or else overlaps most; or, in a list as long, has the same place.
    """
    same_label = np.equal.outer(labels_of(old), labels_of(new))
    likeness = 2.0 * same_label + 1e-9 * np.eye(len(old), len(new)) * (len(old) == len(new))
    if layers := [one for one in (*old, *new) if isinstance(one, Layer)]:
        height = 10 * max(one.retention + (one.limit or 0) for one in layers) or 1.0
        low, top = np.array([(one.retention, min(one._top, height)) for one in layers]).T
        shared = np.minimum.outer(top, top) - np.maximum.outer(low, low)
        spanned = np.maximum.outer(top, top) - np.minimum.outer(low, low)
        likeness += (shared / spanned)[: len(old), len(old) :].clip(0)
    paired = np.full(len(new), -1)
    while likeness.max() > 0:
        before, after = np.unravel_index(likeness.argmax(), likeness.shape)
        paired[after], likeness[before], likeness[:, after] = before, 0, 0
    return paired


def _previous_inputs(previous: Costing, layers: list[int], new: Inputs) -> Inputs:
    """Return last year's inputs, with this year's for any that are unknown or were not saved."""
    if previous.renewed is not None:
        old = for_layers(dict(previous.renewed.inputs), layers)
    else:
        old = {} if previous.method == "burning_cost" else dict(new)
        known = inputs_behind(previous)
        old = {name: value for name, value in old.items() if name not in known}
        old |= for_layers({name: one for name, one in known.items() if one is not None}, layers)
    return old | {name: new.get(name) for name, one in old.items() if isinstance(one, NotKept)}


def _not_split(cause: str, why: str) -> Code:
    return Code(
        "movement_not_split",
        f"The movement could not be priced at its step for {words(cause)}, whose effect is "
        "counted under the next one.",
        serious=True,
        remedy=f"Give both years' inputs in the same form. {why}",
    )
