"""A review's IBNR, spread over finer segments so that it adds up to the cent."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, floats, nullable, starts_of, sums_by
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._segments import check_not_reserved, describe
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import start_dates
from claimframe.triangles.storage._by_origin import origin_months

_ROW, _SEGMENT, _WEIGHT = "\0row", "\0segment", "\0weight"
_NOTES = {
    "plain": None,
    "segment": "The origin has no weights, so those of its whole segment are used.",
    "outside": "The review has no such segment and origin, so it gets nothing.",
    "null": "The review's amount is null.",
}


def allocated(triangle: Triangle, amounts: Floats, data: Data, on: str, name: str) -> pl.DataFrame:
    """Return the table with each row's share of the `amounts`, which are by row of the grid."""
    grid, by = triangle._contents.grid, triangle.by
    table = open_table(data, "The table to allocate to")
    origin = table.find(triangle._contents.origin_name) or table.column("origin")
    roles = {table.column(key): key for key in by} | {origin: "origin", table.column(on): on}
    table, rows = table.loaded()
    weight = table.number(table.column(on))
    table.refuse(
        (weight < 0).fill_null(True), f"{on!r} is negative or blank", "Give 0 where there is none."
    )
    months, _ = origin_months(table, rows, origin, grid.calendar)
    weights = table.amounts(rows, table.column(on))
    rows = table.keys(rows, [table.column(key) for key in by]).rename(roles)
    check_not_reserved(rows.columns, [name, "note"], "table")
    finer = [c for c in rows.columns if c not in roles.values() and not rows[c].dtype.is_float()]

    segment = grid.segments.find(rows)
    rows = rows.with_columns(
        weights.alias(on),
        start_dates("origin", months),
        pl.Series(_SEGMENT, segment),
        pl.Series(_ROW, grid.row_of(segment, months)),
        weights.alias(_WEIGHT),
    )
    inside = rows.filter(pl.col(_ROW) >= 0)
    has_weights = sums_by(inside[_ROW].to_numpy(), floats(inside[_WEIGHT]), len(amounts)) > 0
    needs_segment = ~has_weights & (np.abs(amounts) >= 0.005)
    if needs_segment.any():
        rows = _with_weights_of_segments(rows, triangle, np.flatnonzero(needs_segment), finer)

    row = rows[_ROW].to_numpy()
    shares = np.zeros(len(row))
    shares[row >= 0] = to_the_cent(amounts, row[row >= 0], floats(rows[_WEIGHT])[row >= 0])
    causes = [row < 0, np.isnan(shares), needs_segment[row]]
    kind = pl.Series("note", np.select(causes, ["outside", "null", "segment"], "plain"))
    note = kind.replace_strict(_NOTES, return_dtype=pl.String)
    rows = rows.drop(_ROW, _SEGMENT, _WEIGHT).with_columns(nullable(name, shares), note)
    return rows.select(*by, pl.exclude(by)) if by else rows


def _with_weights_of_segments(
    rows: pl.DataFrame, triangle: Triangle, lacking: Ints, finer: list[str]
) -> pl.DataFrame:
    """Give the origins without weights those of their segments, in new rows where needed."""
    grid = triangle._contents.grid
    segment, months = (column[lacking] for column in grid.rows)
    of_segment = (
        rows.filter(pl.col(_WEIGHT) > 0, pl.col(_ROW) >= 0)
        .group_by(_SEGMENT, *finer, maintain_order=True)
        .agg(pl.col(*triangle.by).first() if triangle.by else [], pl.col(_WEIGHT).sum())
    )
    if len(empty := np.setdiff1d(segment, of_segment[_SEGMENT].to_numpy())):
        example = describe(grid.segments.keys.row(int(empty[0]), named=True)) if triangle.by else ""
        raise ClaimframeError(
            f"The table has no weight above 0 for {counted(len(empty), 'segment')} with an amount "
            f"to allocate{example and f', such as {example}'}. Add their rows, or allocate on "
            "another column.",
            grid.segments.keys[empty[:1000]] if triangle.by else None,
        )
    origins = pl.DataFrame(
        [pl.Series(_ROW, lacking), pl.Series(_SEGMENT, segment), start_dates("origin", months)]
    )
    wanted = origins.join(of_segment, on=_SEGMENT, maintain_order="left_right")
    on = [_ROW, *finer]
    found = rows.select(on).join(
        wanted.select(*on, _WEIGHT), on=on, how="left", nulls_equal=True, maintain_order="left"
    )
    shared = found.select(pl.col(_WEIGHT) / pl.len().over(on)).to_series()
    added = wanted.join(rows, on=on, how="anti", nulls_equal=True, maintain_order="left")
    return pl.concat([rows.with_columns(shared.fill_null(rows[_WEIGHT])), added], how="diagonal")


def to_the_cent(amounts: Floats, group: Ints, weights: Floats) -> Floats:
    """Share each amount among its group in whole cents, by the largest remainders."""
    cents, whole = np.rint(np.abs(amounts) * 100), sums_by(group, weights, len(amounts))
    exact = cents[group] * np.divide(weights, whole[group], out=weights * 0, where=weights > 0)
    shares = np.floor(exact)
    left = cents - sums_by(group, shares, len(amounts))
    order = np.lexsort([weights == 0, shares - exact, group])
    rank = np.arange(len(group)) - starts_of(np.bincount(group))[group[order]]
    shares[order] += rank < left[group[order]]
    return np.asarray(np.sign(amounts)[group] * shares / 100 + 0.0)
