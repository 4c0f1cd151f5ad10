"""Experience rating: what the layer would have cost in past years, at today's levels."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code, Notes
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._experience import Experience, note_gaps
from claimframe.pricing.base._layer_development import LayerDevelopment, development_by_layer
from claimframe.pricing.base._loading import Loading, check_loading
from claimframe.pricing.base._price import Price, note_layers, price_notes, require_premium
from claimframe.pricing.experience._as_if import AsIfYears
from claimframe.pricing.experience._layer_priors import Prior, prior_rates
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.pricing.experience._missing_losses import note_cells, note_missing_losses
from claimframe.pricing.experience._on_level import on_level_premium
from claimframe.pricing.experience._study import Study
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.reserving import Pattern
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._periods import When

Method = Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod"]

TOP_NOT_REACHED = Code(
    "top_not_reached",
    "No loss has reached the top of the layer, so part of it is priced at nothing.",
)
PART_YEAR = Code("part_year", "The year was only partly observed. Its premium is taken as given.")
DEVELOPED_WHOLE = Code(
    "part_year",
    "The year is still running, and is developed to its end. Its premium must be the whole year's.",
)
NOT_DEVELOPED = Code(
    "not_developed",
    "The claims are taken as they stand, without their growth and late reports. To allow for "
    "those, give development='claims'.",
)
GREEN_YEAR = Code(
    "green_year_at_nothing",
    "The year is less than half developed and has no loss in the layer, so the chain ladder prices "
    "it at nothing. method='cape_cod' would not.",
)
BASE_TOO_LATE = Code(
    "index_base_after_losses",
    "The index clause's base date is later than the year's losses, which are not trended to it. "
    "Give trend=, or leave out the clause's base=.",
    serious=True,
)
NO_SPREAD_TO_COME = Code(
    "development_without_spread",
    "The losses still to come are set against the aggregate deductible at their mean, so the price "
    "may be too low. Check it with a model.",
)
TRENDED_TWICE = Code(
    "trended_twice",
    "The losses came trended, and are trended again on top of that, from each loss's own date. If "
    "both stand for the same inflation, leave out trend=.",
)
NO_YEARS = Code("no_years", "The segment has no year with premium.", serious=True)
_MUCH_TO_COME = 1.1


@reads_files
def burning_cost(
    losses: LossTable | ClaimHistory,
    layer: Treaties,
    *,
    premium: Data | None = None,
    trend: Data | float | None = None,
    to: When | None = None,
    on_level: Data | None = None,
    rate_changes: Data | None = None,
    policy_term: float = 12,
    premium_trend: float | None = None,
    development: LayerDevelopment | None = None,
    method: Method = "chain_ladder",
    prior: Prior | None = None,
    as_of: When | None = None,
    average: Literal["volume", "simple"] = "volume",
    subject_premium: Data | float | None = None,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer or a tower from its own history.

    Use it for layers that past losses have reached often. Each loss is trended and cut to the
    layer. Each year's sum is developed and brought to the volume being priced, and then the yearly
    terms apply. Years without a loss count. `total` adds `ratio_of_sums` and `mean_of_ratios`, and
    `detail` has a row for each layer and year. Source: Clark, *Basics of Reinsurance Pricing*.

    Args:
        losses: The claims: a `LossTable` with dates, or a `ClaimHistory`.
        layer: An `ExcessOfLoss` or a `StopLoss`, or a list of them, which may overlap.
        premium: A table of keys, `year` and `premium`, or `{year: premium}`. Without it, the cost
            is per year of observation.
        trend: As in `LossTable.trend`.
        to: The date to trend to; by default the middle of the year after the last.
        on_level: Factors on the premium, by `year`.
        rate_changes: In their place, a history as in `on_level_factors`.
        policy_term: For that history, in months.
        premium_trend: The yearly inflation of what the premium is charged on, such as wages or
            sums insured. It brings each year's premium to the date of the losses' prices, on top
            of any change in rates.
        development: `"claims"` builds each layer's triangle from a history and develops it, and a
            `Development` does so with your settings. Or factors to ultimate by `year`, or a
            `Pattern`, either of which may have a column `layer` of labels. Or a dict of any of
            these by label, or a list with one for each layer.
        method: The chain ladder multiplies each year's losses up. The other two add the share of
            an expected loss that is still to come: that of `prior`, or for Cape Cod that of all
            the years together.
        prior: Another `Price` of the layers. Or each layer's expected loss before yearly terms, as
            a rate on the on-level premium; without `premium`, as an amount for a year.
        as_of: When the losses were valued, for a pattern; by default the end of the last year. A
            history is cut there.
        average: `"volume"` for the ratio of the sums, or `"simple"` for the mean of the ratios.
        subject_premium: That of the year being priced: a number or a table. By default, the latest
            year's on-level premium.
        loading: Its σ is that of the yearly ratios.
        strict: Raise where there would be a warning.

    Examples:
        >>> claims = {"loss": [300, 150, 120], "year": [2021, 2021, 2023]}
        >>> losses = cf.LossTable.from_frame(claims, amount="loss", date="year")
        >>> layer = cf.ExcessOfLoss(limit=100, retention=100)
        >>> cf.burning_cost(losses, layer, premium={2021: 1000, 2022: 1000, 2023: 1400})
        Price by burning cost of 1 layer
        layer       expected loss  initial premium   rate  rate on line
        100 xs 100             70               70  5.00%        70.00%
    """
    layers = layers_of(layer, "burning_cost")
    check_choice("average", average, ["volume", "simple"])
    _check_method(method, development, prior)
    if to is not None and trend is None:
        raise ClaimframeError("to= goes with trend=.")
    if premium_trend is not None and premium is None:
        raise ClaimframeError("premium_trend= goes with premium=.")
    if premium is None:
        require_premium(layers, "premium")
    by_layer = development_by_layer(development, layers)
    if isinstance(losses, ClaimHistory) and as_of is not None:
        losses, as_of = losses.as_of(as_of), None
    if as_of is not None and not any(isinstance(own, Pattern) for own in by_layer):
        raise ClaimframeError("as_of= goes with a Pattern as development=.")
    notes = price_notes()

    record = LossRecord.of(losses, layers, premium=premium, trend=trend, to=to, notes=notes)
    experience = record.experience
    levelled, changes = on_level_premium(experience, on_level, rate_changes, policy_term)
    if premium_trend is not None:
        rate = check_number("premium_trend, such as 0.03,", premium_trend, above=-1, below=1)
        levelled = levelled * record.premium_growth(rate)
    subject = _subject_premium(experience, levelled, subject_premium)
    study = Study(
        record=record,
        on_level_premium=levelled,
        subject_premium=subject,
        development=by_layer,
        as_of=as_of,
        method=method,
        prior=None if prior is None else prior_rates(prior, experience, layers, subject),
        average=average,
    )
    years = study.years(notes)

    _note_doubts(study, years, layers, notes)
    premiums = pl.DataFrame({"premium": levelled[experience.in_use]})
    assumptions = {
        "losses": losses,
        "premium": None if premium is None else premiums,
        "trend": trend,
        "premium_trend": premium_trend,
        "to": record.to,
        "development": development,
        "method": None if development is None else method,
        "prior": prior,
        "average": average,
    }
    if changes is not None:
        assumptions |= {"rate_changes": changes, "policy_term": policy_term}
    tables: dict[str, Any] = {"detail": years.detail, "losses": record.as_if_losses}
    if study.develops_claims:
        tables["triangles"] = study.triangles.to_frame
    price = Price(
        method="burning_cost",
        layers=tuple(layers),
        loading=check_loading(loading),
        _assumptions=assumptions,
        _segments=experience.claims.segments,
        _costs=years.costs(average),
        _subject=subject,
        _notes=notes,
        _tables=tables,
        _what_ifs=partial(study.what_ifs, years),
        _study=study,
    )
    return price._reported(strict=strict)


