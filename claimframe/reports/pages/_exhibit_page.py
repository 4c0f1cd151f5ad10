"""The page of any exhibit: its figures, tables, charts, notes and assumptions, on one sheet."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import polars as pl

from claimframe._core._columns import column_of, table_of
from claimframe._core._exhibit import Exhibit, basis_of
from claimframe._core._notes import finding_of
from claimframe._core._text_tables import (
    basis_in_brief,
    decimals_for,
    kinds_of_notes,
    origins_as_years,
)
from claimframe._core._value import tables_of
from claimframe._core._words import (
    DASH,
    WORDS,
    capitalised,
    class_words,
    label,
    names_in_words,
    words,
)
from claimframe.reports._exhibits import in_plain_words
from claimframe.reports.charts._choice import Choice
from claimframe.reports.charts._plot import charts_by_table
from claimframe.reports.pages._layout import (
    MONEY,
    SIGNIFICANT,
    TEXT,
    Look,
    Page,
    Section,
    at_place,
    figures,
    listing,
    look_of,
)
from claimframe.reports.pages._pictures import pictures

MOST_ROWS = 2_000
EXPLAINS_A_GAP = r"\b(null|missing|so no)\b"  # what a note says if it is why a figure is missing
_NO_FIGURE = {DASH: None, "∞": "infinite"}
_ROWS_THAT_ADD_UP = {"opening", "technical_premium"}  # a column of each such table
_MOST_CHARTS = 12
_HALF_WIDTH = 4  # columns


def exhibit_page(result: Any, exhibit: Exhibit) -> Page:
    page, above = new_page(exhibit), charts_by_table(result)
    sections = page.views["whole"]
    for number, (name, table) in enumerate(exhibit.tables.items()):
        sections += pictures(page, [(result, *chart) for chart in above.get(name, ())])
        caption = exhibit.captions.get(name, "")
        section = table_section(page, name, table, exhibit.notes, caption)
        sections.append(replace(section, half=False) if above else section)  # charts stay in pairs
        sections += [] if number else _charts(page, result, exhibit)
    sections += [*notes_sections(page, exhibit.notes), *assumption_sections(page, exhibit)]
    return page


def _charts(page: Page, result: Any, exhibit: Exhibit) -> list[Section]:
    """Each segment has its charts, unless they are too many. Then the largest has, and says so."""
    by, table = getattr(result, "by", None), next(iter(exhibit.tables.values()))
    has_keys = by and set(by) <= set(table.columns)
    keys = table.select(by).unique(maintain_order=True).rows() if has_keys else []
    if keys and len(keys) * len(exhibit.charts) <= _MOST_CHARTS:
        return pictures(page, [(result, kind, Choice(k)) for k in keys for kind in exhibit.charts])
    text = f"The largest of {len(keys):,} segments." if keys else ""
    drawn = pictures(page, [(result, kind, Choice()) for kind in exhibit.charts])
    return [replace(section, text=text) for section in drawn]


def new_page(exhibit: Exhibit) -> Page:
    """Return a page of one place, with the headline figures."""
    subtitle = capitalised(basis_in_brief(basis_of(exhibit)))
    page = Page(exhibit.heading, subtitle, views={"whole": []})
    if exhibit.figures:
        texts = (_NO_FIGURE.get(text, text) for text in exhibit.figures.values())
        columns = {f"figure {at}": pl.Series([t], dtype=pl.String) for at, t in enumerate(texts)}
        page.add("figures", at_place(pl.DataFrame(columns)))
        names = (capitalised(WORDS.get(name) or names_in_words(name)) for name in exhibit.figures)
        page.views["whole"].append(figures("figures", dict(zip(names, columns, strict=True))))
    return page


def notes_sections(page: Page, notes: pl.DataFrame) -> list[Section]:
    if notes.is_empty():
        return []
    kinds = kinds_of_notes(notes, with_remedy=False).select(note="message", count="count")
    return [table_section(page, "notes", kinds)]


def assumption_sections(page: Page, exhibit: Exhibit) -> list[Section]:
    facts = [[capitalised(name), capitalised(str(v))] for name, v in exhibit.assumptions.items()]
    tables = [table_section(page, *item) for item in tables_of(exhibit.assumptions).items()]
    for section in tables:
        section.blocks[0]["scope"] = "book"  # every place shows them
    return [Section("Assumptions", [{"kind": "facts", "facts": facts}]), *tables]


def table_section(
    page: Page, name: str, whole: pl.DataFrame, notes: pl.DataFrame | None = None, text: str = ""
) -> Section:
    """Add a result's own table to the page. Its columns are numbered, since any name may occur."""
    table = in_plain_words(whole.head(MOST_ROWS))
    if "relativity" in table.columns:  # a band's label says where it starts and ends
        table = table.drop("band_from", "band_to", strict=False)
    always = ("reserve", "estimate", "initial_premium")
    kept = [
        column for column in map(origins_as_years, table) if column.count() or column.name in always
    ]
    left = next((at for at, column in enumerate(kept) if column.dtype.is_float()), 0)
    is_mixed = bool({"parameter", "measure"} & set(table.columns))  # its rows share no scale
    like, columns, labels, looks = table_of(table.columns, name), [], {}, {}
    for at, column in enumerate(map(_for_reading, kept)):
        key = f"column {at}"
        columns.append(column.alias(key))
        labels[key] = label(column.name, like)
        looks[key] = _look(column, like, is_key=at < left, is_mixed=is_mixed)
    if _ROWS_THAT_ADD_UP & set(table.columns):  # so their amounts share their decimals
        amounts = [key for key, c in zip(looks, kept, strict=True) if look_of(c, like) == MONEY]
        fewest = decimals_for(value for c in columns if c.name in amounts for value in c)
        looks |= dict.fromkeys(amounts, Look("number", fewest))
    rows = pl.DataFrame(columns)
    if columns and (why := _reasons(table, notes)) is not None:
        rows = rows.with_columns(why=why if len(why) == rows.height else pl.lit(why.first()))
    stored = f"table {len(page.tables)}"
    page.add(stored, at_place(rows), labels=labels, looks=looks, exact=True)
    if whole.height > MOST_ROWS:
        text += f" The first {MOST_ROWS:,} of {whole.height:,} rows. A workbook holds them all."
    block = listing(stored, list(labels), limit=40, empty="There are no rows.")
    title = capitalised(", ".join(map(words, name.split(", "))))
    is_narrow = len(kept) <= _HALF_WIDTH and "note" not in table
    return Section(title, [block], text.strip(), half=is_narrow)


