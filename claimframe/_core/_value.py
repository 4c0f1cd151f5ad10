"""The base of distributions, treaties and assumptions: immutable, and equal if built alike."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NoReturn

import numpy as np
import polars as pl

from claimframe._core._words import DASH, class_words, words

_MOST_LISTED = 8  # numbers among a value's arguments, past which they are only counted


class Value:
    """An object that is fully described by the arguments of its constructor."""

    _arguments: dict[str, Any]

    def _define(self, **arguments: Any) -> None:
        """Record the arguments, as attributes too unless a method has the name."""
        self.__dict__["_arguments"] = arguments
        self._keep(
            **{name: value for name, value in arguments.items() if not hasattr(type(self), name)}
        )

    def _keep(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that build an equal object."""
        return dict(self._arguments)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Build another one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return _frozen(self._arguments) == _frozen(other._arguments)

    def __hash__(self) -> int:
        return hash((type(self), _frozen(self._arguments)))

    def _unusual_arguments(self) -> dict[str, Any]:
        defaults = type(self).__init__.__kwdefaults__ or {}
        return {
            name: value
            for name, value in self._arguments.items()
            if name not in defaults or _frozen(value) != _frozen(defaults[name])
        }

    def __repr__(self) -> str:
        shown = (f"{name}={_shown(value)}" for name, value in self._unusual_arguments().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def _in_words(self) -> str:
        """Return the value for a reader who has no Python. `described` asks for it."""
        terms = [f"{words(name)} {_term(v)}" for name, v in self._unusual_arguments().items()]
        return f"{class_words(type(self).__name__)} ({', '.join(terms)})" if terms else "none"


class WithTables(str):
    """The words for an assumption, with the tables that a report lists beside them."""

    tables: Mapping[str, pl.DataFrame]

    def __new__(cls, text: str, tables: Mapping[str, pl.DataFrame]) -> WithTables:
        made = super().__new__(cls, text)
        made.tables = tables
        return made

    def __getnewargs__(self) -> tuple[str, Mapping[str, pl.DataFrame]]:  # type: ignore[override]
        return str(self), self.tables


def tables_of(texts: Mapping[str, object]) -> dict[str, pl.DataFrame]:
    """Return the tables that come with some named texts."""
    return {
        ", ".join(filter(None, [name, part])): table
        for name, text in texts.items()
        if isinstance(text, WithTables)
        for part, table in text.tables.items()
    }


def described(value: Any) -> str:
    """Return an assumption of any type in words. An object of ours says its own, by `_in_words`."""
    if hasattr(type(value), "_in_words"):
        text: str = value._in_words()
        return text
    if isinstance(value, str):
        return value
    if isinstance(value, pl.DataFrame):
        return WithTables("as listed in a table of its own", {"": value})
    if isinstance(value, np.ndarray | np.generic | pl.Series):
        return described(np.asarray(value).tolist())
    if isinstance(value, Mapping):
        parts = {str(key): described(item) for key, item in value.items()}
        return WithTables("; ".join(map(": ".join, parts.items())), tables_of(parts))
    if isinstance(value, list | tuple | range):
        is_nested = any(isinstance(item, list | tuple) for item in value)
        return ("; " if is_nested else ", ").join(map(described, value)) or "none"
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    return _number(value) if isinstance(value, int | float) else str(value).partition("\n")[0]


def percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def _number(value: float) -> str:
    if isinstance(value, int) and abs(value) < 10_000:  # it may be a year
        return str(value)
    if not np.isfinite(value):
        return DASH if np.isnan(value) else "unlimited"
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    small = np.format_float_positional(value, precision=6, fractional=False, trim="-")
    return f"{value:,.6g}" if abs(value) >= 1 else small


def _term(value: Any) -> str:
    if not isinstance(value, np.ndarray | list | tuple):
        return described(value)
    if len(value) > _MOST_LISTED:
        return f"of {len(value):,} values"
    return " and ".join(map(_term, value)) or "none"


def _frozen(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, Mapping):
        return tuple((name, _frozen(entry)) for name, entry in value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, np.ndarray | list | tuple):
        if len(value) > _MOST_LISTED:
            return f"<{len(value):,} values>"
        return f"[{', '.join(map(_shown, value))}]"
    return repr(value)
