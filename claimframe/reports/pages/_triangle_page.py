"""The page of a triangle: the data as it was read, before any method."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._words import label, words
from claimframe.reports.pages import _book_parts as parts
from claimframe.reports.pages._content import Content
from claimframe.reports.pages._layout import Page, Section, figures, listing
from claimframe.reports.pages._outline import OWN, Outline
from claimframe.reports.pages._triangle_parts import heat_map, heat_section, triangle_sections
from claimframe.triangles import Triangle

_UNKNOWN = "An amount to date is unknown."


def triangle_page(triangle: Triangle, content: Content) -> Page:
    amounts = [name for name in triangle.values if name not in triangle._contents.ratios]
    columns = [f"to date: {name}" for name in amounts]
    labels = {
        column: f"{label(name)} to date" for column, name in zip(columns, amounts, strict=True)
    }
    latest = triangle.cumulative().latest()
    latest = latest.select(*triangle.by, "origin", pl.col(amounts).name.prefix("to date: "))
    if triangle.exposure is not None:
        latest = latest.hstack([triangle.exposure["exposure"]])
        columns.append("exposure")

    def summed(by: list[str]) -> pl.DataFrame:
        sums = [parts.known_sum(name) for name in columns]
        rows = (
            latest.group_by(by).agg(sums).sort(by, nulls_last=True) if by else latest.select(sums)
        )
        return rows.with_columns(pl.lit(_UNKNOWN).alias(OWN + "why"))

    grid = triangle._contents.grid
    sizes = np.zeros(len(grid.segments))
    if amounts:
        sizes = np.bincount(grid.rows[0], latest[columns[0]].abs().fill_null(0).to_numpy())
    outline = Outline.of(triangle, sizes)
    page = outline.new_page(
        f"Triangles of {', '.join(map(words, triangle.values))}", int(grid.ages.max())
    )
    totals = [outline.listed(summed(triangle.by)).sort("place")]
    origins = [outline.details(summed([*triangle.by, "origin"]))]
    for by in outline.levels:
        totals.append(outline.sums(summed(by), by))
        origins.append(outline.sums(summed([*by, "origin"]), by))
    page.add("totals", pl.concat(totals, how="diagonal"), labels=labels, exact=True)
    page.add("origins", pl.concat(origins, how="diagonal"), labels=labels)
    parts.add_notes(page, outline, triangle.notes)
    parts.add_remarks(page, outline, [])

    headline = [figures("totals", {labels.get(c) or label(c): c for c in columns}), parts.REMARKS]
    by_origin = Section(
        "By origin", [listing("origins", ["origin", *columns], total="totals")], half=True
    )
    curves, triangles = triangle_sections(page, outline, triangle.values)
    maps = {
        name: [heat_map(page, name, outline.details(triangle.link_ratios(name)))]
        for name in amounts
    }
    ratios = heat_section(maps, "Orange is high for its age and blue is low.")
    page.views["brief segment"] = headline
    notes = parts.notes_section(of_sums=False)
    page.views["segment"] = [*headline, curves, by_origin, triangles, ratios, notes]
    if outline.has_sums:
        bar = columns[0] if columns else ""
        sums = [
            parts.segments_section(columns, bar),
            by_origin,
            parts.notes_section(of_sums=True),
        ]
        page.views["book"] = [*headline, *parts.groups_section(outline, columns, bar), *sums]
        page.views["group"] = [*headline, *sums]
    return page
