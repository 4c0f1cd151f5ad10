"""The page of a triangle: the data as it was read, before any method."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._exhibit import Exhibit
from claimframe._core._words import label, words
from claimframe.reports.pages import _book_parts as parts
from claimframe.reports.pages._exhibit_page import assumption_sections
from claimframe.reports.pages._layout import Page, figures
from claimframe.reports.pages._outline import NO_KEY, Outline
from claimframe.reports.pages._triangle_parts import heat_map, heat_section, triangle_sections
from claimframe.triangles import Triangle
from claimframe.triangles._triangle import contents_of


def triangle_page(triangle: Triangle, exhibit: Exhibit) -> Page:
    amounts = [name for name in triangle.values if name not in contents_of(triangle).ratios]
    labels = {f"to date: {name}": f"{label(name)} to date" for name in amounts}
    columns = list(labels)
    latest = triangle.cumulative().latest()
    latest = latest.select(*triangle.by, "origin", pl.col(amounts).name.prefix("to date: "))
    if triangle.exposure is not None:
        latest = latest.hstack([triangle.exposure["exposure"]])
        columns.append("exposure")

    def summed(by: list[str]) -> pl.DataFrame:
        why = pl.lit("An amount to date is unknown.").alias(NO_KEY + "why")
        return parts.known_sums(latest, columns, by).with_columns(why)

    grid = contents_of(triangle).grid
    sizes = np.zeros(len(grid.segments))
    if amounts:
        sizes = np.bincount(grid.rows[0], latest[columns[0]].abs().fill_null(0).to_numpy())
    outline = Outline.of(triangle, sizes)
    title = f"Triangles of {', '.join(map(words, triangle.values))}"
    page = outline.new_page(title, int(grid.ages.max()), exhibit)
    page.add("totals", outline.at_every_place(summed), labels=labels, exact=True)
    page.add("origins", outline.at_every_place(summed, "origin"), labels=labels)
    parts.add_notes(page, outline, triangle.notes)
    parts.add_remarks(page, outline, [])

    headline = [figures("totals", {labels.get(c) or label(c): c for c in columns}), parts.REMARKS]
    by_origin = parts.by_origin("By origin", columns, half=True)
    curves, triangles = triangle_sections(page, outline, triangle.values)
    maps = {
        name: [heat_map(page, name, outline.details(triangle.link_ratios(name)))]
        for name in amounts
    }
    ratios = heat_section(maps, "Orange is high for its age and blue is low.")
    page.views["brief segment"] = headline
    stated = assumption_sections(page, exhibit) if exhibit.assumptions else []
    page.views["segment"] = [*headline, curves, by_origin, triangles, ratios, parts.NOTES, *stated]
    if outline.has_sums:
        bar = columns[0] if columns else ""
        groups = parts.groups_section(outline, columns, bar)
        sums = [parts.segments_section(columns, bar), by_origin, parts.NOTES_OF_SUMS]
        page.views["book"] = [*headline, *groups, *sums, *stated]
        page.views["group"] = [*headline, *sums]
    return page
