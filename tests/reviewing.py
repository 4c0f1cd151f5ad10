"""A small book whose review can be worked out by hand, and ways to read a review."""

from datetime import date

import polars as pl

import claimframe as cf

# Up to 2023, auto's paid factors are 2, 1.25 and 1.1, and its reported ones 1.25, 1.1 and 1.
ROWS = {
    "auto": {
        "paid": [
            [400, 800, 1000, 1100, 1100],
            [500, 1000, 1250, 1400],
            [600, 1200, 1560],
            [700, 1500],
            [720],
        ],
        "reported": [
            [800, 1000, 1100, 1100, 1100],
            [960, 1200, 1320, 1420],
            [1200, 1500, 1700],
            [1400, 1800],
            [1500],
        ],
    },
    "fire": {
        "paid": [
            [100, 170, 190, 200, 200],
            [120, 190, 220, 228],
            [90, 160, 178],
            [130, 215],
            [125],
        ],
        "reported": [
            [180, 200, 204, 202, 200],
            [200, 230, 235, 232],
            [170, 185, 190],
            [260, 270],
            [220],
        ],
    },
}
PREMIUM = {"auto": 2000.0, "fire": 300.0}
AUTO, FIRE = {"line": "auto"}, {"line": "fire"}
LADDER = {"paid_chain_ladder": 1}


def cells():
    rows = [
        (
            line,
            2020 + origin,
            2020 + origin + age,
            float(paid),
            float(own["reported"][origin][age]),
            PREMIUM[line],
        )
        for line, own in ROWS.items()
        for origin, row in enumerate(own["paid"])
        for age, paid in enumerate(row)
    ]
    return pl.DataFrame(rows, ["line", "year", "at", "paid", "reported", "premium"], orient="row")


def book(as_of=2023, frame=None):
    return cf.Triangle.from_frame(
        cells() if frame is None else frame,
        origin="year",
        valuation="at",
        values=["paid", "reported"],
        by="line",
        exposure="premium",
        cumulative=True,
        as_of=as_of,
    )


def decided(triangle=None, **options):
    """Return a review with a decision of each kind."""
    return (
        cf.review(triangle or book(), **options)
        .with_method("bf", cf.bornhuetter_ferguson, "paid", loss_ratio=0.75)
        .develop("paid", cf.Development(last=2, exclude=[(2021, 12)]), where=FIRE, reason="Recent")
        .develop("reported", {12: 1.3, "tail": 1.02}, where=AUTO, reason="Weaker case reserves")
        .select(weights={"reported_chain_ladder": 0.5, "bf": 0.5}, min_age=24, reason="Mature")
        .select(ultimate=320, where=FIRE, origins=[2023], reason="One large claim")
    )


def column(table, name, line="auto"):
    return table.filter(line=line)[name]


def cell(table, name, line, year):
    return table.filter(line=line, origin=date(year, 1, 1))[name].item()
