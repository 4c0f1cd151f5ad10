"""What the pages of reserves, reviews and triangles share: notes, remarks and lists of places."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from claimframe._core._notes import is_warning
from claimframe._core._words import capitalised
from claimframe.reports._exhibits import in_plain_words
from claimframe.reports.charts._reserving_charts import ultimate_by_origin
from claimframe.reports.pages._exhibit_page import EXPLAINS_A_GAP
from claimframe.reports.pages._layout import PROSE, Page, Section, chart_of, listing
from claimframe.reports.pages._outline import NO_KEY, Outline

REMARKS = Section("", [{"kind": "remarks", "table": "remarks"}])
NOTES = Section("Notes", [listing("notes", ["kind", "message", "where"], stacks=True)])
NOTES_OF_SUMS = Section(
    "Notes", [listing("kinds of notes", ["kind", "message", "segments"], limit=6, stacks=True)]
)
IS_SERIOUS = "is_serious"
_BRIEF = "The book is too large for the page to hold more of this segment. Report it by itself."
FIRST_IN_LINE = 100  # segments that need attention, which have room before the largest
_MOST_CELLS = 6  # that a note names
_MOST_OF_A_KIND = 2  # among a segment's remarks. Its table of notes has them all
_MOST_KINDS = 200  # of notes, at the book or at a group


def known_sums(rows: pl.DataFrame, names: Iterable[str], by: Sequence[str]) -> pl.DataFrame:
    """Sum some columns by keys. A sum with a missing part, or of nothing, is missing."""
    sums = [pl.when(~pl.col(n).has_nulls() & (pl.len() > 0)).then(pl.col(n).sum()) for n in names]
    return rows.group_by(by).agg(sums).sort(by, nulls_last=True) if by else rows.select(sums)


def beside(rows: pl.DataFrame, further: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """Return the rows, in their order, with the columns that another table has for their keys."""
    if not on:
        return rows.hstack(further)
    return rows.join(further, on=on, how="left", nulls_equal=True, maintain_order="left")


def with_reasons(rows: pl.DataFrame, notes: pl.DataFrame) -> pl.DataFrame:
    """Add `why` a row lacks figures: the note on its origin, or else on its segment.

    The rows and the notes have places.
    """
    explains = pl.col("message").str.contains(EXPLAINS_A_GAP)
    explaining = in_plain_words(notes).filter(explains | is_warning(notes))
    explaining = explaining.sort(explains, descending=True, maintain_order=True)
    why = pl.col("message").unique(maintain_order=True).head(2).str.join(" ")
    reasons = ["why"] if "why" in rows.columns else []
    for on in (["place", "origin"], ["place"]):
        if set(on) <= set(rows.columns):
            reasons.append(f"why {len(on)}")
            found = explaining.group_by(on).agg(why.alias(reasons[-1]))
            rows = beside(rows, found, on)
    lacks = pl.any_horizontal(pl.col(pl.Float64).is_null())
    chosen = rows.select(pl.when(lacks).then(pl.coalesce(reasons)).alias("why"))
    return rows.drop(reasons).hstack(chosen)


def add_notes(page: Page, outline: Outline, notes: pl.DataFrame) -> None:
    """Add each segment's notes with the cells they are about, and a count of them for the sums."""
    notes = in_plain_words(notes)
    rows, labels = _by_message(outline, notes).drop("code"), {"message": "Note"}
    page.add("notes", rows, labels=labels, looks={"where": PROSE})
    counts = []
    for by in outline.levels:
        warns = is_warning(notes).alias(NO_KEY + IS_SERIOUS)
        each = notes.select(*outline.segments.by, "code", "message", warns)
        kinds = each.group_by(*by, "code", NO_KEY + IS_SERIOUS).agg(
            pl.struct(outline.segments.by).n_unique().alias(NO_KEY + "segments"),
            pl.when(pl.col("message").n_unique() > 1)
            .then("For example: " + pl.col("message").first())
            .otherwise(pl.col("message").first())
            .alias("message"),
        )
        counts.append(outline.sums(kinds.drop("code"), by))
    if counts:
        kinds = _serious_first(pl.concat(counts), "segments")
        kinds = kinds.filter(pl.int_range(pl.len()).over("place") < _MOST_KINDS)
        page.add("kinds of notes", kinds, labels=labels)


