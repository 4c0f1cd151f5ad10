"""The page of a reserve: the book, its groups, and each segment with its triangles."""

from __future__ import annotations

from importlib.util import find_spec

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._exhibit import Exhibit
from claimframe._core._notes import is_warning
from claimframe._core._words import label, words
from claimframe.reports._exhibits import in_plain_words
from claimframe.reports.charts._choice import Choice
from claimframe.reports.pages import _book_parts as parts
from claimframe.reports.pages import _reserve_figures as numbers
from claimframe.reports.pages._exhibit_page import assumption_sections
from claimframe.reports.pages._layout import PERCENT, Look, Page, Section, figures, listing
from claimframe.reports.pages._outline import Outline
from claimframe.reports.pages._pictures import pictures
from claimframe.reports.pages._triangle_parts import heat_map, heat_section, triangle_sections
from claimframe.reserving import Reserve
from claimframe.reserving.results._reserve import estimate_of
from claimframe.reserving.results._summary import caveats_of, remarks_on_totals

_IMPLIED = (
    "Orange is high for its age and blue is low. The method does not average these ratios: "
    "the last rows are the pattern that its estimates imply."
)


def reserve_page(reserve: Reserve, exhibit: Exhibit) -> Page:
    estimate, attention = estimate_of(reserve), _attention(reserve)
    sizes = np.fmax(*(np.abs(floats(reserve.total[name])) for name in ("latest", "ultimate")))
    urgent = estimate.developed.grid.segments.find(attention.head(parts.FIRST_IN_LINE)).tolist()
    group_by = estimate.description.summary_by or estimate.developed.settings.pool
    outline = Outline.of(reserve.triangle, sizes, group_by=group_by, first=urgent)
    of = "" if reserve.value == "amount" else f" on {words(reserve.value)} amounts"
    title = f"Reserve by {words(reserve.method)}{of}"
    page = outline.new_page(title, int(estimate.developed.horizon.max()), exhibit)
    totals, origins = numbers.figures_of(reserve, outline)
    labels = numbers.LABELS | {
        "latest": "To date" if reserve.value == "amount" else f"{label(reserve.value)} to date",
        "reserve": "Unpaid" if "case" in estimate.added_columns else "Reserve",
        "message": "Why",
    }
    page.add("totals", totals, labels=labels, exact=True)
    page.add("origins", origins, labels=labels)
    attention = outline.listed(attention).with_columns(why="message")
    page.add("attention", attention, labels=labels, exact=True)
    parts.add_notes(page, outline, reserve.notes)
    parts.add_remarks(page, outline, _remarks(reserve, outline))

    added = list(estimate.added_columns)
    columns = ["latest", "developed", "ultimate", *added, "reserve", "std_error", "low", "high"]
    columns = [name for name in columns if name in origins.columns]
    assumptions = assumption_sections(page, exhibit)
    brief = page.views["brief segment"] = _headline(labels, added, has_range="low" in columns)
    details = _of_segment(page, outline, reserve, exhibit, columns)
    page.views["segment"] = [*brief, *details, parts.NOTES, *assumptions]
    if not outline.has_sums:
        return page
    has_errors = numbers.adds_up(reserve)
    summed = [name for name in columns if has_errors or name not in numbers.ERRORS]
    headline = _headline(labels, added, has_range=has_errors)
    narrow = [name for name in summed if name not in ("low", "high", *added)]
    sums = [
        parts.attention_section(["latest", "reserve", "message"], 6, "No segment has a warning."),
        parts.ultimates_chart(summed, has_range=has_errors),
        parts.by_origin("By origin", narrow, "reserve", half=True),
        parts.segments_section(columns, "reserve"),
        *([numbers.percentiles_section()] if has_errors else []),
        parts.NOTES_OF_SUMS,
    ]
    groups = parts.groups_section(outline, summed, "reserve")
    page.views["book"] = [*headline, *groups, *sums, *assumptions]
    page.views["group"] = [*headline, *sums]
    return page


def _headline(labels: dict[str, str], added: list[str], *, has_range: bool) -> list[Section]:
    tiles: dict[str, str | tuple[str, str]] = {labels["reserve"]: "reserve"}
    tiles |= {labels.get(name) or label(name): name for name in reversed(added)}
    if has_range:
        tiles |= {"90% range": ("low", "high"), "Standard error": "std_error"}
    tiles |= {labels["latest"]: "latest", "Ultimate": "ultimate"}
    return [figures("totals", tiles), parts.REMARKS]


