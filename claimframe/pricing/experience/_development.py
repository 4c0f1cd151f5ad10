"""How much of each year's loss in each layer is known, and the prior for what is still to come."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from claimframe._core._arrays import Floats, sums_by
from claimframe._core._basis import meet
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes
from claimframe.losses._experience import Experience
from claimframe.pricing.base._checks import PARTS_OF_A_LOSS, SOME_EXPENSES, adopt
from claimframe.pricing.base._costing import Costing, shares_of
from claimframe.pricing.base._layer_notes import note_sized
from claimframe.pricing.base._payments import rows_of_pattern
from claimframe.pricing.base._per_layer import require_labels, unfinished_at
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.experience._layer_triangles import LayerTriangles
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.pricing.experience._missing_losses import note_cells
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Development, Pattern
from claimframe.reserving.development._pattern import developed_at
from claimframe.triangles.periods._months import month_of
from claimframe.triangles.periods._periods import When, read_one

ENDS_EARLY = Code(
    "pattern_ends_early",
    "The pattern stops at {size:.0f} months and under 90% developed. This year is older, and is "
    "taken as fully developed.",
    serious=True,
    remedy="Extend the pattern to the age of the oldest year.",
)
_LOWEST_FACTOR = 0.8  # of the youngest year's factor over the oldest year's, or over 1
Prior: TypeAlias = Price | float | Sequence[float] | Mapping[str, float]
_HIGHEST_RATE = 5
_ENOUGH_LOSSES = 30  # in a layer, to measure how late they are reported
FALLING_FACTORS = Code(
    "development_looks_like_shares",
    "The factors to ultimate fall from the oldest year to the youngest, which has {size:.4g}. They "
    "look like shares developed.",
    serious=True,
    remedy="Give development= one over each share, or cf.Pattern.from_developed by age.",
)


class Developed(NamedTuple):
    """The shares that are known of the `amounts` and the `counts`, `(layer, segment, year)`.

    `covered` is the part of each year that its developed losses stand for, `(segment, year)`. It
    is the part that was observed, or 1 for a running year that is developed to its end.
    """

    amounts: Floats
    counts: Floats
    covered: Floats


def shares_developed(
    triangles: LayerTriangles,
    development: Sequence[Any],
    as_of: When | None,
    notes: Notes,
    *,
    may_be_nil: bool,
) -> Developed:
    """`development` has each layer's assumption, or None."""
    record = triangles.record.experience
    claims, observed = record.claims, record.years.observed
    assert claims.period is not None
    valued = month_of(claims.valued or claims.period[1])
    if as_of is not None:
        valued = int(read_one(as_of, "as_of", year_end=claims.year_end).end[0])
    is_running = month_of(claims.period[1]) >= valued
    amounts, counts = np.tile(record.share_reported(), (2, len(development), 1, 1))
    at_ultimate = claims.diagonals is not None
    if at_ultimate:
        _by_delays_in_layers(triangles.record, amounts, counts)
    to_its_end = np.zeros(amounts.shape[:2], dtype=bool)
    to_its_end[:] = record._is_for_whole_year[:, -1] & at_ultimate & is_running
    for number, given in enumerate(development):
        if isinstance(given, Development):
            amounts[number] = triangles.developed(number, given, notes, may_be_nil=may_be_nil)
            counts[number] = triangles.counts_developed(number)
            to_its_end[number] = is_running
        elif isinstance(given, Pattern):
            amounts[number] = _by_pattern(record, given, valued, notes, number, may_be_nil)
            to_its_end[number] = is_running
        elif given is not None:
            amounts[number] = _by_table(record, given, notes, number)
            # A factor that does not even make up for the months to come is for the months so far.
            to_its_end[number] = record.has_premium & (amounts[number, :, -1] <= observed[:, -1])

    is_whole = to_its_end.any(axis=0) & (observed[:, -1] > 0)
    covered = observed.copy()
    covered[is_whole, -1] = 1.0
    amounts[..., -1] *= np.where(is_whole & ~to_its_end, observed[:, -1], 1.0)
    counts_to_end = to_its_end & [[at_ultimate or isinstance(d, Development)] for d in development]
    counts[..., -1] *= np.where(is_whole & ~counts_to_end, observed[:, -1], 1.0)
    return Developed(amounts, counts, covered)


def _by_delays_in_layers(losses: LossRecord, amounts: Floats, counts: Floats) -> None:
    """Large claims are reported later, so a layer with enough of them takes their own delays."""
    record, claims = losses.experience, losses.experience.claims
    for number, inside in losses.each_layer(losses.latest, losses.layers):
        count, amount = np.zeros((2, len(claims.amount)))
        count[inside.rows] = 1.0 if inside.weight is None else inside.weight
        has_enough = sums_by(claims.segment, count, len(claims.segments)) >= _ENOUGH_LOSSES
        if has_enough.any():
            amount[inside.rows] = inside.amount / (inside.amount.sum() / count.sum())
            for shares, weight in ((amounts, amount), (counts, count)):
                in_layer = replace(record, claims=claims.with_numbers({"weight": weight}))
                shares[number, has_enough] = in_layer.share_reported()[has_enough]


