"""Charts of a review: its methods side by side, and the movement since the one before."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import polars as pl

from claimframe._core._arrays import floats
from claimframe._core._text_tables import cells_of
from claimframe._core._words import words
from claimframe.reports.charts._canvas import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    SKY,
    Axes,
    Choice,
    finish,
    mark_unknown,
    name_ticks,
    plain,
)
from claimframe.reports.charts._reserving_charts import chosen
from claimframe.reserving import Review
from claimframe.reserving.judgement.review._movement import STEP_LABELS
from claimframe.triangles.periods._months import period_label


def methods(ax: Axes, review: Review, choice: Choice) -> None:
    _, block, name = chosen(review.reserve, choice)
    rows = review.by_origin[block.rows[:, 0]]
    for method, colour in zip(review.methods, cycle([*COLOURS, GREY])):
        ax.plot(floats(rows[method]), ".-", color=colour, lw=1.2, label=plain(words(method)))
    ax.plot(floats(rows["ultimate"]), "o", color="black", fillstyle="none", label="selected")
    name_ticks(ax, [period_label(m, block.grid.calendar.grain) for m in block.origin_months])
    finish(ax, "Ultimate by method", "origin", "ultimate", of=name, money="y")


def movement(ax: Axes, review: Review, choice: Choice) -> None:
    """The steps are the whole book's, unless a segment is named."""
    rows, name = review.movement.with_columns(-pl.col("paid_in_period")), ""
    if choice.segment is not None:
        _, block, name = chosen(review.reserve, choice)
        rows = rows.filter(block.grid.segments.find(rows) == block.members[0])
    sums = {step: floats(rows[step]).sum() for step in STEP_LABELS}
    sums = {step: own for step, own in sums.items() if own or step not in ("restated", "scope")}
    amounts, places = np.array(list(sums.values())), np.arange(len(sums))
    starts = np.cumsum(amounts) - amounts
    starts[[0, -1]] = 0
    colours = [BLUE, *np.where(amounts[1:-1] < 0, SKY, ORANGE).tolist(), BLUE]
    ax.barh(places, amounts, left=starts, color=colours)
    ends = np.fmax(starts, starts + amounts)
    for place, end, text in zip(places, ends, cells_of(pl.Series(amounts)), strict=True):
        ax.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center", size=9)
    mark_unknown(ax, places, amounts, "y")
    name_ticks(ax, [STEP_LABELS[step] for step in sums], "y")
    ax.invert_yaxis()
    ax.margins(x=0.18)
    finish(ax, "Movement", "unpaid", "", of=name, money="x")
