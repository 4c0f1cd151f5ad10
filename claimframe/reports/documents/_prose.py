"""Assumptions and headings in words, for a reader who has no Python."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from claimframe import aggregate, distributions, losses, pricing, reserving, triangles
from claimframe._core._errors import counted
from claimframe._core._words import DASH, WORDS, capitalised, plain_message, words
from claimframe.distributions import Fit
from claimframe.reserving import Development, Pattern, Tail

_PACKAGES = (aggregate, distributions, losses, pricing, reserving, triangles)
_PUBLIC = {name for package in _PACKAGES for name in package.__all__}
_CALL = re.compile(r"\b([A-Z]\w+)(\.\w+)?\(")
_NAME = re.compile(r"\b[a-z]+(?:_[a-z]+)*\b")
_CLASS = re.compile(r"\b(?:[A-Z][a-z]+){2,}\b")
_PEOPLE = {"Poisson", "Pareto", "Weibull", "Burr", "Cauchy", "Student", "Delaporte", "Sichel"}
_AVERAGES = {"volume": "volume-weighted", "regression": "least-squares"}
_LONGEST = 400  # letters


class WithTables(str):
    """The words for an assumption, with the tables that a report lists beside them."""

    tables: Mapping[str, pl.DataFrame]

    def __new__(cls, text: str, tables: Mapping[str, pl.DataFrame]) -> WithTables:
        made = super().__new__(cls, text)
        made.tables = tables
        return made

    def __getnewargs__(self) -> tuple[str, Mapping[str, pl.DataFrame]]:  # type: ignore[override]
        return str(self), self.tables


def described(value: Any) -> str:
    """Return an assumption of any type in words."""
    if isinstance(value, pl.DataFrame):
        return WithTables("as listed in a table of its own", {"": value})
    if isinstance(value, Development):
        return _development(value)
    if isinstance(value, Pattern):
        return WithTables("a given pattern", {"": value.to_frame()})
    if isinstance(value, Tail):
        return _tail(value)
    if isinstance(value, Fit) and len(value._members) == 1 and not len(value.notes):
        return in_words(f"{value.distribution!r}: {value._heading()}")
    if isinstance(value, np.ndarray | pl.Series):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {described(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | range):
        is_nested = any(isinstance(item, list | tuple) for item in value)
        return ("; " if is_nested else ", ").join(map(described, value)) or "none"
    if value is None or isinstance(value, bool | int | float):
        return _scalar(value)
    text = in_words(str(value).partition("\n")[0])
    return text if len(text) <= _LONGEST or isinstance(value, str) else f"{text[:_LONGEST]}…"


def _scalar(value: float | None) -> str:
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


def _development(given: Development) -> str:
    by_age = [own for own in (given.average, given.last) if isinstance(own, Mapping)]
    parts = [_average(given, 0)]
    parts += [f"at {age} months, {_average(given, age)}" for age in sorted(set().union(*by_age))]
    for count, end in ((given.drop_high, "highest"), (given.drop_low, "lowest")):
        if count:
            parts.append(f"without the {counted(count, f'{end} ratio')} of each age")
    if given.pool is not None:
        parts.append(f"pooled by {', '.join(given.pool)}" if given.pool else "pooled over the book")
    tables = {}
    for name, table in (("ratios left out", given.exclude), ("factors selected", given.selected)):
        if isinstance(table, pl.DataFrame):
            parts.append(f"{name} as listed")
            tables[name] = table
    return WithTables("; ".join([*parts, _tail(given._tail)]), tables)


def _average(given: Development, age: int) -> str:
    """The age 0 has what holds wherever no age is named."""
    last = given.last.get(age) if isinstance(given.last, Mapping) else given.last
    kind = given._average_at(age)
    origins = "all origins" if last is None else f"the latest {last} origins"
    return f"{_AVERAGES.get(kind, kind)} average of {origins}"


def _tail(tail: Tail) -> str:
    if tail.curve:
        curve = {"weibull": "Weibull", "bondy": "Bondy"}.get(tail.curve, words(tail.curve))
        ages = f" to the ages {described(tail.ages)}" if tail.ages else ""
        text = f"{curve} tail fitted{ages} and run for {counted(tail.years, 'year')}"
        if tail.from_age is not None:
            text += f", in place of the factors from {tail.from_age} months on"
    else:
        text = "no tail" if tail.factor == 1 else f"tail factor {_scalar(tail.factor)}"
    for name in ("std_error", "sigma"):
        if (value := getattr(tail, name)) is not None:
            text += f", {words(name)} {_scalar(value)}"
    return text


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
    try:
        value = ast.literal_eval(node)
    except ValueError:
        return "unlimited" if ast.unparse(node) == "inf" else ast.unparse(node)
    return value if isinstance(value, str) else described(value)
