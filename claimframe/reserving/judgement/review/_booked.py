"""The reserve that a review books, and the review in brief."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import polars as pl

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
from claimframe.reserving.judgement._blend import blended_estimate
from claimframe.reserving.judgement.review import _tables
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._notes import BEYOND_COVER, without
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._emergence import Emergence
from claimframe.reserving.results._estimate import Description
from claimframe.reserving.results._reserve import Reserve
from claimframe.reserving.results._summary import Summary, _remarks_on_last_origin
from claimframe.triangles.periods._months import period_label

_FIRST = ("paid", "case", "ibnr", "unpaid", "ultimate")
_MOST_ROWS = 30
_LARGEST = 10


def assumptions(state: State) -> dict[str, str]:
    inputs = state.inputs
    given = {
        **inputs.values,
        "pool": None if inputs.pool is None else ", ".join(inputs.pool) or "the whole book",
        "tail": inputs.tail,
        "loss_ratio": inputs.loss_ratio,
        "development": inputs.development or "volume-weighted, all origins",
        "decisions": sum(entry.status != "lapsed" for entry in state.entries),
    }
    return {name: str(described(value)) for name, value in given.items() if value is not None}


def booked(state: State, notes: Notes) -> Reserve:
    inputs, best = state.inputs, state.fit(BEST)._estimate
    description = Description(
        assumptions=assumptions(state),
        rests_on_ratios=False,
        summary_by=best.description.summary_by,
        shows_range=best.description.shows_range,
    )

    def timing(role: str) -> list[Emergence]:
        own = {inputs.paid: best.emergence, **best.other_values}.get(inputs.values[role])
        return [state.fit(f"{role}_chain_ladder")._estimate.emergence, *([own] if own else [])]

    estimate = blended_estimate(
        state.blend,
        method="review",
        description=description,
        timings=[timing(role) for role in inputs.values],
        notes=without(notes, BEYOND_COVER),  # which every Reserve adds for itself
        range_of=best,
    )
    if inputs.reported is not None:
        amounts = _tables.amounts(state)
        estimate = replace(estimate, added_columns={n: amounts[n] for n in ("case", "ibnr")})
    with quietly():  # the review has given these warnings
        return Reserve(estimate, strict=False)


def caveats(state: State) -> list[str]:
    """Return what every display of the unpaid amount must say beside it."""
    return _remarks_on_last_origin(state.inputs.grid)


def main_columns(columns: Sequence[str], methods: Collection[str]) -> list[str]:
    """Return the columns of a sum that describe the selection, in the order that they are shown."""
    others = [name for name in columns if name not in (*_FIRST, *methods, "exposure", "reported")]
    return ["exposure", *_FIRST, *others]


def summary(state: State, remarks: list[str]) -> Summary:
    """Show one segment's origins, or a book's pools or largest segments, above their total."""
    inputs, segments = state.inputs, state.inputs.grid.segments
    heading = with_basis(f"Review as of {inputs.triangle.valuation}", inputs.triangle.basis)
    if len(segments) > 1:
        heading += f", {counted(len(segments), 'segment')}"
        by = list(inputs.pool or segments.by)
    else:
        heading += f", for {segments.title(0)}" if segments.by else ""
        by = ["origin"]
    heading += f", {counted(len(state.entries), 'decision')}"

    table, hidden = _tables.total_by(state, by), 0
    if by == ["origin"]:
        origins = [period_label(month, inputs.grid.calendar.grain) for month in inputs.grid.rows[1]]
        table = table.with_columns(origin=pl.Series(origins))
    elif table.height > _LARGEST + 2:
        hidden = table.height - _LARGEST
        table = table.sort(pl.col("unpaid").abs(), descending=True, nulls_last=True).head(_LARGEST)
    labels = {key: [*cells_of(table[key]), "total" if key == by[0] else ""] for key in by}
    numbers = pl.concat([table.drop(by), _tables.total_by(state, [])])
    places = decimals_for(numbers["ultimate"].to_list())
    shown = numbers.select(main_columns(numbers.columns, state.recipes))
    shown = shown.select(column for column in shown if column.count() and column.name != "exposure")
    rows = rows_of(pl.DataFrame(labels).hstack(figures_as_text(shown, places)), _MOST_ROWS)
    if hidden:
        rows.insert(-1, ["…"] + [""] * (len(rows[0]) - 1))
    return Summary(heading, rows, len(by), [*caveats(state), *remarks])
