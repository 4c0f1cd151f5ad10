"""A triangle as a saved table: a row for each past cell."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from claimframe._core._arrays import Ints, floats, nullable
from claimframe._core._basis import basis_from_json, basis_to_json
from claimframe._core._segments import Segments
from claimframe.io.saving import _stored
from claimframe.io.saving._stored import FilePath, packed, unpacked
from claimframe.triangles.periods._months import end_date, month_of, months_of_days
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._contents import Contents
from claimframe.triangles.storage._grid import Calendar, Grid
from claimframe.triangles.storage._reshape import spanning
from claimframe.triangles.storage._runs import Regular
from claimframe.triangles.storage._views import long_table


def save(contents: Contents, runs: Contents | None, path: FilePath) -> None:
    rows, facts = _table_of(contents)
    if runs is not None:
        their_rows, their_facts = _table_of(runs)
        facts["runs"] = {"rows": packed(their_rows), **their_facts}
    _stored.save_table(path, "Triangle", rows, facts, end_date(contents.grid.calendar.as_of))


def load(path: FilePath) -> Regular:
    with _stored.loading(path, "Triangle") as (rows, facts):
        contents = _contents_of(rows, facts)
        if "runs" not in facts or (runs := unpacked(facts["runs"]["rows"])) is None:
            return Regular(contents)
        return Regular(contents, _contents_of(runs, facts["runs"]))


def _table_of(contents: Contents) -> tuple[pl.DataFrame, dict[str, Any]]:
    """A value given in the other form is saved in that too, since converting loses cells."""
    rows = long_table(contents)
    row, _, cell = contents.grid.past()
    values = []
    for name, amounts in contents.values.items():
        column = name
        if amounts.cumulative != contents.cumulative:
            column = f"{name} ({'cumulative' if amounts.cumulative else 'incremental'})"
            while column in rows.columns:
                column += "_"
            rows = rows.with_columns(nullable(column, amounts.cells[cell]))
        values.append({"name": name, "column": column, "cumulative": amounts.cumulative})
    if contents.exposure is not None:
        rows = rows.with_columns(nullable("exposure", contents.exposure[row]))
    calendar = contents.grid.calendar
    facts = {
        "grain": int(calendar.grain),
        "step": int(calendar.step),
        "year_end": int(calendar.year_end),
        "as_of": end_date(calendar.as_of).isoformat(),
        "by": contents.grid.segments.by,
        "values": values,
        "cumulative": bool(contents.cumulative),
        "origin_name": contents.origin_name,
        "notes": packed(contents.notes),
        "ratios": list(contents.ratios),
        "unit": contents.unit,
        "basis": basis_to_json(contents.stated),
    }
    if contents.seasons is not None:
        facts["seasons"] = packed(contents.seasons)
    return rows, facts


def _contents_of(rows: pl.DataFrame, facts: Mapping[str, Any]) -> Contents:
    grid, row, cell = _grid_of(rows, facts)
    values = {}
    for value in facts["values"]:
        cells = np.full(grid.cell_starts[-1], np.nan)
        cells[cell] = floats(rows[value["column"]])
        values[value["name"]] = Amounts(cells, value["cumulative"])
    exposure = None
    if "exposure" in rows.columns:
        exposure = np.empty(grid.row_starts[-1])
        exposure[row] = floats(rows["exposure"])
    return Contents(
        grid=grid,
        values=values,
        cumulative=facts["cumulative"],
        exposure=exposure,
        origin_name=facts["origin_name"],
        notes=_stored.unpacked_notes(facts["notes"]),
        ratios=dict.fromkeys(facts.get("ratios", [])),
        stated=basis_from_json(facts.get("basis") or {"unit": facts.get("unit") or None}),
        seasons=unpacked(facts.get("seasons")),
    )


def _grid_of(rows: pl.DataFrame, facts: Mapping[str, Any]) -> tuple[Grid, Ints, Ints]:
    """Return the grid that the saved rows span, and the row and the cell of each."""
    as_of = month_of(date.fromisoformat(facts["as_of"]))
    calendar = Calendar(facts["grain"], facts["step"], facts["year_end"], as_of)
    segments, segment = Segments.of(rows, facts["by"])
    origin = months_of_days(rows["origin"].to_physical().to_numpy())
    position = (rows["age"].to_numpy().astype(np.int64) - 1) // calendar.step
    grid = spanning(calendar, segments, segment, origin, position + 1)
    row = grid.row_of(segment, origin)
    cell = grid.row_cells[row] + position
    if not np.array_equal(np.sort(cell), grid.past()[2]):
        raise ValueError("its rows are not those of a triangle's cells")
    return grid, row, cell
