"""What each origin's best estimate rests on."""

from __future__ import annotations

import numpy as np

from claimframe._core._arrays import floats
from claimframe.reports.charts._canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    Axes,
    Choice,
    finish,
    name_ticks,
)
from claimframe.reports.charts._reserving_charts import chosen
from claimframe.reserving import Reserve
from claimframe.triangles.periods._months import period_label

_SOURCES = {
    "from_case": ("from the case reserves", BLUE),
    "from_paid": ("from the paid amounts", GREEN),
    "from_prior": ("from the a priori ultimate", ORANGE),
    "from_tail": ("from the tail", PURPLE),
}


def workings(ax: Axes, reserve: Reserve, choice: Choice) -> None:
    _, block, name = chosen(reserve, choice)
    table, grain = reserve.workings[block.rows[:, 0]], block.grid.calendar.grain
    x, above, below = np.arange(table.height), np.zeros(table.height), np.zeros(table.height)
    for column, (label, colour) in _SOURCES.items():
        amounts = floats(table[column])
        if amounts.any():
            ax.bar(
                x, amounts, bottom=np.where(amounts < 0, below, above), color=colour, label=label
            )
            above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    ax.plot(x, floats(table["reserve"]), "o", color="#222222", markersize=4, label="reserve")
    if not table["pool_reserve"].equals(table["reserve"]):
        look = {"color": "#222222", "markersize": 14, "label": "on the pool's experience"}
        ax.plot(x, floats(table["pool_reserve"]), "_", **look)
    name_ticks(ax, [period_label(month, grain) for month in block.origin_months])
    ax.use_sticky_edges = False
    finish(ax, "What the reserve rests on", "origin", "unpaid", of=name, money="y")