def _of_segment(
    page: Page, outline: Outline, reserve: Reserve, exhibit: Exhibit, columns: list[str]
) -> list[Section]:
    estimate = estimate_of(reserve)
    values = [reserve.value, *estimate.other_values]
    curves, triangles = triangle_sections(page, outline, values, reserve)
    sections = [parts.ultimates_chart(columns, has_range="low" in columns), curves]
    sections.append(parts.by_origin("By origin", columns, "reserve"))
    sections += [_factors(page, outline, reserve), triangles]
    for name in estimate.tables:
        if name == "priors" and "workings" in estimate.tables:  # which hold them
            continue
        sections.append(_further_table(page, outline, name, getattr(reserve, name)))
    if estimate.total_columns:
        statistics = reserve.total.select(*reserve.triangle.by, *estimate.total_columns)
        sections.append(_further_table(page, outline, "statistics of the fit", statistics))
    if estimate.uncertainty is not None:
        sections.append(numbers.percentiles_section())
    if len(outline.segments) == 1 and find_spec("matplotlib"):
        sections += pictures(page, [(reserve, kind, Choice()) for kind in exhibit.charts])
    return sections


def _factors(page: Page, outline: Outline, reserve: Reserve) -> Section:
    rests_on_ratios = estimate_of(reserve).description.rests_on_ratios
    ratios = reserve.link_ratios if rests_on_ratios else reserve.triangle.link_ratios(reserve.value)
    by_age = outline.details(reserve.factors).drop("age", "ratios").rename({"factor": "selected"})
    labels = {"selected": "Selected" if rests_on_ratios else "Implied"}
    looks = {"developed": PERCENT, "sigma": Look("number", 2)}
    value, ratios = reserve.value, outline.details(ratios)
    maps = {value: [heat_map(page, value, ratios, by_age, labels=labels, looks=looks)]}
    for value in estimate_of(reserve).other_values:
        maps[value] = [heat_map(page, value, outline.details(reserve.triangle.link_ratios(value)))]
    return heat_section(maps) if rests_on_ratios else heat_section(maps, _IMPLIED)


def _further_table(page: Page, outline: Outline, name: str, table: pl.DataFrame) -> Section:
    """Add a table that only this method has, such as its priors."""
    rows = outline.details(table)
    columns = [column for column in rows.drop("place").get_columns() if column.count()]
    page.add(name, rows)
    title = "A priori ultimates" if name == "priors" else label(name)
    return Section(title, [listing(name, [column.name for column in columns])])


def _attention(reserve: Reserve) -> pl.DataFrame:
    """Return the segments that have warnings, the largest first."""
    keys = reserve.triangle.by
    serious = in_plain_words(reserve.notes.filter(is_warning(reserve.notes)))
    if not keys:
        return reserve.total.select("latest", "reserve", message=pl.lit("")).clear()
    first_sentence = pl.col("message").str.replace(r"\. .*", ".")
    why = serious.group_by(keys).agg(message=first_sentence.unique().sort().str.join(" "))
    noted = reserve.total.join(why, on=keys, nulls_equal=True, maintain_order="left")
    size = pl.max_horizontal(pl.col("latest", "reserve").abs())
    noted = noted.sort(size, descending=True, nulls_last=True, maintain_order=True)
    return noted.select(*keys, "latest", "reserve", "message")


def _remarks(reserve: Reserve, outline: Outline) -> list[tuple[int, str]]:
    remarks = parts.everywhere(outline, caveats_of(estimate_of(reserve)))
    for by in outline.levels:
        place = outline.group_of + 1 if by else np.zeros_like(outline.group_of)
        remarks += remarks_on_totals(estimate_of(reserve), place, outline.name_of)
    if outline.has_sums and estimate_of(reserve).uncertainty and not numbers.adds_up(reserve):
        text = (
            f"The total has no range, since {words(reserve.method)} does not say how the segments "
            "move together. Each segment has its own."
        )
        remarks.append((0, text))
    return remarks + parts.warnings_of(outline, reserve.notes)
