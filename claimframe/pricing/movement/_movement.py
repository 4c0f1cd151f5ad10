"""From last year's expected loss to this year's, over layers and segments that come and go."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import meet
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe._core._words import amount_in_words, words
from claimframe.pricing.base._costing import Costing, Renewed, by_layer
from claimframe.pricing.base._layer_amounts import per_layer
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.base._price import Price
from claimframe.pricing.movement._inputs import (
    Inputs,
    NotKept,
    for_layers,
    for_segments,
    inputs_behind,
    parts_of,
)
from claimframe.pricing.movement._steps import AS_IT_WAS, priced_steps
from claimframe.pricing.selection._select import Selection
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer

CAUSES = ("volume", "trend", "new_claims", "development", "terms", "selection")
_NO_CHANGE = 1e-11  # of the loss: what rounding makes of the same figure
_MATERIAL = 0.005


def against(
    previous: Costing,
    now: Costing,
    inputs: Inputs,
    expiring: Any,
    renew: Callable[..., Price],
    notes: Notes,
) -> Renewed:
    """Return the movement and last year's adequacy. `renew` prices a set of inputs."""
    if not isinstance(previous.layers[0], Layer):
        raise ClaimframeError("previous= is the price of a proportional treaty, and not of layers.")
    if set(previous.by) != set(now.by):
        raise ClaimframeError(f"previous= has the keys {previous.by}, and this price {now.by}.")
    bases = {"the previous price": previous.basis, "this price": now.basis}
    for code in meet(bases, ("unit", "cover")):
        notes.add(code, np.arange(len(now.segments)))
    row, layer = previous.segments.find_segments(now.segments), _paired(previous.layers, now.layers)

    def last_year(figures: Floats, missing: float) -> Floats:
        padded = np.pad(figures, (0, 1), constant_values=missing)  # where -1 points
        return np.asarray(padded[np.ix_(row, layer)])

    before, closing = previous.numbers["expected_loss"], now.numbers["expected_loss"]
    opening = last_year(before, 0.0)
    moves = {cause: np.zeros(closing.shape) for cause in CAUSES}
    moves["volume"][row < 0] = closing[row < 0]
    moves["terms"][np.ix_(row >= 0, layer < 0)] = closing[np.ix_(row >= 0, layer < 0)]
    rows, layers = np.flatnonzero(row >= 0), np.flatnonzero(layer >= 0)
    if len(rows) and len(layers):
        cells, shared = np.ix_(rows, layers), now.segments.take(rows)
        new = for_layers(inputs, layers.tolist())
        old = _previous_inputs(previous, layer[layers].tolist(), new)
        if len(rows) < max(len(row), len(previous.segments)):
            old, new = for_segments(old, shared), for_segments(new, shared)
        # A catastrophe table is the exposure, and last year's may not have been saved.
        has_events = _rests_on_events(previous) and _rests_on_events(now)
        old |= {"frequency": new["frequency"]} if has_events else {}
        level, gap = last_year(_before_typing(previous), 0.0)[cells], np.zeros(closing.shape)
        moves["selection"][cells] = _change(opening[cells], level)
        for cause, found in priced_steps(old, new, shared, renew):
            if isinstance(found, str):
                notes.add(_not_split(cause, found), rows)
                continue
            change = _change(level, found)
            level = level + change
            (gap if cause == AS_IT_WAS else moves[cause])[cells] += change
        moves["selection"][cells] += _change(level, closing[cells])
        moves["volume" if has_events else "selection"] += gap
        if not has_events:
            note_sized(notes, _not_repeated, np.abs(gap) > _MATERIAL * opening, gap)

    columns = {"opening": opening, **moves, "closing": closing}
    is_comparable = np.isfinite(opening + closing) & (not meet(bases, ["unit"]))
    columns |= {cause: np.where(is_comparable, moves[cause], np.nan) for cause in CAUSES}
    paid = np.nan if expiring is None else per_layer(expiring, previous, "expiring=")
    with np.errstate(all="ignore"):
        adequacy = np.where(before > 0, previous.premiums(paid)[1] / before, np.nan)
    return Renewed(inputs, _table(previous, now, columns, row, layer), last_year(adequacy, np.nan))


def _rests_on_events(price: Costing) -> bool:
    models = (part for part in parts_of(price).values() if part.method == "model_price")
    return any(model.assumptions["severity"] is None for model in models)


def _before_typing(price: Costing) -> Floats:
    """Return the approaches' expected loss, where they have one."""
    loss = price.numbers["expected_loss"]
    if not isinstance(price.approach, Selection) or price.approach.typed is None:
        return loss
    blended = price.approach.blend.of(lambda part: part.numbers["expected_loss"])
    return np.where(np.isfinite(blended), blended, loss)


def _change(level: Floats, found: Floats) -> Floats:
    """A step without a figure leaves its effect to the next one."""
    with np.errstate(all="ignore"):
        is_moved = np.isfinite(found) & (np.abs(found - level) > _NO_CHANGE * level)
        return np.where(is_moved, found - level, 0.0)


def _paired(old: Sequence[Layer], new: Sequence[Layer]) -> Ints:
    """Return the old layer that each new one renews, or -1.

    It has the same label; or else overlaps most; or, in a list as long, has the same place.
    """
    labels = labels_of(old), labels_of(new)
    height = 10 * max(one.retention + (one.limit or 0) for one in (*old, *new)) or 1.0

    def likeness(pair: tuple[int, ...]) -> float:
        one, other = old[pair[0]], new[pair[1]]
        if labels[0][pair[0]] == labels[1][pair[1]]:
            return 2.0
        starts = sorted([one.retention, other.retention])
        tops = sorted([min(one._top, height), min(other._top, height)])
        overlap = (tops[0] - starts[1]) / (tops[1] - starts[0])
        return max(overlap, 1e-9 * (len(old) == len(new) and pair[0] == pair[1]))

    paired = np.full(len(new), -1)
    for pair in sorted(np.ndindex(len(old), len(new)), key=likeness, reverse=True):
        if likeness(pair) > 0 and paired[pair[1]] < 0 and pair[0] not in paired:
            paired[pair[1]] = pair[0]
    return paired


def _previous_inputs(previous: Costing, layers: list[int], new: Inputs) -> Inputs:
    """This year's stand in for those that are not known, or that could not be saved."""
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


def _not_repeated(gap: float) -> Code:
    return Code(
        "previous_not_repeated",
        "What is known of the previous price's inputs gives an expected loss that is "
        f"{amount_in_words(abs(gap))} {'higher' if gap > 0 else 'lower'}. The movement counts that "
        "under selection.",
        remedy="Make both prices with cf.renewal, which keeps its inputs.",
    )


def _table(
    previous: Costing, now: Costing, columns: dict[str, Floats], row: Ints, layer: Ints
) -> pl.DataFrame:
    """Return this year's rows, and after them those of the layers and segments that have gone."""
    before = previous.numbers["expected_loss"]
    is_renewed = np.isin(np.arange(len(before)), row)
    is_kept = is_renewed[:, None] & np.isin(np.arange(before.shape[1]), layer)
    gone = {name: np.zeros(before.shape) for name in columns} | {"opening": before}
    gone["terms"] = np.where(is_renewed[:, None], 0.0 - before, 0.0)
    gone["volume"] = np.where(is_renewed[:, None], 0.0, 0.0 - before)
    dropped = by_layer(previous.segments, previous.layers, gone).filter(~is_kept.ravel())
    current = by_layer(now.segments, now.layers, columns)
    return pl.concat([current, dropped.select(current.columns)], how="vertical_relaxed")
