"""Experience rating: what the layer would have cost in past years, at today's levels."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, nullable, sums_by
from claimframe._core._errors import ClaimframeError, check_choice
from claimframe._core._notes import Code, Notes
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses import LossTable
from claimframe.losses._claims import day_of, event_numbers
from claimframe.losses._experience import Experience, claims_of, experience_of, note_gaps
from claimframe.losses._trend import trended
from claimframe.pricing.rating._loading import Loading, check_loading
from claimframe.pricing.rating._missing_losses import cells_among, note_cells, note_missing_losses
from claimframe.pricing.rating._on_level import rate_levels
from claimframe.pricing.rating._price import Costs, Price, layer_names, price_notes
from claimframe.pricing.treaties._layers import Layer, layer_of
from claimframe.pricing.treaties._programme import Treaties, layers_of
from claimframe.reserving import Pattern
from claimframe.reserving.development._pattern import developed_at, refuse_lags
from claimframe.triangles.periods._months import first_days, month_of
from claimframe.triangles.periods._periods import When, read_one

UNUSED = Code(
    "top_not_reached",
    "No loss has reached the top of the layer, so part of it is priced at nothing.",
)
PART_YEAR = Code("part_year", "The year was only partly observed. Its premium is taken as given.")
PAST_LIMIT = Code(
    "developed_past_limit",
    "Development takes the year past the most that the layer can pay, so the cost is too high.",
    serious=True,
)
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
    development: Pattern | Data | None = None,
    as_of: When | None = None,
    average: Literal["volume", "simple"] = "volume",
    subject_premium: Data | float | None = None,
    loading: Loading | None = None,
    strict: bool = False,
) -> Price:
    """Price a layer or a tower from its own history.

    Each loss is trended, the layer and its yearly terms apply, and each year's result is developed
    and divided by its on-level premium. Years without a loss count. `total` adds `ratio_of_sums`
    and `mean_of_ratios`, and `detail` has a row for each layer and year.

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
        development: Factors to ultimate by `year`, or a `Pattern`.
        as_of: For a pattern, when the losses were valued; by default the end of the last year.
        average: `"volume"` for the ratio of the sums, or `"simple"` for the mean of the ratios.
        subject_premium: That of the year being priced: a number or a table. By default, the latest
            year's on-level premium.
        loading: Its σ is that of the yearly ratios.
        strict: Raise where there would be a warning.
    """
    layers, notes, loading = layers_of(layer, "burning_cost"), price_notes(), check_loading(loading)
    check_choice("average", average, ["volume", "simple"])
    _check(premium, trend, to, on_level, rate_changes, development, as_of, layers)
    record = experience_of(claims_of(losses, "burning_cost"), premium, "A burning cost", notes)
    claims, years, counts = record.claims, record.years, record.counts
    growth = None
    if trend is not None:
        to = day_of(first_days(years.start[-1:] + 18)[0]) if to is None else to
        growth = trended(claims, trend, to).amount / claims.amount
    levelled = record.premium
    if on_level is not None:
        levelled = levelled * record.by_year(on_level, "on_level", ["factor"])
    elif rate_changes is not None:
        levelled = levelled * rate_levels(
            rate_changes, claims.segments, years.start, policy_term, claims.year_end
        )
    factors = _development(record, development, as_of)

    # Arrays are (layer, segment, year) from here on.
    inside, number = _in_layers(replace(record, premium=levelled), layers, growth, notes)
    paid = np.array(
        [layer_of(part, *own._yearly(levelled)) for own, part in zip(layers, inside, strict=True)]
    )
    ultimate = np.where(counts, paid * factors, 0.0)
    reinstated = np.array(
        [own._reinstated(part) for own, part in zip(layers, ultimate, strict=True)]
    )
    exposure = np.where(counts, years.observed if premium is None else levelled, 0.0)
    subject = per_segment(subject_premium, "subject_premium", claims.segments, is_money=True)
    if subject_premium is None:
        subject = levelled[np.arange(len(counts)), -1 - np.argmax(counts[:, ::-1], axis=1)]
    scale = np.ones(len(counts)) if premium is None else subject

    with np.errstate(all="ignore"):
        ratios, size = np.where(counts, ultimate / exposure, 0.0), counts.sum(axis=1)

        def per_unit(yearly: Floats, how: str = average) -> Floats:
            if how == "volume":
                return np.asarray(yearly.sum(axis=2) / exposure.sum(axis=1))
            return np.asarray(np.where(counts, yearly / exposure, 0.0).sum(axis=2) / size)

        simple = per_unit(ultimate, "simple")
        spread = (np.where(counts, ratios - simple[..., None], 0.0) ** 2).sum(axis=2) / (size - 1)
        share = np.array([[own.share] for own in layers])
        most = np.array([own._reinstated(np.array([np.inf])) for own in layers])
        costs = Costs(
            (per_unit(ultimate) * scale).T,
            np.where(size > 1, spread * scale**2, np.nan).T,
            np.minimum(per_unit(reinstated) * scale, most).T,
            (per_unit(number) * scale).T,
            {
                "ratio_of_sums": (per_unit(ultimate, "volume") * share).T,
                "mean_of_ratios": (simple * share).T,
            },
        )
    notes.add(NO_YEARS, np.flatnonzero(size == 0))
    note_cells(notes, PART_YEAR, record, counts & (years.observed < 1) & (premium is not None))
    note_missing_losses(record, layers, growth, notes)
    for at, own in enumerate(layers):
        note_cells(
            notes,
            PAST_LIMIT,
            record,
            ultimate[at] > own._yearly(levelled)[1] * (1 + 1e-12),
            layer=at,
        )
    if premium is None:
        note_gaps(record, notes)

    def detail() -> pl.DataFrame:
        segment, which, year = np.nonzero(np.repeat(counts[:, None], len(layers), axis=1))
        own = share[..., None]
        numbers = {"premium": record.premium, "on_level_premium": levelled, "count": number}
        numbers |= {"layer_loss": inside * own, "ceded": paid * own, "development": factors}
        numbers |= {
            "ultimate": ultimate * own,
            "rate": ratios * own * np.where(np.isnan(levelled), np.nan, 1),
        }
        columns = [
            nullable(n, np.broadcast_to(v, paid.shape)[which, segment, year])
            for n, v in numbers.items()
        ]
        labels = [layer_names(layers)[which], pl.Series("year", years.labels[year], pl.Int32)]
        return claims.segments.label(segment, [*labels, *columns])

    assumptions = {
        "losses": losses,
        "premium": None if premium is None else pl.DataFrame({"premium": levelled[counts]}),
        "trend": trend,
        "to": to,
        "development": development,
        "average": average,
    }
    price = Price(
        "burning_cost",
        tuple(layers),
        loading,
        assumptions,
        claims.segments,
        costs,
        subject,
        notes,
        detail,
    )
    return price._reported(strict=strict)


def _check(
    premium: object,
    trend: object,
    to: object,
    on_level: object,
    rate_changes: object,
    development: object,
    as_of: object,
    layers: list[Layer],
) -> None:
    for fails, message in (
        (to is not None and trend is None, "to= goes with trend=."),
        (
            as_of is not None and not isinstance(development, Pattern),
            "as_of= goes with a Pattern as development=.",
        ),
        (
            on_level is not None and rate_changes is not None,
            "Give on_level= or rate_changes=, not both.",
        ),
        (
            premium is None and (on_level is not None or rate_changes is not None),
            "On-levelling needs premium=.",
        ),
        (premium is None and layers[0]._needs_premium, "A stop loss by loss ratio needs premium=."),
    ):
        if fails:
            raise ClaimframeError(message)


def _development(
    record: Experience, development: Pattern | Data | None, as_of: When | None
) -> Floats:
    if not isinstance(development, Pattern):
        if development is None:
            return np.ones(record.counts.shape)
        return record.by_year(development, "development", ["to_ultimate", "factor"])
    claims = record.claims
    assert claims.period is not None
    last = (
        month_of(claims.period[1])
        if as_of is None
        else read_one(as_of, "as_of", year_end=claims.year_end).end[0]
    )
    if extra := set(development.by) - set(claims.segments.by):
        raise ClaimframeError(f"The pattern has the key {min(extra)!r}, which the losses lack.")
    index = np.zeros(len(claims.segments), dtype=np.int64)
    if development.by:
        index = development._segments.find(claims.segments.keys)
        claims.segments.require(index >= 0, "The pattern")
    ages = last + 1 - record.years.start
    refuse_lags(development)
    shares = np.where(ages[:, None] > 0, developed_at(development, ages), np.nan).T[index]
    if (lacking := record.counts & ~(shares > 0)).any():
        raise ClaimframeError(
            f"The pattern has no factor for the age of {record.describe(lacking)}. Extend it, or "
            "check as_of=."
        )
    return np.asarray(1 / np.where(record.counts, shares, 1))


def _in_layers(
    record: Experience, layers: list[Layer], growth: Floats | None, notes: Notes
) -> tuple[Floats, Floats]:
    """Return each year's losses in each layer before its yearly terms, and their number."""
    claims, shape = record.claims, record.counts.shape
    amount, cell = claims.amount if growth is None else claims.amount * growth, record.cell
    weight = claims.weight if "weight" in claims.columns else None

    if layers[0].per == "event":
        event = event_numbers(claims)
        amount, weight = sums_by(event, amount * claims.weight), None
        cell = np.full(len(amount), record.counts.size)
        np.minimum.at(cell, event, record.cell)
    elif layers[0].per == "year":
        amount, weight = sums_by(cell, amount * claims.weight, record.counts.size), None
        cell = np.arange(len(amount))
    inside, number = np.zeros((2, len(layers), record.counts.size))
    for at in sorted(range(len(layers)), key=lambda at: layers[at].retention):
        layer = layers[at]
        start, width = layer._each
        if layer.per == "year":
            start, width = layer._yearly(record.premium.ravel())
            inside[at], number[at], reached = amount, amount > start, amount >= start + width
        else:
            kept = np.flatnonzero(amount > start)  # each layer sees fewer than the one below it
            amount, cell, weight = (
                amount[kept],
                cell[kept],
                None if weight is None else weight[kept],
            )
            part = layer_of(amount, start, width)
            inside[at] = sums_by(
                cell, part if weight is None else part * weight, record.counts.size
            )
            number[at], reached = np.bincount(cell, weight, record.counts.size), part == width
        if layer.limit is not None:
            notes.add(
                UNUSED, np.flatnonzero(~cells_among(record, cell[reached]).any(axis=1)), layer=at
            )
    return inside.reshape(-1, *shape), number.reshape(-1, *shape)
