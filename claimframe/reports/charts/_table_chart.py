"""A chart of a table's columns, which Matplotlib and the browser both draw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Literal

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._text_tables import cells_of, origins_as_years
from claimframe._core._words import words
from claimframe.reports.charts._chart import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    Axis,
    Bars,
    Captions,
    Chart,
    Line,
    Mark,
    Ranges,
)
from claimframe.reports.charts._drawing import MOST_TICKS, extra


@dataclass(frozen=True)
class TableChart:
    """It names columns and holds no figures, so one serves every segment of a book's page.

    Attributes:
        kind: `bars` are stacked. `steps` lead from the first column's sum to the last one's.
            `curves` are a line for each row, from a column of lists by age, of which the column
            `observed` counts those that are not projected.
        x: The column that names the rows.
        range: The columns of the two ends of a whisker.
        strong: The line that stands out.
    """

    kind: Literal["bars", "lines", "steps", "curves"]
    columns: Sequence[str]
    x: str = "origin"
    range: tuple[str, str] | None = None
    strong: str = ""

    def chart(
        self,
        rows: pl.DataFrame,
        title: str,
        y: Axis,
        of: str = "",
        labels: Mapping[str, str] | None = None,
    ) -> Chart:
        """Return the chart of these rows. Curves need a column `ages` of lists."""
        names = [(labels or {}).get(name) or words(name) for name in self.columns]
        if self.kind == "steps":
            steps = Axis("", names=names, downward=True)
            return Chart(title, replace(y, margin=0.18), steps, self._steps(rows), of)
        if self.kind == "curves":
            ages = sorted({age for ages in rows["ages"].to_list() for age in ages})
            return Chart(title, Axis("age in months", ticks=ages), y, self._curves(rows), of, True)
        marks = self._bars(rows, names) if self.kind == "bars" else self._lines(rows, names)
        if self.range:
            low, high = (floats(rows[end]) for end in self.range)
            marks.append(Ranges(np.arange(rows.height), low, high))
        x = Axis(words(self.x), names=[str(name) for name in origins_as_years(rows[self.x])])
        return Chart(title, x, y, marks, of, self.kind == "bars" and len(marks) > 1)

    def _bars(self, rows: pl.DataFrame, names: list[str]) -> list[Mark]:
        below, marks = np.zeros(rows.height), list[Mark]()
        for column, name, colour in zip(self.columns, names, cycle([BLUE, SKY, ORANGE, GREEN])):
            marks.append(Bars(np.arange(rows.height), floats(rows[column]), colour, name, below))
            below = below + np.nan_to_num(floats(rows[column]))
        return marks

    def _lines(self, rows: pl.DataFrame, names: list[str]) -> list[Mark]:
        x, ring = np.arange(rows.height), {"fillstyle": "none", "markersize": 6}
        return [
            Line(x, floats(rows[column]), "black", name, "o", ring)
            if column == self.strong
            else Line(x, floats(rows[column]), colour, name, ".-", {"linewidth": 1.2})
            for column, name, colour in zip(self.columns, names, cycle([*COLOURS, GREY]))
        ]

    def _steps(self, rows: pl.DataFrame) -> list[Mark]:
        amounts = np.array([floats(rows[step]).sum() for step in self.columns])
        y, starts = np.arange(len(amounts)), np.cumsum(amounts) - amounts
        starts[[0, -1]] = 0
        colours = [BLUE, *np.where(amounts[1:-1] < 0, SKY, ORANGE).tolist(), BLUE]
        return [
            Bars(y, amounts, colours, start=starts, across=True),
            Captions(np.fmax(starts, starts + amounts), y, cells_of(pl.Series(amounts))),
        ]

    def _curves(self, rows: pl.DataFrame) -> list[Mark]:
        """Old rows are dark and young ones light. What is projected is dotted."""
        colours = extra("matplotlib").colormaps["viridis"](np.linspace(0, 0.9, rows.height))
        every, known, projected = -(-rows.height // MOST_TICKS), list[Mark](), list[Mark]()
        listed = rows.select(self.x, "ages", *self.columns, "observed").iter_rows()
        for at, ((name, ages, cells, seen), colour) in enumerate(zip(listed, colours, strict=True)):
            name = "" if at % every else str(name)
            known.append(Line(ages[:seen], cells[:seen], colour, name, ".-", {"linewidth": 1.3}))
            if seen < len(cells):
                projected.append(Line(ages[seen - 1 :], cells[seen - 1 :], colour, "", ":"))
        return known + projected


CURVES = TableChart("curves", ["cells"])
