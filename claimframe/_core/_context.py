"""The one context: the collectors that an outer call keeps open for the calls within it.

Results carry their own notes. The context serves where the inner call's result never reaches the
caller that needs them, because a user's function or another public function lies between:

- `gathering` takes the warnings of inner results, for a table with a row for each segment;
- a `PartitionLog` takes the notes and defaults of a user's function on part of a book;
- `RunNotes` takes the notes of all the results of one command;
- a `ReadLog` takes the remarks on the files of assumptions that one price reads.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Collector = TypeVar("Collector")

_OPEN: ContextVar[tuple[object, ...]] = ContextVar("collectors", default=())


@contextmanager
def collecting(collector: Collector) -> Iterator[Collector]:
    """Keep a collector open for the calls within the block."""
    token = _OPEN.set((collector, *_OPEN.get()))
    try:
        yield collector
    finally:
        _OPEN.reset(token)


def open_collector(kind: type[Collector]) -> Collector | None:
    """Return the innermost open collector of this class, if there is one."""
    return next((collector for collector in _OPEN.get() if isinstance(collector, kind)), None)
