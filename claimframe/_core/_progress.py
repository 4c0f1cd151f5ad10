"""A progress bar on standard error, for long work on a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
_PATIENCE = 1.0  # seconds before a bar appears


def with_progress(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Yield the items, and show how many remain once the work proves long."""
    started = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - started > _PATIENCE and sys.stderr and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            with Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            ) as bar:
                task = bar.add_task(description, total=len(items), completed=done)
                for later in items[done:]:
                    yield later
                    bar.advance(task)
            return
        yield item
