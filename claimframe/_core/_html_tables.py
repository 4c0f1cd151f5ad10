"""Tables as HTML, for notebooks and reports. They take their colours from the page around them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

import polars as pl

from claimframe._core._text_tables import header_in_words, kinds_of_notes, rows_of
from claimframe._core._words import plain_message

STYLE = (
    ".claimframe{max-width:100%;font-variant-numeric:tabular-nums}"
    ".claimframe .scroll{overflow-x:auto}"
    ".claimframe table{border-collapse:collapse;margin:.3em 0 .8em;color:inherit}"
    ".claimframe table tr{background:none!important}"
    ".claimframe table td,.claimframe table th{padding:.2em "
    ".6em;text-align:right;white-space:nowrap;border:0}"
    ".claimframe table th{border-bottom:1px solid #8889}"
    ".claimframe table .left{text-align:left;white-space:pre}"
    ".claimframe table .prose{text-align:left;white-space:normal}"
    ".claimframe table .sum td{border-top:1px solid #8889;font-weight:600}"
    ".claimframe p{margin:.3em 0}"
)


def table(
    rows: Sequence[Sequence[str]],
    left: int = 1,
    *,
    styles: Mapping[tuple[int, int], str] | None = None,
    has_sum: bool = False,
) -> str:
    """Return rows of text, the first being the header. `styles` are by row and column."""
    classes = [_class_of(name, is_label=at < left) for at, name in enumerate(rows[0])]
    lines = []
    for number, row in enumerate([header_in_words(rows[0], left), *rows[1:]]):
        cells = ""
        for at, cell in enumerate(row):
            marks = classes[at]
            if styles and (number, at) in styles:
                marks += f' style="{styles[number, at]}"'
            if number == 0:
                cells += f"<th{marks}>{escape(cell)}</th>"
            else:
                cells += f"<td{marks}>{escape(cell)}</td>"
        is_sum = has_sum and number == len(rows) - 1
        lines.append(f"<tr class=sum>{cells}</tr>" if is_sum else f"<tr>{cells}</tr>")
    parts = f"<thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody>"
    return f"<div class=scroll><table>{parts}</table></div>"


def _class_of(column: str, *, is_label: bool) -> str:
    if column in ("message", "note"):
        return " class=prose"
    return " class=left" if is_label else ""


def frame_table(frame: pl.DataFrame, left: int, limit: int | None = 20) -> str:
    return table(rows_of(frame, limit), left)


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def bullets(sentences: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"<ul>{items}</ul>" if items else ""


def notes_table(notes: pl.DataFrame, limit: int = 8) -> str:
    """Return each kind of note once, with its count."""
    if notes.is_empty():
        return ""
    kinds = kinds_of_notes(notes).head(limit).select("message", "count").iter_rows()
    rows = ([plain_message(message), f"{count:,}"] for message, count in kinds)
    return table([["note", "count"], *rows])


def card(heading: str, *parts: str) -> str:
    """The classes keep a notebook from typesetting a user's dollar signs."""
    opening = '<div class="claimframe tex2jax_ignore mathjax_ignore">'
    return f"{opening}<style>{STYLE}</style><p><b>{escape(heading)}</b></p>{''.join(parts)}</div>"
