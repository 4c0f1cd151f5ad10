"""What a caller that runs a function on part of a book must hear from within it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import polars as pl


@dataclass
class Heard:
    """Tables of notes with their keys, and by argument what all segments together decided."""

    notes: list[tuple[list[str], pl.DataFrame]] = field(default_factory=list)
    decisions: dict[str, set[Hashable]] = field(default_factory=dict)


LISTENER: ContextVar[Heard | None] = ContextVar("listener", default=None)


@contextmanager
def listening() -> Iterator[Heard]:
    token = LISTENER.set(heard := Heard())
    try:
        yield heard
    finally:
        LISTENER.reset(token)


def decided(**values: Hashable) -> None:
    """Make known a value that another part of the same book might have led to differently."""
    if (heard := LISTENER.get()) is not None:
        for argument, value in values.items():
            heard.decisions.setdefault(argument, set()).add(value)
