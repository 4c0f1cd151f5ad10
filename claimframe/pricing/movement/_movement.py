"""From last year's expected loss to this year's, by pricing again with one change at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import meet
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes, quietly
from claimframe._core._segments import Segments
from claimframe._core._words import amount_in_words, words
from claimframe.losses import LossTable
from claimframe.losses._claims import treaty_year
from claimframe.pricing.base._costing import Costing, Renewed, by_layer, layer_names
from claimframe.pricing.base._layer_amounts import per_layer
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.movement._claims import aged, at_price_level, with_new_claims
from claimframe.pricing.movement._inputs import (
    Inputs,
    NotKept,
    for_layers,
    for_segments,
    inputs_behind,
)
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Pattern

CAUSES = ("volume", "trend", "new_claims", "development", "terms", "selection")
_TERMS = ("layers", "payments", "discount", "policy_term")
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
        level, gap = opening[cells], np.zeros(closing.shape)
        for number, (cause, found) in enumerate(_priced_steps(old, new, shared, renew)):
            if isinstance(found, str):
                notes.add(_not_split(cause, found), rows)
                continue
            change = _change(level, found)
            moves[cause][cells] += change
            level = level + change
            gap[cells] += change * (
                number == 0 and getattr(previous.approach, "typed", None) is None
            )
        moves["selection"][cells] += _change(level, closing[cells])
        note_sized(notes, _not_repeated, np.abs(gap) > _MATERIAL * opening, gap)

    columns = {"opening": opening, **moves, "closing": closing}
    for cause in CAUSES:
        columns[cause] = np.where(np.isfinite(opening + closing), moves[cause], np.nan)
    paid = np.nan if expiring is None else per_layer(expiring, previous, "expiring=")
    with np.errstate(all="ignore"):
        adequacy = last_year(
            previous.premiums(paid)[1] / np.where(before > 0, before, np.nan), np.nan
        )
    return Renewed(inputs, _table(previous, now, columns, row, layer), adequacy)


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


def _priced_steps(
    old: Inputs, new: Inputs, segments: Segments, renew: Callable[..., Price]
) -> Iterator[tuple[str, Floats | str]]:
    """Yield each cause with the expected loss after it, or with the reason why there is none."""
    inputs = dict(old)
    for cause, changes in _steps(old, new):
        try:
            with quietly():
                inputs |= changes(inputs)
                costing = costing_of(renew(**_arguments(inputs)))
            rows = costing.segments.find_segments(segments)
            segments.require(rows >= 0, "The step")
            yield cause, costing.numbers["expected_loss"][rows]
        except ClaimframeError as error:
            yield cause, str(error)


def _steps(old: Inputs, new: Inputs) -> Iterator[tuple[str, Callable[[Inputs], Inputs]]]:
    """Yield each cause, with what it changes of the inputs so far. All the rest is selection.

    Last year's claims age before the new ones come in. So the allowance for development that a
    year uses up stands beside the development that took place, and not among the new claims.
    """

    def this_year(*names: str) -> Inputs:
        return {name: new.get(name) for name in names}

    def volume(_: Inputs) -> Inputs:
        changed = this_year(
            "subject_premium", *["profile"] * ("profile" in old.keys() & new.keys())
        )
        return changed | {"premium": _premium_of_old_years(old, new)} if has_claims else changed

    def trend(so_far: Inputs) -> Inputs:
        claims = at_price_level(so_far["claims"], new["claims"])
        return this_year("trend", "to", "premium_trend") | {"claims": claims}

    def ageing(so_far: Inputs) -> Inputs:
        period = None if old["layers"][0].risks_attaching else old.get("period")
        changed: Inputs = {"claims": aged(so_far["claims"], new["claims"], period)}
        changed["as_of"] = new.get("as_of") or new["claims"].basis.valued or new["period"][1]
        # Factors by year hold for one date only, and last year's have none for the new year.
        is_by_year = any(isinstance(one, dict | pl.DataFrame) for one in old.get("development", ()))
        return changed | this_year("development", "method", "prior") if is_by_year else changed

    def new_claims(so_far: Inputs) -> Inputs:
        claims = with_new_claims(so_far["claims"], new["claims"], new["period"][0])
        return this_year("premium", "as_of") | {"claims": claims}

    has_claims = "claims" in old and "claims" in new
    yield "selection", lambda _: {}  # what last year's price had beyond its inputs
    yield "volume", volume
    if has_claims:
        yield "trend", trend
        yield "development", ageing
        yield "new_claims", new_claims
        yield "development", lambda _: this_year("claims", "development", "method", "prior")
    yield "terms", lambda _: this_year(*_TERMS)


def _premium_of_old_years(old: Inputs, new: Inputs) -> pl.DataFrame | None:
    """Return this year's figures for last year's years. One that has gone moves with the oldest."""
    before, now = old.get("premium"), new.get("premium")
    if now is None:
        return None
    if before is None:
        claims = old["claims"]
        table = claims if isinstance(claims, LossTable) else claims.losses()
        return now.filter(pl.col("year") <= treaty_year(table.period[1], table.year_end))
    keys = now.columns[:-2]
    before = before.cast({name: now.schema[name] for name in [*keys, "year"]})
    both = before.join(now, on=[*keys, "year"], how="left", nulls_equal=True, suffix=" now")
    growth = (pl.col("premium now") / pl.col("premium")).sort_by("year").drop_nulls().first()
    moved = pl.col("premium") * (growth.over(keys) if keys else growth).fill_null(1.0)
    return both.select(*keys, "year", premium=pl.coalesce("premium now", moved))


def _arguments(inputs: Inputs) -> Inputs:
    """Return the inputs as `renewal` takes them, which refuses one that has no effect."""
    given = {name: value for name, value in inputs.items() if name != "period"}
    patterns = [one for one in given.get("development") or () if isinstance(one, Pattern)]
    if not (patterns and isinstance(given["claims"], LossTable)):
        given["as_of"] = None
    if given.get("premium") is None:
        given["premium_trend"] = None
    if given.get("discount") is None and not any(layer.index for layer in given["layers"]):
        given["payments"] = None
    if (quote := given.get("quote")) is not None:
        given["quote"] = quote.with_columns(layer_names(given["layers"]).gather(quote["layer"]))
    return {"claims": None} | given


def _not_split(cause: str, why: str) -> Code:
    return Code(
        "movement_not_split",
        f"The movement could not be priced after its step for {words(cause)}, whose effect is "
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
        remedy="A price of cf.renewal keeps all its inputs.",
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
