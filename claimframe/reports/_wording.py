"""Rewords what the package prints, for a reader who has no Python."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from claimframe import aggregate, distributions, losses, pricing, reserving, triangles
from claimframe._core._words import DASH, WORDS, capitalised, plain_message, words

_PACKAGES = (aggregate, distributions, losses, pricing, reserving, triangles)
_PUBLIC = {name for package in _PACKAGES for name in package.__all__}
_CALL = re.compile(r"\b([A-Z]\w+)(\.\w+)?\(")
_NAME = re.compile(r"\b[a-z]+(?:_[a-z]+)*\b")
_CLASS = re.compile(r"\b(?:[A-Z][a-z]+){2,}\b")
_PEOPLE = {"Poisson", "Pareto", "Weibull", "Burr", "Cauchy", "Student", "Delaporte", "Sichel"}


class WithTables(str):
    """The words for an assumption, with the tables that a report lists beside them."""

    tables: Mapping[str, pl.DataFrame]

    def __new__(cls, text: str, tables: Mapping[str, pl.DataFrame]) -> WithTables:
        made = super().__new__(cls, text)
        made.tables = tables
        return made

    def __getnewargs__(self) -> tuple[str, Mapping[str, pl.DataFrame]]:  # type: ignore[override]
        return str(self), self.tables


def plain_value(value: float | None) -> str:
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, int) and abs(value) < 10_000:  # it may be a year
        return str(value)
    if not np.isfinite(value):
        return DASH if np.isnan(value) else "unlimited"
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    small = np.format_float_positional(value, precision=6, fractional=False, trim="-")
    return f"{value:,.6g}" if abs(value) >= 1 else small


def plain_notes(notes: pl.DataFrame, name: str = "message") -> pl.DataFrame:
    """Return notes with their messages in plain words."""
    messages = notes[name].drop_nulls().unique().to_list()
    if not messages:
        return notes
    plain = pl.col(name).replace(messages, list(map(plain_message, messages)))
    return notes.with_columns(plain)


def in_words(text: str) -> str:
    """Reword the package's own names in a text, and its objects as Python would print them."""
    for found in _CALL.finditer(text):
        call = _call_at(text, found.start()) if found[1] in _PUBLIC else None
        if call is not None:
            rest = text[found.start() + len(call) :]
            spoken = _spoken(ast.parse(call, mode="eval").body)
            return _names_in_words(text[: found.start()]) + spoken + in_words(rest)
    return _names_in_words(text)


def _names_in_words(text: str) -> str:
    def reworded(found: re.Match[str]) -> str:
        is_ours = found[0] in _PUBLIC or ("_" in found[0] and found[0] in WORDS)
        return words(found[0]) if is_ours or found[0] == text in WORDS else found[0]

    def spaced(found: re.Match[str]) -> str:
        is_ours = found[0] in _PUBLIC
        return capitalised(_class_name(found[0])) if is_ours else found[0]

    return _CLASS.sub(spaced, _NAME.sub(reworded, text))


def _class_name(name: str) -> str:
    pieces = re.findall(r"[A-Z][a-z0-9]*", name)
    return " ".join(piece if piece in _PEOPLE else words(piece.lower()) for piece in pieces)


def _call_at(text: str, start: int) -> str | None:
    """Return the shortest piece from `start` on that is a whole call."""
    for end in re.finditer(r"\)", text[start:]):
        piece = text[start : start + end.end()]
        try:
            ast.parse(piece, mode="eval")
        except (SyntaxError, ValueError):
            continue
        return piece
    return None


def _spoken(node: ast.expr) -> str:
    if isinstance(node, ast.Call):
        kind, _, maker = ast.unparse(node.func).partition(".")
        terms = [words(maker)] if maker else []
        terms += [_spoken(argument) for argument in node.args]
        terms += [f"{words(term.arg or '')} {_spoken(term.value)}" for term in node.keywords]
        return f"{_class_name(kind)} ({', '.join(terms)})" if terms else "none"
    if isinstance(node, ast.List | ast.Tuple):
        return " and ".join(map(_spoken, node.elts)) or "none"
    if isinstance(node, ast.Dict):
        pairs = zip(node.keys, node.values, strict=True)
        return "; ".join(f"{_spoken(key)}: {_spoken(item)}" for key, item in pairs if key)
    try:
        value = ast.literal_eval(node)
    except ValueError:
        return "unlimited" if ast.unparse(node) == "inf" else ast.unparse(node)
    return plain_value(value) if value is None or isinstance(value, int | float) else str(value)
