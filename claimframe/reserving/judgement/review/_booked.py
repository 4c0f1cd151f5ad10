"""The reserve that a review books, and the review in brief."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, ratio
from claimframe._core._errors import counted
from claimframe._core._notes import Notes, quietly
from claimframe._core._text_tables import (
    cells_of,
    decimals_for,
    figures_as_text,
    rows_of,
    with_basis,
)
from claimframe._core._value import described
from claimframe._core._words import amount_in_words
from claimframe.reserving.judgement._blend import blended_estimate, to_come
from claimframe.reserving.judgement._shifted_range import Scales, scale_of_sums, shifted
from claimframe.reserving.judgement.review import _tables
from claimframe.reserving.judgement.review._currencies import added_currencies, converted_estimate
from claimframe.reserving.judgement.review._earned import of_incurred_claims
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._notes import BEYOND_COVER, without
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._emergence import Emergence
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._summary import Summary, remarks_on_last_origin
from claimframe.triangles.periods._months import period_label

_FIRST = ("paid", "case", "ibnr", "unpaid", "ultimate")
_UNEXPIRED = "The unpaid amount is of incurred claims. Those yet to happen are put at {}."
_NO_OUTTURN = (
    "This reserve is of incurred claims only, or is converted to one currency, so a later triangle "
    "shows other amounts. Use review.actual_vs_expected, or the next review's movement."
)
_MOST_ROWS = 30
_LARGEST = 10


def assumptions(state: State) -> dict[str, str]:
    inputs, stated = state.inputs, state.inputs.in_words
    rates = ", ".join(f"{currency} {rate:.6g}" for currency, rate in (inputs.rates or {}).items())
    given = {
        **inputs.values,
        "pool": stated["pool"],
        "tail": inputs.tail,
        "loss_ratio": inputs.loss_ratio,
        "development": inputs.development or "volume-weighted, all origins",
        "earned share": stated["earned share"],
        "exchange rates": rates or None,
        "range": stated["range"],
        "decisions": sum(entry.status != "lapsed" for entry in state.entries),
    }
    return {name: str(described(value)) for name, value in given.items() if value is not None}


def of_whole_origins(state: State, notes: Notes) -> Estimate:
    """Return the selection with the claims that have yet to happen, in each segment's currency."""
    inputs, best = state.inputs, state.fit(BEST)._estimate
    description = Description(
        assumptions=assumptions(state),
        rests_on_ratios=False,
        summary_by=best.description.summary_by,
        shows_range=best.description.shows_range,
    )

    def timing(role: str) -> list[Emergence]:
        of_best = {inputs.paid: best.emergence, **best.other_values}.get(inputs.values[role])
        ladder = state.fit(f"{role}_chain_ladder")._estimate.emergence
        return [ladder, of_best] if of_best else [ladder]

    return blended_estimate(
        state.blend,
        method="review",
        description=description,
        timings=[timing(role) for role in inputs.values],
        notes=without(notes, BEYOND_COVER),  # which every Reserve adds for itself
    )


def booked(state: State, estimate: Estimate) -> Reserve:
    """Return what is booked of the estimate of whole origins."""
    inputs = state.inputs
    if state.unexpired.any():
        estimate = of_incurred_claims(
            estimate, inputs.earned_share, state.unexpired, inputs.seasons
        )
    if inputs.reported is not None:
        amounts = _tables.amounts(state)
        estimate = replace(estimate, added_columns={n: amounts[n] for n in ("case", "ibnr")})
    if inputs.rates is not None:
        estimate = converted_estimate(estimate, inputs.reporting_triangle, inputs.segment_rate)
    with quietly():  # the review has given these warnings
        return Reserve(with_range(state, estimate), strict=False)


def is_whole(state: State) -> bool:
    """Whether the booked reserve is the estimate of whole origins as it stands."""
    return state.inputs.rates is None and not state.unexpired.any()


