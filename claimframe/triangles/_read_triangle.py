"""`read_triangle`: a triangle from a file that is laid out as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from claimframe.io.parsing._source import Data, Source
from claimframe.triangles._triangle import Triangle


def read_triangle(
    path: Data, *, cumulative: bool, sheet: str | Sequence[str] | None = None, **options: Any
) -> Triangle:
    """Read a wide triangle from a workbook or a text file, as it was saved.

    Titles, totals, footnotes and columns that are no ages are skipped, and the triangle's `notes`
    say what was skipped or inferred.

    Args:
        path: The file, or a `Source` that says how to read it.
        cumulative: Whether the amounts are running totals.
        sheet: The sheet or sheets to read; by default those that hold a triangle.
        options: Those of `Triangle.from_wide`.
    """
    source = path if isinstance(path, Source) else Source(path)
    return Triangle.from_wide(
        source if sheet is None else replace(source, sheet=sheet), cumulative=cumulative, **options
    )
