"""The page of a triangle: the data as it was read, before any method."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core._exhibit import Exhibit
from claimframe._core._words import label, words
from claimframe.reports.pages import _book_parts as parts
from claimframe.reports.pages._exhibit_page import assumption_sections
from claimframe.reports.pages._layout import Page, Section, figures, listing
from claimframe.reports.pages._outline import NO_KEY, Outline
from claimframe.reports.pages._triangle_parts import heat_map, heat_section, triangle_sections
from claimframe.triangles import Triangle
from claimframe.triangles._triangle import contents_of

_UNKNOWN = "An amount to date is unknown."


def triangle_page(triangle: Triangle, exhibit: Exhibit) -> Page:
    amounts = [name for name in triangle.values if name not in contents_of(triangle).ratios]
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
        return parts.known_sums(latest, columns, by).with_columns(
            pl.lit(_UNKNOWN).alias(NO_KEY + "why")
        )

    grid = contents_of(triangle).grid
    sizes = np.zeros(len(grid.segments))
    if amounts:
        sizes = np.bincount(grid.rows[0], latest[columns[0]].abs().fill_null(0).to_numpy())
    outline = Outline.of(triangle, sizes)
    page = outline.new_page(
        f"Triangles of {', '.join(map(words, triangle.values))}", int(grid.ages.max()), exhibit
    )
    page.add("totals", outline.at_every_place(summed), labels=labels, exact=True)
    page.add("origins", outline.at_every_place(summed, "origin"), labels=labels)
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
    stated = assumption_sections(page, exhibit) if exhibit.assumptions else []
    page.views["segment"] = [*headline, curves, by_origin, triangles, ratios, notes, *stated]
    if outline.has_sums:
        bar = columns[0] if columns else ""
        sums = [
            parts.segments_section(columns, bar),
            by_origin,
            parts.notes_section(of_sums=True),
        ]
        page.views["book"] = [
            *headline,
            *parts.groups_section(outline, columns, bar),
            *sums,
            *stated,
        ]
        page.views["group"] = [*headline, *sums]
    return page
