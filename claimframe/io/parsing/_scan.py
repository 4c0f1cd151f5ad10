"""What a reader returns: a lazy table, and what is known of where it came from."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import polars as pl

from claimframe.io.parsing._source import Source


@dataclass(frozen=True, eq=False)
class Scan:
    """A table that may not have been read yet.

    Attributes:
        source: The options, with those that were inferred filled in.
        untyped: Its cells came as text.
        has_numbers: Some of that text was numbers, written as `number_texts` writes them.
        is_fast: Its rows are taken to be clean, and a query fails on one that is not.
        first_row: The number in the file of its first row.
        skipped: The rows from there on, counted from 0, that are not data.
        unit: What a title says that the amounts are in.
        column_units: What the header says that single columns are in.
        unreadable: The columns that are left out, each with the reason.
        incomplete: The columns that some files lack, each with one such file.
        counts_from_1904: Days that are plain numbers count from 1904, and not from 1900.
        find_fault: Names the file at fault, once a query has failed.
        rows_by_file: Counts the rows of each of several files, in the table's order.
    """

    frame: pl.LazyFrame
    source: Source
    _: KW_ONLY
    untyped: bool = False
    has_numbers: bool = False
    is_fast: bool = False
    first_row: int | None = None
    skipped: Sequence[int] = ()
    unit: str | None = None
    column_units: Mapping[str, str] = field(default_factory=dict)
    unreadable: Mapping[str, str] = field(default_factory=dict)
    incomplete: Mapping[str, str] = field(default_factory=dict)
    counts_from_1904: bool = False
    find_fault: Callable[[], str | None] | None = None
    rows_by_file: Callable[[], dict[str, int]] | None = None

    def file_row(self, index: int) -> int:
        """Return the number in the file of the table's row with this index."""
        if self.first_row is None:
            return index + 1
        return self.first_row + index_among_all(index, self.skipped)


def index_among_all(index: int, skipped: Sequence[int]) -> int:
    """Return the index that a row had before some rows, given in order, were skipped."""
    return index + bisect(range(len(skipped)), index, key=lambda at: skipped[at] - at)
