"""A reserve as rows of text, and as HTML."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Flags, Floats, floats
from claimframe._core._errors import counted
from claimframe._core._text_tables import aligned, cells_of, decimals_for, notes_line, rows_of
from claimframe.triangles.periods._months import period_label

if TYPE_CHECKING:
    from claimframe.reserving.results._reserve import Reserve

_MOST = 24  # origins and ages of a table of ratios


def ratio_grid(reserve: Reserve, segment: int) -> tuple[Floats, Flags]:
    """Return a segment's link ratios, NaN for none, and which were used; `(origin, age)`."""
    grid = reserve._fit.developed.grid
    rows = slice(*grid.row_starts[segment : segment + 2])
    has = np.arange(grid.ages[segment] - 1) < grid.row_lengths[rows, None] - 1
    own = reserve.link_ratios.slice(int((grid.row_lengths[: rows.start] - 1).sum()), int(has.sum()))
    ratios, used = np.full(has.shape, np.nan), np.zeros(has.shape, dtype=bool)
    ratios[has], used[has] = floats(own["ratio"]), own["used"].to_numpy()
    return ratios, used


def heights(ratios: Floats) -> Floats:
    """Return each ratio's rank among its age's, from −1 for the lowest to 1 for the highest."""
    balance = np.nan_to_num(np.sign(ratios[:, None] - ratios)).sum(axis=1)
    return np.where(
        np.isnan(ratios), np.nan, balance / np.maximum((~np.isnan(ratios)).sum(axis=0) - 1, 1)
    )


def ratios_html(reserve: Reserve) -> str:
    """Return a lone segment's link ratios, or nothing for a book or a method that uses none.

    High ratios are shaded orange and low ones blue. Those left out are struck through.
    """
    if reserve.total.height > 1 or reserve.method == "poisson_ml":
        return ""
    state, grid = reserve._fit.developed, reserve._fit.developed.grid
    ratios, used = ratio_grid(reserve, 0)
    if not ratios.size:
        return ""
    shade, ages = heights(ratios), range(min(ratios.shape[1], _MOST))
    rows = [["link ratios from", *(str(grid.calendar.age(np.array(age))) for age in ages)]]
    styles, origins = {}, np.flatnonzero(~np.isnan(ratios).all(axis=1))[-_MOST:]
    for origin in origins:
        for age in np.flatnonzero(~np.isnan(ratios[origin, :_MOST])):
            colour, strength = (
                "230,159,0" if shade[origin, age] > 0 else "0,114,178",
                abs(shade[origin, age]) * 0.35,
            )
            look = (
                f"background:rgba({colour},{strength:.2f})"
                if used[origin, age]
                else "text-decoration:line-through;opacity:.7"
            )
            styles[len(rows), int(age) + 1] = look
        label = period_label(grid.first[0] + origin * grid.calendar.grain, grid.calendar.grain)
        rows.append(
            [
                label,
                *("" if np.isnan(ratio) else f"{ratio:,.3f}" for ratio in ratios[origin, :_MOST]),
            ]
        )
    factors = state.factor[: len(ages)]
    rows.append(
        ["selected", *("null" if np.isnan(factor) else f"{factor:,.3f}" for factor in factors)]
    )
    more = (
        _html_tables.paragraph(f"The latest {_MOST} origins and the first {_MOST} ages.")
        if max(ratios.shape) > _MOST + 1
        else ""
    )
    return _html_tables.table(rows, styles=styles, has_sum=True) + more


def _label_columns(reserve: Reserve) -> int:
    return len(reserve.triangle.by) if reserve.total.height > 1 else 1


def summary_html(reserve: Reserve, largest: int = 10) -> str:
    return _html_tables.table(summary_rows(reserve, largest), _label_columns(reserve), has_sum=True)


def as_html(reserve: Reserve) -> str:
    parts = summary_html(reserve), ratios_html(reserve), _html_tables.notes_table(reserve.notes)
    return _html_tables.card(heading(reserve), *parts)


def as_text(reserve: Reserve) -> str:
    table = aligned(summary_rows(reserve), left=_label_columns(reserve))
    return "\n".join(filter(None, [heading(reserve), table, notes_line(reserve.notes)]))


def heading(reserve: Reserve) -> str:
    segments = reserve._fit.developed.grid.segments
    text = f"Reserve of {reserve.value} by {reserve.method}, as of {reserve.triangle.valuation}"
    if len(segments) > 1:
        return f"{text}, {counted(len(segments), 'segment')}"
    return f"{text}, for {segments.name(0)}" if segments.by else text


def summary_rows(reserve: Reserve, largest: int = 10) -> list[list[str]]:
    """Return one segment's origins, or a book's largest reserves, above their total, as text."""
    grid, total = reserve._fit.developed.grid, reserve.total
    names = [n for n in ("latest", "developed", "ultimate", "reserve", "std_error") if n in total]
    if total.height == 1:
        labels = [period_label(month, grid.calendar.grain) for month in grid.rows[1]]
        heads = pl.DataFrame({"origin": [*labels, "total"]})
        numbers = pl.concat([reserve.by_origin.select(names), total.select(names)])
    else:
        top = total.sort(
            pl.col("reserve").abs(), descending=True, nulls_last=True, maintain_order=True
        )
        top = top.head(largest) if total.height > largest + 2 else total
        known = total.drop_nulls(["reserve", "latest"])
        sums = known.select(pl.col("latest", "ultimate", "reserve").sum())
        numbers = pl.concat([top.select(names), sums], how="diagonal")
        label = f"total of {known.height:,}" if known.height != top.height else "total"
        ends = [label] + [""] * (len(grid.segments.by) - 1)
        keys = zip(top.select(grid.segments.by).get_columns(), ends, strict=True)
        heads = pl.DataFrame({key.name: [*cells_of(key), end] for key, end in keys})
    places = decimals_for(numbers["ultimate"].to_list() + numbers["latest"].to_list())
    shown = {name: cells_of(numbers[name], places) for name in names}
    shown["developed"] = ["null" if s is None else f"{s:z.1%}" for s in numbers["developed"]]
    rows = rows_of(heads.hstack(pl.DataFrame(shown)), 30)
    if total.height > 1:
        rows[-1] = ["" if cell == "null" else cell for cell in rows[-1]]
        if len(rows) - 2 < total.height:
            rows.insert(-1, ["…"] + [""] * (len(rows[0]) - 1))
    return rows