def _check_method(method: str, development: object, prior: object) -> None:
    check_choice("method", method, ["chain_ladder", "bornhuetter_ferguson", "cape_cod"])
    if method != "chain_ladder" and development is None:
        raise ClaimframeError(
            f"method={method!r} needs development=: 'claims' for a history, or a pattern."
        )
    if (prior is None) == (method == "bornhuetter_ferguson"):
        raise ClaimframeError(
            "method='bornhuetter_ferguson' and prior= go together. The prior is a rate on the "
            "premium, or another Price."
        )


def _subject_premium(record: Experience, levelled: Floats, given: Data | float | None) -> Floats:
    """Return each segment's premium for the year being priced: by default its latest."""
    if given is not None:
        return per_segment(given, "subject_premium", record.claims.segments, is_money=True)
    years_back = np.argmax(record.in_use[:, ::-1], axis=1)
    return levelled[np.arange(len(levelled)), -1 - years_back]


def _note_doubts(study: Study, years: AsIfYears, layers: list[Layer], notes: Notes) -> None:
    record = years.experience
    notes.add(NO_YEARS, np.flatnonzero(~record.in_use.any(axis=1)))
    if study.record.given.claims.price_level not in (None, record.claims.price_level):
        notes.add(TRENDED_TWICE, np.arange(len(record.claims.segments)))
    if record.has_premium:
        is_part = record.years.observed < 1
        is_running = is_part & (record.years.start == record.years.start[-1])
        is_running &= study.develops_whole_years
        note_cells(notes, PART_YEAR, record, is_part & ~is_running)
        note_cells(notes, DEVELOPED_WHOLE, record, is_running)
    has_top = np.array([layer.limit is not None for layer in layers])
    note_layers(notes, TOP_NOT_REACHED, has_top & ~years.reach_top())
    note_missing_losses(record, layers, notes)
    note_gaps(record, notes)
    if study.develops_claims:
        study.triangles.note_short_year(notes)
    for number, layer in enumerate(layers):
        if study.record.history is not None and study.development[number] is None:
            notes.add(NOT_DEVELOPED, np.arange(len(record.claims.segments)), layer=number)
        is_green = (years.share_developed[number] < 0.5) & (years.developed[number] == 0)
        if study.method == "chain_ladder":
            note_cells(notes, GREEN_YEAR, record, is_green, layer=number)
        if getattr(layer, "aggregate_deductible", None):
            so_far, developed = years.losses.total[number], years.developed[number]
            has_much_to_come = developed.sum(axis=1) > _MUCH_TO_COME * so_far.sum(axis=1)
            notes.add(NO_SPREAD_TO_COME, np.flatnonzero(has_much_to_come), layer=number)
        note_cells(notes, BASE_TOO_LATE, record, _precede_base(record, layer), layer=number)


def _precede_base(record: Experience, layer: Layer) -> Flags:
    """Whether each year ends before the base date of an index clause, at its own prices."""
    claims = record.claims
    base = None if layer.index is None else layer.index._base_day(claims.year_end)
    if base is None or claims.price_level is not None:
        return np.zeros(record.in_use.shape, dtype=bool)
    return (first_days(record.years.start + 12) <= base) & (record.sums(claims.weight) > 0)