def _by_message(outline: Outline, notes: pl.DataFrame) -> pl.DataFrame:
    """Return each segment's messages once, with `where` they apply."""
    months = pl.col("age").cast(pl.String) + " months"
    cell = pl.concat_str(pl.col("origin"), months, separator=" at ", ignore_nulls=True)
    cells = cell.replace("", None).drop_nulls().unique(maintain_order=True)
    count, first_few = cells.len(), cells.head(_MOST_CELLS).str.join(", ")
    # Not pl.format, which can panic within groups on Polars 1.35.
    span = pl.concat_str(count, pl.lit(" origins from "), cells.min(), pl.lit(" to "), cells.max())
    with_rest = pl.concat_str(first_few, pl.lit(" and "), count - _MOST_CELLS, pl.lit(" more"))
    of_many = pl.when(pl.col("age").count() == 0).then(span).otherwise(with_rest)
    where = pl.when(count > _MOST_CELLS).then(of_many).otherwise(first_few)
    kinds = outline.details(notes).group_by("place", "code", "message")
    return _serious_first(kinds.agg(is_warning(notes).any().alias(IS_SERIOUS), where=where))


def warnings_of(outline: Outline, notes: pl.DataFrame) -> list[tuple[int, str]]:
    """Return the segments' serious notes as remarks."""
    kinds = _by_message(outline, in_plain_words(notes.filter(is_warning(notes))))
    rows = kinds.filter(pl.int_range(pl.len()).over("place", "code") < _MOST_OF_A_KIND)
    listed = rows.select("place", "where", "message").iter_rows()
    return [(place, f"{where}: {text}" if where else text) for place, where, text in listed]


def _serious_first(notes: pl.DataFrame, *largest_first: str) -> pl.DataFrame:
    descending = [True, *(True for _ in largest_first), False, False]
    ordered = notes.sort(IS_SERIOUS, *largest_first, "message", "place", descending=descending)
    kind = pl.when(IS_SERIOUS).then(pl.lit("Warning")).otherwise(pl.lit("Remark"))
    return ordered.with_columns(kind=kind).drop(IS_SERIOUS)


def add_remarks(page: Page, outline: Outline, remarks: Iterable[tuple[int, str]]) -> None:
    """Add what a reader must know before trusting the headline figures, by place."""
    listed = [*remarks, *((0, text) for text in outline.what_is_left_out())]
    listed += [(at, _BRIEF) for at, place in enumerate(page.places) if "brief" in place.view]
    schema = {"place": pl.Int64, "remark": pl.String}
    page.add("remarks", pl.DataFrame(listed, schema=schema, orient="row"))


def everywhere(outline: Outline, remarks: Sequence[str]) -> list[tuple[int, str]]:
    """Return remarks that hold at every place whose figures the page has."""
    places = np.arange(len(outline.places))
    if not outline.has_sums:
        places = outline.place_of[outline.is_detailed]
    return [(place, text) for text in remarks for place in places.tolist()]


def groups_section(outline: Outline, columns: Sequence[str], bar: str) -> list[Section]:
    """Return the list of the groups, if there are any."""
    if not outline.groups.by:
        return []
    name = outline.group_name
    options = {"scope": "children", "link": capitalised(name), "total": "totals", "bar": bar}
    return [Section(f"By {name}", [listing("totals", list(columns), **options)])]


def segments_section(columns: Sequence[str], bar: str) -> Section:
    options = {"scope": "segments", "link": "Segment", "bar": bar, "limit": 15}
    return Section("Segments", [listing("totals", list(columns), total="totals", **options)])


def attention_section(columns: list[str], limit: int, empty: str) -> Section:
    options = {"scope": "segments", "limit": limit, "link": "Segment", "empty": empty}
    return Section("Needs attention", [listing("attention", columns, stacks=True, **options)])


def ultimates_chart(columns: Sequence[str], *, has_range: bool) -> Section:
    stack = ultimate_by_origin(columns, has_range=has_range)
    return Section("Ultimate by origin", [chart_of("origins", stack)], half=True)


def by_origin(title: str, columns: Sequence[str], *strong: str, half: bool = False) -> Section:
    block = listing("origins", ["origin", *columns], total="totals", strong=strong)
    return Section(title, [block], half=half)
