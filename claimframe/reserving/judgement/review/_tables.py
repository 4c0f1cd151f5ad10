"""A review's tables of amounts and weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, divided, nullable, sums_by
from claimframe._core._segments import Segments
from claimframe.reserving.judgement.review._methods import has_ended
from claimframe.reserving.judgement.review._notes import is_negative
from claimframe.reserving.judgement.review._state import State
from claimframe.triangles.periods._months import end_dates, start_dates
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._reshape import summed_grid

_NEGATIVE = "The unpaid amount is negative, which is right only if recoveries are due."
_RUNNING = "The origin has not ended, so its ultimate includes claims that have yet to happen."


def amounts(state: State) -> dict[str, Floats]:
    """Return the columns that add up, by row, each in its own currency."""
    latest = state.inputs.latest
    return {
        **latest,
        "case": latest["reported"] - latest["paid"],
        **{name: state.ultimate_of(name) for name in state.recipes},
        "ultimate": state.ultimate,
        "ibnr": state.ibnr,
        "unpaid": state.unpaid,
        **({"unexpired": state.unexpired} if state.inputs.is_earned else {}),
        **({} if state.loads is None else {"load": state.loads}),
    }


def _columns(numbers: Mapping[str, Floats]) -> list[pl.Series]:
    loss_ratio = divided(numbers["ultimate"], numbers["exposure"])
    return [nullable(*pair) for pair in {**numbers, "loss_ratio": loss_ratio}.items()]


def reasons(state: State, decided_by: Ints) -> pl.Series:
    """Return the reason of each of these decisions, and null for -1."""
    known = [entry.decision.reason for entry in state.entries]
    return pl.Series("reason", [*known, None], pl.String)[decided_by]


def by_origin(state: State, note: pl.Series) -> pl.DataFrame:
    inputs, grid = state.inputs, state.inputs.grid
    is_whole = pl.Series(has_ended(grid) | inputs.is_earned)
    noted = pl.concat_str(note, pl.lit(_RUNNING), separator=" ", ignore_nulls=True)
    note = pl.select(note=pl.when(is_whole).then(note).otherwise(noted))["note"]
    columns = _columns(amounts(state))
    columns += [pl.Series("earned", inputs.earned_share)] * inputs.is_earned
    columns += [pl.Series("exchange_rate", inputs.rate)] * (inputs.rates is not None)
    return grid.label_rows(slice(None), [*columns, reasons(state, state.decided_by), note])


def total(state: State) -> pl.DataFrame:
    table = total_by(state, state.inputs.triangle.by)
    unpaid, ultimate = (table[name].to_numpy() for name in ("unpaid", "ultimate"))
    note = pl.Series("note", [None, _NEGATIVE])
    return table.with_columns(note[is_negative(unpaid, ultimate).astype(np.int8)])


def total_by(state: State, by: Sequence[str]) -> pl.DataFrame:
    return added_up(state.inputs.grid, reporting_amounts(state), by)


def reporting_amounts(state: State) -> dict[str, Floats]:
    if state.inputs.rates is None:
        return amounts(state)
    return {name: column * state.inputs.rate for name, column in amounts(state).items()}


def added_up(grid: Grid, by_row: Mapping[str, Floats], by: Sequence[str]) -> pl.DataFrame:
    labels, group = groups_of_rows(grid, by)
    count = max(labels.height, 1)
    columns = _columns({name: sums_by(group, column, count) for name, column in by_row.items()})
    return pl.DataFrame([*labels.get_columns(), *columns])


def groups_of_rows(grid: Grid, by: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
    """Return the distinct values of some keys and perhaps `origin`, and each row's place there.

    `year` stands for the origins of one year, which is named by the year in which it ends.
    """
    if "year" in by and "year" not in grid.segments.by:
        months = grid.rows[1]
        year = end_dates("year", months - (months - grid.calendar.year_end) % 12 + 11).dt.year()
        labels, group = groups_of_rows(grid, [name for name in by if name != "year"])
        table = labels[group].with_columns(year) if labels.width else year.to_frame()
        years, group = Segments.of(table, table.columns)
        return years.keys, group
    summed, of_segment = summed_grid(grid, [name for name in by if name != "origin"])
    segment, origin = grid.rows
    if "origin" not in by:
        return summed.segments.keys, of_segment[segment]
    rows, group = np.unique(summed.row_of(of_segment[segment], origin), return_inverse=True)
    origins = start_dates("origin", summed.rows[1][rows])
    return summed.segments.label(summed.rows[0][rows], [origins]), group


def weights(state: State) -> pl.DataFrame:
    nothing = np.zeros(len(state.override))
    columns = [pl.Series(name, state.weights.get(name, nothing)) for name in state.recipes]
    columns += [nullable("override", state.override), reasons(state, state.decided_by)]
    return state.inputs.grid.label_rows(slice(None), columns)
