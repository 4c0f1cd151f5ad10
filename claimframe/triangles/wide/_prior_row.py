"""A row such as "Prior", for all older origins, read as a segment of its own.

Its amounts are of many ages, and often leave out what was paid before the table starts. As one
more origin of the same segment, its link ratios would spoil the factors.
"""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import check_not_reserved
from claimframe.triangles.periods._headers import first_months
from claimframe.triangles.wide._account import EARLIER
from claimframe.triangles.wide._cells import ORIGIN
from claimframe.triangles.wide._layout import Layout

KEY = "origins"


def with_prior_rows(layout: Layout) -> Layout:
    """Return the layout with each such row as the year before the origin below it."""
    what, grid, label = layout.sheet.what, layout.grid.copy(), layout.label
    if label is None or not layout.has_periods or layout.steps[0].kind != "period":
        raise ClaimframeError(
            f"prior_row= needs origins against calendar years, which {what} does not have. Older "
            "origins share no age, so a table by age does not say when their amounts were valued."
        )
    labels = [str(name) for name in grid[layout.rows, label]]
    months = first_months(labels)
    starts = [0, *(at for at in range(1, len(months)) if months[at] < months[at - 1])]
    if not all(name.strip().isdecimal() for name in labels):
        raise ClaimframeError(f"prior_row= needs origins that are years, unlike those of {what}.")
    above = [layout.rows[start] - 1 for start in starts]
    for row, start in zip(above, starts, strict=True):
        if not EARLIER.search(grid[row, label] or ""):
            raise ClaimframeError(
                f"prior_row= finds no row such as 'Prior' above {labels[start]} in {what}, at "
                f"{layout.address(row, label)}."
            )
        grid[row, label] = str(months[start] // 12 - 1)
    return replace(layout, grid=grid, rows=sorted([*layout.rows, *above]))


def with_prior_key(cells: pl.DataFrame, keys: list[str]) -> tuple[pl.DataFrame, list[str]]:
    """Return one sheet's cells and keys, with the key that sets those rows apart."""
    check_not_reserved(keys, [KEY])
    first = pl.col(ORIGIN).min().over(keys) if keys else pl.col(ORIGIN).min()
    kind = pl.when(pl.col(ORIGIN) == first).then(pl.lit("prior")).otherwise(pl.lit("single"))
    return cells.with_columns(kind.alias(KEY)), [*keys, KEY]
