"""What the pages of reserves, reviews and triangles share: notes, remarks and lists of places."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from claimframe._core._notes import SERIOUS_CODES
from claimframe._core._words import capitalised
from claimframe.reports._wording import plain_notes
from claimframe.reports.pages._layout import PROSE, Page, Section, listing
from claimframe.reports.pages._outline import OWN, Outline

REMARKS = Section("", [{"kind": "remarks", "table": "remarks"}])
IS_SERIOUS = "is_serious"
_BRIEF = "The book is too large for the page to hold more of this segment. Report it by itself."
_MOST_CELLS = 6  # that a note names
_MOST_KINDS = 200  # of notes, at the book or at a group


def is_serious() -> pl.Expr:
    return pl.col("code").is_in(list(SERIOUS_CODES))


def known_sum(name: str) -> pl.Expr:
    """A sum with a missing part, or of nothing, is missing."""
    return pl.when(~pl.col(name).has_nulls() & (pl.len() > 0)).then(pl.col(name).sum())


def with_reasons(rows: pl.DataFrame, notes: pl.DataFrame) -> pl.DataFrame:
    """Add `why` a row lacks figures: the note on its origin, or else on its segment.

    The rows and the notes have places.
    """
    explaining = notes.filter(pl.col("message").str.contains(r"\bnull\b") | is_serious())
    explaining = plain_notes(
        explaining.sort(
            pl.col("message").str.contains(r"\bnull\b"), descending=True, maintain_order=True
        )
    )
    why = pl.col("message").unique(maintain_order=True).head(2).str.join(" ")
    reasons = ["why"] if "why" in rows.columns else []
    for on in (["place", "origin"], ["place"]):
        if set(on) <= set(rows.columns):
            reasons.append(f"why {len(on)}")
            found = explaining.group_by(on).agg(why.alias(reasons[-1]))
            rows = rows.join(found, on=on, how="left", maintain_order="left")
    lacks = pl.any_horizontal(pl.col(pl.Float64).is_null())
    chosen = rows.select(pl.when(lacks).then(pl.coalesce(reasons)).alias("why"))
    return rows.drop(reasons).hstack(chosen)


def add_notes(page: Page, outline: Outline, notes: pl.DataFrame) -> None:
    """Add each segment's notes with the cells they are about, and a count of them for the sums."""
    notes = plain_notes(notes)
    page.add(
        "notes", _by_message(outline, notes), labels={"message": "Note"}, looks={"where": PROSE}
    )
    counts = []
    for by in outline.levels:
        each = notes.select(*outline.segments.by, "message", is_serious().alias(OWN + IS_SERIOUS))
        kinds = each.unique().group_by(*by, "message", OWN + IS_SERIOUS).len(OWN + "segments")
        counts.append(outline.sums(kinds, by))
    if counts:
        kinds = _serious_first(pl.concat(counts), "segments")
        kinds = kinds.filter(pl.int_range(pl.len()).over("place") < _MOST_KINDS)
        page.add("kinds of notes", kinds, labels={"message": "Note"})


def _by_message(outline: Outline, notes: pl.DataFrame) -> pl.DataFrame:
    """Return each segment's messages once, with `where` they apply."""
    months = pl.col("age").cast(pl.String) + " months"
    cell = pl.concat_str(pl.col("origin"), months, separator=" at ", ignore_nulls=True)
    cells = cell.replace("", None).drop_nulls().unique(maintain_order=True)
    # Not pl.format, which can panic within groups on Polars 1.35.
    rest = pl.when(cells.len() > _MOST_CELLS).then(
        pl.concat_str(pl.lit("and "), cells.len() - _MOST_CELLS, pl.lit(" more"))
    )
    named = pl.concat_str(
        cells.head(_MOST_CELLS).str.join(", "), rest, separator=" ", ignore_nulls=True
    )
    span = pl.concat_str(
        cells.len(), pl.lit(" origins from "), cells.min(), pl.lit(" to "), cells.max()
    )
    are_origins = (cells.len() > _MOST_CELLS) & (pl.col("age").count() == 0)
    where = pl.when(are_origins).then(span).otherwise(named)
    own = outline.details(notes).group_by("place", "message")
    return _serious_first(own.agg(is_serious().any().alias(IS_SERIOUS), where=where))


def warnings_of(outline: Outline, notes: pl.DataFrame) -> list[tuple[int, str]]:
    """Return the segments' serious notes as remarks."""
    own = _by_message(outline, plain_notes(notes.filter(is_serious())))
    rows = own.select("place", "where", "message").iter_rows()
    return [(place, f"{where}: {text}" if where else text) for place, where, text in rows]


def _serious_first(notes: pl.DataFrame, *largest_first: str) -> pl.DataFrame:
    descending = [True, *(True for _ in largest_first), False, False]
    ordered = notes.sort(IS_SERIOUS, *largest_first, "message", "place", descending=descending)
    kind = pl.when(IS_SERIOUS).then(pl.lit("Warning")).otherwise(pl.lit("Remark"))
    return ordered.with_columns(kind=kind).drop(IS_SERIOUS)


def notes_section(*, of_sums: bool) -> Section:
    if of_sums:
        columns = ["kind", "message", "segments"]
        return Section("Notes", [listing("kinds of notes", columns, limit=6, stacks=True)])
    return Section("Notes", [listing("notes", ["kind", "message", "where"], stacks=True)])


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
