"""The page of any exhibit: its figures, tables, charts, notes and assumptions, on one sheet."""

from __future__ import annotations

import polars as pl

from claimframe._core._text_tables import decimals_for, kinds_of_notes
from claimframe._core._words import DASH, WORDS, capitalised, label, words
from claimframe.reports._wording import in_words, plain_notes
from claimframe.reports.pages._content import Content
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
from claimframe.reports.pages._pictures import picture

MOST_ROWS = 2_000
_NO_FIGURE = {DASH: None, "∞": "infinite"}
_HALF_WIDTH = 4  # columns
_NAMES_OF_CODE = ("method", "measure", "parameter", "side", "family", "kind", "status")


def exhibit_page(content: Content) -> Page:
    page = Page(in_words(content.heading))
    sections = []
    if content.figures:
        texts = (_NO_FIGURE.get(text, text) for text in content.figures.values())
        columns = {f"figure {at}": pl.Series([t], dtype=pl.String) for at, t in enumerate(texts)}
        page.add("figures", at_place(pl.DataFrame(columns)))
        names = (capitalised(in_words(name)) for name in content.figures)
        sections.append(figures("figures", dict(zip(names, columns, strict=True))))
    tables = [
        table_section(page, name, table, content.notes) for name, table in content.tables.items()
    ]
    sections += [*tables[:1], *pictures_of(content), *tables[1:]]
    if content.notes.height:
        notes = plain_notes(
            kinds_of_notes(content.notes).select(note="message", count="count"), "note"
        )
        sections.append(table_section(page, "notes", notes))
    page.views["whole"] = [*sections, *assumption_sections(page, content)]
    return page


def pictures_of(content: Content) -> list[Section]:
    drawn = (picture(*chart, f"chart {at}") for at, chart in enumerate(content.charts))
    return [section for section in drawn if section is not None]


def assumption_sections(page: Page, content: Content) -> list[Section]:
    facts = [[capitalised(name), capitalised(text)] for name, text in content.stated.items()]
    tables = (table_section(page, *item, everywhere=True) for item in content.stated_tables.items())
    return [Section("Assumptions", [{"kind": "facts", "facts": facts}]), *tables]


def table_section(
    page: Page,
    name: str,
    table: pl.DataFrame,
    notes: pl.DataFrame | None = None,
    *,
    everywhere: bool = False,
) -> Section:
    """Add a result's own table to the page. Its columns are numbered, since any name may occur."""
    kept = [column for column in table.head(MOST_ROWS).get_columns() if _says_something(column)]
    left = next((at for at, column in enumerate(kept) if column.dtype.is_float()), 0)
    columns, labels, looks = [], {}, {}
    for at, column in enumerate(map(_for_reading, kept)):
        key = f"column {at}"
        columns.append(column.alias(key))
        labels[key] = label(column.name)
        looks[key] = _look(column, is_key=at < left, is_mixed=_is_mixed(table))
    rows = pl.DataFrame(columns)
    if columns and (why := _reasons(table.head(MOST_ROWS), notes)) is not None:
        why = _for_reading(why)
        rows = rows.with_columns(why=why if len(why) == rows.height else pl.lit(why.first()))
    page.add(f"table {name}", at_place(rows), labels=labels, looks=looks, exact=True)
    text = ""
    if table.height > MOST_ROWS:
        text = f"The first {MOST_ROWS:,} of {table.height:,} rows. A workbook holds them all."
    block = listing(f"table {name}", list(labels), limit=40, empty="There are no rows.")
    if everywhere:
        block["scope"] = "book"
    title = ", ".join(map(words, in_words(name).split(", ")))
    is_narrow = len(kept) <= _HALF_WIDTH and "note" not in table.columns
    return Section(capitalised(title), [block], text, half=is_narrow)


def _reasons(table: pl.DataFrame, notes: pl.DataFrame | None) -> pl.Series | None:
    """Return why each row may lack figures: its own note, or the result's note on its keys."""
    if "note" in table.columns:
        return table["note"]
    if notes is None or notes.is_empty() or "message" in table.columns:
        return None
    explaining = notes.filter(pl.col("message").str.contains(r"\b(null|so no)\b"))
    keys = [name for name, dtype in notes.schema.items() if table.schema.get(name) == dtype]
    keys = [name for name in keys if explaining[name].count()]
    if not keys:
        return explaining["message"].head(1) if explaining.height else None
    first = explaining.group_by(keys).agg(pl.col("message").first())
    return table.join(first, on=keys, how="left", nulls_equal=True, maintain_order="left")[
        "message"
    ]


def _says_something(column: pl.Series) -> bool:
    return bool(column.count()) or column.name in ("reserve", "estimate", "initial_premium")


def _is_mixed(table: pl.DataFrame) -> bool:
    """Whether the rows are different things, whose figures share no scale."""
    return bool({"parameter", "measure"} & set(table.columns))


def _for_reading(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Boolean:
        return column.replace_strict({True: "yes", False: "no"}, default=None)
    if column.dtype.is_decimal():
        return column.cast(pl.Float64)
    if column.dtype.is_numeric():
        return column
    texts = pl.Series(column.name, [None if v is None else str(v) for v in column], pl.String)
    if column.name in ("note", "message"):
        return plain_notes(texts.to_frame(), column.name).to_series()
    if column.name in _NAMES_OF_CODE:
        names = texts.drop_nulls().unique().to_list()
        return texts.replace({name: WORDS.get(name) or in_words(name) for name in names})
    return texts


def _look(column: pl.Series, *, is_key: bool, is_mixed: bool) -> Look:
    if column.dtype.is_integer() and is_key and column.name not in ("claims", "observations"):
        return TEXT
    look = look_of(column)
    if look.format == "percent" and column.name == "rate" and (column.max() or 0) > 1:  # type: ignore[operator]
        return SIGNIFICANT
    if look != MONEY:
        return look
    return SIGNIFICANT if is_mixed else Look("number", decimals_for(column.to_list()))