def _by_table(record: Experience, table: Any, notes: Notes, layer: int) -> Floats:
    factors = record.by_year(table, "development", ["to_ultimate", "factor"])
    factors = np.where(record.in_use, factors, 1.0)
    segment = np.arange(len(factors))
    oldest = factors[segment, record.in_use.argmax(axis=1)]
    youngest = factors[segment, -1 - record.in_use[:, ::-1].argmax(axis=1)]
    is_falling = youngest <= _LOWEST_FACTOR * np.maximum(oldest, 1)
    note_sized(notes, FALLING_FACTORS, is_falling, youngest, layer=layer)
    return np.asarray(1 / factors)


def _by_pattern(
    record: Experience, pattern: Pattern, valued: int, notes: Notes, layer: int, may_be_nil: bool
) -> Floats:
    segments = record.claims.segments
    row = rows_of_pattern(pattern, segments, "The pattern")
    # A layer rightly takes a pattern of large claims, but not one that leaves their tops out.
    lacks_tops = (pattern.basis.claim_part or "").startswith(("capped", "net"))
    bases = {"the pattern": pattern.basis, "the burning cost": record.claims.basis}
    for code in meet(bases, ["origin_kind", *["claim_part"] * lacks_tops]):
        notes.add(code, np.arange(len(segments)), layer=layer)
    ages = valued + 1 - record.years.start
    developed = np.where(ages[:, None] > 0, developed_at(pattern, ages, 12), np.nan).T[row]
    lacking = record.in_use & ~(developed >= 0 if may_be_nil else developed > 0)
    if lacking.any():
        raise ClaimframeError(
            f"The pattern has no factor for the age of {record.describe(lacking)}. Extend it, or "
            "check as_of=."
        )
    last_age = unfinished_at(pattern)[row, None]
    note_cells(notes, ENDS_EARLY, record, ages > last_age, last_age, layer=layer)
    return np.where(record.in_use, developed, 1.0)


def prior_rates(
    prior: Prior, record: Experience, layers: Sequence[Layer], subject: Floats, notes: Notes
) -> Floats:
    """Return the loss before yearly terms for each unit of exposure, `(layer, segment)`, at 100%.

    The unit is one of on-level premium, or without premium one year.
    """
    if isinstance(prior, Price):
        return _of_price(costing_of(prior), record, layers, subject, notes)
    labels = labels_of(layers)
    if isinstance(prior, Mapping):
        require_labels(list(prior), labels, "prior")
        prior = [prior[label] for label in labels]
    given = [prior] if isinstance(prior, Real) or np.ndim(prior) != 1 else list(prior)  # type: ignore[arg-type]
    if len(given) != len(layers):
        raise ClaimframeError(
            f"prior= takes a Price, or a rate for each of the {len(layers)} layers: a list, or a "
            "dict by their labels."
        )
    highest = _HIGHEST_RATE if record.has_premium else None
    name = "A prior rate, such as 0.03," if record.has_premium else "A prior yearly loss"
    rates = np.array([check_number(name, one, at_least=0, at_most=highest) for one in given])
    return np.repeat((rates / shares_of(layers))[:, None], len(subject), axis=1)


def _of_price(
    prior: Costing, record: Experience, layers: Sequence[Layer], subject: Floats, notes: Notes
) -> Floats:
    """A price without a subject premium is taken to be for the volume being priced."""
    if lacking := [layer.label for layer in layers if layer not in prior.layers]:
        raise ClaimframeError(f"The prior does not price the layer {lacking[0]!r} on these terms.")
    segments = record.claims.segments
    if extra := set(prior.by) - set(segments.by):
        raise ClaimframeError(f"The prior has the key {min(extra)!r}, which the losses lack.")
    rows = prior.segments.find_segments(segments)
    segments.require(rows >= 0, "The prior")
    columns = [prior.layers.index(layer) for layer in layers]
    loss = prior.costs.layer_loss[rows][:, columns].T
    volume = prior.subject[rows]
    if len(np.unique(rows)) < len(rows) and not (record.has_premium and (volume > 0).all()):
        raise ClaimframeError(
            "One prior serves several segments only as a rate. Give it subject_premium=, and the "
            "burning cost premium=."
        )
    segments.require(np.isfinite(loss).all(axis=0), "A finite expected loss of the prior")
    bases = {"the prior": prior.basis, "the burning cost": record.claims.basis}
    codes = meet(bases, PARTS_OF_A_LOSS)
    if prior.approach.facts.has_expenses not in (None, "expenses" in record.claims.columns):
        codes.append(SOME_EXPENSES)
    for code in codes:
        notes.add(code, np.arange(len(segments)))
    adopt(notes, prior, "The prior", rows, np.array(columns))
    return loss / np.where(volume > 0, volume, subject) if record.has_premium else loss


def cape_cod_rates(losses: Floats, developed: Floats, exposure: Floats) -> Floats:
    """Return the losses so far over the exposure that they have used up, `(layer, segment)`."""
    with np.errstate(all="ignore"):
        return np.asarray(losses.sum(axis=2) / (developed * exposure).sum(axis=2))
