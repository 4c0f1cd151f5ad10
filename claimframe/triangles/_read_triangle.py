"""`read_triangle`: a triangle from a file that is laid out as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from claimframe.io.parsing._source import Source, Tabular
from claimframe.triangles._triangle import Triangle


def read_triangle(
    path: Tabular, *, cumulative: bool, sheet: str | Sequence[str] | None = None, **options: Any
) -> Triangle:
    """Read a wide triangle from a workbook or a text file, as it was saved.

    Use it for a sheet with a row for each origin and a column for each age, or the reverse. Titles,
    totals, footnotes and columns that are no ages are skipped. It returns a `Triangle`, whose
    `notes` say what was skipped or inferred.

    Args:
        path: The file, or a `Source` that says how to read it.
        cumulative: Whether the amounts are running totals.
        sheet: The sheet or sheets to read; by default those that hold a triangle.
        options: Those of `Triangle.from_wide`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("paid.csv").write_text("Year,12,24\\n2022,40,90\\n2023,52,\\n")
        >>> cf.read_triangle("paid.csv", cumulative=True).latest()["amount"].to_list()
        [90.0, 52.0]
    """
    source = path if isinstance(path, Source) else Source(path)
    return Triangle.from_wide(
        source if sheet is None else replace(source, sheet=sheet), cumulative=cumulative, **options
    )
