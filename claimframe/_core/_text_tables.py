"""Plain-text tables, as the objects print themselves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import polars as pl

from claimframe._core._basis import Basis, only
from claimframe._core._columns import column_of, table_of
from claimframe._core._notes import finding_of, is_warning
from claimframe._core._words import DASH, WORDS, plain_message, words

_FORMATS = {"share": "z.1%", "rate": "z.2%", "factor": "z.3f"}
# The parts of a basis that a heading states, unless they have one of these usual values.
_USUAL: dict[str, tuple[object, ...]] = {
    "measure": ("money",),
    "unit": (),
    "cover": ("gross", "as read"),
    "claim_part": ("of whole claims",),
    "origin_kind": ("accident",),
}


def basis_in_brief(basis: Basis) -> str:
    """Return what a reader would otherwise get wrong: `in USD thousands, net of reinsurance`."""
    parts = [part for part, usual in _USUAL.items() if getattr(basis, part) not in (None, *usual)]
    said = (repr(only(basis, [part])).removesuffix(".") for part in parts)
    return ", ".join(text[0].lower() + text[1:] for text in said)


def with_basis(heading: str, basis: Basis) -> str:
    return ", ".join(filter(None, [heading, basis_in_brief(basis)]))


def decimals_for(values: Iterable[float | None]) -> int:
    """Return the decimals that show the largest value to about four figures."""
    known = [abs(value) for value in values if value is not None and math.isfinite(value)]
    if all(value == round(value) for value in known):
        return 0
    return min(max(0, 3 - math.floor(math.log10(max(known)))), 8)


def short_money(amount: float) -> str:
    """Return an amount as layers and axes show it: 750, 400k, 2.5M, 1bn."""
    for unit, mark in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(amount) >= unit:
            return f"{amount / unit:.10g}{mark}"
    return f"{amount:z.10g}"


def cells_of(column: pl.Series, decimals: int | None = None) -> list[str]:
    """Return a column as text: floats with thousands marks, the rest as they are."""
    values = column.to_list()
    if not column.dtype.is_float():
        return [DASH if value is None else str(value) for value in values]
    places = decimals_for(values) if decimals is None else decimals
    return [_figure(value, places) for value in values]


def origins_as_years(column: pl.Series) -> pl.Series:
    """Return origins that are calendar years by their numbers, and any other column as it is."""
    is_dated = column.name == "origin" and column.dtype == pl.Date and column.n_unique() > 1
    return column.dt.year() if is_dated and (column.dt.ordinal_day() == 1).all() else column


def figures_as_text(frame: pl.DataFrame, decimals: int | None = None) -> pl.DataFrame:
    """Return a table with each figure written as its column's kind asks.

    Amounts have `decimals` places. By default, each column has as many as it needs.
    """
    like = table_of(frame.columns, "")

    def written(column: pl.Series) -> list[str]:
        kind = column_of(column.name, like).kind
        if kind not in _FORMATS:
            return cells_of(column, decimals if kind == "money" else None)
        return [DASH if v is None else format(v, _FORMATS[kind]) for v in column.fill_nan(None)]

    figures = (column for column in frame.get_columns() if column.dtype.is_float())
    return frame.with_columns(pl.Series(c.name, written(c), pl.String) for c in figures)


def _figure(value: float | None, places: int) -> str:
    if value is None or math.isnan(value):
        return DASH
    return f"{value:z,.{places}f}".replace("inf", "∞")


def header_in_words(names: Sequence[str], left: int) -> list[str]:
    """The first `left` columns may be the user's keys, whose names are kept."""
    like = table_of(names, "")
    return [
        column_of(name, like).words or words(name)
        if at >= left or ("_" in name and name in WORDS)
        else name
        for at, name in enumerate(names)
    ]


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Return a header and rows as lines, the first `left` columns flush left, the rest right."""
    rows = [header_in_words(rows[0], left), *rows[1:]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if position < left else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def rows_of(frame: pl.DataFrame, limit: int | None = None) -> list[list[str]]:
    """Return the header and the rows as text, with the middle left out past `limit` rows."""
    cut = limit // 2 if limit is not None and frame.height > limit else 0
    shown = pl.concat([frame.head(cut), frame.tail(cut)]) if cut else frame
    rows = [list(row) for row in zip(*map(cells_of, shown.get_columns()), strict=True)]
    if cut:
        rows.insert(cut, ["…"] * frame.width)
    return [frame.columns, *rows]


def kinds_of_notes(notes: pl.DataFrame, *, with_remedy: bool = True) -> pl.DataFrame:
    """Return each `code` and `message` once with its `count`: warnings first, then by count."""
    message = pl.col("message") if with_remedy else finding_of(notes)
    kinds = notes.select("code", message, warns=is_warning(notes)).group_by("code", "message")
    ranked = kinds.agg(pl.col("warns").any(), count=pl.len())
    order = ranked.sort("warns", "count", "code", "message", descending=[True, True, False, False])
    return order.drop("warns")


def note_sentences(notes: pl.DataFrame, most: int = 3) -> list[str]:
    """Return the first sentence of the notes that matter most, and a count of the rest."""
    kinds, sentences = kinds_of_notes(notes, with_remedy=False), []
    for _, message, count in kinds.head(most).iter_rows():
        sentence = plain_message(message).partition(". ")[0].removesuffix(".")
        sentences.append(f"{sentence}." if count == 1 else f"{sentence} (in {count:,} places).")
    if others := kinds["count"][most:].sum():
        sentences.append(f"The table of notes has {others:,} more.")
    return sentences


def notes_line(notes: pl.DataFrame) -> str:
    """Return a few notes as lines of text, or nothing if there are none."""
    return "\n".join(f"Note: {sentence}" for sentence in note_sentences(notes))


def table_text(frame: pl.DataFrame, left: int, limit: int = 40) -> str:
    """Return a table for the terminal. A `note` column follows it, as lines of its own."""
    table = aligned(rows_of(frame.drop("note", strict=False), limit), left)
    if "note" not in frame.columns:
        return table
    noted = frame.filter(pl.col("note").is_not_null()).head(limit // 4)
    labels = (" ".join(map(str, row[:left])) for row in noted.iter_rows())
    lines = (
        f"{label or 'Note'}: {plain_message(note)}"
        for label, note in zip(labels, noted["note"], strict=True)
    )
    return "\n".join([table, *dict.fromkeys(lines)])
