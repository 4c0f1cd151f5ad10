"""A reserve in brief: a heading, a small table, and what needs a look."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core import _html_tables
from claimframe._core._arrays import Ints, nullable
from claimframe._core._errors import counted
from claimframe._core._text_tables import (
    aligned,
    cells_of,
    decimals_for,
    figures_as_text,
    note_sentences,
    rows_of,
    with_basis,
)
from claimframe._core._words import DASH, words
from claimframe.reserving.development._earning import earning_months
from claimframe.reserving.results import _tables
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._sums import summed, wild_segments
from claimframe.reserving.results._uncertainty import Level
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import period_label

_COLUMNS = ("latest", "developed", "ultimate", "reserve", "std_error")
_RANGE = {"5%": 0.05, "95%": 0.95}
_MOST_ROWS = 30


@dataclass(frozen=True)
class Summary:
    """`rows` start with the header and end with the total. The first `labels` columns are text."""

    heading: str
    rows: list[list[str]]
    labels: int
    remarks: list[str]

    def text(self) -> str:
        remarks = (f"Note: {remark}" for remark in self.remarks)
        return "\n".join([self.heading, aligned(self.rows, left=self.labels), *remarks])

    def html(self, *further: str) -> str:
        table = _html_tables.table(self.rows, self.labels, has_sum=True)
        return _html_tables.card(self.heading, table, *further, _html_tables.bullets(self.remarks))


def summary_of(estimate: Estimate, notes: pl.DataFrame, largest: int = 10) -> Summary:
    """Show one segment's origins, or a book's largest reserves, above their total."""
    segments = estimate.developed.grid.segments
    if len(segments) == 1:
        rows, labels = _rows_by_origin(estimate), 1
    else:
        shown = estimate
        if estimate.description.summary_by:
            shown = summed(estimate, estimate.description.summary_by, None)
        rows, labels = _rows_by_segment(shown, largest), len(shown.developed.triangle.by)
    return Summary(heading(estimate), rows, labels, _remarks(estimate, notes))


def heading(estimate: Estimate) -> str:
    developed, segments = estimate.developed, estimate.developed.grid.segments
    text = f"Reserve of {developed.value} by {words(estimate.method)}"
    text += f", as of {developed.triangle.valuation}"
    text = with_basis(text, developed.basis)
    if len(segments) > 1:
        return f"{text}, {counted(len(segments), 'segment')}"
    return f"{text}, for {segments.title(0)}" if segments.by else text


def _numbers(estimate: Estimate, table: pl.DataFrame, level: Level) -> pl.DataFrame:
    """Return the columns to show, with the range if the method asks for that."""
    numbers = table.select(name for name in _COLUMNS if name in table.columns)
    uncertainty = estimate.uncertainty
    if uncertainty is None or not estimate.description.shows_range or not uncertainty.adds_up:
        return numbers
    points = uncertainty.points(np.array(list(_RANGE.values())), level, mean_beyond=False)
    return numbers.drop("std_error").hstack(list(map(nullable, _RANGE, points.T)))


def _rows_by_origin(estimate: Estimate) -> list[list[str]]:
    grid = estimate.developed.grid
    origins = [period_label(month, grid.calendar.grain) for month in grid.rows[1]]
    numbers = [
        _numbers(estimate, _tables.by_origin(estimate), "origin"),
        _numbers(estimate, _tables.total(estimate), "segment"),
    ]
    return _as_text(pl.DataFrame({"origin": [*origins, "total"]}), pl.concat(numbers))


def _rows_by_segment(estimate: Estimate, largest: int) -> list[list[str]]:
    total, keys = _tables.total(estimate), estimate.developed.triangle.by
    numbers = _numbers(estimate, total, "segment")
    shown = np.arange(total.height)
    if total.height > largest + 2:
        size = total["reserve"].abs().fill_null(-1).to_numpy()
        shown = np.argsort(-size, kind="stable")[:largest]

    known = total.drop_nulls(["reserve", "latest"])
    if "5%" in numbers.columns:
        book = summed(estimate, [], None)
        sums = _numbers(book, _tables.total(book), "segment")
    else:
        sums = known.select(pl.col("latest", "ultimate", "reserve").sum())
    label = "total" if known.height == len(shown) else f"total of {known.height:,}"
    labels = {key: [*cells_of(total[key][shown]), label if key == keys[0] else ""] for key in keys}
    rows = _as_text(pl.DataFrame(labels), pl.concat([numbers[shown], sums], how="diagonal"))
    rows[-1] = ["" if cell == DASH else cell for cell in rows[-1]]
    if len(shown) < total.height:
        rows.insert(-1, ["…"] + [""] * (len(rows[0]) - 1))
    return rows


def _as_text(labels: pl.DataFrame, numbers: pl.DataFrame) -> list[list[str]]:
    places = decimals_for(numbers["ultimate"].to_list() + numbers["latest"].to_list())
    return rows_of(labels.hstack(figures_as_text(numbers, places)), _MOST_ROWS)


def _remarks(estimate: Estimate, notes: pl.DataFrame) -> list[str]:
    on_origin = caveats_of(estimate)
    if estimate.description.remarks is not None:
        return on_origin + estimate.description.remarks(notes)
    segments, on_total = estimate.developed.grid.segments, on_origin
    if len(segments) > 1:
        book = np.zeros(len(segments), dtype=np.int64)
        on_total += [text for _, text in remarks_on_totals(estimate, book, segments.title)]
    return on_total + note_sentences(notes, most=max(3 - len(on_total), 1))


def caveats_of(estimate: Estimate) -> list[str]:
    """Return what every display of the reserve must say beside it."""
    return [] if estimate.earned else remarks_on_last_origin(estimate.developed.triangle)


def remarks_on_last_origin(triangle: Triangle) -> list[str]:
    grid, origin_kind = triangle._contents.grid, triangle.basis.origin_kind
    last, calendar = int(grid.rows[1].max()), grid.calendar
    if calendar.as_of + 1 >= last + earning_months(calendar.grain, origin_kind):
        return []
    state = "has not ended" if calendar.as_of + 1 < last + calendar.grain else "is not fully earned"
    return [
        f"The origin {period_label(last, calendar.grain)} {state}, so its reserve includes claims "
        "that have yet to happen."
    ]


def remarks_on_totals(
    estimate: Estimate, group: Ints, name_of: Callable[[int], str]
) -> list[tuple[int, str]]:
    """Say what distorts the total of each group of segments, and what it leaves out."""
    developed, remarks = estimate.developed, []
    reserve, latest = developed.by_segment(estimate.reserve), developed.by_segment(developed.latest)
    is_known = ~np.isnan(reserve + latest)
    for wild in wild_segments(estimate, group).tolist():
        others = reserve[is_known & (group == group[wild])].sum() - reserve[wild]
        texts = cells_of(pl.Series([reserve[wild], latest[wild], others]))
        text = (
            f"One segment dominates the total: {name_of(wild)} has a reserve of {texts[0]} on "
            f"{texts[1]} to date. The others come to {texts[2]}."
        )
        remarks.append((int(group[wild]), text))
    for at, count in zip(*np.unique(group[~is_known], return_counts=True), strict=True):
        left_out = counted(int(count), "segment")
        text = f"The total leaves out {left_out} whose reserve or amount to date is missing."
        remarks.append((int(at), text))
    return remarks
