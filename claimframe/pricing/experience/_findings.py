"""What is noted of a burning cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags
from claimframe._core._notes import Code, Notes
from claimframe.losses._experience import Experience, note_gaps, note_part_years
from claimframe.pricing.base._checks import note_layers_out_of_scale
from claimframe.pricing.base._costing import Costing, shares_of
from claimframe.pricing.base._layer_notes import note_layers, note_sized
from claimframe.pricing.experience._approach import BurningCost
from claimframe.pricing.experience._as_if import AsIfYears
from claimframe.pricing.experience._missing_losses import note_cells, note_missing_losses
from claimframe.pricing.experience._odd_years import note_early_end, note_odd_years
from claimframe.pricing.experience._underwriting_years import note_policy_term
from claimframe.pricing.treaties._meeting import STOP_LOSS_FOR_EACH, claim_faults
from claimframe.pricing.treaties._treaty import Layer
from claimframe.triangles.periods._months import first_days

TOP_NOT_REACHED = Code(
    "top_not_reached",
    "No loss has reached the top of the layer, so part of it is priced at nothing.",
)
NOT_DEVELOPED = Code(
    "not_developed",
    "The claims are taken as they stand, without their growth and late reports.",
    remedy="To allow for those, give development='claims'.",
)
GREEN_YEAR = Code(
    "green_year_at_nothing",
    "The year is less than half developed and has no loss in the layer, so the chain ladder prices "
    "it at nothing.",
    remedy="Use method='cape_cod', which allows for the losses still to come.",
)
BASE_TOO_LATE = Code(
    "index_base_after_losses",
    "The index clause's base date is later than the year's losses, which are not trended to it.",
    serious=True,
    remedy="Give trend=, or leave out the clause's base=.",
)
STOP_LOSS_APART = replace(
    STOP_LOSS_FOR_EACH,
    remedy="For one treaty over all of them, price losses.regroup() on the sum of the premiums.",
)
TRENDED_TWICE = Code(
    "trended_twice",
    "The losses came trended, and are trended again on top of that, from each loss's own date.",
    remedy="If both stand for the same inflation, leave out trend=.",
)
NO_YEARS = Code(
    "no_years",
    "The segment has no year with premium, and so no price.",
    serious=True,
    remedy="Add its years to premium=.",
)
PART_YEAR = Code(
    "part_year", "The year was only partly observed, and is set against the premium of that part."
)
RUNNING_YEAR = Code(
    "part_year",
    "The year is still running. It is developed to its end, against a whole year's premium.",
)
ONLY_PART_YEARS = Code(
    "part_year_unclear",
    "Only {size:.0%} of the year was observed, and no whole year shows whether its premium is for "
    "all of it. The premium is taken to be for the observed part.",
    serious=True,
    remedy="Give the premium of that part, and the coming year's as subject_premium=.",
)
OTHER_SPREAD = Code(
    "spread_of_another_volume",
    "The past years are scaled to a book of another size, whose spread does not grow in the same "
    "proportion. The yearly terms or the risk load depend on that. With the spread of the book "
    "being priced, the loss and any loading would come to about {size}.",
    serious=True,
    remedy="Price the layer with cf.model_price, and a frequency for the new volume.",
)
GREEN_SPREAD = Code(
    "development_without_spread",
    "The losses still to come are added without their spread, which the yearly terms depend on. "
    "With the spread of whole years, the loss and any loading would come to about {size}.",
    serious=True,
    remedy="Check the price with cf.model_price.",
)
_NEARLY_WHOLE = 0.9
_MUCH_TO_COME = 0.1
_OTHER_SIZE = 1.5  # the volume being priced over that of the past years, or the other way round
_ENOUGH_LOSSES = 10
_MATERIAL = 0.1
_MATERIAL_BY_DEVELOPMENT = 0.25  # where a few green years decide, the comparison is rougher


def check_burning_cost(costing: Costing, approach: BurningCost) -> None:
    notes, layers, years = costing.notes, costing.layers, approach.years
    record, everywhere = years.experience, np.arange(len(costing.segments))
    notes.add(NO_YEARS, np.flatnonzero(~record.in_use.any(axis=1)))
    if approach.record.given.claims.price_level not in (None, record.claims.price_level):
        notes.add(TRENDED_TWICE, everywhere)
    has_top = np.array([layer.limit is not None for layer in layers])
    note_layers(notes, TOP_NOT_REACHED, has_top & ~years.reach_top())
    note_missing_losses(record, layers, notes)
    note_gaps(record, notes)
    note_odd_years(record, years.on_level_premium / years.covered.clip(1e-9), notes)
    _note_part_years(years, notes)
    if approach.development is None:
        note_early_end(record, notes)
    note_policy_term(record, notes, is_developed=approach.development is not None)
    for code in claim_faults(record.claims, layers):
        notes.add(code, everywhere)
    if len(everywhere) > 1:
        is_stop_loss = np.array([layer.per == "year" for layer in layers])
        note_layers(notes, STOP_LOSS_APART, np.tile(is_stop_loss, (len(everywhere), 1)))
    _note_spread(costing, years, approach.average)
    if not years.losses.total.any() and layers[0].per == "risk":
        note_layers_out_of_scale(costing, approach.record.latest.amount.max(initial=0), "loss")
    if approach.develops_claims:
        approach.triangles.note_valuations(notes)
    for number, layer in enumerate(layers):
        if approach.record.history is not None and approach.by_layer[number] is None:
            notes.add(NOT_DEVELOPED, everywhere, layer=number)
        if approach.development_method == "chain_ladder":
            is_green = (years.share_developed[number] < 0.5) & (years.developed[number] == 0)
            note_cells(notes, GREEN_YEAR, record, is_green, layer=number)
        note_cells(notes, BASE_TOO_LATE, record, _precede_base(record, layer), layer=number)


def _note_part_years(years: AsIfYears, notes: Notes) -> None:
    record = years.experience
    is_part = (record.years.observed < 1) & record.has_premium
    is_running = is_part & (years.covered == 1)
    has_comparison = np.isfinite(record._against_whole_year)
    is_unknown = is_part & ~has_comparison & (years.covered < _NEARLY_WHOLE)
    note_cells(notes, RUNNING_YEAR, record, is_running)
    note_cells(notes, PART_YEAR, record, is_part & ~is_running & ~is_unknown)
    note_cells(notes, ONLY_PART_YEARS, record, is_unknown, years.covered)
    note_part_years(record, notes, is_running=is_running)


def _note_spread(costing: Costing, years: AsIfYears, average: str) -> None:
    """Note where the price depends on a spread that the as-if years do not have."""
    loading, costs = costing.loading, costing.costs
    has_terms = np.array([layer._has_yearly_terms for layer in costing.layers])
    if loading.cost_of_capital or not (has_terms.any() or loading._needs_spread):
        return
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(years.exposure / years.covered / years.priced_exposure)
        is_resized = np.abs(np.log(years.mean(sizes[None], average))) >= np.log(_OTHER_SIZE)
        if not (is_resized | (years.to_come > _MUCH_TO_COME)).any():
            return
        as_priced = loading._premium(costs.mean, costs.variance)
        with_spread = loading._premium(*years.with_spread_of_priced_year(average))
        gap = np.abs(with_spread - as_priced) / np.maximum(with_spread, as_priced)
    figures = with_spread * shares_of(costing.layers)
    by_volume = is_resized & (gap > _MATERIAL)
    note_sized(costing.notes, OTHER_SPREAD, by_volume, figures)
    is_green = ~by_volume & (years.to_come > _MUCH_TO_COME)
    has_enough = years.losses.count.sum(axis=2).T >= _ENOUGH_LOSSES
    warns = is_green & has_terms & has_enough & (gap > _MATERIAL_BY_DEVELOPMENT)
    has_deductible = [bool(getattr(one, "aggregate_deductible", 0)) for one in costing.layers]
    note_sized(costing.notes, GREEN_SPREAD, warns, figures)
    is_noted = is_green & has_deductible & ~warns & np.isfinite(figures)
    note_sized(costing.notes, replace(GREEN_SPREAD, serious=False), is_noted, figures)


def _precede_base(record: Experience, layer: Layer) -> Flags:
    """Whether each year ends before the base date of an index clause, at its own prices."""
    claims = record.claims
    base = None if layer.index is None else layer.index._base_day(claims.year_end)
    if base is None or claims.price_level is not None:
        return np.zeros(record.in_use.shape, dtype=bool)
    return (first_days(record.years.start + 12) <= base) & (record.sums(claims.weight) > 0)
