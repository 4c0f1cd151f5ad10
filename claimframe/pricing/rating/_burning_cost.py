"""Experience rating: what the layer would have cost in past years, at today's levels."""

from __future__ import annotations

from typing import Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.losses._claims import day_of
from claimframe.losses._experience import Experience, claims_of, experience_of, note_gaps
from claimframe.pricing.rating._as_if import AsIfYears
from claimframe.pricing.rating._layer_development import LayerDevelopment, factors_to_ultimate
from claimframe.pricing.rating._layer_losses import losses_in_layers
from claimframe.pricing.rating._loading import Loading, check_loading
from claimframe.pricing.rating._missing_losses import note_cells, note_missing_losses
from claimframe.pricing.rating._on_level import on_level_premium
from claimframe.pricing.rating._price import Price, note_layers, price_notes
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.pricing.treaties._treaty import Layer
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.periods._periods import When

TOP_NOT_REACHED = Code(
    "top_not_reached",
    "No loss has reached the top of the layer, so part of it is priced at nothing.",
)
PART_YEAR = Code("part_year", "The year was only partly observed. Its premium is taken as given.")
NO_YEARS = Code("no_years", "The segment has no year with premium.", serious=True)


@reads_files
def burning_cost(
    losses: LossTable,
    layer: Treaties,
    *,
    premium: Data | None = None,
    trend: Data | float | None = None,
    to: When | None = None,
    on_level: Data | None = None,
    rate_changes: Data | None = None,
    policy_term: float = 12,
    development: LayerDevelopment | None = None,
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
        losses: The claims, with dates.
        layer: An `ExcessOfLoss` or a `StopLoss`, or a list of them.
        premium: A table of keys, `year` and `premium`, or `{year: premium}`. Without it, the cost
            is per year of observation.
        trend: As in `LossTable.trend`.
        to: The date to trend to; by default the middle of the year after the last.
        on_level: Factors on the premium, by `year`.
        rate_changes: In their place, a history as in `on_level_factors`.
        policy_term: For that history, in months.
        development: Factors to ultimate by `year`, or a `Pattern`. Either may have a
            column `layer` of labels. Or a dict of them by label, or a list with one for each layer.
        as_of: For a pattern, when the losses were valued; by default the end of the last year.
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
        Price by burning_cost of 1 layer
        layer       expected_loss  initial_premium   rate  rate_on_line
        100 xs 100             70               70  5.00%        70.00%
    """
    layers = layers_of(layer, "burning_cost")
    check_choice("average", average, ["volume", "simple"])
    if to is not None and trend is None:
        raise ClaimframeError("to= goes with trend=.")
    if premium is None and layers[0]._needs_premium:
        raise ClaimframeError("A stop loss by loss ratio needs premium=.")
    notes = price_notes()

    record = experience_of(claims_of(losses, "burning_cost"), premium, "A burning cost", notes)
    if trend is not None:
        to = _middle_of_next_year(record) if to is None else to
        record = record.trended(trend, to)
    levelled = on_level_premium(record, on_level, rate_changes, policy_term)
    subject = _subject_premium(record, levelled, subject_premium)
    found = losses_in_layers(record, layers)
    factors = factors_to_ultimate(record, layers, development, as_of)
    years = AsIfYears(
        record=record,
        layers=layers,
        on_level_premium=levelled,
        subject_premium=subject,
        losses=found,
        to_ultimate=factors,
        developed=found.total * factors,
    )

    _note_doubts(years, layers, notes)
    assumptions = {
        "losses": losses,
        "premium": None if premium is None else pl.DataFrame({"premium": levelled[record.in_use]}),
        "trend": trend,
        "to": to,
        "development": development,
        "average": average,
    }
    price = Price(
        method="burning_cost",
        layers=tuple(layers),
        loading=check_loading(loading),
        _assumptions=assumptions,
        _segments=record.claims.segments,
        _costs=years.costs(average),
        _subject=subject,
        _notes=notes,
        _detail=years.detail,
    )
    return price._reported(strict=strict)


def _middle_of_next_year(record: Experience) -> When:
    next_year = record.years.start[-1] + 12
    return day_of(first_days([next_year + 6])[0])


def _subject_premium(record: Experience, levelled: Floats, given: Data | float | None) -> Floats:
    """Return each segment's premium for the year being priced: by default its latest."""
    if given is not None:
        return per_segment(given, "subject_premium", record.claims.segments, is_money=True)
    years_back = np.argmax(record.in_use[:, ::-1], axis=1)
    return levelled[np.arange(len(levelled)), -1 - years_back]


def _note_doubts(years: AsIfYears, layers: list[Layer], notes: Notes) -> None:
    record = years.record
    notes.add(NO_YEARS, np.flatnonzero(~record.in_use.any(axis=1)))
    if record.has_premium:
        note_cells(notes, PART_YEAR, record, record.years.observed < 1)
    has_top = np.array([layer.limit is not None for layer in layers])
    note_layers(notes, TOP_NOT_REACHED, has_top & ~years.reach_top())
    note_missing_losses(record, layers, notes)
    note_gaps(record, notes)