def with_range(state: State, estimate: Estimate) -> Estimate:
    """Return the booked estimate with its range, and with what later steps must know of it."""
    source, scales = state.range_source, None
    assert source.uncertainty is not None  # checked when the review was started
    if state.inputs.range_moves == "scale":
        ours = estimate.reserve
        theirs = to_come(source, estimate.developed.value, estimate.developed.latest)
        by_segment = estimate.developed.by_segment
        scales = Scales(_scale(ours, theirs), _scale(by_segment(ours), by_segment(theirs)))
    elif state.unexpired.any() and not source.earned:
        rows, errors = _scale(state.unpaid, state.whole_unpaid), source.uncertainty
        segment = state.inputs.grid.rows[0]
        scales = Scales(rows, scale_of_sums(rows, errors.by_origin, segment, errors.by_segment))
    return replace(
        estimate,
        uncertainty=shifted(source.uncertainty, estimate.developed, estimate.reserve, scales),
        earned=state.inputs.is_earned,
        no_outturn=None if is_whole(state) else _NO_OUTTURN,
    )


def _scale(ours: Floats, theirs: Floats) -> Floats:
    """There is no proportion to a reserve of 0 or less, so such a range is only shifted."""
    return np.where(ours >= 0, ratio(ours, theirs, 1.0), 1.0)


def caveats(state: State) -> list[str]:
    """Return what every display of the unpaid amount must say beside it."""
    inputs = state.inputs
    said = [] if inputs.is_earned else remarks_on_last_origin(inputs.triangle)
    if unexpired := float(np.nansum(state.unexpired * inputs.rate)):
        said.append(_UNEXPIRED.format(amount_in_words(unexpired)))
    mixed = None if inputs.rates else added_currencies(inputs.grid.segments, [])
    return said + ([mixed.finding] if mixed else [])


def caveats_of_parts(parts: Mapping[str, State]) -> list[str]:
    """A caveat that all the parts share is given once."""
    said = {name: caveats(part) for name, part in parts.items()}
    texts = (
        text if all(text in others for others in said.values()) else f"Of {name}: {text}"
        for name, of_part in said.items()
        for text in of_part
    )
    return list(dict.fromkeys(texts))


def main_columns(columns: Sequence[str], methods: Collection[str]) -> list[str]:
    """Return the columns of a sum that describe the selection, in the order that they are shown."""
    others = [name for name in columns if name not in (*_FIRST, *methods, "exposure", "reported")]
    return ["exposure", *_FIRST, *others]


def summary(state: State, remarks: list[str]) -> Summary:
    """Show one segment's origins, or a book's pools or largest segments, above their total."""
    inputs, segments = state.inputs, state.inputs.grid.segments
    basis = inputs.reporting_triangle.basis
    heading = with_basis(f"Review as of {inputs.triangle.valuation}", basis)
    if len(segments) > 1:
        heading += f", {counted(len(segments), 'segment')}"
        by = list(inputs.pool or segments.by)
    else:
        heading += f", for {segments.title(0)}" if segments.by else ""
        by = ["origin"]
    heading += f", {counted(len(state.entries), 'decision')}"

    table = _tables.total_by(state, by)
    if by == ["origin"]:
        origins = [period_label(month, inputs.grid.calendar.grain) for month in inputs.grid.rows[1]]
        table = table.with_columns(origin=pl.Series(origins))
    whole, remarks = _tables.total_by(state, []), [*caveats(state), *remarks]
    return totals_in_brief(heading, table, whole, by, state.recipes, remarks)


def totals_in_brief(
    heading: str,
    table: pl.DataFrame,
    whole: pl.DataFrame,
    by: Sequence[str],
    methods: Collection[str],
    remarks: list[str],
) -> Summary:
    hidden = 0
    if by != ["origin"] and table.height > _LARGEST + 2:
        hidden = table.height - _LARGEST
        table = table.sort(pl.col("unpaid").abs(), descending=True, nulls_last=True).head(_LARGEST)
    labels = {key: [*cells_of(table[key]), "total" if key == by[0] else ""] for key in by}
    numbers = pl.concat([table.drop(by), whole])
    places = decimals_for(numbers["ultimate"].to_list())
    shown = numbers.select(main_columns(numbers.columns, methods))
    shown = shown.select(column for column in shown if column.count() and column.name != "exposure")
    rows = rows_of(pl.DataFrame(labels).hstack(figures_as_text(shown, places)), _MOST_ROWS)
    if hidden:
        rows.insert(-1, ["…"] + [""] * (len(rows[0]) - 1))
    return Summary(heading, rows, len(by), remarks)