def _reasons(table: pl.DataFrame, notes: pl.DataFrame | None) -> pl.Series | None:
    """Return why each row may lack figures: its own note, or the result's note on its keys."""
    if "note" in table.columns:
        return _for_reading(table["note"])
    if notes is None or notes.is_empty() or "message" in table.columns:
        return None
    explaining = in_plain_words(notes.filter(finding_of(notes).str.contains(EXPLAINS_A_GAP)))
    keys = [name for name, dtype in notes.schema.items() if table.schema.get(name) == dtype]
    keys = [name for name in keys if explaining[name].count()]
    if not keys:
        return explaining["message"].head(1) if explaining.height else None
    first = explaining.group_by(keys).agg(pl.col("message").first())
    placed = table.join(first, on=keys, how="left", nulls_equal=True, maintain_order="left")
    return placed["message"]


def _for_reading(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Boolean:
        return column.replace_strict({True: "yes", False: "no"}, default=None)
    if column.dtype.is_numeric():
        return column.cast(pl.Float64) if column.dtype.is_decimal() else column
    texts = pl.Series(column.name, [None if v is None else str(v) for v in column], pl.String)
    names = texts.drop_nulls().unique().to_list()
    if column.name == "step":
        return texts.replace({name: label(name) for name in names})
    if column_of(column.name).kind != "term":
        return texts
    if column.name == "family":
        return texts.replace({name: capitalised(class_words(name)) for name in names})
    return texts.replace({name: WORDS.get(name) or names_in_words(name) for name in names})


def _look(column: pl.Series, table: str, *, is_key: bool, is_mixed: bool) -> Look:
    if column.dtype.is_integer() and is_key and not column_of(column.name).adds_up:
        return TEXT
    look = look_of(column, table)
    if look not in (MONEY, SIGNIFICANT):
        return look
    return SIGNIFICANT if is_mixed else Look("number", decimals_for(column.to_list()))
