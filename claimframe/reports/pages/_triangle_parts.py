"""A segment's triangles, its development curves, and the heat map of its age-to-age factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import polars as pl

from claimframe._core._words import label, words
from claimframe.reports.charts._table_chart import CURVES
from claimframe.reports.pages._layout import (
    FACTOR,
    MONEY,
    SIGNIFICANT,
    Block,
    Look,
    Page,
    Section,
    chart_of,
    tabs,
)
from claimframe.reports.pages._outline import NO_KEY, Outline
from claimframe.reserving import Reserve
from claimframe.triangles._triangle import contents_of

_LEFT_OUT = {
    "unknown": "Left out: an amount is unknown.",
    "window": "Left out: older than the origins that are averaged.",
    "excluded": "Left out by choice.",
    "not_positive": "Left out: it starts from zero or less.",
    "high": "Left out as the highest of its age.",
    "low": "Left out as the lowest of its age.",
}
_HEAT = "Orange is high for its age and blue is low. A ratio that is struck through is left out."


def add_grid(page: Page, name: str, cells: pl.DataFrame, column: str, look: Look) -> Block:
    """Add a triangle from its cells, which have places, and return its block."""
    rows = cells.group_by("place", "origin", maintain_order=True).agg(cells=column)
    page.add(name, rows, looks={"cells": look})
    return {"kind": "grid", "table": name, "column": "cells"}


def triangle_sections(
    page: Page, outline: Outline, values: Sequence[str], reserve: Reserve | None = None
) -> tuple[Section, Section]:
    """Return the curves and the triangles. A reserve adds the cells that it projects."""
    triangle = outline.triangle
    projection = None if reserve is None else _projection(reserve, outline, values)
    known, moves = triangle.cumulative().to_frame(), triangle.incremental().to_frame()
    keys, curves, grids = [*triangle.by, "origin"], {}, {}
    for value in values:
        look = SIGNIFICANT if value in contents_of(triangle).ratios else MONEY
        cells = pl.col(value).alias(NO_KEY + "cells")
        if projection is not None and f"of {value}" in projection.columns:
            placed = projection.select("place", "origin", "observed", cells=f"of {value}")
        else:
            placed = outline.details(known.select(*keys, cells)).with_columns(observed=True)
        last_observed = pl.col("observed").arg_true().max().fill_null(0)
        rows = placed.group_by("place", "origin", maintain_order=True).agg(
            "cells", observed=last_observed + 1
        )
        page.add(f"cumulative {value}", rows, looks={"cells": look})
        block = {"table": f"cumulative {value}", "column": "cells", "observed": "observed"}
        curves[label(value)] = [chart_of(f"cumulative {value}", CURVES)]
        grids[f"Cumulative {words(value)}"] = [{"kind": "grid", **block}]
        placed = outline.details(moves.select(*keys, cells))
        grids[f"Incremental {words(value)}"] = [
            add_grid(page, f"incremental {value}", placed, "cells", look)
        ]
    dotted = "" if reserve is None else " Dotted lines are projected."
    shaded = "" if reserve is None else " Shaded cells are projected."
    return (
        Section("Development", [tabs("curves", curves)], f"By age in months.{dotted}", half=True),
        Section("Triangles", [tabs("triangles", grids)], f"By origin and age in months.{shaded}"),
    )


def _projection(reserve: Reserve, outline: Outline, values: Sequence[str]) -> pl.DataFrame:
    """Return the projected cells without the step to ultimate, which has no age."""
    last = outline.details(reserve.factors).group_by("place").agg(pl.col("age").max())
    names = {value: f"{NO_KEY}of {value}" for value in values}
    cells = outline.details(reserve.projection.rename(names, strict=False))
    last_age = pl.col("place").replace_strict(last["place"], last["age"], default=None)
    return cells.filter(pl.col("age") <= last_age)


def heat_map(
    page: Page,
    value: str,
    ratios: pl.DataFrame,
    by_age: pl.DataFrame | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    looks: Mapping[str, Look] | None = None,
) -> Block:
    """Add the link ratios above the columns of `by_age`, of which one is `selected`.

    Both tables have places. The ratios may have the `reason` for which any was left out.
    """
    reason = pl.col("reason") if "reason" in ratios.columns else pl.lit(None, pl.String)
    why = reason.replace_strict(_LEFT_OUT, default=None, return_dtype=pl.String)
    ratios = ratios.with_columns(left_out=why)
    rows = ratios.group_by("place", "origin", maintain_order=True).agg("ratio", "left_out")
    has_any = pl.col("left_out").list.drop_nulls().list.len() > 0
    rows = rows.with_columns(pl.when(has_any).then("left_out"))  # which keeps the page small
    page.add(f"ratios of {value}", rows)
    block: Block = {"kind": "grid", "table": f"ratios of {value}", "column": "ratio"}
    block["leftOut"] = "left_out"
    if by_age is not None:
        columns = by_age.drop("place").columns
        factors = dict.fromkeys(columns, FACTOR) | dict(looks or {})
        page.add(f"factors of {value}", by_age, labels=labels, looks=factors, like="factors")
        block["footer"] = {"table": f"factors of {value}", "columns": columns}
        block["footer"]["selected"] = "selected"
    return block


def heat_section(maps: Mapping[str, list[Block]], text: str = _HEAT) -> Section:
    by_label = {label(value): blocks for value, blocks in maps.items()}
    return Section("Age-to-age factors", [tabs("factors", by_label)], text)
