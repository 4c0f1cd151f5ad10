"""What a caller that runs a function on part of a book must learn from within it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import polars as pl

from claimframe._core._context import open_collector


@dataclass
class PartitionLog:
    """Tables of notes with their keys, and by argument what all segments together decided."""

    notes: list[tuple[list[str], pl.DataFrame]] = field(default_factory=list)
    decisions: dict[str, set[Hashable]] = field(default_factory=dict)


def decided(**values: Hashable) -> None:
    """Make known a value that another part of the same book might have led to differently."""
    log = open_collector(PartitionLog)
    if log is not None:
        for argument, value in values.items():
            log.decisions.setdefault(argument, set()).add(value)
