"""One segment's link ratios as a grid, for notebooks, charts and workbooks."""

from __future__ import annotations

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Flags, Floats, floats
from claimframe._core._words import DASH
from claimframe.reserving.development._developed import Developed
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Grid

_MOST = 24  # origins and ages shown
_HIGH, _LOW = "230,159,0", "0,114,178"


def ratio_grid(grid: Grid, link_ratios: pl.DataFrame, segment: int) -> tuple[Floats, Flags]:
    """Return a segment's link ratios, NaN for none, and which were used; `(origin, age)`."""
    rows = slice(*grid.row_starts[segment : segment + 2])
    exists = np.arange(grid.ages[segment] - 1) < grid.row_lengths[rows, None] - 1
    table = link_ratios.slice(int((grid.row_lengths[: rows.start] - 1).sum()), int(exists.sum()))
    ratios, used = np.full(exists.shape, np.nan), np.zeros(exists.shape, dtype=bool)
    ratios[exists] = floats(table["ratio"])
    used[exists] = table["used"].to_numpy()
    return ratios, used


def ranks_within_age(ratios: Floats) -> Floats:
    """Return each ratio's rank among its age's, from −1 for the lowest to 1 for the highest."""
    balance = np.nan_to_num(np.sign(ratios[:, None] - ratios)).sum(axis=1)
    others = np.maximum((~np.isnan(ratios)).sum(axis=0) - 1, 1)
    return np.where(np.isnan(ratios), np.nan, balance / others)


def ratios_html(developed: Developed, link_ratios: pl.DataFrame) -> str:
    """Return the first segment's link ratios above the factors selected.

    High ratios are shaded orange and low ones blue. Those left out are struck through.
    """
    grid, calendar = developed.grid, developed.grid.calendar
    ratios, used = ratio_grid(grid, link_ratios, 0)
    if not ratios.size:
        return ""
    ranks, ages = ranks_within_age(ratios), np.arange(min(ratios.shape[1], _MOST))
    rows = [["link ratios from", *map(str, calendar.age(ages))]]
    styles = {}
    for origin in np.flatnonzero(~np.isnan(ratios).all(axis=1))[-_MOST:]:
        for age in np.flatnonzero(~np.isnan(ratios[origin, ages])):
            styles[len(rows), int(age) + 1] = _style(ranks[origin, age], used[origin, age])
        label = period_label(grid.first[0] + origin * calendar.grain, calendar.grain)
        rows.append([label, *(_text(ratio, "") for ratio in ratios[origin, ages])])
    rows.append(["selected", *(_text(factor, DASH) for factor in developed.factor[ages])])
    html = _html_tables.table(rows, styles=styles, has_sum=True)
    if max(ratios.shape) > _MOST + 1:
        html += _html_tables.paragraph(f"The latest {_MOST} origins and the first {_MOST} ages.")
    return html


def _style(rank: float, is_used: bool) -> str:
    if not is_used:
        return "text-decoration:line-through;opacity:.7"
    return f"background:rgba({_HIGH if rank > 0 else _LOW},{abs(rank) * 0.35:.2f})"


def _text(ratio: float, if_unknown: str) -> str:
    return if_unknown if np.isnan(ratio) else f"{ratio:,.3f}"
